"""The Sun and a companion body, as a lander feels them in the turning frame of the main body.

`attitude` turns that frame's axes into the stars' axes. The two are the same when an episode starts.
"""

import warp as wp
from warp import float64

from asteroid_landing.gpu.field import Part, gravity_at
from asteroid_landing.gpu.mesh import Mesh, blocks_ray

wp.set_module_options({"enable_backward": False})


@wp.struct
class Sun:
    pressure: float64  # the acceleration of a lander with a full tank
    tide: float64  # the Sun's mu over the cube of its distance


@wp.struct
class Orbiter:
    present: bool
    field: wp.array[Part]
    mesh: Mesh
    pivot: wp.vec3d
    separation: float64
    longitude: float64
    orbit_rate: float64
    spin_rate: float64
    pull: float64  # on the main body, whose frame falls towards it


@wp.func
def _bearing(orbiter: Orbiter, time: float64) -> wp.vec3d:
    angle = orbiter.longitude + orbiter.orbit_rate * time
    return wp.vec3d(wp.cos(angle), wp.sin(angle), float64(0.0))


@wp.func
def _orientation(orbiter: Orbiter, time: float64) -> wp.quatd:
    return wp.quat_from_axis_angle(wp.vec3d(0.0, 0.0, 1.0), orbiter.spin_rate * time)


@wp.func
def seen_from_orbiter(orbiter: Orbiter, time: float64, r: wp.vec3d, v: wp.vec3d) -> tuple[wp.vec3d, wp.vec3d]:
    """A position and velocity against the main body's centre and the stars, in the companion's own frame."""
    z = wp.vec3d(0.0, 0.0, 1.0)
    centre = _bearing(orbiter, time) * orbiter.separation
    turn = _orientation(orbiter, time)
    relative = v - wp.cross(z, centre * orbiter.orbit_rate + (r - centre) * orbiter.spin_rate)
    return wp.quat_rotate_inv(turn, r - centre) + orbiter.pivot, wp.quat_rotate_inv(turn, relative)


@wp.func
def in_shadow(
    orbiter: Orbiter, mesh: Mesh, pivot: wp.vec3d, attitude: wp.quatd, time: float64, r: wp.vec3d, sunward: wp.vec3d
) -> bool:
    if orbiter.present:
        there, _velocity = seen_from_orbiter(orbiter, time, wp.quat_rotate(attitude, r - pivot), wp.vec3d())
        if blocks_ray(orbiter.mesh, there, wp.quat_rotate_inv(_orientation(orbiter, time), sunward)):
            return True
    return blocks_ray(mesh, r, wp.quat_rotate_inv(attitude, sunward))


@wp.func
def outside_acceleration(
    orbiter: Orbiter, attitude: wp.quatd, time: float64, arm: wp.vec3d, sunward: wp.vec3d, push: float64, tide: float64
) -> wp.vec3d:
    """In the main body's axes, at `arm` from its pivot. `push` is sunlight's acceleration."""
    away = wp.quat_rotate(attitude, arm)
    total = (sunward * (float64(3.0) * wp.dot(away, sunward)) - away) * tide - sunward * push
    if orbiter.present:
        there, _velocity = seen_from_orbiter(orbiter, time, away, wp.vec3d())
        gravity = gravity_at(orbiter.field, there)
        total += wp.quat_rotate(_orientation(orbiter, time), wp.vec3d(gravity[0], gravity[1], gravity[2]))
        total -= _bearing(orbiter, time) * orbiter.pull
    return wp.quat_rotate_inv(attitude, total)
