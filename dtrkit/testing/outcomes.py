"""What an outcome builder must do."""

from collections.abc import Mapping

import numpy as np
from hypothesis import strategies as st

from dtrkit.arrays import Bools, Floats, Ints, read_only
from dtrkit.errors import DataError
from dtrkit.plugin.guard import checked, checked_outcome, checked_times
from dtrkit.plugin.outcome import InvalidRows, LinearBlend, Outcome, OutcomeBuilder
from dtrkit.testing.examples import instance
from dtrkit.testing.properties import Property, named, require, require_close, verify
from dtrkit.testing.strategies import outcome_inputs

Inputs = Mapping[str, Floats]


def check_outcome_builder(
    plugin: OutcomeBuilder | type[OutcomeBuilder],
    *,
    inputs: st.SearchStrategy[Inputs] | None = None,
) -> list[str]:
    """Check an outcome builder. Rows that it refuses with `InvalidRows` are left out.

    Give a strategy for `inputs` if it refuses all of those from `outcome_inputs`.
    """
    __tracebackhide__ = True
    builder = instance(plugin, OutcomeBuilder)
    if not builder.inputs():
        raise AssertionError(f"{builder} asks for no `inputs`, so it cannot make an outcome.")
    cases = named(inputs=outcome_inputs(builder.inputs()) if inputs is None else inputs)
    properties = [
        Property(
            "each row gets a finite outcome, or is refused with InvalidRows", _valid, cases, 80
        ),
        Property("a row's outcome does not depend on the rows' order", _order, cases),
    ]
    if isinstance(builder, LinearBlend):
        properties += [
            Property("the outcome is a straight line in the preference", _linear, cases),
            Property("`bounds` gives a preference for each arm, or None", _bounds, cases),
        ]
    return verify(builder, properties)


def _rows(inputs: Inputs) -> int:
    return len(next(iter(inputs.values())))


def _take(inputs: Inputs, rows: Bools | Ints) -> Inputs:
    return {name: read_only(values[rows]) for name, values in inputs.items()}


def _accepted(builder: OutcomeBuilder, inputs: Inputs) -> Inputs:
    kept = np.ones(_rows(inputs), bool)
    while True:
        try:
            builder.build(_take(inputs, kept))
        except InvalidRows as invalid:
            mask = np.asarray(invalid.rows)
            require(invalid.input in inputs, f"InvalidRows names {invalid.input!r}, not an input.")
            proper = mask.dtype == bool and mask.shape == (kept.sum(),) and mask.any()
            require(proper, "InvalidRows needs a mask that is true for the rows at fault.")
            kept[kept] = ~mask
            if not kept.any():
                raise DataError(f"{invalid.reason}. Pass `inputs` that it accepts.") from None
        else:
            return _take(inputs, kept)


def _build(builder: OutcomeBuilder, inputs: Inputs) -> Outcome:
    return checked_outcome(builder, builder.build(inputs), _rows(inputs))


def _columns(outcome: Outcome) -> Floats:
    timed = [] if outcome.follow_up is None else [outcome.follow_up]
    return np.column_stack([outcome.values * outcome.seen, outcome.seen, *timed])


def _valid(builder: OutcomeBuilder, inputs: Inputs) -> None:
    outcome = _build(builder, inputs := _accepted(builder, inputs))
    checked_times(builder, builder.times_and_ends(inputs), _rows(inputs))
    if builder.is_survival_time and "time" in inputs:
        checked(builder, "survival times", outcome.values[outcome.seen], (None,), "positive")


def _order(builder: OutcomeBuilder, inputs: Inputs) -> None:
    inputs = _accepted(builder, inputs)
    backwards = _build(builder, _take(inputs, np.arange(_rows(inputs))[::-1]))
    what = "With the rows reversed, their outcomes (and whether each is seen) change."
    require_close(_columns(backwards)[::-1], _columns(_build(builder, inputs)), what)


def _linear(builder: LinearBlend, inputs: Inputs) -> None:
    inputs = _accepted(builder, inputs)

    def at(share: float) -> Floats:
        return _columns(checked_outcome(builder, builder.blend(inputs, share), _rows(inputs)))

    low, high, headline = at(0), at(1), builder.preference()[1].headline
    require_close(high[:, 1:], low[:, 1:], "The preference changes what is censored.")
    for share in (0.5, 0.15, headline):
        what = f"At {share:g} it is off the line between 0 and 1."
        require_close(at(share), low + share * (high - low), what)
    what = "`build` is not `blend` at the headline."
    require_close(_columns(_build(builder, inputs)), at(headline), what)


def _bounds(builder: LinearBlend, inputs: Inputs) -> None:
    inputs = _accepted(builder, inputs)
    arm = np.arange(_rows(inputs)) % 2
    if (bounds := builder.bounds(inputs, arm)) is not None:
        checked(builder, "bounds", bounds, (int(arm.max()) + 1,))
