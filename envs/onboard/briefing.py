"""What a task tells an agent: a `Briefing` once, and a `Navigation` at every step."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from asteroid_landing.envs.onboard.touch_and_go import Sequence
from asteroid_landing.physics.bodies.surface import Surface
from asteroid_landing.physics.dynamics.rotating_frame import frame_acceleration
from asteroid_landing.physics.gravity.base import GravityField
from asteroid_landing.physics.sensors.options import Sensors
from asteroid_landing.physics.terrain.zone import Zone
from asteroid_landing.physics.vehicles.vehicle import Vehicle


@dataclass(frozen=True, kw_only=True, eq=False)
class Briefing:
    """The task's goal and limits, and the onboard model of the body that an agent may use.

    Vectors are (3,) in SI units, in the body frame, which turns with the asteroid.
    """

    site: np.ndarray
    """The point to reach, m."""
    normal: np.ndarray
    """The outward unit normal at the site."""
    vehicle: Vehicle
    gravity: GravityField
    """The onboard model of gravity, which need not be the true field."""
    surface: Surface
    spin: np.ndarray
    """The body's angular velocity, rad/s."""
    pivot: np.ndarray
    """A point of the spin axis."""
    step: float
    """The time between two actions, s."""
    time_limit: float
    """The greatest length of an episode, s."""
    max_miss: float
    """The greatest distance from the site that counts as a success, m."""
    max_speed: float
    """The greatest speed at the site that counts as a success, m/s."""
    sensors: Sensors = field(default_factory=Sensors)
    zone: Zone | None = None
    """The square to land in, if the task has terrain with hazards."""
    gates: tuple[float, ...] = ()
    """The heights above the zone at which the camera takes its frames, m."""
    separation: float = 0.0
    """The distance that landers must keep from each other, if several fly together, m."""
    touch_and_go: Sequence | None = None
    """The coast, the dwell and the back-away, if the task is to touch the site and leave."""

    def free_acceleration(self, position: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        """Return the modelled gravity, Coriolis and centrifugal acceleration (..., 3), m/s^2."""
        return self.gravity.acceleration(position) + frame_acceleration(self.spin, position - self.pivot, velocity)


@dataclass(frozen=True, eq=False)
class Navigation:
    """What N landers know of their own state, in the body frame and SI units."""

    position: np.ndarray
    """The measured position (N, 3), m."""
    velocity: np.ndarray
    """The measured velocity (N, 3), m/s."""
    mass: np.ndarray
    """The lander's mass (N,), kg."""
    time: np.ndarray
    """The time (N,) since the episode began, s."""
    flying: np.ndarray
    """Whether each lander (N,) still flies. The others' actions are ignored, so a slow agent can skip them."""
    command: np.ndarray | None = None
    """The engine's last command (N, 3), if that is known. It need not be what the agent asked for."""
    altitude: np.ndarray | None = None
    """The range (N,) down the site's normal, if there is an altimeter beam, m."""
    neighbours: np.ndarray | None = None
    """The measured position and velocity (N, C, 6) of the C other landers, if several fly together."""
    phase: np.ndarray | None = None
    """On a touch-and-go, whether each lander (N,) approaches (0), coasts (1), is on the ground (2) or has left (3)."""
    attitude: np.ndarray | None = None
    """A rigid lander's measured quaternion (N, 4), as x, y, z and w. It turns lander axes into the asteroid's."""
    rate: np.ndarray | None = None
    """A rigid lander's measured inertial angular velocity (N, 3) in its own axes, rad/s."""
    resting: np.ndarray | None = None
    """On a deployment, whether each lander (N,) lies at rest, so that its action is a hop."""
    readings: np.ndarray | None = None
    """The columns (N, K) of the user's own sensors, side by side."""

    def __getitem__(self, rows: np.ndarray) -> "Navigation":
        """Return the navigation of some of the landers."""
        selected: dict[str, Any] = {name: values[rows] for name, values in vars(self).items() if values is not None}
        return Navigation(**selected)

    @classmethod
    def from_info(cls, info: Mapping[str, Any]) -> "Navigation":
        """Return the true state in the `info` of a vector environment, or of a single one as a batch of one."""
        mass = np.atleast_1d(info["mass"])
        return cls(
            position=np.atleast_2d(info["position"]),
            velocity=np.atleast_2d(info["velocity"]),
            mass=mass,
            time=np.atleast_1d(info["time"]),
            flying=np.ones(len(mass), dtype=bool),
        )
