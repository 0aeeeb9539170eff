"""The interface of every agent, scripted or learned."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from asteroid_landing.envs import Briefing, Navigation


class Agent(ABC):
    """Chooses actions for a batch of landers. It is given a briefing and never the simulator."""

    observation: str | None = None
    """The task's option `observation` that it needs, such as "state", or None if it flies on navigation alone."""

    view: str | None = None
    """What it needs of a task's camera, such as "image". Its observation is then a dict."""

    navigation: str | None = None
    """The task's option `navigation` that it flies with, such as "landmarks". With None it takes the task's own."""

    events: Mapping[str, np.ndarray] = MappingProxyType({})
    """The counts (N,) of events in each episode so far, such as failed solves. Reports show their totals."""

    traces: Mapping[str, np.ndarray] = MappingProxyType({})
    """The present values (N,) to plot against time, such as "C20", and "position" (N, 3) if it estimates that."""

    command_width = 3
    """The number of columns that `act` returns. Only a task whose lander has no engine takes other than thrust."""

    needs_briefing = True
    """Whether it uses the briefing. If so, it is copied for each site and shape among the environments."""

    avoids_terrain = False
    """Whether it finds a way round the body. `compare` uses this to explain failures."""

    episodes_at_once = 1024
    """The largest batch in an evaluation. A slow agent takes fewer, which spreads it over a cluster's workers."""

    briefing: Briefing
    """The onboard model of the asteroid, the site and the lander, which `begin` stores."""

    def adapted_to(self, briefing: Briefing) -> "Agent":
        """Return the agent that flies this task: itself, unless it needs another around it for part of the task."""
        return self

    def begin(self, briefing: Briefing, rows: int) -> None:
        """Prepare to fly `rows` landers. `reset` follows before any of them acts."""
        self.briefing = briefing

    def takes_row_briefings(self, briefings: Callable[[], Sequence[Briefing]]) -> bool:
        """Return whether it can use a briefing for each environment, where they share a site but not a gravity field.

        An agent that cannot is copied for each environment.
        """
        return False

    def reset(self, mask: np.ndarray, navigation: Navigation) -> None:  # noqa: B027 (an agent need not have a memory)
        """Begin a new episode in the environments of the boolean `mask` (N,)."""

    def sightings(self, row: int) -> Mapping[str, np.ndarray]:
        """Return what it saw and chose at each gate of one environment's episode, for the report."""
        return {}

    @abstractmethod
    def act(self, observation: Any, navigation: Navigation) -> np.ndarray:
        """Return thrust commands (N, 3) in the asteroid's frame, in units of the maximum thrust.

        An agent whose `observation` is in the site's axes gives its commands in those.
        """
