"""The flight kernel: one control step of every lander, in the rotating frame of the body."""

from typing import Any

import warp as wp
from warp import float64

from asteroid_landing.gpu.field import Field, gravity_at
from asteroid_landing.gpu.mesh import NO_CONTACT, Mesh, first_contact

wp.set_module_options({"enable_backward": False})

FLYING, TOUCHED, STOPPED = 0, 1, 2
MAX_STAGES = 6
StageVector: Any = wp.types.vector(MAX_STAGES, float64)
StageMatrix: Any = wp.types.matrix((MAX_STAGES, MAX_STAGES), float64)
_Slopes = wp.types.matrix((MAX_STAGES, 3), float64)


@wp.struct
class Tableau:
    stages: int
    matrix: StageMatrix
    weights: StageVector
    nodes: StageVector


@wp.struct
class Model:
    """What all rows share, and what never changes."""

    field: Field
    mesh: Mesh
    pivot: wp.vec3d
    tableau: Tableau
    step: float64
    substeps: int


@wp.struct
class Parameters:
    """What may differ from row to row, and may change between steps."""

    gravity_scale: wp.array[float64]
    spin: wp.array[wp.vec3d]
    wet_mass: wp.array[float64]
    dry_mass: wp.array[float64]
    exhaust_speed: wp.array[float64]
    min_thrust: wp.array[float64]
    max_thrust: wp.array[float64]


@wp.struct
class State:
    command: wp.array[wp.vec3d]  # in units of the maximum thrust
    position: wp.array[wp.vec3d]
    velocity: wp.array[wp.vec3d]
    mass: wp.array[float64]
    time: wp.array[float64]
    thrust: wp.array[wp.vec3d]  # what the engine gave at the start of the last step, N
    status: wp.array[int]  # only FLYING rows move


@wp.func
def begin_flight(parameters: Parameters, state: State, row: int, position: wp.vec3d, velocity: wp.vec3d) -> None:
    state.position[row] = position
    state.velocity[row] = velocity
    state.mass[row] = parameters.wet_mass[row]
    state.time[row] = float64(0.0)
    state.thrust[row] = wp.vec3d()
    state.status[row] = FLYING


@wp.func
def _engine(parameters: Parameters, row: int, command: wp.vec3d) -> wp.vec3d:
    """The thrust that a command gets. Below the minimum it is the nearer of off and the minimum."""
    bounded = command / wp.max(float64(1.0), wp.max(wp.abs(command)))  # so that squaring cannot overflow
    size = wp.min(wp.length(bounded), float64(1.0)) * parameters.max_thrust[row]
    if size < parameters.min_thrust[row]:
        size = wp.where(size + size < parameters.min_thrust[row], float64(0.0), parameters.min_thrust[row])
    return wp.normalize(bounded) * size


@wp.func
def _free_acceleration(model: Model, parameters: Parameters, row: int, r: wp.vec3d, v: wp.vec3d) -> wp.vec3d:
    gravity = gravity_at(model.field, r) * parameters.gravity_scale[row]
    spin = parameters.spin[row]
    return wp.vec3d(gravity[0], gravity[1], gravity[2]) - wp.cross(spin, v + v + wp.cross(spin, r - model.pivot))


@wp.kernel
def advance(first: int, model: Model, parameters: Parameters, state: State) -> None:
    row = first + wp.tid()
    if state.status[row] != FLYING:
        return
    r = state.position[row]
    v = state.velocity[row]
    mass = state.mass[row]
    dry_mass = parameters.dry_mass[row]
    thrust = wp.where(mass > dry_mass, _engine(parameters, row, state.command[row]), wp.vec3d())
    state.thrust[row] = thrust

    elapsed = float64(0.0)
    substep = int(1)
    while substep <= model.substeps:
        flow = wp.length(thrust) / parameters.exhaust_speed[row]
        h = model.step * (float64(substep) / float64(model.substeps)) - elapsed
        runs_dry = flow * h > mass - dry_mass and flow > 0.0
        if runs_dry:  # end the interval there, since Runge-Kutta cannot step over a jump
            h = (mass - dry_mass) / flow
        else:
            substep += 1

        velocities = _Slopes()
        accelerations = _Slopes()
        for stage in range(model.tableau.stages):
            blend = model.tableau.matrix[stage] * h
            stage_r = r + blend * velocities
            stage_v = v + blend * accelerations
            stage_mass = mass - flow * h * model.tableau.nodes[stage]
            velocities[stage] = stage_v
            accelerations[stage] = _free_acceleration(model, parameters, row, stage_r, stage_v) + thrust / stage_mass
        dr = (model.tableau.weights * h) * velocities
        dv = (model.tableau.weights * h) * accelerations

        # The path is the cubic that has the position and velocity of both ends.
        linear = v * h
        cube = dv * h + (linear - dr) * float64(2.0)
        square = dr - linear - cube
        s = first_contact(model.mesh, r, linear, square, cube)
        if s < NO_CONTACT:
            r += (linear + (square + cube * s) * s) * s
            if h > 0.0:
                v += (square * float64(2.0) + cube * (float64(3.0) * s)) * (s / h)
            mass -= flow * h * s
            elapsed += h * s
            state.status[row] = TOUCHED
            break
        r += dr
        v += dv
        elapsed += h
        mass = wp.where(runs_dry, dry_mass, wp.max(mass - flow * h, dry_mass))
        thrust = wp.where(runs_dry, wp.vec3d(), thrust)

    state.position[row] = r
    state.velocity[row] = v
    state.mass[row] = mass
    state.time[row] += elapsed
