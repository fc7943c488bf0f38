"""A commented starter spec, guessed from a data file's columns."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dtrkit.data.read import read_table
from dtrkit.data.table import Table
from dtrkit.errors import DataError
from dtrkit.formulas.tokens import spelt
from dtrkit.output import printable
from dtrkit.spec.files import FileOptions
from dtrkit.spec.problems import parse
from dtrkit.wording import counted, quoted

FEW = 8  # the most values that a guessed treatment or category has
MOST_COVARIATES = 8
_NAMES = {
    "id": r"(.*[\W_])?(id|pid|pidnum|patient|patid|subject|subjid|usubjid|participant|seqn)",
    "time": r"visit|visitnum|day|week|month|time|obstime|date|wave|period",
    "treatment": r"a|arms?|trt.*|treat(ment|ed)?|rx|drug|group|therapy|exposure",
    "outcome": r"y|outcome|response|result|score|change",
}


@dataclass(frozen=True)
class _Column:
    name: str
    description: str
    values: int = 0
    """How many distinct ones; 0 for a column that cannot be a covariate as it is."""
    is_number: bool = False


def starter_spec(path: Path, read: Mapping[str, Any], folder: Path) -> str:
    """`folder` is where the spec will be, which its path to the data starts from."""
    table = read_table(path, parse(FileOptions, read, "read"))
    columns = [_describe(table, name) for name in table.columns]
    id = _named(columns, "id")
    repeated = id is not None and len(np.unique(table.ids(id))) < len(table)
    time = _named(columns, "time") if repeated else None
    free = [each for each in columns if each.name not in (id, time) and each.values > 1]
    few = [each for each in free if each.values <= FEW]
    treatment = _named(few, "treatment") or next((each.name for each in few), None)
    numbers = [each for each in free if each.is_number and each.name != treatment]
    varied = [each.name for each in numbers if each.values > FEW]
    outcome = _named(numbers, "outcome") or next(reversed(varied), None)
    covariates = [
        spelt(each.name)
        for each in free
        if each.name not in (treatment, outcome) and (each.is_number or each.values <= FEW)
    ]
    formula = _yaml(" + ".join(covariates[:MOST_COVARIATES]) or "1")
    arms = [] if treatment is None else list(table.labels(treatment).categories)
    lines = [
        f"# A starter spec for {path.name}, with {counted(len(table), 'row')} of these columns:",
        *(f"#   {each.name}: {each.description}" for each in columns),
        "#",
        "# Every choice below is a guess. Correct them, give a title, and run `dtrkit check`.",
        "title: Starter spec, with guesses that nobody has checked",
        "data:",
        f"  path: {_yaml(_path_from(folder, path))}",
        *(f"  {key}: {json.dumps(value, ensure_ascii=False)}" for key, value in read.items()),
        _optional("id", id, "the patient; without it, each row is its own patient"),
        _optional("time", time, "orders a patient's rows"),
        "  # where: age >= 18  # analyse a subset",
        "  # categorical: [site]  # numeric codes that are categories",
        "treatment:",
        f"  column: {_yaml(treatment or 'NAME_THE_TREATMENT')}",
        *(f"  reference: {_yaml(arm)}  # the others are compared with it" for arm in arms[:1]),
        f"outcome: {_yaml(outcome or 'NAME_THE_OUTCOME')}  # a column, or such as after - before",
        "goal: maximize  # or minimize, if a lower outcome is better",
        "# Keep only what is known before the treatment is chosen.",
        "models:",
        f"  treatment: {formula}  # what the treatment depends on; 1 if randomized",
        f"  treatment_free: {formula}  # what the outcome depends on",
        f"  blip: {_yaml(' + '.join(covariates[:2]) or '1')}  # the few variables to tailor on",
        "# weights: overlap  # `dtrkit plugins` lists the choices",
        "# correlation: independence",
        "# variance: sandwich",
    ]
    return "".join(printable(line).replace("\n", "\\n") + "\n" for line in lines)


def _describe(table: Table, name: str) -> _Column:
    try:
        missing = int(table.missing(name).sum())
        gaps = f"; {missing:,} missing" if missing else ""
        if missing == len(table) or table.is_date(name):
            return _Column(name, "empty" if missing == len(table) else f"dates{gaps}")
        if table.is_categorical(name):
            labels = table.labels(name).categories
            # Many labels are ids or free text, which have no place in a spec that is passed around.
            shown = quoted(labels) if len(labels) <= FEW else f"{len(labels):,} different labels"
            return _Column(name, f"{shown}{gaps}", len(labels))
        values = np.unique(table.numbers(name)[~table.missing(name)])
    except DataError as error:
        return _Column(name, str(error))
    span = f"{counted(len(values), 'number')} from {values[0]:g} to {values[-1]:g}"
    return _Column(name, f"{span}{gaps}", len(values), is_number=True)


def _named(columns: list[_Column], role: str) -> str | None:
    names = (each.name for each in columns)
    return next((name for name in names if re.fullmatch(_NAMES[role], name, re.IGNORECASE)), None)


def _optional(key: str, name: str | None, comment: str) -> str:
    return f"  {'' if name else '# '}{key}: {_yaml(name or 'COLUMN')}  # {comment}"


def _path_from(folder: Path, path: Path) -> str:
    return (path if path.is_absolute() else Path(os.path.relpath(path, folder))).as_posix()


def _yaml(text: str) -> str:
    plain = re.fullmatch(r"[^\W\d][\w .+/]*|[0-9]", text) and text.lower() not in (
        "null",
        "true",
        "false",
    )
    return text if plain else json.dumps(text, ensure_ascii=False)
