"""The native Gymnasium vector environment."""

import contextlib
import numbers
from typing import Any

import numpy as np
import warp as wp
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from asteroid_landing.envs.batch import Batch, rows_of
from asteroid_landing.envs.briefing import Briefing, Navigation
from asteroid_landing.envs.registry import make_task
from asteroid_landing.envs.render import METADATA, Recorder
from asteroid_landing.envs.task import Task
from asteroid_landing.physics import checks


class AsteroidVectorEnv(VectorEnv[Any, Any, Any]):
    """Many landers in one simulator. It gives what `SyncVectorEnv` would, in each autoreset mode.

    Args:
        backend: "numpy", or "torch" for tensors that stay on the device.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        task: str | Task,
        num_envs: int = 1,
        *,
        device: str = "auto",
        backend: str = "numpy",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        tensors = checks.one_of("backend", backend, ("numpy", "torch")) == "torch"
        if not isinstance(autoreset_mode, AutoresetMode):
            checks.one_of("autoreset_mode", autoreset_mode, (mode.value for mode in AutoresetMode))
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self._batch = Batch(make_task(task, **options).resolve(), num_envs, device, tensors=tensors)
        self._recorder = Recorder(self._batch, render_mode)
        self._ended = self._as_mask(np.zeros(num_envs))
        self.num_envs = num_envs
        self.render_mode = render_mode
        self.briefing = self._batch.rules.briefing
        self.simulator = self._batch.simulator
        self.observation_names = self._batch.rules.observation_names
        self.single_observation_space, self.single_action_space = self._batch.spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(
        self, *, seed: int | list[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Row i gets `seed` + i. `options["reset_mask"]` limits the reset to some rows."""
        seeds: Any = seed
        if isinstance(seed, numbers.Integral):
            super().reset(seed=int(seed))
            seeds = range(int(seed), int(seed) + self.num_envs)
        options = dict(options or {})
        mask = options.pop("reset_mask", np.ones(self.num_envs, dtype=bool))
        mask = np.asarray(mask.cpu() if hasattr(mask, "cpu") else mask)
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, not {mask.dtype} of shape {mask.shape}")
        with self._stream():
            self._batch.reset(seeds, options, mask)
            chosen = self._as_mask(mask)
            self._ended = self._ended & ~chosen
            self._recorder.record()
            return self._batch.observe(), _masked(self._batch.state(), chosen) | self._sites(chosen)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        batch = self._batch
        with self._stream():
            rewards = batch.step(actions)
            restarted = {}
            if self.autoreset_mode == AutoresetMode.NEXT_STEP and self._ended.any():
                restarted = self._restart(self._ended)
            terminated, truncated = batch.flags()
            self._ended = terminated | truncated
            final = _masked(batch.results(), self._ended) if self._ended.any() else {}
            if final and self.autoreset_mode == AutoresetMode.SAME_STEP:
                final_info = _masked(batch.state(), self._ended) | final
                final = {"final_obs": self._final_observations(), "final_info": final_info}
                final |= {f"_{key}": self._ended | False for key in final}
                restarted = self._restart(self._ended)
            self._recorder.record()
            everyone = self._ended | True
            info = {}
            for key, values in batch.state().items():
                info[key], info[f"_{key}"] = values, everyone | False
            return batch.observe(), rewards, terminated, truncated, info | final | restarted

    def briefings(self) -> list[Briefing]:
        """Of each row's present episode, for a task that draws its site. `briefing` is that of its first site."""
        return self._batch.briefings()

    def navigation(self) -> Navigation:
        """What the landers know of their state. `info` has the truth."""
        return self._batch.navigation()

    def render(self) -> Any:
        return tuple(self._recorder.frame(row) for row in range(self.num_envs))

    def _restart(self, mask: Any) -> dict[str, Any]:
        self._batch.restart(mask)
        return self._sites(mask)

    def _sites(self, mask: Any) -> dict[str, Any]:
        return {"site": mask[:, None] * self._batch.read("site"), "_site": mask | False}

    def _final_observations(self) -> Any:
        observations = self._batch.observe()
        if self._batch.tensors:
            return observations
        final = np.full(self.num_envs, None, dtype=object)
        for row in np.flatnonzero(self._ended):
            final[row] = rows_of(observations, row)
        return final

    def _as_mask(self, values: np.ndarray) -> Any:
        return self._batch.as_array(values) != 0

    def _stream(self) -> contextlib.AbstractContextManager[Any]:
        """On CUDA, put Warp's work on torch's stream, so that neither reads what the other is still writing."""
        device = self.simulator.device
        if self._batch.tensors and device.is_cuda:
            return wp.ScopedStream(wp.stream_from_torch(wp.device_to_torch(device)))
        return contextlib.nullcontext()


def _masked(columns: dict[str, Any], mask: Any) -> dict[str, Any]:
    """Gymnasium's form: each key is blank outside the mask, and has its own copy of the mask under `_key`."""
    info = {}
    for key, values in columns.items():
        if key == "outcome":
            values[~np.asarray(mask.cpu() if hasattr(mask, "cpu") else mask)] = None
        else:
            values[~mask] = 0
        info[key], info[f"_{key}"] = values, mask | False
    return info
