"""The fourth stage: where the path of one interval first touches the body, its terrain or its companion."""

import warp as wp
from warp import float64

from asteroid_landing.gpu.dynamics.quaternions import as_rotation
from asteroid_landing.gpu.dynamics.state import (
    FLYING,
    TOUCHED,
    TOUCHED_COMPANION,
    BodyModel,
    Model,
    Motion,
    Surroundings,
    Tangent,
    moved,
)
from asteroid_landing.gpu.dynamics.third_bodies import companion_attitude, seen_from_companion
from asteroid_landing.gpu.geometry.mesh import NO_CONTACT, clearance, first_contact, hermite
from asteroid_landing.gpu.geometry.terrain import with_patch_contact

wp.set_module_options({"enable_backward": False})

_STEPS_AHEAD = 100.0  # how far the search for the nearest face looks
_GRAZING = 1e-3  # the sine of the shallowest arrival whose derivatives are exact


@wp.struct
class Contact:
    status: int  # FLYING if there is none, and then the rest is unset
    share: float64  # of the interval that passed before it
    point: wp.vec3d
    normal: wp.vec3d  # of unit length, out of the ground
    velocity: wp.vec3d  # of the lander, as it arrives


@wp.func
def _over_companion(model: Model, body: BodyModel, now: Motion, time: float64) -> tuple[wp.vec3d, wp.vec3d]:
    """Return the lander's position and velocity in the companion's own frame."""
    attitude = as_rotation(now.body_attitude)
    arm = now.position - body.pivot
    inertial_position = wp.quat_rotate(attitude, arm)
    inertial_velocity = wp.quat_rotate(attitude, now.velocity + wp.cross(now.body_spin, arm))
    position, velocity = seen_from_companion(model.companion, time, inertial_position, inertial_velocity)
    return position, velocity


@wp.func
def _companion_contact(
    model: Model, body: BodyModel, now: Motion, change: Motion, time: float64, h: float64
) -> tuple[float64, wp.vec3d]:
    """Return what `first_contact` does for the companion, with the normal in the main body's axes."""
    position, velocity = _over_companion(model, body, now, time)
    end_position, end_velocity = _over_companion(model, body, moved(now, change, float64(1.0)), time + h)
    linear, square, cube = hermite(velocity, end_position - position, end_velocity - velocity, h)
    share, normal = first_contact(model.companion.mesh, position, linear, square, cube)
    inertial_normal = wp.quat_rotate(companion_attitude(model.companion, time + share * h), normal)
    return share, wp.quat_rotate_inv(as_rotation(moved(now, change, share).body_attitude), inertial_normal)


@wp.func
def is_clear(body: BodyModel, known: wp.array[Surroundings], env: int, start: wp.vec3d, reach: float64) -> bool:
    """Return whether no face can be within `reach` of `start`. One search of the mesh answers for many steps."""
    if wp.length(start - known[env].clear_centre) + reach < known[env].clear_radius:
        return True
    known[env].clear_centre = start
    known[env].clear_radius = clearance(body.mesh, start, float64(_STEPS_AHEAD) * reach)
    return reach < known[env].clear_radius


@wp.func
def find_contact(
    model: Model,
    body: BodyModel,
    known: wp.array[Surroundings],
    env: int,
    now: Motion,
    change: Motion,
    time: float64,
    h: float64,
) -> Contact:
    """Return the first contact on the cubic that joins both ends of an interval of `h` seconds."""
    linear, square, cube = hermite(now.velocity, change.position, change.velocity, h)
    share = float64(NO_CONTACT)
    normal = wp.vec3d()
    reach = wp.length(linear) + wp.sqrt(float64(2.0) * (wp.length_sq(square) + wp.length_sq(cube)))  # of the cubic
    if not is_clear(body, known, env, now.position, reach):
        share, normal = first_contact(body.mesh, now.position, linear, square, cube)
    if model.patch.points > 0:
        share, normal = with_patch_contact(model.patch, env, share, normal, now.position, linear, square, cube)
    status = int(TOUCHED)
    if model.companion.present:
        companion_share, companion_normal = _companion_contact(model, body, now, change, time, h)
        if companion_share < share:
            status = TOUCHED_COMPANION
            share = companion_share
            normal = companion_normal

    contact = Contact()
    contact.status = FLYING
    if share < NO_CONTACT:
        contact.status = status
        contact.share = share
        contact.normal = normal
        contact.point = now.position + (linear + (square + cube * share) * share) * share
        bend = square * float64(2.0) + cube * (float64(3.0) * share)
        contact.velocity = now.velocity + bend * wp.where(h > 0.0, share / h, float64(0.0))
    return contact


@wp.func
def contact_tangent(
    contact: Contact, now: Motion, change: Motion, flow: float64, h: float64, tangent: Tangent, of_change: Tangent
) -> Tangent:
    """Return the derivatives of the state at the contact, whose time moves so that it stays on the ground.

    `tangent` and `of_change` are the derivatives of `now` and `change`. On the companion, the time is held fixed.
    """
    s = contact.share
    linear = tangent.velocity * h
    cube = of_change.velocity * h + (linear - of_change.position) * float64(2.0)
    square = of_change.position - linear - cube
    result = Tangent()
    result.position = tangent.position + (linear + (square + cube * s) * s) * s
    result.velocity = tangent.velocity + (square * float64(2.0) + cube * (float64(3.0) * s)) * (
        s / wp.max(h, float64(1e-30))
    )
    result.mass = tangent.mass + of_change.mass * s
    result.time = tangent.time + of_change.time * s
    if contact.status != TOUCHED:
        return result

    _linear, path_square, path_cube = hermite(now.velocity, change.position, change.velocity, h)
    acceleration = (path_square * float64(2.0) + path_cube * (float64(6.0) * s)) / wp.max(h * h, float64(1e-30))
    slowest = float64(_GRAZING) * wp.length(contact.velocity) + float64(1e-30)
    delay = contact.normal * result.position / wp.max(-wp.dot(contact.normal, contact.velocity), slowest)
    result.position = result.position + wp.outer(contact.velocity, delay)
    result.velocity = result.velocity + wp.outer(acceleration, delay)
    result.mass = result.mass - delay * flow
    result.time = result.time + delay
    return result
