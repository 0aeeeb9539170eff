"""The groups of options that every task has. Those of the body, disturbances and sensors are in `physics`."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from asteroid_landing.envs.core.transition import Transition
from asteroid_landing.envs.onboard.briefing import Navigation
from asteroid_landing.physics import Vehicle
from asteroid_landing.physics.bodies.gravity_models import GravitySource, spelt_source
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.common.options import (
    NOT_NEGATIVE,
    POSITIVE,
    Needs,
    OptionGroup,
    instance_of,
    one_of,
    option,
    within,
)
from asteroid_landing.physics.dynamics.integrators import INTEGRATORS

TERM_OPTIONS = ("reward_weights", "reward_terms", "endings", "observation_terms")
StepFunction = Callable[[Transition], Any]
Vector = tuple[float, float, float]

_HIDDEN_TRUTH = Needs(
    "something that agents are not told, such as a model, randomisation or a tide",
    lambda task: (
        task.model is not None
        or task.config.uncertainty.is_uncertain
        or task.solar_tide
        or task.provides("companion")
        or task.provides("own_sense_of_position")
    ),
)
_REFERENCE = Needs(
    "a task with a reference velocity",
    lambda task: task.observation != "guided" or not task.provides("no_reference_velocity"),
)
FLIES_TO_A_POINT = Needs(
    "a lander that flies to a given point",
    lambda task: task.provides("thrust") and (task.provides("landing_on_site") or task.provides("hovering")),
)
_LONGEST_HISTORY = 200


def _spelt_observation(name: str, value: Any) -> str:
    kind, colon, steps = str(value).partition(":")
    kind = checks.named(name, kind, ("guided", "state", "site"))
    if colon and not (kind == "site" and steps.isdecimal() and int(steps) <= _LONGEST_HISTORY):
        raise ValueError(f"{name} takes a number of steps as in site:5, from 0 to {_LONGEST_HISTORY}, not {value!r}")
    return f"site:{int(steps)}" if colon else kind


def is_in_site_axes(observation: str | None) -> bool:
    """Say whether a value of the option `observation` puts vectors and thrust actions in the site's axes."""
    return str(observation).partition(":")[0] == "site"


@dataclass(frozen=True, kw_only=True)
class SiteOptions(OptionGroup):
    """Where to go, and where episodes begin."""

    title = "Site and start"

    site: Vector | None = option(None, "length", key="site.position")
    """The site is the surface point nearest to this, m."""
    latitude: float | None = option(None, "latitude", key="site.latitude", common=True)
    """The site's planetocentric latitude, in degrees. With the longitude, it replaces a point."""
    longitude: float | None = option(None, "longitude", key="site.longitude", common=True)
    """The site's longitude, in degrees east from +x."""
    start_height: float | None = option(None, "length", key="start.height", check=POSITIVE, common=True)
    """The height of the centre of the starts on the site's normal, m. It replaces a start."""
    start: Vector | None = option(None, "length", key="start.position")
    """The centre of the ball that episodes start in, m."""
    start_radius: float | None = option(None, "length", key="start.radius", check=NOT_NEGATIVE)
    """The radius of the ball that episodes start in, m."""
    start_velocity: tuple[Vector, Vector] | None = option(None, "speed")
    """The lowest and the highest start velocity on each of the asteroid's axes, m/s."""


@dataclass(frozen=True, kw_only=True)
class Tolerances(OptionGroup):
    """What counts as success."""

    title = "Tolerances"

    max_miss: float | None = option(None, "length", key="tolerances.miss", check=POSITIVE, common=True)
    """The farthest from the site that a landing may be, m."""
    max_speed: float | None = option(None, "speed", key="tolerances.speed", check=POSITIVE, common=True)
    """The fastest that a landing may be, m/s."""
    time_limit: float | None = option(None, "time", key="tolerances.time", check=POSITIVE, common=True)
    """The longest that an episode may last, s."""


@dataclass(frozen=True, kw_only=True)
class VehicleOptions(OptionGroup):
    """The lander's masses and engine. By default they are scaled to the body."""

    title = "Vehicle"
    table = "vehicle"
    options_need = Needs("a lander with an engine", lambda task: task.provides("thrust"))

    vehicle: Vehicle | None = option(None, flag=None, key=None, check=instance_of(Vehicle))
    """The whole vehicle. The next options each change one of its numbers."""
    wet_mass: float | None = option(None, "mass", check=POSITIVE)
    """The lander's mass with a full tank, kg."""
    dry_mass: float | None = option(None, "mass", check=POSITIVE)
    """The lander's mass with an empty tank, kg."""
    isp: float | None = option(None, "time", check=POSITIVE)
    """The engine's specific impulse, s."""
    min_thrust: float | None = option(None, "force", check=NOT_NEGATIVE)
    """The least thrust of the engine when it is on, N."""
    max_thrust: float | None = option(None, "force", check=POSITIVE)
    """The greatest thrust of the engine, N."""

    def chosen(self, default: Vehicle) -> Vehicle:
        """Return the given vehicle or else `default`, with the numbers that were given beside it."""
        numbers = {name: getattr(self, name) for name in vars(default) if getattr(self, name) is not None}
        return dataclasses.replace(self.vehicle or default, **numbers)


@dataclass(frozen=True, kw_only=True)
class SimulationOptions(OptionGroup):
    """The gravity and the integration."""

    title = "Simulation"
    table = "simulation"

    gravity: GravitySource = option("fast", flag=str, check=spelt_source, common=True)
    """The true field: fast, exact, point-mass, ellipsoid, harmonics[:DEGREE], bessel, mascons, or a table."""
    model: GravitySource | None = option(
        None, flag=str | None, check=spelt_source, needs=Needs("informed=False", lambda task: not task.informed)
    )
    """The agents' onboard model of gravity, from the same choices. By default it is the true field."""
    informed: bool = option(False, needs=_HIDDEN_TRUTH)
    """Give agents the true field with its mean tide, and each episode's true density and spin."""
    step: float | None = option(None, "time", check=POSITIVE, common=True)
    """The control period: how long an action is held, s."""
    substeps: int = 1
    """The number of Runge-Kutta steps in each control period."""
    integrator: str = option("rk4", check=one_of(INTEGRATORS))
    """The Runge-Kutta method: bogacki-shampine, rk4 or fehlberg."""


@dataclass(frozen=True, kw_only=True)
class LearningOptions(OptionGroup):
    """The observation, the action and the reward. Functions take N environments, as NumPy arrays or as tensors."""

    title = "Observation, action and reward"

    observation: str = option("guided", check=_spelt_observation, needs=_REFERENCE, common=True)
    """What a policy sees: state; guided, which adds the error against a reference velocity; or site, the state in the
    site's east, north and up. With site a thrust action is in those axes too, and where measurements are late or noisy
    the last delay + 2 steps follow. site:5 asks for five steps."""
    action: str = option("continuous", common=True)
    """The action space. A point mass takes continuous, or on-off for 27 ways to fire at full thrust or not at all. A
    lander with thrusters takes force, which its autopilot flies; wrench, a force and a torque in lander axes; or
    actuators, a number for each channel of thrusters and each wheel. Among hazards there is site too, a cell of the
    map that an autopilot flies to. A lander with no engine takes release."""
    reward: str | StepFunction = option("shaped", flag=str)
    """The built-in reward: shaped, or sparse for 1 on success alone. A landing also takes propellant, which is success
    less the propellant used and makes the default observation state; and potential, which adds shaping to that."""
    curriculum: float = option(0.0, "fraction", check=within(0, 1), needs=FLIES_TO_A_POINT)
    """The share of episodes that begin nearer to the target as training begins. It applies after set_progress only."""
    reward_weights: Mapping[str, float] | None = option(None, hash=False, common=True)
    """Weights for reward terms, by name. A user's term weighs 1 unless it is named here."""
    reward_terms: Mapping[str, StepFunction] | None = option(None, hash=False, flag=None)
    """Further reward terms. Each is a function of a `Transition` that returns (N,) numbers."""
    endings: Mapping[str, StepFunction] | None = option(None, hash=False, flag=None)
    """Further terminations, by outcome. Each is a function of a `Transition` that returns (N,) booleans."""
    observation_terms: Mapping[str, Callable[[Navigation], Any]] | None = option(None, hash=False, flag=None)
    """Further columns of the observation. Each is a function of a `Navigation` that returns (N,) or (N, K)."""
