"""Fly episodes, and keep every observation, action and reward as the Gymnasium environment would give them."""

from typing import Any

import numpy as np
from gymnasium import spaces

from asteroid_landing.agents import Agent
from asteroid_landing.agents.rollout import run_episodes
from asteroid_landing.envs.adapters.costs import is_flying, step_costs
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.mdp.actions import nearest_on_off
from asteroid_landing.experiments.scoring.contestants import forbidden_input
from asteroid_landing.physics.vehicles.vehicle import limited


class _RecordingBatch(Batch):
    """A batch that keeps what each step took and gave. Commands are flown as the actions that are kept for them."""

    def reset(self, *arguments: Any, **keywords: Any) -> None:
        super().reset(*arguments, **keywords)
        self.action_space = self.spaces()[1]
        self.steps: list[dict[str, np.ndarray]] = []
        self.observations = [self.observe()]
        self.infos = [self._info(np.zeros(self.rows))]

    def command(self, commands: np.ndarray) -> np.ndarray:
        if self.resolved.task.action == "on-off":
            return self.step(nearest_on_off(commands))
        if commands.shape[1:] == self.action_space.shape != (3,):  # the task's own actions, such as a release
            return self.step(np.clip(commands, -1.0, 1.0))
        if not self.resolved.task.provides("thrust"):
            return super().command(commands)  # which refuses a thrust, and says why
        if self.action_space.shape != (3,):
            raise ValueError(
                f"this agent commands a thrust, and cannot be recorded as action={self.resolved.task.action!r}"
            )
        return self.step(self.to_action_axes(limited(commands, 1.0)))

    def step(self, actions: Any) -> Any:
        if isinstance(self.action_space, spaces.Box):  # rounded as they are stored, so that a replay is exact
            actions = np.asarray(actions, dtype=self.action_space.dtype)
        was_flying = is_flying(self)
        rewards = super().step(actions)
        terminated, truncated = self.flags()
        self.steps.append(
            {"actions": actions, "rewards": rewards, "terminations": terminated, "truncations": truncated}
        )
        self.observations.append(self.observe())
        self.infos.append(self._info(step_costs(self, was_flying)))
        return rewards

    def _info(self, costs: np.ndarray) -> dict[str, np.ndarray]:
        return self.info() | {"cost": costs} | self.results(numeric=True)


def record_episodes(
    agent: Agent, resolved: ResolvedTask, episodes: range, seed: int, device: str
) -> list[dict[str, Any]]:
    """Return the fields of Minari's `EpisodeBuffer` for each of these episodes, which fly as one batch."""
    if reason := forbidden_input(agent, resolved.task):
        raise ValueError(f"a dataset holds what its agent saw, but {reason}; give that as an option of the task")
    batch = _RecordingBatch(resolved, len(episodes), device)
    lengths = run_episodes(agent, batch, seed, np.array(episodes)).length
    return [
        _track(batch.steps[:length], row)
        | {"observations": _track(batch.observations[: length + 1], row)}
        | {"infos": _track(batch.infos[: length + 1], row), "seed": seed, "options": {"episode": episode}}
        for row, (episode, length) in enumerate(zip(episodes, lengths, strict=True))
    ]


def _track(history: list[Any], row: int) -> Any:
    """Return one row's values over time, from a list of arrays (N, ...) or of dicts of those."""
    if isinstance(history[0], dict):
        return {name: _track([now[name] for now in history], row) for name in history[0]}
    return np.array([now[row] for now in history])
