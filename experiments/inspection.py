"""What a shape file holds, and what it is like to land on."""

import contextlib
import dataclasses
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from asteroid_landing.experiments.common.outputs import new_output, require_suffix
from asteroid_landing.physics import Body, Companion, GravityField, Shape, gravity_error
from asteroid_landing.physics.bodies.body_options import BodyOptions, BodySource
from asteroid_landing.physics.bodies.catalogue import CATALOGUE
from asteroid_landing.physics.bodies.face_table import face_table
from asteroid_landing.physics.bodies.sites import effective_gravity, gentle_site, slopes
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.common.files import atomic_write
from asteroid_landing.physics.dynamics.equilibria import Equilibrium, equilibrium_points
from asteroid_landing.physics.dynamics.forces import Forces
from asteroid_landing.physics.shapes.shape import principal_axes

_STEEPEST_SHOWN = 45  # degrees
_MOST_LISTED = 12  # equilibrium points
_NEUTRAL = 0.02  # a mode this much slower than the fastest hardly holds a lander or drives it away


@dataclass(frozen=True)
class Inspection:
    """What `inspect` found. Printing it gives the list."""

    facts: dict[str, str]
    picture: Path | None
    equilibria: tuple[Equilibrium, ...] = ()
    """Every equilibrium point, those within the body too. Without a mass and a spin there are none."""

    def __str__(self) -> str:
        width = max(map(len, self.facts))
        return "\n".join(f"{name:{width}}  {fact}" for name, fact in self.facts.items())


def inspect(
    body: BodySource,
    *,
    model: str | None = None,
    height: float = 0.0,
    out: str | os.PathLike[str] | None = None,
    faces: str | os.PathLike[str] | None = None,
    companion: Companion | str | None = None,
    separation: float | None = None,
    **options: Any,
) -> Inspection:
    """Describe a body, list its equilibrium points, and draw its slope under gravity, spin and a companion's tide.

    Args:
        body: a name, a shape file, or a scenario file (.toml), of which the body and the companion are taken.
        model: draw this gravity model's error against the polyhedron instead, `height` m above the surface.
        out: a new PNG file. By default a free name.
        faces: a new CSV file, with the slope, gravity and escape speed of each face.
        companion: the other body of a pair. The name of a body, such as "ellipsoid:100,80,65", gives a
            moon of that shape and the main body's density, locked to its orbit, `separation` m away on +x.
        options: as for `load_body`. A file with a size alone gets its geometry described, and no picture.
    """
    for name in options:
        checks.one_of("option", name, vars(BodyOptions()))
    if isinstance(body, str | os.PathLike) and Path(body).suffix.lower() == ".toml":
        from asteroid_landing.envs.scenario import scenario_options

        of_scenario = scenario_options(body, options)
        companion = companion or of_scenario.get("companion")
        options = {name: value for name, value in of_scenario.items() if name in vars(BodyOptions())}
        body = options.pop("body", BodyOptions.body)
    given = BodyOptions(body=body, **options)
    require_suffix(out, "the picture", ".png")
    if faces is not None and Path(faces).suffix.lower() != ".csv":
        raise ValueError(f"the table of faces is a CSV file, so its name must end in .csv, not {Path(faces).name!r}")
    needs_a_body = any(option is not None for option in (model, out, faces, companion, separation))
    if not given.is_named and not isinstance(body, Body) and not needs_a_body:
        if given.density is None and given.gm is None:
            facts = _geometry(given.load_shape())
            return Inspection(facts | {"Slope": "needs a density or gm, and a spin period"}, None)
        if given.spin_period is None:
            still = dataclasses.replace(given, spin_period=np.inf).load_body()
            return Inspection(_geometry(still.shape) | _mass(still) | {"Slope": "needs a spin period"}, None)

    with (
        new_output(out, "slope.png" if model is None else "gravity-error.png") as path,
        contextlib.nullcontext() if faces is None else new_output(faces, flag="--faces") as table_path,
    ):
        loaded = given.load_body()
        return _inspected(given, loaded, _companion(loaded, companion, separation), model, height, path, table_path)


def _inspected(
    given: BodyOptions,
    loaded: Body,
    pair: Companion | None,
    model: str | None,
    height: float,
    path: Path,
    table_path: Path | None,
) -> Inspection:
    """Find the facts, and write the picture and any table."""
    facts = {"Body": loaded.label}
    if given.is_named and (entry := CATALOGUE.get(loaded.name)):
        facts |= {"Credit": entry.credit, "Constants": entry.constants}
    forces = Forces(body=loaded, gravity=loaded.exact_gravity, companion=pair)
    orbit_period = 2 * np.pi / pair.orbit_rate(loaded) if pair else 0.0
    field = forces.steady_field(orbit_period)
    facts |= _geometry(loaded.shape) | _mass(loaded) | _spin(loaded, field)
    if pair is not None:
        hours = orbit_period / 3600
        facts["Companion"] = f"{pair.body.label}, {pair.separation:.6g} m away, in an orbit of {hours:.6g} h"
        left_out = forces.left_out(gentle_site(loaded, field).position, orbit_period, with_tide=True)
        facts["Tide"] = "slope and gravity have its mean over an orbit, and the escape speed is the body's own"
        facts["Tide"] += "".join(f"; they leave out {name}" for name in left_out)
    points = equilibrium_points(loaded, pair)
    facts |= _equilibria(points)
    facts |= _slope_map(loaded, field, path) if model is None else _error_map(loaded, model, height, path)
    if table_path is not None:
        facts |= _export_faces(loaded, field, table_path)
    return Inspection(facts | {"Picture": str(path)}, path, tuple(points))


def _companion(main: Body, companion: Companion | str | None, separation: float | None) -> Companion | None:
    """Return the companion as it was given, or the locked moon that a name and a separation stand for."""
    if not isinstance(companion, str):
        if separation is not None:
            raise ValueError("separation goes with the name of a companion")
        if companion is not None and not isinstance(companion, Companion):
            raise ValueError(f"companion must be a Companion or the name of a body, not {companion!r}")
        return companion
    if separation is None:
        raise ValueError("a companion needs its separation, in m between the two centres")
    if Path(companion).is_file():
        raise ValueError("a companion from a shape file must be given in Python, as Companion(load_body(...), ...)")
    moon = BodyOptions(body=companion, density=main.density).load_body()
    orbit_rate = Companion(moon, separation).orbit_rate(main)
    return Companion(dataclasses.replace(moon, spin_rate=orbit_rate), separation)


def _equilibria(points: list[Equilibrium]) -> dict[str, str]:
    outer = [point for point in points if not point.inside]
    stable = sum(point.stable for point in outer)
    summary = f"{len(outer)} outside, of which {stable} stable; {len(points) - len(outer)} inside"
    if len(outer) > _MOST_LISTED:
        return {"Equilibria": f"{summary}. They are too many to list, as on the ring about an axisymmetric body"}
    slowest = [np.abs(point.eigenvalues).min() / np.abs(point.eigenvalues).max() for point in outer]
    if outer and max(slowest) < _NEUTRAL:
        summary += ". The field is nearly axisymmetric, so the whole ring through them is close to equilibrium"
    facts = {"Equilibria": summary}
    for number, point in enumerate(outer, start=1):
        decimals = 5 - int(np.log10(np.abs(point.position).max()))
        growth = f"unstable, an offset grows e-fold in {point.growth_time / 3600:.3g} h"
        position = _numbers(point.position.round(decimals) + 0.0)
        facts[f"  E{number}"] = f"{position} m; {'linearly stable' if point.stable else growth}"
    return facts


def _export_faces(body: Body, field: GravityField, path: Path) -> dict[str, str]:
    table = face_table(body, field)
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path) as file:
        np.savetxt(file, np.column_stack(list(table.values())), "%.9g", ",", header=",".join(table), comments="")
    gravity = table["gravity_m_s2"]
    speed = table["escape_speed_m_s"]
    return {
        "Surface gravity": f"{gravity.min():.3g} to {gravity.max():.3g} m/s^2 with spin",
        "Escape speed": f"{speed.min():.3g} to {speed.max():.3g} m/s along the normal",
        "Faces": str(path),
    }


def _numbers(values: np.ndarray, between: str = ", ") -> str:
    return between.join(f"{value:.6g}" for value in values)


def _geometry(shape: Shape) -> dict[str, str]:
    return {
        "Mesh": f"{len(shape.vertices):,} vertices, {len(shape.faces):,} faces",
        "Repairs": "; ".join(shape.repairs) or "none",
        "Size": f"{_numbers(np.ptp(shape.vertices, axis=0), ' x ')} m; mean diameter {2 * shape.mean_radius:.6g} m",
        "Volume": f"{shape.volume:.6g} m^3",
        "Area": f"{shape.areas.sum():.6g} m^2",
        **_inertia(shape.centroid, shape.inertia, shape),
    }


def _inertia(centre: np.ndarray, inertia: np.ndarray, shape: Shape) -> dict[str, str]:
    moments, axes = principal_axes(inertia)
    tilt = np.degrees(np.arccos(min(axes[2, 2], 1.0)))
    centre = np.where(np.abs(centre) < 1e-12 * shape.radius, 0.0, centre)
    return {
        "Centre of mass": f"{_numbers(centre)} m",
        "Inertia": f"{_numbers(moments)} m^2 per unit of mass; the largest is {tilt:.2f} degrees from z",
    }


def _mass(body: Body) -> dict[str, str]:
    facts = {"Density": f"{body.density:.6g} kg/m^3", "Mass": f"{body.mass:.6g} kg", "GM": f"{body.mu:.6g} m^3/s^2"}
    return facts | _inertia(body.centre_of_mass, body.inertia, body.shape)


def _spin(body: Body, field: GravityField) -> dict[str, str]:
    site = gentle_site(body, field).position
    x, y, z = site - body.pivot
    latitude, longitude = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    gravity = np.linalg.norm(effective_gravity(body, site, field))
    return {
        "Spin period": f"{2 * np.pi / body.spin_rate / 3600:.6g} h" if body.spin_rate else "none",
        "Gentlest site": f"latitude {latitude:.2f}, longitude {longitude:.2f}; gravity {gravity:.3g} m/s^2 with spin",
    }


def _spread(values: np.ndarray, shape: Shape) -> np.ndarray:
    """Return the median and the 95th percentile by area, and the largest."""
    return np.percentile(values, [50, 95, 100], weights=shape.areas, method="inverted_cdf")


def _slope_map(body: Body, field: GravityField, path: Path) -> dict[str, str]:
    from asteroid_landing.experiments.report.maps import write_map

    degrees = np.degrees(slopes(body, field=field))
    ticks = {angle / _STEEPEST_SHOWN: str(angle) for angle in (0, 15, 30)} | {1.0: f"{_STEEPEST_SHOWN} or more"}
    title = f"{body.label}: slope under gravity and spin, degrees"
    write_map(path, body.surface, degrees / _STEEPEST_SHOWN, title, ticks)
    median, high, steepest = _spread(degrees, body.shape)
    facts = {"Slope": f"median {median:.1f}, 95th percentile {high:.1f}, steepest {steepest:.1f} degrees"}
    shedding = body.shape.areas[degrees > 90].sum() / body.shape.areas.sum()
    if shedding:
        facts["Slope"] += f"; loose things fall off {shedding:.1%} of the area"
    return facts


def _error_map(body: Body, model: str, height: float, path: Path) -> dict[str, str]:
    from asteroid_landing.experiments.report.maps import write_map

    errors = gravity_error(body, model, height)
    logs = np.log10(np.maximum(errors, 1e-12))
    low = int(np.floor(np.percentile(logs, 1)))
    high = max(int(np.ceil(np.percentile(logs, 99))), low + 1)
    powers = range(low, high + 1, 1 + (high - low) // 6)
    ticks = {(power - low) / (high - low): f"{100 * 10.0**power:g} %" for power in powers}
    title = f"{body.label}: error of {model} against the polyhedron, {height:g} m up"
    write_map(path, body.surface, (logs - low) / (high - low), title, ticks)
    median, percentile, worst = 100 * _spread(errors, body.shape)
    return {"Error": f"median {median:.3g} %, 95th percentile {percentile:.3g} %, worst {worst:.3g} %"}
