"""A seeker as the only sense of position, after Gaudet, Linares and Furfaro (2020)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import warp as wp
from warp import float64

from asteroid_landing.envs.components.rigid_lander.runtime import RigidData, describe_lander
from asteroid_landing.envs.core.component import Component, Stage, Workspace
from asteroid_landing.envs.core.episodes import Episodes
from asteroid_landing.envs.core.sensors import Instruments, error_key, step_number
from asteroid_landing.envs.core.task import ComponentConfig, Rank, ResolvedTask, TaskConfig
from asteroid_landing.gpu.dynamics.actuators import commanded_thrust
from asteroid_landing.gpu.dynamics.quaternions import as_rotation
from asteroid_landing.gpu.dynamics.state import Model, Parameters, State
from asteroid_landing.gpu.runtime.random import normal_vector
from asteroid_landing.physics.common.options import Needs, option, within

wp.set_module_options({"enable_backward": False})

_UNINFORMED = Needs("informed=False", lambda task: not task.informed)
_DRIFT_GAIN = 0.5  # with 1 the filter is exact after three readings, and follows all their noise


@wp.struct
class _Seeker:
    bias: wp.vec3d  # the deviations of the two angles in rad, and of the range as a fraction
    noise: wp.vec3d
    target_height: float64  # above the beacon, which lies on the site


@wp.func
def _as_measured(sight: wp.vec3d, errors: wp.vec3d) -> wp.vec3d:
    """Return a line of sight in lander axes, after errors in its two gimbal angles from -z and in its range."""
    outer = wp.atan2(sight[0], -sight[2]) + errors[0]
    inner = wp.atan2(sight[1], wp.sqrt(sight[0] * sight[0] + sight[2] * sight[2])) + errors[1]
    direction = wp.vec3d(wp.sin(outer) * wp.cos(inner), wp.sin(inner), -wp.cos(outer) * wp.cos(inner))
    return direction * (wp.length(sight) * (float64(1.0) + errors[2]))


@wp.kernel
def _seek(
    first: int,
    sensors: Instruments,
    model: Model,
    parameters: Parameters,
    state: State,
    episodes: Episodes,
    only_restarted: bool,
    data: RigidData,
    seeker: _Seeker,
) -> None:
    """Replace the measured state by what the seeker and the star tracker give."""
    env = first + wp.tid()
    if only_restarted and not episodes.restart[env]:
        return
    step = step_number(model, state, env)
    errors = wp.cw_mul(normal_vector(error_key(state, env, -1), 0), seeker.bias)
    if wp.max(seeker.noise) > 0.0:
        errors += wp.cw_mul(normal_vector(error_key(state, env, step), 0), seeker.noise)
    beacon = episodes.site[env] - episodes.axes[env][2] * seeker.target_height
    sight = wp.quat_rotate_inv(as_rotation(data.rigid.attitude[env]), beacon - state.position[env])
    position = beacon - wp.quat_rotate(as_rotation(data.rigid.measured_attitude[env]), _as_measured(sight, errors))

    # An alpha-beta-gamma filter, whose last estimate the autopilot still holds. One reading gives no velocity.
    velocity = wp.vec3d()
    drift = wp.vec3d()
    if step > 0:
        h = model.step
        thrust = commanded_thrust(state.command[env], parameters.min_thrust[env], parameters.max_thrust[env])
        drift = data.rigid.site_drift[env]
        acceleration = thrust / episodes.mass[env] + drift
        mean_velocity = (position - episodes.site[env] - data.rigid.site_offset[env]) / h
        surprise = mean_velocity - data.rigid.site_velocity[env] - acceleration * (h * float64(0.5))
        velocity = mean_velocity + acceleration * (h * float64(0.5))
        if step > 1:
            velocity += surprise * float64(_DRIFT_GAIN / 2.0)
            drift += surprise * (float64(_DRIFT_GAIN) / h)
    episodes.position[env] = position
    episodes.velocity[env] = velocity
    episodes.drift[env] = drift


@dataclass(frozen=True, kw_only=True)
class Seeker(ComponentConfig):
    """Two angles and a range to the site replace the measured state, unless the task is informed."""

    name = "seeker"
    rank = Rank.NAVIGATION
    title = "Seeker"
    table = "seeker"
    options_need = _UNINFORMED

    seeker_bias: float = option(0.05, "angle", check=within(0, 20), common=True)
    """The standard deviation of the bias of each of the seeker's angles, degrees."""
    seeker_noise: float = option(0.0, "angle", check=within(0, 20), common=True)
    """The standard deviation of each reading of those angles, degrees."""
    range_bias: float = option(0.01, "fraction", check=within(0, 0.2), common=True)
    """The standard deviation of the bias of the seeker's range, as a fraction."""
    range_noise: float = option(0.0, "fraction", check=within(0, 0.2), common=True)
    """The standard deviation of each reading of that range, as a fraction."""

    provides = frozenset({"own_sense_of_position"})
    needs: ClassVar = {"autopilot": "a seeker's angles are taken in the axes of a rigid lander with a star tracker"}

    @property
    def excludes(self) -> Mapping[str, str]:
        reason = "the seeker is the lander's only sense of position, so it takes no other navigation"
        return {"navigation_filter": reason, "own_sense_of_position": reason}

    def check(self, config: TaskConfig) -> None:
        if config.sensors.is_noisy or config.sensors.delay:
            raise ValueError(
                f"{config.name} measures by its seeker, so it takes no other navigation, noise, bias or delay"
            )

    def build(self, resolved: ResolvedTask, workspace: Workspace) -> Component:
        if resolved.task.informed:
            return Component()
        seeker = _Seeker()
        seeker.bias = wp.vec3d(*[math.radians(self.seeker_bias)] * 2, self.range_bias)
        seeker.noise = wp.vec3d(*[math.radians(self.seeker_noise)] * 2, self.range_noise)
        seeker.target_height = resolved.config.goal.target_height(resolved.config)
        return Component(kernels={Stage.SENSE: ((_seek, [describe_lander(resolved, workspace), seeker]),)})
