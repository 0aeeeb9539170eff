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
def lasting_errors(deviations: wp.vec3d, key: uint64) -> tuple[wp.quatd, float64]:
    """An episode's misalignment and strength. `deviations` begin with those of the strength and the pointing (rad)."""
    bias = derive(key, uint64(0))
    turn = normal_vector(bias, 0) * deviations[1]
    strength = wp.max(float64(1.0) + normal(bias, 6) * deviations[0], float64(0.0))
    return wp.quat_from_axis_angle(wp.normalize(turn), wp.length(turn)), strength


@wp.func
def thrust_noise(thrust: wp.vec3d, deviation: float64, key: uint64, step: int) -> wp.vec3d:
    if deviation == 0.0:
        return wp.vec3d()
    return normal_vector(derive(key, uint64(step + 1)), 0) * (deviation * wp.length(thrust))
