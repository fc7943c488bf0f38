"""Which of Stata's, SPSS's and SAS's numbers are dates and durations: their display says so."""

import re
from typing import NamedTuple

import numpy as np

from dtrkit.data.columns.typed import Column, DateColumn, DurationColumn, NumberColumn

_SECONDS, _MILLISECONDS = 86_400, 86_400_000


class _Clock(NamedTuple):
    displays: str
    ticks_a_day: int
    epoch: str | None
    """None for a duration or a time of day."""


_SAS = [
    _Clock(r"TIME(AMPM)?|TOD|HHMM|HOUR|MMSS|([BE]|IS)8601T[MZ]|NLTIM(E|AP)", _SECONDS, None),
    _Clock(
        r"DATETIME|(DATE|MDY)AMPM|DT(DATE|MONYY|WKDATX)|([BE]|IS)8601D[TNXZ]|NLDATM\w*|EURDFDT",
        _SECONDS,
        "1960-01-01",
    ),
    _Clock(
        r"DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|([BE]|IS)8601DA|(WORD|WEEK)DAT[EX]|MONYY"
        r"|NLDATE\w*|EURDF(DD|DE|WDX|WKX)",
        1,
        "1960-01-01",
    ),
]
_CLOCKS = {
    "stata": [
        _Clock(r"%-?t[cC][HhMmSsAaPp:._]+", _MILLISECONDS, None),
        _Clock(r"%-?t[cC].*", _MILLISECONDS, "1960-01-01"),
        _Clock(r"%-?t?d.*", 1, "1960-01-01"),
    ],
    "spss": [
        _Clock(r"[DM]?TIME", _SECONDS, None),
        _Clock(r"[AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR", _SECONDS, "1582-10-14"),
    ],
    "sas": _SAS,
    "xpt": _SAS,
}


def timed(column: NumberColumn, package: str, display: str) -> Column:
    """The column as dates or durations, if its display, given without a width, is of one."""
    for displays, ticks, epoch in _CLOCKS[package]:
        if re.fullmatch(displays, display):
            if epoch is None:
                return DurationColumn(column.values, column.missing, ticks)
            counts = np.where(column.missing, 0, column.values).astype(np.float64)
            with np.errstate(over="ignore"):
                elapsed = np.clip(counts * (_MILLISECONDS / ticks), -1e18, 1e18).round()
            return DateColumn(np.datetime64(epoch) + elapsed.astype("m8[ms]"), column.missing)
    return column
