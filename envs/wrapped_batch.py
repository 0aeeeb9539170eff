"""A user's Gymnasium vector wrappers round a `Batch`, with the interface of a `Batch` on the outside again."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.wrappers.vector import NormalizeReward

from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.mdp.actions import nearest_on_off
from asteroid_landing.envs.vector import AsteroidVectorEnv

Wrapper = Callable[[VectorEnv], VectorEnv]
"""A subclass of `VectorWrapper`, or a function that wraps the vector environment that it is given."""

NO_STATISTICS = (
    "a wrapper must clear its memory in reset, and keep no statistics of observations, which are already scaled: "
    "a policy file would lose them"
)
_KIND = "a wrapper must return a gymnasium.vector.VectorWrapper of the vector environment that it gets"


class WrappedBatch:
    """Steps and observes through the wrappers, of which the first is innermost. All else is the plain `Batch`'s.

    The wrappers see the autoreset mode Disabled. So the step that ends an episode gives its final observation, and
    a reset with `options["reset_mask"]` begins the next.

    Args:
        task_rewards: return the task's own rewards, whatever the wrappers make of them.
        may_change: whether the wrappers may change observations or actions.
    """

    def __init__(
        self,
        resolved: ResolvedTask,
        num_envs: int,
        device: str,
        wrappers: Sequence[Wrapper],
        *,
        task_rewards: bool = False,
        may_change: bool = True,
    ) -> None:
        if resolved.task.provides("pictures"):
            raise ValueError(f"wrappers need flat observations, which {resolved.task.name} does not have")
        self._innermost = _Innermost(resolved, num_envs, device=device, autoreset_mode=AutoresetMode.DISABLED)
        self._plain = self._innermost._batch
        self._task_rewards = task_rewards
        self._may_change = may_change
        self._envs: VectorEnv = self._innermost
        self.has_changed = False
        """Whether the wrappers have changed an observation or an action so far."""
        self.layers: list[VectorEnv] = []
        """Each `VectorWrapper`, from the innermost on. One function may have made several."""
        self.makers: list[Wrapper] = []
        """The one of `wrappers` that made each layer."""
        for wrapper in wrappers:
            self._apply(wrapper)
        observations, actions = self.spaces()
        own_actions = self._plain.spaces()[1]
        if not isinstance(observations, gym.spaces.Box) or len(observations.shape) != 1:
            raise ValueError(f"a policy takes a flat Box, but the wrappers observe {observations}; flatten it")
        if actions != own_actions:
            raise ValueError(f"wrappers must keep the action space {own_actions}, and not make it {actions}")

    def _apply(self, wrapper: Wrapper) -> None:
        inner = self._envs
        try:
            layer = self._envs = wrapper(inner)
        except Exception as error:
            raise ValueError(f"a wrapper failed with {error!r}. Note that {_KIND}; and {NO_STATISTICS}") from error
        depth = len(self.layers)
        while layer is not inner:
            if not isinstance(layer, VectorWrapper):
                raise ValueError(f"{_KIND}, not {layer!r}")
            self.layers.insert(depth, layer)
            self.makers.append(wrapper)
            layer = layer.env

    def as_batch(self) -> Batch:
        """Return itself, for code that is annotated with `Batch`."""
        return cast("Batch", self)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._plain, name)

    def spaces(self) -> tuple[gym.Space[Any], gym.Space[Any]]:
        return self._envs.single_observation_space, self._envs.single_action_space

    def reset(
        self,
        seeds: Sequence[int | None] | None = None,
        options: Mapping[str, Any] | None = None,
        mask: np.ndarray | None = None,
        option_masks: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        """Begin an episode in every environment, or in those of `mask` (N,), as `Batch.reset` does."""
        options = dict(options or {})
        if options and option_masks:
            raise ValueError("behind wrappers, a reset option cannot be limited to some environments")
        self._innermost.seeds = seeds
        seed = None if seeds is None else seeds[0]
        if mask is None or mask.all():
            observations, _ = self._envs.reset(seed=seed, options=options)
            self._observations = self._checked(observations)
            return
        # NormalizeReward forgets the running return of every environment, whatever the mask.
        normalisers = [layer for layer in self.layers if isinstance(layer, NormalizeReward)]
        returns = [normaliser.accumulated_reward * ~mask for normaliser in normalisers]
        observations, _ = self._envs.reset(seed=seed, options=options | {"reset_mask": mask.copy()})
        for normaliser, kept in zip(normalisers, returns, strict=True):
            normaliser.accumulated_reward[:] = kept
        self._observations[mask] = self._checked(observations)[mask]

    def restart(self, mask: np.ndarray) -> None:
        """Go on to the next episode in the environments of `mask` (N,)."""
        if mask.any():
            self.reset(mask=mask)

    def step(self, actions: Any) -> np.ndarray:
        """Give the wrappers the actions, and return the rewards (N,), which are 0 after an episode."""
        was_over = np.logical_or(*self._plain.flags())
        observations, rewards, terminated, truncated, _ = self._envs.step(np.array(actions))
        self._note_change(actions, self._innermost.actions)
        self._observations = self._checked(observations)
        if not np.array_equal([terminated, truncated], self._plain.flags()):
            raise ValueError("a wrapper cannot end episodes here; give the task endings={...} or a time_limit")
        if self._task_rewards:
            return self._innermost.rewards
        return np.where(was_over, 0.0, self._plain.arrays.checked("wrapped reward", rewards, (self.num_envs,)))

    def command(self, commands: np.ndarray) -> np.ndarray:
        """Do the same for a policy's thrust commands (N, 3), which stand for the actions that it learned."""
        return self.step(
            nearest_on_off(commands) if self.resolved.task.action == "on-off" else self.to_action_axes(commands)
        )

    advance = command

    def observe(self) -> np.ndarray:
        """Return the wrappers' observations (N, O)."""
        return self._observations.copy()

    observe_state = observe

    def _note_change(self, outside: Any, inside: np.ndarray) -> None:
        self.has_changed = self.has_changed or not np.array_equal(outside, inside)
        if self.has_changed and not self._may_change:
            raise ValueError(
                f"{', '.join(map(name_of, self.layers))} left observations and actions alone at first, and now changes "
                "them; derive it from VectorObservationWrapper or VectorActionWrapper, so that the run records it"
            )

    def _checked(self, observations: Any) -> np.ndarray:
        """Return a copy of the outermost observations (N, O)."""
        self._note_change(observations, self._innermost.observations)
        values = np.array(observations, dtype=np.float32)
        shape = (self.num_envs, *(self.spaces()[0].shape or ()))
        if values.shape != shape:
            raise ValueError(
                f"the wrappers return observations of shape {values.shape}, but their single_observation_space "
                f"promises {shape}"
            )
        return values


class _Innermost(AsteroidVectorEnv):
    """The environment that the first wrapper gets. Wrappers expect one seed, so each one's own goes round them."""

    seeds: Any = None
    # What went in and out at the latest call. They are copies, since a wrapper may change an array in place.
    actions: np.ndarray
    observations: np.ndarray
    rewards: np.ndarray

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        VectorEnv.reset(self, seed=None if seed is None else int(seed))
        result = super().reset(seed=self.seeds, options=options)
        self.observations = result[0].copy()
        return result

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        result = super().step(actions)
        self.actions = np.array(actions)
        self.observations = result[0].copy()
        self.rewards = result[1].copy()
        return result


def name_of(envs: VectorEnv) -> str:
    """Return the class's name, with those of its arguments that it keeps under their own names, if they are simple."""
    arguments = []
    for name in inspect.signature(type(envs)).parameters:
        value = vars(envs).get(name)
        if isinstance(value, str | int | float):
            arguments.append(f"{name}={value!r}")
        elif inspect.isroutine(value) or isinstance(value, np.ufunc):
            arguments.append(f"{name}={value.__name__}")
    return type(envs).__name__ + (f"({', '.join(arguments)})" if arguments else "")
