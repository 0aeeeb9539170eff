"""The native Gymnasium vector environment."""

import contextlib
import dataclasses
import numbers
from typing import Any, cast

import numpy as np
import warp as wp
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from asteroid_landing.envs.adapters.costs import is_flying, step_costs
from asteroid_landing.envs.adapters.infos import OutcomeNames, is_numeric
from asteroid_landing.envs.adapters.seeds import SCORED_SEED, warn_of_scored_episodes
from asteroid_landing.envs.adapters.training import TrainingMethods
from asteroid_landing.envs.core.arrays import on_host, rows_of
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.episodes import UNDECIDED
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.curriculum import change_option, is_option
from asteroid_landing.envs.onboard.briefing import Briefing, Navigation
from asteroid_landing.envs.options import Task
from asteroid_landing.envs.registry import resolve_task
from asteroid_landing.envs.rendering.render import METADATA, Recorder
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.simulator import check_rows


class AsteroidVectorEnv(TrainingMethods, VectorEnv[Any, Any, Any]):
    """Many landers in one simulator. It gives what `SyncVectorEnv` would, in each autoreset mode.

    Args:
        backend: "numpy", or "torch" for tensors that stay on the device.
        info: "named", or "numeric" for the same keys at every step, with the outcome as an index of `outcome_names`.
            By default it is numeric in version 1 of a task, and named in version 0.
        differentiable: let observations, rewards, the state in `info` and `info["loss"]` carry gradients back to
            earlier actions. It needs the torch backend.
        max_episode_steps: truncate episodes after so many steps, as Gymnasium's `TimeLimit` does.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        task: str | Task | ResolvedTask,
        num_envs: int = 1,
        *,
        device: str = "auto",
        backend: str = "numpy",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        info: str | None = None,
        max_episode_steps: int | None = None,
        differentiable: bool = False,
        **options: Any,
    ) -> None:
        check_rows(num_envs)
        tensors = checks.one_of("backend", backend, ("numpy", "torch")) == "torch"
        if not isinstance(autoreset_mode, AutoresetMode):
            checks.one_of("autoreset_mode", autoreset_mode, (mode.value for mode in AutoresetMode))
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        if differentiable and not tensors:
            raise ValueError("differentiable=True needs backend='torch'")
        self._differentiable = differentiable
        is_resolved = isinstance(task, ResolvedTask) and not options
        resolved = cast("ResolvedTask", task) if is_resolved else resolve_task(cast("Task", task), **options)
        self._numeric = is_numeric(info, resolved)
        if differentiable:
            from asteroid_landing.envs.differentiable.batch import DifferentiableBatch

            self._batch: Batch = DifferentiableBatch(resolved, num_envs, device)
        else:
            self._batch = Batch(resolved, num_envs, device, tensors=tensors)
        self._recorder = Recorder(self._batch, render_mode)
        self._ended = self._as_mask(np.zeros(num_envs))
        self._step_limit = None
        if max_episode_steps is not None and max_episode_steps != -1:  # -1 is Gymnasium's other word for none
            self._step_limit = _StepLimit(self._batch, checks.whole("max_episode_steps", max_episode_steps))
        self._scored_row: int | None = None
        self.num_envs = num_envs
        self.render_mode = render_mode
        self.outcome_names = self._batch.outcome_names
        self.briefing = self._batch.resolved.briefing
        self.simulator = self._batch.simulator
        self.observation_names = self._batch.resolved.observation_names
        self.single_observation_space, self.single_action_space = self._batch.spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        if tensors:  # without it TorchRL expects float32, and does not convert tensors
            self.reward_space = Box(-np.inf, np.inf, (num_envs, 1), np.float64)

    def reset(
        self, *, seed: int | list[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Environment i gets `seed` + i. `options["reset_mask"]` limits the reset to some environments."""
        seeds: Any = seed
        if isinstance(seed, numbers.Integral):
            super().reset(seed=int(seed))
            seeds = range(int(seed), int(seed) + self.num_envs)
        options = dict(options or {})
        mask = options.pop("reset_mask", np.ones(self.num_envs, dtype=bool))
        mask = on_host(mask)
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, not {mask.dtype} of shape {mask.shape}")
        with self._stream():
            self._batch.reset(seeds, options, mask)
            self._note_scored_row(seeds, mask)
            chosen = self._as_mask(mask)
            self._ended = self._ended & ~chosen
            if self._step_limit:
                self._step_limit.restart(mask)
            self._recorder.record()
            info = self._info(self._no_costs(), chosen)
            if self._numeric and self.autoreset_mode == AutoresetMode.SAME_STEP:
                info |= self._final(self._no_costs(), self._as_mask(np.zeros(self.num_envs)))
            return self._batch.observe(), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        batch = self._batch
        with self._stream():
            was_flying = is_flying(batch)
            rewards = batch.step(actions)
            costs = step_costs(batch, was_flying)
            if self._step_limit:
                self._step_limit.count(on_host(self._ended), self.autoreset_mode)
            if self.autoreset_mode == AutoresetMode.NEXT_STEP and self._ended.any():
                self._restart(self._ended)
            terminated, truncated = batch.flags()
            if self._step_limit:
                truncated = truncated | self._as_mask(self._step_limit.reached)
            self._ended = terminated | truncated
            ending = {}
            if self.autoreset_mode == AutoresetMode.SAME_STEP:
                if self._numeric or self._ended.any():
                    ending = self._final(costs, self._ended)
                if self._ended.any():
                    costs = costs * ~self._ended
                    self._restart(self._ended)
            elif not self._numeric and self._ended.any():
                ending = self._results(self._ended)
            if self._differentiable:
                ending |= {"loss": self._with_gradients().step_loss, "_loss": self._everyone()}
            self._recorder.record()
            rewards, terminated, truncated = self._for_wrappers(rewards, terminated, truncated)
            return batch.observe(), rewards, terminated, truncated, self._info(costs) | ending

    def detach(self) -> None:
        """Cut the gradients of all later steps from all earlier ones. Call it after each backward pass."""
        self._with_gradients().detach()

    @property
    def loss(self) -> Any:
        """The `SmoothLoss` behind `info["loss"]`, whose `fuel_weight` and `haste` may be changed."""
        if not self._differentiable:
            raise AttributeError("only an environment with differentiable=True has a loss")
        return self._with_gradients().loss

    def _with_gradients(self) -> Any:
        if not self._differentiable:
            raise ValueError("this environment has no gradients; make it with backend='torch', differentiable=True")
        return self._batch

    def reward_sums(self) -> dict[str, Any]:
        """Return each weighted reward term's sum (N,) over each environment's present episode."""
        with self._stream():
            return self._batch.reward_sums()

    def briefings(self) -> list[Briefing]:
        """Return the briefing of each environment's present episode. `briefing` is that of the task's first site."""
        with self._stream():
            return self._batch.briefings()

    def navigation(self) -> Navigation:
        """Return what the landers know of their state. `info` has the truth."""
        with self._stream():
            return self._batch.navigation()

    def render(self) -> Any:
        with self._stream():
            return tuple(self._recorder.frame(row) for row in range(self.num_envs))

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Return each environment's attribute, task option, or result of `render`, `navigation` or `set_progress`."""
        if name == "render":
            return self.render(*args, **kwargs)
        if name == "navigation":
            navigation = self.navigation(*args, **kwargs)
            return tuple(navigation[row] for row in np.arange(self.num_envs)[:, None])
        if name == "set_progress":
            self.set_progress(*args, **kwargs)
            return (None,) * self.num_envs
        if name == "briefing":
            return tuple(self.briefings())
        shared = self._shared_attributes()
        if name in shared:
            return (shared[name],) * self.num_envs
        if is_option(self._batch, name):
            return (getattr(self._batch.resolved.task, name),) * self.num_envs
        raise AttributeError(
            f"the environments share one simulator, and have no {name!r} of their own. They have the task's options, "
            f"render, navigation, briefing, {', '.join(shared)}. For separate ones, give vectorization_mode='sync'"
        )

    def set_progress(self, progress: float | None) -> None:
        with self._stream():
            super().set_progress(progress)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Return each environment's attribute or task option."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Change one of the task's options in all environments. A name that would have no effect is an error.

        As in Gymnasium, a list or a tuple holds a value for each environment. Here they must all be equal.
        """
        value = values
        if isinstance(values, list | tuple):
            if len(values) != self.num_envs or not all(np.array_equal(each, values[0]) for each in values):
                raise ValueError(
                    f"the environments share their options, so give {name} one value, or a list of {self.num_envs} "
                    "equal ones. For values that differ, use `simulator.set_body` or vectorization_mode='sync'"
                )
            value = values[0]
        with self._stream():
            change_option(self._batch, name, value)
        self.briefing = self._batch.resolved.briefing
        if self.spec is not None:
            self.spec = dataclasses.replace(self.spec, kwargs=self.spec.kwargs | {name: value})

    def _shared_attributes(self) -> dict[str, Any]:
        """Return the attributes of a single environment that are the same in all."""
        steps = self._step_limit.limit if self._step_limit else self._batch.max_steps
        return {
            "observation_space": self.single_observation_space,
            "action_space": self.single_action_space,
            "observation_names": self.observation_names,
            "outcome_names": self.outcome_names,
            "render_mode": self.render_mode,
            "metadata": self.metadata,
            "spec": self.spec and dataclasses.replace(self.spec, max_episode_steps=steps),
        }

    def __getstate__(self) -> dict[str, Any]:
        # A tensor that was pickled on a GPU does not load without one.
        return self.__dict__ | {"_ended": on_host(self._ended)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._ended = self._as_mask(self._ended)

    def _note_scored_row(self, seeds: Any, mask: np.ndarray) -> None:
        if seeds is not None and self.num_envs > 1:
            leaders = range(0, self.num_envs, self._batch.resolved.landers)
            self._scored_row = next((row for row in leaders if seeds[row] == SCORED_SEED and mask[row]), None)

    def _restart(self, mask: Any) -> None:
        self._batch.restart(mask)
        if self._step_limit:
            self._step_limit.restart(on_host(mask))
        if self._scored_row is not None and mask[self._scored_row]:  # only now does it look like training
            row, self._scored_row = self._scored_row, None
            warn_of_scored_episodes(row, stacklevel=3)

    def _no_costs(self) -> Any:
        return self._batch.arrays.of(np.zeros(self.num_envs))

    def _info(self, costs: Any, mask: Any = None) -> dict[str, Any]:
        """Return what `info` holds at any step, in all environments or those of `mask`."""
        columns = self._batch.info() | {"cost": _copy(costs)}
        if self._numeric:
            columns |= self._batch.results(numeric=True)
            if self._step_limit:
                columns["outcome"][self._as_mask(self._step_limit.stopped)] = UNDECIDED
        if mask is not None:
            return _masked(columns, mask)
        return columns | {f"_{key}": self._everyone() for key in columns}

    def _results(self, mask: Any) -> dict[str, Any]:
        """Return how the episodes of `mask` ended, by name. One that `max_episode_steps` cut short has no result."""
        if self._step_limit:
            mask = mask & ~self._as_mask(self._step_limit.stopped)
        return _masked(self._batch.results(), mask) if mask.any() else {}

    def _final(self, costs: Any, mask: Any) -> dict[str, Any]:
        """Return the last observation and info of the episodes of `mask`, which are about to be restarted."""
        observations = self._batch.observe()
        if not (self._batch.tensors or self._numeric):
            dense, observations = observations, np.full(self.num_envs, None, dtype=object)
            for row in np.flatnonzero(mask):
                observations[row] = rows_of(dense, row)
        info = self._info(costs, mask) | ({} if self._numeric else self._results(mask))
        return {"final_obs": observations, "_final_obs": _copy(mask), "final_info": info, "_final_info": _copy(mask)}

    def _for_wrappers(self, *arrays: Any) -> tuple[Any, ...]:
        if not self._batch.tensors:
            return arrays
        from asteroid_landing.envs.adapters.tensors import StepTensor

        return tuple(tensor.as_subclass(StepTensor) for tensor in arrays)

    def _everyone(self) -> Any:
        """Return a new mask of all environments."""
        return self._ended | ~self._ended

    def _as_mask(self, values: np.ndarray) -> Any:
        return self._batch.arrays.of(values) != 0

    def _stream(self) -> contextlib.AbstractContextManager[Any]:
        """On CUDA, put Warp's work on torch's stream, so that neither reads what the other is still writing."""
        device = self.simulator.device
        if self._batch.tensors and device.is_cuda:
            # On leaving, Warp's own stream waits too, for whoever uses `simulator` directly.
            return wp.ScopedStream(wp.stream_from_torch(wp.device_to_torch(device)), sync_exit=True)
        return contextlib.nullcontext()


class _StepLimit:
    """Counts the steps of each environment's episode, for `max_episode_steps`."""

    def __init__(self, batch: Batch, limit: int) -> None:
        self._batch = batch
        self._limit = limit
        self._steps = np.zeros(batch.num_envs, dtype=int)
        self.stopped = np.zeros(batch.num_envs, dtype=bool)
        """The environments whose episode this limit ended, and not the task."""

    def restart(self, mask: np.ndarray) -> None:
        self._steps[mask] = 0
        self.stopped[mask] = False

    @property
    def limit(self) -> int:
        return self._limit

    @property
    def reached(self) -> np.ndarray:
        return self._steps >= self._limit

    def count(self, had_ended: np.ndarray, mode: AutoresetMode) -> None:
        """Count a step, and stop the environments that have none left. `had_ended` (N,) is from the step before."""
        self._steps += 1 if mode == AutoresetMode.SAME_STEP else ~had_ended
        if self.reached.any():
            flying = self.reached & on_host(self._batch.read("outcome") == UNDECIDED)
            self._batch.stop(flying)
            self.stopped |= flying


def _copy(values: Any) -> Any:
    return values.copy() if isinstance(values, np.ndarray) else values.clone()


def _masked(columns: dict[str, Any], mask: Any) -> dict[str, Any]:
    """Gymnasium's form: each key is blank outside the mask, and has its own copy of the mask under `_key`."""
    info = {}
    for key, values in columns.items():
        if isinstance(values, np.ndarray) and values.dtype == object:
            values[~on_host(mask)] = None
            values = values.view(OutcomeNames)
        else:
            values[~mask] = 0
        info[key], info[f"_{key}"] = values, _copy(mask)
    return info
