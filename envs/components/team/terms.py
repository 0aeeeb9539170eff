"""The terms that a team adds to a task: starts around a ring, separation, and the neighbours."""

from typing import Any

import warp as wp
from warp import float64, uint64

from asteroid_landing.envs.core.episodes import UNDECIDED
from asteroid_landing.envs.core.reset import Draws, any_start
from asteroid_landing.envs.core.terms import Constants, Measured, Observation, Priority, Reward, Step, Termination
from asteroid_landing.envs.mdp.observations import axis_names, compressed
from asteroid_landing.gpu.runtime import streams
from asteroid_landing.gpu.runtime.random import derive, uniform

wp.set_module_options({"enable_backward": False})

MAX_LANDERS = 8
RING_SITES = 3 * MAX_LANDERS  # so that neighbours are at least two sites apart
_OBSERVED = 3  # the nearest neighbours; a fixed number gives every team one observation
_Distances: Any = wp.types.vector(MAX_LANDERS, float64)
_NeighbourColumns: Any = wp.types.vector(1 + 6 * _OBSERVED, float64)


@wp.func
def around_the_ring(draws: Draws, env: int, key: uint64) -> tuple[int, uint64]:
    """Spread a team's places evenly around the ring from a random one, each give or take one."""
    number, own_key = any_start(draws, env, key)
    if draws.landers > 1:
        lander = env % draws.landers
        own_key = derive(key, uint64(streams.FIRST_OF_SEVERAL_LANDERS + lander))
        along = number + lander * RING_SITES // draws.landers + int(float64(2.0) * uniform(own_key, 7))
        number = number - number % RING_SITES + along % RING_SITES  # each body has a ring
    return number, own_key


@wp.func
def _too_close(task: Constants, step: Step, data: Any) -> bool:
    return data.team.gaps.own[step.env] < data.team.separation


@wp.func
def _others_too_close(task: Constants, step: Step, data: Any) -> bool:
    return data.team.gaps.team[step.env] < data.team.separation


@wp.func
def _crowding(task: Constants, step: Step, data: Any) -> float64:
    """This is a warning that grows from twice the separation."""
    crowding = wp.max(float64(2.0) - data.team.gaps.own[step.env] / data.team.separation, float64(0.0))
    return -crowding * crowding


@wp.func
def _neighbours(task: Constants, measured: Measured, data: Any) -> _NeighbourColumns:
    team = data.team
    env = measured.env
    leader = env - env % team.size
    distances = _Distances(float64(wp.inf))
    for lander in range(team.size):
        if leader + lander != env:
            distances[lander] = wp.length(team.measured_position[leader + lander] - team.measured_position[env])

    columns = _NeighbourColumns()
    columns[0] = wp.where(measured.ended, float64(1.0), float64(0.0))
    for rank in range(wp.min(_OBSERVED, team.size - 1)):
        nearest = int(wp.argmin(distances))
        # Both vectors fade with distance, so an absent neighbour reads like a far one.
        nearness = wp.exp(float64(1.0) - distances[nearest] / (float64(3.0) * team.separation))
        distances[nearest] = float64(wp.inf)
        other = leader + nearest
        velocity = wp.where(team.outcome[other] == UNDECIDED, team.measured_velocity[other], wp.vec3d())
        direction = wp.normalize(team.measured_position[other] - team.measured_position[env]) * nearness
        closing = compressed((velocity - measured.velocity) * nearness, task.max_speed)
        for axis in range(3):
            columns[1 + 6 * rank + axis] = direction[axis]
            columns[4 + 6 * rank + axis] = closing[axis]
    return columns


_VECTORS = [f"neighbour_{rank}_{vector}" for rank in range(_OBSERVED) for vector in ("direction", "velocity")]

TOO_CLOSE = Termination("too_close", _too_close, Priority.COLLISION)
ABORTED = Termination("aborted", _others_too_close, Priority.LAST, truncates=True)
CROWDING = Reward("crowding", _crowding, 2.0)
_COLUMNS = ("ended", *(name for vector in _VECTORS for name in axis_names(vector)))
NEIGHBOURS = Observation(_COLUMNS, _neighbours, in_asteroid_axes=True)
