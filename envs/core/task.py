"""What every task has: the options that a user sets (`Task`), and the world that they resolve to (`Rules`)."""

import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

from asteroid_landing.envs.core.options import TERM_OPTIONS, LearningOptions, SimulationOptions
from asteroid_landing.envs.core.part import Part
from asteroid_landing.envs.core.places import Place
from asteroid_landing.envs.core.terms import MAX_OUTCOMES, MAX_REWARDS, Composition, Constants, Weights
from asteroid_landing.envs.core.user_terms import observation_columns
from asteroid_landing.envs.onboard.briefing import Briefing
from asteroid_landing.envs.onboard.touch_and_go import TouchAndGoOptions
from asteroid_landing.physics import Companion, Vehicle
from asteroid_landing.physics.bodies.body_options import BodyOptions
from asteroid_landing.physics.bodies.gravity_models import MODELS
from asteroid_landing.physics.common import checks, units
from asteroid_landing.physics.dynamics.disturbances import Disturbances
from asteroid_landing.physics.dynamics.integrators import INTEGRATORS
from asteroid_landing.physics.dynamics.uncertainty import Uncertainty
from asteroid_landing.physics.dynamics.world import World
from asteroid_landing.physics.sensors.imaging import LAWS
from asteroid_landing.physics.sensors.navigation import NAVIGATIONS, NavigationOptions
from asteroid_landing.physics.sensors.options import Sensors

_Group = TypeVar("_Group")


@dataclass(frozen=True, kw_only=True)
class Task(LearningOptions, SimulationOptions, NavigationOptions, Sensors, Uncertainty, Disturbances, BodyOptions, ABC):
    """The options of `gym.make`, one group in each base class. Those left at None are scaled to the body.

    A subclass may set `reward_weights`, `reward_terms`, `endings` and `observation_terms` to plain dicts. Those then
    belong to the task, and the options of the same names add to them.
    """

    name: ClassVar[str]
    actions: ClassVar[tuple[str, ...]] = ("continuous", "on-off")
    """The choices of the option `action`."""
    rewards: ClassVar[tuple[str, ...]] = ("shaped", "sparse")
    """The choices of the option `reward`."""
    success_word: ClassVar[str] = "landed"
    """What reports call the outcome "landed"."""
    ends_on_the_ground: ClassVar[bool] = True
    has_engine: ClassVar[bool] = True
    has_camera: ClassVar[bool] = False
    episodes_at_once: ClassVar[int] = 1024
    """The most episodes that an evaluation flies in one batch."""
    _own_terms: ClassVar[Mapping[str, Mapping[str, Any]]] = {option: {} for option in TERM_OPTIONS}

    def __init_subclass__(cls) -> None:
        # A dataclass refuses a dict as a default, and would silently ignore one that has no annotation.
        cls._own_terms = dict(cls._own_terms)
        for option in TERM_OPTIONS:
            terms = vars(cls).get(option)
            if isinstance(terms, Mapping):
                cls._own_terms[option] = {**cls._own_terms[option], **terms}
                delattr(cls, option)
                cls.__annotations__.pop(option, None)

    def __post_init__(self) -> None:
        for option in dataclasses.fields(self):
            if option.init:
                object.__setattr__(self, option.name, units.convert_option(option.name, getattr(self, option.name)))
        self._check_choices()
        self.group(Sensors)  # each checks its own options
        self.group(Disturbances)
        Uncertainty.__post_init__(self)
        NavigationOptions.__post_init__(self)
        for name, kind in (("vehicle", Vehicle), ("companion", Companion)):
            if not isinstance(getattr(self, name), kind | None):
                raise ValueError(f"{name} must be a {kind.__name__}, not {getattr(self, name)!r}")
        self._check_terms()

    @abstractmethod
    def composition(self) -> Composition:
        """Return the built-in terms that these options call for."""

    @abstractmethod
    def resolve(self) -> "Rules":
        """Load the body, and fill in every option that was left open."""

    @abstractmethod
    def goal(self) -> str:
        """Return the sentence that tells a report's reader what success is. The task must be resolved."""

    @property
    def team(self) -> int:
        """The number of landers that fly one episode together."""
        return 1

    @property
    def hides_state(self) -> bool:
        """Whether landers are not told their position and velocity, so that only a policy can fly the task."""
        return False

    def require_gradients(self) -> None:
        """Raise a ValueError that says why, if the simulator has no gradients for this task with these options."""
        if "continuous" not in self.actions:
            raise ValueError(f"gradients need a point mass with an engine, which the lander of {self.name} is not")
        if isinstance(self, TouchAndGoOptions):
            raise ValueError(f"gradients need an episode that ends at its first contact, which {self.name} does not")
        if self.action != "continuous":
            raise ValueError(f"gradients need action='continuous', not {self.action!r}")
        if self.team > 1 or self.has_camera or self.ray_names() or self.navigation != "direct":
            raise ValueError("gradients need one lander in each episode, with no camera, lidar or altimeter beam")

    def for_testing(self) -> Self:
        """Return the task as comparisons fly it, which may differ from training in its bodies."""
        return self

    def terms(self, option: str) -> dict[str, Any]:
        """Return the task's own entries for one of the four options of terms, and then the user's."""
        return {**self._own_terms[option], **(getattr(self, option) or {})}

    def weights(self) -> dict[str, float]:
        """Return the weight of each reward term: the built-in ones in their order, and then the user's."""
        weights = {term.name: term.weight for term in self.composition().rewards}
        if self.reward == "sparse":
            weights = {name: float(name == "success") for name in weights}
        return weights | dict.fromkeys(self.terms("reward_terms"), 1.0) | self.terms("reward_weights")

    def outcome_names(self) -> tuple[str, ...]:
        """Return the name of each outcome, in the order of their numbers. The first is "flying"."""
        return tuple(dict.fromkeys([*self.composition().outcomes, *self.terms("endings")]))

    def group(self, kind: type[_Group]) -> _Group:
        """Return the options of one group. Those still left open have that group's defaults."""
        return kind(**{name: getattr(self, name) for name in vars(kind()) if getattr(self, name) is not None})

    def _check_choices(self) -> None:
        """Check the options that are names, and give each its own spelling."""
        choices = {"observation": ("guided", "state"), "action": self.actions, "integrator": tuple(INTEGRATORS)}
        choices |= {"navigation": NAVIGATIONS, "photometry": tuple(LAWS)}
        if self.reward == "propellant" and self.reward not in self.rewards:
            choice = " or ".join(self.rewards)
            raise ValueError(f"reward='propellant' is for one lander and a given site; {self.name} takes {choice}")
        if not callable(self.reward):
            choices["reward"] = self.rewards
        for name, known in choices.items():
            object.__setattr__(self, name, checks.named(name, getattr(self, name), known))
        for name in ("gravity", "model"):
            source = getattr(self, name)
            if isinstance(source, str) and not Path(source).is_file():
                model, colon, degree = source.partition(":")
                object.__setattr__(self, name, checks.spelling(model, MODELS) + colon + degree)

    def _check_terms(self) -> None:
        for option in TERM_OPTIONS:
            given = getattr(self, option)
            if given is not None and not isinstance(given, Mapping):
                raise ValueError(f"{option} must be a dict by name, not {given!r}")
            object.__setattr__(self, option, dict(given) if given else None)
            for name, term in self.terms(option).items():
                if not isinstance(name, str) or not name:
                    raise ValueError(f"each key of {option} must be a name, not {name!r}")
                if option != "reward_weights" and not callable(term):
                    raise ValueError(f"{option}[{name!r}] must be a function, not {term!r}")

        built_in = [term.name for term in self.composition().rewards]
        for name in self.terms("reward_terms"):
            if name in built_in:
                raise ValueError(
                    f"there is a built-in reward term {name!r}; weigh it zero, and give yours another name"
                )
        for name, weight in self.terms("reward_weights").items():
            checks.one_of("reward term", name, [*built_in, *self.terms("reward_terms")])
            checks.finite(f"the weight of {name}", weight)
        if "flying" in self.terms("endings"):
            raise ValueError("an ending cannot be called 'flying', which is the outcome of an episode under way")
        if len(self.outcome_names()) > MAX_OUTCOMES:
            raise ValueError(f"a task can have at most {MAX_OUTCOMES - 1} outcomes")


@dataclass(frozen=True, kw_only=True, eq=False)
class Rules:
    """All that a batch needs to fly a task. It holds nothing of a device, so it can be sent to another machine."""

    judge: ClassVar[Any] = None
    """A subclass may set a Warp kernel of its own here, in place of the composed endings and rewards."""

    task: Task
    """The task, with no option left open."""
    world: World
    places: tuple[Place, ...]
    """Each episode draws one of these."""
    start_radius: float
    """The radius of each place's ball of starts, m."""
    label: str
    """The name of the body or bodies."""
    team: int = 1
    """The number of landers that fly an episode together, in neighbouring rows."""
    distance: float
    """The distance from the farthest centre of starts to its site, m."""
    region: float
    """An episode ends this far from the site, m."""

    @property
    def briefing(self) -> Briefing:
        """The briefing of the first place. The others differ at most in their site and shape."""
        return self.places[0].briefing

    @property
    def has_one_site(self) -> bool:
        return all(place.briefing is self.briefing for place in self.places)

    @property
    def has_one_briefing(self) -> bool:
        return self.has_one_site and not (self.task.informed and self.task.is_uncertain)

    @property
    def title(self) -> str:
        return f"{self.task.name} on {self.label}"

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The names of the ways in which an episode can end."""
        return self.task.outcome_names()[1:]

    @property
    def part_type(self) -> type[Part]:
        return self.task.composition().part

    @property
    def built_in_columns(self) -> tuple[str, ...]:
        """The names of the columns that kernels write: those of the built-in terms, and then the rays."""
        return (*self.task.composition().observation_names, *self.task.ray_names())

    @functools.cached_property
    def observation_names(self) -> tuple[str, ...]:
        """The names of all columns of the observation. Those of the user's terms come last."""
        terms = self.task.terms("observation_terms")
        of_part = self.part_type.navigation_example
        return (*self.built_in_columns, *observation_columns(terms, self.places[0], self.team, of_part))

    def require_one_known_landing(self, what: str) -> None:
        """Raise a ValueError that names `what`, unless every episode is a plain landing in the same world."""
        task = self.task
        if not task.has_engine:
            raise ValueError(f"{what} needs a lander with an engine, and that of {task.name} has none")
        is_landing = task.ends_on_the_ground and not self.briefing.touch_and_go
        if not self.has_one_briefing or task.is_uncertain or not is_landing or task.has_camera:
            raise ValueError(f"{what} needs a landing on one site of a known body, which {self.title} is not")

    def true_briefing(self) -> Briefing:
        """Return the briefing with the true gravity and the mean tide. It is for yardsticks, never for agents."""
        return dataclasses.replace(self.briefing, gravity=self.world.steady_field(self.briefing.time_limit))

    def observing(self, observation: str | None, view: str | None = None, navigation: str | None = None) -> "Rules":
        """Return the same episodes with another kind of observation, view or navigation. None leaves one as it is."""
        changes: dict[str, Any] = {"observation": observation or self.task.observation}
        changes["navigation"] = navigation or self.task.navigation
        if view is not None:
            if not self.task.has_camera:
                raise ValueError(
                    f"this agent needs a camera, which {self.task.name} lacks; use --task HazardLanding-v0"
                )
            changes["view"] = view
        return dataclasses.replace(self, task=dataclasses.replace(self.task, **changes))

    def constants(self) -> Constants:
        """Return the Warp struct that the terms take."""
        if self.judge is not None and self.task.reward == "propellant":
            raise ValueError(f"{self.task.name} has a kernel of its own for rewards, so it lacks reward='propellant'")
        briefing = self.briefing
        vehicle = self.world.vehicle
        composition = self.task.composition()
        constants = Constants()
        constants.region = self.region
        constants.time_limit = briefing.time_limit
        constants.max_miss = briefing.max_miss
        constants.max_speed = briefing.max_speed
        constants.step = briefing.step
        distance = max(self.distance, self.start_radius)
        constants.braking = 0.36 * vehicle.max_thrust / vehicle.wet_mass
        constants.cruise = max(0.6 * (constants.braking * distance) ** 0.5, 2 * distance / briefing.time_limit)
        constants.settling = 3.5 * briefing.step
        burn_time = (max(distance, briefing.max_miss) * vehicle.wet_mass / vehicle.max_thrust) ** 0.5
        constants.propellant = burn_time * vehicle.max_thrust / vehicle.exhaust_speed

        weights = list(self.task.weights().values())[: len(composition.rewards)]
        constants.weights = Weights(*weights, *[0.0] * (MAX_REWARDS - len(weights)))
        truncating = {composition.outcomes.index(ending.name) for ending in composition.endings if ending.truncates}
        constants.truncating = sum(1 << number for number in truncating)
        return constants
