"""The first stage: from a command to the thrust that the engine really gives."""

import warp as wp
from warp import float64, uint64

from asteroid_landing.gpu.dynamics.quaternions import as_rotation
from asteroid_landing.gpu.dynamics.state import Parameters, State
from asteroid_landing.gpu.runtime.random import derive, normal, normal_vector

wp.set_module_options({"enable_backward": False})


@wp.func
def commanded_thrust(command: wp.vec3d, least: float64, most: float64) -> wp.vec3d:
    """Return the thrust of a perfect engine, N. A command below the minimum gets the nearer of off and the minimum."""
    bounded = command
    largest = wp.max(wp.abs(command))
    if largest > 1.0:  # so that squaring cannot overflow
        bounded = command / largest
    length = wp.length(bounded)
    size = wp.min(length, float64(1.0)) * most
    if size < least:
        size = wp.where(size + size < least, float64(0.0), least)
    return bounded * wp.where(length > 0.0, size / length, float64(0.0))


@wp.func
def commanded_thrust_jacobian(command: wp.vec3d, least: float64, most: float64) -> wp.mat33d:
    """Return the derivative of `commanded_thrust`. At a limit, only the thrust's direction follows the command."""
    length = wp.length(command)
    if length <= 1.0 and length * most >= least:
        return wp.identity(3, float64) * most
    if length == 0.0:
        return wp.mat33d()
    direction = command / length
    size = wp.length(commanded_thrust(command, least, most))
    return (wp.identity(3, float64) - wp.outer(direction, direction)) * (size / length)


@wp.func
def _draw_lasting_errors(deviations: wp.vec3d, state: State, env: int) -> None:
    """Draw the episode's strength and misalignment, whose standard deviations are the first two of `deviations`."""
    key = derive(state.key[env], uint64(0))
    angles = normal_vector(key, 0) * deviations[1]
    turn = wp.quat_from_axis_angle(wp.normalize(angles), wp.length(angles))
    state.engine_turn[env] = wp.vec4d(turn[0], turn[1], turn[2], turn[3])
    state.engine_strength[env] = wp.max(float64(1.0) + normal(key, 6) * deviations[0], float64(0.0))


@wp.func
def thrust_noise(deviation: float64, state: State, env: int, step: float64) -> wp.vec3d:
    """Return this step's noise, per unit of thrust and of `deviation`. `step` is the control period, s."""
    if deviation == 0.0:
        return wp.vec3d()
    steps = int(wp.round(state.time[env] / step))
    return normal_vector(derive(state.key[env], uint64(steps + 1)), 0)


@wp.func
def delivered_thrust(parameters: Parameters, state: State, env: int, step: float64) -> wp.vec3d:
    """Return the thrust for the lander's command, N, after the tank, a weak direction and the engine's errors."""
    thrust = wp.vec3d()
    if state.mass[env] > parameters.dry_mass[env]:
        thrust = commanded_thrust(state.command[env], parameters.min_thrust[env], parameters.max_thrust[env])
    weak = parameters.weak_side[env]
    thrust -= weak * (wp.max(wp.dot(thrust, weak), float64(0.0)) * (float64(1.0) - parameters.weak_share[env]))

    deviations = parameters.thrust_errors[env]
    if wp.max(deviations) > 0.0:
        if state.time[env] == 0.0:
            _draw_lasting_errors(deviations, state, env)
        noise = thrust_noise(deviations[2], state, env, step) * (deviations[2] * wp.length(thrust))
        thrust = wp.quat_rotate(as_rotation(state.engine_turn[env]), thrust) * state.engine_strength[env] + noise
    return thrust


@wp.func
def delivered_thrust_jacobian(parameters: Parameters, state: State, env: int, step: float64) -> wp.mat33d:
    """Return the derivative of `delivered_thrust` by the command. Call that first."""
    if state.mass[env] <= parameters.dry_mass[env]:
        return wp.mat33d()
    thrust = commanded_thrust(state.command[env], parameters.min_thrust[env], parameters.max_thrust[env])
    jacobian = commanded_thrust_jacobian(state.command[env], parameters.min_thrust[env], parameters.max_thrust[env])
    weak = parameters.weak_side[env]
    if wp.dot(thrust, weak) > 0.0:
        loss = wp.outer(weak, weak) * (float64(1.0) - parameters.weak_share[env])
        thrust -= loss * thrust
        jacobian -= loss * jacobian

    deviations = parameters.thrust_errors[env]
    if wp.max(deviations) > 0.0:
        errors = wp.quat_to_matrix(as_rotation(state.engine_turn[env])) * state.engine_strength[env]
        errors += wp.outer(thrust_noise(deviations[2], state, env, step) * deviations[2], wp.normalize(thrust))
        jacobian = errors * jacobian
    return jacobian
