"""The wrappers that a user gives, tried out for a few steps to learn what they change and whether they are sound."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from gymnasium.wrappers.vector import NormalizeReward

from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.wrapped_batch import NO_STATISTICS, WrappedBatch, Wrapper

_TRIAL_STEPS = 4
_HEED_THE_MASK = 'its reset must change only the rows of options["reset_mask"], where that is given'


@dataclass(frozen=True, eq=False)
class WrapperStack:
    """Checked wrappers, of which the first is innermost."""

    wrappers: tuple[Wrapper, ...]
    names: tuple[str, ...]
    """The name of each `VectorWrapper` that they make."""
    needed: tuple[str, ...]
    """The names of those that change observations or actions. A policy cannot fly without them."""
    makers: tuple[Wrapper | None, ...]
    """For each of `names`, the one of `wrappers` that made it."""
    observation_size: int

    @classmethod
    def of(cls, wrappers: Sequence[Wrapper], resolved: ResolvedTask) -> Self:
        """Try the wrappers on the task, and refuse them if they would give wrong results."""
        if not isinstance(wrappers, list | tuple) or not all(map(callable, wrappers)):
            raise ValueError(f"wrappers must be a list of wrapper classes or functions, not {wrappers!r}")
        batch = _tried_out(wrappers, resolved)
        layers = batch.layers
        return cls(
            wrappers=tuple(wrappers),
            names=tuple(layer.name for layer in layers),
            needed=tuple(layer.name for layer in layers if layer.changes_policy),
            makers=tuple(layer.made_by for layer in layers),
            observation_size=batch.observe().shape[1],
        )

    def batch(self, resolved: ResolvedTask, num_envs: int, device: str) -> Batch:
        """Make `rows` environments to train on, behind new instances of the wrappers."""
        return WrappedBatch(resolved, num_envs, device, self.wrappers, may_change=self.needed).as_batch()

    def making(self, names: Sequence[str]) -> tuple[Wrapper, ...] | None:
        """Return those of the wrappers that make `names` in that order and change nothing else, or None if none do."""
        made = list(zip(self.names, self.makers, strict=True))
        wanted = [maker for name, maker in made if name in names]
        found = [name for name, maker in made if maker in wanted and (name in names or name in self.needed)]
        return tuple(wrapper for wrapper in self.wrappers if wrapper in wanted) if found == list(names) else None


def _tried_out(wrappers: Sequence[Wrapper], resolved: ResolvedTask) -> WrappedBatch:
    """Return a small batch that has flown behind the wrappers, after checking that its episodes are independent."""

    def new_batch() -> WrappedBatch:
        return WrappedBatch(resolved, 2 * resolved.landers, "cpu", wrappers)

    batch = new_batch()
    observations, rewards = _trial(batch)
    observations_again, rewards_again = _trial(new_batch())
    if not np.allclose(observations, observations_again):  # they draw unseeded noise, so no two trials compare
        return batch
    names = ", ".join(layer.name for layer in batch.layers)
    if not np.allclose(observations, _trial(batch)[0]):
        raise ValueError(
            f"one of {names} carries something from one episode into the observations of the next. It must clear "
            f"its memory in reset, and draw noise from self.np_random. If it normalises, leave it out: {NO_STATISTICS}"
        )
    disturbed_observations, disturbed_rewards = _trial(new_batch(), restart_neighbour=True)
    if not np.allclose(observations, disturbed_observations, atol=1e-6) and not _draws_noise(batch):
        raise ValueError(f"one of {names} changes an episode when another row restarts; {_HEED_THE_MASK}")
    # A reward may rightly depend on other rows, as a normalised one does, so this is no error.
    is_normalised = any(isinstance(layer.envs, NormalizeReward) for layer in batch.layers)
    is_steady = np.allclose(rewards, rewards_again) and not is_normalised and not _draws_noise(batch)
    if is_steady and not np.allclose(rewards, disturbed_rewards):
        warnings.warn(f"one of {names} changes a reward when another row restarts; {_HEED_THE_MASK}", stacklevel=2)
    return batch


def _draws_noise(batch: WrappedBatch) -> bool:
    """Say whether a wrapper has drawn from `np_random` in the latest trial. A restart would shift its numbers."""
    states = [layer.envs.np_random.bit_generator.state for layer in batch.layers]
    return any(state != np.random.default_rng(0).bit_generator.state for state in states)


def _trial(batch: WrappedBatch, *, restart_neighbour: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Fly two episodes for T steps, and return the first row's observations (T, O) and rewards (T,)."""
    random = np.random.default_rng(0)
    width = (batch.spaces()[1].shape or (3,))[0]  # on-off actions are chosen by a thrust
    observations = []
    rewards = []
    batch.reset(range(batch.num_envs))
    for step in range(_TRIAL_STEPS):
        if restart_neighbour and step == _TRIAL_STEPS // 2:
            batch.restart(np.arange(batch.num_envs) >= batch.resolved.landers)
        rewards.append(batch.command(random.uniform(-1, 1, (batch.num_envs, width)))[0])
        observations.append(batch.observe()[0])
    return np.array(observations), np.array(rewards)
