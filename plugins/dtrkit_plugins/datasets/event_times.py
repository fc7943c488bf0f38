"""Censored times to an event, with blips that are exactly linear at five years."""

from typing import Literal

import numpy as np
import pandas as pd

from dtrkit import Floats, Simulator
from dtrkit_plugins.datasets.blips import LinearBlip, Truth
from dtrkit_plugins.datasets.draws import multinomial
from dtrkit_plugins.datasets.survival_trial import LOG_ODDS

HORIZON = 1826
EARLY_MEAN = 0.4  # of the horizon: the mean of the Beta(2, 3) times of those who die before it
SURVIVAL = LinearBlip(
    ("age", "marker"),
    "chemotherapy",
    {"combination": (0.44, -0.006, 0), "immunotherapy": (0.04, 0, 0.1)},
)


class EventTimes(Simulator):
    """Simulated times to death under three arms, censored when the study closes or by dropout.

    Columns: patient, age, marker (-2 to 2), arm (chemotherapy, combination or immunotherapy), days,
    died (0 if censored) and lifetime (the days to death, which no real study has for everyone).
    The true treatment and blip models are `age + marker`, at a horizon of 1826 days; the true
    treatment-free model is `age + I(marker^2)`.
    """

    name = "event_times"

    censoring: Literal["closing", "marker"] = "closing"
    """A closing date 2 to 8 years after entry; or dropout, with a Cox model on `marker`."""
    outcome: Literal["restricted_mean", "survival_probability"] = "restricted_mean"
    """The outcome whose truth is given."""

    def simulate(self, random: np.random.Generator) -> pd.DataFrame:
        size = self.patients
        columns = {"age": random.uniform(40, 80, size), "marker": random.uniform(-2, 2, size)}
        rows = pd.DataFrame({"patient": np.arange(1, size + 1), **columns})
        arm = multinomial(random, LOG_ODDS.gains(rows)[1:])
        survives = random.random(size) < _treatment_free(rows) + SURVIVAL.gain(rows, arm)
        lifetime = HORIZON * np.where(
            survives, 1 + random.exponential(1, size), random.beta(2, 3, size)
        )
        followed = 365.25 * random.uniform(2, 8, size)
        if self.censoring == "marker":
            followed = random.exponential(2 * HORIZON * np.exp(-0.5 * rows["marker"]))
        days, died = np.minimum(lifetime, followed), (lifetime <= followed).astype(int)
        return rows.assign(arm=np.take(SURVIVAL.arms, arm), days=days, died=died, lifetime=lifetime)

    def true_blip(self) -> Truth:
        low, high = self._worth
        return {key: (high - low) * value for key, value in SURVIVAL.truth().items()}

    def true_for(self) -> dict[str, object]:
        return {"name": self.outcome, "horizon": HORIZON}

    def expected_outcomes(self, rows: pd.DataFrame) -> pd.DataFrame:
        low, high = self._worth
        return low + (high - low) * SURVIVAL.outcomes(rows, _treatment_free(rows))

    @property
    def _worth(self) -> tuple[float, float]:
        """The mean outcome of those who die before the horizon, and of those who do not."""
        return (EARLY_MEAN * HORIZON, HORIZON) if self.outcome == "restricted_mean" else (0, 1)


def _treatment_free(rows: pd.DataFrame) -> Floats:
    age, marker = (rows[name].to_numpy(np.float64) for name in ("age", "marker"))
    return np.asarray(0.8 - 0.004 * age - 0.03 * marker**2)
