"""The goals of holding a point above the ground."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import warp as wp
from warp import float64

from asteroid_landing.envs.core.component import Component, Stage, Workspace
from asteroid_landing.envs.core.episodes import LANDED
from asteroid_landing.envs.core.eros_case import Scale
from asteroid_landing.envs.core.task import Goal, ResolvedTask, TaskConfig
from asteroid_landing.envs.core.terms import (
    Constants,
    Measured,
    Observation,
    Priority,
    Reward,
    Step,
    Termination,
    Terms,
)
from asteroid_landing.envs.mdp import observations, rewards, terminations
from asteroid_landing.envs.mdp.reference import reference_speed
from asteroid_landing.gpu.dynamics.quaternions import as_rotation, turn_between
from asteroid_landing.gpu.dynamics.rigid.state import RigidState
from asteroid_landing.physics.common.options import POSITIVE, option, whole

wp.set_module_options({"enable_backward": False})

# These are the values on Eros, which are scaled to the body.
_HEIGHT = 1000.0  # m
_POSE_MISS = 5.0  # m
_POSE_DURATION = 1000.0  # s

_LOST = 40.0  # times `max_miss`, beyond which a lidar's image says little of where the point is


@wp.func
def _reference_velocity(task: Constants, offset: wp.vec3d) -> wp.vec3d:
    return -wp.normalize(offset) * reference_speed(task, wp.length(offset))


@wp.func
def _velocity_error(task: Constants, measured: Measured) -> wp.vec3d:
    return observations.compressed_velocity(task, measured.velocity - _reference_velocity(task, measured.offset))


@wp.func
def _tracking(task: Constants, step: Step) -> float64:
    return rewards.velocity_cost(task, wp.length(step.velocity - _reference_velocity(task, step.offset)))


@wp.func
def _distance(task: Constants, step: Step) -> float64:
    return -rewards.log_size(step.miss, task.max_miss)


@wp.func
def _failure(task: Constants, step: Step) -> float64:
    return wp.where(step.terminated and step.outcome != LANDED, float64(-1.0), float64(0.0))


@wp.struct
class _Streaks:
    steps: wp.array[int]  # in a row, that each lander has been within the tolerances


@wp.struct
class _Holding:
    needed: int
    steps: wp.array[int]


@wp.func
def _held(task: Constants, step: Step, data: Any) -> bool:
    """This counts the streak, so it must be tried in every step."""
    within = step.miss <= task.max_miss and step.speed <= task.max_speed
    data.hover.steps[step.env] = wp.where(within, data.hover.steps[step.env] + 1, 0)
    return data.hover.steps[step.env] >= data.hover.needed


@wp.func
def turn_from_wanted(rigid: RigidState, attitude: wp.vec4d, env: int) -> wp.vec3d:
    return turn_between(as_rotation(rigid.wanted_attitude[env]), as_rotation(attitude))


@wp.func
def _pose_held(task: Constants, step: Step, data: Any) -> bool:
    lander = data.rigid_lander
    turn = wp.length(turn_from_wanted(lander.rigid, lander.rigid.attitude[step.env], step.env))
    is_steady = turn <= wp.radians(lander.max_tilt) and lander.truth.rate_rad_s[step.env] <= lander.max_rate
    is_there = step.miss <= task.max_miss and step.speed <= task.max_speed
    return terminations.out_of_time(task, step) and is_steady and is_there


@wp.func
def _lost(task: Constants, step: Step) -> bool:
    return not step.miss <= float64(_LOST) * task.max_miss


VELOCITY_ERROR = Observation(
    observations.axis_names("velocity_error"), _velocity_error, of_motion=True, in_asteroid_axes=True
)
_REWARDS = (
    rewards.SUCCESS,
    Reward("tracking", _tracking, 0.1),
    rewards.THROTTLE,
    Reward("distance", _distance, 0.02),
    Reward("failure", _failure, 30.0),  # more than the running cost that a crash would spare
)
_CONTACTS = (terminations.TOO_FAST, terminations.ON_COMPANION, terminations.ANY_CONTACT)


@dataclass(frozen=True, kw_only=True)
class _AboveTheSite(Goal):
    title = "Hovering"
    table = "hover"
    success_word = "held"

    height: float | None = option(None, "length", check=POSITIVE, common=True)
    """The height of the point, along the site's normal, m."""

    provides = frozenset({"hovering"})

    def defaults(self, config: TaskConfig, scale: Scale) -> dict[str, Any]:
        return {"height": _HEIGHT * scale.length}

    def target_height(self, config: TaskConfig) -> float:
        assert self.height is not None
        return self.height

    def terms(self, config: TaskConfig, terms: Terms) -> Terms:
        return terms.adding(*observations.state_observations(config.learning.observation, VELOCITY_ERROR), *_REWARDS)


@dataclass(frozen=True, kw_only=True)
class Hover(_AboveTheSite):
    """Reach a point that is fixed above the site, and stay there for some steps."""

    name = "hover"
    data_type = _Holding

    hold: int = option(100, check=whole(), common=True)
    """The steps in a row for which it must be held, within max_miss and max_speed."""

    def terms(self, config: TaskConfig, terms: Terms) -> Terms:
        in_flight = (terminations.ESCAPED, terminations.TIMEOUT)
        return super().terms(config, terms).adding(Termination("landed", _held), *_CONTACTS, *in_flight)

    def describe(self, config: TaskConfig) -> str:
        text = "A success is {hold} steps in a row within {max_miss:g} m of the point at {max_speed:g} m/s or less."
        return text.format_map(config.options)

    def state(self, config: TaskConfig) -> Mapping[Any, Mapping[str, int]]:
        return {_Streaks: {}}

    def build(self, resolved: ResolvedTask, workspace: Workspace) -> Component:
        holding = _Holding()
        holding.needed = self.hold
        holding.steps = workspace.tables[_Streaks].struct.steps
        return Component(data=holding, kernels={Stage.RESET: (workspace.clearing(holding.steps),)})


@dataclass(frozen=True, kw_only=True)
class HoldPose(_AboveTheSite):
    """Be at a point above the site, and along the site's axes, when the time is up."""

    name = "hold_pose"
    provides = frozenset({"hovering", "pose_holding"})
    needs: ClassVar = {
        "attitude": "a point mass has no attitude to hold",
        "force_on_every_axis": "holding an attitude needs a lander with thrusters in every direction",
    }

    def defaults(self, config: TaskConfig, scale: Scale) -> dict[str, Any]:
        limits = {"max_miss": _POSE_MISS * scale.length, "time_limit": _POSE_DURATION * scale.time}
        return super().defaults(config, scale) | limits

    def terms(self, config: TaskConfig, terms: Terms) -> Terms:
        lost = Termination("escaped", _lost, Priority.IN_FLIGHT)
        held = Termination("landed", _pose_held, Priority.IN_FLIGHT)
        return super().terms(config, terms).adding(*_CONTACTS, lost, held, terminations.TIMEOUT)

    def describe(self, config: TaskConfig) -> str:
        return (
            "A success is to be within {max_miss:g} m of the point after {time_limit:g} s, at "
            "{max_speed:g} m/s or less, and within {max_tilt:g} degrees of the site's axes."
        ).format_map(config.options)
