"""Checks on what plugins return, so that a fault is laid at the right door."""

import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import Literal

import numpy as np

from dtrkit.arrays import Floats, Ints
from dtrkit.errors import DtrkitError, PluginError
from dtrkit.plugin.base import Plugin
from dtrkit.plugin.correlation import Correlation
from dtrkit.plugin.learner import Learner
from dtrkit.plugin.outcome import InvalidRows, LinearBlend, Outcome, OutcomeBuilder, Preference
from dtrkit.plugin.sources import Preparer
from dtrkit.plugin.treatment import TreatmentModel, WeightScheme

Allowed = Literal["anything", "finite", "non-negative", "positive"]

_ADVICE = " This is a fault in the plugin: its author can narrow it down with "
_CALLERS = {"contextlib", "dtrkit", "importlib", "pluggy", "pydantic"}


def fault(plugin: Plugin, what: str) -> PluginError:
    return PluginError(
        f"The plugin {plugin.name!r} {what}.{_ADVICE}`dtrkit plugins --check {plugin.name}`."
    )


def without_advice(error: PluginError) -> str:
    """A fault's message, for an author who is already running the check."""
    return str(error).partition(_ADVICE)[0]


def raised_where(error: BaseException) -> str:
    """An exception on one line, with the plugin's own line and not one deep in a library."""
    frames = [
        (str(frame.f_globals.get("__name__")).partition(".")[0], frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
    ]
    author = next((package for package, _, _ in frames if package not in _CALLERS), None)
    places = [
        f" ({Path(file).name}, line {line})" for package, file, line in frames if package == author
    ]
    return f"{type(error).__name__}: {error}{''.join(places[-1:])}"


@contextmanager
def calling(plugin: Plugin) -> Iterator[None]:
    """Name the plugin in anything unexpected that it raises."""
    try:
        # What a floating-point warning would point at is caught by `checked`.
        with np.errstate(all="ignore"):
            yield
    except (DtrkitError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        if isinstance(error, InvalidRows) and isinstance(plugin, OutcomeBuilder):
            raise
        wrote = isinstance(error, ValueError) and "read-only" in str(error)
        did = "wrote to its input, which it must copy first, and so raised" if wrote else "raised"
        raise fault(plugin, f"{did} {raised_where(error)}") from error


def check_declarations(plugin: Plugin) -> None:
    """Try the methods that take no data. A plugin is frozen, so later calls need no guard."""
    for base, method, wanted in _DECLARATIONS:
        if isinstance(plugin, base):
            with calling(plugin):
                value = getattr(plugin, method)()
            if not _SUITS[wanted](value):
                raise fault(plugin, f"returned {value!r:.80} from `{method}`, not {wanted}")
    if isinstance(plugin, OutcomeBuilder) and plugin.is_survival_time and plugin.is_time_to_event:
        raise fault(plugin, "declares both `is_survival_time` and `is_time_to_event`")


def _is_texts(value: object) -> bool:
    return isinstance(value, Mapping) and all(
        isinstance(each, str) for each in (*value, *value.values())
    )


def _is_preference(value: object) -> bool:
    match value:
        case (str(), Preference()):
            return True
    return False


def _is_learners(value: object) -> bool:
    return (
        isinstance(value, list | tuple)
        and bool(value)
        and all(isinstance(each, Learner) for each in value)
    )


_SUITS: dict[str, Callable[[object], bool]] = {
    "text": lambda value: isinstance(value, str),
    "true or false": lambda value: isinstance(value, bool | np.bool_),
    "a number or None": lambda value: value is None or isinstance(value, Real),
    "a mapping of text to text": _is_texts,
    "a name and a Preference": _is_preference,
    "a list of learners": _is_learners,
}
_DECLARATIONS: tuple[tuple[type[Plugin], str, str], ...] = (
    (WeightScheme, "balances", "true or false"),
    (WeightScheme, "ceiling", "a number or None"),
    (TreatmentModel, "inputs", "a mapping of text to text"),
    (Learner, "members", "a list of learners"),
    (Correlation, "is_estimated", "true or false"),
    (OutcomeBuilder, "inputs", "a mapping of text to text"),
    (OutcomeBuilder, "label", "text"),
    (LinearBlend, "preference", "a name and a Preference"),
    (Preparer, "columns", "a mapping of text to text"),
)


def checked(
    plugin: Plugin,
    what: str,
    values: object,
    shape: tuple[int | None, ...],
    allowed: Allowed = "finite",
) -> Floats:
    """`values` as an array of that shape (None is any length), or an error naming the plugin."""
    if not isinstance(values, np.ndarray):
        raise fault(plugin, f"returned {what} as {type(values).__name__}, not a numpy array")
    if values.dtype.kind not in "biuf":
        raise fault(plugin, f"returned {what} of type {values.dtype}, not real numbers")
    if values.ndim != len(shape) or any(
        wanted not in (None, got) for wanted, got in zip(shape, values.shape, strict=True)
    ):
        expected = str(shape).replace("None", "any")
        raise fault(plugin, f"returned {what} of shape {values.shape}, not {expected}")
    numbers = values.astype(np.float64, copy=False)
    if allowed == "anything" or not numbers.size:
        return numbers
    lowest, highest = numbers.min(), numbers.max()
    if not np.isfinite([lowest, highest]).all():
        raise fault(plugin, f"returned {what} with NaN or infinite values")
    if (allowed == "non-negative" and lowest < 0) or (allowed == "positive" and lowest <= 0):
        sign = "negative" if lowest < 0 else "zero"
        raise fault(plugin, f"returned {what} with a {sign} value ({lowest:.3g})")
    return numbers


def checked_outcome(builder: OutcomeBuilder, built: object, rows: int) -> Outcome:
    if not isinstance(built, Outcome):
        return Outcome(checked(builder, "an outcome", built, (rows,)), np.ones(rows, bool))
    seen = checked(builder, "`seen`", built.seen, (rows,)) != 0
    follow_up, exposure = built.follow_up, built.exposure
    if follow_up is not None:
        follow_up = checked(builder, "follow-up times", follow_up, (rows,), "non-negative")
    if exposure is not None:
        exposure = checked(builder, "exposures", exposure, (rows,), "positive")
    if builder.is_time_to_event != (follow_up is not None and built.horizon is not None):
        raise fault(builder, "must give a `horizon` and `follow_up` just if it `is_time_to_event`")
    values = checked(builder, "an outcome", built.values, (rows,))
    return Outcome(values, seen, follow_up, built.horizon, exposure)


def checked_times(
    builder: OutcomeBuilder, given: tuple[Floats, Ints] | None, rows: int
) -> tuple[Floats, Ints] | None:
    if given is None:
        if builder.is_time_to_event:
            raise fault(builder, "must give `times_and_ends`, since it `is_time_to_event`")
        return None
    time, status = (checked(builder, "times", each, (rows,)) for each in given)
    return time, status.astype(np.intp)
