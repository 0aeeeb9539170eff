"""The planner set to a task's briefing, for the agent and for the yardstick."""

import dataclasses

import numpy as np

from asteroid_landing.agents.guidance.convex.problem import Descent, Plan, PlanningError
from asteroid_landing.agents.guidance.convex.successive import search, solve_clear
from asteroid_landing.envs import Briefing

_SEARCH_INTERVALS = 40
_MAX_INTERVALS = 400


def descent_for(
    briefing: Briefing,
    state: tuple[np.ndarray, np.ndarray, float],
    target: tuple[np.ndarray, np.ndarray],
    *,
    throttle: float,
    clearance: float,
) -> Descent:
    """From a position, velocity and mass to a position and velocity. A task's engine may shut off.

    Args:
        throttle: the share of the maximum thrust that the plan may use.
        clearance: as a share of the body's mean radius.
    """
    position, velocity, mass = state
    vehicle, size = briefing.vehicle, briefing.surface.shape.mean_radius
    if mass <= vehicle.dry_mass:
        raise PlanningError("propellant", "the tank is empty")
    return Descent(
        field=briefing.gravity,
        spin=briefing.spin,
        pivot=briefing.pivot,
        position=position,
        velocity=velocity,
        target=target[0],
        target_velocity=target[1],
        normal=briefing.normal,
        vehicle=dataclasses.replace(vehicle, wet_mass=mass, min_thrust=0.0, max_thrust=throttle * vehicle.max_thrust),
        surface=briefing.surface,
        clearance=clearance * size,
        linearisation="gradient",
        tolerance=1e-4 * size,
    )


def cheapest(descent: Descent, longest: float, step: float, precision: float) -> Plan:
    """The best plan over all flight times up to `longest`, with its nodes on whole steps where that is few enough."""
    # No flight is quicker than full thrust all the way, on top of the start speed.
    push = 1.5 * descent.vehicle.max_thrust / descent.vehicle.wet_mass
    speed, distance = np.linalg.norm(descent.velocity), np.linalg.norm(descent.position - descent.target)
    shortest = float(np.clip((np.sqrt(speed**2 + 2 * push * distance) - speed) / push, 2 * step, longest / 2))
    rough = dataclasses.replace(descent, tolerance=20 * descent.tolerance)
    best = search(rough, shortest, longest, lambda _: _SEARCH_INTERVALS, precision)
    steps = max(min(int(np.ceil(best.flight_time / step)), int(longest / step)), 2)
    return solve_clear(descent, steps * step, min(steps, _MAX_INTERVALS), best.path())


def least_propellant(briefing: Briefing, position: np.ndarray, velocity: np.ndarray) -> float:
    """kg, to reach the site at the highest speed allowed with full thrust, or NaN if no plan was found."""
    state, target = (
        (position, velocity, briefing.vehicle.wet_mass),
        (briefing.site, -briefing.max_speed * briefing.normal),
    )
    try:
        descent = descent_for(briefing, state, target, throttle=1.0, clearance=0.002)
        return cheapest(descent, briefing.time_limit, briefing.step, precision=0.02).propellant
    except PlanningError:
        return float("nan")
