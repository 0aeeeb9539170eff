"""Warn of numbers typed without a unit that make little sense in SI, and good sense in their usual unit."""

import logging
import math
import warnings
from typing import Any

import numpy as np

from asteroid_landing.physics import Body, Lander, Vehicle
from asteroid_landing.physics.bodies.sites import Site
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.common.units import UNITS, is_bare

_WORTH_SAYING = 0.02  # how far a site was moved, in mean radii of the body
_WORTH_A_WARNING = 0.2
_LOWEST_HEIGHT = 20.0  # m; on a small body it is a fiftieth of the radius
_LONGEST_HOURS = 10  # few descents last so long, and an episode of ten seconds or more is a common way to try code
_FASTEST_TURN = 0.5  # rad/s; no lander is flown or set down at 30 degrees a second
_TIGHTEST_TILT = 0.5  # degrees
_LONGEST_PERIOD = 20.0  # s, of the autopilot
_PACKING = 100.0  # kg/m^3; a lander's size is the side of a cube of this density
_FAR_TOO_LARGE = 15.0  # the factor on a usual length that is implausible
_QUICKEST_WHEEL = 5.0  # rad/s^2 of the lander; the built-in wheels give 0.24
_FULLEST_WHEEL = 30.0  # rad/s of the lander; the built-in wheels store 3.6
_STRONGEST_THRUSTER = 300.0  # as a multiple of the thrust that guidance plans with

_log = logging.getLogger(__name__)


def advice(name: str, value: Any, bare_unit: str, usual_unit: str) -> str:
    """Return the sentence that says how a number without a unit was read, and how to type it in the usual unit."""
    numbers = [f"{number:g}" for number in np.ravel(value)]
    typed = " ".join(number + usual_unit.replace(" ", "") for number in numbers)
    return f"{name} {' '.join(numbers)} is read in {bare_unit}; if you meant {usual_unit}, write {typed}"


def report_moved_site(body: Body, given: Any, site: Site) -> None:
    """Say how far `site` is from the point `given`, which the user asked for."""
    point = checks.vector("site", given)
    moved = float(np.linalg.norm(site.position - point))
    if moved <= _WORTH_SAYING * body.shape.mean_radius:
        return
    position = ", ".join(f"{coordinate:.6g}" for coordinate in site.position)
    decimals = 0 if moved >= 100 else 2
    message = f"the site was moved {moved:,.{decimals}f} m to reach the surface, at ({position}) m"
    if is_bare(given) and _fits_in_km(body, point, radii=2):
        warnings.warn(f"{message}: {advice('site', given, 'm', 'km')}", stacklevel=2)
    elif moved > _WORTH_A_WARNING * body.shape.mean_radius:
        warnings.warn(message, stacklevel=2)
    else:
        _log.info("Note: %s", message)


def distance_slips(task: Any, body: Body) -> list[str]:
    """Return advice on distances, and on a rigid lander. Pass the task before its defaults are filled in."""
    found = _lander_slips(task)
    start = getattr(task, "start", None)
    if start is not None and is_bare(start) and _fits_in_km(body, checks.vector("start", start), radii=50):
        found.append(advice("start", start, "m", "km"))
    lowest = min(_LOWEST_HEIGHT, body.shape.mean_radius / 50)
    for name in ("start_height", "height", "orbit_distance", "gates"):
        value = getattr(task, name, None)
        highest = value[0] if isinstance(value, tuple) and value else value
        if isinstance(highest, int | float) and is_bare(value) and 0 < highest < lowest:
            found.append(advice(name, value, "m", "km"))
    separation = task.companion.separation if task.companion else math.inf
    if is_bare(separation) and separation < body.shape.mean_radius < 1000 * separation:
        found.append(advice("the companion's separation", separation, "m", "km"))
    if is_bare(task.sun_distance) and task.sun_distance > 1e6:
        found.append(advice("sun_distance", task.sun_distance, "au", "km" if task.sun_distance < 1e10 else "m"))
    return found


def tolerance_slips(task: Any, body: Body, shortest_flight: float) -> list[str]:
    """Return advice on the time limit, speeds, rates and tilt. `shortest_flight` is a rough time to the site, s."""
    found = []
    limit = getattr(task, "time_limit", None)
    if limit is not None and is_bare(limit) and limit < min(_LONGEST_HOURS, shortest_flight / 4):
        found.append(advice("time_limit", limit, "s", "h"))
    escape_speed = math.sqrt(2 * body.mu / body.shape.mean_radius)
    for name in ("max_speed", "max_slide"):
        speed = getattr(task, name, None)
        if speed is not None and is_bare(speed) and speed / 100 < escape_speed < speed / 2:
            found.append(f"the escape speed is only {escape_speed:.3g} m/s, and {advice(name, speed, 'm/s', 'cm/s')}")
    for name in ("start_rate", "max_rate", "release_rate"):
        found += _above(_FASTEST_TURN, name, getattr(task, name, None), "rad/s", "deg/s")
    tilt = getattr(task, "max_tilt", math.inf)
    if is_bare(tilt) and tilt < _TIGHTEST_TILT:
        found.append(advice("max_tilt", tilt, "degrees", "rad"))
    return found


def _lander_slips(task: Any) -> list[str]:
    """Return advice on a rigid lander's numbers, which are judged against its mass and its thrust."""
    lander = getattr(task, "lander", None)
    vehicle = getattr(task, "vehicle", None) or Vehicle()
    size = math.cbrt(vehicle.wet_mass / _PACKING)
    found = _above(size / 4, "centre_error", getattr(task, "centre_error", None), "m", "mm")
    found += _above(_LONGEST_PERIOD, "control_period", getattr(task, "control_period", None), "s", "ms")
    if not isinstance(lander, Lander):
        return found

    found += _above(_FASTEST_TURN, "the lander's max_rate", lander.max_rate, "rad/s", "deg/s")
    found += _too_long("tank_radius", lander.tank_radius, 0.13 * size)
    found += _too_long("tank_position", lander.tank_position, 0.15 * size)
    usual_inertia = vehicle.wet_mass * (0.25 * size) ** 2
    for name in ("dry_inertia", "wet_inertia"):
        rows = getattr(lander, name)
        moments = [row[axis] for axis, row in enumerate(rows or ())]
        if moments and is_bare(moments) and max(moments) > _FAR_TOO_LARGE**2 * usual_inertia:
            unit = _likeliest(max(moments), usual_inertia, "moment of inertia", ("g m2", "kg cm2", "kg mm2", "g mm2"))
            found.append(advice(name, moments, "kg m2", unit))

    # Parts of one kind share their slip, so the first speaks for all.
    thrusters, wheels, inertia = lander.thrusters, lander.wheels, lander.least_inertia
    strongest = _STRONGEST_THRUSTER * vehicle.max_thrust
    for slips in (
        [_too_long("the foot at", point, 0.7 * size) for point in lander.feet],
        [_too_long("the point of hull at", point, 0.7 * size) for point in lander.hull],
        [_too_long("a thruster's position", part.position, 0.5 * size) for part in thrusters],
        [_above(strongest, "a thruster's max_thrust", part.max_thrust, "N", "mN") for part in thrusters],
        [_above(lander.control_period, "a thruster's min_pulse", part.min_pulse, "s", "ms") for part in thrusters],
        [_above(_QUICKEST_WHEEL * inertia, "a wheel's max_torque", part.max_torque, "N m", "mN m") for part in wheels],
        [
            _above(_FULLEST_WHEEL * inertia, "a wheel's max_momentum", part.max_momentum, "N m s", "mN m s")
            for part in wheels
        ],
    ):
        found += next(filter(None, slips), [])
    return found


def _above(limit: float, name: str, value: float | None, bare_unit: str, usual_unit: str) -> list[str]:
    """Return advice on a bare number above `limit`, as a list of one sentence or none."""
    return [advice(name, value, bare_unit, usual_unit)] if value and is_bare(value) and value > limit else []


def _too_long(name: str, value: Any, usual: float) -> list[str]:
    """Return advice on a bare length or point that is far beyond the `usual` length, m."""
    length = float(np.linalg.norm(value or 0.0))
    if not is_bare(value) or length <= _FAR_TOO_LARGE * usual:
        return []
    return [advice(name, value, "m", _likeliest(length, usual, "length", ("cm", "mm")))]


def _likeliest(number: float, usual: float, quantity: str, choices: tuple[str, ...]) -> str:
    """Return the unit in which `number` comes nearest to the `usual` value, which is in SI."""
    return min(choices, key=lambda unit: abs(math.log(number * UNITS[quantity][unit] / usual)))


def _fits_in_km(body: Body, point: np.ndarray, radii: float) -> bool:
    """Return whether the point, read in km, lies between a tenth of the body's radius and `radii` from the origin."""
    reach = body.shape.radius_about(np.zeros(3))
    return bool(0.1 * body.shape.mean_radius < 1000 * np.linalg.norm(point) < radii * reach)
