"""The bookkeeping of a step's Jacobian, around the derivatives that each stage gives of itself."""

import warp as wp
from warp import float64

from asteroid_landing.gpu.dynamics.state import INPUTS, ByInputs, Tangent, VectorByInputs

wp.set_module_options({"enable_backward": False})


@wp.func
def _in_columns(matrix: wp.mat33d, first: int) -> VectorByInputs:
    result = VectorByInputs()
    for env in range(3):
        for column in range(3):
            result[env, first + column] = matrix[env, column]
    return result


@wp.func
def by_command(matrix: wp.mat33d) -> VectorByInputs:
    """Return the derivatives of a vector that depends on the command alone."""
    return _in_columns(matrix, 7)


@wp.func
def first_tangent() -> Tangent:
    """Return the derivatives of the state before the step."""
    mass = ByInputs()
    mass[6] = float64(1.0)
    identity = wp.identity(3, float64)
    return Tangent(_in_columns(identity, 0), _in_columns(identity, 3), mass, ByInputs())


@wp.func
def added(now: Tangent, change: Tangent) -> Tangent:
    return Tangent(
        now.position + change.position, now.velocity + change.velocity, now.mass + change.mass, now.time + change.time
    )


@wp.func
def after_burnout(now: Tangent, thrust: wp.vec3d, flow: float64, mass: float64) -> Tangent:
    """Return the derivatives once the tank is dry. Any propellant that `now` has left means a longer burn."""
    longer = now.mass / flow
    return Tangent(now.position, now.velocity + wp.outer(thrust / mass, longer), ByInputs(), now.time)


@wp.func
def write_jacobian(
    jacobians: wp.array3d[float64], env: int, now: Tangent, thrust: VectorByInputs, commanded: VectorByInputs
) -> None:
    for column in range(INPUTS):
        jacobians[env, 6, column] = now.mass[column]
        jacobians[env, 7, column] = now.time[column]
        for axis in range(3):
            jacobians[env, axis, column] = now.position[axis, column]
            jacobians[env, 3 + axis, column] = now.velocity[axis, column]
            jacobians[env, 8 + axis, column] = thrust[axis, column]
            jacobians[env, 11 + axis, column] = commanded[axis, column]
