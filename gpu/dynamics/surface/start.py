"""How an episode begins for the surface stage, and how that stage is given a lander."""

import warp as wp
from warp import float64, uint64

from asteroid_landing.gpu.dynamics.state import State
from asteroid_landing.gpu.dynamics.surface.state import NEVER, SETTLING, ContactModel, Material, Settling
from asteroid_landing.gpu.runtime import streams
from asteroid_landing.gpu.runtime.random import derive, uniform

wp.set_module_options({"enable_backward": False})


@wp.func
def ground_key(state: State, env: int, impact: int) -> uint64:
    """Return the random key of an impact, which are numbered from 1, or with 0 that of the episode."""
    return derive(derive(state.key[env], uint64(streams.SURFACE)), uint64(impact))


@wp.func
def _between(limits: wp.vec2d, key: uint64, index: int) -> float64:
    return limits[0] + (limits[1] - limits[0]) * uniform(key, index)


@wp.kernel
def begin_settling(
    first: int, chosen: wp.array[wp.bool], contact: ContactModel, state: State, settling: Settling
) -> None:
    """Clear the chosen landers, whose flights have just begun, and draw their coefficients."""
    env = first + wp.tid()
    if not chosen[env]:
        return
    key = ground_key(state, env, 0)
    settling.material[env] = Material(
        _between(contact.restitution, key, 0),
        _between(contact.friction, key, 1),
        _between(contact.rolling_resistance, key, 2),
    )
    settling.first_time[env] = float64(NEVER)
    settling.rest_time[env] = float64(NEVER)
    settling.impacts[env] = 0
    settling.bounces[env] = 0


@wp.func
def take_off(state: State, settling: Settling, env: int) -> None:
    """Have the surface stage fly the lander from where it is. That flight does not count as a bounce."""
    state.status[env] = SETTLING
    settling.is_sustained[env] = False
    settling.burst[env] = 0
    settling.since_impact[env] = float64(NEVER)
    settling.last_count[env] = 0
