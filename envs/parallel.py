"""The PettingZoo adapter, which presents a batch of one team as a parallel environment."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from pettingzoo import ParallelEnv

from asteroid_landing.envs.adapters.costs import is_flying, step_costs
from asteroid_landing.envs.adapters.infos import is_numeric
from asteroid_landing.envs.adapters.training import TrainingMethods
from asteroid_landing.envs.core.arrays import rows_of
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.onboard.briefing import Briefing, Navigation
from asteroid_landing.envs.rendering.render import METADATA, Recorder


class ParallelLanders(TrainingMethods, ParallelEnv):
    """A team of agents named "lander_0" and so on. Each leaves `agents` when its own flight ends."""

    def __init__(
        self, resolved: ResolvedTask, device: str = "auto", render_mode: str | None = None, info: str | None = None
    ) -> None:
        self._numeric = is_numeric(info, resolved)
        self._batch = Batch(resolved, resolved.landers, device)
        self._recorder = Recorder(self._batch, render_mode)
        self._rows = {f"lander_{row}": row for row in range(resolved.landers)}
        self.metadata = METADATA | {"name": resolved.task.name}
        self.render_mode = render_mode
        self.outcome_names = self._batch.outcome_names
        self.possible_agents = list(self._rows)
        self.agents: list[str] = []
        self.observation_names = resolved.observation_names
        spaces = {agent: self._batch.spaces() for agent in self._rows}  # each samples from its own generator
        self.observation_spaces = {agent: observations for agent, (observations, _) in spaces.items()}
        self.action_spaces = {agent: actions for agent, (_, actions) in spaces.items()}
        own_space: Any = self._batch.spaces()[0]
        state_space: Any = own_space["state"] if isinstance(own_space, gym.spaces.Dict) else own_space
        bounds = np.tile(state_space.high, resolved.landers)
        self.state_space = gym.spaces.Box(-bounds, bounds)

    def observation_space(self, agent: str) -> gym.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space[Any]:
        return self.action_spaces[agent]

    def briefings(self) -> dict[str, Briefing]:
        """Return each lander's briefing for the present episode."""
        return dict(zip(self._rows, self._batch.briefings(), strict=True))

    def navigation(self) -> Navigation:
        """Return the measured state, with a row for each of `possible_agents`."""
        return self._batch.navigation()

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        # PettingZoo's own test passes an option that no environment knows.
        known = {name: value for name, value in (options or {}).items() if name != "options"}
        self._batch.reset([seed] * len(self._rows), known)
        self._recorder.record()
        self.agents = list(self._rows)
        return self._by_agent(self._batch.observe()), self._infos(np.zeros(len(self._rows)))

    def step(self, actions: Mapping[str, Any]) -> tuple[Any, Any, Any, Any, Any]:
        if not self.agents:
            raise gym.error.ResetNeeded("no episode is under way: call reset")
        missing = set(self.agents) - set(actions)
        unknown = set(actions) - set(self._rows)
        if wrong := [*missing, *unknown]:
            raise ValueError(f"give an action for each of {', '.join(self.agents)}; {wrong[0]!r} is missing or unknown")

        batch = self._batch
        idle = np.zeros_like(actions[self.agents[0]])  # for landers whose flight has ended
        all_actions = np.array([actions[agent] if agent in self.agents else idle for agent in self._rows])
        was_flying = is_flying(batch)
        rewards = self._by_agent(batch.step(all_actions).tolist())
        self._recorder.record()
        terminated, truncated = (self._by_agent(flags.tolist()) for flags in batch.flags(by_episode=False))
        infos = self._infos(step_costs(batch, was_flying))
        results = self._by_agent(batch.results(numeric=self._numeric))
        observations = self._by_agent(batch.observe())

        ended = [agent for agent in self.agents if terminated[agent] or truncated[agent]]
        for agent in ended:
            infos[agent] |= results[agent]
        self.agents = [agent for agent in self.agents if agent not in ended]
        return observations, rewards, terminated, truncated, infos

    def _infos(self, costs: np.ndarray) -> dict[str, Any]:
        info = self._batch.info() | {"cost": costs}
        if self._numeric:  # numeric infos have the same keys at every step
            info = info | self._batch.results(numeric=True)
        return self._by_agent(info)

    def _by_agent(self, values: Any) -> dict[str, Any]:
        """Return the row of `values` of each agent that is still flying."""
        return {agent: rows_of(values, self._rows[agent]) for agent in self.agents}

    def state(self) -> np.ndarray:
        """Return every lander's observation, one after the other, for a centralised critic."""
        return self._batch.observe_state().ravel()

    def render(self) -> np.ndarray | None:
        return self._recorder.frame(0)
