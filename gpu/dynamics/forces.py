"""The second stage: the equations of motion of a lander, in the rotating frame of the body."""

import warp as wp
from warp import float64

from asteroid_landing.gpu.dynamics.quaternions import as_rotation
from asteroid_landing.gpu.dynamics.state import BodyModel, Model, Motion, Parameters, State
from asteroid_landing.gpu.dynamics.third_bodies import in_shadow, third_body_acceleration, third_body_gradient
from asteroid_landing.gpu.gravity.field import gradient_at

wp.set_module_options({"enable_backward": False})

_SHADOW_BLUR = 0.02  # of the body's radius: how far a lander and the ground may move between two shadow rays


@wp.struct
class Loads:
    """What acts on one lander, and stays the same over one interval of integration."""

    thrust: wp.vec3d  # N
    flow: float64  # of propellant, kg/s
    gravity_scale: float64
    solar_force: float64  # N
    sun_direction: wp.vec3d  # in inertial axes
    external_force: wp.vec3d  # N


@wp.func
def rate_of_change(
    model: Model, body: BodyModel, loads: Loads, now: Motion, gravity: wp.vec3d, mass: float64, time: float64
) -> Motion:
    """Return the time derivative of `now`, given the nominal `gravity` at its position."""
    spin = now.body_spin
    arm = now.position - body.pivot
    rate = Motion()
    rate.position = now.velocity

    acceleration = gravity * loads.gravity_scale + (loads.thrust + loads.external_force) * (float64(1.0) / mass)
    if model.tumbles:
        rate.body_spin = body.inverse_inertia * wp.cross(body.inertia * spin, spin)  # Euler's equations
        acceleration -= wp.cross(rate.body_spin, arm)
    if model.has_third_bodies:
        q = now.body_attitude
        turning = wp.quatd(q[0], q[1], q[2], q[3]) * wp.quatd(spin * float64(0.5), float64(0.0))
        rate.body_attitude = wp.vec4d(turning[0], turning[1], turning[2], turning[3])
        acceleration += third_body_acceleration(
            model.companion, as_rotation(q), time, arm, loads.sun_direction, loads.solar_force / mass, model.sun.tide
        )
    coriolis_and_centrifugal = wp.cross(spin, now.velocity + now.velocity + wp.cross(spin, arm))
    rate.velocity = acceleration - coriolis_and_centrifugal
    return rate


@wp.func
def acceleration_jacobians(
    model: Model, body: BodyModel, loads: Loads, now: Motion, mass: float64, time: float64
) -> tuple[wp.mat33d, wp.mat33d, wp.vec3d]:
    """Return the derivatives of that acceleration by position, velocity and mass. By thrust it is 1/mass."""
    spin = wp.skew(now.body_spin)
    by_position = gradient_at(body.field, now.position) * loads.gravity_scale - spin * spin
    force = loads.thrust
    if model.tumbles:
        by_position -= wp.skew(body.inverse_inertia * wp.cross(body.inertia * now.body_spin, now.body_spin))
    if model.has_third_bodies:
        attitude = as_rotation(now.body_attitude)
        arm = now.position - body.pivot
        by_position += third_body_gradient(model.companion, attitude, time, arm, loads.sun_direction, model.sun.tide)
        force = force - wp.quat_rotate_inv(attitude, loads.sun_direction) * loads.solar_force
    return by_position, spin * float64(-2.0), -force / (mass * mass)


@wp.func
def is_shaded(
    model: Model, body: BodyModel, state: State, env: int, sunward: wp.vec3d, now: Motion, time: float64, h: float64
) -> bool:
    """Return whether the lander is in shadow in the middle of the next `h` seconds.

    A ray costs as much as the rest of a step, so its answer serves for a short way.
    """
    attitude = as_rotation(now.body_attitude)
    middle = now.position + now.velocity * (h * float64(0.5))
    inertial = wp.quat_rotate(attitude, middle - body.pivot)
    ground_moved = wp.length(now.body_spin) * (time - state.ray_time[env]) * body.mesh.radius
    moved = wp.length(inertial - state.ray_from[env]) + ground_moved
    if time == 0.0 or model.companion.present or moved > float64(_SHADOW_BLUR) * body.mesh.radius:
        state.shaded[env] = in_shadow(model.companion, body.mesh, body.pivot, attitude, time, middle, sunward)
        state.ray_from[env] = inertial
        state.ray_time[env] = time
    return state.shaded[env]


@wp.func
def loads_in_sunlight(model: Model, parameters: Parameters, env: int, thrust: wp.vec3d) -> Loads:
    """Return the loads on a lander that is not in shadow."""
    return Loads(
        thrust,
        wp.length(thrust) / parameters.exhaust_speed[env],
        parameters.gravity_scale[env],
        model.sun.pressure * parameters.sunlight[env] * parameters.wet_mass[env],
        parameters.sun_direction[env],
        parameters.external_force[env],
    )
