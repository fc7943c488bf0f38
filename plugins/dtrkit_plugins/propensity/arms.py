"""Matching the arms that an option names to the data's."""

from collections.abc import Iterable

import numpy as np

from dtrkit import Ints, SpecError


def arm_indices(named: Iterable[str], arms: tuple[str, ...], key: str) -> Ints:
    """Where each named arm stands in `arms`. Every arm must be named once."""
    names = list(named)
    if sorted(names) != sorted(arms):
        raise SpecError(
            f"`{key}` must name each arm once. It names {', '.join(map(repr, names))}, "
            f"and the arms in the data are {', '.join(map(repr, arms))}."
        )
    return np.array([arms.index(name) for name in names])
