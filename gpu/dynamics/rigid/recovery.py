"""How the autopilot lands with a dead thruster, which takes one direction of force from a lander that has no spare.

If that direction is sideways, the lander rolls until it is not needed. If it is upwards, the lander flies on its side,
slows down just above the ground, and rights itself as it falls the last of the way.
"""

import warp as wp
from warp import float64

from asteroid_landing.gpu.dynamics.rigid.allocation import dead_slot
from asteroid_landing.gpu.dynamics.rigid.pointing import Pointing, aiming_error
from asteroid_landing.gpu.dynamics.rigid.state import Controller, LanderModel, RigidState

wp.set_module_options({"enable_backward": False})

_LATE = 0.1  # of the usual distance from the site: where a lander that lacks a sideways force turns upright
_LATEST = 12.0  # and the least such distance, in units of the lander's reach
_SLOW_ROLL = 0.3  # of the rate limit from there on, so that the rate stays fit for touchdown
_BRAKING = 0.3  # of the site's gravity, before the drop


@wp.func
def lost_direction(lander: LanderModel, rigid: RigidState, env: int) -> wp.vec3d:
    """Return the direction of force that the autopilot believes lost, or zero."""
    return lander.lost_directions[1 + dead_slot(rigid, env)]


@wp.func
def _site_gravity(rigid: RigidState, env: int) -> float64:
    return wp.max(-wp.dot(rigid.site_drift[env], rigid.site_normal[env]), float64(0.0))


@wp.func(inline=True)
def slowed_for_drop(
    lander: LanderModel, rigid: RigidState, env: int, thrust: wp.vec3d, mass: float64, step: float64
) -> wp.vec3d:
    """Return the guidance's thrust, with more upwards if the lander will have to drop and is sinking too fast."""
    controller = lander.controller
    offset = rigid.site_offset[env]
    if lost_direction(lander, rigid, env)[2] < 0.5 or wp.length(offset) > controller.upright_distance:
        return thrust
    normal = rigid.site_normal[env]
    gravity = _site_gravity(rigid, env)
    sinking = -wp.dot(rigid.site_velocity[env], normal)
    drop = (controller.drop_speed + float64(0.5) * gravity * controller.righting_time) * controller.righting_time
    room = wp.max(wp.dot(offset, normal) - sinking * step - drop, float64(0.0))
    allowed = wp.sqrt(controller.drop_speed * controller.drop_speed + float64(2.0 * _BRAKING) * gravity * room)
    needed = mass * (gravity + (sinking - allowed) / step)
    return thrust + normal * wp.max(needed - wp.dot(thrust, normal), float64(0.0))


@wp.func
def _must_drop(controller: Controller, rigid: RigidState, env: int, acceleration: wp.vec3d, elapsed: float64) -> bool:
    """Return whether a free fall from here would last no longer than the lander takes to right itself."""
    velocity = rigid.site_velocity[env] + (acceleration + rigid.site_drift[env]) * elapsed
    offset = rigid.site_offset[env] + (rigid.site_velocity[env] + velocity) * (elapsed * float64(0.5))
    time = controller.righting_time
    fall = float64(0.5) * _site_gravity(rigid, env) * time * time
    is_near = wp.length(offset) < controller.upright_distance
    return is_near and wp.dot(offset + velocity * time, rigid.site_normal[env]) < fall


@wp.func
def _roll_rate(controller: Controller, axis: wp.vec3d, side: wp.vec3d, towards: wp.vec3d, share: float64) -> wp.vec3d:
    """Return the rate about `axis` that turns `side` towards a vector, within this share of the rate limit."""
    across = towards - axis * wp.dot(axis, towards)
    angle = wp.atan2(wp.dot(axis, wp.cross(side, across)), wp.dot(side, across))
    unsaturated = float64(0.5) * controller.angular_acceleration / controller.bandwidth  # so that force is left over
    limit = wp.min(share * controller.max_rate, unsaturated)
    return axis * wp.clamp(float64(0.5) * controller.bandwidth * angle * wp.length(across), -limit, limit)


@wp.func(inline=True)
def without_lost_direction(
    lander: LanderModel,
    rigid: RigidState,
    env: int,
    healthy: Pointing,
    attitude: wp.quatd,
    acceleration: wp.vec3d,
    elapsed: float64,
) -> Pointing:
    """Return the pointing that does without the lost direction, given the thrust's `acceleration`."""
    controller = lander.controller
    z = wp.vec3d(0.0, 0.0, 1.0)
    lost = lost_direction(lander, rigid, env)
    up = wp.quat_rotate_inv(attitude, rigid.site_normal[env])
    direction = wp.normalize(healthy.force)
    pointing = healthy
    pointing.force = healthy.force - lost * wp.max(wp.dot(lost, healthy.force), float64(0.0))
    if controller.holds_attitude:
        return pointing

    if lost[2] > 0.5:
        pointing.hurries = _must_drop(controller, rigid, env, acceleration, elapsed)
        if not pointing.hurries:
            # The torque about this side is impaired, so the last turn is about another axis.
            moment = wp.abs(lander.channels[dead_slot(rigid, env) >> 1].moment)
            side = wp.where(moment[0] > moment[1], wp.vec3d(1.0, 0.0, 0.0), wp.vec3d(0.0, 1.0, 0.0))
            pointing.error = aiming_error(side, direction) * wp.length(direction)
            pointing.rate = _roll_rate(controller, side, z, up, float64(1.0))
    elif lost[2] == 0.0:
        offset = rigid.site_offset[env] + rigid.site_velocity[env] * elapsed
        # An impaired torque also pushes. For a lander that is large against the tolerances, late turns push too hard.
        late = wp.max(float64(_LATE) * controller.upright_distance, float64(_LATEST) * lander.reach)
        is_late = wp.length(offset) < late
        if is_late:
            pointing.error = aiming_error(z, up)
        else:
            pointing.error = aiming_error(z, direction) * wp.length(direction)
        pointing.rate = _roll_rate(
            controller, z, lost, up - direction, wp.where(is_late, float64(_SLOW_ROLL), float64(1.0))
        )
    return pointing
