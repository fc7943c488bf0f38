"""A sequential multiple assignment randomized trial (SMART) with two decisions."""

import numpy as np
import pandas as pd
from pydantic import Field

from dtrkit import Floats, Ints, Simulator
from dtrkit_plugins.datasets.blips import Columns, LinearBlip, Truth
from dtrkit_plugins.datasets.draws import bernoulli, truncated_normal

FIRST = LinearBlip(("severity",), "medication", {"therapy": (8, -1.2)})
SECOND = LinearBlip(("symptoms", "first[T.therapy]"), "augment", {"switch": (-9, 1.5, 3)})


class Smart(Simulator):
    """Simulated SMART: two decisions, one row a patient; only non-responders are randomized again.

    Columns: patient, age, severity (at baseline), first (medication or therapy), symptoms (after
    the first treatment), responder (1 or 0), second (augment or switch; missing for responders)
    and y (higher is better). Each randomization is 1:1. The true blips are `severity` and
    `symptoms + first`. The effect is delayed: medication eases symptoms sooner for everyone, but
    therapy ends better for those whose severity is below 6.7.
    """

    name = "smart"

    regular: bool = True
    """False makes the second blip exactly 0 for everyone, where intervals are hardest."""
    dropout: float = Field(default=0, ge=0, lt=1)
    """The chance that a typical patient's y is missing; logistic in age, severity and first."""

    def simulate(self, random: np.random.Generator) -> pd.DataFrame:
        age = truncated_normal(random, 45, 12, (18, 80), self.patients)
        severity = truncated_normal(random, 6, 1.5, (2, 10), self.patients)
        first, second = random.integers(2, size=(2, self.patients))
        surprise = random.normal(0, 1, self.patients)
        symptoms = 1 + 0.6 * severity + 0.8 * first + surprise
        responder = symptoms < 4.5
        history: Columns = {
            "age": age,
            "severity": severity,
            "symptoms": symptoms,
            "first[T.therapy]": first,
        }
        # The best outcome less each decision's regret, plus terms whose mean is 0 whatever the
        # first arm: so written, both blips are exactly the linear ones.
        y = _best_outcome(history) - _regret(FIRST, history, first)
        y -= ~responder * _regret(self._second, history, second)
        y += random.normal(-2 * surprise, 4)
        if self.dropout:
            risk = 0.5 * (severity - 6) - 0.03 * (age - 45) + (first - 0.5)
            y[bernoulli(random, np.log(self.dropout / (1 - self.dropout)) + risk) == 1] = np.nan
        return pd.DataFrame(
            {
                "patient": np.arange(1, self.patients + 1),
                "age": age,
                "severity": severity,
                "first": np.take(FIRST.arms, first),
                "symptoms": symptoms,
                "responder": responder.astype(int),
                "second": pd.Series(np.take(SECOND.arms, second)).mask(responder),
                "y": y,
            }
        )

    def true_blip(self) -> Truth:
        return FIRST.truth(1) | self._second.truth(2)

    def expected_outcomes(self, rows: pd.DataFrame) -> pd.DataFrame:
        return FIRST.outcomes(rows, _best_outcome(rows) - FIRST.gains(rows).max(axis=0))

    @property
    def _second(self) -> LinearBlip:
        return SECOND if self.regular else SECOND.null()


def _best_outcome(rows: Columns) -> Floats:
    age, severity = (np.asarray(rows[name], dtype=np.float64) for name in ("age", "severity"))
    return 75 - 0.1 * age - 2 * severity


def _regret(blip: LinearBlip, rows: Columns, arm: Ints) -> Floats:
    best: Floats = blip.gains(rows).max(axis=0)
    return best - blip.gain(rows, arm)
