"""Dates written as text, as days since 1970-01-01."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime

import numpy as np

from dtrkit.arrays import Bools, Floats

ORDERS = ("dmy", "mdy", "ymd")
FIRST_YEAR = 1940  # two-digit years are read as the hundred years from here

_EPOCH = date(1970, 1, 1).toordinal()
_DAY = 86_400
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, len(name))
}
_STAMP = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\ +)?
    (?P<date>.+?)
    (?:(?:t|,?\ +|:)(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?
       \ ?(?P<half>[ap]m)?\ ?(?:z|utc|gmt)?
       (?:(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?)?""",
    re.VERBOSE | re.ASCII,
)
_DAY_OF_MONTH, _MONTH, _YEAR = r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<m>[a-z]+)", r"\d{4}|\d\d"
_PLAIN_ORDER = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<y>\d{4})(?:[-/.]|年) ?(?P<m>\d\d?)(?:[-/.]|月) ?(?P<d>\d\d?)[.日]?",
        rf"{_DAY_OF_MONTH}[-/. ]*{_MONTH}[-/., ]*(?P<y>{_YEAR})",
        rf"{_MONTH}[-/. ]*{_DAY_OF_MONTH}[-/., ]+(?P<y>{_YEAR})",
        rf"(?P<y>\d{{4}})[-/. ]*{_MONTH}[-/. ]*{_DAY_OF_MONTH}",
    )
]
_ANY_ORDER = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?({_YEAR})", re.ASCII)
_NO_DATE = (math.nan,) * len(ORDERS)


@dataclass(frozen=True)
class Calendar:
    """The distinct words of a column, seen as dates."""

    by_order: Floats
    """(words, orders): the day that each word is under each of `ORDERS`, or NaN."""
    short_years: bool

    @classmethod
    def of(cls, words: Sequence[str], pattern: str | None) -> "Calendar":
        readings = [_read(word, pattern) for word in words]
        days = np.array([days for days, _ in readings], float).reshape(-1, len(ORDERS))
        return cls(days, any(short for _, short in readings))

    @property
    def dated(self) -> Bools:
        """The words that are dates under some order."""
        return np.asarray(np.isfinite(self.by_order).any(axis=1))

    @property
    def orders(self) -> frozenset[str]:
        """The orders under which the most words are dates."""
        counts = np.isfinite(self.by_order).sum(axis=0)
        return frozenset(o for o, count in zip(ORDERS, counts, strict=True) if count == max(counts))

    def under(self, orders: frozenset[str]) -> Floats:
        """Each word's day where the `orders` agree on it, and NaN elsewhere."""
        days = self.by_order[:, [order in orders for order in ORDERS]]
        return np.where((days == days[:, :1]).all(axis=1), days[:, 0], np.nan)


def _read(word: str, pattern: str | None) -> tuple[tuple[float, ...], bool]:
    """The day under each order, and whether the century is a guess."""
    if pattern is not None and (day := _by_pattern(word, pattern)) is not None:
        return (day,) * len(ORDERS), _has_short_year(pattern)
    stamp = _STAMP.fullmatch(word.lower()) if len(word) < 64 else None
    if stamp is None:
        return _NO_DATE, False
    time = _seconds(stamp)
    for spelling in _PLAIN_ORDER:
        if found := spelling.fullmatch(stamp["date"]):
            day = _day(found["y"], found["m"], found["d"], time)
            return (day,) * len(ORDERS), len(found["y"]) == 2 and not math.isnan(day)
    if found := _ANY_ORDER.fullmatch(stamp["date"]):
        a, _, b, c = found.groups()
        return (_day(c, b, a, time), _day(c, a, b, time), _day(a, b, c, time)), len(c) == 2
    return _NO_DATE, False


def _by_pattern(word: str, pattern: str) -> float | None:
    try:
        moment = datetime.strptime(word, pattern)
    except (ValueError, re.error):
        return None
    if word.isdigit() and moment.strftime(pattern).lstrip("0") != word.lstrip("0"):
        return None  # strptime would also take the count 1234 for 1/2/34
    if _has_short_year(pattern):  # strptime would put a birth in 59 in 2059
        moment = moment.replace(year=_full_year(moment.year % 100))
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() / _DAY


def _has_short_year(pattern: str) -> bool:
    return not {"%y", "%x", "%D"}.isdisjoint(re.findall("%.", pattern))


def _full_year(year: int) -> int:
    return FIRST_YEAR + (year - FIRST_YEAR) % 100


def _seconds(stamp: re.Match[str]) -> float:
    """Seconds after midnight, in UTC where a zone is given."""
    if stamp["hour"] is None:
        return 0.0
    hour = int(stamp["hour"])
    if hour > (12 if stamp["half"] else 23):
        return math.nan
    if stamp["half"]:
        hour = hour % 12 + 12 * (stamp["half"] == "pm")
    zone = 60 * int(stamp["zone_hour"] or 0) + int(stamp["zone_minute"] or 0)
    minutes = 60 * hour + int(stamp["minute"]) + (zone if stamp["sign"] == "-" else -zone)
    return 60 * minutes + float((stamp["second"] or "0").replace(",", "."))


def _day(year: str, month: str, day: str, seconds: float) -> float:
    if len(year) == 1:
        return math.nan
    full_year = int(year) if len(year) == 4 else _full_year(int(year))
    try:
        ordinal = date(full_year, _MONTHS.get(month) or int(month), int(day)).toordinal()
    except ValueError:
        return math.nan
    return ((ordinal - _EPOCH) * _DAY + seconds) / _DAY


def swapped_dates(days: Floats, as_typed: Bools) -> Bools:
    """The dates whose day and month a spreadsheet may have swapped.

    One that expects the other order converts 04/06/1954, wrongly, and leaves 14/07/1959 `as_typed`.
    So the converted dates fall in the first 12 days of a month and the others after, where
    by chance only two in five would be that early.
    """
    dated = np.isfinite(days)
    dates = np.floor(np.where(dated, days, 0)).astype("M8[D]")
    months = dates.astype("M8[M]")
    day, month = (dates - months).astype(int) + 1, months.astype(int) % 12 + 1
    converted, left = dated & ~as_typed, dated & as_typed
    if converted.any() and left.any() and np.mean(day[converted] <= 12) > 0.75:
        return np.asarray(
            converted & (day <= 12) & (day != month) & (np.mean(day[left] > 12) > 0.75)
        )
    return np.zeros(len(days), bool)


def are_compact_dates(numbers: Floats) -> bool:
    """Whether every number could be a date written as 20240131."""
    if not len(numbers) or not np.fmin.reduce(numbers) >= 1900_01_01:
        return False
    present = numbers[~np.isnan(numbers)]
    month, day = present // 100 % 100, present % 100
    valid = np.isin(month, range(1, 13)) & np.isin(day, range(1, 32)) & (present < 2100_00_00)
    return bool(valid.all())
