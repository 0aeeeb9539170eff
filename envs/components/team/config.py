"""Several landers that must keep apart (`Team`), and their crossing paths (`Ring`)."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from asteroid_landing.envs.components.team.gaps import Gaps, TeamData, measure_gaps
from asteroid_landing.envs.components.team.terms import (
    ABORTED,
    CROWDING,
    MAX_LANDERS,
    NEIGHBOURS,
    RING_SITES,
    TOO_CLOSE,
    around_the_ring,
)
from asteroid_landing.envs.core import eros_case
from asteroid_landing.envs.core.component import Component, Output, Stage, Workspace
from asteroid_landing.envs.core.episodes import UNDECIDED
from asteroid_landing.envs.core.eros_case import Scale
from asteroid_landing.envs.core.start_regions import Start
from asteroid_landing.envs.core.task import ComponentConfig, Rank, ResolvedTask, StartConfig, TaskConfig
from asteroid_landing.envs.core.terms import Terms
from asteroid_landing.physics import Body
from asteroid_landing.physics.bodies.sites import Site, site_near
from asteroid_landing.physics.common.options import POSITIVE, option, whole
from asteroid_landing.physics.dynamics.world import World

# These lengths are in separations.
_SITE_RING = 6.0
_START_RING = 15.0
_START_HEIGHT = 25.0
_START_RADIUS = 0.8


@dataclass(frozen=True, kw_only=True)
class Team(ComponentConfig):
    """Several landers, which see each other but do not talk. Those of one episode are neighbouring environments."""

    name = "team"
    rank = Rank.NEIGHBOURS
    data_type = TeamData
    has_gradients = False
    episodes_at_once = 256
    title = "Team"
    table = "team"

    landers: int = option(4, check=whole(2, MAX_LANDERS), common=True)
    """The number of landers, from 2 to 8."""
    separation: float | None = option(None, "length", check=POSITIVE, common=True)
    """The least distance between any two, m. The rings of sites and starts grow with it."""

    provides = frozenset({"neighbours"})
    needs: ClassVar = {
        "thrust": "landers with no engine cannot keep apart",
        "ring": "the landers of a team cannot share one start and one site, so they need the start Ring",
    }
    excludes: ClassVar = {
        "no_position": "landers see each other's measured positions, and one with a lidar alone has none"
    }

    def defaults(self, config: TaskConfig, scale: Scale) -> dict[str, Any]:
        case = eros_case.scaled_case(scale)
        separation = self.separation or 10 * scale.length
        noise = {"position_noise": 0.1 * case["max_miss"], "velocity_noise": 0.01 * case["max_speed"]}
        return noise | {
            "separation": separation,
            "start_radius": _START_RADIUS * separation,
            "time_limit": 200 * (config.simulation.step or case["step"]),
        }

    def terms(self, config: TaskConfig, terms: Terms) -> Terms:
        example = np.ones((self.landers - 1, 6))
        return terms.adding(NEIGHBOURS, CROWDING, TOO_CLOSE, ABORTED, neighbours=example)

    def resolve(self, resolved: ResolvedTask) -> ResolvedTask:
        assert self.separation
        centres = np.array([place.start.centre for place in resolved.places[:RING_SITES]])
        gaps = np.linalg.norm(centres - np.roll(centres, 2, axis=0), axis=1)
        if gaps.min() < 2 * resolved.start_radius + self.separation:
            raise ValueError(f"with a start_radius of {resolved.start_radius:g} m, two landers could start too close")
        return resolved.with_briefings(separation=self.separation)

    def describe(self, config: TaskConfig) -> str:
        return (
            f"An episode counts only if all {self.landers} land, and no two come within "
            f"{self.separation:g} m. Miss and speed are those of its worst lander, and propellant is the mean."
        )

    def state(self, config: TaskConfig) -> Mapping[Any, Mapping[str, int]]:
        return {Gaps: {}}

    def build(self, resolved: ResolvedTask, workspace: Workspace) -> Component:
        episodes = workspace.episodes
        size = resolved.landers
        team = TeamData()
        team.size = size
        team.separation = resolved.briefing.separation
        team.step = resolved.briefing.step
        team.gaps = workspace.tables[Gaps].struct
        team.measured_position = episodes.struct.position
        team.measured_velocity = episodes.struct.velocity
        team.outcome = episodes.struct.outcome

        def navigation() -> dict[str, np.ndarray]:
            flying = episodes.read("outcome") == UNDECIDED
            states = np.hstack([episodes.read("position"), episodes.read("velocity") * flying[:, None]])
            rows = np.arange(len(states))[:, None]
            return {"neighbours": states[rows - rows % size + (rows + np.arange(1, size)) % size]}

        return Component(
            data=team,
            kernels={Stage.AFTER_PHYSICS: ((measure_gaps, [team, workspace.simulator.state.struct, episodes.struct]),)},
            outputs={Output.NAVIGATION: navigation} if size > 1 else {},
        )


@dataclass(frozen=True, kw_only=True)
class Ring(StartConfig):
    """Targets on a ring around the site, each with its start across the ring, so that all straight ways cross."""

    name = "ring"
    provides = frozenset({"ring"})
    needs: ClassVar = {"neighbours": "a ring of starts is sized by the separation of a team"}

    def check(self, config: TaskConfig) -> None:
        if config.site.start is not None:
            raise ValueError("each lander has its own start, so give start_height and start_radius, not start")

    def terms(self, config: TaskConfig, terms: Terms) -> Terms:
        return dataclasses.replace(terms, choose_start=around_the_ring)

    def targets(self, config: TaskConfig, body: Body, sites: list[Site]) -> list[Site]:
        turns = np.linspace(0, 2 * np.pi, RING_SITES, endpoint=False)
        ring = np.column_stack([np.cos(turns), np.sin(turns)]) @ sites[0].axes[:2]
        radius = _SITE_RING * config.options["separation"]
        return [site_near(body, point) for point in sites[0].position + radius * ring]

    def starts(self, config: TaskConfig, world: World, site: Site, target: Site, scale: Scale) -> list[Start]:
        separation = config.options["separation"]
        # A target that is raised along a leaning normal must not shift its start around the ring.
        on_the_ground = target.position - config.goal.target_height(config) * target.normal
        outward = (on_the_ground - site.position) @ site.axes[:2].T
        across = -_START_RING * separation * outward / np.linalg.norm(outward)
        height = config.site.start_height or _START_HEIGHT * separation
        centre = site.position + np.array([*across, height]) @ site.axes
        return [Start(centre, scale.speed * np.array([[-0.05, -0.05, -0.1], [0.05, 0.05, 0.0]]), site.axes)]
