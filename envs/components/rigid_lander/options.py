"""The options of a rigid lander. Those left at None are scaled to the body or the lander."""

from dataclasses import dataclass
from typing import Any

from asteroid_landing.physics import Lander
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.common.options import (
    NOT_NEGATIVE,
    POSITIVE,
    Needs,
    OptionGroup,
    one_of,
    option,
    whole,
    within,
)
from asteroid_landing.physics.vehicles.default_landers import LANDERS
from asteroid_landing.physics.vehicles.rigid_model import AUTOPILOTS

FAULTS = ("none", "weak", "dead", "stuck")
POINT_MASS = "point-mass"

_RIGID = Needs("a rigid lander, as in lander='cold-gas'", lambda task: task.provides("autopilot"), refuse=True)
_FAULT = (_RIGID, Needs("a fault: weak, dead or stuck", lambda task: task.fault != "none", refuse=True))
_WEAK = Needs("fault='weak'", lambda task: task.fault == "weak")
_PULSES = (_RIGID, Needs("on/off thrusters, which one engine is not", lambda task: task.provides("pulses")))
_UPRIGHT = Needs(
    "a touchdown or an attitude to hold", lambda task: task.provides("touchdown") or task.provides("pose_holding")
)
_FEET = Needs(_RIGID.what, lambda task: task.provides("autopilot") or task.provides("sampling"), refuse=True)
_FIRST_CONTACT = Needs(
    "an episode that is judged at its first contact",
    lambda task: task.provides("touchdown") and not task.provides("bounces"),
)


def _lander(name: str, value: Any) -> Any:
    return value if isinstance(value, Lander) else checks.named(name, value, (POINT_MASS, *LANDERS))


def _above_zero_to(high: float) -> Any:
    return lambda name, value: within(0, high)(name, POSITIVE(name, value))


@dataclass(frozen=True, kw_only=True)
class LanderOptions(OptionGroup):
    """The rigid lander, its flight software, and how it turns at the start."""

    title = "Rigid lander"
    table = "lander"
    options_need = _RIGID

    lander: str | Lander = option("cold-gas", flag=str, key="lander.name", check=_lander, needs=(), common=True)
    """The lander: point-mass; or a rigid one, which is cold-gas, engine-and-wheels or a `Lander` of your own."""
    autopilot: str = option("plain", check=one_of(AUTOPILOTS), common=True)
    """What the flight software knows of a fault: plain knows nothing, fault-tolerant finds it from the gyro, and
    informed is told the truth."""
    modulator: str | None = option(None, check=one_of(("pwm", "pwpf")), needs=_PULSES)
    """How on/off thrusters are pulsed: pwm or pwpf. By default it is the lander's own way."""
    control_period: float | None = option(None, "time", check=POSITIVE)
    """The longest time between two runs of the autopilot, s. The bandwidth is lowered if it must be."""
    split_pulses: bool = option(False, key="simulation.split_pulses", needs=_PULSES)
    """Integrate from edge to edge of every pulse. Otherwise each control period has its mean thrust."""
    gravity_gradient: bool = option(True, key="simulation.gravity_gradient")
    """Apply the gravity-gradient torque."""
    start_turn: float = option(180.0, "angle", key="start.turn", check=within(0, 180))
    """The greatest angle by which the start attitude is turned from the site's axes, degrees. With 180 it is any."""
    start_rate: float | None = option(None, "angular velocity", key="start.rate", check=NOT_NEGATIVE)
    """The greatest angular velocity about each axis at the start, rad/s."""
    nearest_start: float = option(1.0, "fraction", key="start.nearest", check=_above_zero_to(1))
    """For training: move most starts towards the site, to as little as this fraction of their distance, so that a
    learner sees more touchdowns. Comparisons fly the whole distance."""


@dataclass(frozen=True, kw_only=True)
class LanderErrors(OptionGroup):
    """The rigid lander's faults and errors. Each episode samples them, and no agent is told."""

    title = "Lander errors and faults"
    table = "lander_errors"
    options_need = _RIGID

    lander_errors: bool = option(False, common=True)
    """Turn on the next three errors at their usual sizes: 5 %, 10 %, and 2 mm or with wheels 0.3 mm."""
    strength_error: float | None = option(None, "fraction", check=within(0, 0.9))
    """The greatest error of each thruster's strength, as a fraction. It is uniform, as are the next two."""
    inertia_error: float | None = option(None, "fraction", check=within(0, 0.9))
    """The greatest error of each moment of inertia, as a fraction."""
    centre_error: float | None = option(None, "length", check=NOT_NEGATIVE)
    """The greatest error of the centre of mass on each axis, m."""
    fault: str = option("none", check=one_of(FAULTS), common=True)
    """What goes wrong with one thruster: none, weak, dead, or stuck, which is stuck open."""
    fault_thruster: int | None = option(None, check=whole(0), needs=_FAULT)
    """The number of that thruster, from 0. By default each episode samples one."""
    fault_factor: float = option(0.5, "fraction", check=within(0, 1), needs=(*_FAULT, _WEAK))
    """The fraction of its thrust that a weak thruster gives."""
    fault_chance: float = option(1.0, "fraction", check=within(0, 1), needs=_FAULT)
    """The probability that an episode has the fault."""
    fault_time: float = option(0.0, "time", check=NOT_NEGATIVE, needs=_FAULT)
    """The time from which the fault acts, s."""
    gyro_bias: float = option(0.0, "gyro drift", check=NOT_NEGATIVE)
    """The standard deviation of the gyro's bias on each axis, degrees an hour."""
    gyro_random_walk: float = option(0.0, "angle random walk", check=NOT_NEGATIVE)
    """The gyro's angle random walk, degrees per root hour."""
    gyro_scale_error: float = option(0.0, "fraction", check=within(0, 0.9))
    """The standard deviation of the gyro's scale on each axis, as a fraction."""
    gyro_misalignment: float = option(0.0, "angle", check=NOT_NEGATIVE)
    """The standard deviation of the gyro's alignment about each axis, degrees."""
    tracker_bias: float = option(0.0, "angle", check=NOT_NEGATIVE)
    """The standard deviation of the star tracker's bias about each axis, degrees."""
    tracker_noise: float = option(0.0, "angle", check=NOT_NEGATIVE)
    """The standard deviation of each of its readings about each axis, degrees."""


SENSOR_ERRORS = tuple(name for name in vars(LanderErrors()) if name.startswith(("gyro_", "tracker_")))


@dataclass(frozen=True, kw_only=True)
class AttitudeLimits(OptionGroup):
    """What success asks of a rigid lander besides."""

    title = "Attitude limits"
    options_need = _RIGID

    max_tilt: float = option(
        10.0, "angle", key="tolerances.tilt", check=_above_zero_to(180), needs=(_RIGID, _UPRIGHT), common=True
    )
    """The greatest angle between the lander's z and the site's normal, degrees."""
    max_rate: float | None = option(None, "angular velocity", key="tolerances.rate", check=POSITIVE)
    """The greatest angular velocity against the ground, rad/s."""
    max_slide: float | None = option(
        None, "speed", key="tolerances.slide", check=POSITIVE, needs=(_FEET, _FIRST_CONTACT)
    )
    """The greatest speed along the ground, m/s."""
