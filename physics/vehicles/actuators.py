"""The thrusters, wheels and pulse modulator of a rigid lander. Vectors are in lander axes, whose z is up."""

from dataclasses import dataclass

import numpy as np

from asteroid_landing.physics.common import checks, units

Vector = tuple[float, float, float]


def as_point(name: str, value: object) -> Vector:
    """Return three finite numbers as a tuple, or raise a ValueError that calls them `name`."""
    x, y, z = units.marked_as(value, checks.vector(name, value))
    return x, y, z


def _as_direction(name: str, value: object) -> Vector:
    length = np.linalg.norm(checks.vector(name, value))
    if length == 0:
        raise ValueError(f"{name} must not be zero")
    return as_point(name, value if abs(length - 1) < 1e-15 else np.divide(as_point(name, value), length))


@dataclass(frozen=True, kw_only=True)
class Thruster:
    """A thruster that is fixed to the lander. It is throttled, unless it has a `min_pulse`."""

    position: Vector
    """Where it sits, from the dry lander's centre of mass, m."""
    direction: Vector
    """The direction in which it pushes the lander, which is against its plume."""
    max_thrust: float
    """Its full thrust, N."""
    min_thrust: float = 0.0
    """The least thrust of a throttled thruster that is on, N."""
    min_pulse: float = 0.0
    """The shortest pulse of an on/off thruster, s."""
    isp: float | None = None
    """Its specific impulse, s. By default it is the vehicle's."""

    def __post_init__(self) -> None:
        units.convert_fields(
            self, position="length", max_thrust="force", min_thrust="force", min_pulse="time", isp="time"
        )
        object.__setattr__(self, "position", as_point("a thruster's position", self.position))
        object.__setattr__(self, "direction", _as_direction("a thruster's direction", self.direction))
        checks.positive("a thruster's max_thrust", self.max_thrust)
        checks.finite("a thruster's min_thrust", self.min_thrust, 0, self.max_thrust)
        if checks.positive("a thruster's min_pulse", self.min_pulse, or_zero=True) and self.min_thrust:
            raise ValueError("a thruster is throttled, with a min_thrust, or on/off, with a min_pulse, but not both")
        if self.isp is not None:
            checks.positive("a thruster's isp", self.isp)


@dataclass(frozen=True, kw_only=True)
class Wheel:
    """A reaction wheel. The lander's inertia leaves out its inertia about its own axis."""

    axis: Vector
    """The direction of its spin axis."""
    max_torque: float
    """The greatest torque of its motor, N m."""
    max_momentum: float
    """The greatest angular momentum that it stores, N m s."""

    def __post_init__(self) -> None:
        units.convert_fields(self, max_torque="torque", max_momentum="angular momentum")
        object.__setattr__(self, "axis", _as_direction("a wheel's axis", self.axis))
        checks.positive("a wheel's max_torque", self.max_torque)
        checks.positive("a wheel's max_momentum", self.max_momentum)


@dataclass(frozen=True, kw_only=True)
class Pwpf:
    """A pulse-width pulse-frequency modulator: a first-order lag feeds a trigger with hysteresis.

    It ticks once in each shortest pulse. A duty under `on / gain` never fires.
    """

    gain: float = 100.0
    """The gain of the lag."""
    time_constant: float | None = None
    """The time constant of the lag, s. By default a full error crosses the hysteresis in one tick."""
    on: float = 0.3
    """The level at which the valve opens."""
    off: float = 0.1
    """The level at which it closes again."""

    def __post_init__(self) -> None:
        checks.positive("the gain of PWPF", self.gain)
        if self.time_constant is not None:
            checks.positive("the time_constant of PWPF", self.time_constant)
        if checks.positive("off", self.off, or_zero=True) >= checks.positive("on", self.on):
            raise ValueError(f"PWPF needs off ({self.off}) to be less than on ({self.on})")
