"""Find the sustained contacts of a lander that slides, rolls or rests, and how long a step may be among them."""

import warp as wp
from warp import float64

from asteroid_landing.gpu.dynamics.surface.faces import (
    Approach,
    Face,
    Search,
    longest_look,
    over_faces,
    plane_gap,
    separation,
    time_to_close,
)
from asteroid_landing.gpu.dynamics.surface.state import (
    CLOSED,
    MAX_CONTACTS,
    NEAR,
    NEVER,
    SKIN,
    ContactModel,
    Settling,
    Touch,
    arm_of,
    velocity_at,
)

wp.set_module_options({"enable_backward": False})

_FLAT = 1e-7  # m. A vertex that rises less than this over a plane lies in it.
_SAME_NORMAL = 1 - 1e-10  # a cosine
_OVERLAP_PASSES = 4
_BALL_OVERLAP = 1e-4  # m


@wp.func
def _note_nearest(search: Search, nearest: wp.array2d[wp.vec4d], face: Face, approach: Approach) -> Approach:
    for index in range(search.spheres.shape[0]):
        sphere = search.spheres[index]
        centre = search.pose.position + arm_of(search.pose, sphere)
        if wp.abs(plane_gap(face, centre, float64(0.0))) < sphere.radius + float64(NEAR):
            normal, gap = separation(search, face, centre, sphere.radius)
            if gap < nearest[search.env, index][3]:
                nearest[search.env, index] = wp.vec4d(normal[0], normal[1], normal[2], gap)
    return approach


@wp.func
def _add_touch(touches: wp.array2d[Touch], env: int, count: int, sphere: int, normal: wp.vec3d, gap: float64) -> int:
    """Add a contact unless the sphere has one with this normal, and return the new count."""
    for slot in range(count):
        if touches[env, slot].sphere == sphere and wp.dot(touches[env, slot].normal, normal) > float64(_SAME_NORMAL):
            return count
    if count == MAX_CONTACTS:
        return count
    touch = Touch()
    touch.sphere = sphere
    touch.normal = normal
    touch.gap = gap
    touches[env, count] = touch
    return count + 1


@wp.func
def _is_under(face: Face, contact: wp.vec4d, centre: wp.vec3d, radius: float64) -> bool:
    """Return whether all of a face lies under the tangent plane of a sphere's nearest contact."""
    if contact[3] >= float64(NEAR):
        return False
    normal = wp.vec3d(contact[0], contact[1], contact[2])
    return wp.max(face.corners * normal) < wp.dot(centre, normal) - radius - contact[3] + float64(_FLAT)


@wp.func
def _note_others(search: Search, settling: Settling, face: Face, so_far: Approach) -> Approach:
    """Add this face as a further contact where it is near, and elsewhere keep the step from reaching it.

    A face under a sphere's nearest contact is out of its reach. Counting it would trip a ball on every seam.
    """
    approach = so_far
    for index in range(search.spheres.shape[0]):
        sphere = search.spheres[index]
        arm = arm_of(search.pose, sphere)
        centre = search.pose.position + arm
        velocity = velocity_at(search.pose, arm)
        nearest = settling.nearest[search.env, index]
        height = plane_gap(face, centre, sphere.radius)
        time = float64(0.0)
        if height >= float64(NEAR):
            time = time_to_close(height - float64(SKIN), wp.dot(velocity, face.normal), search.sphere_bound)
        if time < approach.time and not _is_under(face, nearest, centre, sphere.radius):
            normal, gap = separation(search, face, centre, sphere.radius)
            if gap >= float64(NEAR):
                time = wp.max(time, time_to_close(gap - float64(SKIN), wp.dot(velocity, normal), search.sphere_bound))
                approach.time = wp.min(approach.time, time)
            else:
                if height >= wp.min(nearest[3], float64(0.0)):  # in a hollow it will meet the face, and not its edge
                    normal = face.normal
                    gap = height
                approach.count = _add_touch(settling.touches, search.env, approach.count, index, normal, gap)
    return approach


_find_nearest = over_faces(_note_nearest, wp.array2d[wp.vec4d])
_find_others = over_faces(_note_others, Settling)


@wp.func
def find_touches(search: Search, settling: Settling, duration: float64, impact_speed: float64) -> Approach:
    """Write the lander's contacts to `touches`, and return their count and the longest step, up to `duration`.

    A contact that closes faster than `impact_speed` is an impact, and the step ends where it happens. A fragile sphere
    that touches is reported as an impact at any speed.
    """
    env = search.env
    pose = search.pose
    approach = Approach()
    approach.time = longest_look(search, duration)
    approach.normal_speed = float64(NEVER)
    for index in range(search.spheres.shape[0]):
        settling.nearest[env, index] = wp.vec4d(float64(NEAR))
    _find_nearest(search, settling.nearest, approach, pose.position, search.reach + float64(NEAR))
    for index in range(search.spheres.shape[0]):
        nearest = settling.nearest[env, index]
        if nearest[3] < float64(NEAR):
            normal = wp.vec3d(nearest[0], nearest[1], nearest[2])
            approach.count = _add_touch(settling.touches, env, approach.count, index, normal, nearest[3])

    # The ground may turn the lander's velocity within the step, so the search goes every way.
    travel = (wp.length(pose.velocity) + float64(0.5) * search.centre_bound * approach.time) * approach.time
    approach = _find_others(search, settling, approach, pose.position, search.reach + travel + float64(NEAR))

    for slot in range(approach.count):
        touch = settling.touches[env, slot]
        sphere = search.spheres[touch.sphere]
        normal_speed = wp.dot(velocity_at(pose, arm_of(pose, sphere)), touch.normal)
        if sphere.is_fragile and touch.gap < float64(CLOSED):
            normal_speed = -float64(NEVER)
        if normal_speed < -impact_speed:
            if touch.gap >= float64(CLOSED):
                approach.time = wp.min(approach.time, time_to_close(touch.gap, normal_speed, search.sphere_bound))
            elif normal_speed < approach.normal_speed:
                approach.normal_speed = normal_speed
                approach.sphere = touch.sphere
                approach.normal = touch.normal
    return approach


@wp.func
def remove_overlaps(contact: ContactModel, touches: wp.array2d[Touch], env: int, count: int) -> wp.vec3d:
    """Return the shift that takes the lander out of the ground, and update the gaps for it.

    Only the position moves, since a correcting velocity would launch the lander. A ball keeps a little overlap: the
    sweeps let it sink in a shallow crease, and lifting it out each time would rock it there for ever.
    """
    kept = wp.where(contact.arm == 0.0, float64(_BALL_OVERLAP), float64(0.0))
    shift = wp.vec3d()
    for _ in range(int(_OVERLAP_PASSES)):
        for slot in range(count):
            normal = touches[env, slot].normal
            shift -= normal * wp.min(touches[env, slot].gap + kept + wp.dot(shift, normal), float64(0.0))
    for slot in range(count):
        touches[env, slot].gap = touches[env, slot].gap + wp.dot(shift, touches[env, slot].normal)
    return shift
