"""The derivatives of a task's built-in observation and reward terms, by what they read.

They are central differences of the very functions that the step runs, in float64, and good to about 1e-8. So a new
term needs no derivative of its own, and a kink, such as that of a length at zero, has a finite slope.
"""

import functools
from typing import Any

import warp as wp
from warp import float64

from asteroid_landing.envs.core import fusion
from asteroid_landing.envs.core.episodes import Episodes
from asteroid_landing.envs.core.fusion import fused_function, fused_kernel
from asteroid_landing.envs.core.terms import Constants, Measured, Step
from asteroid_landing.gpu.dynamics.state import Parameters, State

wp.set_module_options({"enable_backward": False})

MEASURED_INPUTS = 11  # the position, the velocity, the mass, the time and the drift
STEP_INPUTS = 18  # the position, the velocity, the mass, the time, the thrust; the first three before the step
_NUDGE = 1e-6  # as a share of each input's scale


@wp.func
def _along(index: int, first: int, amount: float64) -> wp.vec3d:
    """Return the change of the vector whose inputs begin at `first`, when input `index` changes by `amount`."""
    change = wp.vec3d()
    if index >= first and index < first + 3:
        change[index - first] = amount
    return change


@wp.func
def _nudge(task: Constants, index: int, offset: wp.vec3d, velocity: wp.vec3d, tank: float64) -> float64:
    """Return the step of the differences for one of the first eight inputs, which both kinds of term share."""
    scale = task.step
    if index < 3:
        scale = wp.length(offset) + task.max_miss
    elif index < 6:
        scale = wp.length(velocity) + task.max_speed
    elif index == 6:
        scale = tank
    return float64(_NUDGE) * scale


@wp.func
def _nudged_measurement(measured: Measured, index: int, amount: float64, tank: float64) -> Measured:
    result = measured
    result.offset = measured.offset + _along(index, 0, amount)
    result.velocity = measured.velocity + _along(index, 3, amount)
    result.propellant = measured.propellant + wp.where(index == 6, amount / tank, float64(0.0))
    result.time = measured.time + wp.where(index == 7, amount, float64(0.0))
    result.drift = measured.drift + _along(index, 8, amount)
    return result


@wp.func
def _nudged_step(step: Step, thrust: wp.vec3d, max_thrust: float64, index: int, amount: float64) -> Step:
    result = step
    result.position = step.position + _along(index, 0, amount)
    result.offset = step.offset + _along(index, 0, amount)
    result.miss = wp.length(result.offset)
    result.velocity = step.velocity + _along(index, 3, amount)
    result.speed = wp.length(result.velocity)
    result.time = step.time + wp.where(index == 7, amount, float64(0.0))
    result.throttle = wp.length(thrust + _along(index, 8, amount)) / max_thrust
    result.previous_offset = step.previous_offset + _along(index, 11, amount)
    result.previous_velocity = step.previous_velocity + _along(index, 14, amount)
    result.fuel_used = step.fuel_used + wp.where(index == 17, amount, wp.where(index == 6, -amount, float64(0.0)))
    return result


@functools.cache
def _difference_function(terms: tuple[tuple[int, Any], ...], data_type: Any) -> Any:
    """Return the Warp function that writes the observation's slopes between two measurements, `span` apart."""
    if not terms:

        @fused_function
        def nothing(
            task: Constants, high: Measured, low: Measured, data: data_type, span: float64, slopes: wp.array[float64]
        ) -> None:
            pass

        return nothing

    width, function = terms[-1]
    term = fusion.with_data(function, Measured, data_type)
    earlier = _difference_function(terms[:-1], data_type)
    first_column = sum(earlier_width for earlier_width, _ in terms[:-1])

    @fused_function
    def write(
        task: Constants, high: Measured, low: Measured, data: data_type, span: float64, slopes: wp.array[float64]
    ) -> None:
        earlier(task, high, low, data, span, slopes)
        difference = term(task, high, data) - term(task, low, data)
        for column in range(width):
            slopes[first_column + column] = difference[column] / span

    return write


@functools.cache
def jacobian_kernel(observations: tuple[tuple[int, Any], ...], rewards: tuple[Any, ...], data_type: Any) -> Any:
    """Return the kernel that writes the derivatives of the observation (N, MEASURED_INPUTS, O) and the reward."""
    write_slopes = _difference_function(observations, data_type)
    reward = fusion.reward_function(rewards, data_type)

    @fused_kernel
    def differentiate(
        first: int,
        task: Constants,
        data: data_type,
        parameters: Parameters,
        state: State,
        episodes: Episodes,
        of_observation: wp.array3d[float64],
        of_reward: wp.array3d[float64],
    ) -> None:
        env = first + wp.tid()
        tank = parameters.wet_mass[env] - parameters.dry_mass[env]
        measured = fusion.read_measured(parameters, state, episodes, env)
        for index in range(int(MEASURED_INPUTS)):
            amount = _nudge(task, index, measured.offset, measured.velocity, tank)
            if index >= 8:
                amount = float64(_NUDGE) * (wp.length(measured.drift) + task.max_speed / task.step)
            high = _nudged_measurement(measured, index, amount, tank)
            low = _nudged_measurement(measured, index, -amount, tank)
            write_slopes(task, high, low, data, amount + amount, of_observation[env, index])

        step = fusion.for_rewards(
            task, parameters, state, fusion.read_step(state, episodes, env), episodes.outcome[env]
        )
        thrust = state.thrust[env]
        max_thrust = parameters.max_thrust[env]
        for index in range(int(STEP_INPUTS)):
            amount = _nudge(task, index % 11, step.offset, step.velocity, tank)
            if index >= 8 and index < 11:
                amount = float64(_NUDGE) * max_thrust
            more = _nudged_step(step, thrust, max_thrust, index, amount)
            less = _nudged_step(step, thrust, max_thrust, index, -amount)
            difference = reward(task, more, data, episodes.reward_sums, float64(0.0))
            difference -= reward(task, less, data, episodes.reward_sums, float64(0.0))
            of_reward[env, 0, index] = difference / (amount + amount)

    return differentiate
