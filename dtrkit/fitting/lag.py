"""The check of the myopic assumption: does the previous treatment still matter?

A myopic rule is the best regime if a treatment neither reaches the next outcome nor changes what
the next treatment does (Appendix C of Dong and colleagues).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dtrkit.analysis.compatibility import LAG_TEST, refusals
from dtrkit.analysis.rows import time_ranks
from dtrkit.analysis.run import Analysis, analyse
from dtrkit.analysis.treatments import ROWS_PER_CELL
from dtrkit.engine.estimate import WaldTest
from dtrkit.errors import DataError, DtrkitError, FitError
from dtrkit.fitting.joint_tests import JointTests
from dtrkit.fitting.solving import Solution, to_coefficients
from dtrkit.formulas.encoder import Encoder
from dtrkit.formulas.formula import parse_formula
from dtrkit.wording import p_value

PREVIOUS = "previous treatment"


@dataclass(frozen=True)
class LagTest:
    joint: WaldTest
    main_effect: WaldTest
    tailoring: WaldTest
    coding: str
    """How the previous treatment entered the models."""
    n_rows: int
    level: float
    looks_ahead: bool = False
    """Whether the spec's rule does. The test is of each visit's own outcome either way."""

    def __str__(self) -> str:
        test = (
            f"{self.joint}, {p_value(self.joint.pvalue)}; as a main effect, "
            f"{p_value(self.main_effect.pvalue)}; as a tailoring variable, "
            f"{p_value(self.tailoring.pvalue)}; {self.n_rows:,} rows, coded {self.coding}"
        )
        if np.isnan(self.joint.pvalue):
            return (
                f"The data is too sparse to test whether the previous treatment matters ({test})."
            )
        if self.looks_ahead:
            if self.joint.pvalue < 1 - self.level:
                return f"The previous treatment still matters ({test}). That is why to look ahead."
            return (
                f"There is no evidence that the previous treatment still matters ({test}), given "
                "the covariates. It may act through them, which looking ahead allows for."
            )
        if self.joint.pvalue < 1 - self.level:
            return (
                f"The previous treatment still matters ({test}). A rule that looks one visit ahead "
                "may not be best in the long run: add `look_ahead: {discount: 0.9}`, or for a few "
                "set decisions fit the full regime with `decisions`. A wrong "
                "treatment-free model can also show as a main effect."
            )
        return (
            f"There is no evidence that the previous treatment still matters ({test}). That is "
            "what a rule that looks one visit ahead assumes, though it does not prove it. The test "
            "cannot see a delayed effect that acts through the models' covariates; `look_ahead` "
            "allows for one."
        )


def lag_test(solution: Solution) -> LagTest:
    analysis = solution.parts[0].analysis
    for _, refusal in refusals(analysis.plan.spec, analysis.plan.toolkit, LAG_TEST):
        raise DtrkitError(refusal)
    previous, column = previous_treatment(analysis), _previous_column(analysis)
    try:
        lagged = solution.again(_with_previous)
    except (DataError, FitError) as error:
        cause = f"The models cannot be fitted with the previous treatment added: {error}"
        raise FitError(_never_left(analysis, previous) or cause) from None
    design = lagged.parts[0].analysis.designs[0]
    base = design.models["treatment_free"].encoder
    lags = np.concatenate([_lags(each, column) for each in (base, *design.blips.values())]) > 0
    main, identity = np.arange(len(lags)) < len(base.columns), np.eye(len(lags))
    tests = JointTests(lagged, lagged.estimate(to=to_coefficients), to_coefficients)
    joint, alone, tailoring = (tests.test(identity[c]) for c in (lags, lags & main, lags & ~main))
    coding, level = _coded(analysis, previous)[1], analysis.plan.spec.level
    return LagTest(joint, alone, tailoring, coding, len(design.table), level, bool(analysis.course))


def _with_previous(analysis: Analysis) -> Analysis:
    analysis = analysis.discounted(0) if analysis.course else analysis
    plan, records, decision = analysis.plan, analysis.records, analysis.plan.decisions[0]
    previous, formulas = _coded(analysis, previous_treatment(analysis))[0], dict(decision.formulas)
    for key in ("treatment", "treatment_free", "blip"):
        if _previous_column(analysis) not in formulas[key].columns:
            formulas[key] = parse_formula(f"{formulas[key].text} + `{PREVIOUS}`")
    table = records.table.with_columns({PREVIOUS: previous}).take(~pd.isna(previous))
    plan = replace(plan, decisions=(replace(decision, formulas=formulas),))
    return analyse(plan, replace(records, table=table))


def _never_left(analysis: Analysis, previous: Any) -> str | None:
    """Why there is no test, if some arm is always followed by the same one."""
    design, before = analysis.designs[0], previous.iloc[analysis.rows.places].to_numpy()
    for arm in design.arms:
        after = design.arrays.assignment.treatment[before == arm]
        if len(after) >= ROWS_PER_CELL and not np.ptp(after):
            then = design.arms[after[0]]
            fact = "stays on it" if then == arm else f"goes on to arm {then!r}"
            return (
                f"Everyone who had arm {arm!r} {fact}, so the previous treatment cannot be told "
                f"from the present one. Those {len(after):,} rows faced no choice, and bias the "
                "fit: leave them out with `data.where`, or model the course with `decisions`."
            )
    return None


def _lags(encoder: Encoder, column: str) -> list[bool]:
    """Which columns hold the previous treatment, as added here or as the spec has it already."""
    uses = [bool({PREVIOUS, column} & {*factor.tree.columns}) for factor in encoder.factors]
    return [any(uses[factor] for factor, _ in each.parts) for each in encoder.columns]


def _previous_column(analysis: Analysis) -> str:
    options = analysis.plan.spec.lag_test
    return (
        options and options.previous
    ) or f"previous_{analysis.plan.decisions[0].treatment.column}"


def previous_treatment(analysis: Analysis) -> Any:
    """Each record's previous treatment: from its column, or else from the patient's last row."""
    table, time = analysis.records.table, analysis.records.time
    design = analysis.designs[0]

    def read(name: str) -> Any:
        return pd.Series(design.plan.column.reader(table)(name))

    if (named := _previous_column(analysis)) in table:
        return read(named)
    patient = table.ids(analysis.plan.id or "")
    when = np.arange(len(table)) if time is None else time_ranks(table, time, timed=False)
    placed = np.flatnonzero((patient >= 0) & (when >= 0))
    order = placed[np.lexsort((when[placed], patient[placed]))]
    previous = (
        read(design.plan.treatment.column)
        .iloc[order]
        .groupby(patient[order])
        .shift()
        .reindex(range(len(table)))
    )
    if previous.isna().all():
        raise DtrkitError("The lag test needs repeated visits, and no patient has two rows.")
    return previous


def _coded(analysis: Analysis, previous: Any) -> tuple[Any, str]:
    design = analysis.designs[0]
    return design.plan.column.as_covariate(previous, analysis.rows.places, design.arrays.assignment)
