"""Quick reasons why a vehicle cannot fly a landing. Each is a rough necessary condition, so silence proves nothing."""

import warnings

import numpy as np

from asteroid_landing.envs.onboard.briefing import Briefing
from asteroid_landing.physics.bodies.sites import effective_gravity
from asteroid_landing.physics.dynamics.world import World


def warn_if_unflyable(world: World, briefing: Briefing, start: np.ndarray, velocities: np.ndarray) -> None:
    """Warn of each reason why the landing looks impossible. `velocities` (K, 3) are the extreme start velocities."""
    for reason in _reasons(world, briefing, start, velocities):
        warnings.warn(f"the vehicle may not be able to land: {reason}", stacklevel=2)


def _reasons(world: World, briefing: Briefing, start: np.ndarray, velocities: np.ndarray) -> list[str]:
    body = world.body
    vehicle = world.vehicle
    reasons = []

    # The engine must hold the lander's weight at the site.
    field = world.steady_field(briefing.time_limit, body.exact_gravity)
    gravity = effective_gravity(body, briefing.site, field)
    weight = vehicle.wet_mass * float(np.linalg.norm(gravity))
    if vehicle.max_thrust < weight:
        reasons.append(
            f"its thrust of {vehicle.max_thrust:.3g} N is less than its weight of {weight:.3g} N at the site"
        )

    # Even one impulse at the ground must take away the speed that the Jacobi integral leaves there.
    ends = np.stack([start, briefing.site])
    centrifugal_potential = np.sum(np.cross(body.spin, ends - body.pivot) ** 2, axis=1) / 2
    at_start, at_site = field.potential(ends) + centrifugal_potential
    fastest = float(np.linalg.norm(velocities, axis=1).max())
    needed = np.sqrt(max(fastest**2 + 2 * (at_site - at_start), 0)) - briefing.max_speed
    carried = vehicle.exhaust_speed * np.log(vehicle.wet_mass / vehicle.dry_mass)
    if carried < needed:
        reasons.append(
            f"its propellant gives {carried:.3g} m/s of delta-v, and the fastest start needs {needed:.3g} m/s"
        )

    # The lander must be able to stop above the nearest ground.
    max_acceleration = vehicle.max_thrust / vehicle.dry_mass
    nearest_ground, _ = body.surface.nearest(start[None])
    way_down = nearest_ground[0] - start
    height = float(np.linalg.norm(way_down))
    sinking = max(float((velocities @ way_down).max()) / height, 0.0)
    stopping = sinking**2 / (2 * max_acceleration)
    if stopping > height:
        reasons.append(
            f"falling at {sinking:.3g} m/s it needs {stopping:.4g} m to stop, and it starts {height:.4g} m up"
        )

    # It must be able to reach the site in time, with gravity helping all the way.
    distance = float(np.linalg.norm(briefing.site - start))
    limit = briefing.time_limit
    farthest = fastest * limit + (max_acceleration + np.linalg.norm(gravity)) * limit**2 / 2
    if farthest < distance:
        reasons.append(f"it cannot cover the {distance:.4g} m to the site within the time limit of {limit:g} s")

    # An engine that cannot throttle down to a hover has to pulse, and one pulse must be gentle enough.
    kick = vehicle.min_thrust / vehicle.wet_mass * world.step
    if vehicle.min_thrust > weight and kick > 2 * briefing.max_speed:
        reasons.append(
            f"one step of its minimum thrust changes its speed by {kick:.3g} m/s, and a landing allows "
            f"{briefing.max_speed:g} m/s; shorten the step"
        )
    return reasons
