"""Where the autopilot points a lander that is to give a force."""

import warp as wp
from warp import float64

from asteroid_landing.gpu.dynamics.quaternions import as_rotation, turn_between
from asteroid_landing.gpu.dynamics.rigid.state import LanderModel, RigidState

wp.set_module_options({"enable_backward": False})

_LEAST_FORCE = 1e-3  # of the greatest; a smaller one has no direction to follow
_ENGINE_CUTOFF = 0.9396926  # the cosine of 20 degrees


@wp.struct
class Pointing:
    error: wp.vec3d  # twice the sine of half the angle to turn by, along the axis to turn about
    rate: wp.vec3d  # that is wanted once the error is zero, against the asteroid
    force: wp.vec3d  # to allocate now
    hurries: bool  # turn as quickly as the control period allows


@wp.func
def aiming_error(axis: wp.vec3d, direction: wp.vec3d) -> wp.vec3d:
    """Return the error that points the unit `axis` along the unit `direction`, and leaves the roll about it free."""
    between = wp.length(axis + direction)
    if between < 1e-9:
        return wp.normalize(wp.cross(axis, wp.vec3d(0.0, 0.6, 0.8) - axis * axis[2])) * float64(2.0)
    return wp.cross(axis, direction) * (float64(2.0) / between)


@wp.func
def _within_cone(direction: wp.vec3d, normal: wp.vec3d, angle: float64) -> wp.vec3d:
    along = wp.dot(direction, normal)
    if along >= wp.cos(angle):
        return direction
    return wp.normalize(normal * wp.cos(angle) + wp.normalize(direction - normal * along) * wp.sin(angle))


@wp.func
def point(
    lander: LanderModel,
    rigid: RigidState,
    env: int,
    attitude: wp.quatd,
    thrust: wp.vec3d,
    max_thrust: float64,
    elapsed: float64,
) -> Pointing:
    """Return the pointing for a `thrust` in the asteroid's axes, `elapsed` seconds into the step."""
    controller = lander.controller
    z = wp.vec3d(0.0, 0.0, 1.0)
    pointing = Pointing()
    pointing.force = wp.quat_rotate_inv(attitude, thrust)
    if controller.holds_attitude:
        pointing.rate = rigid.wanted_rate[env]
        pointing.error = turn_between(attitude, as_rotation(rigid.wanted_attitude[env]))
        pointing.error = pointing.error + pointing.rate * elapsed
        if controller.has_one_engine:
            pointing.force = z * wp.length(thrust)
        return pointing

    offset = rigid.site_offset[env] + rigid.site_velocity[env] * elapsed
    is_near = wp.length_sq(offset) < controller.upright_distance * controller.upright_distance
    size = wp.length(thrust)
    direction = z
    if size > float64(_LEAST_FORCE) * max_thrust:
        direction = pointing.force / size
    if is_near:
        up = wp.quat_rotate_inv(attitude, rigid.site_normal[env])
        direction = wp.where(controller.has_one_engine, _within_cone(direction, up, controller.cone), up)
    pointing.error = aiming_error(z, direction)

    if controller.has_one_engine:
        is_aimed = direction[2] >= _ENGINE_CUTOFF
        pointing.force = z * wp.where(is_aimed, wp.max(pointing.force[2], float64(0.0)), float64(0.0))
    return pointing
