"""One decision's tables, each fetched once for the figures and the page to share."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dtrkit.analysis.design import Design
from dtrkit.arrays import Floats
from dtrkit.engine.choice import best_dose
from dtrkit.errors import DtrkitError
from dtrkit.formulas.derived import ancestry
from dtrkit.labels import as_number
from dtrkit.report.colours import arm_colours, ramp
from dtrkit.results.diagnostics import Diagnostics
from dtrkit.results.findings import Findings
from dtrkit.results.profiles import profile_tables
from dtrkit.results.tallies import DOSE_GROUPS
from dtrkit.results.value import Value
from dtrkit.rule.doses import slopes
from dtrkit.rule.estimate import Estimate
from dtrkit.rule.patients import Patients, encode_patients

SMALLEST_GROUP = 5
"""A summary of fewer patients than this is all but their rows."""


@dataclass(frozen=True, eq=False)
class View:
    findings: Findings
    design: Design
    patient_rows: bool

    @property
    def arms(self) -> tuple[str, ...]:
        return self.design.arms

    @property
    def treatment(self) -> str:
        return self.design.plan.treatment.column

    @property
    def sign(self) -> int:
        return self.findings._analysis.sign

    @property
    def is_survival(self) -> bool:
        return self.findings._analysis.plan.toolkit.outcome.is_survival_time

    @property
    def is_repeated(self) -> bool:
        return len(self.design.arrays.clusters) < len(self.design.table)

    @property
    def unit(self) -> str:
        """What a row is."""
        return "visit" if self.is_repeated else "patient"

    @property
    def level(self) -> str:
        return f"{100 * self.findings.spec.level:g}%"

    @property
    def better(self) -> str:
        return "higher is better" if self.sign > 0 else "lower is better"

    @property
    def preference(self) -> str:
        """The preference's name, as readers know it."""
        name = self.findings.sweep.name
        return "η" if name == "eta" else name

    def named(self, arm: str) -> str:
        """An arm within a sentence, where a bare number would be taken for a count."""
        return arm if as_number(arm) is None else f"{self.treatment} = {arm}"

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
        id = self.findings.spec.data.id
        ids = (
            set()
            if self.patient_rows or id is None
            else set(self.design.table.labels(id).categories)
        )
        derived = self.findings._analysis.plan.derived
        return {
            factor.name: factor.levels
            for blip in self.design.blips.values()
            for factor in blip.factors
            if factor.levels
            and id in ancestry(factor.tree.columns, derived)
            and ids & {*factor.levels}
        }

    def own(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table["decision"] == self.design.number]

    @cached_property
    def colours(self) -> dict[str, str]:
        """By arm; for a dose, by its thirds and by the kinds of recommendation."""
        if not self.arms:
            return ramp(list(self.weights["arm"])) | ramp(DOSE_GROUPS)
        designs = self.findings._analysis.designs
        return arm_colours(self.arms, [arm for design in designs for arm in design.arms])

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        table = self.own(self.findings.tidy())
        return table.assign(term=table["term"].map(self.unnamed))

    @cached_property
    def tests(self) -> pd.DataFrame:
        return self.own(self.findings.tests())

    @cached_property
    def recommended(self) -> pd.DataFrame:
        table = self.own(self.findings.recommended())
        table = table.assign(share=table["n"] / len(self.design.table))
        return table.assign(received=self.weights["n"].to_numpy()) if self.arms else table

    @cached_property
    def clear_share(self) -> float:
        return 1 - self.findings.nonregularity(self.design.number)

    @cached_property
    def value(self) -> Value | DtrkitError:
        """The value, or why there is none."""
        try:
            return self.findings.value(decision=self.design.number)
        except DtrkitError as error:
            return error

    @cached_property
    def profiles(self) -> pd.DataFrame:
        return self.own(self.findings.profiles())

    @cached_property
    def encoded_profiles(self) -> dict[str, Patients]:
        rule = self.findings.rule._saved
        return {
            name: encode_patients(rule, rule.decisions[number - 1], table)
            for name, number, table in profile_tables(self.findings.spec, rule)
            if number == self.design.number
        }

    @cached_property
    def estimate(self) -> Estimate:
        return self.findings._decision_estimate(self.design.number - 1)

    @property
    def blips(self) -> list[Floats]:
        return self.findings._blip_matrices[self.design.number - 1]

    @property
    def dose_range(self) -> tuple[float, float]:
        if (limits := self.design.arrays.dose_range) is None:
            raise DtrkitError("This is for a dose, and this treatment has arms.")
        return limits

    def best_doses(self, blips: list[Floats]) -> Floats:
        return best_dose(self.sign * slopes(self.estimate.value, blips), self.dose_range)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        every = self.findings.diagnostics(self.design.number)
        return every if self.patient_rows else replace(every, _smallest_level=SMALLEST_GROUP)

    @cached_property
    def weights(self) -> pd.DataFrame:
        return self.diagnostics.weights()

    @cached_property
    def balance(self) -> pd.DataFrame:
        return self.diagnostics.balance()

    @cached_property
    def rows(self) -> pd.DataFrame:
        return self.diagnostics.rows()

    @cached_property
    def patients(self) -> Any:
        """A number for the patient of each of `rows`."""
        patient = pd.DataFrame({"patient": self.design.arrays.clusters.patient})
        return self.diagnostics._in_data_order(patient)["patient"].to_numpy()

    def may_summarize(self, patients: Any) -> bool:
        """Whether a summary of the rows of these patients may be shown."""
        return self.patient_rows or len(pd.unique(patients)) >= SMALLEST_GROUP

    @cached_property
    def withheld(self) -> list[str]:
        """The arms with too few patients to describe."""
        arm = self.rows["arm"].cat
        return [
            label
            for code, label in enumerate(arm.categories)
            if not self.may_summarize(self.patients[np.asarray(arm.codes == code)])
        ]
