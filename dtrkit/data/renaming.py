"""Headers in another letter case than the name that is asked for, and renaming them."""

from collections.abc import Collection, Iterable, Mapping
from typing import TypeVar

from dtrkit.data.table import Table
from dtrkit.labels import tidy
from dtrkit.spec.files import FileOptions

Options = TypeVar("Options", bound=FileOptions)


def sole_match(name: str, names: Collection[str]) -> str | None:
    """`name` itself, or else the only one of `names` that differs from it in letter case alone."""
    if (name := tidy(name)) in names:
        return name
    # Not casefold, by which Maße and Masse would be one word.
    matches = {other for other in names if other.lower() == name.lower()}
    return matches.pop() if len(matches) == 1 else None


def matched_options(options: Options, names: Collection[str]) -> Options:
    """The options, with the columns that they name spelt as in `names`."""
    codes: dict[str, tuple[str, ...]] = {}
    for name, own in options.missing_by_column.items():
        key = sole_match(name, names) or name
        codes[key] = codes.get(key, ()) + own
    # The spelling given stays too, as it may be that of a column which is made later.
    declared = [*options.categorical, *(sole_match(name, names) for name in options.categorical)]
    categorical = tuple(dict.fromkeys(filter(None, declared)))
    return options.model_copy(update={"missing_by_column": codes, "categorical": categorical})


def renamed(
    table: Table, names: Mapping[str, str], sources: Iterable[tuple[str, str]] = ()
) -> Table:
    """The table with new `names` for some columns, which keep their types, codes and places.

    `sources` are the old and new names of columns that it was made from, whose codes follow too.
    """
    if not names:
        return table
    options, pairs = table.options, [*names.items(), *sources]
    codes = {
        new: options.missing_by_column[old]
        for old, new in pairs
        if old in options.missing_by_column
    }
    declared = [names[name] for name in options.categorical if name in names]
    changes = {
        "missing_by_column": options.missing_by_column | codes,
        "categorical": tuple(dict.fromkeys([*options.categorical, *declared])),
    }
    return table.rename(names, options.model_copy(update=changes))
