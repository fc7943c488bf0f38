"""Text that stays text in spreadsheets and terminals."""

import re
from typing import TYPE_CHECKING

from dtrkit.labels import FORMULA_START, NUMBER

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(FORMULA_START)
# Control characters but the newline, overrides of the writing direction, and lone surrogates.
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """`text` with what a terminal would act on spelt out, as `\\x1b`. Newlines are kept."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def csv_text(frame: "pd.DataFrame") -> str:
    """CSV without the index. Text that a spreadsheet would run gets a leading apostrophe."""
    safe = frame.set_axis(range(frame.shape[1]), axis="columns").reset_index(drop=True)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufmM":
            safe[position] = safe[position].astype(object).map(_inert, na_action="ignore")
    headings = [_inert(heading) for heading in frame.columns]
    return safe.to_csv(index=False, header=headings, lineterminator="\n")


def _inert(value: object) -> str:
    # The csv module may leave a lone carriage return unquoted, which would start a new row.
    text = str(value).replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if _FORMULA.match(text) and not NUMBER.fullmatch(text) else text
