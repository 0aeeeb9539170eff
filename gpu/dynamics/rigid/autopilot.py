"""The flight software of one control period: from a command of any mode to duties and wheel torques."""

import warp as wp
from warp import float64

from asteroid_landing.gpu.dynamics.rigid.allocation import allocate, dead_slot
from asteroid_landing.gpu.dynamics.rigid.mass import MassProperties
from asteroid_landing.gpu.dynamics.rigid.pointing import Pointing, point
from asteroid_landing.gpu.dynamics.rigid.recovery import lost_direction, without_lost_direction
from asteroid_landing.gpu.dynamics.rigid.rotation import relative_rate
from asteroid_landing.gpu.dynamics.rigid.state import ACTUATORS, FORCE, NO_FAULT, Controller, LanderModel, RigidState
from asteroid_landing.gpu.dynamics.rigid.wheels import allocate_to_wheels, drive_wheel, wheel_sum

wp.set_module_options({"enable_backward": False})

TWICE_DAMPING = 1.8
QUICKEST = 0.4  # the largest product of the bandwidth and the control period
HURRY = 4.0  # the factor on the rate limit of a lander that must right itself
_INTEGRATE_WITHIN = 0.35  # rad


@wp.func
def _angular_acceleration(
    controller: Controller, pointing: Pointing, rate: wp.vec3d, period: float64
) -> tuple[wp.vec3d, wp.vec3d]:
    """Return the quaternion feedback (Wie and others, 1989) for a relative `rate`, and the step of its integral."""
    bandwidth = wp.where(pointing.hurries, float64(QUICKEST) / period, controller.bandwidth)
    angle = wp.length(pointing.error)
    speed = bandwidth / float64(TWICE_DAMPING) * angle
    stoppable = wp.sqrt(controller.angular_acceleration * angle)  # with half of the torque
    limit = wp.min(controller.max_rate * wp.where(pointing.hurries, float64(HURRY), float64(1.0)), stoppable)
    wanted = pointing.error * (bandwidth / float64(TWICE_DAMPING))
    integral_step = wp.vec3d()
    if speed > limit:
        wanted *= limit / speed
    elif angle < _INTEGRATE_WITHIN and not pointing.hurries:
        integral_step = pointing.error * (controller.integral_gain * bandwidth * bandwidth * bandwidth * period)
    return (wanted + pointing.rate - rate) * (float64(TWICE_DAMPING) * bandwidth), integral_step


@wp.func
def _command(rigid: RigidState, env: int, column: int) -> float64:
    return wp.clamp(rigid.command[env, column], float64(-1.0), float64(1.0))


@wp.func
def _command_vector(rigid: RigidState, env: int, first: int) -> wp.vec3d:
    return wp.vec3d(_command(rigid, env, first), _command(rigid, env, first + 1), _command(rigid, env, first + 2))


@wp.func
def _command_actuators(lander: LanderModel, rigid: RigidState, env: int, period: float64) -> None:
    channels = lander.channels.shape[0]
    for channel in range(channels):
        lowest = wp.where(lander.channels[channel].thrust[1] > 0.0, float64(-1.0), float64(0.0))
        rigid.duty[env, channel] = wp.max(_command(rigid, env, channel), lowest)
    for wheel in range(lander.wheels.shape[0]):
        torque = _command(rigid, env, channels + wheel) * lander.wheels[wheel].max_torque
        drive_wheel(lander, rigid, env, wheel, -torque, period)  # a command is for the torque on the lander


@wp.func
def control(
    lander: LanderModel,
    rigid: RigidState,
    env: int,
    properties: MassProperties,
    attitude: wp.quatd,
    rate: wp.vec3d,
    thrust: wp.vec3d,
    max_thrust: float64,
    mass: float64,
    elapsed: float64,
    period: float64,
) -> None:
    """Set `duty` and `wheel_torque`, from the measured attitude and rate. `thrust` is the guidance's, for FORCE."""
    mode = rigid.mode[env]
    if mode == ACTUATORS:
        _command_actuators(lander, rigid, env, period)
        return

    controller = lander.controller
    force = wp.vec3d()
    torque = wp.vec3d()
    integral_step = wp.vec3d()
    if mode == FORCE:
        pointing = point(lander, rigid, env, attitude, thrust, max_thrust, elapsed)
        if dead_slot(rigid, env) != NO_FAULT and wp.length_sq(lost_direction(lander, rigid, env)) > 0.0:
            pointing = without_lost_direction(lander, rigid, env, pointing, attitude, thrust / mass, elapsed)
        against_ground = relative_rate(attitude, rate, controller.body_spin)
        acceleration, integral_step = _angular_acceleration(controller, pointing, against_ground, period)
        momentum = properties.inertia * rate + wheel_sum(lander, rigid.wheel_momentum, env)
        torque = properties.inertia * (acceleration + rigid.integral[env]) + wp.cross(rate, momentum)
        force = pointing.force
    else:
        force = _command_vector(rigid, env, 0) * max_thrust
        torque = wp.cw_mul(_command_vector(rigid, env, 3), controller.max_torque)

    is_saturated = False
    if lander.wheels.shape[0] > 0:
        is_saturated = allocate_to_wheels(lander, rigid, env, torque, period)
        torque = wp.vec3d()
    if not allocate(lander, rigid, env, force, torque, properties.centre) and not is_saturated:
        rigid.integral[env] = rigid.integral[env] + integral_step
