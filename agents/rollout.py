"""Rollouts: the one loop that runs every agent's episodes, for learners and for comparisons alike."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from asteroid_landing.agents.adapters import ExternalPolicy
from asteroid_landing.agents.base import Agent
from asteroid_landing.agents.per_briefing import briefed
from asteroid_landing.agents.policy_file import missing_wrappers, needed_wrappers
from asteroid_landing.envs import Navigation
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.options import is_in_site_axes

Watcher = Callable[[Any, Navigation], object]


@dataclass(frozen=True, eq=False)
class EpisodeResults:
    """How N episodes ended, as arrays (N,) in SI."""

    outcome: np.ndarray
    miss: np.ndarray
    speed: np.ndarray
    fuel: np.ndarray
    total_reward: np.ndarray
    length: np.ndarray
    """The length of each episode, in steps."""
    reward_sums: Mapping[str, np.ndarray]
    """Each reward term's share of `total_reward`."""

    @property
    def landed(self) -> np.ndarray:
        return self.outcome == "landed"

    @property
    def steps(self) -> int:
        return int(self.length.sum())


def run_episodes(agent: Agent, batch: Batch, seed: int, episodes: Any, watch: Watcher | None = None) -> EpisodeResults:
    """Run one episode of `seed` to its end in each environment of the batch, so that short ones are not favoured.

    Args:
        episodes: (N,) the number of each environment's episode. Several may share one, as the landers of a team do.
        watch: is called with the observations and the navigation at the start, and after every step.
    """
    if needed_wrappers(agent) and isinstance(batch, Batch):  # a `WrappedBatch` is not one
        raise ValueError(missing_wrappers("the policy", agent))
    rows = batch.num_envs
    action = getattr(agent, "action", None)  # of a policy that gives a task's own actions
    if action not in (None, batch.resolved.task.action):
        raise ValueError(
            f"the policy gives the actions of action={action!r}, which {batch.resolved.title} is not set to"
        )
    agent = briefed(agent, batch)
    is_external = isinstance(agent, ExternalPolicy)
    gives_actions = is_external or action is not None
    action_shape = (rows, *(batch.spaces()[1].shape or ())) if gives_actions else (rows, 3)
    batch.reset([seed] * rows, {"episode": np.asarray(episodes)})
    navigation = batch.navigation()
    agent.begin(batch.resolved.briefing, rows)
    agent.reset(np.ones(rows, dtype=bool), navigation)
    total_reward = np.zeros(rows)
    length = np.zeros(rows, dtype=int)
    while True:
        observation = batch.observe() if agent.view or is_external else batch.observe_state()
        flying = navigation.flying.copy()
        if watch is not None:
            watch(observation, navigation)
        if not flying.any():
            break
        actions = np.asarray(agent.act(observation, navigation))
        if gives_actions and actions.shape != action_shape:
            raise ValueError(
                f"the policy gets the observations of {rows} environments at once, and must return actions of shape "
                f"{action_shape}, not {actions.shape}"
            )
        if actions.shape == (rows, 3):
            actions = np.where(flying[:, None], actions, 0.0)
        if not gives_actions and is_in_site_axes(agent.observation):
            actions = batch.from_action_axes(actions)
        total_reward += batch.step(actions) if gives_actions else batch.command(actions)
        length += flying
        navigation = batch.navigation()
    results = batch.results()
    ends = {key: results[key] for key in ("outcome", "miss", "speed", "fuel")}
    return EpisodeResults(**ends, total_reward=total_reward, length=length, reward_sums=batch.reward_sums())
