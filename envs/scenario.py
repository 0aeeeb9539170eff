"""Scenario files: a task's options in TOML."""

import dataclasses
import functools
import operator
import os
import types
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from asteroid_landing.envs.options import Task
from asteroid_landing.physics import Companion, Lander, Lump, Pwpf, Region, Thruster, Vehicle, Wheel, load_shape
from asteroid_landing.physics.bodies.body_options import BodyOptions
from asteroid_landing.physics.bodies.gravity_models import MODELS
from asteroid_landing.physics.common import checks, units
from asteroid_landing.physics.common.options import Option, Range, declared_options
from asteroid_landing.physics.common.toml_files import beside, read_toml
from asteroid_landing.physics.vehicles import lander

SCENARIO_FORMAT = 1
READY = {path.stem: path for path in sorted((Path(__file__).parent / "scenarios").glob("*.toml"))}

_NUMBERS = "numbers"
_POINTS = "points"
_INERTIA = "inertia"
# The type of each key. `list` stands for three numbers, `tuple` for a range, and [{...}] for an array of tables.
_BODY: dict[str, Any] = {
    "name": str,
    "file": str,
    "lumps": [{"position": list, "mass": float}],
    "regions": [{"file": str, "unit": str | float, "density": float, "table_longitude": str}],
}
_THRUSTER = {"position": list, "direction": list} | dict.fromkeys(
    ("max_thrust", "min_thrust", "min_pulse", "isp"), float
)
_LAYOUT: dict[str, Any] = {
    "dry_inertia": _INERTIA,
    "wet_inertia": _INERTIA,
    "tank_position": list,
    "tank_radius": float,
    "thrusters": [_THRUSTER],
    "wheels": [{"axis": list, "max_torque": float, "max_momentum": float}],
    "feet": _POINTS,
    "hull": _POINTS,
    "one_engine": bool,
    "bandwidth": float,
    "max_rate": float,
    "integral_gain": float,
    "pwpf": dict.fromkeys(vars(Pwpf()), float),
}
# These keys are not one option each. All others come from the options' declarations.
_COMPOUND: dict[str, Any] = {
    "body": _BODY,
    "companion": _BODY | {"separation": float, "longitude": float},
    "lander": _LAYOUT,
    "start": {"velocity": list, "velocity_spread": list},
}
# An option given beside the file also drops the file's other ways of saying the same thing.
_REPLACES = {
    "body": [field.name for field in dataclasses.fields(BodyOptions)],
    "site": ["latitude", "longitude"],
    "latitude": ["site"],
    "longitude": ["site"],
    "start": ["start_height"],
    "start_height": ["start"],
    "unit": ["diameter"],
    "diameter": ["unit"],
}
# What the compound keys measure.
_QUANTITIES = {
    **lander.QUANTITIES,
    **dict.fromkeys(("position", "separation"), "length"),
    **dict.fromkeys(("velocity", "velocity_spread"), "speed"),
    **dict.fromkeys(("min_thrust", "max_thrust"), "force"),
    **dict.fromkeys(("isp", "min_pulse", "time_constant"), "time"),
    "longitude": "longitude",
    "density": "density",
    "mass": "mass",
    "max_torque": "torque",
    "max_momentum": "angular momentum",
}
_TYPE_NAMES = {
    float: "a number",
    int: "a whole number",
    bool: "true or false",
    str: "text in quotes",
    tuple: "a number, or a lowest and a highest in brackets",
    list: "three numbers in brackets",
    _NUMBERS: "numbers in brackets",
    _POINTS: "points in brackets, each three numbers in brackets",
    _INERTIA: "three moments in brackets, or three such rows",
}


def scenario_options(scenario: str | os.PathLike[str], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return the task options of a file or a built-in scenario, with `overrides` applied.

    Relative paths in a file start from its folder.
    """
    path = _locate(scenario)
    try:
        options = _options(_read(path), path.parent)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    dropped = {replaced for name in overrides for replaced in _REPLACES.get(name, ())}
    file_has_both = "density" in options and "gm" in options
    if not file_has_both and ("density" in overrides or "gm" in overrides):
        dropped |= {"density", "gm"}  # left together they would resize the body
    kept = {name: value for name, value in options.items() if name not in dropped}
    return kept | dict(overrides)


def _locate(scenario: str | os.PathLike[str]) -> Path:
    """Return the file of a built-in scenario's name, or the given path if it exists."""
    if isinstance(scenario, str) and scenario in READY:
        return READY[scenario]
    path = Path(scenario).expanduser()
    if path.is_file():
        return path
    if path.suffix or len(path.parts) > 1:
        raise FileNotFoundError(f"there is no scenario file {path}")
    raise ValueError(f"{checks.unknown('scenario', str(path), READY)}, or give a file")


def _keys() -> dict[str, Any]:
    """Return the type or the `Option` of every key, by table. They are those of all tasks, the user's too."""
    keys = {table: dict(compound) for table, compound in _COMPOUND.items()}
    for kind in Task.__subclasses__():
        for option in declared_options(kind).values():
            if option.key:
                table, key = option.key.split(".")
                keys.setdefault(table, {})[key] = option
    keys["companion"] |= keys["body"]
    return {"version": int, "description": str, **keys}


def _type_of(option: Option) -> Any:
    """Return the type that an option has in a file, as `_is_a` takes it."""
    annotation = option.declarations[-1][1].type
    kinds = typing.get_args(annotation) if isinstance(annotation, types.UnionType) else (annotation,)
    if annotation == Range:
        return tuple
    if vector := next((kind for kind in kinds if typing.get_origin(kind) is tuple), None):
        return _NUMBERS if Ellipsis in typing.get_args(vector) else list
    return functools.reduce(operator.or_, [kind for kind in kinds if kind in (str, float, int, bool)] or [str])


def _read(path: Path) -> dict[str, Any]:
    """Return the checked tables of a scenario file."""
    tables = read_toml(path, "scenario", SCENARIO_FORMAT, unused="description")
    _check(tables, _keys(), "")
    if tables.get("version") != SCENARIO_FORMAT:
        raise ValueError(f"a scenario must begin with the line: version = {SCENARIO_FORMAT}")
    return tables


def _check(value: Any, expected: Any, name: str) -> None:
    """Check the keys and types in `value`, and replace each quantity that has a unit by its number."""
    if isinstance(expected, dict):
        if not isinstance(value, dict):
            raise ValueError(f"{name} must be a table, under the heading [{name}]")
        for key, item in value.items():
            if key not in expected:
                raise ValueError(_unknown_key(key, expected, name))
            full_name = f"{name}.{key}".lstrip(".")
            kind = expected[key]
            quantity = kind.quantity if isinstance(kind, Option) else _QUANTITIES.get(key) if name else None
            if quantity:
                value[key] = units.convert(full_name, item, quantity)
            elif key in ("name", "unit"):
                value[key] = units.in_metres(key, item)
            _check(value[key], _type_of(kind) if isinstance(kind, Option) else kind, full_name)
    elif isinstance(expected, list):
        if not isinstance(value, list):
            raise ValueError(f"each of {name} must be a table, under the heading [[{name}]]")
        for item in value:
            _check(item, expected[0], name)
    elif not _is_a(value, expected):
        raise ValueError(f"{name} must be {_TYPE_NAMES.get(expected, 'text or a number')}, not {value!r}")


def _unknown_key(key: str, expected: dict[str, Any], heading: str) -> str:
    """Return the message for a key that its table does not have, with the table that does have it."""
    message = checks.unknown("key", key, expected)
    if heading:
        message = f"in [{heading}]: {message}"
    homes = [table for table, keys in _keys().items() if isinstance(keys, dict) and key in keys]
    if homes:
        message += f"; {key} belongs in [{homes[0]}]"
    return message


def _is_a(value: Any, kind: Any) -> bool:
    """Return whether `value` suits a type of `_TYPE_NAMES`."""
    if kind in (_POINTS, _INERTIA):
        is_rows = isinstance(value, list | tuple) and all(_is_a(row, list) for row in value)
        return is_rows or (kind == _INERTIA and _is_a(value, list))
    if kind == _NUMBERS:
        return isinstance(value, list | tuple) and all(_is_a(item, float) for item in value)
    if kind is tuple:
        ends = value if isinstance(value, list | tuple) else [value, value]
        return len(ends) == 2 and all(_is_a(end, float) for end in ends)
    if kind is list:
        return isinstance(value, list | tuple) and len(value) == 3 and all(_is_a(item, float) for item in value)
    if isinstance(value, bool):  # which Python also counts as an int
        return kind is bool
    if isinstance(value, int):
        takes_numbers = kind is int or issubclass(float, kind)
        return takes_numbers and abs(value) < 2**63
    return isinstance(value, kind)


def _options(tables: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return the flat task options that the checked tables of a file in `folder` stand for."""
    options = _body_options(tables.pop("body"), "body", folder) if "body" in tables else {}
    if "vehicle" in tables:
        vehicle = _require(tables.pop("vehicle"), "vehicle", "wet_mass", "dry_mass", "isp", "max_thrust")
        options["vehicle"] = Vehicle(**vehicle)
    if "companion" in tables:
        table = _require(tables.pop("companion"), "companion", "separation")
        orbit = {key: table.pop(key) for key in ("separation", "longitude") if key in table}
        body = BodyOptions(**_body_options(table, "companion", folder)).load_body()
        options["companion"] = Companion(body, **orbit)
    if tables.get("lander", {}).keys() & _LAYOUT:
        options["lander"] = _own_lander(tables["lander"])

    start = tables.get("start", {})
    if "velocity" in start or "velocity_spread" in start:
        means = start.pop("velocity", [0.0, 0.0, 0.0])
        spreads = start.pop("velocity_spread", [0.0, 0.0, 0.0])
        lowest = tuple(mean - abs(spread) for mean, spread in zip(means, spreads, strict=True))
        highest = tuple(mean + abs(spread) for mean, spread in zip(means, spreads, strict=True))
        options["start_velocity"] = (lowest, highest)

    for heading, keys in _keys().items():
        for key, value in tables.get(heading, {}).items() if isinstance(keys, dict) else ():
            options[keys[key].name] = tuple(value) if isinstance(value, list) else value

    for name in ("gravity", "model"):
        if name in options:
            is_named_model = options[name].partition(":")[0] in MODELS
            if not is_named_model and Path(options[name]).suffix:  # a table of coefficients
                options[name] = beside(folder, options[name])
    return options


def _body_options(table: dict[str, Any], name: str, folder: Path) -> dict[str, Any]:
    """Return the `BodyOptions` keywords of the table under the heading `name`."""
    if ("name" in table) == ("file" in table):
        raise ValueError(f"[{name}] needs either name or file")
    options = {key: value for key, value in table.items() if key not in ("name", "file")}
    options["body"] = table["name"] if "name" in table else beside(folder, table["file"])
    lumps = [_require(lump, f"[{name}.lumps]", "position", "mass") for lump in table.get("lumps", [])]
    options["lumps"] = tuple(Lump(tuple(lump["position"]), lump["mass"]) for lump in lumps)
    regions = [_require(region, f"[{name}.regions]", "file", "unit", "density") for region in table.get("regions", [])]
    options["regions"] = tuple(_region(region, folder) for region in regions)
    return options


def _own_lander(table: dict[str, Any]) -> Lander:
    """Take the layout out of the table [lander], and return its lander."""
    layout = {key: table.pop(key) for key in (*_LAYOUT, "control_period") if key in table}
    if "name" in table:
        raise ValueError(
            f"[lander] has either a name or a layout of its own, but it has both name and {next(iter(layout))}"
        )
    _require(layout, "lander", "dry_inertia", "feet", "thrusters")
    layout["thrusters"] = [
        Thruster(**_require(thruster, "[lander.thrusters]", "position", "direction", "max_thrust"))
        for thruster in layout["thrusters"]
    ]
    layout["wheels"] = [
        Wheel(**_require(wheel, "[lander.wheels]", "axis", "max_torque", "max_momentum"))
        for wheel in layout.get("wheels", [])
    ]
    if "pwpf" in layout:
        layout["pwpf"] = Pwpf(**layout["pwpf"])
    return Lander(**layout)


def _region(table: dict[str, Any], folder: Path) -> Region:
    shape = load_shape(beside(folder, table["file"]), table["unit"], table_longitude=table.get("table_longitude"))
    return Region(shape, table["density"])


def _require(table: dict[str, Any], name: str, *keys: str) -> dict[str, Any]:
    """Return `table`, or raise a ValueError if it lacks any of `keys`."""
    if missing := [key for key in keys if key not in table]:
        raise ValueError(f"[{name}] also needs {' and '.join(missing)}")
    return table
