"""Convert quantities typed with a unit, such as "5.27h" or "2.67 g/cm3", to plain numbers.

Each quantity has a closed list of units. So an error can name them all, and "5m" is never taken for minutes.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import Any

from asteroid_landing.physics.common.constants import ASTRONOMICAL_UNIT, STANDARD_GRAVITY

_POUND = 0.45359237  # kg
_FOOT = 0.3048  # m
_LENGTHS = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": _FOOT, "au": ASTRONOMICAL_UNIT}
_ANGLES = {"deg": 1.0, "rad": math.degrees(1), "mrad": math.degrees(1e-3), "arcmin": 1 / 60, "arcsec": 1 / 3600}
_RATES = {"rad/s": 1.0, "mrad/s": 1e-3, "urad/s": 1e-6, "rpm": math.tau / 60} | {
    f"deg/{name}": math.radians(1) / seconds for name, seconds in (("s", 1), ("min", 60), ("h", 3600))
}

# The size of each unit, as a multiple of the unit that a bare number has.
UNITS: dict[str, dict[str, float]] = {
    "length": _LENGTHS,
    "time": {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0, "d": 86400.0},
    "speed": {"m/s": 1.0, "km/s": 1e3, "cm/s": 1e-2, "mm/s": 1e-3, "km/h": 1 / 3.6, "ft/s": _FOOT},
    "mass": {"kg": 1.0, "g": 1e-3, "t": 1e3, "lb": _POUND},
    "density": {"kg/m3": 1.0, "g/cm3": 1e3, "t/m3": 1e3, "kg/km3": 1e-9},
    "gravitational parameter": {"m3/s2": 1.0, "km3/s2": 1e9},
    "force": {"N": 1.0, "kN": 1e3, "mN": 1e-3, "uN": 1e-6, "lbf": _POUND * STANDARD_GRAVITY},
    "mass per area": {"kg/m2": 1.0, "g/cm2": 10.0},
    "angle": _ANGLES,
    "angular velocity": _RATES,
    "gyro drift": {name: size / _RATES["deg/h"] for name, size in _RATES.items()},
    "angle random walk": {"deg/h0.5": 1.0, "deg/s0.5": 60.0, "rad/s0.5": math.degrees(60)},
    "moment of inertia": {"kg m2": 1.0, "kg cm2": 1e-4, "kg mm2": 1e-6, "g m2": 1e-3, "g cm2": 1e-7, "g mm2": 1e-9},
    "torque": {"N m": 1.0, "mN m": 1e-3},
    "angular momentum": {"N m s": 1.0, "mN m s": 1e-3},
    "fraction": {"%": 0.01},
    "latitude": _ANGLES | {"N": 1.0, "S": -1.0},
    "longitude": _ANGLES | {"E": 1.0, "W": -1.0},
    "distance from the Sun": {name: size / ASTRONOMICAL_UNIT for name, size in _LENGTHS.items()},
}

_OTHER_SPELLINGS = {
    "m": "metre meter",
    "km": "kilometre kilometer",
    "s": "sec second",
    "min": "minute",
    "h": "hr hour",
    "d": "day",
    "t": "tonne",
    "g/cm3": "g/cc",
    "deg": "degree",
    "rad": "radian",
    "N": "newton",
    "deg/h": "deg/hr deg/hour",
    "deg/s": "deg/sec",
    "deg/h0.5": "deg/hr0.5",
}
_SYMBOLS = {
    word + plural: symbol
    for symbol, words in _OTHER_SPELLINGS.items()
    for word in words.split()
    for plural in ("", "s")
}
_COMPASS = {"n": "N", "north": "N", "s": "S", "south": "S", "e": "E", "east": "E", "w": "W", "west": "W"}
_NUMBER_AND_REST = re.compile(r"([+-]?(?:\d+(?:_\d+)*(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?)(.*)", re.DOTALL | re.ASCII)
_LONGEST = 100  # characters; no quantity is longer


class WithUnit(float):
    """A number that was typed with a unit, so that no warning need ask whether another unit was meant."""


def is_bare(value: Any) -> bool:
    """Return whether no number in `value`, which may be a vector, was typed with a unit."""
    return not any(isinstance(item, WithUnit) for item in _items(value))


def has_unit(text: Any) -> bool:
    """Return whether `text` is a number followed by something else."""
    return isinstance(text, str) and bool(split(text)[1])


def is_unit(text: str, quantity: str) -> bool:
    """Return whether `text` spells one of the units of `quantity`."""
    return _symbol(_plain(text), quantity) is not None


def convert(name: str, value: Any, quantity: str) -> Any:
    """Return `value` with each text such as "10 km" replaced by its number, in vectors and ranges too.

    Anything else comes back as it is, for the option's own check to judge. Errors call the value `name`.
    """
    items = list(_items(value))
    if not any(map(has_unit, items)):
        return value
    # In "10 -5 3km" the first two would be metres, which nobody means.
    if quantity != "fraction" and any(isinstance(item, int | float) and item != 0 for item in items):
        raise ValueError(f"{name} must have a unit on each of its numbers or on none, not {value!r}")
    return _converted(name, value, quantity)


def in_metres(name: str, value: Any) -> Any:
    """Return an ellipsoid's name, or the unit of a shape file, with any unit in it converted to metres."""
    if name == "unit" and isinstance(value, str) and value.strip().lower() not in ("m", "km"):
        return convert(name, f"1 {value}" if is_unit(value, "length") else value, "length")
    is_ellipsoid = isinstance(value, str) and value.lower().startswith("ellipsoid:")
    return _ellipsoid_in_metres(value) if is_ellipsoid else value


def convert_fields(instance: Any, **quantities: str) -> None:
    """Apply `convert` to the fields of a frozen dataclass, each given with its quantity."""
    for name, quantity in quantities.items():
        object.__setattr__(instance, name, convert(name, getattr(instance, name), quantity))


def marked_as(given: Any, numbers: Iterable[float]) -> tuple[float, ...]:
    """Return `numbers`, which were made from `given`, so that `is_bare` says the same of both."""
    return tuple(map(float if is_bare(given) else WithUnit, numbers))


def _ellipsoid_in_metres(body: str) -> str:
    parts = body.partition(":")[2].split(",")
    if not any(map(has_unit, parts)):
        return body
    if not all(map(has_unit, parts)):
        raise ValueError(f"an ellipsoid must have a unit on each semi-axis or on none, not {body!r}")
    return "ellipsoid:" + ",".join(f"{axis:.15g}" for axis in convert("a semi-axis", parts, "length"))


def _items(value: Any) -> Iterator[Any]:
    """Yield the single values within nested lists and tuples."""
    if isinstance(value, list | tuple):
        for item in value:
            yield from _items(item)
    else:
        yield value


def _converted(name: str, value: Any, quantity: str) -> Any:
    if isinstance(value, list | tuple):
        return tuple(_converted(name, item, quantity) for item in value)
    if not has_unit(value):
        return value
    number, unit = split(value)
    symbol = _symbol(unit, quantity)
    if symbol is None:
        raise ValueError(_refusal(name, value, quantity))
    if quantity in ("latitude", "longitude") and symbol in _COMPASS.values() and number.startswith("-"):
        raise ValueError(f"{name} must have a minus sign or a compass letter, not both: {value!r}")
    # Rounding makes 2.67 g/cm3 the very number 2670, and so the same task as one typed in SI.
    return WithUnit(f"{float(number) * UNITS[quantity][symbol]:.15g}")


def _plain(text: str) -> str:
    """Return `text` with its typeset signs, spaces and powers as ASCII."""
    text = unicodedata.normalize("NFKC", text.replace("\u00ba", "\u00b0"))
    for typeset, typed in (("\u2212", "-"), ("\u00b0", "deg"), ("\u03bc", "u"), ("**", ""), ("^", "")):
        text = text.replace(typeset, typed)
    return text.strip()


def split(text: str) -> tuple[str, str]:
    """Return the number in `text` and what follows it. Both are empty if the text starts with no number."""
    match = _NUMBER_AND_REST.fullmatch(text.strip().replace("\u2212", "-")) if len(text) <= _LONGEST else None
    return (match[1], _plain(match[2])) if match else ("", "")


def _symbol(unit: str, quantity: str) -> str | None:
    """Return the key of `unit` among the quantity's units, or None if it is not one of them."""
    unit = re.sub(r"[ .*\u00b7]+([a-zA-Z]+)-(\d)$", r"/\1\2", unit)  # g cm-3, as journals write it
    unit = re.sub(r"(?:sqrt|\u221a|rt-?) ?\(?([a-z]+)\)?$", r"\g<1>0.5", unit)  # deg/sqrt(h)
    unit = re.sub(r" |(?<=[a-zA-Z])[.*\u00b7-](?=[a-zA-Z])", "", unit)  # N m, N.m and N-m are Nm
    if "/" in unit:
        unit = unit.removesuffix("1")  # m s-1 has become m/s1
    lower = unit.lower()
    if quantity in ("latitude", "longitude") and (point := _COMPASS.get(lower.removeprefix("deg"))):
        return point if point in UNITS[quantity] else None
    is_mega = unit.startswith("M") and lower.partition("/")[0] in ("mm", "ms", "mn", "mnm", "mnms")
    if is_mega or unit == "nm":  # mega is not milli, and a nanometre is no newton metre
        return None
    wanted = _SYMBOLS.get(lower, lower).lower()
    return next((symbol for symbol in UNITS[quantity] if symbol.lower().replace(" ", "") == wanted), None)


def _refusal(name: str, text: str, quantity: str) -> str:
    """Return the message for a `text` whose unit is not one of the quantity's."""
    unit = split(text)[1]
    if re.match(r",\d", unit):
        return f"{name} must be one number, with a decimal point and no comma, not {text!r}"
    expected = f"{name} must be {_with_article(quantity)} ({', '.join(UNITS[quantity])})"
    if other := next((other for other in UNITS if _symbol(unit, other)), None):
        return f"{expected}, but {text!r} is {_with_article(other)}"
    return f"{expected}, but {text!r} has the unknown unit {unit!r}"


def _with_article(quantity: str) -> str:
    return f"an {quantity}" if quantity.startswith("a") else f"a {quantity}"
