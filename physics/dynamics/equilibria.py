"""The points at which a lander can rest in the rotating frame with its engine off, and their stability."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from asteroid_landing.physics.bodies.binary import Companion
from asteroid_landing.physics.bodies.body import Body
from asteroid_landing.physics.common.vectors import turned
from asteroid_landing.physics.dynamics.rotating_frame import frame_jacobians

_LONGITUDES = 48  # of the first search grid
_REFINEMENTS = (1, 2, 4)
_NEWTON_STEPS = 30
_LOCKED = 0.01  # a body is locked if its spin is within this fraction of the pair's orbital rate
_TURNS = 8  # the attitudes over which the field of a body that is not locked is averaged
_SLOWEST = 1e-6  # a growth rate below this fraction of the largest eigenvalue is rounding


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A point at which gravity and the centrifugal acceleration cancel."""

    position: np.ndarray
    """The point (3,) in the body's frame, m. For a pair it is where the point lies when an episode starts."""
    eigenvalues: np.ndarray
    """The six complex eigenvalues of the linearised motion about the point, 1/s."""
    inside: bool
    """Whether the point lies within a body."""

    @property
    def growth_time(self) -> float:
        """The time in which a small offset grows by a factor of e, s. It is infinite at a stable point."""
        rate = self.eigenvalues.real.max()
        return float(1 / rate) if rate > _SLOWEST * np.abs(self.eigenvalues).max() else math.inf

    @property
    def stable(self) -> bool:
        """Whether the point is linearly stable."""
        return math.isinf(self.growth_time)


def equilibrium_points(body: Body, companion: Companion | None = None) -> list[Equilibrium]:
    """Return the equilibrium points in the exact field: the outer ones and then the inner ones, each by longitude.

    For one body the frame is the body's own. For a pair it turns with the orbit, and the field of a body that is not
    locked to the orbit is averaged over its spin. A warning says if a point is known to be missing.
    """
    if not isinstance(body, Body):
        raise ValueError(f"body must be a Body, as load_body gives, not {body!r}")
    if companion is not None and not isinstance(companion, Companion):
        raise ValueError(f"companion must be a Companion, not {companion!r}")
    frame = _Frame(body, companion)
    points = np.zeros((0, 3))
    for refinement in _REFINEMENTS:
        guesses = np.vstack([_guesses(frame, member, refinement) for member in frame.members])
        points = _distinct(np.vstack([points, _newton(frame, guesses)]), 1e-3 * frame.size)
        jacobians = frame.jacobian(points)
        # By the Poincare-Hopf theorem these signs add up to -1. A lump's singularity would count too, so it is exempt.
        has_lumps = any(member.body.lumps for member in frame.members)
        if has_lumps or np.sign(np.linalg.det(jacobians)).sum() == -1:
            break
    else:
        warnings.warn(
            f"the list of equilibrium points of {body.name} is incomplete; "
            "a nearly axisymmetric field has a whole ring of them",
            stacklevel=2,
        )

    inside = np.any([member.contains(points) for member in frame.members], axis=0)
    x, y, _ = (points - body.pivot).T
    longitudes = np.round(np.degrees(np.arctan2(y, x))) % 360
    order = np.lexsort((np.hypot(x, y), longitudes, inside))
    return [Equilibrium(points[k], frame.eigenvalues(jacobians[k]), bool(inside[k])) for k in order]


@dataclass(frozen=True, eq=False)
class _Member:
    """A body with its pivot at `centre` (3,), whose field is the mean over the attitudes `angles` (A,) about z."""

    body: Body
    centre: np.ndarray
    angles: np.ndarray

    def _own(self, points: np.ndarray) -> np.ndarray:
        """Return points (N, 3) in the body's own frame at each attitude, (N, A, 3)."""
        return self.body.pivot + turned((points - self.centre)[:, None], -self.angles)

    def acceleration(self, points: np.ndarray) -> np.ndarray:
        return turned(self.body.exact_gravity.acceleration(self._own(points)), self.angles).mean(axis=1)

    def gradient(self, points: np.ndarray) -> np.ndarray:
        own = self.body.exact_gravity.gradient(self._own(points))
        angles = self.angles[:, None]
        return turned(turned(own, angles).mT, angles).mean(axis=1)

    def contains(self, points: np.ndarray) -> np.ndarray:
        within = self.body.contains(self._own(points).reshape(-1, 3))
        return np.asarray(within.reshape(len(points), len(self.angles)).any(axis=1))


class _Frame:
    """The rotating frame in which the field of one body or of a pair stands still."""

    def __init__(self, body: Body, companion: Companion | None) -> None:
        rate = body.spin_rate
        self.axis = body.pivot
        self.members = [_Member(body, body.pivot, np.zeros(1))]
        if companion is not None:
            companion.check_clear_of(body)
            rate = companion.orbit_rate(body)
            other_centre = companion.start_offset(body) + companion.body.pivot
            self.axis = np.average([body.pivot, other_centre], axis=0, weights=[body.mu, companion.body.mu])
            self.members = []
            for each, centre in ((body, body.pivot), (companion.body, other_centre)):
                turns = 1 if abs(each.spin_rate - rate) <= _LOCKED * rate else _TURNS
                self.members.append(_Member(each, centre, 2 * np.pi * np.arange(turns) / turns))
        self._centrifugal, self._coriolis = frame_jacobians(np.array([0, 0, rate]))
        # As in the simulator, the frame falls with the main body in the whole field of the companion.
        self._fall = (body.pivot - self.axis) @ self._centrifugal
        self._fall += sum(other.acceleration(body.pivot[None])[0] for other in self.members[1:])
        self.size = min(member.body.shape.mean_radius for member in self.members)
        self.mu = sum(member.body.mu for member in self.members)
        extent = max(
            float(np.linalg.norm(member.centre - self.axis)) + member.body.shape.radius_about(member.body.pivot)
            for member in self.members
        )
        # Farther from the axis than this, the centrifugal acceleration exceeds any gravity.
        self.reach = extent + (np.cbrt(self.mu / rate**2) if rate else 0.0)

    def acceleration(self, points: np.ndarray) -> np.ndarray:
        """Return the acceleration (N, 3) of a lander at rest at each point (N, 3), m/s^2."""
        gravity = sum(member.acceleration(points) for member in self.members)
        return (points - self.axis) @ self._centrifugal + gravity - self._fall

    def jacobian(self, points: np.ndarray) -> np.ndarray:
        """Return the Jacobian (N, 3, 3) of that acceleration, 1/s^2."""
        return self._centrifugal + sum(member.gradient(points) for member in self.members)

    def eigenvalues(self, jacobian: np.ndarray) -> np.ndarray:
        """Return the eigenvalues (6,) of the motion about a point with this Jacobian (3, 3), 1/s."""
        motion = np.block([[np.zeros((3, 3)), np.eye(3)], [jacobian, self._coriolis]])
        return np.sort_complex(np.linalg.eigvals(motion))


def _guesses(frame: _Frame, member: _Member, refinement: int) -> np.ndarray:
    """Return the cells (K, 3) of a polar grid about a body in which both level parts of the acceleration change sign.

    The grid lies in the plane of the centre of mass. The body's centre is a guess too.
    """
    radius = member.body.shape.radius_about(member.body.pivot)
    farthest = 1.1 * (frame.reach + np.linalg.norm(member.centre - frame.axis))
    near = np.linspace(0, radius, 12 * refinement, endpoint=False)[1:]
    far = np.geomspace(radius, farthest, 2 + int(6 * refinement * np.log(farthest / radius)))
    radii = np.concatenate([near, far])
    longitudes = 2 * np.pi * (np.arange(_LONGITUDES * refinement) + 0.3) / (_LONGITUDES * refinement)
    centre = member.centre + (member.body.centre_of_mass - member.body.pivot) * [0, 0, 1]
    grid = turned(radii[:, None, None] * np.array([1.0, 0, 0]), longitudes)

    acceleration = frame.acceleration(centre + grid.reshape(-1, 3)).reshape(grid.shape)
    radial_and_eastward = turned(acceleration, -longitudes)[..., :2]
    corners = _cell_corners(radial_and_eastward)
    changes_sign = ((corners.min(axis=0) <= 0) & (corners.max(axis=0) >= 0)).all(axis=-1)
    return np.vstack([centre, centre + _cell_corners(grid).mean(axis=0)[changes_sign]])


def _cell_corners(values: np.ndarray) -> np.ndarray:
    """Return the values (4, R - 1, L, ...) at the corners of each cell, from those (R, L, ...) of a polar grid."""
    eastern = np.roll(values, -1, axis=1)
    return np.array([values[:-1], values[1:], eastern[:-1], eastern[1:]])


def _newton(frame: _Frame, guesses: np.ndarray) -> np.ndarray:
    """Return the roots (M, 3) that Newton's method finds from the guesses (K, 3). Some may be the same.

    It works in cylindrical coordinates, since around a roundish body the roots lie along a shallow circular valley.
    """
    roots = []
    points = guesses
    for _ in range(_NEWTON_STEPS):
        arm = points - frame.axis
        distance = np.hypot(arm[:, 0], arm[:, 1])
        longitude = np.arctan2(arm[:, 1], arm[:, 0])
        on_axis = distance < 0.3 * frame.size  # there the coordinates stay Cartesian
        curvature = np.where(on_axis, 0, 1 / np.maximum(distance, 0.3 * frame.size))
        residual = turned(frame.acceleration(points), -longitude)
        jacobian = turned(turned(frame.jacobian(points), -longitude[:, None]).mT, -longitude[:, None])
        jacobian[:, 0, 1] += curvature * residual[:, 1]
        jacobian[:, 1, 1] -= curvature * residual[:, 0]
        step = -np.matvec(np.linalg.pinv(np.nan_to_num(jacobian, posinf=0, neginf=0)), np.nan_to_num(residual))

        nearest = np.min([np.linalg.norm(points - member.centre, axis=1) for member in frame.members], axis=0)
        scale = np.maximum(nearest, frame.size)
        length = np.linalg.norm(step, axis=1)
        is_small = np.linalg.norm(residual, axis=1) < 1e-6 * frame.mu / scale**2
        settled = is_small & (length < 1e-5 * scale)
        step *= (0.2 * scale / np.maximum(length, 0.2 * scale))[:, None]
        local = np.column_stack([distance + step[:, 0], on_axis * step[:, 1], arm[:, 2] + step[:, 2]])
        points = frame.axis + turned(local, longitude + curvature * step[:, 1])
        roots.append(points[settled])
        points = _distinct(points[~settled], 1e-3 * frame.size)
        if not len(points):
            break
    return np.vstack(roots)


def _distinct(points: np.ndarray, spacing: float) -> np.ndarray:
    """Return the points (N, 3) without those that lie within `spacing` m of an earlier one."""
    is_close = np.linalg.norm(points[:, None] - points, axis=-1) < spacing
    return points[~np.tril(is_close, -1).any(axis=1)]
