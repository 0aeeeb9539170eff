"""The rigid lander: its inertia, actuators and feet, and the settings of its flight software."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from asteroid_landing.physics.common import checks, units
from asteroid_landing.physics.vehicles.actuators import Pwpf, Thruster, Vector, Wheel, as_point
from asteroid_landing.physics.vehicles.layout import DEMANDS, Layout

MAX_PARTS = 64  # of each kind
MAX_ANGULAR_ACCELERATION = 1e9  # rad/s^2
QUANTITIES = {
    **dict.fromkeys(("dry_inertia", "wet_inertia"), "moment of inertia"),
    **dict.fromkeys(("tank_position", "tank_radius", "feet", "hull"), "length"),
    **dict.fromkeys(("bandwidth", "max_rate"), "angular velocity"),
    "control_period": "time",
}
"""What the fields of a `Lander` measure."""
_ONE_ENGINE = "; a lander that turns to aim one engine along +z has one_engine = true"


@dataclass(frozen=True, kw_only=True)
class Lander:
    """What a rigid lander has beyond the masses and the guidance's thrust limit, which are its `Vehicle`'s.

    Vectors are in lander axes, from the dry lander's centre of mass. Its z is up. One with neither thrusters nor wheels
    is unguided. A quantity may be text with a unit, such as "15 cm", here and in a `Thruster` or a `Wheel`.
    """

    dry_inertia: Any
    """The inertia with an empty tank, as three principal moments or a matrix (3, 3), kg m^2."""
    wet_inertia: Any = None
    """The inertia with a full tank. If given, the inertia is linear in the mass, and the centre does not move."""
    tank_position: Vector = (0.0, 0.0, 0.0)
    """The centre of the ball of propellant, m."""
    tank_radius: float = 0.0
    """The radius of that ball, m."""
    thrusters: tuple[Thruster, ...] = ()
    """The thrusters, which faults number from 0."""
    wheels: tuple[Wheel, ...] = ()
    """The reaction wheels. If there are any, they give all the torque that the autopilot asks for."""
    feet: tuple[Vector, ...]
    """The points on which it stands, m. They are below the centre of mass, so their z is negative."""
    hull: tuple[Vector, ...] = ()
    """Further points that can touch the ground, m."""
    one_engine: bool = False
    """Whether it pushes along +z only, and so turns to aim its thrust."""
    control_period: float = 0.5
    """The longest time between two runs of the autopilot, s. A step holds a whole number of them."""
    bandwidth: float = 0.5
    """The natural frequency of the attitude control, rad/s."""
    max_rate: float = 0.1
    """The greatest rate at which the autopilot turns it, rad/s."""
    integral_gain: float = 0.1
    """The gain on the integral of the attitude error, in units of the bandwidth cubed."""
    pwpf: Pwpf | None = None
    """The modulator of on/off thrusters. Without one they use pulse-width modulation with a carry."""

    def __post_init__(self) -> None:
        units.convert_fields(self, **QUANTITIES)
        for name in ("thrusters", "wheels", "feet", "hull"):
            parts = tuple(getattr(self, name))
            if len(parts) > MAX_PARTS:
                raise ValueError(f"a lander can have at most {MAX_PARTS} entries in {name}, not {len(parts):,}")
            kind = {"thrusters": Thruster, "wheels": Wheel}.get(name)
            if kind is None:
                parts = tuple(as_point(f"each point of {name}", point) for point in parts)
            elif not all(isinstance(part, kind) for part in parts):
                raise ValueError(f"each of a lander's {name} must be a {kind.__name__}")
            object.__setattr__(self, name, parts)
        if not self.feet:
            raise ValueError("a lander needs at least one point in feet")
        object.__setattr__(self, "tank_position", as_point("tank_position", self.tank_position))
        checks.positive("tank_radius", self.tank_radius, or_zero=True)
        object.__setattr__(self, "dry_inertia", _inertia_rows("dry_inertia", self.dry_inertia))
        if self.wet_inertia is not None:
            object.__setattr__(self, "wet_inertia", _inertia_rows("wet_inertia", self.wet_inertia))
            if self.tank_radius or any(self.tank_position):
                raise ValueError("give wet_inertia, or the tank's position and radius, but not both")
        self._check_software()
        if self.thrusters or self.wheels:
            self._check_stance()
            self._check_strength()
            self._check_directions()

    def _check_stance(self) -> None:
        """Refuse a lander that could not stand upright on its feet."""
        highest = max(foot[2] for foot in self.feet)
        if highest >= 0:
            raise ValueError(
                f"the lander's feet must be below its centre of mass, but one is at z = {highest:g} m: z is up, "
                "so a foot has a negative z. Other points that can touch the ground belong in hull"
            )
        for name, point in [("tank_position", self.tank_position), *(("a point of hull", at) for at in self.hull)]:
            if point[2] < -self.standing_height:
                raise ValueError(
                    f"{name} is at z = {point[2]:g} m, below the feet at {-self.standing_height:g} m, "
                    "so it would be in the ground when the lander stands"
                )

    def _check_strength(self) -> None:
        if self.total_torque > MAX_ANGULAR_ACCELERATION * self.least_inertia:
            raise ValueError(
                f"the lander's thrusters and wheels, with {self.total_torque:g} N m, are too strong for an inertia of "
                f"{self.least_inertia:g} kg m2: the limit is {MAX_ANGULAR_ACCELERATION:g} rad/s2"
            )

    def _check_software(self) -> None:
        for name in ("control_period", "bandwidth", "max_rate"):
            checks.positive(name, getattr(self, name))
        checks.positive("integral_gain", self.integral_gain, or_zero=True)
        if not isinstance(self.pwpf, Pwpf | None):
            raise ValueError(f"pwpf must be a Pwpf or None, not {self.pwpf!r}")
        if (self.thrusters or self.wheels) and self.bandwidth * self.control_period > 0.4001:
            raise ValueError(
                f"the attitude control would be unstable: bandwidth ({self.bandwidth:g} rad/s) times control_period "
                f"({self.control_period:g} s) must be at most 0.4"
            )

    def _check_directions(self) -> None:
        """Refuse a layout that lacks a direction of force or of torque, by its name."""
        capacities = dict(zip(DEMANDS, self.layout.capacities(), strict=True))
        forces = ["force along +z"] if self.one_engine else list(DEMANDS[:6])
        lacking = [name for name in (*forces, *(() if self.wheels else DEMANDS[6:])) if not capacities[name]]
        if lacking:
            hint = _ONE_ENGINE if capacities["force along +z"] and lacking[0] in forces else ""
            if self.one_engine and self.thrusters and lacking[0] in forces:
                lacking, hint = forces, _why_not_upwards(self.thrusters)
            raise ValueError(f"the lander's thrusters cannot give a pure {', or a pure '.join(lacking)}{hint}")
        if self.wheels:
            axes = np.array([wheel.axis for wheel in self.wheels])
            reached = np.diag(np.linalg.pinv(axes, rtol=1e-6) @ axes)
            if missing := [axis for axis, share in zip("xyz", reached, strict=True) if share < 1 - 1e-9]:
                raise ValueError(f"the lander's wheels cannot give a pure torque about {' or '.join(missing)}")

    @functools.cached_property
    def layout(self) -> Layout:
        return Layout(self.thrusters)

    @property
    def actuators(self) -> int:
        """The number of its channels of thrusters and its wheels."""
        return len(self.layout.channels) + len(self.wheels)

    @property
    def wheel_shares(self) -> np.ndarray:
        """The torque (wheels, 3) of each wheel for a unit torque about each axis."""
        return np.linalg.pinv(np.reshape([wheel.axis for wheel in self.wheels], (-1, 3)).T)

    @property
    def max_torque(self) -> np.ndarray:
        """The torque (3,) that it can give about each axis in both directions, N m."""
        if not self.wheels:
            return self.layout.capacities()[6:].reshape(2, 3).min(axis=0)
        limits = np.array([[wheel.max_torque] for wheel in self.wheels])
        return 1 / (np.abs(self.wheel_shares) / limits).max(axis=0)

    @property
    def total_torque(self) -> float:
        """A bound on the torque of all its thrusters and wheels together, N m."""
        of_thrusters = sum(thruster.max_thrust * math.hypot(*thruster.position) for thruster in self.thrusters)
        return of_thrusters + sum(wheel.max_torque for wheel in self.wheels)

    @property
    def least_inertia(self) -> float:
        """The smallest principal moment of inertia with an empty tank, kg m^2."""
        return float(np.linalg.eigvalsh(self.dry_inertia)[0])

    @property
    def standing_height(self) -> float:
        """The height of the dry centre of mass above level ground, m."""
        return -min(foot[2] for foot in self.feet)

    @property
    def reach(self) -> float:
        """The distance from the dry centre of mass to the farthest point that can touch, m."""
        return float(np.linalg.norm([*self.feet, *self.hull], axis=1).max())


def inertia_matrix(name: str, value: Any) -> np.ndarray:
    """Return three moments or a matrix as (3, 3), or raise a ValueError if no body has that inertia."""
    matrix = checks.floats_or_empty(value)
    if matrix.shape == (3,):
        matrix = np.diag(matrix)
    if matrix.shape != (3, 3) or not np.isfinite(matrix).all():
        raise ValueError(f"{name} must be three moments, or three rows of three, not {value!r}")
    if np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
        raise ValueError(f"{name} must be symmetric, not {matrix.tolist()}")
    moments = np.linalg.eigvalsh(matrix)
    if moments[0] <= 0 or moments[2] > (moments[0] + moments[1]) * (1 + 1e-9):
        raise ValueError(
            f"{name} has the principal moments {moments.tolist()}, but each must be above zero, "
            "and none more than the sum of the other two"
        )
    return matrix


def _inertia_rows(name: str, value: Any) -> tuple[tuple[float, ...], ...]:
    return tuple(units.marked_as(value, row) for row in inertia_matrix(name, value))


def _why_not_upwards(thrusters: tuple[Thruster, ...]) -> str:
    """Return how the engine fails to push along +z through the centre of mass, as the end of a message."""
    number, engine = max(enumerate(thrusters), key=lambda pair: pair[1].max_thrust * pair[1].direction[2])
    x, y, z = engine.direction
    if z <= 0:
        return ": none pushes upwards. A thruster's direction is the way in which it pushes, against its plume"
    if x or y:
        cant = math.degrees(math.atan2(math.hypot(x, y), z))
        return f": thruster {number} is canted {cant:.3g} degrees from +z, and no other thruster cancels that"
    offset = 1000 * math.hypot(*engine.position[:2])
    return (
        f": thruster {number} has an offset of {offset:.4g} mm from the z axis, which passes through the dry centre of "
        "mass, and no other thruster cancels its torque. Put it on the axis, and give the offset as centre_error"
    )
