"""The commands that give a spec to start from."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from dtrkit.cli import options
from dtrkit.cli.terminal import complain
from dtrkit.errors import DtrkitError
from dtrkit.output import write_files
from dtrkit.wording import did_you_mean, listed


def init(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A data file.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the spec here.")] = None,
    read: options.Read = None,
) -> None:
    """Print a commented starter spec for a data file."""
    from dtrkit.starter import starter_spec

    text = starter_spec(data, options.reading(read), out.parent if out else Path())
    if out is None:
        sys.stdout.write(text)
    else:
        _write_new({out: text.encode()})
        complain(f"Wrote {out}. Fill it in, then run: dtrkit check {out}")


def example(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Left out, list them.")
    ] = None,
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write it.")] = Path(),
) -> None:
    """Copy a shipped example."""
    shipped = _examples()
    specs = {path.stem: path for path in sorted(shipped.glob("*.yaml"))}
    if name is None:
        for each, path in specs.items():
            print(each.ljust(max(map(len, specs)) + 1), _comments(path)[0])
        return
    if name not in specs:
        raise DtrkitError(
            f"There is no example {name!r}.{did_you_mean(name, specs)} They are {listed(specs)}."
        )
    paths = [specs[name], *shipped.glob(f"{name}-*.csv")]
    _write_new({folder / path.name: path.read_bytes() for path in paths})
    command = _comments(specs[name])[1]
    complain(f"Wrote {listed(folder / path.name for path in paths)}.")
    complain(command.replace(specs[name].name, str(folder / specs[name].name)))


def _comments(example: Path) -> list[str]:
    """An example's first two lines say what it is, and how to run it."""
    return [line.lstrip("# ") for line in example.read_text("utf-8").splitlines()[:2]]


def _examples() -> Path:
    """A clone's own folder comes first, since an editable install holds only a stale copy."""
    package = Path(__file__).parents[1]
    in_clone = (package.parent / "plugins" / "dtrkit_plugins").is_dir()
    return package.parent / "specs" if in_clone else package / "examples"


def _write_new(files: dict[Path, bytes]) -> None:
    for path, content in files.items():
        if path.is_file() and path.read_bytes() != content:
            raise DtrkitError(
                f"{path} exists, and may hold your work. Move it, or write elsewhere."
            )
    write_files(files)
