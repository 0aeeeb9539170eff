"""The first contact of a rigid lander's feet and hull."""

import warp as wp
from warp import float64

from asteroid_landing.gpu.dynamics.contact import Contact, find_contact, is_clear
from asteroid_landing.gpu.dynamics.rigid.rotation import RigidMotion, relative_rate
from asteroid_landing.gpu.dynamics.rigid.state import LanderModel
from asteroid_landing.gpu.dynamics.state import FLYING, BodyModel, Model, Motion, Surroundings
from asteroid_landing.gpu.geometry.mesh import clearance

wp.set_module_options({"enable_backward": False})


@wp.func
def motion_of_point(now: RigidMotion, arm: wp.vec3d) -> Motion:
    """Return the motion of the point at `arm` from the centre of mass, in lander axes."""
    centre = now.centre
    turning = wp.cross(relative_rate(now.attitude, now.rate, centre.body_spin), arm)
    position = centre.position + wp.quat_rotate(now.attitude, arm)
    return Motion(
        position, centre.velocity + wp.quat_rotate(now.attitude, turning), centre.body_spin, centre.body_attitude
    )


@wp.func
def travel(lander: LanderModel, now: RigidMotion, after: RigidMotion, h: float64) -> float64:
    """Return a distance that no point of the lander goes beyond between these two motions, `h` seconds apart."""
    speed = wp.sqrt(wp.max(wp.length_sq(now.centre.velocity), wp.length_sq(after.centre.velocity)))
    rate_squared = wp.max(wp.length_sq(now.rate), wp.length_sq(after.rate)) + wp.length_sq(now.centre.body_spin)
    return float64(1.1) * (speed + wp.sqrt(float64(2.0) * rate_squared) * lander.reach) * h


@wp.func(inline=True)
def free_distance(
    lander: LanderModel,
    body: BodyModel,
    known: wp.array[Surroundings],
    env: int,
    now: RigidMotion,
    centre: wp.vec3d,
    needed: float64,
) -> float64:
    """Return how far every point can surely go without touching the mesh. It looks closely only for `needed` m."""
    position = now.centre.position
    if is_clear(body, known, env, position, lander.reach + needed):
        return known[env].clear_radius - wp.length(position - known[env].clear_centre) - lander.reach
    least = float64(2.0) * (lander.reach + needed)
    for index in range(lander.points.shape[0]):
        least = wp.min(least, clearance(body.mesh, motion_of_point(now, lander.points[index] - centre).position, least))
    return least


@wp.func(inline=False)
def first_touch(
    lander: LanderModel,
    model: Model,
    body: BodyModel,
    known: wp.array[Surroundings],
    env: int,
    now: RigidMotion,
    after: RigidMotion,
    centre: wp.vec3d,
    time: float64,
    h: float64,
) -> tuple[Contact, int]:
    """Return the first contact of any of the lander's points between two motions, and that point's index."""
    first = Contact()
    first.status = FLYING
    first_index = int(0)
    for index in range(lander.points.shape[0]):
        start = motion_of_point(now, lander.points[index] - centre)
        end = motion_of_point(after, lander.points[index] - centre)
        change = Motion(
            end.position - start.position,
            end.velocity - start.velocity,
            end.body_spin - start.body_spin,
            end.body_attitude - start.body_attitude,
        )
        contact = find_contact(model, body, known, env, start, change, time, h)
        if contact.status != FLYING and (first.status == FLYING or contact.share < first.share):
            first = contact
            first_index = index
    return first, first_index
