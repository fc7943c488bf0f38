"""Collecting what is wrong with a spec, to report it all at once with file, line and key."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from dtrkit.errors import DtrkitError, SpecError
from dtrkit.wording import closest, did_you_mean, listed

Key = tuple[str | int, ...]
Model = TypeVar("Model", bound=BaseModel)
MOST_SHOWN = 30


@dataclass(frozen=True)
class Source:
    """The file that a spec came from, and the line of each key."""

    file: Path | None = None
    lines: Mapping[Key, int] = field(default_factory=dict)

    def line(self, key: Key) -> int | None:
        """The key's line, or that of the nearest key above it."""
        known = (self.lines.get(key[:length]) for length in range(len(key), 0, -1))
        return next(filter(None, known), None)

    def place(self, key: Key) -> str:
        line = self.line(key)
        parts = [self.file and self.file.name, line and f"line {line}", dotted(key)]
        return ", ".join(str(part) for part in parts if part)

    def say(self, key: Key, message: str) -> str:
        place = self.place(key)
        return f"{place}: {message}" if place else message

    @contextmanager
    def at(self, *key: str | int) -> Iterator[None]:
        """Add the key's place to an error."""
        try:
            yield
        except DtrkitError as error:
            raise type(error)(self.say(key, str(error))) from error.__cause__


def dotted(key: Key) -> str:
    """`decisions[2].models.blip`. Items count from 1, as decisions do."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part[:80]}" for part in key)
    return "".join(parts).removeprefix(".")


@dataclass
class Problems:
    source: Source
    found: list[tuple[Key, DtrkitError]] = field(default_factory=list)

    def add(self, key: Key, problem: str | DtrkitError) -> None:
        error = SpecError(problem) if isinstance(problem, str) else problem
        if all((key, str(error)) != (other, str(known)) for other, known in self.found[-200:]):
            self.found.append((key, error))

    @contextmanager
    def at(self, *key: str | int) -> Iterator[None]:
        """Note an error under the key, and carry on."""
        try:
            yield
        except DtrkitError as error:
            self.add(key, error)

    def add_invalid(self, error: ValidationError, model: type[BaseModel], under: Key = ()) -> None:
        """Put pydantic's findings in the user's terms."""
        details = error.errors()[: 10 * MOST_SHOWN]
        meant = {(*each["loc"][:-1], intended(each, model)) for each in details}
        for detail in details:
            key = _own_key(detail)
            # A misspelt key is not also a missing one, and a list of bad items is not also short.
            if detail["type"] == "missing" and key in meant:
                continue
            inner = (each["loc"][: len(key)] for each in details if len(each["loc"]) > len(key))
            if detail["type"] == "too_short" and detail["loc"] in inner:
                continue
            self.add((*under, *key), _describe(detail, model))

    def require(self, model: type[Model], content: Mapping[str, Any], under: Key = ()) -> Model:
        """`content` validated, or else everything found so far raised."""
        try:
            parsed = model.model_validate(content)
        except ValidationError as error:
            self.add_invalid(error, model, under)
        self.stop()
        return parsed

    def stop(self) -> None:
        """Raise everything found so far, if there is anything."""
        if not self.found:
            return
        ordered = sorted(self.found, key=lambda item: self.source.line(item[0]) or 0)
        messages = [self.source.say(key, str(error)) for key, error in ordered]
        if len(messages) == 1:
            raise type(ordered[0][1])(messages[0]) from ordered[0][1].__cause__
        shown = "".join(f"\n- {message}" for message in messages[:MOST_SHOWN])
        rest = "\n- and more." if len(messages) > MOST_SHOWN else ""
        raise SpecError(f"There are {len(messages)} problems.{shown}{rest}")


def parse(model: type[Model], content: Mapping[str, Any], *under: str) -> Model:
    """Validate content that came from no file."""
    return Problems(Source()).require(model, content, under)


def intended(detail: ErrorDetails, model: type[BaseModel]) -> str | None:
    """The key that an unknown one was probably meant to be."""
    if detail["type"] != "extra_forbidden":
        return None
    return closest(str(detail["loc"][-1]), _keys_under(model, detail["loc"][:-1]))


def _own_key(detail: ErrorDetails) -> Key:
    """pydantic's location, without the names it gives to the members of a union."""
    if detail["type"] in ("extra_forbidden", "missing"):
        return detail["loc"]
    members = ("str", "int", "float", "constrained-int", "constrained-float", "[key]")
    return tuple(part for part in detail["loc"] if part not in members and "[" not in str(part)[1:])


def _keys_under(model: type[BaseModel], key: Key) -> list[str]:
    for part in key:
        if isinstance(part, str) and part in model.model_fields:
            model = next(_models_in(model.model_fields[part].annotation), model)
    return [info.alias or name for name, info in model.model_fields.items()]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _describe(detail: ErrorDetails, model: type[BaseModel]) -> str:
    kind, given = detail["type"], detail["input"]
    if kind == "extra_forbidden":
        name, keys = str(detail["loc"][-1])[:80], _keys_under(model, detail["loc"][:-1])
        others = (
            f" The keys here are {listed(keys, 30)}." if keys else " Nothing takes options here."
        )
        return f"{name!r} is not a known key.{did_you_mean(name, keys) or others}"
    if kind == "missing":
        return "This is required. Add it."
    if kind == "value_error":
        return detail["msg"].removeprefix("Value error, ")
    if given is None:
        return "This has no value. Give one, or remove the key."
    wanted = {
        "model_type": "Input should be a mapping of keys to values",
        "dict_type": "Input should be a mapping of keys to values",
        "tuple_type": "Input should be a list",
        "string_type": "Input should be text (in quotes, if it starts with [ or {)",
    }.get(kind, detail["msg"])
    choices = str(detail.get("ctx", {}).get("expected", "")).split("'")[1::2]
    hint = did_you_mean(given, choices) if isinstance(given, str) else ""
    shown = f", not {given!r:.80}" if isinstance(given, str | int | float) else ""
    return f"{wanted.replace('Input should', 'This should')}{shown}.{hint}"
