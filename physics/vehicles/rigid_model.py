"""A rigid lander with the choices of one simulation, and its description for the kernels."""

import math
from dataclasses import dataclass

import numpy as np
import warp as wp

from asteroid_landing.gpu.dynamics.rigid import state as rigid
from asteroid_landing.gpu.dynamics.rigid.autopilot import HURRY, QUICKEST
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.common.constants import STANDARD_GRAVITY
from asteroid_landing.physics.vehicles.actuators import Thruster
from asteroid_landing.physics.vehicles.lander import Lander
from asteroid_landing.physics.vehicles.vehicle import Vehicle

AUTOPILOTS = {"plain": rigid.PLAIN, "fault-tolerant": rigid.FAULT_TOLERANT, "informed": rigid.INFORMED}
MAX_PERIODS = 100_000  # in one step
_VIOLENT_TURN = 4.0  # rad in one control period
_SETTLING = 4.0  # the time constants that the attitude control takes to settle after a slew


@dataclass(frozen=True, kw_only=True)
class RigidModel:
    """How a `World` flies a rigid lander. Angles are in radians."""

    lander: Lander
    autopilot: str = "plain"
    """What the autopilot knows of a fault: one of `AUTOPILOTS`."""
    split_pulses: bool = False
    """Whether integration stops at every edge of a pulse. Otherwise each control period has its mean thrust."""
    gravity_gradient: bool = True
    """Whether the gravity-gradient torque acts."""
    holds_attitude: bool = False
    """Whether the autopilot follows the state's `wanted_attitude`. Otherwise it points along the force."""
    upright_distance: float = 0.0
    """The distance from the site within which the autopilot stands the lander upright, m."""
    cone: float = 0.0
    """The angle from the site's normal that is still upright for a lander with one engine."""
    drop_speed: float = 0.0
    """The speed at which a lander that cannot push upwards begins its last fall, m/s."""
    has_sensor_errors: bool = False
    """Whether the gyro and the star tracker have any error, the biases in the state included."""
    gyro_random_walk: float = 0.0
    """The gyro's angle random walk, rad/s^0.5."""
    tracker_noise: float = 0.0
    """The standard deviation of each reading of the star tracker, about each axis."""
    centre_error: float = 0.0
    """How far the true centre of mass may be from the nominal one, m."""
    command_width: int = 6
    """The numbers in a command that passes the autopilot by: 6 for a wrench, or the lander's `actuators`."""

    def periods(self, step: float) -> int:
        """Return the number of control periods in a step of so many seconds."""
        return max(1, math.ceil(step / self.lander.control_period - 1e-6))

    def is_violent(self, step: float) -> bool:
        """Return whether its torques, or the nutation about a full wheel, can outrun one Runge-Kutta step a period."""
        lander = self.lander
        period = step / self.periods(step)
        momentum = max([lander.total_torque * period, *(wheel.max_momentum for wheel in lander.wheels)])
        return momentum / lander.least_inertia * period > _VIOLENT_TURN

    def check(self, step: float) -> None:
        """Raise a ValueError if it cannot fly steps of so many seconds."""
        checks.one_of("autopilot", self.autopilot, AUTOPILOTS)
        periods = self.periods(step)
        if periods > MAX_PERIODS:
            raise ValueError(f"a step of {step:g} s holds {periods:,} control periods; the limit is {MAX_PERIODS:,}")
        longest = max((thruster.min_pulse for thruster in self.lander.thrusters), default=0.0)
        if longest > step / periods * (1 + 1e-9):
            raise ValueError(f"a min_pulse of {longest:g} s does not fit into a control period of {step / periods:g} s")

    def widths(self) -> dict[str, int]:
        """Return the second dimension of each two-dimensional field of `RigidState`."""
        by_channel = ("shares", "duty", "carry", "pulse", "valve", "fired", "firing", "strength", "loss", "evidence")
        widths = dict.fromkeys(by_channel, len(self.lander.layout.channels))
        widths |= dict.fromkeys(("wheel_momentum", "wheel_torque"), len(self.lander.wheels))
        return {name: max(width, 1) for name, width in widths.items()} | {"command": self.command_width}

    def describe(self, vehicle: Vehicle, step: float, spin: np.ndarray, device: wp.Device) -> rigid.LanderModel:
        """Return the lander as the kernels read it. `spin` (3,) is the body's nominal one, rad/s."""
        lander = self.lander
        model = rigid.LanderModel()
        model.periods = self.periods(step)
        period = step / model.periods
        model.mass = _describe_mass(lander, vehicle)
        channels = [_describe_channel(thrusters, vehicle) for thrusters in lander.layout.channels]
        model.channels = _array(channels, rigid.Channel, device)
        model.wheels = _array(_describe_wheels(lander), rigid.WheelModel, device)
        model.allocations, model.lost_directions = self._describe_allocations(device)
        model.points = wp.array([*lander.feet, *lander.hull], dtype=wp.vec3d, device=device)
        model.reach = lander.reach + math.hypot(*lander.tank_position) + self.centre_error
        model.has_gravity_gradient = self.gravity_gradient
        model.modulator = self._describe_modulator(period)
        model.controller = self._describe_controller(vehicle, period, spin)
        sensors = rigid.AttitudeSensors()
        sensors.are_exact = not self.has_sensor_errors
        sensors.gyro_noise = self.gyro_random_walk / math.sqrt(period)
        sensors.tracker_noise = self.tracker_noise
        model.sensors = sensors
        return model

    def _describe_allocations(self, device: wp.Device) -> tuple[wp.array, wp.array]:
        """Return the tables of a healthy lander, and if the autopilot can know of one, those for each dead thruster."""
        layout = self.lander.layout
        channels = len(layout.channels)
        tables = np.zeros((1 + 2 * channels, channels, 12))
        lost = np.zeros((len(tables), 3))
        tables[0] = layout.by_channel(layout.solutions()).T
        if self.autopilot != "plain":
            for number, slot in enumerate(layout.slots):
                solutions = layout.solutions(dead=number)
                tables[1 + slot] = layout.by_channel(solutions).T
                is_lost = layout.solutions()[:6].any(axis=1) & ~solutions[:6].any(axis=1)
                if is_lost.any():
                    directions = np.vstack([np.eye(3), -np.eye(3)])[is_lost]
                    lost[1 + slot] = directions[directions[:, 2].argmax()]  # to lose +z matters most
        described = np.ascontiguousarray(tables).view(rigid.Allocation.numpy_dtype())[..., 0]  # type: ignore[attr-defined]
        return wp.array(described, dtype=rigid.Allocation, device=device), wp.array(lost, dtype=wp.vec3d, device=device)

    def _describe_modulator(self, period: float) -> rigid.Modulator:
        pwpf = self.lander.pwpf
        min_pulse = max((thruster.min_pulse for thruster in self.lander.thrusters), default=0.0)
        modulator = rigid.Modulator()
        modulator.splits = self.split_pulses
        if pwpf is not None and min_pulse:
            modulator.is_pwpf = True
            modulator.ticks = math.floor(period / min_pulse + 1e-6)
            tick = period / modulator.ticks
            time_constant = pwpf.time_constant or pwpf.gain * tick / (pwpf.on - pwpf.off)
            modulator.lag = -math.expm1(-tick / time_constant)
            modulator.gain = pwpf.gain
            modulator.on = pwpf.on
            modulator.off = pwpf.off
        return modulator

    def _describe_controller(self, vehicle: Vehicle, period: float, spin: np.ndarray) -> rigid.Controller:
        lander = self.lander
        dry, per_propellant, per_reduced_mass = _inertia_terms(lander, vehicle)
        propellant = vehicle.wet_mass - vehicle.dry_mass
        full = dry + propellant * (per_propellant + per_reduced_mass * vehicle.dry_mass / vehicle.wet_mass)
        acceleration = float((lander.max_torque / np.diag(full)).min())
        controller = rigid.Controller()
        controller.knowledge = AUTOPILOTS[self.autopilot]
        controller.has_one_engine = lander.one_engine
        controller.holds_attitude = self.holds_attitude
        controller.bandwidth = lander.bandwidth
        controller.max_rate = lander.max_rate
        controller.integral_gain = lander.integral_gain
        controller.angular_acceleration = acceleration
        controller.max_torque = wp.vec3d(*lander.max_torque)
        controller.upright_distance = self.upright_distance
        controller.cone = self.cone
        controller.drop_speed = self.drop_speed
        controller.body_spin = wp.vec3d(*spin)
        if acceleration:
            slewing = max(math.pi / 2 / (HURRY * lander.max_rate), math.sqrt(2 * math.pi / acceleration))
            controller.righting_time = slewing + _SETTLING * period / QUICKEST
        return controller


def _array(structs: list, kind: type, device: wp.Device) -> wp.array:
    return wp.array(structs, dtype=kind, device=device) if structs else wp.zeros(0, dtype=kind, device=device)


def _inertia_terms(lander: Lander, vehicle: Vehicle) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the three matrices of `MassModel`."""
    dry = np.array(lander.dry_inertia)
    if lander.wet_inertia is not None:
        return dry, (np.array(lander.wet_inertia) - dry) / (vehicle.wet_mass - vehicle.dry_mass), np.zeros((3, 3))
    tank = np.array(lander.tank_position)
    return dry, 0.4 * lander.tank_radius**2 * np.eye(3), tank @ tank * np.eye(3) - np.outer(tank, tank)


def _describe_mass(lander: Lander, vehicle: Vehicle) -> rigid.MassModel:
    model = rigid.MassModel()
    dry, per_propellant, per_reduced_mass = _inertia_terms(lander, vehicle)
    model.dry = wp.mat33d(*dry.ravel())
    model.per_propellant = wp.mat33d(*per_propellant.ravel())
    model.per_reduced_mass = wp.mat33d(*per_reduced_mass.ravel())
    model.tank = wp.vec3d(*lander.tank_position)
    return model


def _describe_channel(thrusters: list[Thruster], vehicle: Vehicle) -> rigid.Channel:
    forward = thrusters[0]
    channel = rigid.Channel()
    channel.direction = wp.vec3d(*forward.direction)
    channel.moment = wp.vec3d(*np.cross(forward.position, forward.direction))
    channel.thrust = wp.vec2d(forward.max_thrust, thrusters[1].max_thrust if len(thrusters) > 1 else 0.0)
    channel.flow_per_thrust = 1 / ((forward.isp or vehicle.isp) * STANDARD_GRAVITY)
    channel.min_duty = forward.min_thrust / forward.max_thrust
    channel.min_pulse = forward.min_pulse
    return channel


def _describe_wheels(lander: Lander) -> list[rigid.WheelModel]:
    described = []
    for wheel, share in zip(lander.wheels, lander.wheel_shares, strict=True):
        model = rigid.WheelModel()
        model.axis = wp.vec3d(*wheel.axis)
        model.share = wp.vec3d(*share)
        model.max_torque = wheel.max_torque
        model.max_momentum = wheel.max_momentum
        described.append(model)
    return described
