"""Numbers that were stored with few bits, as the decimals that were typed.

In single precision 1.2 is 1.20000005, for which `x > 1.2` would be true.
"""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from dtrkit.arrays import Floats

_SURE_DIGITS = 6  # single precision keeps every decimal this short


def as_typed(values: NDArray[Any]) -> Floats:
    """Floats of any width as doubles. A narrow one becomes the shortest decimal that gives it."""
    if values.dtype == np.float16:
        return values.astype(str).astype(np.float64)
    if values.dtype == np.float32:
        return np.asarray(pa.array(values).cast(pa.string()).cast(pa.float64()))
    doubles = values.astype(np.float64, copy=False)
    # A converted Stata file has doubles that were singles, each of them that of a short decimal.
    with np.errstate(all="ignore"):
        for part in (doubles[:16], doubles):  # the first rows settle it for most columns
            if not np.array_equal(part.astype(np.float32), part, equal_nan=True):
                return doubles
        if np.array_equal(doubles.round(), doubles, equal_nan=True):
            return doubles
        short = _rounded(doubles, _SURE_DIGITS)
        were_single = np.array_equal(short.astype(np.float32), doubles, equal_nan=True)
    return short if were_single else doubles


def untruncated(values: Floats, width: int) -> Floats:
    """SAS stores a short number by cutting a double to `width` bytes, so 1.2 is 1.1999998."""
    size, restored = np.abs(values), values
    with np.errstate(all="ignore"):
        lost = np.spacing(size) * 256.0 ** (8 - width)
        for digits in range(15, 0, -1):
            short = _rounded(values, digits)
            fits = (size <= np.abs(short)) & (np.abs(short) < size + lost) & (size % 1 > 0)
            restored = np.where(fits, short, restored)
    return restored


def _rounded(values: Floats, digits: int) -> Floats:
    """To significant digits, though never to less than a whole number."""
    places = np.clip(digits - 1 - np.floor(np.log10(np.abs(values))), 0, 22)  # 1e22 is exact
    rounded: Floats = np.round(values * 10**places) / 10**places
    return rounded
