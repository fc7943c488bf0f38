"""The simulation design of Dong, Moodie, Villain and Thiébaut (their Appendix B)."""

import numpy as np
import pandas as pd
from pydantic import Field

from dtrkit import Floats, Simulator
from dtrkit_plugins.datasets.blips import Columns, LinearBlip, Truth
from dtrkit_plugins.datasets.draws import multinomial, truncated_normal

CD4_BOUNDS = (50.0, 550.0)
LOG_ODDS = LinearBlip(("sex", "cd4"), "0", {"1": (-0.5, -0.2, 0.005), "2": (-1, -0.4, 0.007)})
BLIP = LinearBlip(("sex", "cd4"), "0", {"1": (-10, 5, 0.02), "2": (-30, -7, 0.1)})


class ThreeArm(Simulator):
    """Simulated repeated visits with three arms: Appendix B of Dong, Moodie, Villain and Thiébaut.

    Columns: patient, visit, sex, cd4, a (0, 1 or 2) and y (higher is better). The true treatment
    and blip models are `sex + cd4`; the true treatment-free model is `exp(cd4 / 200) + sqrt(cd4)`.
    """

    name = "three_arm"

    visits: int = Field(default=4, ge=1, le=100)
    """How many visits each patient is due."""
    effect: bool = True
    """Whether the arms differ; false gives the null, where every blip coefficient is 0."""
    missed: float = Field(default=0, ge=0, lt=1)
    """The share of visits that are missed, completely at random; they have no row."""

    def simulate(self, random: np.random.Generator) -> pd.DataFrame:
        sex = (random.random(self.patients) < 0.7).astype(np.intp).repeat(self.visits)
        covariates: Columns = {"sex": sex, "cd4": self._cd4(random)}
        arm = multinomial(random, LOG_ODDS.gains(covariates)[1:])
        y = _treatment_free(covariates) + self._blip.gain(covariates, arm)
        y += random.normal(0, 0.5, self.patients).repeat(self.visits)
        y += random.normal(0, 3, len(y))
        columns = {
            "patient": np.arange(1, self.patients + 1).repeat(self.visits),
            "visit": np.tile(np.arange(1, self.visits + 1), self.patients),
            "sex": sex,
            "cd4": covariates["cd4"],
            "a": arm,
            "y": y,
        }
        rows = pd.DataFrame(columns, copy=False)
        if self.missed:
            return rows[random.random(len(rows)) >= self.missed].reset_index(drop=True)
        return rows

    def true_blip(self) -> Truth:
        return self._blip.truth()

    def expected_outcomes(self, rows: pd.DataFrame) -> pd.DataFrame:
        return self._blip.outcomes(rows, _treatment_free(rows))

    @property
    def _blip(self) -> LinearBlip:
        return BLIP if self.effect else BLIP.null()

    def _cd4(self, random: np.random.Generator) -> Floats:
        """A random walk for each patient, held within the bounds at every step."""
        cd4 = np.empty((self.visits, self.patients))
        cd4[0] = truncated_normal(random, 350, 100, CD4_BOUNDS, self.patients)
        for visit in range(1, self.visits):
            cd4[visit] = random.normal(cd4[visit - 1], 5).clip(*CD4_BOUNDS)
        return cd4.T.ravel()


def _treatment_free(rows: Columns) -> Floats:
    cd4 = np.asarray(rows["cd4"], dtype=np.float64)
    mean: Floats = 45 - 10 * np.exp(cd4 / 200) + np.sqrt(cd4)
    return mean
