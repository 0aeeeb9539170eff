"""The kernel that begins an episode: it draws a place, a start, and the domain randomisation."""

import functools
import math
from typing import Any

import numpy as np
import warp as wp
from warp import float64, uint64

from asteroid_landing.envs.core.episodes import Episodes, begin_episode
from asteroid_landing.envs.core.places import Place
from asteroid_landing.envs.core.task import Rules
from asteroid_landing.gpu.dynamics.start import begin_flight
from asteroid_landing.gpu.dynamics.state import Parameters, State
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
    team: int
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


def describe_draws(rules: Rules, device: wp.Device) -> Draws:
    """Return the task's places and its ranges of randomisation, as the reset kernel reads them."""
    uncertainty = rules.task
    world = rules.world
    draws = Draws()
    draws.places = wp.array([_describe_place(place) for place in rules.places], dtype=_Place, device=device)
    draws.start_radius = rules.start_radius
    draws.team = rules.team
    for name in ("density", "spin", "sunlight", "mass", "weak"):
        setattr(draws, name, wp.vec2d(*np.log(uncertainty.range_of(f"{name}_factor"))))
    draws.tilt = 1 - math.cos(math.radians(uncertainty.spin_tilt))
    draws.keeps_sun = world.disturbances.has_given_sun
    draws.weak_chance = uncertainty.weak_chance
    draws.nominal_spin = wp.vec3d(*world.body.spin_rate * world.disturbances.spin_axis())
    draws.wet_mass = world.vehicle.wet_mass
    draws.tank = world.vehicle.wet_mass - world.vehicle.dry_mass
    return draws


def _describe_place(place: Place) -> _Place:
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
def _draw_parameters(draws: Draws, parameters: Parameters, row: int, key: uint64) -> None:
    if _is_drawn(draws.density):
        parameters.gravity_scale[row] = _factor(draws.density, key, 0)
    if _is_drawn(draws.spin) or draws.tilt > 0.0:
        bearing = float64(6.283185307179586) * uniform(key, 1)
        tilt = wp.acos(float64(1.0) - draws.tilt * uniform(key, 2))
        turn = wp.quat_from_axis_angle(wp.vec3d(wp.cos(bearing), wp.sin(bearing), float64(0.0)), tilt)
        parameters.body_spin[row] = wp.quat_rotate(turn, draws.nominal_spin) * _factor(draws.spin, key, 3)
    if _is_drawn(draws.sunlight):
        parameters.sunlight[row] = _factor(draws.sunlight, key, 4)
        if not draws.keeps_sun:
            parameters.sun_direction[row] = wp.normalize(uniform_in_ball(key, 5))
    if _is_drawn(draws.mass):
        parameters.wet_mass[row] = draws.wet_mass * _factor(draws.mass, key, 8)
        parameters.dry_mass[row] = parameters.wet_mass[row] - draws.tank
    if draws.weak_chance > 0.0:
        loss = wp.vec3d()
        if uniform(key, 9) < draws.weak_chance:
            side = int(float64(6.0) * uniform(key, 10))
            loss[side // 2] = float64(2 * (side % 2) - 1)
        parameters.weak_side[row] = loss
        parameters.weak_share[row] = _factor(draws.weak, key, 11)


@functools.cache
def reset_kernel(choose_place: Any) -> Any:
    """Return the kernel that begins an episode in the rows that `restart` marks.

    Args:
        choose_place: the task's start term. From the draws, the row and the episode's random key, it gives the number
            of the lander's place and the lander's own key.
    """

    @wp.kernel(module="unique", enable_backward=False)
    def reset(first: int, draws: Draws, parameters: Parameters, state: State, episodes: Episodes) -> None:
        row = first + wp.tid()
        if not episodes.restart[row]:
            return
        episode_key = begin_episode(episodes, row)
        _draw_parameters(draws, parameters, row, derive(episode_key, uint64(8)))
        number, key = choose_place(draws, row, episode_key)
        place = draws.places[number]
        episodes.place[row] = number
        episodes.site[row] = place.site
        episodes.axes[row] = place.axes
        episodes.ray_axes[row] = place.axes
        parameters.body_index[row] = place.body_index
        position = place.start + uniform_in_ball(key, 0) * draws.start_radius
        velocity = uniform_in_box(key, 3, place.slowest, place.fastest) * place.start_axes
        begin_flight(parameters, state, row, position, velocity, derive(key, uint64(6)))

    return reset
