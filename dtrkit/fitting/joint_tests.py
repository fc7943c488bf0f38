"""Tests that several coefficients are all zero."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dtrkit.analysis.design import Design
from dtrkit.arrays import Floats
from dtrkit.diagnosis.cautions import FEW_PATIENTS, sparse_arms
from dtrkit.engine.estimate import Estimate, WaldTest
from dtrkit.engine.pooling import pooled_test
from dtrkit.engine.small_samples import SmallSample
from dtrkit.errors import DtrkitError
from dtrkit.fitting.solving import Solution, Transforms, to_blips
from dtrkit.labels import find_label
from dtrkit.wording import did_you_mean, quoted

FEW_DEGREES = 10
WEAK_TESTS = (
    f"A test with fewer than {FEW_DEGREES} degrees of freedom in its denominator rests on few "
    "patients, and can miss a large effect: its p-value is no evidence that there is none."
)


@dataclass(frozen=True, eq=False)
class JointTests:
    solution: Solution
    estimate: Estimate
    transforms: Transforms = to_blips
    """What made `estimate`."""

    def test(self, contrasts: Floats) -> WaldTest:
        return pooled_test(self._of_complete_data(contrasts), self.estimate, contrasts)

    def _of_complete_data(self, contrasts: Floats) -> WaldTest:
        """A variance that is not the jackknife keeps its own test, unless the data is sparse.

        It is then far too ready to reject, and the small-sample test stands in if more cautious.
        """
        solved, estimate = self.solution.parts[0], self.estimate.within
        test, is_jackknife = estimate.wald(contrasts), solved.variance.is_jackknife
        to_theta = self.transforms(solved.analysis)
        parts = np.split(contrasts, np.cumsum([len(each) for each in to_theta[:-1]]), axis=1)
        used = [index for index, part in enumerate(parts) if part.any()]
        if np.isnan(test.pvalue) or len(used) > 1 or (is_jackknife and len(contrasts) == 1):
            return test
        index, design = used[0], solved.analysis.designs[used[0]]
        if not (is_jackknife or sparse_arms(design) or solved.fit.patients < FEW_PATIENTS):
            return test
        of_theta = parts[index] @ to_theta[index]
        if (calibration := self._small_samples[index].calibrate(of_theta)) is None:
            return test
        if is_jackknife:
            return estimate.small_sample_test(contrasts, calibration)
        effects = solved.mixture() @ solved.fit.influences[index].deletion_effects
        own = Estimate(contrasts @ estimate.value, of_theta @ effects.T)
        cautious = own.small_sample_test(np.eye(len(contrasts)), calibration)
        return cautious if cautious.pvalue > test.pvalue else test

    def by_name(
        self, designs: Sequence[Design], arms: Sequence[object] = (), terms: Sequence[str] = ()
    ) -> WaldTest:
        uses = {
            (design.number, label, column.name): {column.name}.union(
                *(blip.factors[factor].tree.columns for factor, _ in column.parts)
            )
            for design in designs
            for label, blip in design.blips.items()
            for column in blip.columns
        }
        known = list(dict.fromkeys(label for _, label, _ in uses))
        if arms and not any(found := [find_label(arm, known) for arm in arms]):
            raise DtrkitError(f"Arm {arms[0]!r} has no blip. Those with one are {quoted(known)}.")
        uses = {label: names for label, names in uses.items() if not arms or label[1] in found}
        for name in {*terms} - (every := set().union(*uses.values())):
            hint = did_you_mean(name, every) or f" It has {quoted(sorted(every))}."
            raise DtrkitError(f"The blip has no term {name!r}.{hint}")
        uses = {label: names for label, names in uses.items() if not terms or names & {*terms}}
        labels = self.solution.parts[0].analysis.labels
        return self.test(np.eye(len(labels))[[label in uses for label in labels]])

    @cached_property
    def named(self) -> list[tuple[int, str, str, str, WaldTest]]:
        """Each test of the summary: its decision, what it is of, its name and its question."""
        found = []
        for design in self.solution.parts[0].analysis.designs:
            for name, arms, question in design.kind.tests():
                if any(design.blips[arm].columns for arm in arms):
                    found.append(
                        (design.number, "arm", name, question, self.by_name([design], arms))
                    )
            for name in dict.fromkeys(n for blip in design.blips.values() for n in blip.inputs):
                test = self.by_name([design], terms=[name])
                found.append((design.number, "variable", name, "Tailoring on {}", test))
        return found

    @cached_property
    def table(self) -> pd.DataFrame:
        rows = [(*what, *astuple(test)) for *what, _, test in self.named]
        columns = ["decision", "of", "name", "statistic", "df", "df_denom", "p_value", "df_num"]
        table = pd.DataFrame(rows, columns=columns).astype({"df_denom": float, "df_num": float})
        tested = table["p_value"][table["of"] == "variable"].dropna().sort_values()
        holm = (tested * np.arange(len(tested), 0, -1)).cummax().clip(upper=1)
        return table.assign(p_adjusted=holm)

    @cached_property
    def _small_samples(self) -> list[SmallSample]:
        return [SmallSample(each) for each in self.solution.parts[0].fit.influences]
