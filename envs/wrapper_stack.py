"""The wrappers that a user gives, and which of them a policy needs in order to fly as it was trained."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from gymnasium.vector import VectorActionWrapper, VectorObservationWrapper, VectorRewardWrapper
from gymnasium.wrappers.vector import NormalizeReward, RecordEpisodeStatistics

from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.wrapped_batch import NO_STATISTICS, WrappedBatch, Wrapper, name_of

_FOR_REWARDS = (VectorRewardWrapper, NormalizeReward, RecordEpisodeStatistics)


@dataclass(frozen=True, eq=False)
class WrapperStack:
    """Checked wrappers, of which the first is innermost."""

    wrappers: tuple[Wrapper, ...]
    names: tuple[str, ...]
    """The name of each `VectorWrapper` that they make."""
    needed: tuple[str, ...]
    """The names of all but the reward wrappers, if the stack changes observations or actions; otherwise none."""
    makers: tuple[Wrapper, ...]
    """For each of `names`, the one of `wrappers` that made it."""
    observation_size: int

    @classmethod
    def of(cls, wrappers: Sequence[Wrapper], resolved: ResolvedTask) -> Self:
        """Apply the wrappers to the task, and refuse them if an episode's observations depend on an earlier one."""
        if not isinstance(wrappers, list | tuple) or not all(map(callable, wrappers)):
            raise ValueError(f"wrappers must be a list of wrapper classes or functions, not {wrappers!r}")
        batch, fresh = (WrappedBatch(resolved, resolved.landers, "cpu", wrappers) for _ in range(2))
        names = tuple(map(name_of, batch.layers))
        first = _first_observations(batch)
        # Unseeded noise makes even new wrappers differ, and is no memory.
        if np.allclose(first, _first_observations(fresh)) and not np.allclose(first, _first_observations(batch)):
            raise ValueError(f"one of {', '.join(names)} remembers earlier episodes; {NO_STATISTICS}")
        needed: tuple[str, ...] = ()
        is_declared = any(isinstance(layer, VectorObservationWrapper | VectorActionWrapper) for layer in batch.layers)
        if is_declared or batch.has_changed:
            needed = tuple(name_of(layer) for layer in batch.layers if not isinstance(layer, _FOR_REWARDS)) or names
        return cls(tuple(wrappers), names, needed, tuple(batch.makers), first.shape[-1])

    def batch(self, resolved: ResolvedTask, num_envs: int, device: str) -> Batch:
        """Make environments to train on, behind new instances of the wrappers."""
        return WrappedBatch(resolved, num_envs, device, self.wrappers, may_change=bool(self.needed)).as_batch()

    def making(self, names: Sequence[str]) -> tuple[Wrapper, ...] | None:
        """Return those of the wrappers that make `names` in that order and change nothing else, or None if none do."""
        made = list(zip(self.names, self.makers, strict=True))
        wanted = [maker for name, maker in made if name in names]
        found = [name for name, maker in made if maker in wanted and (name in names or name in self.needed)]
        return tuple(wrapper for wrapper in self.wrappers if wrapper in wanted) if found == list(names) else None


def _first_observations(batch: WrappedBatch) -> np.ndarray:
    """Return the observations (T, N, O) after the first steps of one episode, which is the same at every call."""
    width = (batch.spaces()[1].shape or (3,))[0]  # on-off actions are chosen by a thrust
    batch.reset(range(batch.num_envs))
    observations = []
    for commands in np.random.default_rng(0).uniform(-1, 1, (4, batch.num_envs, width)):
        batch.command(commands)
        observations.append(batch.observe())
    return np.array(observations)
