"""A task as nested data (`TaskConfig`), the components that it holds, and what it resolves to (`ResolvedTask`)."""

import dataclasses
import enum
import functools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from asteroid_landing.envs.core import eros_case
from asteroid_landing.envs.core.component import Component, Workspace
from asteroid_landing.envs.core.options import (
    LearningOptions,
    SimulationOptions,
    SiteOptions,
    Tolerances,
    VehicleOptions,
    is_in_site_axes,
)
from asteroid_landing.envs.core.site_axes import in_site_axes
from asteroid_landing.envs.core.start_regions import Start, StartRegion
from asteroid_landing.envs.core.terms import Terms
from asteroid_landing.envs.core.user_terms import observation_columns
from asteroid_landing.envs.onboard.briefing import Briefing
from asteroid_landing.physics import Body, Companion
from asteroid_landing.physics.bodies.sites import Site
from asteroid_landing.physics.common.options import OptionGroup
from asteroid_landing.physics.dynamics.disturbances import Disturbances
from asteroid_landing.physics.dynamics.uncertainty import Uncertainty
from asteroid_landing.physics.dynamics.world import World
from asteroid_landing.physics.sensors.options import Sensors


class Rank(enum.IntEnum):
    """The order of components. It fixes that of kernels, columns and rewards, however a task lists its features."""

    GOAL = enum.auto()
    BODIES = enum.auto()
    START = enum.auto()
    GROUND = enum.auto()
    POWERED_LANDER = enum.auto()
    CONTACT = enum.auto()
    UNPOWERED_LANDER = enum.auto()
    NEIGHBOURS = enum.auto()
    NAVIGATION = enum.auto()
    IMAGING = enum.auto()
    USER = enum.auto()


@dataclass(frozen=True, kw_only=True)
class ComponentConfig(OptionGroup):
    """A part of a task, such as its goal, its lander or a sensor. Its fields are its options."""

    name: ClassVar[str] = ""
    """Terms find its data under this name, and messages call it so."""
    rank: ClassVar[Rank] = Rank.USER
    data_type: ClassVar[Any] = None
    """The Warp struct of its `Component.data`, if terms read any."""
    has_gradients: ClassVar[bool] = True
    """Whether a differentiable environment can have it."""
    episodes_at_once: ClassVar[int] = 1024
    """The most episodes that an evaluation flies in one batch."""

    @property
    def provides(self) -> frozenset[str]:
        """What other components, learners and reports may rely on, such as "attitude" or "terrain"."""
        return frozenset()

    @property
    def needs(self) -> Mapping[str, str]:
        """What some other component must provide, each with the reason."""
        return {}

    @property
    def excludes(self) -> Mapping[str, str]:
        """What no other component may provide, each with the reason."""
        return {}

    def is_on(self, lander: "ComponentConfig") -> bool:
        """Say whether it takes part. A task may hold a feature that stays off until one of its options is given."""
        return True

    def check(self, config: "TaskConfig") -> None:
        """Raise a ValueError if its options do not go with those of the rest of the task."""

    def defaults(self, config: "TaskConfig", scale: eros_case.Scale) -> dict[str, Any]:
        """Return values for options that were left at None. Those of a later component replace earlier ones."""
        return {}

    def terms(self, config: "TaskConfig", terms: Terms) -> Terms:
        """Return the terms of the components before it, with its own added."""
        return terms

    def resolve(self, resolved: "ResolvedTask") -> "ResolvedTask":
        """Return the task with what it adds to the world and the briefings. No option is at None any more."""
        return resolved

    def describe(self, config: "TaskConfig") -> str:
        """Return what it adds to the sentences that tell a report's reader what success is."""
        return ""

    def state(self, config: "TaskConfig") -> Mapping[Any, Mapping[str, int]]:
        """Return each Warp struct of arrays that the batch must hold for it, with the widths of its 2-D fields."""
        return {}

    def build(self, resolved: "ResolvedTask", workspace: Workspace) -> Component:
        """Return its share of one batch."""
        return Component()


@dataclass(frozen=True, kw_only=True)
class Goal(ComponentConfig):
    """What the lander is to achieve. It gives the first observations, rewards and terminations."""

    rank = Rank.GOAL
    success_word: ClassVar[str] = "landed"
    """What reports call the outcome "landed"."""

    def scale(self, of_body: eros_case.Scale) -> eros_case.Scale:
        """Return the scale of the task's defaults."""
        return of_body

    def target_height(self, config: "TaskConfig") -> float:
        """Return how far above the site guidance is sent, m."""
        return 0.0


@dataclass(frozen=True, kw_only=True)
class Bodies(ComponentConfig, ABC):
    """The asteroid, or those that episodes sample from."""

    rank = Rank.BODIES

    @property
    @abstractmethod
    def is_named(self) -> bool:
        """Whether the body was given by a name, and not as a file or a `Body`."""

    @abstractmethod
    def load(self) -> tuple[list[Body], Companion | None]:
        """Return the bodies, and the companion if there is one."""

    @abstractmethod
    def label(self, first: Body) -> str:
        """Return what reports call the bodies."""

    @abstractmethod
    def scale(self, first: Body) -> eros_case.Scale:
        """Return the scale that the bodies give to the task's defaults."""

    @abstractmethod
    def default_sites(self, body: Body) -> list[Site]:
        """Return the sites that episodes sample from, if the user gave none."""

    @abstractmethod
    def nominal(self, body: Body) -> Body:
        """Return the body as the catalogue has it. Another mass or spin changes its physics, and not its defaults."""

    def has_published_site(self, body: Body) -> bool:
        """Say whether the default site is that of the published case on Eros."""
        return False


@dataclass(frozen=True, kw_only=True)
class StartConfig(ComponentConfig, ABC):
    """Where episodes begin, unless the user says otherwise."""

    rank = Rank.START

    def default_sites(self, config: "TaskConfig", body: Body, world: World) -> list[Site]:
        """Return the sites that episodes sample from, if the user gave none."""
        return config.bodies.default_sites(config.bodies.nominal(body))

    def targets(self, config: "TaskConfig", body: Body, sites: list[Site]) -> list[Site]:
        """Return the points on the ground that landers are sent to, given the default sites or the user's."""
        return sites

    @abstractmethod
    def starts(
        self, config: "TaskConfig", world: World, site: Site, target: Site, scale: eros_case.Scale
    ) -> list[Start]:
        """Return the starts that episodes to one target sample from. `site` is the first site of its body."""


@dataclass(frozen=True, kw_only=True)
class TaskConfig(OptionGroup):
    """A task, as its parts. A new one is made from a preset by `dataclasses.replace` or `with_options`."""

    name: str
    description: str = ""
    info: str = "named"
    """The default of its environments' argument `info`."""
    goal: Goal
    bodies: Bodies
    start: StartConfig
    lander: ComponentConfig
    features: tuple[ComponentConfig, ...] = ()
    site: SiteOptions = field(default_factory=SiteOptions)
    tolerances: Tolerances = field(default_factory=Tolerances)
    vehicle: VehicleOptions = field(default_factory=VehicleOptions)
    simulation: SimulationOptions = field(default_factory=SimulationOptions)
    learning: LearningOptions = field(default_factory=LearningOptions)
    sensors: Sensors = field(default_factory=Sensors)
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    disturbances: Disturbances = field(default_factory=Disturbances)

    def __post_init__(self) -> None:
        object.__setattr__(self, "features", tuple(self.features))
        for part in (self.goal, self.bodies, self.start, self.lander, *self.features):
            if not isinstance(part, ComponentConfig):
                raise ValueError(f"each part of a task must be a component, such as Rocks(), not {part!r}")

    def __getstate__(self) -> dict[str, Any]:
        """What is cached holds Warp functions, which cannot be pickled."""
        return {part.name: getattr(self, part.name) for part in dataclasses.fields(self)}

    def own_options(self) -> Mapping[str, Any]:
        """All of its options belong to its parts."""
        return {}

    @functools.cached_property
    def options(self) -> Mapping[str, Any]:
        """The value of every option of every part, by name."""
        return {name: getattr(group, name) for group in self.groups() for name in group.own_options()}

    @functools.cached_property
    def components(self) -> tuple[ComponentConfig, ...]:
        """The parts that take part, in the order of their ranks."""
        parts = (self.goal, self.bodies, self.start, self.lander, *self.features)
        return tuple(sorted((part for part in parts if part.is_on(self.lander)), key=lambda part: part.rank))

    @functools.cached_property
    def _provided(self) -> frozenset[str]:
        return frozenset().union(*(component.provides for component in self.components))

    def provides(self, what: str) -> bool:
        """Say whether any component provides `what`."""
        return what in self._provided

    @property
    def landers(self) -> int:
        """The number of landers that fly one episode together."""
        return self.options["landers"] if self.provides("neighbours") else 1

    @property
    def history(self) -> int:
        """The number of earlier steps in the observation."""
        kind, _, steps = self.learning.observation.partition(":")
        is_late_or_noisy = self.sensors.delay or self.sensors.position_noise or self.sensors.velocity_noise
        return int(steps or (self.sensors.delay + 2 if kind == "site" and is_late_or_noisy else 0))

    @functools.cached_property
    def terms(self) -> Terms:
        """The built-in terms that the components call for."""
        terms = Terms(rays=self.sensors.ray_names())
        for component in self.components:
            terms = component.terms(self, terms)
        data = tuple((part.name, part.data_type) for part in self.components if part.data_type)
        in_order = sorted(terms.terminations, key=lambda termination: termination.priority)
        terms = dataclasses.replace(terms, terminations=tuple(in_order), data=data)
        if is_in_site_axes(self.learning.observation):
            return in_site_axes(terms, self.history, with_commands=self.learning.action in ("continuous", "force"))
        return terms

    def check(self) -> None:
        """Raise a ValueError that gives the reason, unless the components go together."""
        if clash := next(self._clashes(), None):
            raise ValueError(f"{self.name}: {clash}")
        for component in self.components:
            component.check(self)

    def _clashes(self) -> Iterator[str]:
        for component in self.components:
            others = [other for other in self.components if other is not component]
            for what, reason in component.excludes.items():
                if any(what in other.provides for other in others):
                    yield reason
            yield from (reason for what, reason in component.needs.items() if not self.provides(what))
            if any(other.name == component.name for other in others):
                yield f"it has two components called {component.name}"


@dataclass(frozen=True, kw_only=True, eq=False)
class ResolvedTask:
    """All that a batch needs to fly a task. It holds nothing of a device, so it can be sent to another machine."""

    task: Any
    """The `Task`: every option as an attribute, with none left at None for a default."""
    world: World
    scale: eros_case.Scale
    sites: tuple[Site, ...]
    """The sites on the ground. The targets in the briefings may lie above them or around them."""
    places: tuple[StartRegion, ...]
    """Each episode samples one of these."""
    start_radius: float
    """The radius of each ball of starts, m."""
    label: str
    """The name of the body or bodies."""
    landers: int = 1
    """The number of landers that fly an episode together, in neighbouring environments."""
    distance: float
    """The distance from the farthest centre of starts to its target, m."""
    region: float
    """An episode ends this far from the target, m."""

    @property
    def config(self) -> TaskConfig:
        config: TaskConfig = self.task.config
        return config

    def provides(self, what: str) -> bool:
        """Say whether any component provides `what`."""
        return self.config.provides(what)

    @property
    def briefing(self) -> Briefing:
        """The briefing of the first start region. The others differ at most in their site and shape."""
        return self.places[0].briefing

    @property
    def has_one_site(self) -> bool:
        return all(place.briefing is self.briefing for place in self.places)

    @property
    def has_one_briefing(self) -> bool:
        return self.has_one_site and not (self.task.informed and self.config.uncertainty.is_uncertain)

    @property
    def title(self) -> str:
        return f"{self.task.name} on {self.label}"

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The names of the ways in which an episode can end."""
        return tuple(self.task.outcome_names()[1:])

    @property
    def built_in_columns(self) -> tuple[str, ...]:
        """The names of the columns that kernels write: the built-in terms, the history, and the rays."""
        terms = self.config.terms
        return (*terms.observation_names, *terms.history, *terms.rays)

    @functools.cached_property
    def observation_names(self) -> tuple[str, ...]:
        """The names of all columns of the observation. Those of the user's sensors and terms come last."""
        terms = self.config.terms
        of_user = observation_columns(self.task.terms("observation_terms"), self.places[0], terms.navigation_example)
        return (*self.built_in_columns, *terms.readings, *of_user)

    def own_terms_kernel(self) -> Any:
        """Return the Warp kernel that replaces the built-in terminations and rewards, if a subclass has one."""
        return None

    def with_world(self, **changes: Any) -> "ResolvedTask":
        """Return the task with these fields of its world changed."""
        return dataclasses.replace(self, world=dataclasses.replace(self.world, **changes))

    def with_briefings(self, **changes: Any) -> "ResolvedTask":
        """Return the task with these fields of every briefing changed."""
        changed = {place.briefing: dataclasses.replace(place.briefing, **changes) for place in self.places}
        places = tuple(dataclasses.replace(place, briefing=changed[place.briefing]) for place in self.places)
        return dataclasses.replace(self, places=places)

    def require_one_known_landing(self, what: str) -> None:
        """Raise a ValueError that names `what`, unless every episode is a plain landing in the same world."""
        if not self.provides("thrust"):
            raise ValueError(f"{what} needs a lander with an engine, and that of {self.task.name} has none")
        is_known = self.has_one_briefing and not self.config.uncertainty.is_uncertain
        if not is_known or not self.provides("landing_on_site"):
            raise ValueError(f"{what} needs a landing on one site of a known body, which {self.title} is not")

    def true_briefing(self) -> Briefing:
        """Return the briefing with the true gravity and the mean tide. It is for yardsticks, never for agents."""
        return dataclasses.replace(self.briefing, gravity=self.world.steady_field(self.briefing.time_limit))

    def observing(
        self, observation: str | None, view: str | None = None, navigation: str | None = None
    ) -> "ResolvedTask":
        """Return the same episodes with another kind of observation, view or navigation. None leaves one as it is."""
        return dataclasses.replace(self, task=self.task.observing(observation, view, navigation))
