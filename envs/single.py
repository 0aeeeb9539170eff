"""The single Gymnasium environment: a batch of one."""

from typing import Any

import gymnasium as gym
import numpy as np

from asteroid_landing.envs.batch import Batch, rows_of
from asteroid_landing.envs.briefing import Briefing, Navigation
from asteroid_landing.envs.episodes import TIMEOUT, UNDECIDED
from asteroid_landing.envs.registry import make_task
from asteroid_landing.envs.render import METADATA, Recorder
from asteroid_landing.envs.task import Task


class AsteroidEnv(gym.Env[Any, Any]):
    """One lander. `gym.make` passes its keyword arguments on as the task's options."""

    metadata = METADATA

    def __init__(
        self, task: str | Task, *, device: str = "auto", render_mode: str | None = None, **options: Any
    ) -> None:
        rules = make_task(task, **options).resolve()
        if rules.team > 1:
            raise ValueError(
                f"{rules.task.name} has several landers: use `asteroid_landing.envs.make_parallel_env`, "
                "or `gym.make_vec` or `make_sb3_env` with a row for each lander"
            )
        self._batch = Batch(rules, 1, device)
        self._recorder = Recorder(self._batch, render_mode)
        self._flying = False
        self.render_mode = render_mode
        self.simulator = self._batch.simulator
        self.observation_names = self._batch.rules.observation_names
        self.observation_space, self.action_space = self._batch.spaces()

    @property
    def briefing(self) -> Briefing:
        """Of the present episode."""
        return self._batch.briefings()[0]

    def navigation(self) -> Navigation:
        """What the lander knows of its state, as a batch of one. `info` has the truth."""
        return self._batch.navigation()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        self._batch.reset([seed], options)
        self._flying = True
        self._recorder.record()
        return rows_of(self._batch.observe(), 0), self._state() | {"site": self._batch.read("site")[0]}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if not self._flying:
            raise gym.error.ResetNeeded("no episode is under way: call reset")
        action = np.asarray(action)
        if action.shape != self.action_space.shape:
            raise ValueError(f"the action must have shape {self.action_space.shape}, not {action.shape}")
        reward = self._batch.step(action[None]).item()
        self._recorder.record()
        outcome = self._batch.read("outcome").item()
        info = self._state()
        if outcome != UNDECIDED:
            self._flying = False
            info |= {key: values.item() for key, values in self._batch.results().items()}
        return rows_of(self._batch.observe(), 0), reward, outcome not in (UNDECIDED, TIMEOUT), outcome == TIMEOUT, info

    def render(self) -> np.ndarray | None:
        return self._recorder.frame(0)

    def _state(self) -> dict[str, Any]:
        read = self._batch.read_state
        return {
            "position": read("position")[0],
            "velocity": read("velocity")[0],
            "mass": read("mass").item(),
            "time": read("time").item(),
        }
