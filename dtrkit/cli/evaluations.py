"""The command that scores a rule on other data."""

import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

import dtrkit
from dtrkit.cli import options
from dtrkit.cli.terminal import complain
from dtrkit.wording import listed


def evaluate(
    rule: Annotated[Path, typer.Argument(metavar="RULE", help="A rule.json.")],
    spec: options.Spec,
    data: options.Data = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the report and the tables here.")
    ] = None,
    json: Annotated[
        bool, typer.Option("--json", help="Print evaluation.json, not the summary.")
    ] = False,
    budget: Annotated[
        float, typer.Option(metavar="SHARE", help="The share of patients that can be treated.")
    ] = 0.2,
    plugin: options.Plugin = None,
) -> None:
    """Score a saved rule on other data."""
    from dtrkit.evaluation_result import OUTPUTS

    if out is not None:
        OUTPUTS.check(out, [rule, spec, *filter(None, [data]), *(plugin or [])])
    with warnings.catch_warnings(action="ignore", category=dtrkit.DtrkitWarning):
        found = dtrkit.evaluate(rule, spec, data, budget=budget, plugins=plugin or ())
    text = found.to_json() if json else f"{found.summary(with_warnings=False)}\n"
    written = [] if out is None else found.save(out)
    sys.stdout.write(text)
    for notice in found.warnings:
        complain(f"Warning {notice}")
    if written:
        complain(f"Wrote {listed(path.name for path in written)} in {out}.")
