"""The calibration and the ranking, as a fit's report and an evaluation's both show them."""

from dataclasses import dataclass

import pandas as pd

from dtrkit.answers.benefit import Calibration, Ranking, cross_fitted_benefit
from dtrkit.errors import DtrkitError
from dtrkit.report.charts import benefit
from dtrkit.report.drawing.marks import Chart
from dtrkit.report.view import SMALLEST_GROUP, View
from dtrkit.summary.benefit import UNTAILORED, BenefitWords, is_level


@dataclass(frozen=True)
class BenefitView:
    words: BenefitWords
    calibration: Calibration | None
    ranking: Ranking | None

    @property
    def groups(self) -> pd.DataFrame:
        """Those with patients enough to be shown."""
        assert self.calibration is not None
        table = self.calibration.groups
        return table[table["patients"] >= SMALLEST_GROUP]

    def calibration_figure(self) -> Chart:
        if len(self.groups) < 2:
            raise DtrkitError("There are not two groups of patients to compare in a figure.")
        return benefit.calibration(self.groups, self.words)

    def ranking_figure(self) -> Chart:
        if self.ranking is None or is_level(self.ranking):
            raise DtrkitError(f"{UNTAILORED} It has no curves.")
        return benefit.ranking(self.ranking, self.words)


def benefit_of(view: View) -> BenefitView | None:
    """A fit's, from the value's own folds. None for a dose, and where there is no value."""
    if isinstance(view.value, DtrkitError) or not view.arms:
        return None
    found = cross_fitted_benefit(view.fitted, view.index, view.value.held_out)
    return BenefitView(BenefitWords(view.fitted, view.design), *found)
