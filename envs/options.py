"""A task's options as flat keywords (`Task`). The flags, scenario keys and sweep options are these same fields."""

import dataclasses
import functools
import typing
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from asteroid_landing.envs.core.options import TERM_OPTIONS, is_in_site_axes
from asteroid_landing.envs.core.task import ComponentConfig, ResolvedTask, TaskConfig
from asteroid_landing.envs.core.terms import MAX_OUTCOMES
from asteroid_landing.envs.resolving.resolve import resolve
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.common.options import Needs, declared_options, option

_ONE_ACTION = ("continuous", "force")  # a point mass and a lander with thrusters each have a name for it


@dataclass(frozen=True, kw_only=True)
class Task:
    """A preset, with the options of all its parts as fields. Those left at None are scaled to the body.

    A subclass may set `reward_weights`, `reward_terms`, `endings` and `observation_terms` to plain dicts. Those then
    belong to the task, and the options of the same names add to them.
    """

    name: ClassVar[str]
    preset: ClassVar[TaskConfig]
    rules_type: ClassVar[type[ResolvedTask]] = ResolvedTask
    """The class that it resolves to; see `envs.landing_rules`."""
    _own_terms: ClassVar[Mapping[str, Mapping[str, Any]]] = {option: {} for option in TERM_OPTIONS}

    features: tuple[ComponentConfig, ...] = option((), flag=None)
    """Further components, such as a sensor or a force of your own."""

    if typing.TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...  # the other fields depend on the preset

    def __init_subclass__(cls) -> None:
        # A dataclass refuses a dict as a default, and would silently ignore one that has no annotation.
        cls._own_terms = dict(cls._own_terms)
        for name in TERM_OPTIONS:
            terms = vars(cls).get(name)
            if isinstance(terms, Mapping):
                cls._own_terms[name] = {**cls._own_terms[name], **terms}
                delattr(cls, name)
                cls.__annotations__.pop(name, None)

    def __post_init__(self) -> None:
        for declared in declared_options(type(self)).values():
            self._set(declared.name, declared.checked(getattr(self, declared.name), default=declared.default))
        if not isinstance(self.features, list | tuple):
            raise ValueError(f"features must be a list of components, not {self.features!r}")
        self._set("features", tuple(self.features))
        self.config.check()
        for name, needs in self.idle_options():
            # An error of the engine may be set to zero, which the preset's default need not be.
            if needs.refuse and not _is_same(getattr(self, name), declared_options(type(self))[name].first_default):
                raise ValueError(f"{name} needs {needs.what}")
        self._check_action_and_reward()
        self._check_terms()

    def __reduce_ex__(self, protocol: Any) -> Any:
        if "preset" in vars(type(self)):  # such a class was made at run time, and cannot be imported
            return _blank, (self.preset,), vars(self)
        return super().__reduce_ex__(protocol)

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    @functools.cached_property
    def config(self) -> TaskConfig:
        """The same task as nested data."""
        return self._configured()

    def _configured(self) -> TaskConfig:
        config = self.preset.with_options(**{name: getattr(self, name) for name in self.preset.options})
        return dataclasses.replace(config, name=self.name, features=(*config.features, *self.features))

    def provides(self, what: str) -> bool:
        """Say whether any of its components provides `what`, such as "thrust", "attitude" or "pictures"."""
        return self.config.provides(what)

    def replace(self, **options: Any) -> Self:
        """Return the task with these options changed."""
        return dataclasses.replace(self, **options)

    def resolve(self) -> ResolvedTask:
        """Load the body, and fill in every option that was left at None."""
        return resolve(self)

    def goal(self) -> str:
        """Return the sentences that tell a report's reader what success is. The task must be resolved."""
        return " ".join(filter(None, (component.describe(self.config) for component in self.config.components)))

    @property
    def actions(self) -> tuple[str, ...]:
        """The choices of the option `action`."""
        return tuple(self.config.terms.actions)

    @property
    def rewards(self) -> tuple[str, ...]:
        """The choices of the option `reward`."""
        of_landings = ("propellant", "potential") if self.config.landers == 1 else ("potential",)
        return ("shaped", "sparse", *(of_landings if self.provides("landing_on_site") else ()))

    @property
    def spelt_observation(self) -> str:
        """The option `observation`, with the number of earlier steps spelt out, as a policy stores it."""
        return f"site:{self.config.history}" if self.observation == "site" else str(self.observation)

    @property
    def hides_state(self) -> bool:
        """Whether landers are not told their position and velocity, so that only a policy can fly the task."""
        return self.provides("no_position") and not self.informed

    @property
    def episodes_at_once(self) -> int:
        """The most episodes that an evaluation flies in one batch."""
        return min(component.episodes_at_once for component in self.config.components)

    def require_gradients(self) -> None:
        """Raise a ValueError that says why, if the simulator has no gradients for this task with these options."""
        for component in self.config.components:
            if not component.has_gradients:
                raise ValueError(
                    "gradients need a point mass with an engine, one lander in each episode, no camera, and an end "
                    f"at the first contact; {self.name} has the component {component.name}"
                )
        if self.action != "continuous":
            raise ValueError(f"gradients need action='continuous', not {self.action!r}")
        if self.config.history:
            raise ValueError("the earlier steps in the observation have no gradients; use observation='site:0'")
        if self.config.terms.rays:
            raise ValueError("gradients need a lander with no camera, lidar or altimeter beam")

    def for_testing(self) -> Self:
        """Return the task as comparisons fly it: on the test shapes of a pool, and from the whole distance."""
        changes: dict[str, Any] = {"nearest_start": 1.0} if self.provides("autopilot") else {}
        if "shapes" in self.preset.options and self.body == "pool":
            changes["shapes"] = self.shapes or "test"
        return self.replace(**changes)

    def observing(self, observation: str | None, view: str | None = None, navigation: str | None = None) -> Self:
        """Return the task with another kind of observation, view or navigation. None leaves one as it is."""
        if view is not None and not self.provides("pictures"):
            raise ValueError(f"this agent needs a camera, which {self.name} lacks; use --task HazardLanding-v0")
        changes = {"observation": observation, "view": view, "navigation": navigation}
        return self.replace(**{name: value for name, value in changes.items() if value is not None})

    def terms(self, option: str) -> dict[str, Any]:
        """Return the task's own entries for one of the four options of terms, and then the user's."""
        return {**self._own_terms[option], **(getattr(self, option) or {})}

    def weights(self) -> dict[str, float]:
        """Return the weight of each reward term: the built-in ones in their order, and then the user's."""
        weights = {term.name: term.weight for term in self.config.terms.rewards}
        if self.reward == "sparse":
            weights = {name: float(name == "success") for name in weights}
        return weights | dict.fromkeys(self.terms("reward_terms"), 1.0) | self.terms("reward_weights")

    def outcome_names(self) -> tuple[str, ...]:
        """Return the name of each outcome, in the order of their numbers. The first is "flying"."""
        return tuple(dict.fromkeys([*self.config.terms.outcomes, *self.terms("endings")]))

    def idle_options(self) -> Iterator[tuple[str, Needs]]:
        """Yield each option that differs from the preset's and has no effect, with what it needs."""
        defaults = self.preset.options
        for name, declared in declared_options(type(self)).items():
            is_given = declared.needs and name in defaults and not _is_same(getattr(self, name), defaults[name])
            if is_given and (unmet := [needs for needs in declared.needs if not needs.holds(self)]):
                yield name, unmet[0]

    def _check_action_and_reward(self) -> None:
        """Check the two options whose choices depend on the components, and give each its own spelling."""
        action = checks.spelling(self.action, _ONE_ACTION)
        action = next((name for name in _ONE_ACTION if action in _ONE_ACTION and name in self.actions), action)
        spelt = {"action": checks.named("action", action, self.actions)}
        if self.reward == "propellant" and self.reward not in self.rewards:
            choice = " or ".join(self.rewards)
            raise ValueError(f"reward='propellant' is for one lander and a given site; {self.name} takes {choice}")
        if spelt["action"] == "on-off" and is_in_site_axes(self.observation):
            raise ValueError("on-off thrusters fire along the asteroid's axes, so they need observation='state'")
        if not callable(self.reward):
            spelt["reward"] = checks.named("reward", self.reward, self.rewards)
        for name, value in spelt.items():
            if value != getattr(self, name):
                self._set(name, value)
                vars(self).pop("config", None)

    def _check_terms(self) -> None:
        for name in TERM_OPTIONS:
            given = getattr(self, name)
            if given is not None and not isinstance(given, Mapping):
                raise ValueError(f"{name} must be a dict by name, not {given!r}")
            self._set(name, dict(given) if given else None)
            for key, term in self.terms(name).items():
                if not isinstance(key, str) or not key:
                    raise ValueError(f"each key of {name} must be a name, not {key!r}")
                if name != "reward_weights" and not callable(term):
                    raise ValueError(f"{name}[{key!r}] must be a function, not {term!r}")

        built_in = [term.name for term in self.config.terms.rewards]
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


def _is_same(value: Any, default: Any) -> bool:
    """A range may be given as one number, and a vector as a list or an array."""
    if isinstance(default, tuple) and isinstance(value, int | float | list | np.ndarray):
        return np.size(value) in (1, len(default)) and bool(np.all(np.equal(value, default)))
    return bool(np.all(value == default))


def warn_of_idle_options(*tasks: Task) -> None:
    """Warn of each option that has no effect in any of `tasks`, which are the forms in which one task is flown."""
    first, *others = (dict(task.idle_options()) for task in tasks)
    idle: dict[str, list[str]] = {}
    for name, needs in first.items():
        if all(name in other for other in others):
            idle.setdefault(needs.what, []).append(name)
    for what, names in idle.items():
        warnings.warn(f"{', '.join(names)} {'have' if names[1:] else 'has'} no effect without {what}", stacklevel=3)


@functools.cache
def task_class(preset: TaskConfig) -> type[Task]:
    """Return the dataclass whose fields are the options of all parts of `preset`, with its values as defaults."""
    preset.check()
    fields: dict[str, tuple[str, Any, Any]] = {}
    own_terms = {name: terms for name in TERM_OPTIONS if (terms := preset.options[name])}
    for group in preset.groups():
        for name, declared in group.own_options().items():
            if name in fields or name in ("name", "features"):
                raise ValueError(f"{preset.name}: two of its parts have an option called {name}")
            _, nearest = declared.declarations[0]
            default = None if name in own_terms else getattr(group, name)
            field = dataclasses.field(default=default, hash=nearest.hash, metadata={"from": type(group)})
            fields[name] = (name, nearest.type, field)
    namespace = {
        "name": preset.name,
        "preset": preset,
        "_own_terms": {**Task._own_terms, **own_terms},
        "__doc__": preset.description or preset.name,
    }
    kind = dataclasses.make_dataclass(
        preset.name.partition("-")[0], fields.values(), bases=(Task,), namespace=namespace, frozen=True, kw_only=True
    )
    kind.__module__ = __name__
    return kind


def _blank(preset: TaskConfig) -> Task:
    """Return a task of `preset` with no field set, for unpickling to fill."""
    return object.__new__(task_class(preset))
