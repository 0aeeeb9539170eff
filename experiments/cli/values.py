"""Read the value of a flag from the words after it, by its type."""

import contextlib
import enum
import itertools
import re
import types
import typing
from pathlib import Path
from typing import Any

from asteroid_landing.experiments.common.flag_types import PAIRS, UNIONS, as_flag, flag_type
from asteroid_landing.physics.common import units
from asteroid_landing.physics.common.options import Option

_PLACEHOLDERS = {str: "TEXT", int: "N", float: "X", Path: "PATH", PAIRS: "NAME=WEIGHT ..."}
_WANTED = {int: "a whole number", float: "a number", PAIRS: "NAME=WEIGHT, as in throttle=0.3"}


def read_option(option: Option, words: list[str]) -> tuple[Any, list[str]]:
    """Return the option's value in SI units, and the words that are left over."""
    kind = flag_type(option)
    if option.default is None or type(option.default) is float:  # a default need not fit its annotation
        kind |= type(option.default)
    try:
        value, rest = _read(kind, _with_shared_unit(words) if option.quantity else words, bool(option.quantity))
    except IndexError:
        raise ValueError(f"{as_flag(option.name)} takes {placeholder(option)}, and has too few values") from None
    except ValueError as error:
        raise ValueError(f"{as_flag(option.name)} takes {error}") from None
    if option.detail("check") is units.in_metres:
        return units.in_metres(option.name, value), rest
    return (units.convert(option.name, value, option.quantity) if option.quantity else value), rest


def placeholder(option: Option) -> str:
    """Return what stands for the option's value in the help."""
    return option.detail("placeholder") or _placeholder(flag_type(option))


def _with_shared_unit(words: list[str]) -> list[str]:
    """Give a unit that follows bare numbers, as in "1 2 3 km", to each of them."""
    numbers = list(itertools.takewhile(lambda word: units.split(word)[0] and not units.has_unit(word), words))
    unit, *rest = words[len(numbers) :] or [""]
    is_unit = any(units.is_unit(unit, quantity) for quantity in units.UNITS)
    if numbers and is_unit and not Path(unit).exists():  # a run folder may be called m
        return [f"{number} {unit}" for number in numbers] + rest
    return words


def _read(kind: Any, words: list[str], has_units: bool) -> tuple[Any, list[str]]:
    """Return the value at the front of `words`, and the others. Too few words raise an IndexError."""
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin in UNIONS:
        found = [(None, words[1:])] if types.NoneType in parts and words[:1] == ["None"] else []
        for part in parts:
            with contextlib.suppress(ValueError, IndexError):
                found.append(_read(part, words, has_units))
        # The reading that uses the most words wins. If there is none, the first type says why.
        return min(found, key=lambda pair: len(pair[1])) if found else _read(parts[0], words, has_units)
    if kind == PAIRS:
        pairs = list(itertools.takewhile(lambda word: re.match(r"[^:=]+=", word), words)) or [words[0]]
        return dict(_read_word(kind, pair, has_units) for pair in pairs), words[len(pairs) :]
    if origin not in (tuple, list):
        return _read_word(kind, words[0], has_units), words[1:]

    items = []
    if origin is tuple and Ellipsis not in parts:
        for part in parts:
            item, words = _read(part, words, has_units)
            items.append(item)
        return tuple(items), words
    while words:  # a list ends at the first word that does not fit, which may be an agent's name
        try:
            item, words = _read(parts[0], words, has_units)
        except ValueError:
            if items:
                break
            raise
        items.append(item)
    return origin(items), words


def _read_word(kind: Any, word: str, has_units: bool) -> Any:
    """Return the value of one word. A number with a unit stays text, to be converted with its neighbours."""
    try:
        if kind == PAIRS:
            name, weight = word.split("=")
            return name, float(weight)
        if kind is float and has_units:
            return word if units.has_unit(word) else float(units.split(word)[0] or word)
        return kind(word) if kind in _PLACEHOLDERS else _choices(kind)[word]
    except (ValueError, KeyError):
        raise ValueError(f"{_WANTED.get(kind) or ' or '.join(_choices(kind))}, not {word!r}") from None


def _choices(kind: Any) -> dict[str, Any]:
    """Return the values of an enumeration, a literal or a bool, by the words that spell them."""
    values = (True, False) if kind is bool else kind if isinstance(kind, enum.EnumType) else typing.get_args(kind)
    return {getattr(value, "name", str(value)): value for value in values}


def _placeholder(kind: Any) -> str:
    origin = typing.get_origin(kind)
    parts = [part for part in typing.get_args(kind) if part is not types.NoneType]
    if origin is list or Ellipsis in parts:
        return f"{_placeholder(parts[0])} ..."
    if origin is tuple:
        return " ".join(map(_placeholder, parts))
    return _placeholder(parts[0]) if origin in UNIONS else _PLACEHOLDERS.get(kind) or "|".join(_choices(kind))
