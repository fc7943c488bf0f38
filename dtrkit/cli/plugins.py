"""The commands that show what is installed."""

import json as json_module
import tempfile
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dtrkit.cli import options
from dtrkit.cli.terminal import complain
from dtrkit.errors import DtrkitError, PluginError
from dtrkit.output import printable
from dtrkit.wording import did_you_mean

if TYPE_CHECKING:
    from dtrkit.plugin.registry import Entry, Registry


def plugins(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Show this plugin's help and options.")
    ] = None,
    plugin: options.Plugin = None,
    check: Annotated[
        str | None, typer.Option(metavar="NAME", help="Run the conformance checks on a plugin.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """List the plugins, describe one, or check one."""
    from dtrkit.cli import catalogue
    from dtrkit.plugin.registry import Registry

    if name is not None and check is not None:
        raise DtrkitError("Give NAME to describe a plugin, or --check NAME to check it, not both.")
    registry = Registry(plugin or ())
    wanted = name if check is None else check
    entries = registry.entries if wanted is None else _named(registry, wanted)
    described, faults = catalogue.describe(entries)
    faults = [*registry.faults, *registry.clashes(), *faults]
    _warn(faults)
    if check is not None:
        described = [
            each | {"passed": _check(entry)} for each, entry in zip(described, entries, strict=True)
        ]
    if json:
        _print_json({"plugins": described, "faults": faults})
    elif check is not None:
        print(printable("\n\n".join(map(catalogue.verdict, described))))
    elif name is not None:
        print(printable("\n\n".join(map(catalogue.page, described))))
    else:
        print(printable(catalogue.overview(described)))


def schema(plugin: options.Plugin = None) -> None:
    """Print a JSON Schema for specs, for completion in editors."""
    from dtrkit.plugin.registry import Registry
    from dtrkit.schema import spec_schema

    registry = Registry(plugin or ())
    content, faults = spec_schema(registry)
    _warn([*registry.faults, *registry.clashes(), *faults])
    _print_json(content)


def _named(registry: "Registry", name: str) -> list["Entry"]:
    if found := [entry for entry in registry.entries if entry.plugin.name == name]:
        return found
    hint = did_you_mean(name, (entry.plugin.name for entry in registry.entries))
    raise PluginError(
        f"There is no plugin named {name!r}.{hint} `dtrkit plugins` lists them; add your own with "
        "`--plugin FILE.py`." + "".join(f" Note: {fault}" for fault in registry.faults)
    )


def _check(entry: "Entry") -> list[str]:
    from hypothesis.configuration import set_hypothesis_home_dir

    # hypothesis would leave a cache in the user's folder.
    with tempfile.TemporaryDirectory() as folder:
        set_hypothesis_home_dir(folder)
        try:
            from dtrkit.testing import check

            return check(entry.plugin)
        except AssertionError as failure:
            raise PluginError(str(failure)) from None
        finally:
            set_hypothesis_home_dir(None)


def _warn(faults: list[str]) -> None:
    for fault in faults:
        complain(f"Warning: {fault}")


def _print_json(content: dict[str, Any]) -> None:
    print(json_module.dumps(content, indent=1))
