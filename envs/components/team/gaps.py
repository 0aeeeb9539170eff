"""How close the landers of a team came within each step."""

import warp as wp
from warp import float64

from asteroid_landing.envs.core.episodes import UNDECIDED, Episodes
from asteroid_landing.gpu.dynamics.state import STOPPED, State
from asteroid_landing.gpu.geometry.mesh import hermite

wp.set_module_options({"enable_backward": False})

_CHORDS = 16  # of each step's path. At full thrust a chord is off by under a thousandth of the separation


@wp.struct
class Gaps:
    own: wp.array[float64]  # the least distance within the step from this lander to another
    team: wp.array[float64]  # and between any two of its team


@wp.struct
class TeamData:
    size: int
    separation: float64
    step: float64
    gaps: Gaps
    measured_position: wp.array[wp.vec3d]
    measured_velocity: wp.array[wp.vec3d]
    outcome: wp.array[int]


@wp.func
def _position_at(state: State, env: int, elapsed: float64) -> wp.vec3d:
    """Return the position this long into the last step. A lander that touched down stays where it is."""
    duration = state.time[env] - state.previous_time[env]
    if elapsed >= duration or state.status[env] == STOPPED:
        return state.position[env]
    start = state.previous_position[env]
    velocity = state.previous_velocity[env]
    s = elapsed / duration
    linear, square, cube = hermite(velocity, state.position[env] - start, state.velocity[env] - velocity, duration)
    return start + (linear + (square + cube * s) * s) * s


@wp.func
def _closest(team: TeamData, state: State, one: int, other: int) -> float64:
    """Return the least distance within the last step, wherever that could be under the separation."""
    speeds = wp.length(state.previous_velocity[one]) + wp.length(state.previous_velocity[other])
    speeds += wp.length(state.velocity[one]) + wp.length(state.velocity[other])
    least = wp.length(state.position[one] - state.position[other])
    if least > team.separation + speeds * team.step:
        return least
    gap = _position_at(state, one, float64(0.0)) - _position_at(state, other, float64(0.0))
    for chord in range(int(_CHORDS)):
        elapsed = team.step * float64(chord + 1) / float64(_CHORDS)
        way = _position_at(state, one, elapsed) - _position_at(state, other, elapsed) - gap
        share = wp.clamp(-wp.dot(gap, way) / (wp.length_sq(way) + float64(1e-30)), float64(0.0), float64(1.0))
        least = wp.min(least, wp.length(gap + way * share))
        gap += way
    return least


@wp.kernel
def measure_gaps(first: int, team: TeamData, state: State, episodes: Episodes) -> None:
    """Each lander checks all the pairs of its team, so that it need not read what another thread is writing."""
    env = first + wp.tid()
    if episodes.outcome[env] != UNDECIDED:
        return
    leader = env - env % team.size
    own_gap = float64(wp.inf)
    team_gap = float64(wp.inf)
    for one in range(leader, leader + team.size):
        for other in range(leader, one):
            distance = _closest(team, state, one, other)
            team_gap = wp.min(team_gap, distance)
            if one == env or other == env:
                own_gap = wp.min(own_gap, distance)
    team.gaps.own[env] = own_gap
    team.gaps.team[env] = team_gap
