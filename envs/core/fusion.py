"""Compose a task's built-in terms into two kernels: one for terminations and rewards, and one for observations.

Each term wraps the function of the terms after it, so the compiler sees one chain of calls and inlines it. A
set of terms is compiled once and then comes from Warp's cache. Weights are data, so changing one compiles nothing.
"""

import functools
from typing import Any

import warp as wp
from warp import float64

from asteroid_landing.envs.core.episodes import UNDECIDED, Episodes, end_episode, miss_distance
from asteroid_landing.envs.core.terms import Constants, Measured, Step
from asteroid_landing.gpu.dynamics.state import STOPPED, Parameters, State

wp.set_module_options({"enable_backward": False})

fused_function = functools.partial(wp.func, module="unique")
fused_kernel = functools.partial(wp.kernel, module="unique", enable_backward=False)


@wp.func
def read_step(state: State, episodes: Episodes, env: int) -> Step:
    step = Step()
    step.env = env
    step.position = state.position[env]
    step.velocity = state.velocity[env]
    step.offset = step.position - episodes.site[env]
    step.normal = episodes.axes[env][2]
    step.miss = miss_distance(episodes, env, step.offset)
    step.speed = wp.length(step.velocity)
    step.time = state.time[env]
    step.status = state.status[env]
    return step


@wp.func
def read_measured(parameters: Parameters, state: State, episodes: Episodes, env: int) -> Measured:
    dry_mass = parameters.dry_mass[env]
    measured = Measured()
    measured.env = env
    measured.offset = episodes.position[env] - episodes.site[env]
    measured.velocity = episodes.velocity[env]
    measured.normal = episodes.axes[env][2]
    measured.axes = episodes.axes[env]
    measured.drift = episodes.drift[env]
    measured.propellant = (state.mass[env] - dry_mass) / (parameters.wet_mass[env] - dry_mass)
    measured.time = state.time[env]
    measured.ended = episodes.outcome[env] != UNDECIDED
    return measured


@wp.func
def _truncates(task: Constants, outcome: int) -> bool:
    return ((task.truncating >> outcome) & 1) == 1


@wp.func
def for_rewards(task: Constants, parameters: Parameters, state: State, undecided: Step, outcome: int) -> Step:
    """Return the step with the fields that only rewards read."""
    step = undecided
    env = step.env
    step.previous_offset = step.offset + (state.previous_position[env] - step.position)
    step.previous_velocity = state.previous_velocity[env]
    step.fuel_used = state.previous_mass[env] - state.mass[env]
    step.throttle = wp.length(state.thrust[env]) / parameters.max_thrust[env]
    step.outcome = outcome
    step.terminated = outcome != UNDECIDED and not _truncates(task, outcome)
    return step


@functools.cache
def data_struct(fields: tuple[tuple[str, Any], ...]) -> Any:
    """Return the Warp struct that has a field for each component (name, struct). It is the terms' third argument."""
    name = "_".join(["Data", *(name for name, _ in fields)])
    layout = type(name, (), {"__annotations__": dict(fields) or {"unused": int}, "__module__": __name__})
    return wp.struct(layout, module="unique")


def with_data(term: Any, reading: Any, data_type: Any) -> Any:
    """Return `term` as a function of three arguments, whether or not it uses the components' data."""
    if len(term.input_types) == 3:
        return term

    @fused_function
    def without_data(task: Constants, values: reading, data: data_type):  # type: ignore[no-untyped-def]
        return term(task, values)

    return without_data


@functools.cache
def outcome_function(terminations: tuple[tuple[int, Any], ...], data_type: Any) -> Any:
    """Return the Warp function that gives the number of the first of `terminations` (number, function) that holds."""
    if not terminations:

        @fused_function
        def undecided(task: Constants, step: Step, data: data_type) -> int:
            return UNDECIDED

        return undecided

    number, term = terminations[0]
    holds = with_data(term, Step, data_type)
    later = outcome_function(terminations[1:], data_type)

    @fused_function
    def outcome(task: Constants, step: Step, data: data_type) -> int:
        if holds(task, step, data):
            return number
        return later(task, step, data)

    return outcome


@functools.cache
def reward_function(rewards: tuple[Any, ...], data_type: Any) -> Any:
    """Return the Warp function that gives the weighted sum of `rewards`. It adds each, times `sign`, to `sums`."""
    if not rewards:

        @fused_function
        def nothing(task: Constants, step: Step, data: data_type, sums: wp.array2d[float64], sign: float64) -> float64:
            return float64(0.0)

        return nothing

    index = len(rewards) - 1
    term = with_data(rewards[index], Step, data_type)
    earlier = reward_function(rewards[:index], data_type)

    @fused_function
    def reward(task: Constants, step: Step, data: data_type, sums: wp.array2d[float64], sign: float64) -> float64:
        total = earlier(task, step, data, sums, sign)
        if task.weights[index] != 0.0:
            value = task.weights[index] * term(task, step, data)
            sums[step.env, index] = sums[step.env, index] + sign * value
            total += value
        return total

    return reward


@functools.cache
def apply_outcome_function(rewards: tuple[Any, ...], data_type: Any) -> Any:
    """Return the Warp function that gives a step its outcome, ends the episode if there is one, and pays the reward.

    With a `sign` of -1 it takes back what an earlier call added to the sums of the terms.
    """
    reward = reward_function(rewards, data_type)

    @fused_function
    def apply_outcome(
        task: Constants,
        data: data_type,
        parameters: Parameters,
        state: State,
        episodes: Episodes,
        undecided: Step,
        outcome: int,
        sign: float64,
    ) -> None:
        step = for_rewards(task, parameters, state, undecided, outcome)
        if outcome != UNDECIDED:
            end_episode(parameters, state, episodes, step.env, outcome)
            episodes.truncated[step.env] = not step.terminated
        episodes.reward[step.env] = reward(task, step, data, episodes.reward_sums, sign)

    return apply_outcome


@functools.cache
def compute_terms_kernel(terminations: tuple[tuple[int, Any], ...], rewards: tuple[Any, ...], data_type: Any) -> Any:
    """Return the kernel that gives each flying lander its outcome and its reward, after a step."""
    outcome = outcome_function(terminations, data_type)
    apply_outcome = apply_outcome_function(rewards, data_type)

    @fused_kernel
    def compute_terms(
        first: int, task: Constants, data: data_type, parameters: Parameters, state: State, episodes: Episodes
    ) -> None:
        env = first + wp.tid()
        if episodes.outcome[env] != UNDECIDED or state.status[env] == STOPPED:
            episodes.reward[env] = float64(0.0)
            return
        step = read_step(state, episodes, env)
        apply_outcome(task, data, parameters, state, episodes, step, outcome(task, step, data), float64(1.0))

    return compute_terms


@functools.cache
def user_terminations_kernel(rewards: tuple[Any, ...], data_type: Any) -> Any:
    """Return the kernel that computes a step's rewards again where a user's termination has ended the episode.

    The built-in rewards must see that outcome, or ending early would be a free way out of every running cost.
    """
    apply_outcome = apply_outcome_function(rewards, data_type)

    @fused_kernel
    def apply_user_terminations(
        first: int, task: Constants, data: data_type, parameters: Parameters, state: State, episodes: Episodes
    ) -> None:
        env = first + wp.tid()
        if episodes.user_outcome[env] != UNDECIDED:
            step = read_step(state, episodes, env)
            apply_outcome(task, data, parameters, state, episodes, step, episodes.outcome[env], float64(-1.0))
            apply_outcome(task, data, parameters, state, episodes, step, episodes.user_outcome[env], float64(1.0))

    return apply_user_terminations


@functools.cache
def _observation_function(terms: tuple[tuple[int, Any], ...], data_type: Any) -> Any:
    """Return the Warp function that writes `terms` (width, function) side by side into a lander's observation."""
    if not terms:

        @fused_function
        def nothing(task: Constants, measured: Measured, data: data_type, observation: wp.array2d[float]) -> None:
            pass

        return nothing

    width, function = terms[-1]
    term = with_data(function, Measured, data_type)
    earlier = _observation_function(terms[:-1], data_type)
    first_column = sum(earlier_width for earlier_width, _ in terms[:-1])

    @fused_function
    def write(task: Constants, measured: Measured, data: data_type, observation: wp.array2d[float]) -> None:
        earlier(task, measured, data, observation)
        values = term(task, measured, data)
        for column in range(width):
            observation[measured.env, first_column + column] = float(values[column])

    return write


@functools.cache
def observe_kernel(terms: tuple[tuple[int, Any], ...], data_type: Any) -> Any:
    """Return the kernel that turns what each lander measured into its observation."""
    write = _observation_function(terms, data_type)

    @fused_kernel
    def observe(
        first: int,
        task: Constants,
        data: data_type,
        parameters: Parameters,
        state: State,
        episodes: Episodes,
        only_restarted: bool,
    ) -> None:
        env = first + wp.tid()
        if episodes.restart[env] or not only_restarted:
            write(task, read_measured(parameters, state, episodes, env), data, episodes.observation)

    return observe
