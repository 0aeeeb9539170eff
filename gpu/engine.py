"""From a command to the thrust that the engine really gives."""

import warp as wp
from warp import float64, uint64

from asteroid_landing.gpu.random import derive, normal, normal_vector

wp.set_module_options({"enable_backward": False})


@wp.func
def commanded_thrust(command: wp.vec3d, least: float64, most: float64) -> wp.vec3d:
    """A command below the minimum gets the nearer of off and the minimum."""
    bounded = command / wp.max(float64(1.0), wp.max(wp.abs(command)))  # so that squaring cannot overflow
    size = wp.min(wp.length(bounded), float64(1.0)) * most
    if size < least:
        size = wp.where(size + size < least, float64(0.0), least)
    return wp.normalize(bounded) * size


@wp.func
def with_errors(thrust: wp.vec3d, deviations: wp.vec3d, key: uint64, step: int) -> wp.vec3d:
    """`deviations` are of the strength, the pointing (rad) and the noise. The first two last for the whole episode."""
    bias = derive(key, uint64(0))
    turn = normal_vector(bias, 0) * deviations[1]
    pointed = wp.quat_rotate(wp.quat_from_axis_angle(wp.normalize(turn), wp.length(turn)), thrust)
    strength = wp.max(float64(1.0) + normal(bias, 6) * deviations[0], float64(0.0))
    if deviations[2] == 0.0:
        return pointed * strength
    return pointed * strength + normal_vector(derive(key, uint64(step + 1)), 0) * (deviations[2] * wp.length(thrust))
