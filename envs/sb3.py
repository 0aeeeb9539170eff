"""The Stable-Baselines3 vector environment."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from asteroid_landing.envs.adapters.costs import is_flying, step_costs
from asteroid_landing.envs.adapters.infos import is_numeric
from asteroid_landing.envs.adapters.seeds import SCORED_SEED, warn_of_scored_episodes
from asteroid_landing.envs.adapters.training import TrainingMethods
from asteroid_landing.envs.core.arrays import rows_of
from asteroid_landing.envs.core.batch import RESET_OPTIONS, Batch
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.curriculum import change_option, is_option
from asteroid_landing.envs.onboard.briefing import Briefing
from asteroid_landing.envs.rendering.render import METADATA, Recorder
from asteroid_landing.gpu.runtime.device import resolve_device
from asteroid_landing.gpu.runtime.memory import require_memory
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.simulator import check_rows

_BYTES_PER_ROW = 4500  # at a step that ends every episode; most of it is in the dicts that each environment gets


class AsteroidVecEnv(TrainingMethods, VecEnv):
    """Many landers in one simulator.

    Only an environment that ends gets a filled `info`, since a dict per environment would cost more than the physics.
    That info includes `episode`, so no monitor is needed. Another environment gets its `cost`, if that is not zero.
    With `info="numeric"` every environment gets everything at every step.

    Args:
        make_batch: makes that many environments in place of a plain `Batch`, as a run with wrappers does.
    """

    def __init__(
        self,
        resolved: ResolvedTask,
        num_envs: int,
        device: str = "auto",
        render_mode: str | None = None,
        info: str | None = None,
        *,
        make_batch: Callable[[int], Batch] | None = None,
    ) -> None:
        self._numeric = is_numeric(info, resolved)
        what = f"{check_rows(num_envs):,} environments of {resolved.task.name}"
        require_memory(what, int(num_envs) * _BYTES_PER_ROW, resolve_device("cpu"))
        self._batch = make_batch(num_envs) if make_batch else Batch(resolved, num_envs, device)
        self._recorder = Recorder(self._batch, render_mode)
        self._returns = np.zeros(num_envs)
        self._lengths = np.zeros(num_envs, dtype=int)
        self.reward_sums: dict[str, np.ndarray] = {}
        """Each reward term's sum (N,) over the episode, as of the last step that ended any."""
        self._created = time.time()
        self.render_mode = render_mode
        self.outcome_names = self._batch.outcome_names
        self.simulator = self._batch.simulator
        super().__init__(num_envs, *self._batch.spaces())
        self.metadata = dict(METADATA)

    @property
    def briefing(self) -> Briefing:
        """The briefing of the task's first site."""
        return self._batch.resolved.briefing

    def reset(self) -> Any:
        options, masks = _merged_options(self._options, self._batch)
        self._batch.reset(self._seeds, options, option_masks=masks)
        if SCORED_SEED in self._seeds[:: self._batch.resolved.landers]:  # a team takes its first lander's seed
            warn_of_scored_episodes(self._seeds.index(SCORED_SEED), stacklevel=2)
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
        was_flying = is_flying(batch)
        rewards = batch.step(self._actions)
        costs = step_costs(batch, was_flying)
        self._returns += rewards
        self._lengths += 1
        terminated, truncated = batch.flags()
        dones = terminated | truncated
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        ended = np.flatnonzero(dones)
        filled = np.arange(self.num_envs) if self._numeric else np.flatnonzero(dones | (costs > 0))
        if len(filled):
            columns = batch.info() | batch.results(numeric=self._numeric)
            columns |= {"cost": costs, "TimeLimit.truncated": truncated}
            for row, info in zip(filled, _row_dicts(columns, filled), strict=True):
                infos[row] = info if self._numeric or dones[row] else {"cost": info["cost"]}
        if len(ended):
            elapsed = round(time.time() - self._created, 6)
            last = rows_of(batch.observe(), ended)
            self.reward_sums = batch.reward_sums()
            for number, row in enumerate(ended):
                episode = {"r": self._returns[row].item(), "l": self._lengths[row].item(), "t": elapsed}
                infos[row] |= {"episode": episode, "terminal_observation": rows_of(last, number)}
            self._returns[ended] = self._lengths[ended] = 0
            batch.restart(dones)
            self._note_starts(ended)
        self._recorder.record()
        return batch.observe(), rewards.astype(np.float32), dones, infos

    def _note_starts(self, rows: np.ndarray) -> None:
        starts = self._batch.info() | {"cost": np.zeros(self.num_envs)}
        if self._numeric:
            starts |= self._batch.results(numeric=True)
        for row, info in zip(rows, _row_dicts(starts, rows), strict=True):
            self.reset_infos[row] = info

    def get_images(self) -> list[np.ndarray | None]:
        return [self._recorder.frame(row) for row in range(self.num_envs)]

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Return an attribute that the environments share, or one of the task's options."""
        owner = self._batch.resolved.task if is_option(self._batch, attr_name) else self
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Change one of the task's options in all environments. A name that would have no effect is an error."""
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError("all rows share their attributes; for values per row use `simulator.set_body`")
        change_option(self._batch, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name == "set_progress":
            self.set_progress(*args, **kwargs)
            return [None for _ in self._get_indices(indices)]
        if method_name != "render":
            raise AttributeError(f"the rows are not separate environments, and have no method {method_name!r}")
        return [self._recorder.frame(row) for row in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]  # it does a Monitor's work


class ScheduleCallback(BaseCallback):
    """Drives the task's schedules from the share of `learn`'s steps that is done, through any wrappers."""

    def _on_rollout_start(self) -> None:
        self.training_env.env_method("set_progress", min(self.model.num_timesteps / self.model._total_timesteps, 1))

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        self.training_env.env_method("set_progress", None)


def _row_dicts(columns: dict[str, np.ndarray], rows: np.ndarray) -> list[dict[str, Any]]:
    picked = [values[rows].tolist() if values.ndim == 1 else values[rows] for values in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*picked, strict=True)]


def _merged_options(each: list[dict[str, Any]], batch: Batch) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Turn each environment's reset options into an array for each option, and a mask of those that gave it."""
    if len(each) != batch.num_envs:
        raise ValueError(f"set_options takes one dict, or one for each of the {batch.num_envs} rows, not {len(each)}")
    rows, team = batch.num_envs, batch.resolved.landers
    values = {"episode": np.zeros(rows, np.uint64), "position": np.zeros((rows, 3)), "velocity": np.zeros((rows, 3))}
    masks = {key: np.zeros(rows, dtype=bool) for key in RESET_OPTIONS}
    for row, options in enumerate(each):
        for key, given in (options or {}).items():
            column = values[checks.one_of("reset option", key, RESET_OPTIONS)]
            own = np.asarray(given)
            if own.shape == column.shape:  # one value for each environment
                own = own[row]
            if key == "episode":
                teammates = slice(row - row % team, row - row % team + team)
                column[teammates] = checks.whole("episode", own.tolist(), low=0, high=2**64 - 1)
                masks[key][teammates] = True
            else:
                column[row] = checks.vector(key, own)
                masks[key][row] = True
    return {key: column for key, column in values.items() if masks[key].any()}, masks
