"""A flash lidar as the only sense of position, after Gaudet and others (2020)."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import warp as wp
from warp import float64

from asteroid_landing.envs.core.component import Component, Stage, Workspace
from asteroid_landing.envs.core.episodes import OBSERVATION_BOUND, Episodes
from asteroid_landing.envs.core.fusion import fused_function
from asteroid_landing.envs.core.sensors import Instruments, measure_range
from asteroid_landing.envs.core.task import ComponentConfig, Rank, ResolvedTask, TaskConfig
from asteroid_landing.envs.core.terms import Constants, Measured, Observation, Terms
from asteroid_landing.envs.mdp import observations, rewards
from asteroid_landing.envs.mdp.goals.hover import turn_from_wanted
from asteroid_landing.gpu.dynamics.state import Model, Parameters, State
from asteroid_landing.gpu.geometry.terrain import hit_ground
from asteroid_landing.physics.common import checks

wp.set_module_options({"enable_backward": False})

_MOST_PIXELS = 16  # along a side


@wp.struct
class _Frames:
    ranges: wp.array2d[wp.vec3d]  # of each ray now, a step ago, and from the target


@wp.kernel
def _take_frame(
    first: int,
    sensors: Instruments,
    model: Model,
    parameters: Parameters,
    state: State,
    episodes: Episodes,
    only_restarted: bool,
    frames: _Frames,
    hides_state: bool,
) -> None:
    env = first + wp.tid()
    if only_restarted and not episodes.restart[env]:
        return
    mesh = model.bodies[parameters.body_index[env]].mesh
    for ray in range(sensors.rays.shape[0]):
        now = measure_range(sensors, model, parameters, state, episodes, env, ray)
        if ray == 0:  # the first beam, if there is any
            episodes.altitude[env] = now
        last = frames.ranges[env, ray]
        if state.time[env] == 0.0:
            wanted, _ = hit_ground(mesh, model.patch, env, episodes.site[env], sensors.rays[ray] * episodes.axes[env])
            last = wp.vec3d(now, now, wanted)
        frames.ranges[env, ray] = wp.vec3d(now, last[0], last[2])
    if hides_state:  # from the autopilot and from users' observation terms too
        episodes.position[env] = episodes.site[env]
        episodes.velocity[env] = wp.vec3d()
        episodes.drift[env] = wp.vec3d()


@wp.func
def _difference(one: float64, other: float64, resolution: float64) -> float64:
    """Return the compressed difference of two ranges. It is zero if either ray hit nothing."""
    if wp.max(one, other) == float64(wp.inf):
        return float64(0.0)
    return wp.sign(one - other) * wp.min(rewards.log_size(wp.abs(one - other), resolution), float64(OBSERVATION_BOUND))


@functools.cache
def _range_differences(names: tuple[str, ...], against: int) -> Observation:
    """Return the term of each range less that of the last step (`against` is 1), or less that from the site (2)."""
    count = len(names)
    vector: Any = wp.types.vector(count, float64)

    @fused_function
    def differences(task: Constants, measured: Measured, data: Any) -> vector:
        resolution = wp.where(against == 1, float64(4.0) * task.max_speed * task.step, float64(4.0) * task.max_miss)
        values = vector()
        for ray in range(int(count)):
            ranges = data.lidar.ranges[measured.env, ray]
            values[ray] = _difference(ranges[0], ranges[against], resolution)
        return values

    return Observation(tuple(f"{name}_{'change' if against == 1 else 'error'}" for name in names), differences)


@wp.func
def _attitude_error(task: Constants, measured: Measured, data: Any) -> wp.vec3d:
    """A small turn changes the ranges as much as a long drift does, so this shows milliradians."""
    rigid = data.rigid_lander.rigid
    turn = turn_from_wanted(rigid, rigid.measured_attitude[measured.env], measured.env)
    return observations.compressed(turn, float64(0.01))


@dataclass(frozen=True, kw_only=True)
class Lidar(ComponentConfig):
    """The changes in the lidar's image replace the position and velocity, which only an informed task still tells."""

    name = "lidar"
    rank = Rank.NAVIGATION
    data_type = _Frames
    provides = frozenset({"own_sense_of_position", "no_position", "no_reference_velocity"})
    needs: ClassVar = {
        "autopilot": "the lidar is fixed to a rigid lander, whose attitude must be known to read its image",
        "hovering": "the lidar's image is compared with that from the target, which must be above the ground",
    }

    def check(self, config: TaskConfig) -> None:
        checks.whole("lidar", config.sensors.lidar, low=2, high=_MOST_PIXELS)
        if config.provides("navigation_filter") and not config.simulation.informed:
            navigation = config.options["navigation"]
            raise ValueError(f"{config.name} hides the position, which navigation={navigation!r} would give away")

    def terms(self, config: TaskConfig, terms: Terms) -> Terms:
        attitude_error = Observation(observations.axis_names("attitude_error"), _attitude_error)
        own = (_range_differences(terms.rays, 2), _range_differences(terms.rays, 1), attitude_error)
        budgets, *others = (term for term in terms.observations if not term.of_motion)
        return dataclasses.replace(terms, observations=(budgets, *own, *others), rays=())

    def state(self, config: TaskConfig) -> Mapping[Any, Mapping[str, int]]:
        return {_Frames: {"ranges": len(config.sensors.rays())}}

    def build(self, resolved: ResolvedTask, workspace: Workspace) -> Component:
        frames = workspace.tables[_Frames].struct
        return Component(data=frames, kernels={Stage.SENSE: ((_take_frame, [frames, resolved.task.hides_state]),)})
