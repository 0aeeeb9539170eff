"""The goal of a lander with no engine: to bounce to rest near the site."""

from dataclasses import dataclass
from typing import Any, ClassVar

import warp as wp
from warp import float64

from asteroid_landing.envs.core import eros_case
from asteroid_landing.envs.core.episodes import UNDECIDED
from asteroid_landing.envs.core.eros_case import Scale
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
from asteroid_landing.gpu.dynamics.state import TOUCHED
from asteroid_landing.gpu.dynamics.surface.state import CRASHED, RESTING

wp.set_module_options({"enable_backward": False})

# These are the values on Eros, which are scaled to the body.
_MAX_MISS = 500.0  # m
_MAX_SPEED = 20.0  # m/s, about twice the escape speed


@wp.func
def _progress(task: Constants, measured: Measured, data: Any) -> wp.vec3d:
    lander = data.unpowered_lander
    actions = lander.actions[measured.env]
    hops_left = float64(lander.hops - wp.max(actions - 1, 0)) / float64(wp.max(lander.hops, 1))
    return wp.vec3d(float64(wp.min(actions, 1)), hops_left, wp.min(measured.time / task.time_limit, float64(1.0)))


@wp.func
def _crashed(task: Constants, step: Step) -> bool:
    return step.status == CRASHED


@wp.func
def _too_fast(task: Constants, step: Step, data: Any) -> bool:
    return data.settling.first_contact_s[step.env] > 0.0 and data.settling.speed[step.env] > task.max_speed


@wp.func
def _landed(task: Constants, step: Step) -> bool:
    return (step.status == RESTING or step.status == TOUCHED) and step.miss <= task.max_miss


@wp.func
def _off_site(task: Constants, step: Step, data: Any) -> bool:
    lander = data.unpowered_lander
    return step.status == TOUCHED or (step.status == RESTING and lander.actions[step.env] > lander.hops)


@wp.func
def _escaped(task: Constants, step: Step, data: Any) -> bool:
    """A high bounce that is bound comes back. So far out, the body pulls as a point mass does."""
    lander = data.unpowered_lander
    if step.miss <= task.region:
        return False
    arm = step.position - lander.pivot
    velocity = step.velocity + wp.cross(lander.body_spin[step.env], arm)
    potential = lander.mu * lander.gravity_scale[step.env] / wp.length(arm)
    is_bound = float64(0.5) * wp.length_sq(velocity) <= potential
    return not (is_bound or wp.dot(velocity, arm) <= 0.0)  # which NaN is too


@wp.func
def _miss(task: Constants, step: Step) -> float64:
    """A time-out pays too, or a release into orbit would be a way round this cost."""
    return wp.where(step.outcome == UNDECIDED, float64(0.0), -rewards.log_size(step.miss, task.max_miss))


@dataclass(frozen=True, kw_only=True)
class Rest(Goal):
    """Come to rest near the site, after any hops."""

    name = "rest"
    provides = frozenset({"touchdown", "resting", "no_reference_velocity"})
    needs: ClassVar = {
        "release": "this goal is that of a lander with no engine; a powered one lands with contact='settle'"
    }

    def defaults(self, config: TaskConfig, scale: Scale) -> dict[str, Any]:
        return {
            "max_miss": eros_case.rounded(_MAX_MISS * scale.length, digits=2),
            "max_speed": eros_case.rounded(_MAX_SPEED * scale.speed, digits=2),
        }

    def terms(self, config: TaskConfig, terms: Terms) -> Terms:
        return terms.adding(
            Observation(("released", "hops_left", "time"), _progress),
            observations.OFFSET,
            observations.VELOCITY,
            rewards.SUCCESS,
            Reward("miss", _miss, 2.0),
            Termination("too_fast", _too_fast),
            Termination("crashed", _crashed),
            Termination("landed", _landed, Priority.GOOD_CONTACT),
            Termination("off_site", _off_site, Priority.GOOD_CONTACT),
            Termination("escaped", _escaped, Priority.IN_FLIGHT),
            terminations.TIMEOUT,
        )

    def describe(self, config: TaskConfig) -> str:
        options = config.options
        end = "its first contact is" if options["contact"] == "first" else "it comes to rest"
        hops = f", after at most {options['hops']} hops" if options["hops"] else ""
        return (
            f"The lander has landed if {end} within {options['max_miss']:g} m of the site{hops}. "
            f"The speed is that of the first contact, and may be at most {options['max_speed']:g} m/s."
        )
