"""An evaluation's `report.html`. Like a fit's, it needs no network and names no patient."""

from typing import Any

from markupsafe import Markup

from dtrkit.evaluation.record import Evaluated
from dtrkit.report.benefit import BenefitView
from dtrkit.report.html import asset, csp_hash, templates
from dtrkit.report.privacy import caution
from dtrkit.summary.evaluation import Account
from dtrkit.summary.overview import decision_lines

_OF_THE_FIT = ("Weights",)  # the value takes none but the propensity's


def page(evaluated: Evaluated, provenance: dict[str, Any]) -> str:
    account, style, analysis = Account(evaluated), asset("page.css"), evaluated.fitted.analysis
    lines = (line for design in analysis.designs for line in decision_lines(analysis, design))
    return (
        templates()
        .get_template("evaluation.html")
        .render(
            evaluated=evaluated,
            account=account,
            benefit=BenefitView(account.words, evaluated.calibration, evaluated.ranking),
            cautions=[caution(each, patient_rows=False) for each in evaluated.warnings],
            models=[line for line in lines if line[0] not in _OF_THE_FIT],
            provenance=provenance,
            style=Markup(style),
            style_hash=csp_hash(style),
        )
    )
