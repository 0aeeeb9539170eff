"""Hover-v0: reach a point that is fixed above an unknown body, and stay there."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import warp as wp
from warp import float64

from asteroid_landing.envs import eros_case
from asteroid_landing.envs.episodes import LANDED, OFF_SITE, TIMEOUT, UNDECIDED, Episodes, end_episode
from asteroid_landing.envs.landing_rules import Constants, LandingRules, contact_or_limit, log_size, tracking_reward
from asteroid_landing.envs.places import Start
from asteroid_landing.envs.unknown_body import UnknownBody
from asteroid_landing.gpu.flight import Model, Parameters, State
from asteroid_landing.physics import Body, checks
from asteroid_landing.physics.sites import Site
from asteroid_landing.physics.world import World

wp.set_module_options({"enable_backward": False})

_HEIGHT, _START_RADIUS, _START_SPEED = 1000.0, 300.0, 1.0  # on Eros


@wp.kernel
def _judge(first: int, task: Constants, parameters: Parameters, state: State, episodes: Episodes) -> None:
    row = first + wp.tid()
    if episodes.outcome[row] != UNDECIDED:
        episodes.reward[row] = float64(0.0)
        return
    miss, speed = wp.length(state.position[row] - episodes.site[row]), wp.length(state.velocity[row])
    episodes.streak[row] = wp.where(miss <= task.max_miss and speed <= task.max_speed, episodes.streak[row] + 1, 0)
    outcome = contact_or_limit(task, state, row, miss, OFF_SITE)
    if episodes.streak[row] >= task.hold:
        outcome = LANDED
    if outcome != UNDECIDED:
        end_episode(parameters, state, episodes, row, outcome, miss)

    reward = wp.where(outcome == LANDED, float64(1.0), float64(0.0))
    if not task.sparse:
        reward = float64(10.0) * reward + tracking_reward(task, parameters, state, episodes, row)
        reward -= float64(0.02) * log_size(miss, task.max_miss)
        if outcome != LANDED and outcome != UNDECIDED and outcome != TIMEOUT:
            reward -= float64(30.0)  # more than the running cost that a crash would spare
    episodes.reward[row] = reward


@dataclass(frozen=True, kw_only=True, eq=False)
class HoverRules(LandingRules):
    judge = _judge
    ends_on_the_ground = False

    def constants(self, model: Model) -> Constants:
        assert isinstance(self.task, Hover)
        task = super().constants(model)
        task.hold = self.task.hold
        return task

    @property
    def goal(self) -> str:
        assert isinstance(self.task, Hover)
        briefing = self.briefing
        return (
            f"A success, counted as landed, is {self.task.hold} steps in a row within {briefing.max_miss:g} m "
            f"of the point at {briefing.max_speed:g} m/s or less."
        )


@dataclass(frozen=True, kw_only=True)
class Hover(UnknownBody):
    """Hold a body-fixed point above the site, under the same uncertainty as UnknownBody-v0."""

    name: ClassVar[str] = "Hover-v0"
    rules_type: ClassVar[type[LandingRules]] = HoverRules

    height: float | None = None
    """Of the point, along the site's normal, m."""
    hold: int = 100
    """The steps in a row for which it must be held, within max_miss and max_speed."""

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole("hold", self.hold)
        if self.height is not None:
            checks.positive("height", self.height)

    def _case(self, scale: eros_case.Scale) -> dict[str, Any]:
        return super()._case(scale) | {"height": _HEIGHT * scale.length, "start_radius": _START_RADIUS * scale.length}

    def _targets(self, body: Body, sites: list[Site]) -> list[Site]:
        assert self.height is not None
        return [Site(site.position + self.height * site.normal, site.normal) for site in sites]

    def _starts(self, site: Site, scale: eros_case.Scale, world: World) -> list[Start]:
        return [Start(site.position, np.outer([-1, 1], np.full(3, _START_SPEED * scale.speed)), np.eye(3))]
