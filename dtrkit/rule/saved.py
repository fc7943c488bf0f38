"""The format of `rule.json`. A change to it needs a new `format`, and a migration from the old."""

from functools import cached_property
from itertools import cycle
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from dtrkit.engine.estimate import Estimate
from dtrkit.engine.measures import MEASURES
from dtrkit.engine.scales import SCALES, Scale
from dtrkit.engine.treatments import Arms, Dose, Treatment
from dtrkit.formulas.encoder import Encoder
from dtrkit.formulas.expression import Expression, parse_expression
from dtrkit.plugin.variance import Interval
from dtrkit.spec.files import DateOrder
from dtrkit.wording import listed

FORMAT = 2
Matrix = list[list[float]]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class SavedEstimate(_Part):
    """The blip coefficients, arm by arm. The fields are those of `Estimate`."""

    value: list[float]
    root: Matrix | None = None
    df: float | None = Field(default=None, gt=0)
    interval: Interval = "normal"
    draws: Matrix | None = None
    unreliable: Matrix | None = None
    untestable: Matrix | None = None
    datasets: int = Field(default=1, ge=1)

    @classmethod
    def of(cls, estimate: Estimate) -> Self:
        needed = None if estimate.interval == "normal" else estimate.draws
        parts = (vars(estimate) | {"draws": needed}).items()
        return cls.model_validate(
            {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in parts}
        )

    @cached_property
    def arrays(self) -> Estimate:
        parts: dict[str, Any] = {
            k: np.array(v, np.float64, ndmin=2) if isinstance(v, list) else v for k, v in self
        }
        parts["value"] = np.array(self.value)
        return Estimate(**parts)

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        parts = self.arrays
        sizes = {
            len(each)
            for each in (parts.root, parts.unreliable, parts.untestable)
            if each is not None
        }
        if (sizes | {len(row) for row in self.draws or ()}) - {len(self.value)}:
            raise ValueError("its parts differ in length")
        return self


class Input(_Part):
    """What was seen of a column at fitting."""

    levels: tuple[str, ...] | None = None
    range: tuple[float, float] | None = None
    is_date: bool = False
    codes: dict[str, float] = {}
    """The code of each value label, where the rule may compute with the codes."""


class SavedPreference(_Part):
    name: str
    headline: float
    values: tuple[float, ...]
    """The preference of each of a decision's `estimates`."""
    linear: bool
    """If so, `values` is (0, 1), and every preference between is their exact blend."""


class SideModel(_Part):
    """A linear model that informs a recommendation, where its columns are given."""

    encoder: Encoder
    coefficients: Matrix
    """(answers, columns)."""

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        if {len(row) for row in self.coefficients} != {len(self.encoder.columns)}:
            raise ValueError("it needs a coefficient for each column")
        return self


class Support(_Part):
    """Kept only where some patients almost never got some arm."""

    limits: tuple[float, ...]
    """For each arm, the propensity below which that is so."""
    log_odds: SideModel | None = None

    def caveat(self, arm: str) -> str:
        """The note for a patient of whom it is not known."""
        check = f": give {listed(self.log_odds.encoder.inputs)} to check" if self.log_odds else ""
        return f"some patients almost never got arm {arm}{check}"


class SavedDecision(_Part):
    treatment: str
    arms: tuple[str, ...] = ()
    """The reference first. Empty for a dose."""
    dose_range: tuple[float, float] | None = None
    eligible: str | None = None
    inputs: dict[str, Input] = {}
    eligible_inputs: dict[str, Input] = {}
    """The columns of `eligible`, as seen in all rows and not only the eligible ones."""
    blips: tuple[Encoder, ...]
    """The one blip that all arms share, or a dose's linear and quadratic ones."""
    estimates: tuple[SavedEstimate, ...] = Field(min_length=1)
    bounds: tuple[float, ...] | None = None
    """For each arm, the preference that must be exceeded for it to be best."""
    support: Support | None = None
    baseline: SideModel | None = None
    """The treatment-free model, for an outcome that is an event or whose effect is a ratio."""

    @cached_property
    def kind(self) -> Treatment:
        return Arms(self.arms) if self.dose_range is None else Dose(self.dose_range)

    @property
    def sides(self) -> dict[str, SideModel]:
        found = {"odds": self.support.log_odds if self.support else None, "baseline": self.baseline}
        return {key: side for key, side in found.items() if side is not None}

    @property
    def encoders(self) -> list[Encoder]:
        return [*self.blips, *(side.encoder for side in self.sides.values())]

    @property
    def labels(self) -> list[tuple[str, str]]:
        """Each coefficient's arm and term."""
        return [
            (arm, term)
            for arm, blip in zip(self.kind.blips, cycle(self.blips))
            for term in blip.names
        ]

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        is_dose = self.dose_range is not None
        if len(self.blips) != 1 + is_dose or (len(self.arms) < 2) != is_dose:
            raise ValueError("it needs two or more arms and one blip, or a dose range and two")
        size = len(self.labels)
        if any(len(estimate.value) != size for estimate in self.estimates):
            raise ValueError(f"each estimate needs {size} coefficients")
        if self.bounds is not None and len(self.bounds) != len(self.arms):
            raise ValueError("it needs a bound for each arm")
        if (support := self.support) is not None:
            odds = support.log_odds.coefficients if support.log_odds else self.arms
            if not len(support.limits) == len(odds) == len(self.arms):
                raise ValueError("its support needs an entry for each arm")
        return self


class Reading(_Part):
    """What the spec said of its data's values; new patients' files are read the same way."""

    missing_values: tuple[str, ...] | None = None
    missing_by_column: dict[str, tuple[str, ...]] = {}
    value_labels: bool = True
    categorical: tuple[str, ...] = ()
    date_order: DateOrder | None = None
    date_format: str | None = None


class SavedRule(_Part):
    format: Literal[2] = 2
    title: str | None = None
    outcome: str
    goal: Literal["maximize", "minimize"]
    level: float = Field(gt=0, lt=1)
    effect: Literal["difference", "ratio", "odds_ratio"] = "difference"
    measure: Literal["mean", "risk", "survival", "rate"] = "mean"
    reading: Reading = Reading()
    derive: tuple[tuple[str, str], ...] = ()
    """Each derived column that the rule needs, with its expression, in order."""
    id: tuple[str, ...] = ()
    time: str | None = None
    """The columns that said whose row it was, and when."""
    fitted_to: str | None = None
    """A digest of the rows fitted, by which an evaluation on the same rows is known."""
    where: str | None = None
    """Which of a patient's rows the per-patient functions saw, if the rule has any."""
    blanks: tuple[str, ...] = ()
    """The columns whose blanks were compared as empty text, as in SAS."""
    preference: SavedPreference | None = None
    discount: float | None = Field(default=None, gt=0, le=1)
    """If the rule looks ahead: its gains are in the outcomes of a course, discounted by this."""
    decisions: tuple[SavedDecision, ...] = Field(min_length=1)

    @cached_property
    def derived(self) -> dict[str, Expression]:
        return {name: parse_expression(text, per_patient=True) for name, text in self.derive}

    @cached_property
    def columns(self) -> set[str]:
        """Every column that the rule reads or derives."""
        conditions = [parse_expression(each.eligible) for each in self.decisions if each.eligible]
        read = (name for each in (*conditions, *self.derived.values()) for name in each.columns)
        blips = (blip for each in self.decisions for blip in each.encoders)
        return {*read, *self.derived, *(name for blip in blips for name in blip.inputs)}

    @property
    def scale(self) -> Scale:
        return SCALES[self.effect](MEASURES[self.measure])

    @property
    def sign(self) -> int:
        return 1 if self.goal == "maximize" else -1

    @model_validator(mode="after")
    def _one_estimate_a_preference(self) -> Self:
        expected = len(self.preference.values) if self.preference else 1
        if any(len(decision.estimates) != expected for decision in self.decisions):
            raise ValueError(f"each decision needs {expected} estimates")
        if self.preference and self.preference.linear and self.preference.values != (0, 1):
            raise ValueError("a linear preference has the values 0 and 1")
        return self


def migrated(content: dict[str, Any]) -> dict[str, Any]:
    """The JSON of a rule of any released format, in the present one."""
    if content.get("format", 1) == 1:
        # Format 1 wrote R's %%, %/% and %in% as %, // and `in`, which mean what they meant then.
        content = content | {"format": 2}
    return content
