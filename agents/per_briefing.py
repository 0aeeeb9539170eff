"""One agent for each briefing, where the environments of a batch differ in their site or shape."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from asteroid_landing.agents.base import Agent
from asteroid_landing.envs import Briefing, Navigation
from asteroid_landing.envs.core.arrays import rows_of
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.options import Task


def require_navigation(agent: Agent, task: Task) -> None:
    """Raise a ValueError unless the task tells the agent its state in the way that it needs."""
    if task.hides_state and agent.needs_briefing:
        raise ValueError(f"{task.name} hides the state with these options, so only a trained policy can fly it")
    if agent.navigation not in (None, task.navigation):
        raise ValueError(f"the agent needs a task with navigation={agent.navigation!r}, not {task.navigation!r}")


def briefed(agent: Agent, batch: Batch) -> Agent:
    """Return the agent itself if it can fly the whole batch, or else a group of its copies."""
    require_navigation(agent, batch.resolved.task)
    agent = agent.adapted_to(batch.resolved.briefing)
    if not agent.needs_briefing or batch.resolved.has_one_briefing:
        return agent
    if batch.resolved.has_one_site and agent.takes_row_briefings(batch.briefings):
        return agent
    return PerBriefing(agent, batch.briefings)


class PerBriefing(Agent):
    """Copies of an agent. Each flies the environments that began together with one briefing.

    Args:
        briefings: returns the briefing of each environment's present episode.
    """

    needs_briefing = False

    def __init__(self, agent: Agent, briefings: Callable[[], Sequence[Briefing]]) -> None:
        self._agent = agent
        self._briefings = briefings
        self.observation = agent.observation
        self.view = agent.view
        self._groups: list[tuple[np.ndarray, Agent]] = []

    def begin(self, briefing: Briefing, rows: int) -> None:
        self._groups = []
        self._owner = np.full(rows, -1)
        """The number of the group that flies each environment now."""

    def reset(self, mask: np.ndarray, navigation: Navigation) -> None:
        briefings = self._briefings()
        sharing: dict[Briefing, list[int]] = {}
        for row in np.flatnonzero(mask).tolist():
            sharing.setdefault(briefings[row], []).append(row)
        for briefing, chosen in sharing.items():
            # A lone lander is flown by the agent itself, which a learner may want to look into afterwards.
            agent = self._agent if len(mask) == 1 else copy.deepcopy(self._agent)
            rows = np.array(chosen)
            agent.begin(briefing, len(rows))
            agent.reset(np.ones(len(rows), dtype=bool), navigation[rows])
            self._owner[rows] = len(self._groups)
            self._groups.append((rows, agent))

    def act(self, observation: Any, navigation: Navigation) -> np.ndarray:
        commands = np.zeros((len(self._owner), self._agent.command_width))
        for number in np.unique(self._owner[navigation.flying & (self._owner >= 0)]):
            rows, agent = self._groups[number]
            still_its_own = self._owner[rows, None] == number
            own = agent.act(rows_of(observation, rows), navigation[rows])
            commands[rows] = np.where(still_its_own, own, commands[rows])
        return commands

    @property
    def events(self) -> Mapping[str, np.ndarray]:  # type: ignore[override]
        return self._gathered(lambda agent: agent.events)

    @property
    def traces(self) -> Mapping[str, np.ndarray]:  # type: ignore[override]
        return self._gathered(lambda agent: agent.traces)

    def _gathered(self, part: Callable[[Agent], Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
        whole: dict[str, np.ndarray] = {}
        for rows, agent in self._groups:  # a row's latest group comes last
            for name, values in part(agent).items():
                if name not in whole:
                    whole[name] = np.zeros((len(self._owner), *values.shape[1:]), dtype=values.dtype)
                whole[name][rows] = values
        return whole
