"""The polynomial descent to a spinning body. Its variables are the flight time, the first thrust and its angle."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from asteroid_landing.agents.guidance.polynomial.optimisers import OPTIMISERS, violation
from asteroid_landing.agents.guidance.polynomial.profile import Profile, chebyshev_nodes, mass_history
from asteroid_landing.physics import Vehicle
from asteroid_landing.physics.camera import unit

_NODES, _MORE_NODES, _CHECK_NODES = 20, 60, 200
_CHECK_SLACK = 0.05  # between nodes a plan may use this much of a constraint's margin
_SHORTEST = 0.01  # of the longest flight time
# Compass search stalls on the edges of constraints, so it starts from the best of these.
_GRID = np.array(
    list(itertools.product([0.05, 0.1, 0.2, 0.3, 0.45, 0.7], [0.5, 0.485, 0.515, 0.45, 0.55], [0.5, 0.25, 0.75]))
)
_ROWS_AT_ONCE = 64


@dataclass(frozen=True, kw_only=True, eq=False)
class Approach:
    """Where to go, and what is known of the body. Positions are in the body frame, in m."""

    target: np.ndarray
    target_velocity: np.ndarray
    site: np.ndarray
    """On the ground below the target: the apex of the approach cone."""
    normal: np.ndarray
    pivot: np.ndarray
    vehicle: Vehicle
    free_acceleration: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    """From rows (R,), and positions and velocities (R, K, N, 3), to the acceleration with the engine off."""
    keep_out: Callable[[np.ndarray, np.ndarray], np.ndarray]
    """From positions (..., 3), and their distances outside the cone, to a constraint that is met where <= 0."""
    cone: float = 60.0
    optimiser: str = "compass"

    def outside_cone(self, points: np.ndarray) -> np.ndarray:
        height = (points - self.site) @ self.normal
        sideways = np.linalg.norm(points - self.site - height[..., None] * self.normal, axis=-1)
        return sideways - np.tan(np.radians(self.cone)) * height


@dataclass(frozen=True, kw_only=True, eq=False)
class Starts:
    """R landers. `rows` are their numbers for `Approach.free_acceleration`."""

    rows: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    mass: np.ndarray
    longest: np.ndarray
    """The greatest flight time, s."""

    def take(self, chosen: np.ndarray) -> "Starts":
        return Starts(**{name: values[chosen] for name, values in vars(self).items()})


def plan_flights(approach: Approach, starts: Starts) -> tuple[Profile, np.ndarray, np.ndarray]:
    """Each lander's profile, its propellant (R,), and whether it is feasible (R,)."""
    count = len(starts.rows)
    points = np.concatenate([_search(approach, starts.take(part), _NODES) for part in _parts(np.arange(count))])
    propellant, sound = _check(approach, starts, points)
    for part in _parts(np.flatnonzero(~sound)):  # the nodes may have missed a violation
        points[part] = _search(approach, starts.take(part), _MORE_NODES)
        propellant[part], sound[part] = _check(approach, starts.take(part), points[part])
    profile = _profile(approach, starts, points[:, None])
    return (
        Profile(starts.position, starts.velocity, profile.coefficients[:, 0], profile.duration[:, 0]),
        propellant,
        sound,
    )


def _parts(rows: np.ndarray) -> list[np.ndarray]:
    return [rows[first : first + _ROWS_AT_ONCE] for first in range(0, len(rows), _ROWS_AT_ONCE)]


def _search(approach: Approach, starts: Starts, nodes: int) -> np.ndarray:
    propellant, constraints = _evaluate(approach, starts, np.tile(_GRID, (len(starts.rows), 1, 1)), nodes)
    tank = approach.vehicle.wet_mass - approach.vehicle.dry_mass
    best = _GRID[np.argmin(propellant + 100 * tank * violation(constraints), axis=1)]
    search = OPTIMISERS[approach.optimiser]
    return search(lambda rows, points: _evaluate(approach, starts.take(rows), points, nodes), best).point


def _check(approach: Approach, starts: Starts, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    propellant, constraints = _evaluate(approach, starts, points[:, None], _CHECK_NODES)
    return propellant[:, 0], constraints[:, 0].max(axis=1) <= _CHECK_SLACK


def _profile(approach: Approach, starts: Starts, points: np.ndarray) -> Profile:
    """For points (R, K, 3) of the unit box. The first thrust lies in the plane of start, target and centre."""
    r, v = starts.position[:, None], starts.velocity[:, None]
    inwards = unit(approach.pivot - r)
    across = np.cross(inwards, approach.target - approach.pivot)
    straight_down = np.linalg.norm(across, axis=-1, keepdims=True) < 1e-9 * np.linalg.norm(
        r - approach.pivot, axis=-1, keepdims=True
    )
    across = np.where(straight_down, np.cross(inwards, np.eye(3)[np.abs(inwards).argmin(axis=-1)]), across)
    angle, thrust = np.pi * (points[..., 2:] - 0.5), approach.vehicle.max_thrust * (2 * points[..., 1:2] - 1)
    direction = np.cos(angle) * inwards + np.sin(angle) * np.cross(unit(across), inwards)
    first = (
        approach.free_acceleration(starts.rows, r[:, None], v[:, None])[:, 0]
        + thrust / starts.mass[:, None, None] * direction
    )
    duration = starts.longest[:, None] * (_SHORTEST + (1 - _SHORTEST) * points[..., 0])
    return Profile.between((r, v, first), (approach.target, approach.target_velocity), duration)


def _evaluate(approach: Approach, starts: Starts, points: np.ndarray, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    vehicle, profile, start_mass = approach.vehicle, _profile(approach, starts, points), starts.mass[:, None, None]
    position, velocity, acceleration = profile.at(chebyshev_nodes(nodes).shares)
    thrust = np.linalg.norm(acceleration - approach.free_acceleration(starts.rows, position, velocity), axis=-1)
    end_mass = mass_history(thrust, profile.duration, start_mass, vehicle.exhaust_speed)[..., -1:]
    later = position[..., 1:, :]  # the start is where it is
    constraints = [
        thrust * start_mass / vehicle.max_thrust - 1,
        (vehicle.dry_mass - end_mass) / (vehicle.wet_mass - vehicle.dry_mass),
        approach.keep_out(later, approach.outside_cone(later)),
    ]
    return (start_mass - end_mass)[..., 0], np.concatenate(constraints, axis=-1)
