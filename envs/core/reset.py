"""The kernel that begins an episode: it draws a place, a start, and the domain randomisation."""

import functools
import math
from typing import Any

import numpy as np
import warp as wp
from warp import float64, uint64

from asteroid_landing.envs.core.episodes import Episodes, begin_episode
from asteroid_landing.envs.core.start_regions import StartRegion
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.gpu.dynamics.start import begin_flight
from asteroid_landing.gpu.dynamics.state import Parameters, State
from asteroid_landing.gpu.runtime import streams
from asteroid_landing.gpu.runtime.random import derive, uniform, uniform_in_ball, uniform_in_box
from asteroid_landing.physics.bodies.sites import local_axes

wp.set_module_options({"enable_backward": False})


@wp.struct
class _Place:
    body_index: int
    site: wp.vec3d
    axes: wp.mat33d
    start: wp.vec3d
    slowest: wp.vec3d
    fastest: wp.vec3d
    start_axes: wp.mat33d


@wp.struct
class Draws:
    """What an episode draws from. Ranges are the logs of their ends.

    A range that is all zero is not drawn, so `set_body` holds for it.
    """

    places: wp.array[_Place]
    start_radius: float64
    landers: int  # in one episode
    density: wp.vec2d
    spin: wp.vec2d
    tilt: float64  # one less the cosine of the largest
    sunlight: wp.vec2d
    keeps_sun: bool
    mass: wp.vec2d
    weak: wp.vec2d
    weak_chance: float64
    nominal_spin: wp.vec3d
    wet_mass: float64
    tank: float64


def describe_draws(resolved: ResolvedTask, device: wp.Device) -> Draws:
    """Return the task's places and its ranges of randomisation, as the reset kernel reads them."""
    uncertainty = resolved.config.uncertainty
    world = resolved.world
    draws = Draws()
    draws.places = wp.array([_describe_place(place) for place in resolved.places], dtype=_Place, device=device)
    draws.start_radius = resolved.start_radius
    draws.landers = resolved.landers
    for name in ("density", "spin", "sunlight", "mass", "weak"):
        setattr(draws, name, wp.vec2d(*np.log(uncertainty.range_of(f"{name}_factor"))))
    draws.tilt = 1 - math.cos(math.radians(uncertainty.spin_tilt))
    draws.keeps_sun = world.disturbances.has_given_sun
    draws.weak_chance = uncertainty.weak_chance if resolved.provides("point_mass") else 0.0
    draws.nominal_spin = wp.vec3d(*world.body.spin_rate * world.disturbances.spin_axis())
    draws.wet_mass = world.vehicle.wet_mass
    draws.tank = world.vehicle.wet_mass - world.vehicle.dry_mass
    return draws


def _describe_place(place: StartRegion) -> _Place:
    made = _Place()
    made.body_index = place.body_index
    made.site = wp.vec3d(*place.briefing.site)
    made.axes = wp.mat33d(*local_axes(place.briefing.normal).ravel())
    made.start = wp.vec3d(*place.start.centre)
    made.start_axes = wp.mat33d(*place.start.axes.ravel())
    made.slowest = wp.vec3d(*place.start.velocities[0])
    made.fastest = wp.vec3d(*place.start.velocities[1])
    return made


@wp.func
def _is_drawn(logs: wp.vec2d) -> bool:
    return logs[0] != 0.0 or logs[1] != 0.0


@wp.func
def _factor(logs: wp.vec2d, key: uint64, index: int) -> float64:
    return wp.exp(logs[0] + (logs[1] - logs[0]) * uniform(key, index))


@wp.func
def _draw_parameters(draws: Draws, parameters: Parameters, env: int, key: uint64) -> None:
    if _is_drawn(draws.density):
        parameters.gravity_scale[env] = _factor(draws.density, key, 0)
    if _is_drawn(draws.spin) or draws.tilt > 0.0:
        bearing = float64(6.283185307179586) * uniform(key, 1)
        tilt = wp.acos(float64(1.0) - draws.tilt * uniform(key, 2))
        turn = wp.quat_from_axis_angle(wp.vec3d(wp.cos(bearing), wp.sin(bearing), float64(0.0)), tilt)
        parameters.body_spin[env] = wp.quat_rotate(turn, draws.nominal_spin) * _factor(draws.spin, key, 3)
    if _is_drawn(draws.sunlight):
        parameters.sunlight[env] = _factor(draws.sunlight, key, 4)
        if not draws.keeps_sun:
            parameters.sun_direction[env] = wp.normalize(uniform_in_ball(key, 5))
    if _is_drawn(draws.mass):
        parameters.wet_mass[env] = draws.wet_mass * _factor(draws.mass, key, 8)
        parameters.dry_mass[env] = parameters.wet_mass[env] - draws.tank
    if draws.weak_chance > 0.0:
        loss = wp.vec3d()
        if uniform(key, 9) < draws.weak_chance:
            side = int(float64(6.0) * uniform(key, 10))
            loss[side // 2] = float64(2 * (side % 2) - 1)
        parameters.weak_side[env] = loss
        parameters.weak_share[env] = _factor(draws.weak, key, 11)


@wp.func
def any_start(draws: Draws, env: int, key: uint64) -> tuple[int, uint64]:
    """Pick each of the task's start regions with the same probability."""
    return int(uniform(key, 7) * float64(draws.places.shape[0])), key


@functools.cache
def reset_kernel(choose_place: Any) -> Any:
    """Return the kernel that begins an episode in the environments that `restart` marks.

    Args:
        choose_place: a function like `any_start`. From the draws, the environment and the episode's random key, it
            gives the number of the lander's start region and the lander's own key.
    """

    @wp.kernel(module="unique", enable_backward=False)
    def reset(first: int, draws: Draws, parameters: Parameters, state: State, episodes: Episodes) -> None:
        env = first + wp.tid()
        if not episodes.restart[env]:
            return
        episode_key = begin_episode(episodes, env)
        _draw_parameters(draws, parameters, env, derive(episode_key, uint64(streams.RANDOMISATION)))
        number, key = choose_place(draws, env, episode_key)
        place = draws.places[number]
        episodes.place[env] = number
        episodes.site[env] = place.site
        episodes.axes[env] = place.axes
        episodes.ray_axes[env] = place.axes
        parameters.body_index[env] = place.body_index
        position = place.start + uniform_in_ball(key, 0) * draws.start_radius
        velocity = uniform_in_box(key, 3, place.slowest, place.fastest) * place.start_axes
        begin_flight(parameters, state, env, position, velocity, derive(key, uint64(streams.LANDER)))

    return reset
