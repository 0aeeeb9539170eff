"""The faces of the mesh and the terrain near a lander, and how soon one of its spheres could touch them."""

from typing import Any

import warp as wp
from warp import float64

from asteroid_landing.gpu.dynamics.surface.state import NEVER, Pose, Sphere, arm_of, velocity_at
from asteroid_landing.gpu.geometry.mesh import Mesh, face_normal, faces_near_box, nearest_on_face
from asteroid_landing.gpu.geometry.terrain import Patch, cell_face, cell_top, cells_near, covers, distance_to_patch

wp.set_module_options({"enable_backward": False})


@wp.struct
class Search:
    """One look at the ground around one lander."""

    env: int
    mesh: Mesh
    patch: Patch
    spheres: wp.array[Sphere]
    reach: float64  # the lander lies within this distance of its centre of mass
    pose: Pose
    centre_bound: float64  # on the acceleration of the centre of mass
    sphere_bound: float64  # on that of any sphere's centre


@wp.struct
class Face:
    corners: wp.mat33d
    normal: wp.vec3d
    may_be_covered: bool  # it belongs to the mesh, and terrain replaces some of that


@wp.struct
class Approach:
    """What a look found."""

    time: float64  # that the lander may move for
    normal_speed: float64  # the least among the spheres that touch, or NEVER; it is negative for one that closes
    sphere: int  # that has this speed
    normal: wp.vec3d  # of the ground there
    count: int  # of the sustained contacts


@wp.func
def time_to_close(gap: float64, normal_speed: float64, bound: float64) -> float64:
    """Return the least time in which a gap can close, if `bound` limits the acceleration."""
    room = wp.max(gap, float64(0.0))
    root = wp.sqrt(normal_speed * normal_speed + float64(2.0) * bound * room)
    if normal_speed < 0.0:
        return float64(2.0) * room / (root - normal_speed)  # the same, without cancellation
    return (normal_speed + root) / bound


@wp.func
def separation(search: Search, face: Face, centre: wp.vec3d, radius: float64) -> tuple[wp.vec3d, float64]:
    """Return the unit vector from a face's nearest point to a sphere's centre, and their gap.

    One rule so covers the face, its edges and its vertices. The gap is NEVER where terrain has replaced the face.
    """
    point = nearest_on_face(face.corners, face.normal, centre)
    if face.may_be_covered and covers(search.patch, point):
        return face.normal, float64(NEVER)
    distance = wp.length(centre - point)
    height = wp.dot(centre - point, face.normal)
    if height >= distance * float64(0.999999999999):  # over the face, whose normal has more digits than this difference
        return face.normal, height - radius
    return (centre - point) / distance, distance - radius


@wp.func
def plane_gap(face: Face, centre: wp.vec3d, radius: float64) -> float64:
    """Return a sphere's gap to a face's plane. If that is positive, the plane separates the two."""
    return wp.dot(centre - face.corners[0], face.normal) - radius


@wp.func
def longest_look(search: Search, duration: float64) -> float64:
    """Return `duration`, or less if the lander would cross more than a cell of terrain in it.

    That keeps the cells to visit few. It also keeps the lander from jumping the cells where terrain and mesh overlap.
    """
    if search.patch.points == 0:
        return duration
    clear = distance_to_patch(search.patch, search.env, search.pose.position) - search.reach
    stride = wp.max(clear, float64(0.9) * search.patch.spacing)
    return wp.min(duration, time_to_close(stride, -wp.length(search.pose.velocity), search.centre_bound))


def over_faces(visit: Any, data_type: Any) -> Any:
    """Return a Warp function that folds `visit(search, data, face, approach)` over the faces near a segment."""

    @wp.func(inline=False)
    def visit_all(search: Search, data: data_type, begun: Approach, end: wp.vec3d, radius: float64) -> Approach:
        approach = begun
        start = search.pose.position
        low = wp.min(start, end) - wp.vec3d(radius)
        high = wp.max(start, end) + wp.vec3d(radius)
        query = faces_near_box(search.mesh, low, high, float64(1e-6))
        index = int(0)
        while wp.mesh_query_aabb_next(query, index):
            corners = search.mesh.corners[index]
            approach = visit(search, data, Face(corners, face_normal(corners), search.patch.points > 0), approach)
        if search.patch.points == 0:
            return approach
        if distance_to_patch(search.patch, search.env, start) > radius + wp.length(end - start):
            return approach

        cells, lowest = cells_near(search.patch, start, end, radius)
        for line in range(cells[0], cells[1] + 1):
            for column in range(cells[2], cells[3] + 1):
                if cell_top(search.patch, search.env, line, column) >= lowest:
                    for half in range(int(2)):
                        triangle = cell_face(search.patch, search.env, line, column, half)
                        approach = visit(search, data, Face(triangle, face_normal(triangle), False), approach)
        return approach

    return visit_all


@wp.func
def _approach_face(search: Search, touching: float64, face: Face, so_far: Approach) -> Approach:
    """Shorten the time to that in which no sphere can reach this face, and note any that is within `touching` of it.

    Distance to a triangle is convex, so every plane that separates the two gives such a time. The longest is taken.
    """
    approach = so_far
    pose = search.pose
    whole_time = float64(0.0)
    whole_gap = plane_gap(face, pose.position, search.reach)
    if whole_gap > touching:
        whole_time = time_to_close(whole_gap, wp.dot(pose.velocity, face.normal), search.centre_bound)
        if whole_time >= approach.time:
            return approach

    for index in range(search.spheres.shape[0]):
        sphere = search.spheres[index]
        arm = arm_of(pose, sphere)
        velocity = velocity_at(pose, arm)
        time = whole_time
        height = plane_gap(face, pose.position + arm, sphere.radius)
        if height > touching:
            time = wp.max(time, time_to_close(height, wp.dot(velocity, face.normal), search.sphere_bound))
        if time < approach.time or height <= touching:
            normal, gap = separation(search, face, pose.position + arm, sphere.radius)
            normal_speed = wp.dot(velocity, normal)
            time = wp.max(time, time_to_close(gap, normal_speed, search.sphere_bound))
            approach.time = wp.min(approach.time, time)
            if gap <= touching and normal_speed < approach.normal_speed:
                approach.normal_speed = normal_speed
                approach.sphere = index
                approach.normal = normal
    return approach


_approach_faces = over_faces(_approach_face, float64)


@wp.func
def look_ahead(search: Search, duration: float64) -> Approach:
    """Return how long, up to `duration`, a lander in flight surely stays clear, and which sphere touches now."""
    pose = search.pose
    approach = Approach()
    approach.time = longest_look(search, duration)
    approach.normal_speed = float64(NEVER)
    touching = float64(1e-10) + float64(1e-14) * wp.length(pose.position)  # some fifty roundings of the position
    radius = search.reach + float64(0.5) * search.centre_bound * approach.time * approach.time
    return _approach_faces(search, touching, approach, pose.position + pose.velocity * approach.time, radius)
