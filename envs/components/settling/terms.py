"""The terms of a rigid landing with contact="settle", which goes on until the lander rests."""

import dataclasses
from typing import Any

import warp as wp
from warp import float64

from asteroid_landing.envs.components.rigid_lander.terms import TOUCHDOWN_TERMINATIONS, TUMBLING
from asteroid_landing.envs.core.episodes import LANDED
from asteroid_landing.envs.core.terms import Constants, Priority, Step, Termination, Terms
from asteroid_landing.envs.mdp import terminations
from asteroid_landing.envs.mdp.rewards import FINAL_SPEED, log_size
from asteroid_landing.gpu.dynamics.state import FLYING
from asteroid_landing.gpu.dynamics.surface.state import CRASHED, RESTING

wp.set_module_options({"enable_backward": False})


@wp.func
def _too_fast(task: Constants, step: Step, data: Any) -> bool:
    return step.status != FLYING and data.settling.speed[step.env] > task.max_speed


@wp.func
def _off_site(task: Constants, step: Step, data: Any) -> bool:
    return data.settling.first_miss_m[step.env] > task.max_miss


@wp.func
def _tipped(task: Constants, step: Step, data: Any) -> bool:
    return step.status == CRASHED or (
        step.status == RESTING and data.rigid_lander.truth.tilt_deg[step.env] > data.rigid_lander.max_tilt
    )


@wp.func
def _bounced(task: Constants, step: Step) -> bool:
    return step.status != FLYING and step.miss > task.max_miss


@wp.func
def _resting(task: Constants, step: Step) -> bool:
    return step.status == RESTING


@wp.func
def _tumbling(task: Constants, step: Step, data: Any) -> bool:
    """On the ground no software has to follow the spin."""
    return step.status == FLYING and data.rigid_lander.truth.rate_rad_s[step.env] > data.rigid_lander.tumbling


@wp.func
def _arrival_speed(task: Constants, step: Step, data: Any) -> float64:
    return wp.where(step.terminated, -log_size(data.settling.speed[step.env], task.max_speed), float64(0.0))


@wp.func
def _failed_arrival_speed(task: Constants, step: Step, data: Any) -> float64:
    return wp.where(step.outcome == LANDED, float64(0.0), _arrival_speed(task, step, data))


_AT_REST = {
    terminations.TOO_FAST: Termination("too_fast", _too_fast),
    terminations.OFF_SITE: Termination("off_site", _off_site),
    terminations.LANDED: Termination("landed", _resting, Priority.GOOD_CONTACT),
    TUMBLING: Termination("tumbling", _tumbling, Priority.LOSS_OF_CONTROL),
}


def until_rest(terms: Terms) -> Terms:
    """Return the terms of a landing that ends at its first contact as those of one that goes on until rest.

    The cost of the final speed moves to the first contact, since at rest there is none.
    """
    dropped = (terminations.ON_COMPANION, *TOUCHDOWN_TERMINATIONS)
    ends = [_AT_REST.get(term, term) for term in terms.terminations if term not in dropped]
    ends.append(Termination("tipped", _tipped, Priority.BAD_ATTITUDE))
    if terminations.OFF_SITE in terms.terminations:
        ends.append(Termination("bounced", _bounced, Priority.BAD_ATTITUDE))
    speed = _arrival_speed if FINAL_SPEED in terms.rewards else _failed_arrival_speed
    rewards = [dataclasses.replace(term, function=speed) if term.name == "speed" else term for term in terms.rewards]
    return dataclasses.replace(terms, terminations=tuple(ends), rewards=tuple(rewards))
