"""The keys of a study file."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, ValidationError

from dtrkit.errors import SpecError
from dtrkit.spec.documents import read_document
from dtrkit.spec.models import Section, Slot, Spec, Text
from dtrkit.spec.problems import Problems, intended

StudyLike = str | PathLike[str] | Mapping[str, Any]
MOST_RUNS = 1_000_000


def _base(value: Any) -> Any:
    if isinstance(value, Spec):
        return value.model_dump(mode="json", exclude_unset=True)
    if isinstance(value, str | PathLike | dict):
        return value if isinstance(value, dict) else Path(value)
    raise ValueError("This should be a spec's keys, or the path of a spec.")


def _axis(value: Any) -> Any:
    if isinstance(value, list | dict) and value:
        return value
    raise ValueError("An axis is a list of values, or a mapping of its levels' names to settings.")


class Study(Section):
    """A Monte Carlo study."""

    study_version: Literal[1] = 1
    """The version of this format."""
    title: Text | None = None
    """A heading for the summary."""
    dataset: Slot
    """A simulated dataset that knows its truth."""
    spec: Annotated[dict[str, Any] | Path, PlainValidator(_base)]
    """The analysis that the grid varies: its keys, or its path from the study's folder."""
    grid: dict[str, Annotated[Any, BeforeValidator(_axis)]] = Field(default_factory=dict)
    """The axes. Each combination of their levels is a cell."""
    runs: int = Field(default=1000, ge=2, le=MOST_RUNS, strict=True)
    """How many data sets each cell is fitted to."""
    seed: int = Field(default=1, ge=0, strict=True)
    """Every other seed derives from this one."""
    new_patients: int = Field(default=10_000, ge=1000, le=1_000_000, strict=True)
    """How many patients each fitted rule is tried on."""


def read_study(source: StudyLike, runs: int | None = None) -> tuple[Study, Problems]:
    """The study, and what is wrong with it so far. `runs` takes the place of its own."""
    if not isinstance(source, str | PathLike | Mapping):
        raise SpecError(f"A study is a path or a mapping, not {type(source).__name__}.")
    if runs is not None and not (isinstance(runs, int) and 2 <= runs <= MOST_RUNS):
        raise SpecError(f"`runs` must be a whole number from 2 to {MOST_RUNS:,}, not {runs!r}.")
    content, problems = read_document(source if isinstance(source, Mapping) else Path(source))
    if "outcome" in content and "spec" not in content:
        problems.add(
            (), "This is a spec, not a study. Name it as a study's `spec`, or run `dtrkit fit`."
        )
        problems.stop()
    try:
        study = Study.model_validate(content)
    except ValidationError as error:
        problems.add_invalid(error, Study)
        faulty = {key for e in error.errors() for key in (e["loc"][0], intended(e, Study))}
        if faulty & {"dataset", "spec", "grid", "study_version"}:
            problems.stop()
        # The cells can still be checked, so that one message holds every problem.
        study = Study.model_validate({k: v for k, v in content.items() if k not in faulty})
    return study.model_copy(update={"runs": runs or study.runs}), problems
