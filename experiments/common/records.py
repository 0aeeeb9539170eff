"""Output folders, and the record of how their contents were made."""

import dataclasses
import json
import math
import os
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from asteroid_landing.envs.core.task import ComponentConfig, ResolvedTask
from asteroid_landing.envs.options import Task
from asteroid_landing.experiments.common.outputs import output_folder
from asteroid_landing.physics import Body, Companion, GravityField, Lump, Region, Shape, Vehicle
from asteroid_landing.physics.common.files import write_text
from asteroid_landing.physics.common.options import declared_options

_PACKAGES = ("asteroid-landing", "gymnasium", "numpy", "stable-baselines3", "torch", "warp-lang")

# The fields that format 1 always records. A field that we add later is recorded only where it is not at its default,
# which must mean what its absence meant. So a stored run still resumes, and a sweep still knows its finished work.
_TASK_FIELDS = """
    body unit diameter density gm spin_period centre align lumps regions
    tumbling wobble wobble_azimuth solar_pressure solar_tide sun_distance sun_direction mass_to_area reflectance
    thrust_scale_error thrust_pointing_error thrust_noise
    density_factor spin_factor spin_tilt sunlight_factor mass_factor weak_chance weak_factor
    position_noise velocity_noise position_bias velocity_bias noise_range delay beams lidar field_of_view ray_noise
    gravity model informed companion vehicle step substeps integrator observation action reward
    site latitude longitude start_height start start_radius start_velocity max_miss max_speed time_limit
    shapes height hold orbit_distance orbit_radius inclination landers separation
    relief_slope craters boulders view pixels gates frame_every unsafe_share
"""
# These tasks gained the options of a rigid lander later, so a record without those means the preset's own values.
_FORMAT_1_TASKS = [
    f"{name}-v0"
    for name in ("Landing", "UnknownBody", "Hover", "BinaryLanding", "Survey", "HazardLanding", "Formation")
]
# For the other tasks it means an option's declared default, or what that was when the option was new.
_FIRST_DEFAULTS = {"contact": "first", "rocks": False}
_FORMAT_1_FIELDS: dict[type, list[str]] = {
    Task: _TASK_FIELDS.split(),
    Vehicle: ["wet_mass", "dry_mass", "isp", "min_thrust", "max_thrust"],
    Body: ["name", "shape", "density", "spin_rate", "synthetic", "lumps", "regions"],
    Companion: ["body", "separation", "longitude"],
    Lump: ["position", "mass"],
    Region: ["shape", "density"],
}


def output_path(out: str | os.PathLike[str] | None, default: str) -> Path:
    """Return `out`, which must hold nothing yet, or else a free name like `default`, without keeping it locked."""
    with output_folder(out, default) as path:
        return path


def describe(resolved: ResolvedTask) -> dict[str, Any]:
    """Return the resolved task, its first body and place, and the software's versions, ready for `write_json`."""
    geometry = {
        "site": resolved.briefing.site,
        "normal": resolved.briefing.normal,
        "start_radius": resolved.start_radius,
        "label": resolved.label,
        "team": resolved.landers,
        "distance": resolved.distance,
        "region": resolved.region,
        "start": resolved.places[0].start,
        "places": len(resolved.places),
    }
    return {
        "task": {"name": resolved.task.name, **recorded_fields(resolved.task)},
        "body": resolved.world.body,
        "geometry": geometry,
        "versions": versions(),
    }


def recorded_fields(instance: Any) -> dict[str, Any]:
    """Return the fields of a dataclass that a record holds: all, but for our later ones that are left unset."""
    fields = {field.name: getattr(instance, field.name) for field in dataclasses.fields(instance)}
    always = next((names for kind, names in _FORMAT_1_FIELDS.items() if isinstance(instance, kind)), fields)
    return {name: value for name, value in fields.items() if name in always or not _is_unset(instance, name)}


def _is_unset(instance: Any, name: str) -> bool:
    """Say whether a field is one of ours, and has its first default. A user's own fields are always recorded."""
    kind = type(instance)
    is_ours = declared_options(kind)[name].group.__module__.startswith("asteroid_landing.")
    return is_ours and plain(getattr(instance, name)) == plain(first_default(kind, name))


def first_default(kind: Any, name: str) -> Any:
    """Return the value that a record means by lacking a field."""
    if issubclass(kind, Task) and kind.preset.name in _FORMAT_1_TASKS and name in kind.preset.options:
        return kind.preset.options[name]
    return _FIRST_DEFAULTS.get(name, declared_options(kind)[name].first_default)


def versions() -> dict[str, str | None]:
    """Return the versions of Python and of the packages that results depend on."""
    return {"python": platform.python_version()} | {name: _version(name) for name in _PACKAGES}


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def plain(value: Any) -> Any:
    """Return `value` in the types of strict JSON. A function or a gravity field is recorded by name only."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Shape):
        return {"faces": len(value.faces), "sha256": value.digest, "repairs": list(value.repairs)}
    if isinstance(value, ComponentConfig):  # two kinds of sensor may have the same fields
        value = {"component": type(value).__qualname__} | recorded_fields(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = recorded_fields(value)
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if callable(value) or isinstance(value, GravityField):
        return f"python:{getattr(value, '__qualname__', type(value).__qualname__)}"
    if isinstance(value, os.PathLike) or (isinstance(value, float) and not math.isfinite(value)):
        return str(value)
    return value


def under(prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the arrays whose names begin with `prefix`, by the rest of their names."""
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


def write_json(path: Path, value: Any) -> None:
    """Write `plain(value)`, whole or not at all."""
    write_text(path, json.dumps(plain(value), indent=2) + "\n")
