"""The goal of a touch-and-go. Only a contact outside the limits, or a second one, has the status TOUCHED here."""

from dataclasses import dataclass
from typing import Any, ClassVar

import warp as wp
from warp import float64

from asteroid_landing.envs.core.task import Goal, TaskConfig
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
from asteroid_landing.envs.mdp.goals.land import standing_height
from asteroid_landing.envs.mdp.reference import reference_speed
from asteroid_landing.envs.onboard.touch_and_go import APPROACH, BACK_AWAY, COAST, ON_GROUND
from asteroid_landing.gpu.dynamics.state import TOUCHED

wp.set_module_options({"enable_backward": False})


@wp.func
def slide_speed(step: Step) -> float64:
    return wp.length(step.velocity - step.normal * wp.dot(step.velocity, step.normal))


@wp.func
def _touched_again(task: Constants, step: Step, data: Any) -> bool:
    return step.status == TOUCHED and data.arm.touches.phase[step.env] == BACK_AWAY


@wp.func
def _hull_contact(task: Constants, step: Step, data: Any) -> bool:
    return data.arm.touches.phase[step.env] >= ON_GROUND and data.arm.touches.depth[step.env] > data.arm.arm_length


@wp.func
def _sliding(task: Constants, step: Step, data: Any) -> bool:
    return step.status == TOUCHED and slide_speed(step) > data.arm.max_slide


@wp.func
def _safely_away(task: Constants, step: Step, data: Any) -> bool:
    return data.arm.touches.phase[step.env] == BACK_AWAY and wp.dot(step.offset, step.normal) >= data.arm.safe_height


@wp.func
def _velocity_error(
    task: Constants, data: Any, env: int, offset: wp.vec3d, velocity: wp.vec3d, normal: wp.vec3d
) -> wp.vec3d:
    """Return the velocity less a reference that passes through the matchpoint, and later climbs from the site."""
    if data.arm.touches.phase[env] == COAST:
        return wp.vec3d()
    if data.arm.touches.phase[env] != APPROACH:
        return velocity - normal * data.arm.leave_speed
    # This is the landing's reference, bent so that it ends along the line on which the coast begins.
    target = data.arm.targets[data.arm.place[env]]
    from_matchpoint = offset - target.matchpoint
    height = wp.dot(from_matchpoint, normal)
    arrival = target.matchpoint_velocity
    off_line = from_matchpoint - arrival * (height / wp.dot(arrival, normal))
    distance = wp.length(off_line)
    lead = wp.length(arrival) * task.settling
    away = off_line * float64(2.0) - wp.normalize(arrival) * (height + lead - float64(0.3) * distance)
    speed = wp.length(arrival) + reference_speed(task, wp.max(wp.length(from_matchpoint) - lead, distance))
    return velocity + wp.normalize(away) * speed


@wp.func
def _observed_error(task: Constants, measured: Measured, data: Any) -> wp.vec3d:
    error = _velocity_error(task, data, measured.env, measured.offset, measured.velocity, measured.normal)
    return observations.compressed(error, float64(0.5) * data.arm.max_slide)


@wp.func
def _phase(task: Constants, measured: Measured, data: Any) -> wp.vec3d:
    flags = wp.vec3d()
    if data.arm.touches.phase[measured.env] != APPROACH:
        flags[data.arm.touches.phase[measured.env] - 1] = float64(1.0)
    return flags


@wp.func
def _tracking(task: Constants, step: Step, data: Any) -> float64:
    error = _velocity_error(task, data, step.env, step.offset, step.velocity, step.normal)
    return -rewards.log_size(wp.length(error), float64(0.5) * data.arm.max_slide)


@wp.func
def _good_contact(task: Constants, step: Step, data: Any) -> float64:
    """Return 1 in the step of a contact within the limits, which is the one that began above it."""
    touches = data.arm.touches
    since = step.time - touches.time[step.env]
    is_new = data.arm.touches.phase[step.env] >= ON_GROUND and step.status != TOUCHED and since < task.step
    return wp.where(is_new, float64(1.0), float64(0.0))


@wp.func
def _failed_miss(task: Constants, step: Step, data: Any) -> float64:
    if step.terminated and data.arm.touches.phase[step.env] < ON_GROUND:
        return -rewards.log_size(step.miss, task.max_miss)
    return float64(0.0)


@wp.func
def _failed_speed(task: Constants, step: Step, data: Any) -> float64:
    if step.terminated and data.arm.touches.phase[step.env] < ON_GROUND:
        return -rewards.log_size(step.speed, task.max_speed)
    return float64(0.0)


_BAD_CONTACTS = (
    Termination("touched_again", _touched_again),
    Termination("hull_contact", _hull_contact),
    terminations.TOO_FAST,
    terminations.ON_COMPANION,
    terminations.OFF_SITE,
)
_DEPARTURES = (Termination("landed", _safely_away, Priority.IN_FLIGHT), terminations.ESCAPED, terminations.TIMEOUT)
_VELOCITY_ERROR = Observation(
    observations.axis_names("velocity_error"), _observed_error, of_motion=True, in_asteroid_axes=True
)
_PHASE = Observation(("coasting", "on_ground", "backing_away"), _phase)
_REWARDS = (
    rewards.SUCCESS,
    Reward("contact", _good_contact, 5.0),
    Reward("tracking", _tracking, 0.1),
    rewards.THROTTLE,
    Reward("miss", _failed_miss, 2.0),
    Reward("speed", _failed_speed, 6.0),
)


@dataclass(frozen=True, kw_only=True)
class Sample(Goal):
    """Coast to the site with the engine off, touch it with a sampling arm, and back away."""

    name = "sample"
    success_word = "sampled"
    provides = frozenset({"touchdown", "sampling"})
    needs: ClassVar = {"sampling_arm": "a lander takes a sample with an arm, and this one has none"}

    def target_height(self, config: TaskConfig) -> float:
        return standing_height(config)

    def terms(self, config: TaskConfig, terms: Terms) -> Terms:
        seen = (*observations.state_observations(config.learning.observation, _VELOCITY_ERROR), _PHASE)
        # A lander with an attitude has this limit among those of its touchdown.
        sliding = [] if config.provides("attitude") else [Termination("sliding", _sliding)]
        return terms.adding(*seen, *_REWARDS, *_BAD_CONTACTS, *sliding, *_DEPARTURES)

    def describe(self, config: TaskConfig) -> str:
        upright = " The lander must be within {max_tilt:g} degrees of upright." * config.provides("attitude")
        return (
            "A success is a coast from {coast_height:g} m, a contact within {max_miss:g} m of the site at "
            "{max_speed:g} m/s or less and {max_slide:g} m/s or less along the ground, and a climb to "
            f"{{safe_height:g}} m.{upright} The miss and the speed are those of the contact."
        ).format_map(config.options)
