"""Notices about words that are kept apart, or kept as labels, but may not be meant so."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dtrkit.arrays import Floats
from dtrkit.data.columns.numerals import matches
from dtrkit.errors import Notice
from dtrkit.labels import as_number
from dtrkit.wording import quoted

_LIKE_MISSING = re.compile(r"n/?a|n\.a\.|nan|null|<na>|#n/a|#[a-z/0]+[!?]|[.?]", re.IGNORECASE)


def among_labels(name: str, labels: list[str]) -> Iterator[Notice]:
    """Labels that are one but for case or spacing, and labels that look like missing values."""
    groups = defaultdict(list)
    for text in labels:
        groups[_likeness(text)].append(text)
    if similar := [group for group in groups.values() if len(group) > 1]:
        examples = "; ".join(quoted(group, most=4) for group in similar[:3])
        yield Notice(
            "similar_labels",
            f"Column {name!r} has labels that differ only in case, spacing or punctuation: "
            f"{examples}. They are kept apart. If they are the same, spell them alike.",
        )
    if suspects := [text for text in labels if _LIKE_MISSING.fullmatch(text)]:
        yield Notice(
            "label_looks_missing",
            f"Column {name!r} has the label {quoted(suspects)}. If that means missing, list it in "
            "data.missing_values.",
        )


def _likeness(text: str) -> object:
    number = as_number(text)
    if number is not None and not re.match(r"0\d", text):
        return number
    return "".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".")


def leading_zeros(name: str, words: pa.Array, values: Floats) -> Iterator[Notice]:
    """Words such as 007 and 7, one of which may have lost its zeros in a spreadsheet."""
    padded = values[matches(words, r"0\d{1,14}")]
    distinct, counts = np.unique(values[np.isin(values, padded)], return_counts=True)
    if (counts > 1).any():
        example = words.filter(values == distinct[counts > 1][0]).to_pylist()
        yield Notice(
            "leading_zeros",
            f"Column {name!r} has values that differ only in leading zeros, such as "
            f"{quoted(sorted(example))}. As ids or labels they are kept apart. If they are the "
            "same, write them alike.",
        )


def guessed_encoding(name: str, words: pa.Array, encoding: str) -> Iterator[Notice]:
    """A word whose letters depend on the guess, so that the user can check them."""
    accented = words.filter(pc.invert(pc.string_is_ascii(words)))
    if len(accented):
        yield Notice(
            "encoding_guessed",
            f"The file is not UTF-8 and was read as {encoding}, so column {name!r} has "
            f"{accented[0].as_py()!r}. If that is garbled, set data.encoding.",
        )
