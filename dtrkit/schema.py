"""A JSON Schema for specs, with the options of the plugins at hand."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema
from pydantic_core import core_schema

from dtrkit.errors import PluginError
from dtrkit.plugin.base import Plugin
from dtrkit.plugin.guard import raised_where
from dtrkit.plugin.hooks import KINDS
from dtrkit.plugin.registry import Registry
from dtrkit.spec.models import Spec

Schema = dict[str, Any]
_LONE_VALUE = {"type": ["string", "number"]}


class _Untitled(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


class _Options(_Untitled):
    def str_schema(self, schema: core_schema.StringSchema) -> Schema:
        return super().str_schema(schema) | _LONE_VALUE  # plugins take a number as its text


def options_schema(plugin: type[Plugin], prefix: str = "") -> Schema:
    """The schema of a plugin's options. Its references are to `#/$defs/{prefix}...`."""
    try:
        template = f"#/$defs/{prefix}{{model}}"
        return plugin.model_json_schema(ref_template=template, schema_generator=_Options)
    except Exception as error:
        raise PluginError(
            f"The options of the plugin {plugin.name!r} are not plain data that a spec can hold: "
            f"{raised_where(error).splitlines()[0]}."
        ) from error


def spec_schema(registry: Registry) -> tuple[Schema, list[str]]:
    """The schema, and why any plugin's options are missing from it."""
    schema = Spec.model_json_schema(schema_generator=_Untitled)
    definitions, faults = schema["$defs"], list[str]()
    for key in KINDS:
        options: dict[str, Schema] = {}
        for index, entry in enumerate(each for each in registry.entries if each.kind.key == key):
            try:
                own = options_schema(entry.plugin, prefix := f"{key}.{index}.")
            except PluginError as error:
                own = {"properties": {}}
                faults.append(str(error))
            definitions |= {prefix + name: part for name, part in own.pop("$defs", {}).items()}
            options.setdefault(entry.plugin.name, own)
        definitions[key] = _slot(options, any_text=key == "outcome")
    for section in (schema, definitions["Data"], definitions["Decision"]):
        _add_short_forms(section["properties"])
    _add_learners(schema)
    join, labels = definitions["Data"]["properties"]["join"], schema["properties"]["labels"]
    table = {"anyOf": [{"type": "string"}, join.pop("items")]}
    join["anyOf"] = [table, {"type": join.pop("type"), "items": table}]
    labels["additionalProperties"] = {"anyOf": [_LONE_VALUE, labels["additionalProperties"]]}
    schema["oneOf"] = [{"required": ["treatment", "models"]}, {"required": ["decisions"]}]
    heading = {"title": "dtrkit spec", "description": "An analysis for `dtrkit fit`."}
    return {"$schema": GenerateJsonSchema.schema_dialect} | schema | heading, faults


def _slot(options: dict[str, Schema], any_text: bool) -> Schema:
    """`{name: ..., option: value}`, or the name alone where no option is required."""

    def names(chosen: list[str]) -> list[Schema]:
        return [
            {"const": name, "description": options[name].get("description", "")} for name in chosen
        ]

    long = {
        "type": "object",
        "required": ["name"],
        "properties": {"name": {"anyOf": names(list(options))}},
        "allOf": [
            {
                "if": {"required": ["name"], "properties": {"name": {"const": name}}},
                "then": own | {"properties": {"name": {}, **own["properties"]}},
            }
            for name, own in options.items()
        ],
    }
    short = names([name for name, own in options.items() if not own.get("required")])
    return {"anyOf": [*([_LONE_VALUE] if any_text else short), long]}


def _add_learners(schema: Schema) -> None:
    """One learner may stand for both."""
    definitions = schema["$defs"]
    any_plugin = {"anyOf": [{"type": "string"}, definitions.pop("Choice")]}
    kind = next((key for key in KINDS if key.startswith("learner")), None)
    one = any_plugin if kind is None else {"$ref": f"#/$defs/{kind}"}
    for field in definitions["Learners"]["properties"].values():
        field["anyOf"][0] = one
    schema["properties"]["learners"]["anyOf"].insert(0, one)


def _add_short_forms(properties: dict[str, Schema]) -> None:
    """pydantic's schema knows only the long forms, to which validators expand the short ones."""
    short: Schema = {"treatment": _LONE_VALUE, "baseline": {"type": "string"}}
    short |= {"lag_test": {"type": "boolean"}, "tailoring": {"enum": ["auto", "sparse", "tree"]}}
    for key in properties.keys() & {*KINDS, *short} - {"learners"}:
        field = properties[key]
        forms = field.pop("anyOf", None) or [{"$ref": field.pop("$ref")}]
        if key in KINDS:
            forms[0] = {"$ref": f"#/$defs/{key}"}
        field["anyOf"] = [short[key], *forms] if key in short else forms
