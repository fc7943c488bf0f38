"""Outcome builders."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from dtrkit.arrays import Bools, Floats, Ints
from dtrkit.plugin.base import Plugin

Share = Annotated[float, Field(ge=0, le=1)]
MAX_PREFERENCES = 1001


@dataclass(frozen=True, eq=False)
class Outcome:
    """An outcome that is censored for some rows, or is a rate."""

    values: Floats
    """(rows,)."""
    seen: Bools
    """(rows,): false where the outcome is censored."""
    follow_up: Floats | None = None
    """(rows,): the time observed. Given, the seen rows get Kaplan-Meier censoring weights."""
    horizon: float | None = None
    """For a builder that `is_time_to_event`: the time by which the outcome is settled."""
    exposure: Floats | None = None
    """(rows,): given, `values` are counts, and the outcome is their rate."""


class InvalidRows(Exception):
    """Raise it from a builder, and dtrkit names the first such row, its line and its value."""

    def __init__(self, input: str, rows: Bools, reason: str) -> None:
        super().__init__(input, rows, reason)
        self.input, self.rows, self.reason = input, rows, reason


class OutcomeBuilder(Plugin):
    """Makes the outcome from columns."""

    is_survival_time: ClassVar[bool] = False
    """True for a time whose logarithm is modelled. Decisions' `duration`s may then supply it."""
    higher_is_better: ClassVar[bool] = False
    """True if its form settles the direction, so that `goal: minimize` is refused."""
    inputs_follow_treatment: ClassVar[bool] = False
    """True if no input is a baseline value, so that a model which uses any of them is refused."""
    is_time_to_event: ClassVar[bool] = False
    """True for an outcome at a horizon, which dtrkit completes for the rows censored before it."""
    kind_of_mean: ClassVar[Literal["mean", "risk", "survival", "rate"]] = "mean"
    """What its mean is. A `risk` and a `survival` are probabilities, and are shown in percent."""
    has_ratios: ClassVar[bool] = True
    """False if a ratio of its means has no meaning."""
    other_category: ClassVar[float | None] = None
    """The number for the one label that `scores_by_label` may leave out."""

    @abstractmethod
    def inputs(self) -> Mapping[str, str]:
        """The columns or expressions that it needs, by any name (best: the option's)."""

    @abstractmethod
    def build(self, inputs: Mapping[str, Floats]) -> Floats | Outcome:
        """The outcome of the rows whose inputs are all present."""

    def scores_by_label(self) -> Mapping[str, Mapping[str, float]]:
        """For each input that is read as labels, the number that `build` gets for each label."""
        return {}

    def times_and_ends(self, inputs: Mapping[str, Floats]) -> tuple[Floats, Ints] | None:
        """Each row's follow-up, and its end: 0 censored, 1 the event, 2 a competing event.

        A builder that `is_time_to_event` must give them.
        """
        return None

    def measured_in(self) -> str | None:
        """Its unit, such as "days"."""
        return None

    def name_of_gain(self) -> str | None:
        """What a difference in the outcome is called, such as "Days gained by 5 years"."""
        return None

    def label(self) -> str:
        """The outcome in a few words, for the summary."""
        return str(self)


class Preference(BaseModel):
    """A weight between 0 and 1: one number, a list, or `{grid: 101, headline: 0.9}`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    headline: Share
    """The value that the summary and the default recommendations use."""
    values: tuple[Share, ...] = Field(default=(), max_length=MAX_PREFERENCES)
    """Further values to report."""
    grid: int | None = Field(default=None, ge=2, le=MAX_PREFERENCES)
    """This many evenly spaced values from 0 to 1."""

    @model_validator(mode="before")
    @classmethod
    def _from_short_forms(cls, given: Any) -> Any:
        if isinstance(given, list | tuple):
            return {"headline": given[0], "values": given} if given else {}
        return given if isinstance(given, Mapping | cls) else {"headline": given}

    def points(self) -> list[float]:
        """Every value, in order."""
        grid = np.linspace(0, 1, self.grid or 0).round(12).tolist()
        return sorted({self.headline, *self.values, *grid})

    def is_swept(self) -> bool:
        return len(self.points()) > 1

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> dict[str, Any]:
        share = {"type": "number", "minimum": 0, "maximum": 1}
        return {"anyOf": [share, {"type": "array", "items": share, "minItems": 1}, handler(schema)]}


class LinearBlend(OutcomeBuilder):
    """An outcome that is a straight line in a preference, which dtrkit can therefore sweep."""

    @abstractmethod
    def preference(self) -> tuple[str, Preference]:
        """The name and the value of the option that is swept."""

    @abstractmethod
    def blend(self, inputs: Mapping[str, Floats], preference: float) -> Floats | Outcome:
        """The outcome at one preference."""

    def build(self, inputs: Mapping[str, Floats]) -> Floats | Outcome:
        return self.blend(inputs, self.preference()[1].headline)

    def bounds(self, inputs: Mapping[str, Floats], arm: Ints) -> Floats | None:
        """(arms,): a preference that must be exceeded for the arm to be best, if any is known."""
        return None
