"""A confounded continuous dose with a quadratic response."""

from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from dtrkit import Floats, Ints, Simulator
from dtrkit_plugins.datasets.blips import Truth

LINEAR = {"Intercept": 8.0, "marker": 1.0}
QUADRATIC = -0.5


class DoseResponse(Simulator):
    """Simulated continuous doses, confounded, with a best dose of 8 + marker.

    Columns: patient, visit, sex, marker (-2 to 2), dose (about 8) and y (higher is better). The
    true models are `sex + marker` (treatment), `sex + exp(marker)` (treatment-free), `marker`
    (blip) and `1` (blip_quadratic).
    """

    name = "dose_response"

    visits: int = Field(default=1, ge=1, le=100)
    """How many visits each patient has; the marker and the dose are new at each."""
    distribution: Literal["normal", "gamma"] = "normal"
    """The dose given the covariates: normal with a linear mean, or gamma with a log-linear one."""

    def simulate(self, random: np.random.Generator) -> pd.DataFrame:
        patient = np.arange(self.patients).repeat(self.visits)
        sex = random.integers(2, size=self.patients)[patient]
        marker = random.uniform(-2, 2, len(patient))
        dose = self._dose(random, sex, marker)
        blip = dose * (LINEAR["Intercept"] + LINEAR["marker"] * marker) + QUADRATIC * dose**2
        noise = random.normal(0, 0.5, self.patients)[patient] + random.normal(0, 1, len(patient))
        return pd.DataFrame(
            {
                "patient": patient + 1,
                "visit": np.tile(np.arange(1, self.visits + 1), self.patients),
                "sex": sex,
                "marker": marker,
                "dose": dose,
                "y": 10 + sex - np.exp(marker) + blip + noise,
            }
        )

    def true_blip(self) -> Truth:
        linear = {(1, "dose", term): value for term, value in LINEAR.items()}
        return linear | {(1, "dose^2", "Intercept"): QUADRATIC}

    def _dose(self, random: np.random.Generator, sex: Ints, marker: Floats) -> Floats:
        shift = 0.3 * sex + 0.2 * marker
        dose: Floats
        if self.distribution == "gamma":
            shape = 16
            dose = random.gamma(shape, 8 * np.exp(shift / 8) / shape)
        else:
            # Zero is over six standard deviations away, so folding there leaves the dose normal.
            dose = np.abs(random.normal(8 + shift, 1.2))
        return dose
