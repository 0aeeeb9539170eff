"""The fields of a command's dataclasses, as the options that its parser and its help share."""

import dataclasses
import enum
import sys
import types
import typing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asteroid_landing.physics.common.options import declared_options

_SCALARS = (str, int, float, bool, Path, types.NoneType)
_CONTAINERS = (tuple, list, types.UnionType, typing.Union)


@dataclass(frozen=True)
class Option:
    """A field that can be given on the command line."""

    name: str
    type: Any
    """The type that its flag takes."""
    default: Any
    owner: Any
    """The dataclass that it is a field of."""

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")


def options_of(kind: type) -> list[Option]:
    """Return an option for each field of the dataclass whose value can be typed."""
    options = []
    for field in dataclasses.fields(kind):
        if field.init and (flag_type := _flag_type(kind, field)) is not None:
            default = field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
            options.append(Option(field.name, flag_type, default, kind))
    return options


def _flag_type(kind: type, field: dataclasses.Field[Any]) -> Any:
    """Return the type of a field's flag, or None if it has none.

    A field's "flag" metadata is a simpler type for its flag, or None. A subclass may declare a field again with a
    loose type such as `object`, just to change its default, and then the base's type holds.
    """
    for base, declared in declared_options(kind)[field.name].declarations:
        if "flag" in declared.metadata:
            return declared.metadata["flag"]
        annotation = _evaluated(declared.type, base)
        if _can_be_typed(annotation):
            return annotation
    if isinstance(field.default, tuple) and field.default and type(field.default[0]) in _SCALARS:
        return types.GenericAlias(tuple, (type(field.default[0]), ...))
    return None


def _evaluated(annotation: Any, base: type) -> Any:
    """Return the type that an annotation names. It is text in a module that postpones its annotations."""
    if not isinstance(annotation, str):
        return annotation
    holder = types.SimpleNamespace(__annotations__={"field": annotation})
    try:
        return typing.get_type_hints(holder, getattr(sys.modules.get(base.__module__), "__dict__", {}))["field"]
    except NameError:
        return object


def _can_be_typed(annotation: Any) -> bool:
    origin = typing.get_origin(annotation)
    parts = typing.get_args(annotation)
    if origin is typing.Annotated:
        return _can_be_typed(parts[0])
    if origin in _CONTAINERS:
        return all(part is Ellipsis or _can_be_typed(part) for part in parts)
    return origin is typing.Literal or annotation in _SCALARS or isinstance(annotation, enum.EnumType)
