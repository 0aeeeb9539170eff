"""The flight kernel: one control step of every lander, in the rotating frame of the body."""

from typing import Any

import warp as wp
from warp import float64, uint64

from asteroid_landing.gpu.engine import commanded_thrust, lasting_errors, thrust_noise
from asteroid_landing.gpu.field import Part, gravity_at
from asteroid_landing.gpu.mesh import NO_CONTACT, Mesh, first_contact, hermite
from asteroid_landing.gpu.patch import Patch, with_patch_contact
from asteroid_landing.gpu.surroundings import Orbiter, Sun, in_shadow, outside_acceleration, seen_from_orbiter

wp.set_module_options({"enable_backward": False})

FLYING, TOUCHED, TOUCHED_COMPANION, STOPPED = range(4)
MAX_STAGES = 5
_SHADOW_BLUR = 0.02  # of the body's radius: how far a lander and the ground may move between two shadow rays
StageVector: Any = wp.types.vector(MAX_STAGES, float64)
StageMatrix: Any = wp.types.matrix((MAX_STAGES, MAX_STAGES), float64)
_Slopes = wp.types.matrix((MAX_STAGES, 3), float64)
_AttitudeSlopes = wp.types.matrix((MAX_STAGES, 4), float64)


@wp.struct
class Tableau:
    stages: int
    matrix: StageMatrix
    weights: StageVector
    nodes: StageVector


@wp.struct
class Ground:
    """A body that rows may fly around."""

    field: wp.array[Part]
    mesh: Mesh
    pivot: wp.vec3d
    inertia: wp.mat33d
    inverse_inertia: wp.mat33d


@wp.struct
class Model:
    """What all rows share, and what never changes."""

    grounds: wp.array[Ground]
    tableau: Tableau
    step: float64
    substeps: int
    tumbles: bool
    has_surroundings: bool
    sun: Sun
    orbiter: Orbiter
    patch: Patch


@wp.struct
class Parameters:
    """What may differ from row to row, and may change between steps."""

    ground: wp.array[int]
    gravity_scale: wp.array[float64]
    spin: wp.array[wp.vec3d]  # when an episode starts
    wet_mass: wp.array[float64]
    dry_mass: wp.array[float64]
    exhaust_speed: wp.array[float64]
    min_thrust: wp.array[float64]
    max_thrust: wp.array[float64]
    thrust_errors: wp.array[wp.vec3d]  # deviations of the strength, the pointing (rad) and the noise
    weak_side: wp.array[wp.vec3d]  # the direction in which the engine gives only `weak_share`, or zero
    weak_share: wp.array[float64]
    sun_direction: wp.array[wp.vec3d]  # in the stars' axes
    sunlight: wp.array[float64]  # a factor on solar pressure


@wp.struct
class State:
    command: wp.array[wp.vec3d]  # in units of the maximum thrust
    position: wp.array[wp.vec3d]
    velocity: wp.array[wp.vec3d]
    mass: wp.array[float64]
    time: wp.array[float64]
    thrust: wp.array[wp.vec3d]  # what the engine gave at the start of the last step, N
    spin: wp.array[wp.vec3d]
    attitude: wp.array[wp.vec4d]  # a quaternion, x first; followed only where there is a Sun or a companion
    key: wp.array[uint64]  # of the episode's thrust errors
    engine_turn: wp.array[wp.vec4d]  # what that key gives for the whole episode: a quaternion,
    engine_strength: wp.array[float64]  # and a factor
    shaded: wp.array[wp.bool]  # by the last shadow ray,
    ray_from: wp.array[wp.vec3d]  # which was cast from here, in the stars' axes,
    ray_time: wp.array[float64]  # at this time
    status: wp.array[int]  # only FLYING rows move


@wp.func
def begin_flight(
    parameters: Parameters, state: State, row: int, position: wp.vec3d, velocity: wp.vec3d, key: uint64
) -> None:
    state.position[row] = position
    state.velocity[row] = velocity
    state.mass[row] = parameters.wet_mass[row]
    state.time[row] = float64(0.0)
    state.command[row] = wp.vec3d()
    state.thrust[row] = wp.vec3d()
    state.spin[row] = parameters.spin[row]
    state.attitude[row] = wp.vec4d(0.0, 0.0, 0.0, 1.0)
    state.key[row] = key
    state.status[row] = FLYING


@wp.struct
class _Motion:
    """What is integrated, or a change in it."""

    r: wp.vec3d
    v: wp.vec3d
    spin: wp.vec3d
    attitude: wp.vec4d


@wp.func
def _motion(r: wp.vec3d, v: wp.vec3d, spin: wp.vec3d, attitude: wp.vec4d) -> _Motion:
    motion = _Motion()
    motion.r = r
    motion.v = v
    motion.spin = spin
    motion.attitude = attitude
    return motion


@wp.func
def _turn(attitude: wp.vec4d) -> wp.quatd:
    return wp.normalize(wp.quatd(attitude[0], attitude[1], attitude[2], attitude[3]))


@wp.func
def _runge_kutta(
    model: Model,
    ground: Ground,
    parameters: Parameters,
    row: int,
    now: _Motion,
    time: float64,
    mass: float64,
    thrust: wp.vec3d,
    pressure: float64,
    h: float64,
) -> _Motion:
    """The change over `h` seconds."""
    flow = wp.length(thrust) / parameters.exhaust_speed[row]
    sunward = parameters.sun_direction[row]
    dr = _Slopes()
    dv = _Slopes()
    dspin = _Slopes()
    dattitude = _AttitudeSlopes()
    for stage in range(model.tableau.stages):
        blend = model.tableau.matrix[stage] * h
        r = now.r + blend * dr
        v = now.v + blend * dv
        spin = now.spin
        elapsed = h * model.tableau.nodes[stage]
        stage_mass = mass - flow * elapsed
        gravity = gravity_at(ground.field, r) * parameters.gravity_scale[row]
        acceleration = wp.vec3d(gravity[0], gravity[1], gravity[2]) + thrust / stage_mass
        if model.tumbles:
            spin += blend * dspin
            dspin[stage] = ground.inverse_inertia * wp.cross(ground.inertia * spin, spin)
            acceleration -= wp.cross(dspin[stage], r - ground.pivot)
        if model.has_surroundings:
            q = now.attitude + blend * dattitude
            rate = wp.quatd(q[0], q[1], q[2], q[3]) * wp.quatd(spin * float64(0.5), float64(0.0))
            dattitude[stage] = wp.vec4d(rate[0], rate[1], rate[2], rate[3])
            push = pressure * parameters.wet_mass[row] / stage_mass
            acceleration += outside_acceleration(
                model.orbiter, _turn(q), time + elapsed, r - ground.pivot, sunward, push, model.sun.tide
            )
        dr[stage] = v
        dv[stage] = acceleration - wp.cross(spin, v + v + wp.cross(spin, r - ground.pivot))
    weights = model.tableau.weights * h
    return _motion(weights * dr, weights * dv, weights * dspin, weights * dattitude)


@wp.func
def _moved(now: _Motion, change: _Motion, share: float64) -> _Motion:
    attitude = wp.normalize(now.attitude + change.attitude * share)
    return _motion(now.r + change.r * share, now.v + change.v * share, now.spin + change.spin * share, attitude)


@wp.func
def _over_orbiter(model: Model, now: _Motion, time: float64) -> tuple[wp.vec3d, wp.vec3d]:
    turn, arm = _turn(now.attitude), now.r - model.grounds[0].pivot
    r, v = seen_from_orbiter(
        model.orbiter, time, wp.quat_rotate(turn, arm), wp.quat_rotate(turn, now.v + wp.cross(now.spin, arm))
    )
    return r, v


@wp.func
def _orbiter_contact(model: Model, now: _Motion, change: _Motion, time: float64, h: float64) -> float64:
    r, v = _over_orbiter(model, now, time)
    end_r, end_v = _over_orbiter(model, _moved(now, change, float64(1.0)), time + h)
    linear, square, cube = hermite(v, end_r - r, end_v - v, h)
    return first_contact(model.orbiter.mesh, r, linear, square, cube)


@wp.func
def _is_shaded(
    model: Model,
    ground: Ground,
    parameters: Parameters,
    state: State,
    row: int,
    now: _Motion,
    time: float64,
    h: float64,
) -> bool:
    """In the middle of the step. A ray costs as much as the rest of it, so its answer serves for a short way."""
    turn, middle, sunward = _turn(now.attitude), now.r + now.v * (h * float64(0.5)), parameters.sun_direction[row]
    away = wp.quat_rotate(turn, middle - ground.pivot)
    moved = (
        wp.length(away - state.ray_from[row]) + wp.length(now.spin) * (time - state.ray_time[row]) * ground.mesh.radius
    )
    if time == 0.0 or model.orbiter.present or moved > float64(_SHADOW_BLUR) * ground.mesh.radius:
        state.shaded[row] = in_shadow(model.orbiter, ground.mesh, ground.pivot, turn, time, middle, sunward)
        state.ray_from[row] = away
        state.ray_time[row] = time
    return state.shaded[row]


@wp.kernel
def advance(first: int, model: Model, parameters: Parameters, state: State) -> None:
    row = first + wp.tid()
    if state.status[row] != FLYING:
        return
    now = _motion(state.position[row], state.velocity[row], state.spin[row], state.attitude[row])
    ground = model.grounds[parameters.ground[row]]
    began = state.time[row]
    mass = state.mass[row]
    dry_mass = parameters.dry_mass[row]
    thrust = wp.vec3d()
    if mass > dry_mass:
        thrust = commanded_thrust(state.command[row], parameters.min_thrust[row], parameters.max_thrust[row])
    weak = parameters.weak_side[row]
    thrust -= weak * (wp.max(wp.dot(thrust, weak), float64(0.0)) * (float64(1.0) - parameters.weak_share[row]))
    if wp.max(parameters.thrust_errors[row]) > 0.0:
        if began == 0.0:
            turn, strength = lasting_errors(parameters.thrust_errors[row], state.key[row])
            state.engine_turn[row] = wp.vec4d(turn[0], turn[1], turn[2], turn[3])
            state.engine_strength[row] = strength
        noise = thrust_noise(
            thrust, parameters.thrust_errors[row][2], state.key[row], int(wp.round(began / model.step))
        )
        thrust = wp.quat_rotate(_turn(state.engine_turn[row]), thrust) * state.engine_strength[row] + noise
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
        pressure = model.sun.pressure * parameters.sunlight[row]
        if pressure > 0.0:  # noqa: SIM102 (the ray is cast only when needed)
            if _is_shaded(model, ground, parameters, state, row, now, began + elapsed, h):
                pressure = float64(0.0)
        change = _runge_kutta(model, ground, parameters, row, now, began + elapsed, mass, thrust, pressure, h)

        linear, square, cube = hermite(now.v, change.r, change.v, h)
        s = first_contact(ground.mesh, now.r, linear, square, cube)
        if model.patch.points > 0:
            s = with_patch_contact(model.patch, row, s, now.r, linear, square, cube)
        status = int(TOUCHED)
        if model.orbiter.present:
            other = _orbiter_contact(model, now, change, began + elapsed, h)
            status = wp.where(other < s, TOUCHED_COMPANION, TOUCHED)
            s = wp.min(s, other)
        if s < NO_CONTACT:
            r = now.r + (linear + (square + cube * s) * s) * s
            v = now.v + (square * float64(2.0) + cube * (float64(3.0) * s)) * wp.where(h > 0.0, s / h, float64(0.0))
            now = _moved(now, change, s)
            now.r = r
            now.v = v
            mass -= flow * h * s
            elapsed += h * s
            state.status[row] = status
            break
        now = _moved(now, change, float64(1.0))
        elapsed += h
        mass = wp.where(runs_dry, dry_mass, wp.max(mass - flow * h, dry_mass))
        thrust = wp.where(runs_dry, wp.vec3d(), thrust)

    state.position[row] = now.r
    state.velocity[row] = now.v
    state.spin[row] = now.spin
    state.attitude[row] = now.attitude
    state.mass[row] = mass
    state.time[row] = began + elapsed
