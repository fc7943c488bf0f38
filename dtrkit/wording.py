"""Phrases that messages share."""

import difflib
import math
from collections.abc import Iterable


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` is most likely a misspelling of."""
    folded = {choice.casefold(): choice for choice in choices}
    matches = difflib.get_close_matches(word[:200].casefold(), folded, n=1)
    return folded[matches[0]] if matches else None


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence to append, with its leading space; empty when nothing is close."""
    match = closest(word, choices)
    return "" if match is None else f" Did you mean {match!r}?"


def listed(items: Iterable[object], most: int = 12, last: str = "and") -> str:
    """`a, b and c`, cut short after `most`."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def quoted(items: Iterable[str], most: int = 12, last: str = "and") -> str:
    """`'a', 'b' and 'c'`."""
    return listed(map(repr, items), most, last)


def counted(number: int, noun: str) -> str:
    """`1 row`, `1,020 rows`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def p_value(p: float, prefix: str = "p", is_bound: bool = False) -> str:
    """`p = 0.042` or `p < 0.001`; with no prefix, `0.042` or `<0.001`.

    `is_bound` says that p is the least that some resamples can give, and the true one is below it.
    """
    if math.isnan(p):
        return "not testable" if prefix else "-"
    if p < 0.001 or is_bound:
        bound = f"{math.ceil(1000 * p - 1e-9) / 1000 or 0.001:.3f}"
        return f"{prefix} < {bound}" if prefix else f"<{bound}"
    return f"{prefix} = {p:.3f}" if prefix else f"{p:.3f}"


def number(value: float, precision: float | None = None) -> str:
    """`value` to the third significant digit of `precision` (its standard error), or of itself."""
    if not math.isfinite(value):
        return "-"
    scale = precision if precision and math.isfinite(precision) else abs(value)
    decimals = 2 - math.floor(math.log10(scale)) if scale else 0
    if decimals > 7 or abs(value) >= 1e9:
        return f"{value:.2e}"
    return f"{round(value, max(decimals, 0)) + 0.0:.{max(decimals, 0)}f}"


def interval(low: float, high: float, precision: float | None = None) -> str:
    return "-" if math.isnan(low) else f"({number(low, precision)}, {number(high, precision)})"
