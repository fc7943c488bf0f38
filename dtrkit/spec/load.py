"""From a file or a mapping to a `Spec`."""

from collections.abc import Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dtrkit.errors import SpecError
from dtrkit.spec.documents import read_document
from dtrkit.spec.gaps import refuse_gaps
from dtrkit.spec.models import Spec, source_of
from dtrkit.spec.problems import Problems, intended

SpecLike = str | PathLike[str] | Mapping[str, Any] | Spec
REPAIRS = 3


def load_spec(source: SpecLike) -> Spec:
    """Read a YAML or TOML file, or a mapping, and check its keys."""
    spec, problems = draft(source)
    problems.stop()
    return spec


def draft(source: SpecLike) -> tuple[Spec, Problems]:
    """The spec as it was probably meant, and what is wrong with it.

    The repairs only let later checks run, so that one message can hold every problem. A spec that
    needed any is never fitted.
    """
    if isinstance(source, Spec):
        return source, Problems(source_of(source))
    if not isinstance(source, str | PathLike | Mapping):
        raise SpecError(f"A spec is a path, a mapping or a Spec, not {type(source).__name__}.")
    content, problems = read_document(source if isinstance(source, Mapping) else Path(source))
    refuse_gaps(content, problems)
    return validated(content, problems), problems


def validated(content: dict[str, Any], problems: Problems) -> Spec:
    for attempt in range(REPAIRS):
        try:
            return Spec.model_validate(content, context=problems.source)
        except ValidationError as error:
            if not attempt:
                problems.add_invalid(error, Spec)
            _repair(content, error, problems)
    problems.stop()
    raise AssertionError("an invalid spec has at least one problem")


def _repair(content: dict[str, Any], error: ValidationError, problems: Problems) -> None:
    """Give misspelt keys their right names, and drop the values that are not valid."""
    lines: Any = problems.source.lines
    for detail in error.errors():
        with suppress(LookupError, TypeError, ValueError):
            *above, name = detail["loc"]
            section: Any = content
            for part in above:
                section = section[part]
            value = section[name]
            del section[name]
            if right := intended(detail, Spec):
                section.setdefault(right, value)
                lines.setdefault((*above, right), lines[(*above, name)])
