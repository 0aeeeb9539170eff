"""One description for every gravity model, so that one flight kernel serves them all."""

import warp as wp
from warp import float64

from asteroid_landing.gpu.faces import layers_to_gravity, sum_gradient, sum_layers
from asteroid_landing.gpu.octree import Octree, octree_gradient, octree_layers
from asteroid_landing.gpu.series import Series, series_gravity

wp.set_module_options({"enable_backward": False})

SERIES, POLYHEDRON, OCTREE = 0, 1, 2


@wp.struct
class Field:
    kind: int  # the model within `reach` of `centre`; beyond that it is always the series
    reach: float64
    centre: wp.vec3d  # everything below is measured from here, which keeps its digits
    strength: float64  # multiplies the whole field
    series: Series
    packets: wp.array3d[float64]
    order: wp.array[int]
    tree: Octree


@wp.func
def model_at(field: Field, p: wp.vec3d) -> int:
    return wp.where(wp.length_sq(p) < field.reach * field.reach, field.kind, SERIES)


@wp.func
def gravity_at(field: Field, point: wp.vec3d) -> wp.vec4d:
    """(a, U) in SI units."""
    p = point - field.centre
    model = model_at(field, p)
    if model == OCTREE:
        return layers_to_gravity(octree_layers(field.tree, field.packets, p), p) * field.strength
    if model == POLYHEDRON:
        return layers_to_gravity(sum_layers(field.packets, field.order, 0, field.order.shape[0], p), p) * field.strength
    return series_gravity(field.series, p) * field.strength


@wp.func
def gradient_at(field: Field, point: wp.vec3d) -> wp.mat33d:
    """T in 1/s^2."""
    p = point - field.centre
    model = model_at(field, p)
    gradient = wp.mat33d()
    if model == OCTREE:
        gradient = octree_gradient(field.tree, field.packets, p)
    elif model == POLYHEDRON:
        gradient = sum_gradient(field.packets, field.order, 0, field.order.shape[0], p)
    else:
        # The series is smooth, so central differences are good to 1e-9.
        step = float64(2e-6) * wp.length(p)
        for side in range(int(6)):
            axis = side // 2
            sign = float64(2 * (side % 2) - 1)
            shifted = wp.vec3d(p)
            shifted[axis] += sign * step
            gravity = series_gravity(field.series, shifted) * (sign / (float64(2.0) * step))
            for row in range(3):
                gradient[row, axis] += gravity[row]
    return (gradient + wp.transpose(gradient)) * (float64(0.5) * field.strength)


@wp.kernel
def gravity_per_thread(first: int, field: Field, points: wp.array[wp.vec3d], gravity_out: wp.array[wp.vec4d]) -> None:
    row = first + wp.tid()
    gravity_out[row] = gravity_at(field, points[row])


@wp.kernel
def gradient_per_thread(
    first: int, field: Field, points: wp.array[wp.vec3d], gradient_out: wp.array[wp.mat33d]
) -> None:
    row = first + wp.tid()
    gradient_out[row] = gradient_at(field, points[row])
