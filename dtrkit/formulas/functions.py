"""The allow-list: every function that a formula or an expression may call."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dtrkit.arrays import Floats


@dataclass(frozen=True)
class Function:
    arguments: tuple[str, ...]
    """Expressions, one value a row."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Constants, with their defaults."""
    compute: Callable[..., Floats] | None = None
    """For a function of numbers alone. The others are in `evaluate`, `bases` and `timeline`."""
    optional: tuple[str, ...] = ()
    """Further expressions, which may be left out."""


def _log(x: Floats, base: float | None) -> Floats:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _round(x: Floats, digits: int) -> Floats:
    return np.round(x, digits)


_OF_ONE: dict[str, Callable[..., Floats]] = {
    "abs": np.abs,
    "ceiling": np.ceil,
    "cos": np.cos,
    "exp": np.exp,
    "expm1": np.expm1,
    "floor": np.floor,
    "log10": np.log10,
    "log1p": np.log1p,
    "log2": np.log2,
    "sign": np.sign,
    "sin": np.sin,
    "sqrt": np.sqrt,
    "as.numeric": np.asarray,
}
FUNCTIONS = {name: Function(("x",), compute=compute) for name, compute in _OF_ONE.items()} | {
    "log": Function(("x",), {"base": None}, _log),
    "round": Function(("x",), {"digits": 0}, _round),
    "pmin": Function(("x", "y"), compute=np.minimum),
    "pmax": Function(("x", "y"), compute=np.maximum),
    "I": Function(("x",)),
    "ifelse": Function(("test", "yes", "no")),
    "is_missing": Function(("x",)),
    "days": Function(("x",)),
    "center": Function(("x",)),
    "scale": Function(("x",), {"center": True, "scale": True}),
    "C": Function(("x",), {"levels": None, "ref": None}),
    "relevel": Function(("x",), {"ref": None}),
    "poly": Function(("x",), {"degree": 1, "raw": False}),
    "bs": Function(("x",), {"df": None, "knots": None, "degree": 3}),
    "ns": Function(("x",), {"df": None, "knots": None}),
    "cr": Function(("x",), {"df": None, "knots": None}),
}

# These look at a patient's other rows.
IN_TIME_ORDER = {
    **dict.fromkeys(("lag", "lead"), Function(("x",), {"n": 1})),
    **dict.fromkeys(("first", "last"), Function(("x",), optional=("where",))),
    **dict.fromkeys(("carry_forward", "running_sum"), Function(("x",))),
}
PER_PATIENT = IN_TIME_ORDER | {
    f"patient_{name}": Function(("x",)) for name in ("sum", "mean", "min", "max", "count")
}
FUNCTIONS |= PER_PATIENT

# These learn from the data, so they belong to a formula, whose state is saved with the rule.
SCALINGS = {"center", "scale"}
BASES = {"poly", "bs", "ns", "cr"}
CATEGORIES = {"C", "relevel"}

SYNONYMS = {
    "as.factor": "C",
    "factor": "C",
    "ceil": "ceiling",
    "is.na": "is_missing",
    "maximum": "pmax",
    "minimum": "pmin",
    "where": "ifelse",
}

# What to do in place of functions that R's users reach for.
ADVICE = {
    "Surv": "Write `outcome: {name: restricted_mean, time: ..., event: ..., horizon: ...}`.",
    "rcs": "For a restricted cubic spline, use ns(x, df=2).",
    "c": "To test for several values, write x %in% c(1, 2).",
    "cut": "Make the groups with ifelse() in `derive`.",
    "min": "For each row's smaller value, use pmin(x, y); for a patient's least, patient_min(x).",
    "max": "For each row's larger value, use pmax(x, y); for a patient's greatest, patient_max(x).",
    "mean": "To take the mean away, use center(x) in a formula; for a patient's, patient_mean(x).",
    "sum": "For the sum of a patient's rows, use patient_sum(x) in `derive`.",
    "cumsum": "For the sum of a patient's rows so far, use running_sum(x) in `derive`.",
    "diff": "For the change since a patient's previous row, use x - lag(x) in `derive`.",
    "offset": "Subtract it in the outcome: `outcome: y - x`.",
}
OPTION_ADVICE = dict.fromkeys(
    CATEGORIES, " Categories are compared with one of them, which you choose as in C(x, ref='A')."
)

# What each option takes, in words and as a test.
_Test = Callable[[Any], bool]


def _whole(low: int, high: int) -> tuple[str, _Test]:
    return f"a whole number from {low} to {high}", lambda v: type(v) is int and low <= v <= high


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


_TRUTH: tuple[str, _Test] = "TRUE or FALSE", lambda value: isinstance(value, bool)
OPTIONS: dict[str, tuple[str, _Test]] = {
    "base": ("a number above 1", lambda value: _is_number(value) and value > 1),
    "digits": _whole(-15, 15),
    "n": _whole(1, 10_000),
    "degree": _whole(1, 10),
    "df": _whole(1, 50),
    "center": _TRUTH,
    "scale": _TRUTH,
    "raw": _TRUTH,
    "ref": ("a label", lambda value: not isinstance(value, tuple)),
    "levels": ("a list of labels", lambda value: isinstance(value, tuple)),
    "knots": (
        "a list of at most 50 numbers",
        lambda value: isinstance(value, tuple) and len(value) <= 50 and all(map(_is_number, value)),
    ),
}
