"""From a plugin's class to an instance, with the examples that its options declare."""

from typing import Any, TypeVar

from pydantic import ValidationError

from dtrkit.errors import PluginError
from dtrkit.plugin.base import Plugin
from dtrkit.plugin.guard import check_declarations, without_advice
from dtrkit.plugin.registry import check_class
from dtrkit.schema import options_schema
from dtrkit.wording import listed

Kind = TypeVar("Kind", bound=Plugin)


def instance(given: Kind | type[Kind], base: type[Plugin]) -> Kind:
    """`given` ready for its check, once it has what every plugin needs."""
    __tracebackhide__ = True
    cls = given if isinstance(given, type) else type(given)
    if not issubclass(cls, base):
        raise AssertionError(f"{cls.__name__} is not a subclass of dtrkit.{base.__name__}.")
    try:
        check_class(cls, cls.__module__)
        options_schema(cls)
        plugin = _from_examples(given) if isinstance(given, type) else given
        check_declarations(plugin)
    except PluginError as error:
        raise AssertionError(without_advice(error)) from error.__cause__
    return plugin


def _from_examples(cls: type[Kind]) -> Kind:
    options: dict[str, Any] = {}
    for name, field in cls.model_fields.items():
        if field.examples:
            options[field.alias or name] = field.examples[0]
        elif field.is_required() and field.annotation is str:
            options[field.alias or name] = name  # most likely a column, and any name will do
    try:
        return cls.model_validate(options)
    except ValidationError as error:
        found = listed(
            f"{each['loc'][0] if each['loc'] else 'options'}: {each['msg']}"
            for each in error.errors()
        )
        raise PluginError(
            f"The plugin {cls.name!r} needs example options to be checked ({found}). Give each "
            "one as `Field(examples=[...])`, or check an instance."
        ) from None
