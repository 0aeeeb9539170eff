"""What wrappers add to a run: the checks before it starts, and their names on every policy that it saves."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from asteroid_landing.agents.learning.common.learner import Checkpoint, Learner, Monitor
from asteroid_landing.agents.learning.common.policy import Policy
from asteroid_landing.agents.rollout import EpisodeResults
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.wrapped_batch import Wrapper
from asteroid_landing.envs.wrapper_stack import WrapperStack


def checked_wrappers(wrappers: Sequence[Wrapper], settings: Learner, resolved: ResolvedTask) -> WrapperStack | None:
    """Return the stack of these wrappers, or None if there are none. Refuse a learner that cannot use them."""
    if not wrappers:
        return None
    if not settings.takes_wrappers:
        raise ValueError(
            f"{settings.name} cannot train behind wrappers; ppo, recurrent-ppo, sac and double-dqn can, "
            "and so can a learner of your own with takes_wrappers = True"
        )
    return WrapperStack.of(wrappers, resolved)


def require_fitting_start(initial: Policy, stack: WrapperStack | None, resolved: ResolvedTask) -> None:
    """Refuse to start from a network that was trained behind other wrappers, or on another task's observation."""
    if initial.wrapper_names and (stack is None or not stack.making(initial.wrapper_names)):
        raise ValueError(
            f"the initial network was trained behind the wrappers {', '.join(initial.wrapper_names)}; "
            "give them again in Python, as train(..., wrappers=[...])"
        )
    initial.act(np.zeros((1, stack.observation_size if stack else len(resolved.observation_names))))


class WrappedRunMonitor(Monitor):
    """Passes reports on, with each policy put behind its wrappers, and with the task's own return."""

    def __init__(self, monitor: Monitor, stack: WrapperStack) -> None:
        self._monitor = monitor
        self._stack = stack

    def episodes(self, steps: int, results: EpisodeResults) -> None:
        if results.reward_sums:
            task_return = np.sum(list(results.reward_sums.values()), axis=0)
            results = dataclasses.replace(results, total_reward=task_return)
        self._monitor.episodes(steps, results)

    def scalars(self, steps: int, values: Mapping[str, float]) -> None:
        self._monitor.scalars(steps, values)

    def image(self, steps: int, tag: str, picture: np.ndarray) -> None:
        self._monitor.image(steps, tag, picture)

    def checkpoint(self, checkpoint: Checkpoint) -> None:
        if self._stack.needed:
            policy = checkpoint.policy.behind(self._stack.needed, self._stack.wrappers)
            checkpoint = dataclasses.replace(checkpoint, policy=policy)
        self._monitor.checkpoint(checkpoint)
