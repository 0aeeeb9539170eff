"""The options of contact with the ground, and the component that lets a lander bounce."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from asteroid_landing.envs.components.settling.bounces import Bounces, note_bounces
from asteroid_landing.envs.components.settling.terms import until_rest
from asteroid_landing.envs.core.component import Component, Output, Stage, Workspace
from asteroid_landing.envs.core.task import ComponentConfig, Rank, ResolvedTask, TaskConfig
from asteroid_landing.envs.core.terms import Terms
from asteroid_landing.physics.common.options import Needs, Range, between, ends, one_of, option, within
from asteroid_landing.physics.vehicles.contact import Contact, Sphere, spheres_of

_COEFFICIENTS = ("restitution", "friction", "rolling_resistance")
_RESULTS = ("speed", "first_contact_s", "first_miss_m", "settling_s", "settling_m")
_SETTLE = "contact='settle', since it acts after the first contact"


@dataclass(frozen=True, kw_only=True)
class Settling(ComponentConfig):
    """Contact with the ground. A coefficient is one number, or a lowest and a highest to sample between uniformly."""

    name = "settling"
    rank = Rank.CONTACT
    data_type = Bounces
    has_gradients = False
    title = "Surface"
    table = "surface"
    options_need = (
        Needs(_SETTLE, lambda task: task.provides("bounces") or task.provides("release"), refuse=True),
        Needs(_SETTLE, lambda task: task.provides("bounces")),
    )

    contact: str = option("settle", check=one_of(("first", "settle")), needs=(), common=True)
    """Where an episode ends: first, at the first contact; or settle, once the lander has bounced and come to rest."""
    restitution: Range = option((0.1, 0.8), flag=tuple[float, float], check=between(within(0, 1)), common=True)
    """The coefficient of restitution, sampled once an episode."""
    friction: Range = option((0.3, 1.0), flag=tuple[float, float], check=between(within(0, 10)), common=True)
    """The coefficient of friction, sampled once an episode."""
    rolling_resistance: Range = option((0.01, 0.1), flag=tuple[float, float], check=between(within(0, 1)))
    """The coefficient of rolling resistance, sampled once an episode. A ball stays on slopes below it."""
    roughness: float = option(0.0, "angle", check=within(0, 45))
    """The standard deviation of a random tilt of the ground at each impact, about each axis, degrees. It stands for
    rocks that the mesh is too coarse to have."""

    def is_on(self, lander: ComponentConfig) -> bool:
        """The surface stage flies a lander with no engine from its release, even if it stops at its first contact."""
        return self.contact == "settle" or "release" in lander.provides

    @property
    def provides(self) -> frozenset[str]:
        return frozenset({"surface_stage", "bounces"} if self.contact == "settle" else {"surface_stage"})

    needs: ClassVar = {"attitude": "a point mass has no feet to bounce on or tip over; give a lander, such as cold-gas"}
    excludes: ClassVar = {
        "hovering": "a lander that hovers must not touch the ground, so it cannot settle",
        "sampling": "a lander that takes a sample leaves again, so it cannot settle",
        "companion": "a lander cannot go on past its first contact in a binary, so leave out the companion",
    }

    def terms(self, config: TaskConfig, terms: Terms) -> Terms:
        return until_rest(terms) if config.provides("landing") else terms

    def contact_with(self, spheres: tuple[Sphere, ...]) -> Contact:
        """Return the surface stage for a lander with these spheres."""
        ranges: dict[str, Any] = {name: ends(getattr(self, name)) for name in _COEFFICIENTS}
        roughness = math.radians(self.roughness)
        return Contact(spheres=spheres, **ranges, roughness=roughness, stops_at_contact=self.contact == "first")

    def resolve(self, resolved: ResolvedTask) -> ResolvedTask:
        if resolved.world.rigid is None:  # a lander with no engine comes later, and brings its own spheres
            return resolved
        return resolved.with_world(contact=self.contact_with(spheres_of(resolved.world.rigid.lander)))

    def state(self, config: TaskConfig) -> Mapping[Any, Mapping[str, int]]:
        return {Bounces: {}}

    def build(self, resolved: ResolvedTask, workspace: Workspace) -> Component:
        simulator = workspace.simulator
        settling = simulator.settling
        assert settling is not None
        bounces = workspace.tables[Bounces]
        episodes = workspace.episodes.struct
        note = (note_bounces, [simulator.state.struct, episodes, settling.struct, bounces.struct])

        def results() -> dict[str, Any]:
            return {"bounces": workspace.read(settling, "bounces")} | {
                name: workspace.read(bounces, name) for name in _RESULTS
            }

        def parameters() -> dict[str, np.ndarray]:
            material = settling.read("material")
            return {name: material[name].copy() for name in _COEFFICIENTS}

        return Component(
            data=bounces.struct,
            kernels={Stage.RESET: (simulator.settling_start(episodes.restart), note), Stage.AFTER_PHYSICS: (note,)},
            outputs={Output.RESULT: results, Output.PARAMETER: parameters},
        )
