"""The record of each lander's bounces."""

import warp as wp
from warp import float64

from asteroid_landing.envs.core.episodes import Episodes, miss_distance
from asteroid_landing.gpu.dynamics.state import State
from asteroid_landing.gpu.dynamics.surface.state import NEVER, Settling

wp.set_module_options({"enable_backward": False})


@wp.struct
class Bounces:
    """Each lander's way from its first contact. The last four are zero before that."""

    speed: wp.array[float64]  # at the first contact, and the present speed before it
    first_contact_s: wp.array[float64]
    first_miss_m: wp.array[float64]
    settling_s: wp.array[float64]  # to its last rest, or to now if it is moving
    settling_m: wp.array[float64]  # in a straight line


@wp.kernel
def note_bounces(first: int, state: State, episodes: Episodes, settling: Settling, bounces: Bounces) -> None:
    env = first + wp.tid()
    has_touched = settling.first_time[env] < float64(NEVER)
    until = state.time[env]

    if wp.length_sq(state.velocity[env]) == 0.0:  # only rest sets it to exactly zero
        until = wp.min(until, settling.rest_time[env])
    first_miss = miss_distance(episodes, env, settling.first_position[env] - episodes.site[env])
    zero = float64(0.0)
    bounces.speed[env] = wp.length(wp.where(has_touched, settling.first_velocity[env], state.velocity[env]))
    bounces.first_contact_s[env] = wp.where(has_touched, settling.first_time[env], zero)
    bounces.first_miss_m[env] = wp.where(has_touched, first_miss, zero)
    bounces.settling_s[env] = wp.where(has_touched, until - settling.first_time[env], zero)
    bounces.settling_m[env] = wp.where(has_touched, wp.length(state.position[env] - settling.first_position[env]), zero)
