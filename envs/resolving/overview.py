"""A few lines that say what is about to be flown, so that a wrong size or unit is seen at once."""

import logging
import math

import numpy as np

from asteroid_landing.envs.onboard.briefing import Briefing
from asteroid_landing.physics import Body, Vehicle
from asteroid_landing.physics.dynamics.world import World

_log = logging.getLogger(__name__)


def log_overview(
    label: str,
    body: Body,
    vehicle: Vehicle | None,
    step: float,
    *,
    max_miss: float,
    max_speed: float,
    time_limit: float,
) -> None:
    """Log the body, the vehicle and the tolerances, as one record at the level INFO."""
    sides = np.ptp(body.shape.vertices, axis=0)
    unit = "km" if sides.max() >= 1000 else "m"
    size = " x ".join(f"{side:.4g}" for side in (sides / 1000 if unit == "km" else sides))
    spin = f"spin period {2 * math.pi / body.spin_rate / 3600:.4g} h" if body.spin_rate else "no spin"
    lines = [
        f"Body: {label}, {size} {unit}, {body.mass:.4g} kg, {body.density / 1000:.4g} g/cm3, {spin}",
        _describe(vehicle) if vehicle else "Vehicle: no engine",
        f"Tolerances: {max_miss:g} m, {max_speed:g} m/s, {time_limit:g} s in steps of {step:g} s",
    ]
    _log.info("\n".join(lines))


def log_forces_left_out(world: World, briefing: Briefing, *, informed: bool) -> None:
    """Log the forces at the site that the agents' onboard model lacks, if there are any."""
    if names := world.left_out(briefing.site, briefing.time_limit, with_tide=informed):
        _log.info("The onboard model leaves out %s", " and ".join(names))


def _describe(vehicle: Vehicle) -> str:
    thrust = f"{vehicle.min_thrust:g} to {vehicle.max_thrust:g}" if vehicle.min_thrust else f"{vehicle.max_thrust:g}"
    return (
        f"Vehicle: {vehicle.wet_mass:g} kg wet, {vehicle.dry_mass:g} kg dry, thrust {thrust} N, Isp {vehicle.isp:g} s"
    )
