"""The single Gymnasium environment: a batch of one."""

import dataclasses
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from asteroid_landing.envs.adapters.costs import empty_mass, step_costs
from asteroid_landing.envs.adapters.infos import OutcomeName, is_numeric
from asteroid_landing.envs.adapters.training import TrainingMethods
from asteroid_landing.envs.core.arrays import rows_of
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.episodes import UNDECIDED
from asteroid_landing.envs.curriculum import change_option, is_option
from asteroid_landing.envs.onboard.briefing import Briefing, Navigation
from asteroid_landing.envs.options import Task
from asteroid_landing.envs.registry import UnknownOptionError, resolve_task
from asteroid_landing.envs.rendering.render import METADATA, Recorder


class AsteroidEnv(TrainingMethods, gym.Env[Any, Any]):
    """One lander. `gym.make` passes its keyword arguments on as the task's options.

    Args:
        info: "named", or "numeric" for the same keys at every step, with the outcome as an index of `outcome_names`.
            By default it is numeric in version 1 of a task, and named in version 0.
    """

    metadata = METADATA
    _spec: EnvSpec | None = None

    def __init__(
        self,
        task: str | Task,
        *,
        device: str = "auto",
        render_mode: str | None = None,
        info: str | None = None,
        **options: Any,
    ) -> None:
        if "frameskip" in options:  # TorchRL tries this keyword, and goes on only after Python's own words
            raise UnknownOptionError("unexpected keyword argument 'frameskip'; `step` sets how long an action is held")
        resolved = resolve_task(task, **options)
        self._numeric = is_numeric(info, resolved)
        if resolved.landers > 1:
            raise ValueError(
                f"{resolved.task.name} has several landers: use `asteroid_landing.envs.make_parallel_env`, "
                "or `gym.make_vec` or `make_sb3_env` with a row for each lander"
            )
        self._batch = Batch(resolved, 1, device)
        self._recorder = Recorder(self._batch, render_mode)
        self._flying = False
        self.render_mode = render_mode
        self.outcome_names = self._batch.outcome_names
        self.simulator = self._batch.simulator
        self.observation_names = self._batch.resolved.observation_names
        self.observation_space, self.action_space = self._batch.spaces()

    @property
    def spec(self) -> EnvSpec | None:
        """Gymnasium's, with the task's own limit on steps, which wrappers such as `TimeAwareObservation` read."""
        if self._spec is None or self._spec.max_episode_steps is not None:
            return self._spec
        return dataclasses.replace(self._spec, max_episode_steps=self._batch.max_steps)

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec

    @property
    def briefing(self) -> Briefing:
        """The briefing of the present episode."""
        return self._batch.briefings()[0]

    def navigation(self) -> Navigation:
        """Return what the lander knows of its state, as a batch of one. `info` has the truth."""
        return self._batch.navigation()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        self._batch.reset([seed], options)
        self._flying = True
        self._recorder.record()
        return rows_of(self._batch.observe(), 0), self._info(ended=False, cost=0.0)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if not self._flying:
            raise gym.error.ResetNeeded("no episode is under way: call reset")
        action = np.asarray(action)
        if action.shape != self.action_space.shape:
            raise ValueError(f"the action must have shape {self.action_space.shape}, not {action.shape}")
        reward = self._batch.step(action[None]).item()
        self._recorder.record()
        self._flying = self._batch.read("outcome").item() == UNDECIDED
        truncated = self._batch.read("truncated").item()
        terminated = not (self._flying or truncated)
        # Most steps cost nothing, and are spared the count.
        may_cost = terminated or self._batch.read("mass").item() <= empty_mass(self._batch.resolved)
        cost = step_costs(self._batch, was_flying=True).item() if may_cost else 0.0
        info = self._info(ended=not self._flying, cost=cost)
        return rows_of(self._batch.observe(), 0), reward, terminated, truncated, info

    def render(self) -> np.ndarray | None:
        return self._recorder.frame(0)

    def get_wrapper_attr(self, name: str) -> Any:
        """Return an attribute, or else one of the task's options."""
        if not hasattr(self, name) and is_option(self._batch, name):
            return getattr(self._batch.resolved.task, name)
        return super().get_wrapper_attr(name)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Set an attribute, or change one of the task's options. `SyncVectorEnv.set_attr` calls this."""
        if not is_option(self._batch, name):
            return super().set_wrapper_attr(name, value, force=force)
        change_option(self._batch, name, value)
        if self._spec is not None:
            self._spec = dataclasses.replace(self._spec, kwargs=self._spec.kwargs | {name: value})
        return True

    def _info(self, ended: bool, cost: float) -> dict[str, Any]:
        read = self._batch.read_state
        info = {
            "position": read("position")[0],
            "velocity": read("velocity")[0],
            "mass": read("mass").item(),
            "time": read("time").item(),
            "site": self._batch.read("site")[0],
            "cost": cost,
        }
        if ended or self._numeric:
            info |= {key: values.item() for key, values in self._batch.results(numeric=self._numeric).items()}
            if not self._numeric:
                info["outcome"] = OutcomeName(info["outcome"])
        return info
