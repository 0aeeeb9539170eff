"""The changes to a task or an agent that a diagnosis tries, in the order of trying."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from asteroid_landing.agents import Agent, Filtered, load_agent
from asteroid_landing.agents.adapters import ExternalPolicy
from asteroid_landing.agents.guidance import Mpc
from asteroid_landing.agents.guidance.descent import LandingLaw
from asteroid_landing.agents.policy_file import Trained
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.physics.common.options import declared_options

_GYROS = ("gyro_bias", "gyro_random_walk", "gyro_scale_error", "gyro_misalignment")
# For each kind of error, the values of the options that take it away.
_ERRORS: dict[str, dict[str, Any]] = {
    "the thruster's fault": {"fault": "none", "fault_thruster": None},
    "the sensors' delay": {"delay": 0},
    "the error of navigation": {"navigation": "direct"},
    "the error of the release": {"release_position_error": 0.0, "release_velocity_error": 0.0},
    "the sensors' noise": dict.fromkeys(("position_noise", "velocity_noise", "seeker_noise", "range_noise"), 0.0),
    "the sensors' bias": dict.fromkeys(("position_bias", "velocity_bias", "seeker_bias", "range_bias"), 0.0),
    "the onboard model of gravity": {"model": None},
    "the body's density": {"density_factor": 1.0},
    "the body's spin": {"wobble": 0.0, "tumbling": False, "spin_tilt": 0.0, "spin_factor": 1.0},
    "the companion's tide": {"companion": None},
    "the Sun's force": {"solar_pressure": False, "solar_tide": False, "sunlight_factor": 1.0},
    "the engine's error": {"thrust_scale_error": 0, "thrust_pointing_error": 0, "thrust_noise": 0, "weak_chance": 0},
    "the lander's mass": {"mass_factor": 1.0},
    "the error of the lander's layout": dict.fromkeys(("strength_error", "inertia_error", "centre_error"), 0.0),
    "the attitude sensors' error": dict.fromkeys((*_GYROS, "tracker_bias", "tracker_noise"), 0.0),
}
_SPECIALISTS = {"too_close": "potential-field", "unsafe": "hazard-divert"}


@dataclass(frozen=True, eq=False)
class Change:
    """Other options or another agent. `how` says so in words, and `cause` is what it shows if it helps."""

    how: str
    cause: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    agent: Agent | None = None


def indicated(resolved: ResolvedTask, symptom: str) -> Iterator[Change]:
    """Yield the change that a symptom points to. That is an outcome, or else "settling" or "blocked"."""
    if symptom in ("settling", "bounced", "tipped") and resolved.task.provides("thrust"):
        declared = declared_options(type(resolved.task)).values()
        at_first = {one.name: one.default for one in declared if getattr(one.group, "table", None) == "surface"} | {
            "contact": "first"
        }
        yield Change("with --contact first", "what follows the first contact", at_first)
    elif symptom in ("timeout", "settling"):
        longer = max(2 * resolved.briefing.time_limit, 400 * resolved.briefing.step)
        yield Change(f"with --time-limit {longer:g}", "the time limit", {"time_limit": longer})
    elif symptom == "blocked":
        above = {"start": None, "start_height": resolved.distance}
        yield Change("from as far straight above the site", "the terrain between the start and the site", above)
    elif symptom == "crashed":
        yield Change("with --no-fragile", "a blow to the lander's body", {"fragile": False})
    elif name := _SPECIALISTS.get(symptom):
        yield Change(f"by {name}", agent=load_agent(name))


def errors(resolved: ResolvedTask) -> Iterator[Change]:
    """Yield the removal of each kind of error that the task has."""
    for cause, absent in _ERRORS.items():
        given = {name: value for name in absent if (value := getattr(resolved.task, name, None)) is not None}
        if options := {name: absent[name] for name in given if np.any(np.array(given[name], object) != absent[name])}:
            how = "without " + " and ".join("--" + name.replace("_", "-") for name in options)
            yield Change("with --navigation direct" if "navigation" in options else how, cause, options)


def limits(agent: Agent, resolved: ResolvedTask, is_dry: bool) -> Iterator[Change]:
    """Yield changes to the vehicle and the ground. `is_dry` says that the failures mostly emptied the tank."""
    vehicle, step = resolved.briefing.vehicle, resolved.briefing.step
    if not resolved.task.provides("thrust"):
        if resolved.task.provides("bounces") and not resolved.task.hops:
            yield Change("with --hops 3", options={"hops": 3})
        yield Change("with --restitution 0 --friction 1", "bouncing and sliding", {"restitution": 0, "friction": 1})
        return
    if is_dry:
        yield Change("with 10 times the isp", "too little propellant", {"isp": 10 * vehicle.isp})
    if not isinstance(agent, LandingLaw | Filtered):
        baseline = "zem-zev" if resolved.task.provides("touchdown") else "hold"
        yield Change(f"by {baseline}", agent=load_agent(baseline))
    if vehicle.min_thrust:
        yield Change("with no min_thrust", "the engine's least thrust", {"min_thrust": 0.0})
    yield Change("with 3 times the max_thrust", "too little thrust", {"max_thrust": 3 * vehicle.max_thrust})
    yield Change(f"with --step {step / 2:g}", "the control period", {"step": step / 2})


def remedies(agent: Agent, resolved: ResolvedTask, found: Change) -> Iterator[Change]:
    """Yield what the agent could do about a cause that was found."""
    removed = found.options.keys()
    if "navigation" in removed and resolved.task.navigation == "inertial":
        yield Change("with +landmarks", options={"navigation": "landmarks"})
    if (
        agent.observation is not None
        or isinstance(agent, Trained | ExternalPolicy)
        or not resolved.task.provides("thrust")
    ):
        return
    if removed & {"delay", "position_noise", "velocity_noise"} and not isinstance(agent, Filtered):
        yield Change("with +ekf", agent=Filtered(agent))
    if removed & {"model", "density_factor", "spin_factor", "wobble", "companion", "solar_pressure", "mass_factor"}:
        adaptive = copy.copy(agent)
        if isinstance(adaptive, Mpc) and adaptive.model_kind != "bias":
            adaptive.model_kind = "bias"
            yield Change("with the option model=bias", agent=adaptive)
        elif isinstance(adaptive, LandingLaw) and adaptive.estimate != "always":
            adaptive.descent_settings = replace(adaptive.descent_settings, estimate="always")
            yield Change("with the option estimate=always", agent=adaptive)
