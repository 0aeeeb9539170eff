"""The Stable-Baselines3 vector environment."""

import time
from typing import Any

import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from asteroid_landing.envs.batch import Batch, rows_of
from asteroid_landing.envs.render import METADATA, Recorder
from asteroid_landing.envs.task import Rules


class AsteroidVecEnv(VecEnv):
    """Many landers in one simulator.

    Only a row that ends gets a filled `info`, since a dict per row would cost more than the physics. That info
    includes `episode`, so no monitor is needed.
    """

    def __init__(self, rules: Rules, num_envs: int, device: str = "auto", render_mode: str | None = None) -> None:
        self._batch = Batch(rules, num_envs, device)
        self._recorder = Recorder(self._batch, render_mode)
        self._returns = np.zeros(num_envs)
        self._lengths = np.zeros(num_envs, dtype=int)
        self._created = time.time()
        self.render_mode = render_mode
        self.briefing = rules.briefing
        self.simulator = self._batch.simulator
        super().__init__(num_envs, *self._batch.spaces())
        self.metadata = dict(METADATA)

    def reset(self) -> Any:
        self._batch.reset(self._seeds)
        team = self._batch.rules.team
        for row, options in enumerate(self._options):
            if options:
                self._batch.reset(self._seeds, options, np.arange(self.num_envs) // team == row // team)
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0
        self._note_starts(np.arange(self.num_envs))
        self._recorder.record()
        return self._batch.observe()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        batch = self._batch
        rewards = batch.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        terminated, truncated = batch.flags()
        dones = terminated | truncated
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if len(ended := np.flatnonzero(dones)):
            final = {"TimeLimit.truncated": truncated}
            elapsed, last = round(time.time() - self._created, 6), rows_of(batch.observe(), ended)
            for number, info in enumerate(_row_dicts(batch.state() | batch.results() | final, ended)):
                row = ended[number]
                episode = {"r": self._returns[row].item(), "l": self._lengths[row].item(), "t": elapsed}
                infos[row] = info | {"episode": episode, "terminal_observation": rows_of(last, number)}
            self._returns[ended] = self._lengths[ended] = 0
            batch.restart(dones)
            self._note_starts(ended)
        self._recorder.record()
        return batch.observe(), rewards.astype(np.float32), dones, infos

    def _note_starts(self, rows: np.ndarray) -> None:
        starts = self._batch.state() | {"site": self._batch.read("site")}
        for row, info in zip(rows, _row_dicts(starts, rows), strict=True):
            self.reset_infos[row] = info

    def get_images(self) -> list[np.ndarray | None]:
        return [self._recorder.frame(row) for row in range(self.num_envs)]

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError("all rows share their attributes; for values per row use `simulator.set_body`")
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name != "render":
            raise AttributeError(f"the rows are not separate environments, and have no method {method_name!r}")
        return [self._recorder.frame(row) for row in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]  # it does a Monitor's work


def _row_dicts(columns: dict[str, np.ndarray], rows: np.ndarray) -> list[dict[str, Any]]:
    picked = [values[rows].tolist() if values.ndim == 1 else values[rows] for values in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*picked, strict=True)]
