"""The command that runs a Monte Carlo study."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

import dtrkit
from dtrkit.cli import options
from dtrkit.cli.terminal import complain
from dtrkit.wording import listed


def simulate(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A YAML or TOML study.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write tables and figures here, and resume from here."),
    ] = None,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="Runs a cell, in place of the study's number.")
    ] = None,
    plugin: options.Plugin = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Run a Monte Carlo study and print a summary."""
    from dtrkit.simulation.result import OUTPUTS

    try:
        # The warnings wait for the summary, or a long one would scroll them out of sight.
        with warnings.catch_warnings(action="ignore", category=dtrkit.DtrkitWarning):
            result = dtrkit.simulate(
                study, out=out, runs=runs, plugins=plugin or (), jobs=jobs, scheduler=scheduler
            )
    except KeyboardInterrupt:
        complain(
            "Interrupted. Run the same command to carry on."
            if out is not None
            else "Interrupted. With --out, a study keeps its work and can carry on."
        )
        raise
    print(result.summary())
    for notice in result.warnings:
        complain(f"Warning {notice}")
    if out is not None:
        complain(f"Wrote {listed(name for name in OUTPUTS if (out / name).exists())} in {out}.")
