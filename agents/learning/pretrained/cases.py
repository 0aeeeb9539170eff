"""The landings that `pretrained` is trained on, and the check that a user's is among them.

Every body is a synthetic shape. A share of the cases is like the default task on a named body, a share adds the errors
of UnknownBody-v0, and the rest range widely in gravity, thrust, control period, tolerances and start.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from asteroid_landing.agents.guidance.scales import surface_gravity
from asteroid_landing.agents.learning.pretrained import network
from asteroid_landing.envs import Briefing
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.physics.common.vectors import unit
from asteroid_landing.physics.dynamics.rotating_frame import frame_acceleration
from asteroid_landing.physics.simulator import Simulator

MOST_AUTHORITY = 6.0
"""The most thrust that the network uses, as a multiple of the acceleration that the flight calls for."""

_UNKNOWN_SHARE = 0.2
_WIDE_SHARE = 0.3
_NOISY_SHARE = 0.25  # of the cases of the other two kinds, as is the next
_ENGINE_ERROR_SHARE = 0.25
_HEAVIEST = 0.7  # the weight at the site, as a share of the thrust
_TIGHTEST = 0.01  # of the tolerances, in the network's units
_FARTHEST = 1.3  # of the starts, in mean radii
_LOWEST = np.sin(np.radians(45))  # of their elevations
_NOISIEST = (0.15, 0.08)  # of position and velocity, as shares of the tolerances
_EXHAUST_SPEED = 1500.0  # in the network's units


@dataclass(frozen=True)
class Landings:
    """N landings that have been set up in a simulator. The units are SI, except in `case`."""

    case: network.Case
    authority: np.ndarray
    """The network's unit of acceleration (N, 1)."""
    site: np.ndarray
    """The site (N, 3)."""
    pivot: np.ndarray
    """A point (N, 3) of the spin axis."""
    model_gravity: np.ndarray
    """The factor (N, 1) on the nominal gravity that the onboard model has."""
    model_mass: np.ndarray
    """The lander's mass as it believes it to be, over the true one (N, 1)."""
    noise: np.ndarray
    """The standard deviations (N, 6) of the measured state, in the network's units."""
    kind: np.ndarray
    """Each landing's kind (N,): "plain", "errors", "unknown" or "wide"."""


def set_up_landings(simulator: Simulator, resolved: ResolvedTask, random: np.random.Generator) -> Landings:
    """Draw a landing for each row of a simulator of the pool of shapes, whose `resolved` these are."""
    rows = simulator.num_envs
    step = resolved.briefing.step
    vehicle = resolved.world.vehicle

    def spread(low: float, high: float) -> np.ndarray:
        return np.exp(random.uniform(np.log(low), np.log(high), (rows, 1)))

    def some(share: float) -> np.ndarray:
        return random.random((rows, 1)) < share

    places = [resolved.places[number] for number in random.integers(len(resolved.places), size=rows)]
    site = np.array([place.briefing.site for place in places])
    normal = np.array([place.briefing.normal for place in places])
    pivot = np.array([place.briefing.pivot for place in places])
    radius = resolved.briefing.surface.shape.mean_radius
    simulator.parameters.write("body_index", [place.body_index for place in places])
    draw = random.random((rows, 1))
    wide = draw < _WIDE_SHARE
    unknown = draw > 1 - _UNKNOWN_SHARE

    # The simulator has one control period. A stronger field is the same as a longer one.
    model_gravity = np.where(wide, spread(0.7, 30), spread(0.85, 1.15))
    gravity = surface_gravity(resolved.briefing) * model_gravity
    spin_rate = np.sqrt(np.where(unknown, 0.085, random.uniform(0, 0.8, (rows, 1)) ** 2) * gravity / radius)
    spin = spin_rate * [0.0, 0.0, 1.0]
    at_site = simulator.nominal_gravity(site) * model_gravity + frame_acceleration_by_row(spin, site - pivot, 0 * site)
    weight = np.linalg.norm(at_site, axis=1, keepdims=True)

    # Where the default task starts, at any bearing; or anywhere above the site.
    position = np.array([place.start.centre for place in places]) + resolved.start_radius * _in_ball(random, rows)
    velocity = np.array([random.uniform(*place.start.velocities) @ place.start.axes for place in places])
    bearing = Rotation.from_rotvec(normal * random.uniform(0, 2 * np.pi, (rows, 1)) * some(0.5))
    position = site + bearing.apply(position - site)
    velocity = bearing.apply(velocity)
    height = spread(0.02, 1.0) * radius
    position = np.where(wide, site + height * (normal + 0.3 * some(0.7) * _in_ball(random, rows)), position)
    fall_speed = np.sqrt(2 * weight * height)
    velocity = np.where(wide, spread(0.02, 0.3) * fall_speed * random.uniform(-1, 1, (rows, 3)), velocity)

    thrust_to_weight = spread(1 / _HEAVIEST, 30)
    quickest = np.sqrt(2 * height / weight * thrust_to_weight / (thrust_to_weight - 1))
    time_limit = np.where(wide, np.maximum(spread(2, 8) * quickest, 30 * step), network.LONGEST * step)
    typical = np.maximum(gravity, 6 * height / time_limit**2)
    authority = np.minimum(thrust_to_weight * weight, MOST_AUTHORITY * typical)
    authority = np.where(wide, authority, vehicle.max_thrust / vehicle.wet_mass * spread(0.95, 1.1))
    limits = [np.where(wide, spread(_TIGHTEST, 3), spread(0.27, 0.33)) for _ in range(2)]
    max_miss, max_speed = network.tolerances(*limits)

    noisy = some(_NOISY_SHARE) & ~unknown
    deviations = np.hstack([max_miss, max_speed]) * _NOISIEST * random.uniform(0.2, 1, (rows, 1)) * noisy
    faulty = some(_ENGINE_ERROR_SHARE) | unknown
    engine_errors = np.where(unknown, [0.03, 0.0175, 0.0], [0.06, 0.02, 0.02]) * faulty
    weak = unknown & some(0.4)
    model_mass = np.where(unknown, spread(0.9, 1.1), 1.0)
    tilted = unit(np.array([0.0, 0.0, 1.0]) + 0.27 * _in_ball(random, rows))
    parameters = {
        "gravity_scale": (model_gravity * np.where(unknown, spread(0.45, 2.2), 1.0))[:, 0],
        "body_spin": np.where(unknown, spin_rate * spread(0.67, 1.5) * tilted, spin),
        "wet_mass": 1.0,
        "dry_mass": 0.1,
        "max_thrust": (authority * model_mass)[:, 0],
        "exhaust_speed": _EXHAUST_SPEED * authority[:, 0] * step,
        "thrust_errors": engine_errors,
        "weak_side": np.vstack([np.eye(3), -np.eye(3)])[random.integers(6, size=rows)] * weak,
        "weak_share": spread(0.68, 0.9)[:, 0],
    }
    for name, values in parameters.items():
        simulator.parameters.write(name, values)
    simulator.place(position, velocity, check=False)
    simulator.state.write("key", random.integers(2**63, size=rows))

    case = network.Case(
        normal=normal,
        quarter_turn=network.quarter_turn(normal),
        site_acceleration=at_site / authority,
        spin=spin * step,
        radius=radius / (authority * step**2),
        max_miss=max_miss,
        max_speed=max_speed,
        time_limit=np.minimum(time_limit / step, network.LONGEST),
    )
    kind = np.select([wide, unknown, noisy | faulty], ["wide", "unknown", "errors"], "plain")[:, 0]
    return Landings(case, authority, site, pivot, model_gravity, model_mass, deviations.repeat(3, axis=1), kind)


def frame_acceleration_by_row(spin: np.ndarray, position: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """Return `frame_acceleration` for N landers that each have their own spin. All arrays are (N, 3)."""
    return frame_acceleration(spin, position[:, None], velocity[:, None])[:, 0]


def _in_ball(random: np.random.Generator, rows: int) -> np.ndarray:
    return unit(random.normal(size=(rows, 3))) * np.cbrt(random.random((rows, 1)))


def outside_the_training_range(
    briefing: Briefing, case: network.Case, offset: np.ndarray, speed_unit: np.ndarray, period: float
) -> list[str]:
    """Return the ways in which any of these landers, at `offset` (N, 3) from the site, differs from all in training."""
    sensors = briefing.sensors
    distance = np.linalg.norm(offset, axis=1, keepdims=True)
    height = np.vecdot(offset, case.normal)[:, None]
    position_error = np.hypot(sensors.position_noise, sensors.position_bias)
    velocity_error = np.hypot(sensors.velocity_noise, sensors.velocity_bias)
    length_unit = speed_unit * period
    reasons = {
        "the engine is too weak": np.linalg.norm(case.site_acceleration, axis=1) > _HEAVIEST,
        "the tolerances are too tight for the control period": np.minimum(case.max_miss, case.max_speed) < _TIGHTEST,
        "the start is too far from the site": distance > _FARTHEST * case.radius,
        "the start is not above the site, and it knows no terrain": height < _LOWEST * distance,
        "the position is too noisy": position_error > _NOISIEST[0] * case.max_miss * length_unit,
        "the velocity is too noisy": velocity_error > _NOISIEST[1] * case.max_speed * speed_unit,
        "the measurements are late": sensors.delay > 0,
        "the engine has a minimum thrust": briefing.vehicle.min_thrust > 0,
        "it does not keep away from other landers": briefing.separation > 0,
        "it does not look for hazards": briefing.zone is not None,
    }
    return [reason for reason, holds in reasons.items() if np.any(holds)]
