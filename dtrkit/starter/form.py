"""The spec as it is filled in: what is settled, what was asked, and the gaps that are left."""

import json
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from dtrkit.spec.gaps import MARK, QUESTIONS

T = TypeVar("T")
GAP = [MARK]
MOST_CANDIDATES = 12
WIDTH = 100
_ORDER = ("title", "data", "derive", "keep", "treatment", "outcome", "goal", "models")


@dataclass(frozen=True)
class Question:
    text: str
    note: str
    candidates: list[str]
    takes_text: bool
    """Whether an answer of the user's own will do, beside the candidates."""
    read: Callable[[str], object]
    """Raises `DtrkitError` for an answer that will not do."""


Ask = Callable[[Question], str | None]
"""Gives a candidate, other text, or None to leave the gap."""


@dataclass
class Form:
    ask: Ask | None = None
    values: dict[tuple[str, ...], Any] = field(default_factory=dict)
    comments: dict[tuple[str, ...], list[str]] = field(default_factory=dict)

    def put(self, key: str, value: Any, comment: str = "", *, item: str | None = None) -> None:
        """`item` is a name of the user's own under the key, which may hold a dot."""
        path = (*key.split("."), *filter(None, [item]))
        self.values[path], self.comments[path] = value, _wrapped(comment)

    def choose(
        self,
        key: str,
        candidates: Mapping[str, T],
        note: str = "",
        typed: Callable[[str], T] | None = None,
    ) -> T | None:
        """The user's answer, or else None with a gap at the key. Candidates go by their YAML."""

        def read(text: str) -> T:
            return candidates[text] if typed is None or text in candidates else typed(text)

        shown = list(candidates)
        question = Question(QUESTIONS[key], note, shown, typed is not None, read)
        if self.ask and (shown or typed) and (answer := self.ask(question)) is not None:
            return read(answer)
        self.put(key, GAP, f"{question.text} {note}")
        more = [f"and {len(shown) - MOST_CANDIDATES} more"] * (len(shown) > MOST_CANDIDATES)
        self.comments[tuple(key.split("."))] += [
            f"    {each}" for each in shown[:MOST_CANDIDATES] + more
        ]
        return None

    def fill(
        self,
        key: str,
        candidates: list[Any],
        note: str = "",
        typed: Callable[[str], Any] | None = None,
    ) -> Any:
        """`choose` among values, of which the chosen one goes into the spec as it is."""
        answer = self.choose(key, {yaml(each): each for each in candidates}, note, typed)
        if answer is not None:
            self.put(key, answer)
        return answer

    def section(self, name: str) -> Any:
        """A top-level key's value."""
        under = {path[1]: value for path, value in self.values.items() if path[:-1] == (name,)}
        return under or self.values[(name,)]

    @property
    def gaps(self) -> list[str]:
        return [".".join(path) for path in self._paths() if self.values[path] == GAP]

    def lines(self) -> Iterator[str]:
        above: tuple[str, ...] = ()
        for path in self._paths():
            if path[:-1] not in ((), above):
                yield f"{path[0]}:"
            above, indent = path[:-1], "  " * (len(path) - 1)
            yield from (f"{indent}# {line}" for line in self.comments[path])
            yield f"{indent}{yaml(path[-1])}: {yaml(self.values[path])}"

    def _paths(self) -> list[tuple[str, ...]]:
        return sorted(self.values, key=lambda path: _ORDER.index(path[0]))


def yaml(value: Any, in_brackets: bool = False) -> str:
    """A value on one line, with quotes only where it needs them."""
    if isinstance(value, dict):
        pairs = (f"{yaml(key, True)}: {yaml(each, True)}" for key, each in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(yaml(each, True) for each in value)}]"
    if not isinstance(value, str):
        return json.dumps(value)
    signs = r"\w .+/()'=!<>*-" if in_brackets else r"\w .+/()'=!<>*,`\[\]-"
    plain = re.fullmatch(rf"[^\W\d][{signs}]*(?<! )|0|-?[1-9][0-9]{{0,8}}", value)
    if plain and value.lower() not in ("null", "true", "false"):
        return value
    # JSON leaves these as they are, and YAML takes them for line ends or refuses them.
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, WIDTH - 4, break_long_words=False, break_on_hyphens=False)
