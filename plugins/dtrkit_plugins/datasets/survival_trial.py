"""A censored survival outcome under three arms."""

import numpy as np
import pandas as pd

from dtrkit import Floats, Simulator
from dtrkit_plugins.datasets.blips import LinearBlip, Truth
from dtrkit_plugins.datasets.draws import bernoulli, multinomial, truncated_normal

LOG_ODDS = LinearBlip(
    ("age", "marker"),
    "chemotherapy",
    {"combination": (1.8, -0.03, 0.2), "immunotherapy": (-0.6, 0.01, 0.5)},
)
BLIP = LinearBlip(
    ("age", "marker"),
    "chemotherapy",
    {"combination": (1.3, -0.02, 0.1), "immunotherapy": (0, 0, 0.4)},
)


class SurvivalTrial(Simulator):
    """Simulated survival times under three arms, about 30% of them censored.

    Columns: patient, age, marker (-2 to 2), arm (chemotherapy, combination or immunotherapy), days
    and died (0 if censored). The true treatment, censoring and blip models are `age + marker`; the
    true treatment-free model is `age + exp(marker)`. Blips and expected outcomes are in log days.

    Whether a death is seen depends on the baseline covariates alone, as DWSurv assumes. The times
    of censoring are not independent of the times of death, so Kaplan-Meier methods do not suit it.
    """

    name = "survival_trial"

    def simulate(self, random: np.random.Generator) -> pd.DataFrame:
        age = truncated_normal(random, 60, 10, (30, 85), self.patients)
        marker = random.uniform(-2, 2, self.patients)
        patient = np.arange(1, self.patients + 1)
        rows = pd.DataFrame({"patient": patient, "age": age, "marker": marker})
        arm = multinomial(random, LOG_ODDS.gains(rows)[1:])
        lifetime = np.exp(random.normal(_treatment_free(rows) + BLIP.gain(rows, arm), 0.5))
        died = bernoulli(random, 0.9 + 0.03 * (age - 60) + 0.4 * marker)
        share_seen = np.where(died, 1, random.uniform(0.05, 1, self.patients))
        return rows.assign(arm=np.take(BLIP.arms, arm), days=lifetime * share_seen, died=died)

    def true_blip(self) -> Truth:
        return BLIP.truth()

    def expected_outcomes(self, rows: pd.DataFrame) -> pd.DataFrame:
        return BLIP.outcomes(rows, _treatment_free(rows))


def _treatment_free(rows: pd.DataFrame) -> Floats:
    age, marker = (rows[name].to_numpy(np.float64) for name in ("age", "marker"))
    return 7.5 - 0.015 * age - 0.25 * np.exp(marker)
