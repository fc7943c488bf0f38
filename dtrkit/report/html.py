"""`report.html`: one file, which needs no network."""

import base64
import hashlib
import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from dtrkit.answers.document import provenance
from dtrkit.answers.flow import flow
from dtrkit.answers.look_ahead import beside_myopic
from dtrkit.answers.missing import how_imputed, missing_table
from dtrkit.answers.value import Value
from dtrkit.errors import DtrkitError, Notice
from dtrkit.fitting.joint_tests import FEW_DEGREES, WEAK_TESTS
from dtrkit.fitting.lag import LagTest
from dtrkit.fitting.record import Fitted
from dtrkit.learning.record import Tailored
from dtrkit.report import findings
from dtrkit.report.benefit import benefit_of
from dtrkit.report.calculator import calculator
from dtrkit.report.drawing.marks import Chart
from dtrkit.report.drawing.svg import svg
from dtrkit.report.figures import CHARTS, views_of
from dtrkit.report.look_ahead import pairs_grid
from dtrkit.report.methods import methods
from dtrkit.report.privacy import caution, reason
from dtrkit.report.view import SMALLEST_GROUP, View
from dtrkit.summary import learning, look_ahead
from dtrkit.summary.averages import effects_grid
from dtrkit.summary.missing import comparison, fmi_note
from dtrkit.summary.overview import decision_lines, study_lines
from dtrkit.summary.sections import variance_words
from dtrkit.wording import counted, interval, listed, number, p_value

SCRIPTS = ("encode.js", "scales.js", "advise.js", "calculator.js")


@dataclass(frozen=True)
class Picture:
    """A figure as an address that holds it, or else why it was not drawn."""

    address: str = ""
    absent: str = ""


def page(fitted: Fitted, *, patient_rows: bool = False) -> str:
    """The report. Unless `patient_rows` is true, it names no patient and plots no row."""
    views, lag = views_of(fitted, patient_rows), _lag_test(fitted)
    style, script = asset("page.css"), "\n".join(map(asset, SCRIPTS))
    return (
        templates()
        .get_template("page.html")
        .render(
            fitted=fitted,
            views=views,
            times=fitted.analysis.rows.outcomes.times,
            patient_rows=patient_rows,
            study=dict(study_lines(fitted.analysis, fitted.imputed))
            | {"Variance": variance_words(fitted)},
            cautions=[caution(each, patient_rows) for each in _notices(fitted, views)],
            lag=lag,
            overriding=list(findings.overriding(views[0])),
            lasting_effects=findings.lasting_effects(views, lag),
            has_preference=fitted.analysis.shown_preference is not None,
            calculators=[calculator(view) for view in views],
            methods=methods(views),
            provenance=provenance(fitted),
            picture=_picture,
            reason=partial(reason, patient_rows=patient_rows),
            style=Markup(style),
            script=Markup(script),
            hashes={"style": csp_hash(style), "script": csp_hash(script)},
        )
    )


def _notices(fitted: Fitted, views: list[View]) -> list[Notice]:
    notices = list(fitted.warnings)
    for view in views:
        notices = [Notice(each.code, view.unnamed(each.message)) for each in notices]
        if isinstance(view.value, Value):
            notices += fitted.analysis.about(view.design, view.value.warnings)
    return notices


def _lag_test(fitted: Fitted) -> LagTest | DtrkitError | None:
    try:
        return None if fitted.spec.lag_test is None else fitted.lag_test
    except DtrkitError as error:
        return error


def _picture(name: str, view: View) -> Picture:
    return drawn(partial(CHARTS[name], view), view.patient_rows)


def drawn(describe: Callable[[], Chart], patient_rows: bool = False) -> Picture:
    try:
        image = svg(describe()).encode()
    except DtrkitError as error:
        return Picture(absent=reason(error, patient_rows))
    return Picture(f"data:image/svg+xml;base64,{base64.b64encode(image).decode()}")


@cache
def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        # A template is used about once, so folding its constants costs more than it saves.
        optimized=False,
    )
    environment.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
    environment.tests |= {"error": lambda each: isinstance(each, DtrkitError), "missing": pd.isna}
    environment.filters |= {
        "records": lambda table: table.to_dict("records"),
        "message": _message,
        "count": "{:,.0f}".format,
        "percent": findings.percent,
        "json": partial(json.dumps, ensure_ascii=False, default=str),
    }
    functions: tuple[Any, ...] = (
        *(number, interval, p_value, counted, listed, decision_lines, effects_grid, flow, drawn),
        *(beside_myopic, pairs_grid, how_imputed, missing_table, comparison, fmi_note, benefit_of),
        *(findings.findings_of, findings.worth, findings.value_words),
    )
    environment.globals |= {function.__name__: function for function in functions}
    environment.globals |= {"learning": learning, "why_withheld": Tailored.WHY_WITHHELD}
    environment.globals |= {"ahead_words": look_ahead, "smallest_group": SMALLEST_GROUP}
    environment.globals |= {"few_degrees": FEW_DEGREES, "weak_tests": WEAK_TESTS}
    return environment


def _message(text: object) -> Markup:
    """Messages put the spec's keys in backticks."""
    return Markup(re.sub(r"`([a-z][\w.:{}, ]*)`", r"<code>\1</code>", str(escape(text))))


def asset(name: str) -> str:
    return files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def csp_hash(text: str) -> str:
    """How a Content-Security-Policy names the one style or script that it allows."""
    return f"sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}"
