"""The Sun and a companion body, as a lander feels them in the turning frame of the main body.

`attitude` turns that frame's axes into inertial axes. The two are the same when an episode starts.
"""

import warp as wp
from warp import float64

from asteroid_landing.gpu.geometry.mesh import Mesh, blocks_ray
from asteroid_landing.gpu.gravity.field import Part, gradient_at, gravity_at

wp.set_module_options({"enable_backward": False})


@wp.struct
class Sun:
    pressure: float64  # the acceleration of a lander with a full tank
    tide: float64  # the Sun's mu over the cube of its distance


@wp.struct
class CompanionModel:
    present: bool
    field: wp.array[Part]
    mesh: Mesh
    pivot: wp.vec3d
    separation: float64
    longitude: float64
    orbit_rate: float64
    spin_rate: float64


@wp.func
def _bearing(companion: CompanionModel, time: float64) -> wp.vec3d:
    angle = companion.longitude + companion.orbit_rate * time
    return wp.vec3d(wp.cos(angle), wp.sin(angle), float64(0.0))


@wp.func
def companion_attitude(companion: CompanionModel, time: float64) -> wp.quatd:
    return wp.quat_from_axis_angle(wp.vec3d(0.0, 0.0, 1.0), companion.spin_rate * time)


@wp.func
def seen_from_companion(
    companion: CompanionModel, time: float64, r: wp.vec3d, v: wp.vec3d
) -> tuple[wp.vec3d, wp.vec3d]:
    """Turn an inertial position and velocity, measured from the main body's centre, into the companion's own frame."""
    z = wp.vec3d(0.0, 0.0, 1.0)
    centre = _bearing(companion, time) * companion.separation
    turn = companion_attitude(companion, time)
    relative = v - wp.cross(z, centre * companion.orbit_rate + (r - centre) * companion.spin_rate)
    return wp.quat_rotate_inv(turn, r - centre) + companion.pivot, wp.quat_rotate_inv(turn, relative)


@wp.func
def in_shadow(
    companion: CompanionModel,
    mesh: Mesh,
    pivot: wp.vec3d,
    attitude: wp.quatd,
    time: float64,
    r: wp.vec3d,
    sunward: wp.vec3d,
) -> bool:
    if companion.present:
        there, _velocity = seen_from_companion(companion, time, wp.quat_rotate(attitude, r - pivot), wp.vec3d())
        if blocks_ray(companion.mesh, there, wp.quat_rotate_inv(companion_attitude(companion, time), sunward)):
            return True
    return blocks_ray(mesh, r, wp.quat_rotate_inv(attitude, sunward))


@wp.func(inline=False)
def third_body_acceleration(
    companion: CompanionModel,
    attitude: wp.quatd,
    time: float64,
    arm: wp.vec3d,
    sunward: wp.vec3d,
    push: float64,
    tide: float64,
) -> wp.vec3d:
    """Return the acceleration in the main body's axes, at `arm` from its pivot. `push` is that of sunlight."""
    away = wp.quat_rotate(attitude, arm)
    total = (sunward * (float64(3.0) * wp.dot(away, sunward)) - away) * tide - sunward * push
    if companion.present:
        there, _velocity = seen_from_companion(companion, time, away, wp.vec3d())
        main_body, _speed = seen_from_companion(companion, time, wp.vec3d(), wp.vec3d())
        gravity = gravity_at(companion.field, there) - gravity_at(companion.field, main_body)  # the frame falls too
        total += wp.quat_rotate(companion_attitude(companion, time), wp.vec3d(gravity[0], gravity[1], gravity[2]))
    return wp.quat_rotate_inv(attitude, total)


@wp.func
def third_body_gradient(
    companion: CompanionModel, attitude: wp.quatd, time: float64, arm: wp.vec3d, sunward: wp.vec3d, tide: float64
) -> wp.mat33d:
    """Return the derivative of `third_body_acceleration` by `arm`."""
    total = (wp.outer(sunward, sunward) * float64(3.0) - wp.identity(3, float64)) * tide
    if companion.present:
        there, _velocity = seen_from_companion(companion, time, wp.quat_rotate(attitude, arm), wp.vec3d())
        turn = wp.quat_to_matrix(companion_attitude(companion, time))
        total += turn * gradient_at(companion.field, there) * wp.transpose(turn)
    to_inertial = wp.quat_to_matrix(attitude)
    return wp.transpose(to_inertial) * total * to_inertial
