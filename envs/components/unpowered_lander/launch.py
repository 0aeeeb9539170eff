"""The kernel that carries out an action: it releases a lander that is still held, and makes a resting one hop."""

from typing import Any

import warp as wp
from warp import float64, uint64

from asteroid_landing.envs.core.episodes import Episodes
from asteroid_landing.envs.onboard.deployment import ACTION_WIDTH
from asteroid_landing.gpu.dynamics.quaternions import as_vector, turn_by
from asteroid_landing.gpu.dynamics.rigid.state import RigidState
from asteroid_landing.gpu.dynamics.state import FLYING, Model, State
from asteroid_landing.gpu.dynamics.surface.start import take_off
from asteroid_landing.gpu.dynamics.surface.state import CRASHED, RESTING, Settling, tangent_axes
from asteroid_landing.gpu.geometry.mesh import clearance, hit_mesh
from asteroid_landing.gpu.geometry.terrain import covers, height_above
from asteroid_landing.gpu.runtime import streams
from asteroid_landing.gpu.runtime.random import derive, normal, normal_vector, uniform

wp.set_module_options({"enable_backward": False})

_Action: Any = wp.types.vector(ACTION_WIDTH, float64)


@wp.struct
class Orders:
    action: wp.array[_Action]
    done: wp.array[int]  # the number of actions carried out: the release, and then the hops


@wp.struct
class Launcher:
    """The scales of `DeploymentBriefing`, and the standard deviations of the errors, in SI units and radians."""

    release_arc: float64
    release_speed: float64
    hop_speed: float64
    reach: float64
    position_error: float64
    velocity_error: float64
    rate: float64
    is_upright: bool  # it leaves so that it will stand on the site after `fall_time`
    fall_time: float64
    hop_speed_error: float64
    hop_pointing_error: float64


@wp.func
def _bounded(action: _Action) -> _Action:
    """Return the action within its box. A velocity that is too great keeps its direction."""
    one = float64(1.0)
    velocity = wp.vec3d(action[2], action[3], action[4])
    velocity /= wp.max(wp.max(wp.abs(velocity)), one)
    return _Action(
        wp.clamp(action[0], -one, one), wp.clamp(action[1], -one, one), velocity[0], velocity[1], velocity[2]
    )


@wp.func
def _carried(arm: wp.vec3d, east: float64, north: float64) -> wp.vec3d:
    """Return `arm`, turned by these angles towards its own east and north."""
    up = wp.normalize(arm)
    eastwards = wp.vec3d(-up[1], up[0], float64(0.0))
    eastwards = wp.where(wp.length(eastwards) > 1e-9, wp.normalize(eastwards), wp.vec3d(0.0, 1.0, 0.0))
    return wp.quat_rotate(turn_by(wp.cross(up, eastwards) * east - eastwards * north), arm)


@wp.func
def _is_in_the_ground(model: Model, env: int, position: wp.vec3d, reach: float64) -> bool:
    if model.patch.points > 0 and covers(model.patch, position):
        return height_above(model.patch, env, position) < float64(3.0) * reach  # it is measured straight down
    mesh = model.bodies[0].mesh
    outwards = wp.normalize(position - mesh.centre)
    _distance, facing = hit_mesh(mesh, position, outwards)
    is_inside = wp.dot(facing, outwards) > 0.0
    return is_inside or clearance(mesh, position, float64(2.0) * reach + float64(1e-4) * mesh.radius) < reach


@wp.func
def _release(
    launcher: Launcher,
    model: Model,
    state: State,
    rigid: RigidState,
    env: int,
    up: wp.vec3d,
    key: uint64,
    action: _Action,
) -> None:
    pivot = model.bodies[0].pivot
    arm = _carried(state.position[env] - pivot, action[0] * launcher.release_arc, action[1] * launcher.release_arc)
    state.position[env] = pivot + arm + normal_vector(key, 0) * launcher.position_error
    gained = wp.vec3d(action[2], action[3], action[4]) * launcher.release_speed
    state.velocity[env] = state.velocity[env] + gained + normal_vector(key, 6) * launcher.velocity_error

    attitude = wp.normalize(wp.quatd(normal_vector(key, 12), normal(key, 18)))  # uniform over all attitudes
    rate = normal_vector(key, 20) * launcher.rate
    if launcher.is_upright:
        heading = turn_by(up * (float64(6.283185307179586) * uniform(key, 26)))
        standing = heading * wp.quat_from_matrix(wp.transpose(tangent_axes(up)))
        attitude = turn_by(state.body_spin[env] * launcher.fall_time) * standing
        rate = wp.vec3d(float64(0.0), float64(0.0), rate[2])
    rigid.attitude[env] = as_vector(attitude)
    rigid.rate[env] = rate


@wp.func
def _hop_velocity(launcher: Launcher, up: wp.vec3d, friction: float64, key: uint64, action: _Action) -> wp.vec3d:
    """The ground can only push, and only within the cone of friction. Beyond that the lander's feet would slip."""
    wanted = wp.vec3d(action[2], action[3], action[4])
    speed = wp.min(wp.length(wanted), float64(1.0)) * launcher.hop_speed
    speed *= wp.max(float64(1.0) + normal(key, 0) * launcher.hop_speed_error, float64(0.0))
    velocity = wp.quat_rotate(
        turn_by(normal_vector(key, 2) * launcher.hop_pointing_error), wp.normalize(wanted) * speed
    )
    rising = wp.max(wp.dot(velocity, up), float64(0.0))
    along = velocity - up * wp.dot(velocity, up)
    return up * rising + wp.normalize(along) * wp.min(wp.length(along), friction * rising)


@wp.kernel
def launch(
    first: int,
    launcher: Launcher,
    orders: Orders,
    model: Model,
    state: State,
    rigid: RigidState,
    settling: Settling,
    episodes: Episodes,
) -> None:
    env = first + wp.tid()
    status = state.status[env]
    if status != FLYING and status != RESTING:
        return
    action = _bounded(orders.action[env])
    key = derive(derive(state.key[env], uint64(streams.RELEASE)), uint64(orders.done[env]))
    orders.done[env] = orders.done[env] + 1
    take_off(state, settling, env)
    if status == RESTING:
        friction = settling.material[env].friction
        state.velocity[env] = _hop_velocity(launcher, state.contact_normal[env], friction, key, action)
        return
    _release(launcher, model, state, rigid, env, episodes.axes[env][2], key, action)
    if _is_in_the_ground(model, env, state.position[env], launcher.reach):
        state.status[env] = CRASHED
