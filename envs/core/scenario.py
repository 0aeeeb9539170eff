"""Scenario files: a task's options in TOML."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from asteroid_landing.envs.core.lander_options import LanderErrors
from asteroid_landing.envs.core.surface_options import COEFFICIENTS, DeploymentOptions
from asteroid_landing.envs.onboard.touch_and_go import TouchAndGoOptions
from asteroid_landing.physics import Companion, Lander, Lump, Pwpf, Region, Thruster, Vehicle, Wheel, load_shape
from asteroid_landing.physics.bodies.body_options import BodyOptions
from asteroid_landing.physics.bodies.gravity_models import MODELS
from asteroid_landing.physics.common import checks, units
from asteroid_landing.physics.common.toml_files import beside, read_toml
from asteroid_landing.physics.dynamics.disturbances import Disturbances
from asteroid_landing.physics.dynamics.uncertainty import RANGES, Uncertainty
from asteroid_landing.physics.sensors.navigation import NavigationOptions
from asteroid_landing.physics.sensors.options import Sensors
from asteroid_landing.physics.vehicles import lander

SCENARIO_FORMAT = 1
READY = {path.stem: path for path in sorted((Path(__file__).parents[1] / "scenarios").glob("*.toml"))}

_POINTS = "points"
_INERTIA = "inertia"
# The type of each key. `list` stands for three numbers, `tuple` for a range, and [{...}] for an array of tables.
_BODY: dict[str, Any] = {
    "name": str,
    "file": str,
    "unit": str | float,
    "centre": bool,
    "align": bool,
    "diameter": float,
    "density": float,
    "gm": float,
    "spin_period": float,
    "table_longitude": str,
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
_SOFTWARE = {"autopilot": str, "modulator": str, "control_period": float}
_KEYS: dict[str, Any] = {
    "version": int,
    "description": str,
    "body": _BODY,
    "companion": _BODY | {"separation": float, "longitude": float},
    "site": {"latitude": float, "longitude": float, "position": list},
    "vehicle": dict.fromkeys(vars(Vehicle()), float),
    "lander": {"name": str} | _SOFTWARE | _LAYOUT,
    "lander_errors": {name: float if value is None else type(value) for name, value in vars(LanderErrors()).items()}
    | {"fault_thruster": int},
    "start": {
        "turn": float,
        "rate": float,
        "position": list,
        "height": float,
        "radius": float,
        "velocity": list,
        "velocity_spread": list,
    },
    "tolerances": {"miss": float, "speed": float, "time": float, "tilt": float, "rate": float, "slide": float},
    "simulation": {
        "gravity": str,
        "model": str,
        "step": float,
        "substeps": int,
        "integrator": str,
        "split_pulses": bool,
        "gravity_gradient": bool,
    },
    "uncertainty": {name: tuple if name in RANGES else float for name in vars(Uncertainty())},
    "sensors": {name: type(value) for name, value in vars(Sensors()).items()},
    "navigation": {name: float if value is None else type(value) for name, value in vars(NavigationOptions()).items()},
    "touch_and_go": dict.fromkeys(vars(TouchAndGoOptions()), float),
    "surface": {"contact": str, "roughness": float} | dict.fromkeys(COEFFICIENTS, tuple),
    "deployment": {name: float if value is None else type(value) for name, value in vars(DeploymentOptions()).items()}
    | {"lander_size": list},
    "disturbances": {
        name: list if isinstance(value, tuple) else type(value) for name, value in vars(Disturbances()).items()
    },
}
# The keys whose task option has another name.
_OPTION_NAMES = {
    "site": {"position": "site"},
    "start": {
        "position": "start",
        "height": "start_height",
        "radius": "start_radius",
        "turn": "start_turn",
        "rate": "start_rate",
    },
    "tolerances": {
        "miss": "max_miss",
        "speed": "max_speed",
        "time": "time_limit",
        "tilt": "max_tilt",
        "rate": "max_rate",
        "slide": "max_slide",
    },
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
# What the keys measure that are not named after an option.
_QUANTITIES = {
    **units.QUANTITY_OF,
    **lander.QUANTITIES,
    "position": "length",
    "radius": "length",
    "miss": "length",
    "velocity": "speed",
    "velocity_spread": "speed",
    "speed": "speed",
    "time": "time",
    "mass": "mass",
    "max_torque": "torque",
    "max_momentum": "angular momentum",
    "time_constant": "time",
    "turn": "angle",
    "tilt": "angle",
    "slide": "speed",
    "rate": "angular velocity",
}
_TYPE_NAMES = {
    float: "a number",
    int: "a whole number",
    bool: "true or false",
    str: "text in quotes",
    tuple: "a number, or a lowest and a highest in brackets",
    list: "three numbers in brackets",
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


def _read(path: Path) -> dict[str, Any]:
    """Return the checked tables of a scenario file."""
    tables = read_toml(path, "scenario", SCENARIO_FORMAT, unused="description")
    _check(tables, _KEYS, "")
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
            if name and key in _QUANTITIES:
                value[key] = units.convert(full_name, item, _QUANTITIES[key])
            elif key in ("name", "unit"):
                value[key] = units.convert_option("body" if key == "name" else key, item)
            _check(value[key], expected[key], full_name)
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
    homes = [table for table, keys in _KEYS.items() if isinstance(keys, dict) and key in keys]
    if homes:
        message += f"; {key} belongs in [{homes[0]}]"
    return message


def _is_a(value: Any, kind: Any) -> bool:
    """Return whether `value` suits a type of `_KEYS`."""
    if kind in (_POINTS, _INERTIA):
        is_rows = isinstance(value, list | tuple) and all(_is_a(row, list) for row in value)
        return is_rows or (kind == _INERTIA and _is_a(value, list))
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
    options = _body_options(tables["body"], "body", folder) if "body" in tables else {}
    if "vehicle" in tables:
        vehicle = _require(tables["vehicle"], "vehicle", "wet_mass", "dry_mass", "isp", "max_thrust")
        options["vehicle"] = Vehicle(**vehicle)
    if "companion" in tables:
        table = _require(tables["companion"], "companion", "separation")
        orbit = {key: table.pop(key) for key in ("separation", "longitude") if key in table}
        body = BodyOptions(**_body_options(table, "companion", folder)).load_body()
        options["companion"] = Companion(body, **orbit)
    if "lander" in tables:
        options |= _lander_options(tables["lander"])

    start = tables.get("start", {})
    if "velocity" in start or "velocity_spread" in start:
        means = start.pop("velocity", [0.0, 0.0, 0.0])
        spreads = start.pop("velocity_spread", [0.0, 0.0, 0.0])
        lowest = tuple(mean - abs(spread) for mean, spread in zip(means, spreads, strict=True))
        highest = tuple(mean + abs(spread) for mean, spread in zip(means, spreads, strict=True))
        options["start_velocity"] = (lowest, highest)

    groups = ("disturbances", "uncertainty", "sensors", "navigation", "touch_and_go", "lander_errors")
    for heading in ("site", "start", "tolerances", "simulation", "surface", "deployment", *groups):
        renamed = _OPTION_NAMES.get(heading, {})
        for key, value in tables.get(heading, {}).items():
            options[renamed.get(key, key)] = tuple(value) if isinstance(value, list) else value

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


def _lander_options(table: dict[str, Any]) -> dict[str, Any]:
    """Return the options of the table [lander], which names a built-in lander or has a layout of its own."""
    options = {key: value for key, value in table.items() if key in _SOFTWARE}
    layout = {key: value for key, value in table.items() if key in _LAYOUT}
    if not layout:
        return options | ({"lander": table["name"]} if "name" in table else {})
    if "name" in table:
        raise ValueError(f"[lander] has either a name or a layout of its own, but it has both name and {min(layout)}")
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
    if "control_period" in options:
        layout["control_period"] = options.pop("control_period")
    return options | {"lander": Lander(**layout)}


def _region(table: dict[str, Any], folder: Path) -> Region:
    shape = load_shape(beside(folder, table["file"]), table["unit"], table_longitude=table.get("table_longitude"))
    return Region(shape, table["density"])


def _require(table: dict[str, Any], name: str, *keys: str) -> dict[str, Any]:
    """Return `table`, or raise a ValueError if it lacks any of `keys`."""
    if missing := [key for key in keys if key not in table]:
        raise ValueError(f"[{name}] also needs {' and '.join(missing)}")
    return table
