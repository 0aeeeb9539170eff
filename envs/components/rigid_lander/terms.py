"""The terminations and rewards of a rigid lander."""

import dataclasses
from typing import Any

import warp as wp
from warp import float64

from asteroid_landing.envs.core.task import TaskConfig
from asteroid_landing.envs.core.terms import Constants, Priority, Reward, Step, Termination
from asteroid_landing.envs.mdp.rewards import log_size
from asteroid_landing.gpu.dynamics.state import TOUCHED

wp.set_module_options({"enable_backward": False})


@wp.func
def _tilted(task: Constants, step: Step, data: Any) -> bool:
    is_on_hull = data.rigid_lander.rigid.contact_index[step.env] >= data.rigid_lander.feet
    return step.status == TOUCHED and (
        data.rigid_lander.truth.tilt_deg[step.env] > data.rigid_lander.max_tilt or is_on_hull
    )


@wp.func
def _spinning(task: Constants, step: Step, data: Any) -> bool:
    return step.status == TOUCHED and data.rigid_lander.truth.rate_rad_s[step.env] > data.rigid_lander.max_rate


@wp.func
def _sliding(task: Constants, step: Step, data: Any) -> bool:
    return step.status == TOUCHED and data.rigid_lander.truth.slide_m_s[step.env] > data.rigid_lander.max_slide


@wp.func
def _tumbling(task: Constants, step: Step, data: Any) -> bool:
    return data.rigid_lander.truth.rate_rad_s[step.env] > data.rigid_lander.tumbling


@wp.func
def _throttle(task: Constants, step: Step, data: Any) -> float64:
    """Thrusters that work against each other cost too, so this counts the propellant and not the force."""
    return -step.fuel_used / data.rigid_lander.full_flow


@wp.func
def _turning(task: Constants, step: Step, data: Any) -> float64:
    return -log_size(data.rigid_lander.truth.rate_rad_s[step.env], data.rigid_lander.max_rate)


@wp.func
def _leaning(task: Constants, step: Step, data: Any) -> float64:
    return -log_size(data.rigid_lander.truth.tilt_deg[step.env], data.rigid_lander.max_tilt)


@wp.func
def _final_attitude(task: Constants, step: Step, data: Any) -> float64:
    if not step.terminated:
        return float64(0.0)
    sliding = log_size(data.rigid_lander.truth.slide_m_s[step.env], data.rigid_lander.max_slide)
    return _leaning(task, step, data) + _turning(task, step, data) - sliding


TOUCHDOWN_TERMINATIONS = (
    Termination("tilted", _tilted, Priority.BAD_ATTITUDE),
    Termination("spinning", _spinning, Priority.BAD_ATTITUDE),
    Termination("sliding", _sliding, Priority.BAD_ATTITUDE),
)
TUMBLING = Termination("tumbling", _tumbling, Priority.LOSS_OF_CONTROL)

# A step of 1 s changes the velocity little, so heavier running costs would outweigh tracking, and heavier final ones
# would teach a learner to keep off the ground.
_DIRECT_WEIGHTS = {"throttle": 0.01, "turning": 0.01, "leaning": 0.015, "miss": 1.0, "speed": 2.0, "attitude": 1.0}


def rigid_rewards(config: TaskConfig, of_point_mass: tuple[Reward, ...], *, is_direct: bool) -> tuple[Reward, ...]:
    """Return a goal's rewards with those of the attitude. Under the autopilot, turning is free."""
    rewards = [
        dataclasses.replace(term, function=_throttle) if term.name == "throttle" else term for term in of_point_mass
    ]
    rewards += [Reward("turning", _turning, 0.0), Reward("leaning", _leaning, 0.0)]
    if config.provides("landing"):
        rewards.append(Reward("attitude", _final_attitude, 2.0))
    weights = _DIRECT_WEIGHTS if is_direct and config.learning.reward not in ("propellant", "potential") else {}
    return tuple(dataclasses.replace(term, weight=weights.get(term.name, term.weight)) for term in rewards)
