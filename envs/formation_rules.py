"""What a formation adds to a landing: the check of separation, and the neighbours in the observation."""

from dataclasses import dataclass
from typing import Any

import warp as wp
from warp import float64

from asteroid_landing.envs.episodes import ABORTED, TOO_CLOSE, UNDECIDED, Episodes, observe_vector
from asteroid_landing.envs.landing_rules import Constants, LandingRules, landing_outcome, observe_landing, settle
from asteroid_landing.gpu.flight import Model, Parameters, State
from asteroid_landing.gpu.mesh import hermite

wp.set_module_options({"enable_backward": False})

MAX_LANDERS = 8
_OBSERVED = 3  # the nearest neighbours; a fixed number gives every team one observation
_CHORDS = 16  # of each step's path. At full thrust a chord is off by under a thousandth of the separation
_Distances: Any = wp.types.vector(MAX_LANDERS, float64)


@wp.struct
class _Constants:
    landing: Constants
    team: int
    separation: float64


@wp.func
def _position_at(state: State, episodes: Episodes, row: int, elapsed: float64) -> wp.vec3d:
    """This long into the last step. A lander that touched down stays where it is."""
    duration, start = state.time[row] - episodes.last_time[row], episodes.last_position[row]
    if elapsed >= duration:
        return state.position[row]
    velocity, s = episodes.last_velocity[row], elapsed / duration
    linear, square, cube = hermite(velocity, state.position[row] - start, state.velocity[row] - velocity, duration)
    return start + (linear + (square + cube * s) * s) * s


@wp.func
def _closest(task: _Constants, state: State, episodes: Episodes, one: int, other: int) -> float64:
    """The least distance within the last step, wherever that could be under the separation."""
    step, gap = task.landing.step, episodes.last_position[one] - episodes.last_position[other]
    speeds = wp.length(episodes.last_velocity[one]) + wp.length(episodes.last_velocity[other])
    speeds += wp.length(state.velocity[one]) + wp.length(state.velocity[other])
    least = wp.length(state.position[one] - state.position[other])
    if least > task.separation + speeds * step:
        return least
    for chord in range(int(_CHORDS)):
        elapsed = step * float64(chord + 1) / float64(_CHORDS)
        way = _position_at(state, episodes, one, elapsed) - _position_at(state, episodes, other, elapsed) - gap
        share = wp.clamp(-wp.dot(gap, way) / (wp.length_sq(way) + float64(1e-30)), float64(0.0), float64(1.0))
        least = wp.min(least, wp.length(gap + way * share))
        gap += way
    return least


@wp.kernel
def _judge(first: int, task: _Constants, parameters: Parameters, state: State, episodes: Episodes) -> None:
    """Each row checks all the pairs of its team, so that it need not read what another thread is deciding."""
    row = first + wp.tid()
    episodes.reward[row] = float64(0.0)
    if episodes.outcome[row] != UNDECIDED:
        return
    leader, own, anyone = row - row % task.team, float64(wp.inf), float64(wp.inf)
    for one in range(leader, leader + task.team):
        for other in range(leader, one):
            distance = _closest(task, state, episodes, one, other)
            anyone = wp.min(anyone, distance)
            own = wp.where(one == row or other == row, wp.min(own, distance), own)
    outcome = landing_outcome(task.landing, state, episodes, row)
    if own < task.separation:
        outcome = TOO_CLOSE
    elif anyone < task.separation and outcome == UNDECIDED:
        outcome = ABORTED
    settle(task.landing, parameters, state, episodes, row, outcome)
    if not task.landing.sparse:  # a warning that grows from twice the separation
        crowding = wp.max(float64(2.0) - own / task.separation, float64(0.0))
        episodes.reward[row] = episodes.reward[row] - float64(2.0) * crowding * crowding


@wp.kernel
def _observe(
    first: int, task: _Constants, parameters: Parameters, state: State, episodes: Episodes, only_restarted: bool
) -> None:
    row = first + wp.tid()
    if only_restarted and not episodes.restart[row]:
        return
    episodes.last_position[row] = state.position[row]
    episodes.last_velocity[row] = state.velocity[row]
    episodes.last_time[row] = state.time[row]
    column = observe_landing(task.landing, parameters, state, episodes, row)
    episodes.observation[row, column] = wp.where(episodes.outcome[row] == UNDECIDED, 0.0, 1.0)

    leader, distances = row - row % task.team, _Distances(float64(wp.inf))
    for lander in range(task.team):
        if leader + lander != row:
            distances[lander] = wp.length(episodes.position[leader + lander] - episodes.position[row])
    for rank in range(int(_OBSERVED)):
        offset = wp.vec3d()
        closing = wp.vec3d()
        if rank < task.team - 1:
            lander = int(wp.argmin(distances))
            # Both fade with distance, so an absent neighbour reads like a far one.
            nearness = wp.exp(float64(1.0) - distances[lander] / (float64(3.0) * task.separation))
            distances[lander] = float64(wp.inf)
            other = leader + lander
            velocity = wp.where(episodes.outcome[other] == UNDECIDED, episodes.velocity[other], wp.vec3d())
            offset = wp.normalize(episodes.position[other] - episodes.position[row]) * nearness
            closing = (velocity - episodes.velocity[row]) * nearness
        for axis in range(3):
            episodes.observation[row, column + 1 + 6 * rank + axis] = wp.float32(offset[axis])
        observe_vector(episodes, row, column + 4 + 6 * rank, closing, task.landing.max_speed)


@dataclass(frozen=True, kw_only=True, eq=False)
class FormationRules(LandingRules):
    judge = _judge
    observe = _observe
    outcomes = (*LandingRules.outcomes, "too_close")
    episodes_at_once = 256

    def _further_names(self) -> list[str]:
        vectors = [f"neighbour_{rank}_{vector}" for rank in range(_OBSERVED) for vector in ("direction", "velocity")]
        return ["ended", *(f"{vector}_{axis}" for vector in vectors for axis in "xyz")]

    def constants(self, model: Model) -> Any:
        made = _Constants()
        made.landing, made.team, made.separation = super().constants(model), self.team, self.briefing.separation
        return made

    @property
    def goal(self) -> str:
        return (
            f"{super().goal} An episode counts only if all {self.team} land, and no two come within "
            f"{self.briefing.separation:g} m. Miss and speed are those of its worst lander, and propellant is the mean."
        )
