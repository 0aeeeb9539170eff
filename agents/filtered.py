"""A navigation filter in front of any scripted agent."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from asteroid_landing.agents.adapters import ExternalPolicy
from asteroid_landing.agents.base import Agent
from asteroid_landing.envs import Briefing, Navigation
from asteroid_landing.envs.onboard.navigation_filter import NavigationFilter
from asteroid_landing.envs.onboard.thrust import flown_command
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.estimation.filters import RbfEkf
from asteroid_landing.physics.vehicles.vehicle import as_given, limited

FILTERS = ("ekf", "rbf")


class Filtered(Agent):
    """Gives an agent a filter's estimate of the state in place of the measurements.

    Args:
        estimator: "ekf" is an extended Kalman filter. "rbf" also learns the disturbance and cancels it, so that the
            agent meets the world of its onboard model.
    """

    def __init__(self, agent: Agent, estimator: str = "ekf") -> None:
        if agent.observation is not None or isinstance(agent, ExternalPolicy):
            raise ValueError("a filter is for agents that fly on navigation; for a policy, wrap the environment")
        if agent.command_width != 3:
            raise ValueError("a filter follows thrust and knows no bounces, so it cannot serve a lander with no engine")
        self._agent = agent
        self._kind = checks.one_of("filter", estimator, FILTERS)
        self.avoids_terrain = agent.avoids_terrain
        self.episodes_at_once = agent.episodes_at_once
        self.navigation = agent.navigation
        self.view = agent.view

    @property
    def events(self) -> Mapping[str, np.ndarray]:  # type: ignore[override]
        return self._agent.events

    def sightings(self, row: int) -> Mapping[str, np.ndarray]:
        return self._agent.sightings(row)

    def adapted_to(self, briefing: Briefing) -> Agent:
        whole = self._agent.adapted_to(briefing)
        return self if whole is self._agent else Filtered(whole, self._kind)

    def begin(self, briefing: Briefing, rows: int) -> None:
        super().begin(briefing, rows)
        self._agent.begin(briefing, rows)
        self._filter = NavigationFilter(self._kind, briefing, rows)
        self._asked = np.zeros((rows, 3))
        self._cancelled = np.zeros((rows, 3))
        self.traces = {"position": np.zeros((rows, 3))}

    def reset(self, mask: np.ndarray, navigation: Navigation) -> None:
        self._filter.reset(mask, navigation)
        self._agent.reset(mask, navigation)

    def act(self, observation: Any, navigation: Navigation) -> np.ndarray:
        vehicle = self.briefing.vehicle
        flown = flown_command(self._asked, navigation, vehicle)
        estimate = dataclasses.replace(self._filter.update(navigation, flown), command=flown + self._cancelled)
        if isinstance(self._filter.estimator, RbfEkf):
            self._cancelled = self._filter.learned * (navigation.mass / vehicle.max_thrust)[:, None]
        command = self._agent.act(observation, estimate) - self._cancelled
        self._asked = as_given(limited(command, 1.0), vehicle)
        self.traces = {"position": estimate.position}
        return self._asked
