"""The settings of double DQN."""

import logging
from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar

from asteroid_landing.agents.guidance.scales import full_acceleration
from asteroid_landing.agents.learning.common.learner import setting
from asteroid_landing.agents.learning.common.settings import OffPolicySettings
from asteroid_landing.envs.options import Task

_PULSE = 2 / 3  # the change of speed in one control period at full thrust, as a share of the speed allowed
_THROTTLE_WEIGHT = 0.01  # at the task's own weight, so small a pulse costs more than it gains, and the lander coasts

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class DoubleDQNSettings(OffPolicySettings):
    """Double Q-learning (van Hasselt, Guez and Silver, 2016), on the 27 on-off actions."""

    name: ClassVar[str] = "double-dqn"
    trainer: ClassVar[str] = "double_dqn.train:train"
    actions: ClassVar[tuple[str, ...]] = ("on-off",)

    steps: int = setting(4_000_000, 1)
    """The total number of environment steps."""
    hidden: tuple[int, ...] = (64, 64)
    """The widths of the hidden layers."""
    gamma: float = setting(0.97, 0, 1)
    """The discount factor for each step."""
    n_step: int = setting(10, 1)
    """The number of rewards that a return sums before a value estimate takes over."""
    exploration: float = setting(0.02, 0, 1)
    """The share of random actions after the first tenth of the run."""
    target_interval: int = setting(100, 1)
    """The number of steps that each environment takes between copies to the target network."""

    def fitted(self, task: Task, given: Collection[str]) -> Task:
        """Unless the task has a `step`, also shorten the control period until one pulse is fine enough to land on."""
        task = super().fitted(task, given)
        if task.step is not None:
            return task
        briefing = task.resolve().briefing
        step = float(f"{_PULSE * briefing.max_speed / full_acceleration(briefing):.2g}")
        if step >= briefing.step:
            return task
        _log.info("A pulse of %g s is too coarse to land on, so %s takes steps of %g s", briefing.step, self.name, step)
        weights = task.terms("reward_weights")
        if task.reward == "shaped" and "throttle" in task.weights():
            weights.setdefault("throttle", _THROTTLE_WEIGHT)
        return task.replace(step=step, reward_weights=weights)
