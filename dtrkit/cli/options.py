"""The arguments that commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dtrkit.errors import SpecError

Spec = Annotated[Path, typer.Argument(metavar="SPEC", help="A YAML or TOML spec.")]
Data = Annotated[Path | None, typer.Option(metavar="FILE", help="Data in place of the spec's own.")]
Plugin = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE.py", help="Load a plugin that is not installed. May be repeated."),
]
Jobs = Annotated[int, typer.Option(metavar="N", help="Processes to use; -1 for one a core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster.")]
Read = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=VALUE",
        help="How to read the file, by a key of a spec's `data`, as in sheet=2. May be repeated.",
    ),
]


def reading(settings: list[str] | None) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for setting in settings or ():
        key, given, value = setting.partition("=")
        if not given:
            raise SpecError(f"--read takes KEY=VALUE, such as encoding=cp1252, not {setting!r}.")
        key = key.removeprefix("data.")
        if key in ("missing_values", "categorical"):
            options.setdefault(key, []).append(value)
        elif key.startswith("missing_by_column."):
            codes = options.setdefault("missing_by_column", {})
            codes.setdefault(key.partition(".")[2], []).append(value)
        else:
            options[key] = int(value) if key == "sheet" and value.isdecimal() else value
    return options
