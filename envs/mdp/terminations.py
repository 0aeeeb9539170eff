"""Terminations. The first that holds gives the outcome, so each may assume that those before it did not."""

import warp as wp
from warp import float64

from asteroid_landing.envs.core.terms import Constants, Priority, Step, Termination
from asteroid_landing.gpu.dynamics.state import TOUCHED, TOUCHED_COMPANION

wp.set_module_options({"enable_backward": False})


@wp.func
def _too_fast(task: Constants, step: Step) -> bool:
    return step.status == TOUCHED and step.speed > task.max_speed


@wp.func
def _on_companion(task: Constants, step: Step) -> bool:
    return step.status == TOUCHED_COMPANION


@wp.func
def _off_site(task: Constants, step: Step) -> bool:
    return step.status == TOUCHED and step.miss > task.max_miss


@wp.func
def touched(task: Constants, step: Step) -> bool:
    return step.status == TOUCHED


@wp.func
def _escaped(task: Constants, step: Step) -> bool:
    return not step.miss <= task.region  # which NaN is too


@wp.func
def out_of_time(task: Constants, step: Step) -> bool:
    return step.time >= task.time_limit * float64(0.999999999)  # a sum of steps may fall a rounding short


TOO_FAST = Termination("too_fast", _too_fast)
ON_COMPANION = Termination("off_site", _on_companion)
OFF_SITE = Termination("off_site", _off_site)
ANY_CONTACT = Termination("off_site", touched)
LANDED = Termination("landed", touched, Priority.GOOD_CONTACT)
ESCAPED = Termination("escaped", _escaped, Priority.IN_FLIGHT)
TIMEOUT = Termination("timeout", out_of_time, Priority.IN_FLIGHT, truncates=True)

LANDING_TERMINATIONS = (TOO_FAST, ON_COMPANION, OFF_SITE, LANDED, ESCAPED, TIMEOUT)
