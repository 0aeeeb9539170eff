"""Landing-v0: from a few kilometres up, touch down softly on a given site of a known body."""

import dataclasses
import itertools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import warp as wp
from warp import float64

from asteroid_landing.envs import eros_case
from asteroid_landing.envs.episodes import (
    ESCAPED,
    LANDED,
    OFF_SITE,
    TIMEOUT,
    TOO_FAST,
    UNDECIDED,
    Episodes,
    begin_episode,
    end_episode,
    observe_vector,
)
from asteroid_landing.envs.feasibility import warn_if_unflyable
from asteroid_landing.envs.task import Rules, Task
from asteroid_landing.gpu.flight import TOUCHED, TOUCHED_COMPANION, Parameters, State, begin_flight
from asteroid_landing.gpu.random import derive, uniform_in_ball, uniform_in_box
from asteroid_landing.physics import Body, checks
from asteroid_landing.physics.sites import Site, gentle_site, site_at, site_near

wp.set_module_options({"enable_backward": False})

Vector = tuple[float, float, float]


@dataclass(frozen=True, kw_only=True)
class Landing(Task):
    """Touch down softly on a given site of a known body."""

    name: ClassVar[str] = "Landing-v0"

    site: Vector | None = None
    """The site is the surface point nearest to this, m."""
    latitude: float | None = None
    """Of the site, in place of a point: planetocentric degrees."""
    longitude: float | None = None
    """Degrees east from +x."""
    start_height: float | None = None
    """In place of a start: this far along the site's normal, m."""
    start: Vector | None = None
    """The centre of the ball that episodes start in, m."""
    start_radius: float | None = None
    """m."""
    start_velocity: tuple[Vector, Vector] | None = None
    """The lowest and the highest start velocity on each body axis, m/s."""
    max_miss: float | None = None
    """The farthest from the site that a landing may be, m."""
    max_speed: float | None = None
    """The fastest that a landing may be, m/s."""
    time_limit: float | None = None
    """s."""

    def resolve(self) -> "LandingRules":
        body = self.load_body()
        nominal = self._nominal(body)
        on_eros = self.is_named and eros_case.applies_to(nominal)
        scale = eros_case.Scale() if on_eros else eros_case.Scale.of(nominal)

        site = self._given_site(body)
        if site is None and on_eros:
            site, (centre, velocities, axes) = site_near(body, eros_case.TARGET), eros_case.published_start()
        else:
            site = site or gentle_site(nominal)
            centre, velocities, axes = eros_case.carried_start(site, scale)
        if self.start is not None and self.start_height is not None:
            raise ValueError("give start or start_height, not both")
        if self.start is not None:
            centre = checks.vector("start", self.start)
        if self.start_height is not None:
            centre = site.position + checks.positive("start_height", self.start_height) * site.normal
        if self.start_velocity is not None:
            velocities, axes = _velocity_box(self.start_velocity), np.eye(3)

        options = {
            name: value if getattr(self, name) is None else getattr(self, name)
            for name, value in eros_case.scaled_case(scale).items()
        }
        limits = {name: checks.positive(name, options[name]) for name in ("time_limit", "max_miss", "max_speed")}
        radius = checks.positive("start_radius", options["start_radius"], or_zero=True)
        task = dataclasses.replace(self, **options)
        world = task._world(body)
        world.check_clear(centre[None], radius)
        briefing = task._briefing(world, site, **limits)
        warn_if_unflyable(world, briefing, centre, np.array(list(itertools.product(*velocities.T))) @ axes)
        return LandingRules(
            task=task,
            world=world,
            briefing=briefing,
            start_centre=centre,
            start_radius=radius,
            start_velocity=velocities,
            start_axes=axes,
            region=max(10_000 * scale.length, 3 * (float(np.linalg.norm(centre - site.position)) + radius)),
        )

    def _given_site(self, body: Body) -> Site | None:
        if self.latitude is None and self.longitude is None:
            return None if self.site is None else site_near(body, self.site)
        if self.latitude is None or self.longitude is None or self.site is not None:
            raise ValueError("give the site as a point, or as both latitude and longitude")
        return site_at(body, self.latitude, self.longitude)


def _velocity_box(corners: tuple[Vector, Vector]) -> np.ndarray:
    if not hasattr(corners, "__len__") or len(corners) != 2:
        raise ValueError(f"start_velocity must be a lowest and a highest velocity, not {corners!r}")
    low, high = (checks.vector("each end of start_velocity", corner) for corner in corners)
    if (low > high).any():
        raise ValueError(f"start_velocity's lowest value {low.tolist()} exceeds its highest {high.tolist()}")
    return np.stack([low, high])


@wp.struct
class _Constants:
    site: wp.vec3d
    normal: wp.vec3d
    start: wp.vec3d
    start_radius: float64
    slowest: wp.vec3d
    fastest: wp.vec3d
    start_axes: wp.mat33d
    region: float64
    time_limit: float64
    max_miss: float64
    max_speed: float64
    cruise: float64  # the reference's top speed,
    braking: float64  # its deceleration,
    settling: float64  # and the time constant of its last metres
    sparse: bool


@wp.func
def _reference_velocity(task: _Constants, offset: wp.vec3d) -> wp.vec3d:
    """Steers to above the site and slows with range, after Gaudet, Linares and Furfaro (2020). It knows no gravity."""
    height = wp.dot(offset, task.normal)
    sideways = offset - task.normal * height
    descent = height + float64(0.3) * (task.max_miss - wp.length(sideways))
    heading = -wp.normalize(sideways * float64(2.0) + task.normal * descent)
    knee = task.braking * task.settling
    speed = wp.sqrt(float64(2.0) * task.braking * wp.length(offset) + knee * knee) - knee
    return heading * (float64(0.3) * task.max_speed + task.cruise * wp.tanh(speed / task.cruise))


@wp.func
def _log_size(size: float64, resolution: float64) -> float64:
    return wp.log(float64(1.0) + size / resolution)


@wp.kernel
def _start(first: int, task: _Constants, parameters: Parameters, state: State, episodes: Episodes) -> None:
    row = first + wp.tid()
    if episodes.restart[row]:
        key = begin_episode(episodes, row)
        position = task.start + uniform_in_ball(key, 0) * task.start_radius
        velocity = uniform_in_box(key, 3, task.slowest, task.fastest) * task.start_axes
        begin_flight(parameters, state, row, position, velocity, derive(key, wp.uint64(6)))


@wp.kernel
def _judge(first: int, task: _Constants, parameters: Parameters, state: State, episodes: Episodes) -> None:
    row = first + wp.tid()
    if episodes.outcome[row] != UNDECIDED:
        episodes.reward[row] = float64(0.0)
        return
    offset = state.position[row] - task.site
    miss = wp.length(offset)
    speed = wp.length(state.velocity[row])

    outcome = int(UNDECIDED)
    if state.status[row] == TOUCHED:
        outcome = wp.where(speed > task.max_speed, TOO_FAST, wp.where(miss > task.max_miss, OFF_SITE, LANDED))
    elif state.status[row] == TOUCHED_COMPANION:
        outcome = OFF_SITE
    elif not miss <= task.region:
        outcome = ESCAPED
    elif state.time[row] >= task.time_limit * float64(0.999999999):  # a sum of steps may fall a rounding short
        outcome = TIMEOUT
    if outcome != UNDECIDED:
        end_episode(parameters, state, episodes, row, outcome, miss)

    reward = wp.where(outcome == LANDED, float64(1.0), float64(0.0))
    if not task.sparse:
        error = wp.length(state.velocity[row] - _reference_velocity(task, offset))
        throttle = wp.length(state.thrust[row]) / parameters.max_thrust[row]
        reward = float64(10.0) * reward - float64(0.1) * (_log_size(error, float64(0.5) * task.max_speed) + throttle)
        if outcome != UNDECIDED and outcome != TIMEOUT:
            # With a lighter weight on speed, diving at the site to end the running cost is a trap for learners.
            reward -= float64(2.0) * _log_size(miss, task.max_miss) + float64(6.0) * _log_size(speed, task.max_speed)
    episodes.reward[row] = reward


@wp.kernel
def _observe(
    first: int, task: _Constants, parameters: Parameters, state: State, episodes: Episodes, only_restarted: bool
) -> None:
    row = first + wp.tid()
    if only_restarted and not episodes.restart[row]:
        return
    offset = state.position[row] - task.site
    velocity = state.velocity[row]
    dry_mass = parameters.dry_mass[row]
    episodes.observation[row, 0] = wp.float32((state.mass[row] - dry_mass) / (parameters.wet_mass[row] - dry_mass))
    episodes.observation[row, 1] = wp.min(wp.float32(state.time[row] / task.time_limit), 1.0)
    observe_vector(episodes, row, 2, offset, task.max_miss)
    observe_vector(episodes, row, 5, velocity, float64(0.5) * task.max_speed)
    if episodes.observation.shape[1] > 8:
        observe_vector(episodes, row, 8, velocity - _reference_velocity(task, offset), float64(0.5) * task.max_speed)


@dataclass(frozen=True, kw_only=True, eq=False)
class LandingRules(Rules):
    start = _start
    judge = _judge
    observe = _observe

    start_radius: float
    start_velocity: np.ndarray
    start_axes: np.ndarray
    region: float
    """An episode ends this far from the site, m."""

    @property
    def observation_names(self) -> tuple[str, ...]:
        vectors = ["offset", "velocity", "velocity_error"][: 3 if self.task.observation == "guided" else 2]
        return ("propellant", "time", *(f"{vector}_{axis}" for vector in vectors for axis in "xyz"))

    def constants(self) -> _Constants:
        briefing, vehicle = self.briefing, self.world.vehicle
        task = _Constants()
        task.site, task.normal = wp.vec3d(*briefing.site), wp.vec3d(*briefing.normal)
        task.start, task.start_radius = wp.vec3d(*self.start_centre), self.start_radius
        task.slowest, task.fastest = (wp.vec3d(*corner) for corner in self.start_velocity)
        task.start_axes = wp.mat33d(*self.start_axes.ravel())
        task.region, task.time_limit = self.region, briefing.time_limit
        task.max_miss, task.max_speed = briefing.max_miss, briefing.max_speed
        distance = float(np.linalg.norm(self.start_centre - briefing.site))
        task.braking = 0.36 * vehicle.max_thrust / vehicle.wet_mass
        task.cruise = max(0.6 * (task.braking * distance) ** 0.5, 2 * distance / briefing.time_limit)
        task.settling = 3.5 * briefing.step
        task.sparse = self.task.reward == "sparse"
        return task
