"""Questions about a simulator's model that need no flight."""

import warp as wp

from asteroid_landing.gpu.dynamics.state import Model, Parameters
from asteroid_landing.gpu.gravity.field import acceleration_along
from asteroid_landing.gpu.gravity.octree import Cell

wp.set_module_options({"enable_backward": False})


@wp.kernel
def nominal_gravity(first: int, model: Model, parameters: Parameters, points: wp.array[wp.vec3d]) -> None:
    """Replace each lander's point by the gravity there of that lander's body, at its nominal density."""
    env = first + wp.tid()
    gravity, _cell = acceleration_along(model.bodies[parameters.body_index[env]].field, points[env], Cell())
    points[env] = gravity
