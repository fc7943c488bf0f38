"""The commands that make and apply a rule."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import dtrkit
from dtrkit.cli import options
from dtrkit.cli.terminal import show_table
from dtrkit.labels import as_number
from dtrkit.output import RULE, Outputs


def recommend(
    rule: Annotated[Path, typer.Argument(metavar="RULE", help="A rule.json.")],
    data: Annotated[Path, typer.Argument(metavar="DATA", help="The patients, one a row.")],
    eta: Annotated[
        str | None,
        typer.Option(
            metavar="NUMBER|COLUMN", help="The preference, or a column with each patient's."
        ),
    ] = None,
    decision: Annotated[
        int | None, typer.Option(metavar="N", help="Which decision, from 1, if there are several.")
    ] = None,
    read: options.Read = None,
) -> None:
    """Print each patient's recommendation as CSV."""
    preference = eta if eta is None or as_number(eta) is None else float(eta)
    loaded = dtrkit.load_rule(rule)
    show_table(
        loaded.recommend(data, decision=decision, eta=preference, read=options.reading(read))
    )


def rule(
    coefficients: Annotated[
        Path, typer.Argument(metavar="FILE", help="YAML or TOML coefficients.")
    ],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the rule here.")] = None,
) -> None:
    """Make a rule.json from published coefficients, with no data."""
    text = dtrkit.published_rule(coefficients).to_json()
    if out is None:
        sys.stdout.write(text)
    else:
        Outputs({out.name: RULE}).write(out.parent, {out.name: text}, [coefficients])
