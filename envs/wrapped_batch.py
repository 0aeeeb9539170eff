"""A user's Gymnasium vector wrappers round a `Batch`, with the interface of a `Batch` on the outside again."""

import inspect
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorActionWrapper, VectorEnv, VectorObservationWrapper, VectorWrapper
from gymnasium.wrappers import vector as vector_wrappers

from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.mdp.actions import nearest_on_off
from asteroid_landing.envs.vector import AsteroidVectorEnv

Wrapper = Callable[[VectorEnv], VectorEnv]
"""A subclass of `VectorWrapper`, or a function that wraps the vector environment that it is given."""

NO_STATISTICS = "observations are already scaled, and its statistics would be lost, since a policy file has none"


class WrappedBatch:
    """Steps and observes through the wrappers, of which the first is innermost. All else is the plain `Batch`'s.

    The wrappers see the autoreset mode Disabled. So the step that ends an episode gives its final observation, and
    a reset with `options["reset_mask"]` begins the next.

    Args:
        task_rewards: return the task's own rewards, whatever the wrappers make of them.
        may_change: the names of the only wrappers that may change observations or actions, or None for all.
    """

    def __init__(
        self,
        resolved: ResolvedTask,
        num_envs: int,
        device: str,
        wrappers: Sequence[Wrapper],
        *,
        task_rewards: bool = False,
        may_change: Sequence[str] | None = None,
    ) -> None:
        if resolved.task.provides("pictures"):
            raise ValueError(f"wrappers need flat observations, which {resolved.task.name} does not have")
        self._innermost = _Innermost(resolved, num_envs, device=device, autoreset_mode=AutoresetMode.DISABLED)
        self._plain = self._innermost._batch
        self._task_rewards = task_rewards
        self._may_change = may_change
        self._envs: VectorEnv = self._innermost
        self.layers: list[Layer] = []
        """Each `VectorWrapper`, from the innermost on. One function may have made several."""
        for wrapper in wrappers:
            inner = self._envs
            self._envs = _apply(wrapper, inner)
            self.layers += [Layer(envs, wrapper) for envs in _between(inner, self._envs)]
        self._below = [Layer(self._innermost, None), *self.layers]
        self._check_spaces()

    def as_batch(self) -> Batch:
        """Return itself, for code that is annotated with `Batch`."""
        return cast("Batch", self)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._plain, name)

    def spaces(self) -> tuple[gym.Space[Any], gym.Space[Any]]:
        return self._envs.single_observation_space, self._envs.single_action_space

    def _check_spaces(self) -> None:
        observations, actions = self.spaces()
        own_actions = self._plain.spaces()[1]
        if not isinstance(observations, gym.spaces.Box) or len(observations.shape) != 1:
            raise ValueError(f"a policy takes a flat Box, but the wrappers observe {observations}; flatten it")
        if actions != own_actions:
            raise ValueError(
                f"a policy's actions are already limited to {own_actions}, so wrappers must keep that action space, "
                f"not make it {actions}. They may change what an action does, as TransformAction can"
            )

    def reset(
        self,
        seeds: Sequence[int | None] | None = None,
        options: Mapping[str, Any] | None = None,
        mask: np.ndarray | None = None,
        option_masks: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        """Begin an episode in every row, or in those of `mask` (N,), as `Batch.reset` does."""
        options = dict(options or {})
        if options and option_masks:
            raise ValueError("behind wrappers, a reset option cannot be limited to some rows")
        self._innermost.row_seeds = seeds
        seed = None if seeds is None else seeds[0]
        if mask is None or mask.all():
            observations, _ = self._envs.reset(seed=seed, options=options)
            self._observations = self._checked(observations)
            return
        # NormalizeReward forgets the running return of every row, whatever the mask.
        normalisers = [layer.envs for layer in self.layers if isinstance(layer.envs, vector_wrappers.NormalizeReward)]
        returns = [normaliser.accumulated_reward * ~mask for normaliser in normalisers]
        observations, _ = self._envs.reset(seed=seed, options=options | {"reset_mask": mask.copy()})
        for normaliser, kept in zip(normalisers, returns, strict=True):
            normaliser.accumulated_reward[:] = kept
        self._observations[mask] = self._checked(observations)[mask]

    def restart(self, mask: np.ndarray) -> None:
        """Go on to the next episode in the rows of `mask` (N,)."""
        if mask.any():
            self.reset(mask=mask)

    def step(self, actions: Any) -> np.ndarray:
        """Give the wrappers one action for each row, and return the rewards (N,), which are 0 after an episode."""
        was_over = np.logical_or(*self._plain.flags())
        observations, rewards, terminated, truncated, _ = self._envs.step(np.array(actions))
        self._observations = self._checked(observations)
        if not np.array_equal([terminated, truncated], self._plain.flags()):
            raise ValueError("a wrapper cannot end episodes here; give the task endings={...} or a time_limit")
        if self._task_rewards:
            return self._innermost.rewards
        return np.where(was_over, 0.0, self._plain.arrays.checked("wrapped reward", rewards, (self.num_envs,)))

    def command(self, commands: np.ndarray) -> np.ndarray:
        """Do the same for a policy's thrust commands (N, 3), which stand for the actions that it learned."""
        return self.step(nearest_on_off(commands) if self.resolved.task.action == "on-off" else commands)

    advance = command

    def observe(self) -> np.ndarray:
        """Return the wrappers' observations (N, O)."""
        return self._observations.copy()

    observe_state = observe

    def _checked(self, observations: Any) -> np.ndarray:
        """Return a copy of the outermost observations (N, O), and note which wrappers have changed anything."""
        for inner, layer in zip(self._below, self.layers, strict=False):
            if layer.changes_policy or layer.has_passed_on(inner):
                continue
            if self._may_change is not None and layer.name not in self._may_change:
                raise ValueError(
                    f"{layer.name} left observations and actions alone at first, and now changes them; derive it from "
                    "VectorObservationWrapper or VectorActionWrapper, so that the run records that its policy needs it"
                )
            layer.changes_policy = True
        values = np.array(observations, dtype=np.float32)
        shape = (self.num_envs, *(self.spaces()[0].shape or ()))
        if values.shape != shape:
            raise ValueError(
                f"the wrappers return observations of shape {values.shape}, but their single_observation_space "
                f"promises {shape}"
            )
        return values


class Layer:
    """One wrapper of a stack. It listens to the wrapper's `reset` and `step`, to learn what that changes."""

    def __init__(self, envs: Any, made_by: Wrapper | None) -> None:
        self.envs = envs
        self.made_by = made_by
        self.name = _name_of(envs)
        self.changes_policy = isinstance(envs, VectorObservationWrapper | VectorActionWrapper)
        """Whether it changes observations or actions, so that a policy trained behind it needs it."""
        self._actions: Any = None
        self._observations: Any = None
        self._reset = envs.reset
        self._step = envs.step
        envs.reset = self._listen_to_reset
        envs.step = self._listen_to_step

    def _listen_to_reset(self, **arguments: Any) -> Any:
        result = self._reset(**arguments)
        self._actions = None
        self._observations = np.array(result[0])
        return result

    def _listen_to_step(self, actions: Any) -> Any:
        self._actions = np.array(actions)
        result = self._step(actions)
        self._observations = np.array(result[0])
        return result

    def has_passed_on(self, inner: "Layer") -> bool:
        """Say whether the latest actions and observations went through unchanged, to and from the layer inside."""
        return np.array_equal(self._actions, inner._actions) and np.array_equal(self._observations, inner._observations)


class _Innermost(AsteroidVectorEnv):
    """The environment that the first wrapper gets. Wrappers expect one seed, so those of the rows go round them."""

    row_seeds: Any = None
    rewards: np.ndarray
    """The task's own rewards (N,) of the latest step."""

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        VectorEnv.reset(self, seed=None if seed is None else int(seed))
        return super().reset(seed=self.row_seeds, options=options)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        result = super().step(actions)
        self.rewards = result[1].copy()
        return result


def _name_of(envs: VectorEnv) -> str:
    """Return the class's name, with those of its arguments that it keeps under their own names, if they are simple."""
    arguments = []
    for name in inspect.signature(type(envs)).parameters:
        value = vars(envs).get(name)
        if isinstance(value, str | int | float):
            arguments.append(f"{name}={value!r}")
        elif inspect.isroutine(value) or isinstance(value, np.ufunc):
            arguments.append(f"{name}={value.__name__}")
    return type(envs).__name__ + (f"({', '.join(arguments)})" if arguments else "")


def _apply(wrapper: Wrapper, envs: VectorEnv) -> VectorEnv:
    """Return `wrapper(envs)`, or say why it is the wrong kind of wrapper."""
    if isinstance(wrapper, type):
        _refuse_wrong_kinds([wrapper])
    try:
        wrapped = wrapper(envs)
    except Exception as error:
        # A function hides which class it makes, but the constructor that failed is in the traceback.
        frames = traceback.walk_tb(error.__traceback__)
        _refuse_wrong_kinds(type(frame.f_locals.get("self")) for frame, _ in frames)
        raise
    _refuse_wrong_kinds([type(wrapped)])
    return wrapped


def _between(inner: VectorEnv, outer: Any) -> list[VectorEnv]:
    """Return the wrappers that stand round `inner`, from the innermost to `outer`."""
    found: list[VectorEnv] = []
    while outer is not inner:
        if not isinstance(outer, VectorWrapper):
            raise ValueError(f"a wrapper must return a VectorWrapper of the environment that it gets, not {outer!r}")
        found.insert(0, outer)
        outer = outer.env
    return found


def _refuse_wrong_kinds(kinds: Iterable[type]) -> None:
    for kind in kinds:
        name = kind.__name__
        bases = {base.__name__ for base in kind.__mro__}  # by name, since importing Stable-Baselines3 loads torch
        if "NormalizeObservation" in bases:
            raise ValueError(f"leave {name} out: {NO_STATISTICS}")
        if "VecNormalize" in bases:
            raise ValueError(
                f"leave {name} out: {NO_STATISTICS}. For rewards use gymnasium.wrappers.vector.NormalizeReward"
            )
        if "VecEnvWrapper" in bases:
            raise ValueError(f"{name} is for Stable-Baselines3's VecEnv; use a gymnasium.vector.VectorWrapper")
        if issubclass(kind, gym.Wrapper):
            raise ValueError(f"{name} wraps a single environment, but these run as a batch; use {_counterpart(kind)}")


def _counterpart(kind: type) -> str:
    """Return what to use in place of a wrapper for a single environment."""
    if kind.__name__ == "EstimatedObservation":
        return "VectorEstimatedObservation"
    if kind.__module__.startswith("gymnasium.") and kind.__name__ in vector_wrappers.__all__:
        return f"gymnasium.wrappers.vector.{kind.__name__}"
    for base in (gym.ObservationWrapper, gym.ActionWrapper, gym.RewardWrapper):
        if issubclass(kind, base):
            return f"a subclass of gymnasium.vector.Vector{base.__name__}"
    return "a subclass of gymnasium.vector.VectorWrapper"
