"""What can be seen of each column, and what may be said of it in a spec that is passed around."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd

from dtrkit.arrays import Bools, Floats, Ints
from dtrkit.data.joining import combined
from dtrkit.data.table import Table
from dtrkit.errors import DataError
from dtrkit.formulas.tokens import spelt
from dtrkit.starter import vocabulary as terms
from dtrkit.starter.vocabulary import Terms
from dtrkit.wording import counted, quoted

FEW = 8  # the most values that a treatment or a category is taken to have
LONGEST_LABEL = 40


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    caption: str
    kind: Literal["numbers", "labels", "dates", "unreadable"]
    codes: Ints
    """Equal for equal values, from 0 and in their order; -1 for missing."""
    table: Table

    @cached_property
    def size(self) -> int:
        """How many different values it has."""
        return int(self.codes.max(initial=-1)) + 1

    @property
    def present(self) -> Bools:
        return self.codes >= 0

    @cached_property
    def labels(self) -> list[str]:
        return list(self.table.labels(self.name).categories)

    @property
    def is_few(self) -> bool:
        return self.kind in ("numbers", "labels") and 2 <= self.size <= FEW

    @cached_property
    def is_whole(self) -> bool:
        if self.kind != "numbers":
            return False
        return bool((self.table.numbers(self.name)[self.present] % 1 == 0).all())

    @cached_property
    def is_private(self) -> bool:
        """Whether its values may be ids or free text, which no spec may hold."""
        named = self.is_named(terms.PATIENT) or self.hints(terms.IDENTIFIER)
        if named or terms.PRIVATE.within(self.name):
            return True
        if self.kind != "labels":
            return False
        # A category is a label that comes back.
        once = (np.bincount(self.codes[self.present]) == 1).sum()
        return 2 * once >= self.size or self.size > 3 * FEW

    @property
    def is_baseline(self) -> bool:
        """Whether its name or its label says that it is known before treatment."""
        if terms.DEMOGRAPHIC.make_up(self.caption or self.name):
            return True
        return any(map(terms.says_baseline, (self.name, self.caption))) and not self.hints(
            terms.LATER
        )

    @property
    def yes(self) -> str | None:
        """The label that means yes, if its two values are a yes and a no."""
        if self.size == 2 and self.is_few:
            for no, yes in (self.labels, self.labels[::-1]):
                if (no, yes) == ("0", "1") or (terms.NO.make_up(no) and terms.YES.make_up(yes)):
                    return yes
        return None

    def is_named(self, role: Terms) -> bool:
        """Whether its name or its label says just that."""
        return role.make_up(self.name) or role.make_up(self.caption)

    def hints(self, role: Terms) -> bool:
        return role.within(self.name) or role.within(self.caption)

    def is_fixed_in(self, groups: Ints) -> bool:
        """Whether no group has two values of it."""
        both = self.present & (groups >= 0)
        return distinct(groups[both], self.codes[both]) == distinct(groups[both])

    def mirrors(self, other: Self) -> bool:
        """Whether the two are codings of one thing."""
        same_rows = bool((self.present == other.present).all())
        return same_rows and self.size == other.size and self.is_fixed_in(other.codes)

    def among(self, labels: Iterable[str]) -> tuple[str, Bools]:
        """The condition that it has one of some labels, and the rows that meet it."""
        labels = list(labels)
        texts = [each if self.kind == "numbers" else literal(each) for each in labels]
        test = f"== {texts[0]}" if len(texts) == 1 else f"in [{', '.join(texts)}]"
        return f"{spelt(self.name)} {test}", np.asarray(self.table.labels(self.name).isin(labels))

    def description(self) -> str:
        """No range is given, since the ends of one are some patient's own values."""
        if not self.size:
            return "empty"
        if self.kind == "unreadable":
            values = "neither plain numbers nor plain labels"
        elif self.kind == "dates":
            values = "dates"
        elif self.size > FEW or self.is_private or max(map(len, self.labels)) > LONGEST_LABEL:
            values = counted(self.size, f"different {self.kind[:-1]}")
        else:
            values = ", ".join(self.labels) if self.kind == "numbers" else quoted(self.labels)
        missing = int((~self.present).sum())
        return f"{values}; {missing:,} missing" if missing else values


def columns_of(table: Table) -> dict[str, Column]:
    return {name: _column(table, name) for name in table.columns}


def distinct(*codes: Ints) -> int:
    """How many combinations occur, in the rows that have them all."""
    found = combined(codes)
    return len(pd.unique(found[found >= 0]))


def literal(text: str) -> str:
    return f'"{text}"' if "'" in text else f"'{text}'"


def _column(table: Table, name: str) -> Column:
    caption = table.caption(name).name or ""
    try:
        if table.is_date(name):
            return Column(name, caption, "dates", _codes(table.days(name)), table)
        if table.is_categorical(name):
            return Column(name, caption, "labels", table.labels(name).codes.astype(np.intp), table)
        return Column(name, caption, "numbers", _codes(table.numbers(name)), table)
    except DataError:
        try:
            codes = table.ids(name)
        except DataError:
            codes = np.arange(len(table))
        return Column(name, caption, "unreadable", codes, table)


def _codes(values: Floats) -> Ints:
    return pd.factorize(values, sort=True)[0]
