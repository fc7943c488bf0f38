"""A small trial with two rare arms, where intervals are hardest to get right."""

import numpy as np
import pandas as pd
from pydantic import Field

from dtrkit import Floats, Simulator
from dtrkit_plugins.datasets.blips import LinearBlip, Truth
from dtrkit_plugins.datasets.draws import multinomial, truncated_normal

LOG_ODDS = LinearBlip(
    ("sex", "origin", "cd4"),
    "0",
    {
        "1": (-5.1, -0.1, -0.3, 0.006),
        "2": (-2.8, 0.1, -0.2, 0.0007),
        "3": (0.04, -0.2, 0.3, -0.002),
    },
)
BLIP = LinearBlip(
    ("sex", "age", "bmi", "origin", "hx", "log_resp"),
    "0",
    {
        "1": (0.1, 0, 0.02, -0.03, 0.05, -1.0, 0.2),
        "2": (0.3, 0.1, -0.02, -0.05, 0.05, -1.0, 0.2),
        "3": (0.5, -0.05, -0.02, -0.1, 0, -1.0, 0.19),
    },
)


class SparseArms(Simulator):
    """Simulated analysis rows of a small trial with two rare arms, for studies of coverage.

    113 patients have about 510 rows, with about 311, 16, 24 and 161 in the arms 0 to 3. Columns:
    patient, visit, sex, age (in decades), bmi (in tens), origin, hx, log_resp, cd4, a and y.
    The true models are `sex + origin + cd4` (treatment), `cd4` (treatment-free) and
    `sex + age + bmi + origin + hx + log_resp` (blip). No treatment changes a later covariate.
    """

    name = "sparse_arms"

    patients: int = Field(default=113, ge=1, le=10_000_000)
    """How many patients to simulate; each has 2 to 7 visits."""

    def simulate(self, random: np.random.Generator) -> pd.DataFrame:
        rows = self._covariates(random)
        arm = multinomial(random, LOG_ODDS.gains(rows)[1:])
        shared = random.normal(0, 0.1, self.patients)[rows["patient"].to_numpy() - 1]
        noise = shared + random.normal(0, 0.2, len(rows))
        return rows.assign(a=arm, y=_treatment_free(rows) + BLIP.gain(rows, arm) + noise)

    def true_blip(self) -> Truth:
        return BLIP.truth()

    def expected_outcomes(self, rows: pd.DataFrame) -> pd.DataFrame:
        return BLIP.outcomes(rows, _treatment_free(rows))

    def _covariates(self, random: np.random.Generator) -> pd.DataFrame:
        visits = random.integers(2, 8, self.patients)
        patient = np.arange(self.patients).repeat(visits)
        hx = random.binomial(1, 0.6, len(patient))
        usual_cd4 = random.normal(345, 100, self.patients)
        return pd.DataFrame(
            {
                "patient": patient + 1,
                "visit": np.arange(len(patient)) - (visits.cumsum() - visits)[patient] + 1,
                "sex": random.binomial(1, 0.72, self.patients)[patient],
                "age": truncated_normal(random, 4.5, 0.87, (1.8, 8), self.patients)[patient],
                "bmi": truncated_normal(random, 2.45, 0.37, (1.5, 4), self.patients)[patient],
                "origin": random.binomial(1, 0.43, self.patients)[patient],
                "hx": hx,
                "log_resp": hx * random.normal(5.15, 0.5, len(patient)),
                "cd4": random.normal(usual_cd4[patient], 55).clip(50, 549),
            }
        )


def _treatment_free(rows: pd.DataFrame) -> Floats:
    return -0.15 + 0.0007 * rows["cd4"].to_numpy(np.float64)
