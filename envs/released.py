"""The methods that `Landing` had in release 0.1.0, when it inherited them from its groups of options.

They stay for programs that call or override them. New code asks `task.config`, or gives a preset other parts.
"""

import dataclasses
import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from asteroid_landing.envs.core import eros_case
from asteroid_landing.envs.core.start_regions import Start
from asteroid_landing.envs.core.task import ResolvedTask, TaskConfig
from asteroid_landing.envs.mdp.bodies import OneBody
from asteroid_landing.envs.mdp.starts import Ball
from asteroid_landing.envs.options import Task
from asteroid_landing.envs.resolving import resolve
from asteroid_landing.envs.resolving.worlds import make_world
from asteroid_landing.physics import Body, Companion
from asteroid_landing.physics.bodies.sites import Site
from asteroid_landing.physics.dynamics.world import World

_HOOKS = ("load_bodies", "label_for", "scaled_defaults", "world_of", "default_sites", "targets_at", "default_starts")
_NO_LONGER_CALLED = ("composition", "sites_on", "with_given_start")


def _of(part: str, name: str) -> Any:
    """Return a property that gives an attribute of one part of the task."""
    return property(lambda task: getattr(getattr(task.parts, part), name))


class ReleasedMethods(Task):
    """Each method passes the call on to a part of the task. A subclass that overrides a hook changes that part."""

    is_named = _of("bodies", "is_named")
    is_noisy = _of("sensors", "is_noisy")
    is_uncertain = _of("uncertainty", "is_uncertain")
    tumbles = _of("disturbances", "tumbles")
    team = 1

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name in vars(cls).keys() & _NO_LONGER_CALLED:
            raise TypeError(f"overriding {name} would have no effect; give a preset a goal or a start of your own")

    @property
    def parts(self) -> TaskConfig:
        """The task as nested data, without the hooks."""
        return self._configured()

    @functools.cached_property
    def config(self) -> TaskConfig:
        config = self._configured()
        if all(getattr(type(self), name) is getattr(ReleasedMethods, name) for name in _HOOKS):
            return config
        bodies, start = _HookedBody(**vars(config.bodies)), _HookedStart()
        for part in (bodies, start):
            object.__setattr__(part, "task", self)
        return dataclasses.replace(config, bodies=bodies, start=start)

    def load_body(self) -> Body:
        return OneBody.load_body(self.parts.bodies)  # type: ignore[arg-type]

    def load_shape(self) -> Any:
        return OneBody.load_shape(self.parts.bodies)  # type: ignore[arg-type]

    def describe_sun(self) -> Any:
        return self.parts.disturbances.describe_sun()

    def spin_axis(self) -> np.ndarray:
        return self.parts.disturbances.spin_axis()

    def noise_at(self, distance: np.ndarray) -> np.ndarray:
        return self.parts.sensors.noise_at(distance)

    def rays(self) -> np.ndarray:
        return self.parts.sensors.rays()

    def ray_names(self) -> tuple[str, ...]:
        return self.parts.sensors.ray_names()

    def range_of(self, name: str) -> tuple[float, float]:
        return self.parts.uncertainty.range_of(name)

    def varies(self, name: str) -> bool:
        return self.parts.uncertainty.varies(name)

    def group(self, kind: Any) -> Any:
        return kind(**{name: getattr(self, name) for name in vars(kind()) if getattr(self, name) is not None})

    def composition(self) -> Any:
        return self.parts.terms

    def sites_on(self, body: Body) -> list[Site]:
        return resolve.given_site(self.parts.site, body) or self.default_sites(self.parts.bodies.nominal(body))

    def with_given_start(self, start: Start, site: Site) -> Start:
        return resolve.as_given(start, self.parts, site)

    def load_bodies(self) -> list[Body]:
        return [self.load_body()]

    def label_for(self, body: Body) -> str:
        return body.label

    def scaled_defaults(self, scale: eros_case.Scale) -> dict[str, Any]:
        return eros_case.scaled_case(scale)

    def world_of(self, bodies: list[Body], scale: eros_case.Scale) -> World:
        return make_world(self.parts, bodies, self.companion)

    def default_sites(self, body: Body) -> list[Site]:
        return self.parts.bodies.default_sites(body)

    def targets_at(self, body: Body, sites: list[Site]) -> list[Site]:
        return sites

    def default_starts(self, site: Site, scale: eros_case.Scale, world: World) -> list[Start]:
        return Ball().starts(self.parts, world, site, site, scale)


@dataclass(frozen=True, kw_only=True)
class _HookedBody(OneBody):
    task: Any = field(init=False, compare=False, repr=False)

    def load(self) -> tuple[list[Body], Companion | None]:
        return self.task.load_bodies(), self.companion

    def label(self, first: Body) -> str:
        return str(self.task.label_for(first))

    def default_sites(self, body: Body) -> list[Site]:
        return list(self.task.default_sites(body))

    def defaults(self, config: TaskConfig, scale: eros_case.Scale) -> dict[str, Any]:
        return dict(self.task.scaled_defaults(scale))

    def resolve(self, resolved: ResolvedTask) -> ResolvedTask:
        return dataclasses.replace(
            resolved, world=self.task.world_of([body for body, _ in resolved.world.bodies], resolved.scale)
        )


@dataclass(frozen=True, kw_only=True)
class _HookedStart(Ball):
    task: Any = field(init=False, compare=False, repr=False)

    def targets(self, config: TaskConfig, body: Body, sites: list[Site]) -> list[Site]:
        return list(self.task.targets_at(body, sites))

    def starts(self, config: TaskConfig, world: World, site: Site, target: Site, scale: eros_case.Scale) -> list[Start]:
        return list(self.task.default_starts(target, scale, world))
