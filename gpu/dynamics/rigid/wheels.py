"""Reaction wheels."""

import warp as wp
from warp import float64

from asteroid_landing.gpu.dynamics.rigid.state import LanderModel, RigidState

wp.set_module_options({"enable_backward": False})


@wp.func
def wheel_sum(lander: LanderModel, values: wp.array2d[float64], env: int) -> wp.vec3d:
    """Return the vector sum of a value along each wheel's axis."""
    total = wp.vec3d()
    for wheel in range(lander.wheels.shape[0]):
        total += lander.wheels[wheel].axis * values[env, wheel]
    return total


@wp.func
def drive_wheel(lander: LanderModel, rigid: RigidState, env: int, wheel: int, torque: float64, period: float64) -> None:
    """Spin a wheel up with this torque, or with less if it would pass its greatest momentum within the period."""
    limit = lander.wheels[wheel].max_momentum
    momentum = rigid.wheel_momentum[env, wheel]
    rigid.wheel_torque[env, wheel] = wp.clamp(torque, (-limit - momentum) / period, (limit - momentum) / period)


@wp.func
def allocate_to_wheels(lander: LanderModel, rigid: RigidState, env: int, torque: wp.vec3d, period: float64) -> bool:
    """Drive the wheels for a torque on the lander, and return whether that saturates them. It keeps its direction."""
    excess = float64(1.0)
    for wheel in range(lander.wheels.shape[0]):
        excess = wp.max(excess, wp.abs(wp.dot(lander.wheels[wheel].share, torque)) / lander.wheels[wheel].max_torque)
    for wheel in range(lander.wheels.shape[0]):
        drive_wheel(lander, rigid, env, wheel, -wp.dot(lander.wheels[wheel].share, torque) / excess, period)
    return excess > 1.0
