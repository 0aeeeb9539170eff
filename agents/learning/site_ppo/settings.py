"""The settings of PPO on site actions."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from asteroid_landing.agents.learning.common.learner import setting
from asteroid_landing.agents.learning.common.settings import require_camera
from asteroid_landing.agents.learning.ppo.settings import PPOSettings
from asteroid_landing.envs.options import Task


@dataclass(frozen=True, kw_only=True)
class SitePPOSettings(PPOSettings):
    """PPO that chooses sites on the hazard map of HazardLanding-v0, with a convolutional policy."""

    name: ClassVar[str] = "site-ppo"
    trainer: ClassVar[str] = "site_ppo.train:train"
    default_task: ClassVar[str] = "HazardLanding-v0"

    hidden: tuple[int, ...] = (32,)
    """The widths of the critic's hidden layers."""
    steps: int = setting(6000, 1)
    """The total number of steps. A step is the choice of a site at one gate."""
    num_envs: int = setting(64, 1)
    """The number of environments that run in parallel."""
    rollout: int = setting(4, 2)
    """The number of steps that each environment takes between updates."""
    batch_size: int = setting(64, 2)
    """The number of transitions in each gradient step."""
    epochs: int = setting(3, 1)
    """The number of passes over each rollout."""
    learning_rate: float = setting(3e-3, positive=True)
    """Adam's learning rate at the start. It falls linearly to zero."""

    def fitted(self, task: Task, given: Collection[str]) -> Task:
        needed: dict[str, Any] = {"action": "site", "view": "hazard"}
        require_camera(self, task)
        for name, value in needed.items():
            if name in given and getattr(task, name) != value:
                raise ValueError(f"{self.name} needs {name}={value!r}, not {getattr(task, name)!r}")
        return replace(task, **needed)
