"""Repeat the cone program until the path stands still, and search for the flight time."""

import dataclasses
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from asteroid_landing.agents.guidance.cones import Solver
from asteroid_landing.agents.guidance.convex.problem import Descent, Plan, PlanningError
from asteroid_landing.agents.guidance.convex.socp import Pass, Reference
from asteroid_landing.agents.guidance.routes import distances_along, interpolate, is_blocked, way_to

_PASSES = 12
_DAMPED_PASSES = 30
_VALLEYS = 2  # the number of local minima of a scan over flight times that are searched further


class SolverStalledError(PlanningError):
    """The cone solver found neither a path nor a proof that there is none, as happens just past the edge of a limit."""


def solve(
    descent: Descent, flight_time: float, intervals: int, guess: np.ndarray | None = None, *, nearest: bool = False
) -> Plan:
    """Return the plan for one flight time, whatever the tank holds, with its nodes clear of the terrain.

    `guess` is a path (K, 3) at even times.
    """
    vehicle = descent.vehicle
    time = np.linspace(0, flight_time, intervals + 1)
    heaviest = vehicle.wet_mass - vehicle.min_thrust * time / vehicle.exhaust_speed
    if heaviest[-1] <= 0:
        raise PlanningError("propellant", f"even at minimum thrust the propellant does not last {flight_time:g} s")
    reference = Reference(time, _first_path(descent, time / flight_time, guess), heaviest)

    # Plain substitution is Pinson's method. With the gradient or the terrain in play, a path can swing between
    # near-equal optima, so those passes are damped more and more.
    plain = descent.linearisation != "gradient" and descent.surface is None
    damping = 0.0
    solver = Solver(cost_scale=100.0)
    for _ in range(_PASSES if plain else _DAMPED_PASSES):
        plan = Pass(descent, reference, nearest).solve(solver, damping)
        if plan is None and not solver.proved_infeasible:
            raise SolverStalledError("convergence", f"the cone solver failed for a flight of {flight_time:g} s")
        if plan is None:
            raise PlanningError("thrust", f"no path reaches the target in {flight_time:g} s")
        if plan.moves[-1] < descent.tolerance:
            return _checked(plan)
        if not plain and plan.passes > 1 and plan.moves[-1] > 0.5 * plan.moves[-2]:
            damping = max(4 * damping, 0.5)
        reference = Reference(time, plan.position, plan.mass, plan.moves)
    raise PlanningError(
        "convergence", f"the path still moved {reference.moves[-1]:.3g} m after {len(reference.moves)} passes"
    )


def _first_path(descent: Descent, fractions: np.ndarray, guess: np.ndarray | None) -> np.ndarray:
    """Return the path (K, 3) to linearise the first pass about, at these fractions of the flight time."""
    if guess is not None:
        return interpolate(fractions, np.linspace(0, 1, len(guess)), guess)
    if descent.surface is None:
        return np.tile(descent.position, (len(fractions), 1))
    way = way_to(descent.surface, descent.position, descent.target, descent.normal)
    along = distances_along(way)
    return interpolate(fractions * along[-1], along, way)


def _checked(plan: Plan) -> Plan:
    """Return the plan, or raise `PlanningError` if a node is inside the terrain."""
    surface = plan.descent.surface
    if surface is not None and surface.clearance(plan.position[1:-1])[0].min() < -plan.descent.tolerance:
        raise _terrain_error(plan.flight_time)
    return plan


def _terrain_error(flight_time: float) -> PlanningError:
    return PlanningError("terrain", f"no path was found that clears the terrain in {flight_time:g} s")


def solve_clear(descent: Descent, flight_time: float, intervals: int, guess: np.ndarray | None = None) -> Plan:
    """Run `solve` and check the path between the nodes too. One that cuts a corner gets more clearance."""
    for factor in (1, 3, 9):
        plan = solve(dataclasses.replace(descent, clearance=factor * descent.clearance), flight_time, intervals, guess)
        if descent.surface is None or not is_blocked(descent.surface, plan.path()):
            return plan
        guess = plan.position
    raise _terrain_error(flight_time)


def search(descent: Descent, times: np.ndarray, intervals: Callable[[float], int], precision: float = 0.005) -> Plan:
    """Return the plan of least propellant over flight times, by a scan and then Brent's method about its best.

    Args:
        times: the flight times (K,) of the scan in rising order, s.
        intervals: a function from a flight time to its number of intervals.
        precision: the relative precision of the flight time.
    """
    plans: dict[float, Plan] = {}
    failures: list[PlanningError] = []
    high = times[-1]

    def propellant(flight_time: float) -> float:
        closest = min(plans, key=lambda time: abs(time - flight_time), default=None)
        try:
            guess = None if closest is None else plans[closest].position
            plans[flight_time] = solve(descent, flight_time, intervals(flight_time), guess)
        except PlanningError as error:
            failures.append(error)
            # Dearer than any plan, and sloping towards those that were found.
            return descent.vehicle.wet_mass * (1 + abs(flight_time - (closest or high)) / high)
        return plans[flight_time].propellant

    # The longest flight is the likeliest to be feasible, and each plan is the guess for the next.
    costs = np.array([propellant(time) for time in reversed(times)])[::-1]
    if not plans:
        # A flight time that only the terrain rules out says more than one that is too short for the thrust.
        raise next((error for error in failures if error.limit == "terrain"), failures[0])
    padded = np.pad(costs, 1, constant_values=np.inf)
    is_local_minimum = (costs <= padded[:-2]) & (costs <= padded[2:])
    valleys = np.flatnonzero(is_local_minimum & (costs <= 1.5 * costs.min() + 1e-12))
    for best in valleys[np.argsort(costs[valleys])][:_VALLEYS]:
        bounds = times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)]
        minimize_scalar(propellant, bounds=bounds, method="bounded", options={"xatol": precision * times[best]})
    return min(plans.values(), key=lambda plan: plan.propellant)
