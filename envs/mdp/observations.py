"""Observation terms. Their scaling is fixed, so a policy needs no normaliser."""

import warp as wp
from warp import float64

from asteroid_landing.envs.core.episodes import OBSERVATION_BOUND
from asteroid_landing.envs.core.terms import Constants, Measured, Observation
from asteroid_landing.envs.mdp.reference import descent_velocity

wp.set_module_options({"enable_backward": False})


@wp.func
def compressed(vector: wp.vec3d, resolution: float64) -> wp.vec3d:
    """Return the vector's direction times the log of its length, so that centimetres and kilometres both show."""
    length = wp.length(vector)
    size = wp.min(wp.log(float64(1.0) + length / resolution) / float64(3.0), float64(OBSERVATION_BOUND))
    return vector * (size / wp.max(length, float64(1e-300)))


@wp.func
def compressed_velocity(task: Constants, velocity: wp.vec3d) -> wp.vec3d:
    return compressed(velocity, float64(0.5) * task.max_speed)


@wp.func
def _budgets(task: Constants, measured: Measured) -> wp.vec2d:
    return wp.vec2d(measured.propellant, wp.min(measured.time / task.time_limit, float64(1.0)))


@wp.func
def _offset(task: Constants, measured: Measured) -> wp.vec3d:
    return compressed(measured.offset, task.max_miss)


@wp.func
def _velocity(task: Constants, measured: Measured) -> wp.vec3d:
    return compressed_velocity(task, measured.velocity)


@wp.func
def _velocity_error(task: Constants, measured: Measured) -> wp.vec3d:
    return compressed_velocity(task, measured.velocity - descent_velocity(task, measured.offset, measured.normal))


@wp.func
def _drift(task: Constants, measured: Measured) -> wp.vec3d:
    return compressed_velocity(task, measured.drift * task.step)


@wp.func
def _normal(task: Constants, measured: Measured) -> wp.vec3d:
    return measured.normal


def axis_names(vector: str) -> tuple[str, ...]:
    return tuple(f"{vector}_{axis}" for axis in "xyz")


BUDGETS = Observation(("propellant", "time"), _budgets)
OFFSET = Observation(axis_names("offset"), _offset, of_motion=True, in_asteroid_axes=True)
VELOCITY = Observation(axis_names("velocity"), _velocity, of_motion=True, in_asteroid_axes=True)
VELOCITY_ERROR = Observation(axis_names("velocity_error"), _velocity_error, of_motion=True, in_asteroid_axes=True)
DRIFT = Observation(axis_names("drift"), _drift, of_motion=True, in_asteroid_axes=True)
NORMAL = Observation(axis_names("normal"), _normal)


def state_observations(kind: str, hint: Observation = VELOCITY_ERROR) -> tuple[Observation, ...]:
    """Return the first columns of every task, for the option `observation`. With "guided" they end in `hint`."""
    state = (BUDGETS, OFFSET, VELOCITY)
    return (*state, hint) if kind == "guided" else state
