"""The goal of a landing among hazards. Any safe ground will do, so none of its terms looks at the miss."""

from dataclasses import dataclass
from typing import Any, ClassVar

import warp as wp
from warp import float64

from asteroid_landing.envs.core.eros_case import Scale
from asteroid_landing.envs.core.task import Goal, TaskConfig
from asteroid_landing.envs.core.terms import Constants, Reward, Step, Termination, Terms
from asteroid_landing.envs.mdp import rewards, terminations
from asteroid_landing.envs.mdp.observations import state_observations
from asteroid_landing.envs.mdp.reference import descent_velocity
from asteroid_landing.envs.mdp.rewards import velocity_cost
from asteroid_landing.gpu.dynamics.state import TOUCHED
from asteroid_landing.gpu.dynamics.surface.state import RESTING
from asteroid_landing.gpu.geometry.terrain import covers, height_above, to_grid
from asteroid_landing.physics.terrain.hazard import FOOTPRINT
from asteroid_landing.physics.terrain.zone import MAPPED, RIM, SPACING

wp.set_module_options({"enable_backward": False})

_REACH = FOOTPRINT / 2 / SPACING  # of the lander's footprint, in grid points


@wp.func
def _off_the_map(task: Constants, step: Step, data: Any) -> bool:
    if step.status != TOUCHED and step.status != RESTING:
        return False
    at = wp.vec3(to_grid(data.hazards, step.position))
    mapped = wp.min(at[0], at[1]) - _REACH > float(RIM - 1) and wp.max(at[0], at[1]) + _REACH < float(RIM + MAPPED)
    return not (mapped and covers(data.hazards, step.position))


@wp.func
def _on_a_hazard(task: Constants, step: Step, data: Any) -> bool:
    """This must follow `_off_the_map`, since it reads the map without checking its bounds."""
    if step.status != TOUCHED and step.status != RESTING:
        return False
    at = wp.vec3(to_grid(data.hazards, step.position))
    for line in range(int(at[1] - _REACH), int(at[1] + _REACH) + 1):
        for column in range(int(at[0] - _REACH), int(at[0] + _REACH) + 1):
            under = wp.length(wp.vec2(float(column) - at[0], float(line) - at[1])) <= _REACH
            if under and int(data.hazards.reliefs.hazard[step.env, line * data.hazards.points + column]) > 0:
                return True
    return False


@wp.func
def _sink_rate_tracking(task: Constants, step: Step, data: Any) -> float64:
    """Only the sinking is guided, since where to go is the agent's to find."""
    height = wp.max(height_above(data.hazards, step.env, step.position), float64(0.0))
    error = wp.dot(step.velocity - descent_velocity(task, step.normal * height, step.normal), step.normal)
    return velocity_cost(task, wp.abs(error))


@dataclass(frozen=True, kw_only=True)
class LandSafely(Goal):
    """Touch down softly, with the whole footprint on safe ground."""

    name = "land_safely"
    provides = frozenset({"touchdown", "landing", "any_safe_site"})
    needs: ClassVar = {"hazard_map": "safe ground can be told from unsafe only on terrain with hazards"}

    def scale(self, of_body: Scale) -> Scale:
        """Boulders do not grow with the body, so only the accelerations are scaled to it."""
        return Scale(1.0, of_body.acceleration)

    def terms(self, config: TaskConfig, terms: Terms) -> Terms:
        steers = config.learning.action != "site"  # an autopilot needs no guidance from the reward
        guidance = (Reward("tracking", _sink_rate_tracking, 0.1), rewards.FINAL_SPEED) if steers else ()
        return terms.adding(
            *state_observations(config.learning.observation),
            rewards.SUCCESS,
            rewards.THROTTLE,
            *guidance,
            terminations.TOO_FAST,
            terminations.ON_COMPANION,
            Termination("off_site", _off_the_map),
            Termination("unsafe", _on_a_hazard),
            terminations.LANDED,
            terminations.ESCAPED,
            terminations.TIMEOUT,
        )

    def describe(self, config: TaskConfig) -> str:
        upright = " The lander must be within {max_tilt:g} degrees of upright." * config.provides("attitude")
        return (
            "A landing is a first contact at {max_speed:g} m/s or less, with the whole footprint on "
            f"safe ground.{upright} The miss is the distance from the nominal site."
        ).format_map(config.options)
