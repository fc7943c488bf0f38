"""Polynomial and spline bases, with what they learn kept as plain lists of numbers."""

from typing import Any

import numpy as np
from formulaic.transforms import basis_spline, natural_cubic_spline, poly

from dtrkit.arrays import Floats
from dtrkit.errors import DataError, SpecError
from dtrkit.formulas.expression import Expression

Learnt = dict[str, list[float]]


def learn(call: Expression, x: Floats) -> Learnt:
    options = dict(call.options)
    if call.op != "poly":
        return {"knots": _knots(call, x, options)}
    if len(np.unique(x)) <= options["degree"]:
        raise DataError(
            f"{call.text} needs more distinct values than its degree. Lower the degree."
        )
    if options["raw"]:
        return {}
    state: dict[str, Any] = {}
    poly(x, options["degree"], _state=state)
    return {key: [float(state[key][k]) for k in sorted(state[key])] for key in ("alpha", "norms2")}


def expand(call: Expression, x: Floats, learnt: Learnt) -> Floats:
    """(columns, rows). No basis spans the intercept. `bs` is NaN outside the fitted range."""
    options = dict(call.options)
    if call.op == "poly":
        state = {key: dict(enumerate(values)) for key, values in learnt.items()}
        return np.array(poly(x, options["degree"], options["raw"], _state=state)).T
    low, *inner, high = learnt["knots"]
    bounds = {"knots": inner, "lower_bound": low, "upper_bound": high}
    if call.op == "ns":
        return _natural(x, np.array(learnt["knots"]))
    if call.op == "cr":
        return np.array(list(natural_cubic_spline(x, **bounds).values()))[1:]
    columns = basis_spline(x, degree=options["degree"], extrapolation="clip", **bounds)
    return np.where((low <= x) & (x <= high), np.array(list(columns.values())), np.nan)


def column_names(call: Expression, width: int) -> list[str]:
    first = 2 if call.op == "cr" else 1
    return [str(number) for number in range(first, first + width)]


def _knots(call: Expression, x: Floats, options: dict[str, Any]) -> list[float]:
    """The two ends and the inner knots between them, at quantiles unless they are given."""
    fewest = {"bs": options.get("degree", 0), "ns": 1, "cr": 2}[call.op]
    if call.op == "cr" and not options["knots"] and (options["df"] or 0) < 3:
        raise SpecError(f"{call.text} needs a `df` of at least 3, or `knots`.")
    if options["df"] is not None and (options["knots"] is not None or options["df"] < fewest):
        raise SpecError(f"{call.text} needs a `df` of at least {fewest} or `knots`, but not both.")
    if options["knots"] is None:
        shares = np.linspace(0, 1, (options["df"] or fewest) - fewest + 2)
        knots = np.quantile(np.unique(x) if call.op == "cr" else x, shares)
    else:
        knots = np.array([x.min(), *sorted(options["knots"]), x.max()])
    if (np.diff(knots) <= 0).any():
        raise DataError(
            f"{call.text} has knots that coincide or lie outside the data "
            f"({', '.join(f'{knot:g}' for knot in knots)}). Lower `df`, or give other `knots`."
        )
    return [float(knot) for knot in knots]


def _natural(x: Floats, knots: Floats) -> Floats:
    """Cubic B-splines held to no curvature at the ends, and straight beyond them, as in R."""
    from scipy.interpolate import BSpline

    padded = np.pad(knots, 3, mode="edge")
    splines = BSpline(padded, np.eye(len(padded) - 4)[:, 1:], 3)
    inside = np.clip(x, knots[0], knots[-1])
    values = splines(inside) + (x - inside)[:, None] * splines(inside, 1)
    free = np.linalg.qr(splines(knots[[0, -1]], 2).T, mode="complete").Q[:, 2:]
    return np.asarray(values @ free).T
