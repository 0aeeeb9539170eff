"""The observation terms of a rigid lander."""

import functools
from typing import Any

import warp as wp
from warp import float64

from asteroid_landing.envs.core.fusion import fused_function
from asteroid_landing.envs.core.terms import Constants, Measured, Observation
from asteroid_landing.envs.mdp.observations import axis_names, compressed
from asteroid_landing.gpu.dynamics.quaternions import as_rotation
from asteroid_landing.physics import Lander

wp.set_module_options({"enable_backward": False})


@wp.func
def _in_lander_axes(data: Any, env: int, vector: wp.vec3d) -> wp.vec3d:
    return wp.quat_rotate_inv(as_rotation(data.rigid_lander.rigid.measured_attitude[env]), vector)


@functools.cache
def in_lander_axes(term: Observation) -> Observation:
    """Return an observation of a vector in the lander's axes, where an action that passes the autopilot by is too."""
    function = term.function
    takes_data = len(function.input_types) == 3

    @fused_function
    def turned(task: Constants, measured: Measured, data: Any) -> wp.vec3d:
        if wp.static(takes_data):
            return _in_lander_axes(data, measured.env, function(task, measured, data))
        else:
            return _in_lander_axes(data, measured.env, function(task, measured))

    return Observation(tuple(f"lander_{name}" for name in term.names), turned, of_motion=True)


@wp.func
def _up(task: Constants, measured: Measured, data: Any) -> wp.vec3d:
    return _in_lander_axes(data, measured.env, measured.normal)


@wp.func
def _east(task: Constants, measured: Measured, data: Any) -> wp.vec3d:
    return _in_lander_axes(data, measured.env, data.rigid_lander.axes[measured.env][0])


@wp.func
def _rate(task: Constants, measured: Measured, data: Any) -> wp.vec3d:
    return compressed(data.rigid_lander.rigid.measured_rate[measured.env], data.rigid_lander.max_rate)


@functools.cache
def _wheel_momenta(wheels: int) -> Observation:
    vector: Any = wp.types.vector(wheels, float64)

    @fused_function
    def momenta(task: Constants, measured: Measured, data: Any) -> vector:
        shares = vector()
        for wheel in range(wheels):
            shares[wheel] = (
                data.rigid_lander.rigid.wheel_momentum[measured.env, wheel]
                / data.rigid_lander.lander.wheels[wheel].max_momentum
            )
        return shares

    return Observation(tuple(f"wheel_{wheel}" for wheel in range(wheels)), momenta)


@functools.cache
def _believed_losses(thrusters: int) -> Observation:
    vector: Any = wp.types.vector(thrusters, float64)

    @fused_function
    def losses(task: Constants, measured: Measured, data: Any) -> vector:
        shares = vector()
        for thruster in range(thrusters):
            if data.rigid_lander.slots[thruster] == data.rigid_lander.rigid.believed_slot[measured.env]:
                shares[thruster] = float64(1.0) - data.rigid_lander.rigid.believed_factor[measured.env]
        return shares

    return Observation(tuple(f"loss_{thruster}" for thruster in range(thrusters)), losses)


def attitude_observations(lander: Lander, autopilot: str) -> tuple[Observation, ...]:
    """Return the site's up and east in lander axes, the rate, the wheels' momenta, and what is believed of a fault."""
    terms = [
        Observation(axis_names("up"), _up),
        Observation(axis_names("east"), _east),
        Observation(axis_names("rate"), _rate),
    ]
    if lander.wheels:
        terms.append(_wheel_momenta(len(lander.wheels)))
    if autopilot != "plain":
        terms.append(_believed_losses(len(lander.thrusters)))
    return tuple(terms)
