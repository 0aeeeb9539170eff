"""The flag of a declared option, and the type that it takes. The parser, the help and replay commands share these."""

import enum
import sys
import types
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from asteroid_landing.physics.common.options import Option

PAIRS = Mapping[str, float]
"""The type of a flag that takes NAME=WEIGHT pairs."""
UNIONS = (types.UnionType, typing.Union)
_SCALARS = (str, int, float, bool, Path, types.NoneType)


def as_flag(name: str) -> str:
    """Return the flag of a field. One that is named after a keyword, as `import_` is, loses its underscore."""
    return "--" + name.rstrip("_").replace("_", "-")


def flag_type(option: Option) -> Any:
    """Return the type of an option's flag, or None if it has none.

    A subclass may declare a field again with a loose type such as `object`, just to change its default, and then the
    base's type holds.
    """
    for base, field in option.declarations:
        annotation = _evaluated(field.type, base)
        if PAIRS in (annotation, *typing.get_args(annotation)):
            return PAIRS
        if "flag" in field.metadata:
            return field.metadata["flag"]
        if _can_be_typed(annotation):
            return annotation
    if isinstance(option.default, tuple) and option.default and type(option.default[0]) in _SCALARS:
        return types.GenericAlias(tuple, (type(option.default[0]), ...))
    return None


def _evaluated(annotation: Any, base: type) -> Any:
    """Return the type that an annotation names. It is text in a module that postpones its annotations."""
    holder = types.SimpleNamespace(__annotations__={"field": annotation})
    try:
        return typing.get_type_hints(holder, getattr(sys.modules.get(base.__module__), "__dict__", {}))["field"]
    except NameError:
        return object


def _can_be_typed(kind: Any) -> bool:
    if typing.get_origin(kind) in (tuple, list, *UNIONS):
        return all(part is Ellipsis or _can_be_typed(part) for part in typing.get_args(kind))
    return typing.get_origin(kind) is typing.Literal or kind in _SCALARS or isinstance(kind, enum.EnumType)
