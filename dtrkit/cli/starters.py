"""The commands that give a spec to start from."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from dtrkit.cli import options
from dtrkit.cli.terminal import complain
from dtrkit.errors import DtrkitError
from dtrkit.output import write_files
from dtrkit.wording import counted, did_you_mean, listed


def init(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A data file.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the spec here.")] = None,
    read: options.Read = None,
    treatment: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The treatment received.")
    ] = None,
    outcome: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN", help="A column, an expression, TIME,EVENT, or an ADaM PARAMCD."
        ),
    ] = None,
    id: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="The patient. May be repeated.")
    ] = None,
    time: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="What orders a patient's rows.")
    ] = None,
    no_input: Annotated[
        bool, typer.Option("--no-input", help="Leave gaps, and ask nothing, even on a terminal.")
    ] = False,
) -> None:
    """Print a starter spec for a data file, with a marked gap for what it cannot tell."""
    from dtrkit.cli.interview import Interview
    from dtrkit.starter import starter_spec
    from dtrkit.starter.study import Given

    on_terminal = all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr))
    ask = Interview() if on_terminal and not no_input else None
    if ask and out and out.is_file():
        raise _in_the_way(out)  # before the answers, which would be lost
    given = Given(tuple(id or ()), time, treatment, tuple(outcome or ()))
    text, gaps = starter_spec(
        data, options.reading(read), out.parent if out else Path(), given, ask
    )
    left = (
        f"Fill in {counted(len(gaps), 'gap')} ({listed(gaps, 20)})" if gaps else "Read it through"
    )
    if out is None:
        sys.stdout.write(text)
        complain(f"{left}, then run `dtrkit check` on it.")
    else:
        _write_new({out: text.encode()})
        complain(f"Wrote {out}. {left}, then run: dtrkit check {out}")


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
            raise _in_the_way(path)
    write_files(files)


def _in_the_way(path: Path) -> DtrkitError:
    return DtrkitError(f"{path} exists, and may hold your work. Move it, or write elsewhere.")
