"""From a study's axes to each cell's settings, remembering where each was written."""

import copy
import itertools
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from dtrkit.errors import SpecError
from dtrkit.labels import label
from dtrkit.spec.problems import Key, Problems, dotted
from dtrkit.wording import counted

MOST_CELLS = 1000
_PART = r"[^.\[\]]+(?:\[[1-9][0-9]{0,3}\])?"
_PATH = re.compile(rf"{_PART}(?:\.{_PART})*")
_PLUGIN_SLOTS = ("dataset", "prepare", "propensity", "weights", "correlation", "variance")
# What a lone value is short for, as in `variance: bootstrap`.
_SHORT_FOR = {"treatment": "column"} | dict.fromkeys(_PLUGIN_SLOTS, "name")


@dataclass(frozen=True)
class Setting:
    path: Key
    """A key of the spec, or `dataset` and one of its options."""
    value: Any
    written_at: Key
    """Its key in the study."""


@dataclass(frozen=True)
class Variation:
    """One level of each axis."""

    levels: dict[str, str]
    settings: tuple[Setting, ...]

    def apply(self, base: Mapping[str, Any], problems: Problems) -> dict[str, Any]:
        content = copy.deepcopy(dict(base))
        for setting in self.settings:
            with problems.at(*setting.written_at):
                _put(content, setting.path, copy.deepcopy(setting.value))
        return content

    def origin(self, key: Key) -> Key | None:
        """Where in the grid the value at `key` was written, if it was."""
        for setting in reversed(self.settings):
            if _is_within(key, setting.path):
                return (*setting.written_at, *key[len(setting.path) :])
        return None


def parse_path(text: str) -> Key | None:
    """The key that `decisions[2].models.blip` spells. Items count from 1."""
    if not _PATH.fullmatch(text):
        return None
    return tuple(name or int(n) - 1 for n, name in re.findall(r"\[(\d+)\]|([^.\[\]]+)", text))


def variations(
    grid: Mapping[str, Any], reserved: frozenset[str], problems: Problems
) -> list[Variation]:
    """Every combination of levels; the last axis varies fastest."""
    axes: dict[str, dict[str, list[Setting]]] = {}
    for written, given in grid.items():
        name = written.rpartition(".")[2] if isinstance(given, list) else written
        if name in axes or name in reserved:
            message = f"The results have another column {name!r}. Give this axis its own name"
            problems.add(("grid", written), f"{message}, and name each of its levels.")
        levels = _listed if isinstance(given, list) else _named
        axes[name] = dict(levels(written, given, problems))
    if (count := math.prod(map(len, axes.values()))) > MOST_CELLS:
        problems.add(("grid",), f"This has {count:,} cells. Split it: the limit is {MOST_CELLS:,}.")
        return []
    found = []
    for names in itertools.product(*axes.values()):
        chosen = dict(zip(axes, names, strict=True))
        settings = tuple(each for axis, level in chosen.items() for each in axes[axis][level])
        for earlier, later in itertools.combinations(settings, 2):
            if _is_within(earlier.path, later.path):
                undone = dotted(earlier.written_at)
                problems.add(later.written_at, f"This would undo {undone}. Set it in one place.")
        found.append(Variation(chosen, settings))
    return found


def _listed(axis: str, values: list[Any], problems: Problems) -> Iterator[tuple[str, Any]]:
    """`weights: [ipt, overlap]`: the axis is a key, and each value is its own level's name."""
    names: list[str] = []
    for index, value in enumerate(values):
        key = ("grid", axis, index)
        if value is None or isinstance(value, dict | list):
            problems.add(key, f"This needs a name. Write each level as `NAME: {{{axis}: ...}}`.")
        elif (name := str(value).lower() if isinstance(value, bool) else label(value)) in names:
            problems.add(key, f"{name!r} is listed twice. Keep one.")
        else:
            names.append(name)
            yield name, list(_setting(axis, value, key, problems))


def _named(axis: str, levels: dict[str, Any], problems: Problems) -> Iterator[tuple[str, Any]]:
    for name, given in levels.items():
        key = ("grid", axis, name)
        if isinstance(given, dict):
            made = (_setting(path, value, (*key, path), problems) for path, value in given.items())
            yield name, list(itertools.chain(*made))
        else:
            problems.add(key, "A level holds settings, as in {weights: ipt}, or {} for none.")


def _setting(text: str, value: Any, key: Key, problems: Problems) -> Iterator[Setting]:
    path = parse_path(text)
    if path is None:
        problems.add(key, "This should be a key such as `models.blip` or `dataset.patients`.")
    elif path[:2] in (("data", "dataset"), ("data", "path")):
        problems.add(key, "A study's data is its `dataset`. Vary that, as in `dataset.patients`.")
    else:
        yield Setting(path, value, key)


def _is_within(key: Key, outer: Key) -> bool:
    return key[: len(outer)] == outer


def _put(content: Any, path: Key, value: Any) -> None:
    for depth, part in enumerate(path):
        above = dotted(path[:depth])
        if isinstance(part, int) and not (isinstance(content, list) and part < len(content)):
            raise SpecError(f"`{above}` is not a list of {counted(part + 1, 'item')} or more.")
        if isinstance(part, str) and not isinstance(content, dict):
            hint = f" Choose an item, as in `{above}[1]`." if isinstance(content, list) else ""
            raise SpecError(f"`{above}` has no keys to set.{hint or ' Set it whole.'}")
        if depth == len(path) - 1:
            content[part] = value
            return
        inner = content[part] if isinstance(part, int) else content.get(part)
        if isinstance(inner, str) and part in _SHORT_FOR:
            inner = {_SHORT_FOR[str(part)]: inner}
        content[part] = {} if inner is None else inner
        content = content[part]
