"""How a flight begins. Tasks call the functions from their own kernels, and `Simulator.place` runs the kernels."""

import warp as wp
from warp import float64, uint64

from asteroid_landing.gpu.dynamics.rigid.state import NO_FAULT, RigidState
from asteroid_landing.gpu.dynamics.state import FLYING, Parameters, State

wp.set_module_options({"enable_backward": False})


@wp.func
def begin_flight(
    parameters: Parameters, state: State, env: int, position: wp.vec3d, velocity: wp.vec3d, key: uint64
) -> None:
    """Put one lander at its start, with a full tank."""
    state.position[env] = position
    state.velocity[env] = velocity
    state.mass[env] = parameters.wet_mass[env]
    state.time[env] = float64(0.0)
    state.command[env] = wp.vec3d()
    state.thrust[env] = wp.vec3d()
    state.contact_normal[env] = wp.vec3d()
    state.body_spin[env] = parameters.body_spin[env]
    state.body_attitude[env] = wp.vec4d(0.0, 0.0, 0.0, 1.0)
    state.key[env] = key
    state.status[env] = FLYING


@wp.func
def clear_actuators(rigid: RigidState, env: int) -> None:
    """Stop one rigid lander's wheels and pulses, and make its autopilot forget what it has learned."""
    rigid.integral[env] = wp.vec3d()
    rigid.pulses[env] = 0
    rigid.believed_slot[env] = NO_FAULT
    rigid.believed_factor[env] = float64(1.0)
    for channel in range(rigid.carry.shape[1]):
        rigid.carry[env, channel] = float64(0.0)
        rigid.pulse[env, channel] = float64(0.0)
        rigid.firing[env, channel] = wp.vec2d()
        rigid.loss[env, channel] = wp.vec2d()
        rigid.evidence[env, channel] = wp.vec2d()
    for wheel in range(rigid.wheel_momentum.shape[1]):
        rigid.wheel_momentum[env, wheel] = float64(0.0)


@wp.kernel
def begin_where_placed(first: int, parameters: Parameters, state: State) -> None:
    """Begin each flight from the position and velocity in `state`, with the lander's number as its random key."""
    env = first + wp.tid()
    begin_flight(parameters, state, env, state.position[env], state.velocity[env], uint64(env))


@wp.kernel
def begin_unturned(first: int, rigid: RigidState) -> None:
    """Give each rigid lander the asteroid's axes, and no rate against the stars."""
    env = first + wp.tid()
    rigid.attitude[env] = wp.vec4d(0.0, 0.0, 0.0, 1.0)
    rigid.rate[env] = wp.vec3d()
    clear_actuators(rigid, env)
