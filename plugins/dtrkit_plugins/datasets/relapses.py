"""A binary and a count outcome, whose blips are ratios."""

from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from dtrkit import Floats, Simulator
from dtrkit_plugins.datasets.blips import LinearBlip, Truth
from dtrkit_plugins.datasets.draws import multinomial

LOG_ODDS = LinearBlip(
    ("severity", "marker"), "placebo", {"drug": (0, 0.5, -0.3), "surgery": (-0.2, 0.8, 0.2)}
)
BLIP = LinearBlip(("marker",), "placebo", {"drug": (-0.3, -0.6), "surgery": (-0.3, 0.5)})


class Relapses(Simulator):
    """Simulated relapses under three arms, with a risk of about 15%. Lower is better.

    Columns: patient, visit, severity and marker (-1 to 1), arm (placebo, drug or surgery), relapsed
    (yes or no), and a count of relapses over years. The true blip, `marker`, is a log risk ratio
    and a log rate ratio alike. The true treatment model is `severity + marker`; the true
    treatment-free model is `severity + I(severity^2)`.
    """

    name = "relapses"

    visits: int = Field(default=1, ge=1, le=100)
    """How many visits each patient has; the marker and the arm are new at each."""
    outcome: Literal["binary", "count"] = "binary"
    """The outcome whose expected values are given: a risk, or a rate a year."""

    def simulate(self, random: np.random.Generator) -> pd.DataFrame:
        patient = np.arange(self.patients).repeat(self.visits)
        rows = pd.DataFrame(
            {"patient": patient + 1, "visit": np.tile(np.arange(self.visits) + 1, self.patients)}
        )
        rows["severity"] = random.uniform(-1, 1, self.patients)[patient]
        rows["marker"] = random.uniform(-1, 1, len(rows))
        arm = multinomial(random, LOG_ODDS.gains(rows)[1:])
        frailty = random.uniform(0.6, 1.4, self.patients)[patient]
        risk = frailty * np.exp(_treatment_free(rows) + BLIP.gain(rows, arm))
        years = random.uniform(0.5, 2, len(rows))
        return rows.assign(
            arm=np.take(BLIP.arms, arm),
            relapsed=np.where(random.random(len(rows)) < risk, "yes", "no"),
            relapses=random.poisson(5 * risk * years),
            years=years,
        )

    def true_blip(self) -> Truth:
        return BLIP.truth()

    def true_for(self) -> dict[str, object]:
        return {"effect": "ratio", "name": self.outcome}

    def expected_outcomes(self, rows: pd.DataFrame) -> pd.DataFrame:
        return BLIP.outcomes(rows, _treatment_free(rows)).apply(np.exp) * (
            5 if self.outcome == "count" else 1
        )


def _treatment_free(rows: pd.DataFrame) -> Floats:
    severity = rows["severity"].to_numpy(np.float64)
    return np.asarray(-2.05 + 0.6 * severity + 0.6 * severity**2)
