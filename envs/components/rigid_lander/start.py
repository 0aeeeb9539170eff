"""The kernel that begins a rigid lander's episode: it draws the attitude, the rate, and every hidden error."""

import math
from typing import Any

import warp as wp
from warp import float64, uint64

from asteroid_landing.envs.core.episodes import Episodes
from asteroid_landing.gpu.dynamics.quaternions import as_vector, turn_by
from asteroid_landing.gpu.dynamics.rigid.state import NO_FAULT, RigidState
from asteroid_landing.gpu.dynamics.start import clear_actuators
from asteroid_landing.gpu.dynamics.state import State
from asteroid_landing.gpu.runtime import streams
from asteroid_landing.gpu.runtime.random import derive, normal, normal_vector, uniform, uniform_in_ball, uniform_in_box

wp.set_module_options({"enable_backward": False})

_WHOLE_FLIGHTS = 0.2  # the share of starts that `nearest_start` leaves alone. They take about half of the steps


@wp.struct
class RigidDraws:
    """The sizes of what is drawn, in SI units."""

    turn: float64  # negative for any attitude
    rate: float64
    nearest: float64  # the least fraction of its distance to which a start is moved
    strength: float64
    inertia: float64
    centre: float64
    faulty_slots: wp.array[int]  # of which a fault takes one
    fault_chance: float64
    fault_factor: float64
    fault_is_stuck: bool
    fault_time: float64
    gyro: wp.vec3d  # the deviations of its bias, scale and alignment
    tracker_bias: float64
    standoff: float64


def describe_rigid_draws(resolved: Any, device: wp.Device) -> RigidDraws:
    """Return the options of a `ResolvedTask`, as `begin_rigid` reads them."""
    task = resolved.task
    lander = resolved.world.rigid.lander
    slots = lander.layout.slots
    draws = RigidDraws()
    draws.turn = -1.0 if task.start_turn == 180 else math.radians(task.start_turn)
    draws.rate = task.start_rate
    draws.nearest = task.nearest_start
    draws.strength = task.strength_error
    draws.inertia = task.inertia_error
    draws.centre = task.centre_error
    faulty = slots if task.fault_thruster is None else [slots[task.fault_thruster]]
    draws.faulty_slots = wp.array(faulty, dtype=int, device=device)
    draws.fault_chance = 0.0 if task.fault == "none" else task.fault_chance
    draws.fault_factor = {"weak": task.fault_factor, "dead": 0.0}.get(task.fault, 1.0)
    draws.fault_is_stuck = task.fault == "stuck"
    draws.fault_time = task.fault_time
    draws.gyro = wp.vec3d(
        math.radians(task.gyro_bias) / 3600, task.gyro_scale_error, math.radians(task.gyro_misalignment)
    )
    draws.tracker_bias = math.radians(task.tracker_bias)
    draws.standoff = 2 * lander.reach if task.provides("touchdown") else 0.0
    return draws


@wp.func
def _within(size: float64, key: uint64, index: int) -> wp.vec3d:
    return uniform_in_box(key, index, wp.vec3d(-size), wp.vec3d(size))


@wp.func
def _draw_errors(draws: RigidDraws, rigid: RigidState, env: int, key: uint64) -> None:
    rigid.centre_offset[env] = _within(draws.centre, key, 0)
    factors = wp.vec3d(float64(1.0)) + _within(draws.inertia, key, 3)
    rigid.inertia_scale[env] = wp.vec3d(wp.sqrt(factors[0]), wp.sqrt(factors[1]), wp.sqrt(factors[2]))
    rigid.gyro_bias[env] = normal_vector(key, 6) * draws.gyro[0]
    scale = wp.diag(normal_vector(key, 12) * draws.gyro[1])
    rigid.gyro_distortion[env] = scale + wp.skew(normal_vector(key, 18) * draws.gyro[2])
    rigid.tracker_bias[env] = normal_vector(key, 24) * draws.tracker_bias

    has_fault = uniform(key, 30) < draws.fault_chance
    slot = draws.faulty_slots[int(uniform(key, 31) * float64(draws.faulty_slots.shape[0]))]
    rigid.fault_slot[env] = wp.where(has_fault, slot, NO_FAULT)
    rigid.fault_factor[env] = wp.where(has_fault, draws.fault_factor, float64(1.0))
    rigid.fault_is_stuck[env] = has_fault and draws.fault_is_stuck
    rigid.fault_time[env] = draws.fault_time
    for channel in range(rigid.strength.shape[1]):
        errors = _within(draws.strength, key, 32 + 3 * channel)
        rigid.strength[env, channel] = wp.vec2d(float64(1.0) + errors[0], float64(1.0) + errors[1])


@wp.kernel
def begin_rigid(first: int, draws: RigidDraws, state: State, episodes: Episodes, rigid: RigidState) -> None:
    env = first + wp.tid()
    if not episodes.restart[env]:
        return
    key = derive(state.key[env], uint64(streams.ATTITUDE_START))
    if draws.nearest < 1.0 and uniform(key, 16) > _WHOLE_FLIGHTS:
        fraction = wp.pow(draws.nearest, wp.sqrt(uniform(key, 15)))  # mostly near, since far episodes are long
        state.position[env] = episodes.site[env] + (state.position[env] - episodes.site[env]) * fraction
        state.velocity[env] = state.velocity[env] * wp.pow(fraction, float64(0.6))  # it can still stop in time
    upright = wp.quat_from_matrix(wp.transpose(episodes.axes[env]))
    turn = wp.normalize(wp.quatd(normal_vector(key, 0), normal(key, 6)))
    if draws.turn >= 0.0:
        turn = turn_by(uniform_in_ball(key, 8) * draws.turn)
    rigid.attitude[env] = as_vector(upright * turn)
    rigid.wanted_attitude[env] = as_vector(upright)
    rigid.rate[env] = _within(draws.rate, key, 11)
    rigid.start_attitude[env] = rigid.attitude[env]
    rigid.start_rate[env] = rigid.rate[env]
    rigid.site_normal[env] = episodes.axes[env][2]
    episodes.standoff[env] = draws.standoff
    clear_actuators(rigid, env)
    _draw_errors(draws, rigid, env, derive(key, uint64(14)))
