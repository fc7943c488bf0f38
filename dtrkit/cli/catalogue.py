"""Plugins described: as records for `dtrkit plugins --json`, and as text made from those."""

import json
import textwrap
from typing import TYPE_CHECKING, Any

from dtrkit.errors import PluginError
from dtrkit.wording import listed

if TYPE_CHECKING:
    from dtrkit.plugin.registry import Entry

Record = dict[str, Any]
WIDTH = 96
_TYPES = {"string": "text", "integer": "whole number", "boolean": "true or false"}
_LIMITS = {"minimum": ">=", "exclusiveMinimum": ">", "maximum": "<=", "exclusiveMaximum": "<"}


def describe(entries: list["Entry"]) -> tuple[list[Record], list[str]]:
    """A record for each plugin, and why any lacks its options."""
    records, faults = [], []
    for entry in entries:
        try:
            options = _options(entry)
        except PluginError as error:
            options = []
            faults.append(str(error))
        records.append(
            {"kind": entry.kind.key, "name": entry.plugin.name, "package": entry.origin.package}
            | {"version": entry.origin.version, "help": entry.plugin.help(), "options": options}
        )
    return records, faults


def overview(records: list[Record]) -> str:
    from dtrkit.plugin.hooks import KINDS

    margin = min(max(len(each["name"]) for each in records), 24) + 2
    lines = []
    for kind in KINDS.values():
        lines.append(f"{kind.noun.capitalize()}s (`{kind.key}` in a spec)")
        for each in (record for record in records if record["kind"] == kind.key):
            names = ", ".join(option["name"] for option in each["options"])
            origin = f"From {_origin(each)}." + (f" Options: {names}." if names else "")
            summary = each["help"].partition("\n\n")[0] or "No help."
            lines.append(_wrap(summary, f"  {each['name']} ".ljust(margin + 2)))
            lines.append(_wrap(origin, " " * (margin + 2)))
        lines.append("")
    return "\n".join([*lines, "`dtrkit plugins NAME` gives a plugin's full help and options."])


def page(record: Record) -> str:
    lines = [_heading(record), "", record["help"] or "No help.", ""]
    lines.append("Options:" if record["options"] else "It has no options.")
    for option in record["options"]:
        default = option["default"]
        given = "optional" if default is None else f"default {json.dumps(default)}"
        facts = f"{option['type']}; {'required' if option['required'] else given}"
        lines.append(_wrap(facts, f"  {option['name']}: "))
        lines += [_wrap(part, " " * 6) for part in option["help"].split("\n\n") if part]
    return "\n".join(lines)


def verdict(record: Record) -> str:
    return "\n".join([_heading(record), *(f"  ok  {claim}" for claim in record["passed"])])


def _heading(record: Record) -> str:
    return f"{record['kind']}: {record['name']} (from {_origin(record)})"


def _origin(record: Record) -> str:
    return " ".join(filter(None, [record["package"], record["version"]]))


def _wrap(text: str, first: str) -> str:
    rest = " " * len(first)
    return textwrap.fill(
        text, WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )


def _options(entry: "Entry") -> list[Record]:
    from dtrkit.schema import options_schema

    schema = options_schema(entry.plugin)
    return [
        {"name": name, "type": _type(field, schema.get("$defs", {}))}
        | {"required": name in schema.get("required", ()), "default": field.get("default")}
        | {"help": field.get("description", "")}
        for name, field in schema["properties"].items()
    ]


def _type(field: Record, definitions: Record) -> str:
    """A JSON Schema in a few words."""
    if "$ref" in field:
        name = field["$ref"].rpartition("/")[2]
        others = {key: value for key, value in definitions.items() if key != name}
        return _type(definitions.get(name, {}), others)  # a definition may refer to itself
    if "anyOf" in field:
        forms = (_type(each, definitions) for each in field["anyOf"] if each.get("type") != "null")
        return " | ".join(dict.fromkeys(forms))
    if "enum" in field or "const" in field:
        return " | ".join(map(json.dumps, field.get("enum") or [field["const"]]))
    kind = field.get("type", "anything")
    if kind == "array":
        if "prefixItems" in field:
            return f"[{', '.join(_type(each, definitions) for each in field['prefixItems'])}]"
        return f"[{_type(field.get('items', {}), definitions)}, ...]"
    if kind == "object":
        return f"{{{', '.join(field['properties'])}}}" if "properties" in field else "mapping"
    limits = listed(f"{sign} {field[key]}" for key, sign in _LIMITS.items() if key in field)
    kind = kind[0] if isinstance(kind, list) else kind
    return f"{_TYPES.get(kind, kind)} {limits}".rstrip()
