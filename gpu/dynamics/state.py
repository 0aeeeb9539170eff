"""The data of the simulator: what is constant (`Model`), set for each lander (`Parameters`) and changing (`State`).

"Body" always means the asteroid. Vectors are in its rotating frame and in SI units, unless a comment says otherwise.
"""

from typing import Any

import warp as wp
from warp import float64, uint64

from asteroid_landing.gpu.dynamics.third_bodies import CompanionModel, Sun
from asteroid_landing.gpu.geometry.mesh import Mesh
from asteroid_landing.gpu.geometry.terrain import Patch
from asteroid_landing.gpu.gravity.field import Part
from asteroid_landing.gpu.gravity.octree import Cell

wp.set_module_options({"enable_backward": False})

FLYING, TOUCHED, TOUCHED_COMPANION, STOPPED = range(4)
MAX_STAGES = 5
StageVector: Any = wp.types.vector(MAX_STAGES, float64)
StageMatrix: Any = wp.types.matrix((MAX_STAGES, MAX_STAGES), float64)

INPUTS = 10  # of a step: the position, the velocity, the mass and the command
OUTPUTS = 14  # the position, the velocity, the mass, the time, the thrust, and the thrust of a perfect engine
ByInputs: Any = wp.types.vector(INPUTS, float64)
VectorByInputs: Any = wp.types.matrix((3, INPUTS), float64)


@wp.struct
class Tableau:
    """The Butcher tableau of an explicit Runge-Kutta method."""

    stages: int
    matrix: StageMatrix
    weights: StageVector
    nodes: StageVector


@wp.struct
class BodyModel:
    """An asteroid that landers may fly around."""

    field: wp.array[Part]
    mesh: Mesh
    pivot: wp.vec3d  # a point of the spin axis
    inertia: wp.mat33d
    inverse_inertia: wp.mat33d


@wp.struct
class Model:
    """What all landers share, and what never changes."""

    bodies: wp.array[BodyModel]
    tableau: Tableau
    step: float64
    substeps: int
    tumbles: bool
    has_third_bodies: bool
    sun: Sun
    companion: CompanionModel
    patch: Patch


@wp.struct
class Parameters:
    """What may differ from lander to lander, and may change between steps."""

    body_index: wp.array[int]  # among the model's bodies
    step: wp.array[float64]  # how long a command is held; in a task, always the model's control period
    gravity_scale: wp.array[float64]
    body_spin: wp.array[wp.vec3d]  # when an episode starts
    wet_mass: wp.array[float64]
    dry_mass: wp.array[float64]
    exhaust_speed: wp.array[float64]
    min_thrust: wp.array[float64]
    max_thrust: wp.array[float64]
    thrust_errors: wp.array[wp.vec3d]  # deviations of the strength, the pointing (rad) and the noise
    weak_side: wp.array[wp.vec3d]  # the direction in which the engine gives only `weak_share`, or zero
    weak_share: wp.array[float64]
    sun_direction: wp.array[wp.vec3d]  # in inertial axes
    sunlight: wp.array[float64]  # a factor on solar pressure
    external_force: wp.array[wp.vec3d]  # N, held over the step; it burns no propellant


@wp.struct
class State:
    """What changes as the landers fly."""

    command: wp.array[wp.vec3d]  # in units of the maximum thrust
    position: wp.array[wp.vec3d]  # after a contact, this is the point of contact
    velocity: wp.array[wp.vec3d]
    mass: wp.array[float64]
    time: wp.array[float64]
    thrust: wp.array[wp.vec3d]  # what the engine gave at the start of the last step
    previous_position: wp.array[wp.vec3d]  # before the last step that the lander flew, as are the next three
    previous_velocity: wp.array[wp.vec3d]
    previous_mass: wp.array[float64]
    previous_time: wp.array[float64]
    contact_normal: wp.array[wp.vec3d]  # the outward unit normal where the lander touched, and zero before
    body_spin: wp.array[wp.vec3d]
    body_attitude: wp.array[wp.vec4d]  # a quaternion, x first; followed only where there is a Sun or a companion
    key: wp.array[uint64]  # the random key of the episode's engine and sensor errors
    engine_turn: wp.array[wp.vec4d]  # the engine's misalignment in this episode, as a quaternion
    engine_strength: wp.array[float64]  # the factor on its thrust in this episode
    shaded: wp.array[wp.bool]  # the answer of the last shadow ray
    ray_from: wp.array[wp.vec3d]  # where that ray was cast from, in inertial axes
    ray_time: wp.array[float64]  # when it was cast
    status: wp.array[int]  # only FLYING landers move


@wp.struct
class Surroundings:
    """What one lander's last step learned about the body around it. It only saves time, so it is never stored."""

    body_index: int
    cell: Cell  # of the gravity octree
    clear_centre: wp.vec3d  # of a ball that holds no face of the body
    clear_radius: float64


@wp.struct
class Motion:
    """The part of one lander's state that is integrated, or a change in it."""

    position: wp.vec3d
    velocity: wp.vec3d
    body_spin: wp.vec3d
    body_attitude: wp.vec4d


@wp.struct
class Tangent:
    """The derivatives of one lander's state by the INPUTS of a step, which are its columns."""

    position: VectorByInputs
    velocity: VectorByInputs
    mass: ByInputs
    time: ByInputs


@wp.func
def moved(now: Motion, change: Motion, share: float64) -> Motion:
    """Return `now` after this share of `change`."""
    return Motion(
        now.position + change.position * share,
        now.velocity + change.velocity * share,
        now.body_spin + change.body_spin * share,
        wp.normalize(now.body_attitude + change.body_attitude * share),
    )
