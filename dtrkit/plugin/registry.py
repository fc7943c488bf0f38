"""Finding plugins, and looking them up by kind and name."""

import hashlib
import inspect
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from os import PathLike
from pathlib import Path
from types import ModuleType

import pluggy

from dtrkit.errors import PluginError, SpecError
from dtrkit.plugin.base import Plugin
from dtrkit.plugin.guard import raised_where
from dtrkit.plugin.hooks import KINDS, PROJECT, Hooks, Kind
from dtrkit.plugin.treatment import DoseModel, PropensityModel, TreatmentModel
from dtrkit.wording import did_you_mean, listed


@dataclass(frozen=True)
class Origin:
    """Where a plugin came from. A file's version is the start of its SHA-256."""

    package: str
    version: str | None = None

    def __str__(self) -> str:
        return f"{self.package} {self.version}" if self.version else self.package


@dataclass(frozen=True)
class Entry:
    """A plugin that can be named in a spec."""

    kind: Kind
    plugin: type[Plugin]
    origin: Origin


class Registry:
    """The plugins that specs may name: those installed, and any in `plugins`.

    Each of `plugins` is the path of a Python file, a module or object with hook implementations,
    or a plugin class. With `installed=False`, the built-in plugins are the only other ones.
    """

    def __init__(self, plugins: Iterable[object] = (), *, installed: bool = True) -> None:
        self.entries: list[Entry] = []
        self.faults: list[str] = []
        """What is wrong with installed packages. It stops only the analyses that need them."""
        for point in entry_points(group=PROJECT):
            if installed or (point.dist and point.dist.name == PROJECT):
                self._add_installed(point)
        for plugin in plugins:
            self._add_given(plugin)

    def find(self, key: str, name: str, *, default: bool = False) -> Entry:
        """The one plugin of the kind that the spec's `key` takes.

        A name that two plugins share is refused, a built-in's too, since either could be meant.
        But a `default`, which the spec did not write, can only mean the built-in.
        """
        noun = KINDS[key].noun
        of_kind = [entry for entry in self.entries if entry.kind.key == key]
        found = [entry for entry in of_kind if entry.plugin.name == name]
        if default:
            found = [entry for entry in found if entry.origin.package == PROJECT]
        if len(found) > 1:
            raise PluginError(_clash(found))
        if found:
            return found[0]
        names = sorted({entry.plugin.name for entry in of_kind})
        raise SpecError(
            f"There is no {noun} named {name!r}.{did_you_mean(name, names)} "
            f"The choices are {listed(names, 30)}; add your own with `--plugin FILE.py`."
            + "".join(f" Note: {fault}" for fault in self.faults)
        )

    def clashes(self) -> list[str]:
        """A message for each name that two plugins of one kind share."""
        named: dict[tuple[str, str], list[Entry]] = {}
        for entry in self.entries:
            named.setdefault((entry.kind.key, entry.plugin.name), []).append(entry)
        return [_clash(entries) for entries in named.values() if len(entries) > 1]

    def _add_installed(self, point: EntryPoint) -> None:
        origin = Origin(point.dist.name, point.dist.version) if point.dist else Origin(point.value)
        try:
            self._add_hooks(point.load(), origin)
        except PluginError as error:
            self.faults.append(str(error))
        except (Exception, SystemExit) as error:
            self.faults.append(f"The plugins of {origin} failed to load: {raised_where(error)}.")

    def _add_given(self, given: object) -> None:
        if isinstance(given, str | PathLike):
            self._add_hooks(*_run_file(Path(given)))
        elif isinstance(given, type) and issubclass(given, Plugin):
            kinds = [kind for kind in KINDS.values() if issubclass(given, kind.base)]
            if not kinds:
                raise PluginError(f"{given.__name__} must subclass one kind of plugin.")
            self._add([_entry(kinds[0], given, Origin(given.__module__))])
        else:
            self._add_hooks(given, Origin(getattr(given, "__name__", type(given).__name__)))

    def _add_hooks(self, source: object, origin: Origin) -> None:
        # A manager for each source ties every class, and every fault, to its origin.
        manager = pluggy.PluginManager(PROJECT)
        manager.add_hookspecs(Hooks)
        _check_hook_names(manager, source, origin)
        try:
            manager.register(source)
            offered = [
                (kind, plugin)
                for kind in KINDS.values()
                for plugins in getattr(manager.hook, kind.hook)()
                for plugin in _as_list(plugins, kind, origin)
            ]
        except PluginError:
            raise
        except Exception as error:
            raise PluginError(f"A hook of {origin} failed: {raised_where(error)}.") from error
        if not offered:
            raise PluginError(
                f"{origin} offers no plugins. Return its classes from a hook, such as a function "
                "`dtrkit_weight_schemes` marked with `@dtrkit.hookimpl`."
            )
        self._add([_entry(kind, plugin, origin) for kind, plugin in offered])

    def _add(self, entries: list[Entry]) -> None:
        for entry in entries:
            if all(entry.plugin is not known.plugin for known in self.entries):
                self.entries.append(entry)


@cache
def default_registry() -> Registry:
    """The installed plugins. Looking for them takes longer than a small fit, so it is done once."""
    return Registry()


def _clash(entries: list[Entry]) -> str:
    first = entries[0]
    owners = listed(f"{entry.plugin.__name__} of {entry.origin}" for entry in entries)
    built_in = any(entry.origin.package == PROJECT for entry in entries)
    return (
        f"More than one {first.kind.noun} is named {first.plugin.name!r}: {owners}. "
        f"Rename or remove all but {'the built-in one' if built_in else 'one'}."
    )


def _check_hook_names(manager: pluggy.PluginManager, source: object, origin: Origin) -> None:
    hooks = [kind.hook for kind in KINDS.values()]
    for name in dir(source):
        options = manager.parse_hookimpl_opts(source, name)
        if options is None and name in hooks:
            raise PluginError(f"The hook {name} of {origin} lacks its `@dtrkit.hookimpl` mark.")
        if options is None or options.get("optionalhook"):
            continue
        if (hook := options.get("specname") or name) not in hooks:
            raise PluginError(
                f"{origin} implements {hook!r}, which is not a hook.{did_you_mean(hook, hooks)} "
                f"The hooks are {listed(hooks)}."
            )


def _as_list(plugins: object, kind: Kind, origin: Origin) -> list[object]:
    if not isinstance(plugins, list | tuple):
        raise PluginError(f"The hook {kind.hook} of {origin} must return a list of classes.")
    return list(plugins)


def _entry(kind: Kind, plugin: object, origin: Origin) -> Entry:
    if not (isinstance(plugin, type) and issubclass(plugin, kind.base)):
        raise PluginError(
            f"The hook {kind.hook} of {origin} returned {plugin!r}, which is not a subclass of "
            f"dtrkit.{kind.base.__name__}. Return the class itself, from the hook of its kind."
        )
    check_class(plugin, str(origin))
    return Entry(kind, plugin, origin)


def check_class(plugin: type[Plugin], origin: str) -> None:
    """Refuse a class that no spec could name, or that could not run."""
    if not isinstance(getattr(plugin, "name", None), str):
        raise PluginError(f'{plugin.__name__} of {origin} needs a name: add `name = "..."`.')
    if inspect.isabstract(plugin):
        missing = listed(sorted(plugin.__abstractmethods__))
        raise PluginError(f"{plugin.__name__} of {origin} must define {missing}.")
    if issubclass(plugin, TreatmentModel) and not issubclass(plugin, PropensityModel | DoseModel):
        raise PluginError(
            f"{plugin.__name__} of {origin} must subclass dtrkit.PropensityModel or DoseModel."
        )


def _run_file(path: Path) -> tuple[ModuleType, Origin]:
    try:
        code = path.read_bytes()
    except OSError as error:
        raise PluginError(f"Cannot read the plugin file {path}: {error.strerror}.") from error
    digest = hashlib.sha256(code).hexdigest()[:12]
    module = ModuleType(f"dtrkit_plugin_file_{digest}")
    module.__file__ = str(path)
    # pydantic looks annotations up through sys.modules. The module leaves it afterwards, so that
    # its classes travel to workers by value: they could not import it.
    sys.modules[module.__name__] = module
    try:
        exec(compile(code, str(path), "exec", dont_inherit=True), vars(module))
        for value in vars(module).values():
            if isinstance(value, type) and issubclass(value, Plugin):
                value.model_rebuild()
    except (Exception, SystemExit) as error:
        raise PluginError(f"The plugin file {path} failed: {raised_where(error)}.") from error
    finally:
        del sys.modules[module.__name__]
    return module, Origin(path.name, digest)
