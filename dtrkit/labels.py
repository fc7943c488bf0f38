"""Labels: how a value is spelt as an arm or a category, and how labels are ordered and found."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from numbers import Integral, Rational, Real

NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,4})?")
EXACT_INTEGERS = 2**53  # a float holds every whole number below this

# Padding that cannot be seen: white space, no-break and zero-width spaces, a byte-order mark.
BLANKS = " \t\r\n\v\f\x1a\xa0\u2002\u2003\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000\ufeff"

# A spreadsheet runs text that starts like this. Leading apostrophes are part of the pattern so
# that adding one on writing, and removing one on reading, loses nothing.
FORMULA_START = r"[' \n]*[=+@\t\r-]"

_ODD_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u205f\u3000]")
_NO_WIDTH = re.compile("[\xad\u200b\u200e\u200f\u2060\ufeff]")
_WHOLE = re.compile(r"(-?(?:0|[1-9][0-9]*))\.0+")
_DIGIT_RUN = re.compile(r"([0-9]+(?:\.[0-9]+)?)")


def tidy(text: str) -> str:
    """`text` without padding, and with one spelling for a space and for each accented letter."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", _ODD_SPACE.sub(" ", _NO_WIDTH.sub("", text)))
    return text.strip(BLANKS)


def label(value: object) -> str:
    """The label of a value from a spec or from Python: 1, 1.0 and "1.0" are all "1"."""
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real) and not isinstance(value, Rational):
        number = float(value)
        return str(int(number)) if number.is_integer() and abs(number) < 1e16 else str(value)
    text = tidy(str(value))
    whole = _WHOLE.fullmatch(text)
    return text if whole is None else "0" if whole[1] == "-0" else whole[1]


def as_number(text: str) -> Decimal | None:
    """The exact number that a label spells, if it spells one."""
    return Decimal(text) if NUMBER.fullmatch(text) else None


def natural_order(labels: Iterable[str]) -> list[str]:
    """Numbers by value, then text alphabetically, with "arm 2" before "arm 10"."""
    return sorted(labels, key=_natural_key)


def _natural_key(text: str) -> tuple[bool, list[str | Decimal], str]:
    number = as_number(text)
    if number is not None:
        return False, [number], text
    parts = _DIGIT_RUN.split(text.casefold())
    return True, [Decimal(part) if i % 2 else part for i, part in enumerate(parts)], text


def find_label(wanted: object, labels: Iterable[str]) -> str | None:
    """The label that `wanted` means: itself, or the only one that is the same number or truth."""
    choices, text = list(labels), label(wanted)
    if isinstance(wanted, str) and wanted in choices:
        return wanted
    if text in choices:
        return text
    if (number := as_number(text)) is not None:
        matches = [choice for choice in choices if as_number(choice) == number]
    elif text.lower() in ("true", "false"):
        matches = [choice for choice in choices if choice.lower() == text.lower()]
    else:  # a stored rule may have a label with a no-break space
        matches = [choice for choice in choices if not choice.isascii() and tidy(choice) == text]
    return matches[0] if len(matches) == 1 else None
