"""The settings that several learners share. Each learner's own are in its folder."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from asteroid_landing.agents.learning.common.learner import Learner, setting
from asteroid_landing.envs.core.options import is_in_site_axes
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.options import Task


def choice(*names: str) -> Any:
    """Declare a setting that takes one of these names. The first is its default."""
    return field(default=names[0], metadata={"choices": names})


def needs_long_horizon(resolved: ResolvedTask) -> bool:
    """Say whether the task has the reward or the observation of version 1, where a policy finds its own way down."""
    return resolved.task.reward == "potential" or is_in_site_axes(resolved.task.observation)


def require_camera(learner: Learner, task: Task) -> None:
    if not task.provides("pictures"):
        raise ValueError(f"{learner.name} trains on {learner.default_task}, not on {task.name}")


@dataclass(frozen=True, kw_only=True)
class NetworkSettings(Learner):
    """The settings of a learner whose result is a policy network, and which can start from another one."""

    hidden: tuple[int, ...] = (64, 64)
    """The widths of the policy's hidden layers."""


@dataclass(frozen=True, kw_only=True)
class ReinforcementSettings(NetworkSettings):
    """The settings that the learners from Stable-Baselines3 share."""

    flies_teams: ClassVar[bool] = True
    sets_progress: ClassVar[bool] = True
    takes_wrappers: ClassVar[bool] = True

    steps: int = setting(3_000_000, 1)
    """The total number of environment steps, rounded up to whole updates."""
    num_envs: int = setting(256, 1)
    """The number of environments that run in parallel."""
    batch_size: int = setting(2048, 2)
    """The number of transitions in each gradient step."""
    learning_rate: float = setting(1e-3, positive=True)
    """Adam's learning rate at the start. It falls linearly to zero."""
    gamma: float = setting(0.96, 0, 1)
    """The discount factor for each step."""


@dataclass(frozen=True, kw_only=True)
class OffPolicySettings(ReinforcementSettings):
    """The settings of a learner with a replay buffer."""

    steps: int = setting(2_000_000, 1)
    """The total number of environment steps."""
    num_envs: int = setting(64, 1)
    """The number of environments that run in parallel."""
    batch_size: int = setting(256, 2)
    """The number of transitions in each gradient step."""
    learning_rate: float = setting(2e-3, positive=True)
    """Adam's learning rate at the start. It falls linearly to zero."""
    gamma: float = setting(0.93, 0, 1)
    """The discount factor for each step."""
    updates: int = setting(1, 1)
    """The number of gradient steps after each step of the parallel environments."""
    buffer_size: int = setting(50_000, 1)
    """The number of transitions in the replay buffer. With many more, early crashes stay, and the lander hovers."""
    fill: int = setting(10_000)
    """The number of transitions that are gathered before the first update."""
    n_step: int = setting(5, 1)
    """The number of rewards that a return sums before a value estimate takes over."""
