"""One colour for each arm, in every figure and table."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

INK, MUTED, FAINT = "#1f2933", "#66727f", "#d9dee4"
OKABE_ITO = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000", "#f0e442")


def arm_colours(arms: Sequence[str], all_arms: Sequence[str]) -> dict[str, str]:
    """An arm keeps its colour from one decision to the next, while there are colours enough."""
    for labels in (list(dict.fromkeys(all_arms)), list(arms)):
        if len(labels) <= len(OKABE_ITO):
            return {arm: OKABE_ITO[labels.index(arm)] for arm in arms}
    return ramp(arms)


def ramp(labels: Sequence[str]) -> dict[str, str]:
    """From dark to light, which reads the same under any colour vision."""
    shades = colormaps["viridis"](np.linspace(0.05, 0.85, len(labels)))
    return {label: to_hex(shade) for label, shade in zip(labels, shades, strict=True)}
