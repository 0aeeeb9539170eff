"""What acts on a lander besides its engine.

The simulator, the informed onboard model, the planner's optimum and `inspect` all take their forces from here.
"""

import functools
import itertools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import warp as wp

from asteroid_landing.gpu.dynamics.state import Model
from asteroid_landing.gpu.dynamics.third_bodies import CompanionModel
from asteroid_landing.gpu.gravity.field import Part
from asteroid_landing.physics.bodies.binary import Companion
from asteroid_landing.physics.bodies.body import Body
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.common.vectors import turned
from asteroid_landing.physics.dynamics.disturbances import Disturbances
from asteroid_landing.physics.gravity.base import GravityField

_WIDEST_ARC = math.pi / 4  # that one sample of a mean over time stands for
_SLIGHT = 1e-3  # as a fraction of gravity


@dataclass(frozen=True, kw_only=True)
class Forces:
    """The gravity of a body, the tides of its companion and of the Sun, sunlight, and the body's wobble.

    A tide is the third body's field at the lander less its field at the asteroid, which falls with that.
    """

    body: Body
    gravity: GravityField
    disturbances: Disturbances = field(default_factory=Disturbances)
    companion: Companion | None = None
    companion_gravity: GravityField | None = None
    """By default the exact field."""

    def __post_init__(self) -> None:
        if self.companion is not None:
            self.companion.check_clear_of(self.body)

    @property
    def has_tide(self) -> bool:
        return self.companion is not None or self.disturbances.solar_tide

    @property
    def companion_field(self) -> GravityField:
        assert self.companion is not None
        return self.companion_gravity or self.companion.body.exact_gravity

    def describe_forces(self, model: Model, device: wp.Device) -> None:
        """Write these forces, but for the body's own gravity, into the flight kernel's `model`."""
        disturbances = self.disturbances
        model.tumbles = disturbances.tumbles
        # The flag also makes the kernel follow the body's attitude, which places a camera's Sun.
        model.has_third_bodies = disturbances.solar_pressure or self.has_tide or disturbances.has_given_sun
        model.sun = disturbances.describe_sun()
        if (companion := self.companion) is None:
            return
        described = CompanionModel()
        described.present = True
        described.field = self.companion_field.on_device(device)
        described.mesh = companion.body.surface.on_device(device)
        described.pivot = wp.vec3d(*companion.body.pivot)
        described.separation = companion.separation
        described.longitude = math.radians(companion.longitude)
        described.orbit_rate = companion.orbit_rate(self.body)
        described.spin_rate = companion.body.spin_rate
        model.companion = described

    def steady_field(self, duration: float, own: GravityField | None = None) -> GravityField:
        """Return the body's gravity plus the mean tide of the first `duration` seconds, in the body's frame.

        Args:
            own: the body's gravity, if it is not the nominal one.
        """
        own = own or self.gravity
        return FieldWithTide(own, self, duration) if self.has_tide else own

    def left_out(self, point: np.ndarray, duration: float, *, with_tide: bool) -> list[str]:
        """Name each force that a steady model lacks, with its greatest size at `point` (3,) within `duration` s.

        Args:
            with_tide: whether the model is the `steady_field`, and not the body's gravity alone.
        """
        sizes = {}
        if self.has_tide:
            tides = FieldWithTide(self.gravity, self, duration).tides(point[None])[0, :, :3]
            name = "the change of the tide" if with_tide else "the tide"
            sizes[name] = np.linalg.norm(tides - with_tide * tides.mean(axis=0), axis=1).max()
        sizes["the pressure of sunlight"] = float(self.disturbances.describe_sun().pressure)
        gravity = np.linalg.norm(self.gravity.acceleration(point))
        shares = {name: size / gravity for name, size in sizes.items()}
        names = [f"{name} ({100 * share:.3g} % of gravity)" for name, share in shares.items() if share >= _SLIGHT]
        return names + ["the body's wobble"] * self.disturbances.tumbles


class FieldWithTide(GravityField):
    """A body's own field plus the mean of its tides. Onboard models and maps use it, and kernels never do."""

    def __init__(self, own: GravityField, forces: Forces, duration: float) -> None:
        super().__init__(own.mu, own.device)
        self._own = own
        self._forces = forces
        body = forces.body
        rates = [-body.spin_rate * forces.disturbances.solar_tide, 0.0, 0.0]
        if companion := forces.companion:
            rates[1:] = companion.orbit_rate(body) - body.spin_rate, companion.body.spin_rate - body.spin_rate
        # These are the angles (K,) by which the Sun, the companion's place and its attitude have turned.
        angles = np.array(list(itertools.product(*(_spread_angles(rate * duration) for rate in rates))))
        self._sun_turns, self._orbit_turns, self._spin_turns = angles.T

    def _describe(self, device: wp.Device) -> list[Part]:
        raise ValueError("a field with a mean tide cannot be flown; give the task its companion")

    def _evaluate(self, points: Any, gradient: bool) -> np.ndarray:
        points = checks.points(points)
        own = self._own._evaluate(points, gradient)
        flat = points.reshape(-1, 3)
        return own + (self._gradients(flat) if gradient else self.tides(flat)).mean(axis=1).reshape(own.shape)

    def tides(self, points: np.ndarray) -> np.ndarray:
        """Return the tide's acceleration and potential (N, K, 4) at points (N, 3), in each of K sampled geometries."""
        arms = points - self._forces.body.pivot
        by_sun = np.matvec(self._solar_gradients, arms[:, None])
        tides = np.concatenate([by_sun, np.vecdot(by_sun, arms[:, None])[..., None] / 2], axis=-1)
        if self._forces.companion is not None:
            at_body = self._companion_at_body
            tides += self._companion_values(arms) - at_body
            tides[..., 3] -= arms @ at_body[:, :3].T
        return tides

    def _gradients(self, points: np.ndarray) -> np.ndarray:
        """Return the tide's gradient (N, K, 3, 3)."""
        gradients = np.tile(self._solar_gradients, (len(points), 1, 1, 1))
        if self._forces.companion is not None:
            own = self._forces.companion_field.gradient(self._in_companion_frame(points - self._forces.body.pivot))
            turns = self._spin_turns[:, None]
            gradients += turned(turned(own, turns).mT, turns)
        return gradients

    @functools.cached_property
    def _solar_gradients(self) -> np.ndarray:
        """The Sun's tide is linear in the position, with these matrices (K, 3, 3)."""
        disturbances = self._forces.disturbances
        sunward = turned(disturbances.sunward(), self._sun_turns)
        return float(disturbances.describe_sun().tide) * (3 * sunward[:, :, None] * sunward[:, None] - np.eye(3))

    @functools.cached_property
    def _companion_at_body(self) -> np.ndarray:
        return self._companion_values(np.zeros((1, 3)))[0]

    def _companion_values(self, arms: np.ndarray) -> np.ndarray:
        """Return the companion's acceleration and potential (N, K, 4) at `arms` (N, 3) from the body's pivot."""
        values = self._forces.companion_field._evaluate(self._in_companion_frame(arms), gradient=False)
        return np.concatenate([turned(values[..., :3], self._spin_turns), values[..., 3:]], axis=-1)

    def _in_companion_frame(self, arms: np.ndarray) -> np.ndarray:
        """Return the points (N, K, 3) of the companion's own frame that lie at `arms` (N, 3) from the body's pivot."""
        companion = self._forces.companion
        assert companion is not None
        centres = turned(np.array([companion.separation, 0, 0]), math.radians(companion.longitude) + self._orbit_turns)
        return companion.body.pivot + turned(arms[:, None] - centres, -self._spin_turns)


def _spread_angles(turn: float) -> np.ndarray:
    """Return angles (K,) that are spread evenly over a turn from 0 to `turn` rad, or over one revolution if less."""
    turn = float(np.clip(turn, -math.tau, math.tau))
    count = max(1, math.ceil(abs(turn) / _WIDEST_ARC))
    return (np.arange(count) + 0.5) / count * turn
