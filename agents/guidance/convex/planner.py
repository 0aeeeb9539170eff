"""The planner's entry point, which checks a request, plans it, and explains a failure."""

import dataclasses
import functools
import math
import warnings
from typing import Any

import numpy as np

from asteroid_landing.agents.guidance.convex.problem import Descent, Linearisation, Plan, PlanningError
from asteroid_landing.agents.guidance.convex.socp import starts_in_cone
from asteroid_landing.agents.guidance.convex.successive import SolverStalledError, search, solve, solve_clear
from asteroid_landing.physics import Shape, Vehicle
from asteroid_landing.physics.bodies.surface import Surface
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.common.options import POSITIVE, between, ends

MAX_INTERVALS = 20_000
_SCAN = 7
_SEARCH_INTERVALS = 120
_SPARE_PROPELLANT = 2e-5  # the fraction of the tank that is kept for the second stage of a nearest landing

_surface_of = functools.lru_cache(maxsize=4)(Surface)


def plan_descent(
    field: Any,
    *,
    spin: Any,
    position: Any,
    velocity: Any,
    target: Any,
    normal: Any,
    vehicle: Vehicle,
    flight_time: float | tuple[float, float],
    dt: float,
    target_velocity: Any = (0.0, 0.0, 0.0),
    cone: float | None = None,
    cone_free_time: float = 0.0,
    vertical_time: float = 0.0,
    shape: Shape | None = None,
    clearance: float | None = None,
    nearest: bool = False,
    pivot: Any = (0.0, 0.0, 0.0),
    linearisation: Linearisation = "central",
    tolerance: float = 0.5,
) -> Plan:
    """Plan the descent of least propellant, in the body's rotating frame and SI units. The engine stays on.

    Args:
        field: anything with `mu` and `acceleration`.
        spin: the spin vector, rad/s, about an axis through `pivot`.
        normal: the outward direction at the target.
        flight_time: the duration, s, or a (low, high) pair to search between.
        dt: the time between nodes, s.
        cone: the glide slope's half-angle from the normal, degrees. Without a `shape` it is 90 by default.
        cone_free_time: the cone is lifted for this long before the end, s.
        vertical_time: the path keeps to the normal for this long before the end, s.
        shape: keep clear of this mesh, by `clearance` m (by default 1 % of its mean radius) away from the two ends.
        nearest: if the target is out of reach, land as near it as possible, in its tangent plane.
        linearisation: how gravity is expanded about the last pass: by its "central" part, by "none", or by its full
            "gradient", which suits long flights and needs `field.gradient`.
        tolerance: the passes end when the path moves less than this, m.

    Raises:
        PlanningError: no plan was found. Its `limit` says what binds.
    """
    normal = checks.vector("normal", normal)
    checks.one_of("linearisation", linearisation, ("central", "none", "gradient"))
    if not isinstance(vehicle, Vehicle):
        raise ValueError(f"vehicle must be a Vehicle, not {vehicle!r}")
    if cone is None and shape is None:
        cone = 90.0
    if clearance is None:
        clearance = 0.0 if shape is None else 0.01 * shape.mean_radius
    descent = Descent(
        field=field,
        spin=checks.vector("spin", spin),
        pivot=checks.vector("pivot", pivot),
        position=checks.vector("position", position),
        velocity=checks.vector("velocity", velocity),
        target=checks.vector("target", target),
        target_velocity=checks.vector("target_velocity", target_velocity),
        normal=normal / checks.positive("the length of normal", float(np.linalg.norm(normal))),
        vehicle=vehicle,
        cone=None if cone is None else checks.finite("cone", cone, low=0.1, high=90),
        cone_free_time=checks.positive("cone_free_time", cone_free_time, or_zero=True),
        vertical_time=checks.positive("vertical_time", vertical_time, or_zero=True),
        surface=None if shape is None else _surface_of(shape),
        clearance=checks.positive("clearance", clearance, or_zero=True),
        linearisation=linearisation,
        tolerance=checks.positive("tolerance", tolerance),
    )
    _check_ends(descent)
    low, high = ends(between(POSITIVE)("flight_time", flight_time))
    request = _Request(low, high, checks.positive("dt", dt))
    if request.intervals(request.high) > MAX_INTERVALS:
        raise ValueError(f"flight_time / dt is {request.high / dt:,.0f} intervals, and the limit is {MAX_INTERVALS:,}")

    try:
        plan = within_the_tank(request.plan(descent))
    except PlanningError as error:
        if not nearest:
            raise request.explain(descent, error) from None
        plan = request.plan_nearest(descent, error)
    if plan.loose_nodes:
        warnings.warn(
            f"the relaxation is not tight at {plan.loose_nodes} nodes (slack gap {plan.slack_gap:.2g} m/s^2), so the "
            "thrust there is below its minimum; a shorter flight time usually cures it",
            stacklevel=2,
        )
    return plan


def _check_ends(descent: Descent) -> None:
    """Refuse a start or a target inside the body, or a start outside the cone if the body's shape is unknown."""
    if descent.surface is not None:
        heights, _ = descent.surface.clearance(np.array([descent.position, descent.target]))
        for name, height in zip(("position", "target"), heights, strict=True):
            if height < -1e-5 * descent.surface.shape.radius:
                raise ValueError(f"the {name} is {-height:.4g} m inside the body")
    elif not starts_in_cone(descent):
        raise PlanningError(
            "cone", f"the start is outside the cone of {descent.cone:g} degrees; give a shape to plan around the body"
        )


def within_the_tank(plan: Plan) -> Plan:
    """Return the plan, or raise `PlanningError` if it needs more propellant than its vehicle has."""
    vehicle = plan.descent.vehicle
    if plan.mass[-1] < vehicle.dry_mass:
        carried = vehicle.wet_mass - vehicle.dry_mass
        raise PlanningError(
            "propellant",
            f"the descent needs {plan.propellant:.5g} kg of propellant, and the vehicle has {carried:.5g} kg",
        )
    return plan


@dataclasses.dataclass(frozen=True)
class _Request:
    """The range of flight times that the caller allows, and the time between nodes, s."""

    low: float
    high: float
    dt: float

    def intervals(self, flight_time: float) -> int:
        return max(math.floor(flight_time / self.dt + 0.5), 2)

    def _coarse(self, flight_time: float) -> int:
        return min(self.intervals(flight_time), _SEARCH_INTERVALS)

    def plan(self, descent: Descent) -> Plan:
        """Return the plan of least propellant over the range of flight times."""
        if self.low == self.high:
            return solve_clear(descent, self.high, self.intervals(self.high))
        # Limits on the last seconds need the fine nodes to mean anything.
        fine = descent.vertical_time or descent.cone_free_time
        best = search(descent, np.geomspace(self.low, self.high, _SCAN), self.intervals if fine else self._coarse)
        return solve_clear(descent, best.flight_time, self.intervals(best.flight_time), best.path())

    def plan_nearest(self, descent: Descent, failure: PlanningError) -> Plan:
        """Land as near the target as possible, in two stages (Blackmore, Acikmese and Scharf, 2010).

        The first finds the nearest point within reach. Its relaxation need not be tight, so the second plans to that
        point afresh.
        """
        vehicle = descent.vehicle
        dry_mass = vehicle.dry_mass + _SPARE_PROPELLANT * (vehicle.wet_mass - vehicle.dry_mass)
        frugal = dataclasses.replace(descent, vehicle=dataclasses.replace(vehicle, dry_mass=dry_mass))
        reaches = []
        for flight_time in np.unique(np.geomspace(self.low, self.high, 25)):
            try:
                reaches.append(solve(frugal, flight_time, self.intervals(flight_time), nearest=True))
            except PlanningError:
                continue
        if not reaches:
            error = self.explain(descent, failure)
            raise PlanningError(
                error.limit, f"{error}, and no other point of the site's plane is within reach"
            ) from None
        best = min(reaches, key=lambda plan: float(np.linalg.norm(plan.position[-1] - descent.target)))
        moved = dataclasses.replace(descent, target=best.position[-1])
        plan = solve_clear(moved, best.flight_time, len(best.time) - 1, best.position)
        return dataclasses.replace(plan, landing_error=float(np.linalg.norm(moved.target - descent.target)))

    def explain(self, descent: Descent, error: PlanningError) -> PlanningError:
        """Return an error that names the limit that binds, by lifting the limits in turn until there is a path."""
        stalled = isinstance(error, SolverStalledError)
        if error.limit != "thrust" and not stalled:
            return error
        vehicle = descent.vehicle
        when = f"{self.high:g} s" if self.low == self.high else f"{self.low:g} to {self.high:g} s"
        # Each has the limit's name, its description, and the change that lifts it.
        lifts: list[tuple[str, str, dict[str, Any]]] = [
            ("vertical", f"the vertical finish of {descent.vertical_time:g} s", {"vertical_time": 0.0}),
            ("cone", f"the cone of {descent.cone or 90:g} degrees", {"cone": 90.0 if descent.cone else None}),
            ("cone", "the site's tangent plane, below which the path would have to dip", {"cone": None}),
        ]
        for limit, what, change in lifts:
            if all(getattr(descent, name) == value for name, value in change.items()):
                continue
            descent = dataclasses.replace(descent, **change)
            try:
                solve(descent, self.high, self.intervals(self.high))
            except PlanningError:
                continue
            return PlanningError(limit, f"no path in {when} keeps to {what}")
        if stalled:
            return error
        return PlanningError(
            "thrust",
            f"the maximum thrust of {vehicle.max_thrust:g} N cannot reach the target in {when}; allow more time",
        )
