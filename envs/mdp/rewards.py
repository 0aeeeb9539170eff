"""Reward terms, with their default weights. A cost is negative, so every weight is positive."""

import warp as wp
from warp import float64

from asteroid_landing.envs.core.episodes import LANDED
from asteroid_landing.envs.core.terms import Constants, Reward, Step
from asteroid_landing.envs.mdp.reference import descent_velocity

wp.set_module_options({"enable_backward": False})


@wp.func
def log_size(size: float64, resolution: float64) -> float64:
    return wp.log(float64(1.0) + size / resolution)


@wp.func
def velocity_cost(task: Constants, error: float64) -> float64:
    """Return the (negative) reward for being off a reference velocity by `error`, m/s."""
    return -log_size(error, float64(0.5) * task.max_speed)


@wp.func
def _success(task: Constants, step: Step) -> float64:
    return wp.where(step.outcome == LANDED, float64(1.0), float64(0.0))


@wp.func
def _tracking(task: Constants, step: Step) -> float64:
    return velocity_cost(task, wp.length(step.velocity - descent_velocity(task, step.offset, step.normal)))


@wp.func
def _throttle(task: Constants, step: Step) -> float64:
    return -step.throttle


@wp.func
def _final_miss(task: Constants, step: Step) -> float64:
    if step.terminated:
        return -log_size(step.miss, task.max_miss)
    return float64(0.0)


@wp.func
def _final_speed(task: Constants, step: Step) -> float64:
    if step.terminated:
        return -log_size(step.speed, task.max_speed)
    return float64(0.0)


@wp.func
def _propellant(task: Constants, step: Step) -> float64:
    return -step.fuel_used / task.propellant


@wp.func
def _way_left(task: Constants, offset: wp.vec3d, velocity: wp.vec3d) -> float64:
    """Return the way that is left if the lander brakes to a stop and then goes to the site, m."""
    to_stop = velocity * (task.step + wp.length(velocity) / (float64(2.0) * task.braking))
    return wp.length(to_stop) + wp.length(offset + to_stop)


@wp.func
def _potential(task: Constants, offset: wp.vec3d, velocity: wp.vec3d) -> float64:
    return -log_size(_way_left(task, offset, velocity), task.max_miss)


@wp.func
def _closing(task: Constants, step: Step) -> float64:
    """Return the fall in the root of the way left. Far out, the log is too flat to pay for the thrust of a step."""
    before = _way_left(task, step.previous_offset, step.previous_velocity) + task.max_miss
    after = _way_left(task, step.offset, step.velocity) + task.max_miss
    return wp.sqrt(before / task.distance) - wp.sqrt(after / task.distance)


@wp.func
def _approach(task: Constants, step: Step) -> float64:
    """Return the gain in potential. A landing's potential is zero, so all landings from one start gain the same."""
    before = _potential(task, step.previous_offset, step.previous_velocity)
    if step.outcome == LANDED:
        return -before
    return _potential(task, step.offset, step.velocity) - before


@wp.func
def _failed_miss(task: Constants, step: Step) -> float64:
    if step.outcome == LANDED:
        return float64(0.0)
    return _final_miss(task, step)


@wp.func
def _failed_speed(task: Constants, step: Step) -> float64:
    if step.outcome == LANDED:
        return float64(0.0)
    return _final_speed(task, step)


SUCCESS = Reward("success", _success, 10.0)
TRACKING = Reward("tracking", _tracking, 0.1)
THROTTLE = Reward("throttle", _throttle, 0.1)
FINAL_MISS = Reward("miss", _final_miss, 2.0)
# With a lighter weight on speed, diving at the site to end the running cost is a trap for learners.
FINAL_SPEED = Reward("speed", _final_speed, 6.0)

LANDING_REWARDS = (SUCCESS, TRACKING, THROTTLE, FINAL_MISS, FINAL_SPEED)


def _eased_in(progress: float) -> float:
    """At the full cost of propellant, falling freely would be the best first policy."""
    return float(0.2 ** max(1 - 2 * progress, 0))


def _eased_off(progress: float) -> float:
    """With a long horizon, shaping is only more for a critic to fit."""
    return float(0.25 ** min(2 * progress, 1))


PROPELLANT_REWARDS = (
    Reward("success", _success, 60.0),
    Reward("propellant", _propellant, 50.0, _eased_in),
    Reward("approach", _approach, 4.0, _eased_off),
    Reward("miss", _failed_miss, 1.0),
    Reward("speed", _failed_speed, 3.0),
)
"""The terms of `reward="propellant"`. Of two landings from one start, the one on less propellant has more return."""

POTENTIAL_REWARDS = (
    PROPELLANT_REWARDS[0],
    Reward("propellant", _propellant, 25.0, lambda progress: 2 * _eased_in(progress)),
    *PROPELLANT_REWARDS[2:],
    Reward("closing", _closing, 60.0, lambda progress: 1 - progress),
)
"""The terms of `reward="potential"`. Left alone it can be learned, and by the end of training it is "propellant"."""
