"""One decision's tables, each fetched once for the figures and the page to share."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from dtrkit.answers.averages import Averages
from dtrkit.answers.coefficients import shown
from dtrkit.answers.diagnostics import Diagnostics
from dtrkit.answers.profiles import fitted_profiles, recommend_profiles
from dtrkit.answers.recommendations import recommended
from dtrkit.answers.sweep import Sweep
from dtrkit.answers.value import Value, usual_value
from dtrkit.engine.estimate import Estimate
from dtrkit.errors import DtrkitError
from dtrkit.formulas.derived import ancestry
from dtrkit.report.colours import arm_colours
from dtrkit.rule.patients import Patients, encode_patients
from dtrkit.summary.words import Words
from dtrkit.wording import listed

SMALLEST_GROUP = 5
"""A summary of fewer patients than this is all but their rows."""


@dataclass(frozen=True, eq=False)
class View(Words):
    patient_rows: bool

    # The words are those for arms. `dose.DoseView` has its own, and registers its own figures.
    part, strata, spread = "", "arm received", "standardized difference"
    imbalance, weighting = "Standardized mean difference", ""

    @property
    def base(self) -> str:
        """What the gains are measured from."""
        return self.named(self.arms[0])

    @property
    def options(self) -> str:
        return (
            f"with arms {listed(map(self.arm, self.arms), 50)} (reference: "
            f"{self.arm(self.arms[0])})"
        )

    @property
    def averaging(self) -> str:
        if self.fitted.common_effect is not None:
            return "Average effects came from a second fit, with one effect for all patients."
        return (
            "Average effects were weighted means of the fitted blip, with covariates as observed."
        )

    def stratum(self, label: str) -> str:
        return self.named(label)

    def worded(self, phrase: str) -> str:
        """A plugin's phrase, as it is said of this treatment."""
        return phrase.replace("multinomial logistic", "logistic") if len(self.arms) == 2 else phrase

    @property
    def index(self) -> int:
        return self.design.arrays.index

    @cached_property
    def sweep(self) -> Sweep:
        return Sweep(self.fitted)

    @property
    def arms(self) -> tuple[str, ...]:
        return self.design.arms

    @property
    def preference(self) -> str:
        """The preference's name, as readers know it."""
        name = self.sweep.name
        return "η" if name == "eta" else name

    def term(self, term: str) -> str:
        return super().term(self.unnamed(term))

    def unnamed(self, text: str) -> str:
        """`text` with a number in place of each id that the blip takes as a category."""
        for name, levels in self.naming_factors.items():
            places = {level: f"patient {place}" for place, level in enumerate(levels, 1)}
            pattern = rf"({re.escape(name)}\[(?:T\.)?)({'|'.join(map(re.escape, levels))})\]"
            text = re.sub(pattern, lambda found: f"{found[1]}{places[found[2]]}]", text)  # noqa: B023
        return text

    @cached_property
    def naming_factors(self) -> dict[str, tuple[str, ...]]:
        """The blip's factors whose levels are ids, unless the page may show those."""
        plan, table = self.fitted.analysis.plan, self.design.table
        return {
            factor.name: factor.levels
            for id in plan.id_columns[-1:]
            for blip in self.design.blips.values()
            for factor in blip.factors
            if not self.patient_rows
            and factor.levels
            and id in ancestry(factor.tree.columns, plan.derived)
            and {*table.labels(id).categories} & {*factor.levels}
        }

    def own(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table["decision"] == self.design.number]

    @cached_property
    def colours(self) -> dict[str, str]:
        designs = self.fitted.analysis.designs
        return arm_colours(self.arms, [arm for design in designs for arm in design.arms])

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        table = self.own(shown(self.fitted))
        return table.assign(term=table["term"].map(self.term))

    @cached_property
    def tests(self) -> pd.DataFrame:
        tests = self.fitted.tests
        return self.own(tests.table.assign(question=[each[3] for each in tests.named]))

    @cached_property
    def recommended(self) -> pd.DataFrame:
        table = self.own(recommended(self.fitted))
        received = table["arm"].map(self.weights.set_index("arm")["n"])
        return table.assign(share=table["n"] / len(self.design.table), received=received)

    @property
    def sole(self) -> str | None:
        """The arm that the rule gives to everyone, if it does."""
        chosen = self.recommended["arm"][self.recommended["n"] > 0]
        return str(chosen.iloc[0]) if len(chosen) == 1 else None

    @cached_property
    def clear_share(self) -> float:
        return 1 - (self.fitted.nonregularity[self.index] or 0)

    @property
    def value(self) -> Value | DtrkitError:
        return usual_value(self.fitted, self.index)

    @cached_property
    def averages(self) -> Averages:
        return Averages(self.fitted, self.design)

    @cached_property
    def subgroups(self) -> pd.DataFrame:
        """Empty for a dose, a chosen blip, and a blip with no variable."""
        if self.fitted.is_chosen or self.averages.effects.empty or self.naming_factors:
            return pd.DataFrame()
        return self.averages.subgroups(0 if self.patient_rows else SMALLEST_GROUP)

    @property
    def chance_imbalance(self) -> float:
        """The largest that randomizing so many patients would give, in 99 trials of 100."""
        received, clusters = self.design.arrays.assignment.treatment, self.design.arrays.clusters
        sizes = [len(clusters.take(received == at)) for at in range(len(self.arms))]
        spread = np.mean([np.sqrt(1 / a + 1 / b) for a, b in combinations(sizes, 2)])
        return float(-ndtri(0.005 / len(self.balance)) * spread)

    @property
    def values(self) -> pd.DataFrame:
        """The value's table as it is read, with a probability in percent."""
        if isinstance(self.value, DtrkitError):
            raise self.value
        table = self.value.table
        return table.assign(**(table.select_dtypes(float) * self.scale.percent))

    @cached_property
    def profiles(self) -> pd.DataFrame:
        return self.own(recommend_profiles(self.fitted))

    @cached_property
    def encoded_profiles(self) -> dict[str, Patients]:
        return {
            name: encode_patients(adviser.rule, adviser.decision, table)
            for name, adviser, table in self.fitted.once(fitted_profiles)
            if adviser.index == self.index
        }

    @property
    def estimate(self) -> Estimate:
        return self.fitted.estimates[self.index]

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return Diagnostics(self.fitted, self.index, 0 if self.patient_rows else SMALLEST_GROUP)

    @cached_property
    def weights(self) -> pd.DataFrame:
        return self.diagnostics.weights()

    @cached_property
    def balance(self) -> pd.DataFrame:
        table = self.diagnostics.balance()
        return table.assign(variable=table["variable"].map(self.labels.covariate))

    @cached_property
    def rows(self) -> pd.DataFrame:
        return self.diagnostics.rows()

    @cached_property
    def patients(self) -> Any:
        """A number for the patient of each of `rows`."""
        return self.design.arrays.clusters.patient[self.fitted.analysis.data_order(self.design)]

    def may_summarize(self, patients: Any) -> bool:
        """Whether a summary of the rows of these patients may be shown."""
        few = (len(pd.unique(each)) < SMALLEST_GROUP for each in (patients[:1000], patients))
        return self.patient_rows or not all(few)

    @cached_property
    def withheld(self) -> list[str]:
        """The arms with too few patients to describe."""
        group, labels = self.design.kind.strata(self.design.arrays.assignment)
        patient = self.design.arrays.clusters.patient
        return [
            each for at, each in enumerate(labels) if not self.may_summarize(patient[group == at])
        ]
