"""Checks on what plugins return, so that a fault is laid at the right door."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import numpy as np

from dtrkit.arrays import Floats
from dtrkit.errors import DtrkitError, PluginError
from dtrkit.plugin.base import Plugin
from dtrkit.plugin.outcome import InvalidRows

Allowed = Literal["anything", "finite", "non-negative", "positive"]


def fault(plugin: Plugin, what: str) -> PluginError:
    return PluginError(
        f"The plugin {plugin.name!r} {what}. This is a fault in the plugin: its author can "
        f"narrow it down with `dtrkit plugins --check {plugin.name}`."
    )


def raised_where(error: BaseException) -> str:
    """An exception on one line, with the place that raised it."""
    frames = traceback.extract_tb(error.__traceback__)
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


@contextmanager
def calling(plugin: Plugin) -> Iterator[None]:
    """Name the plugin in anything unexpected that it raises."""
    try:
        # What a floating-point warning would point at is caught by `checked`.
        with np.errstate(all="ignore"):
            yield
    except (DtrkitError, InvalidRows, MemoryError):
        raise
    except Exception as error:
        raise fault(plugin, f"raised {raised_where(error)}") from error


def checked(
    plugin: Plugin,
    what: str,
    values: object,
    shape: tuple[int | None, ...],
    allowed: Allowed = "finite",
) -> Floats:
    """`values` as an array of that shape (None is any length), or an error naming the plugin."""
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "biuf":
        raise fault(plugin, f"returned {what} as {type(values).__name__}, not an array of numbers")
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
