"""Another way to sum a whole polyhedron: a block of CUDA threads per point."""

import warp as wp

from asteroid_landing.gpu.gravity.face_sums import LANES, face_gradient, face_layers, layers_to_gravity, load_face
from asteroid_landing.gpu.gravity.field import Part

wp.set_module_options({"enable_backward": False})

BLOCK_SIZE = 256


@wp.kernel
def gravity_per_block(field: wp.array[Part], points: wp.array[wp.vec3d], gravity_out: wp.array[wp.vec4d]) -> None:
    """With few points a thread each would leave a GPU idle, so a block's threads share one point's faces."""
    row, thread = wp.tid()
    part = field[0]
    p = points[row] - part.centre
    share = wp.vec4d()
    for index in range(thread, part.packets.shape[0] * LANES, wp.block_dim()):
        share += face_layers(load_face(part.packets, index // LANES, index % LANES), p)
    total = wp.tile_extract(wp.tile_reduce(wp.add, wp.tile(share, preserve_type=True)), 0)
    if thread == 0:
        gravity_out[row] = layers_to_gravity(total, p) * part.strength


@wp.kernel
def gradient_per_block(field: wp.array[Part], points: wp.array[wp.vec3d], gradient_out: wp.array[wp.mat33d]) -> None:
    row, thread = wp.tid()
    part = field[0]
    p = points[row] - part.centre
    share = wp.mat33d()
    for index in range(thread, part.packets.shape[0] * LANES, wp.block_dim()):
        share += face_gradient(load_face(part.packets, index // LANES, index % LANES), p)
    total = wp.tile_extract(wp.tile_reduce(wp.add, wp.tile(share, preserve_type=True)), 0)
    if thread == 0:
        gradient_out[row] = total * part.strength
