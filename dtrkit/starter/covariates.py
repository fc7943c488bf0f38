"""The three models. A column enters one unasked only if it is surely known before treatment."""

from dataclasses import dataclass

import numpy as np

from dtrkit.formulas.formula import parse_formula
from dtrkit.formulas.tokens import spelt
from dtrkit.starter import vocabulary as terms
from dtrkit.starter.arms import Arms
from dtrkit.starter.columns import Column
from dtrkit.starter.form import Form
from dtrkit.starter.outcomes import Computed, Outcome
from dtrkit.starter.study import Study
from dtrkit.wording import listed

MOST_COVARIATES = 8
MOST_TAILORING = 3
MOST_OFFERED = 40
FEWEST_IN_A_GROUP = 3
ROWS_A_TERM = 10


@dataclass(frozen=True)
class _Covariate:
    column: Column
    name: str
    is_sure: bool
    derivation: str | None = None

    @property
    def term(self) -> str:
        column = self.column
        is_coded = column.kind == "numbers" and column.size > 2 and terms.CODED.make_up(column.name)
        return f"C({spelt(self.name)})" if is_coded else spelt(self.name)

    @property
    def is_grouping(self) -> bool:
        return self.column.kind == "labels" or self.column.size == 2 or self.term.startswith("C(")

    def repeats(self, other: "_Covariate") -> bool:
        """Whether the two would be collinear, as codings of one thing or as nested groups."""
        one, two = self.column, other.column
        if not (one.is_few and two.is_few):
            return one.size < one.present.sum() and one.mirrors(two)
        return one.is_fixed_in(two.codes) or two.is_fixed_in(one.codes)


def settle_models(study: Study, arms: Arms, outcome: Outcome | None, form: Form) -> None:
    found = sorted(_covariates(study, arms, outcome), key=lambda each: not each.is_sure)
    found = found[:MOST_OFFERED]
    room = min(MOST_COVARIATES, study.n_patients // ROWS_A_TERM)
    safe: list[_Covariate] = []
    for each in (each for each in found if each.is_sure and _fits(each, study, arms)):
        if len(safe) < room and not any(map(each.repeats, safe)):
            safe.append(each)
    sparse = [each.term for each in found if each.is_sure and each not in safe]
    unsure = [each.term for each in found if not each.is_sure]
    others = {
        "Known before treatment too, but incomplete, sparse or one too many": sparse,
        "Add those of these that were known before treatment": unsure,
    }
    note = " ".join(f"{what}: {listed(own, MOST_OFFERED)}." for what, own in others.items() if own)
    formula = " + ".join(each.term for each in safe) or "1"
    names = [*study.columns, *(each.name for each in found)]

    def typed(text: str) -> str:
        study.require_all(set(parse_formula(text, names).columns) - set(names))
        return text

    # Chance alone balances what is left out. Without it, the user must name the confounders.
    if arms.is_randomized:
        form.put(
            "models.treatment",
            "1",
            "The arms seem to be randomized. If not, list what they depend on.",
        )
        form.put("models.treatment_free", formula, note)
        known = formula
    else:
        known = form.fill("models.treatment_free", [formula], note, typed) or formula
        form.fill("models.treatment", ["1", known], "With 1, the arms were randomized.", typed)
    if arms.is_randomized and 0 < len(safe) <= MOST_TAILORING:
        form.put("models.blip", formula, "The few variables to tailor on.")
    else:
        offered = [known] * (known.count("+") < MOST_TAILORING) + [each.term for each in safe]
        form.fill("models.blip", [*offered, "1"], "With 1, all get the same treatment.", typed)
    for each in found:
        if each.derivation is not None:
            form.put("derive", each.derivation, item=each.name)


def _covariates(study: Study, arms: Arms, outcome: Outcome | None) -> list[_Covariate]:
    found = []
    outcomes = outcome.columns if outcome else ()
    for column in study.free:
        if (
            column.is_private
            or column.kind == "unreadable"
            or study.follows_from(column, arms.column)
        ):
            continue
        is_own = column.is_fixed_in(study.patient)
        # The baseline in `after - before` is both a part of the outcome and a covariate.
        is_outcome = column in outcomes and not (
            isinstance(outcome, Computed) and column.is_baseline
        )
        source = spelt(column.name)
        if is_own and is_outcome:
            continue
        if column.name in study.early and not is_outcome:
            found.append(_Covariate(column, column.name, is_own))
        elif is_own and study.is_recorded_once(column):
            name = study.new_name(column, "first")
            is_sure = column.is_baseline and _is_first_row(column, study)
            found.append(_Covariate(column, name, is_sure, f"first({source})"))
        elif not is_own and study.baseline and column.present[study.baseline[1]].any():
            name, start = study.new_name(column, "baseline"), f"last({source}, {study.baseline[0]})"
            # A visit that is named for it comes before treatment. Day 0 may not.
            is_sure = study.visit is not None and (is_outcome or column.is_baseline)
            found.append(_Covariate(column, name, is_sure, start))
        elif not is_outcome:
            found.append(_Covariate(column, column.name, is_own and column.is_baseline))
    return found


def _is_first_row(column: Column, study: Study) -> bool:
    if study.baseline is not None:
        return bool(study.baseline[1][column.present].all())
    return study.time is None and bool(
        column.present[np.unique(study.patient, return_index=True)[1]].sum() == column.present.sum()
    )


def _fits(covariate: _Covariate, study: Study, arms: Arms) -> bool:
    """Whether it would lose no patient, and leave no arm nearly empty in some category."""
    column, rows = covariate.column, covariate.column.present
    if study.baseline and covariate.derivation:
        rows = rows & study.baseline[1]
    patients, first = np.unique(study.patient[rows], return_index=True)
    if len(patients) < study.n_patients:
        return False
    if not covariate.is_grouping:
        return True
    arm = np.zeros(len(patients), np.intp)
    if arms.column is not None and arms.column.is_few:
        arm = study.of_patient(arms.column)[rows][first]
    cells = np.zeros((column.size, arm.max() + 2))
    np.add.at(cells, (column.codes[rows][first], arm), 1)
    return bool(cells[:, :-1].min(initial=np.inf) >= FEWEST_IN_A_GROUP)
