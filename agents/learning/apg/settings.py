"""The settings of analytic policy gradients."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar

from asteroid_landing.agents.learning.common.learner import setting
from asteroid_landing.agents.learning.common.settings import NetworkSettings
from asteroid_landing.envs.options import Task


@dataclass(frozen=True, kw_only=True)
class APGSettings(NetworkSettings):
    """Analytic policy gradients: least propellant, by differentiating flights through the simulator."""

    name: ClassVar[str] = "apg"
    trainer: ClassVar[str] = "apg.train:train"
    unit: ClassVar[str] = "updates"

    updates: int = setting(2500, 1)
    """The number of gradient steps, each on new episodes."""
    flights: int = setting(32, 1)
    """The number of episodes in each gradient step."""
    learning_rate: float = setting(2e-3, positive=True)
    """The highest learning rate. It falls to zero."""
    fuel_weight: float = setting(40.0)
    """The cost of a whole tank, against penalties of about 1 for a landing that just fails."""

    def fitted(self, task: Task, given: Collection[str]) -> Task:
        task = super().fitted(task, given)
        if task.observation == "site" and "observation" not in given:
            task = task.replace(observation="site:0")  # earlier steps have no gradients
        try:
            task.require_gradients()
        except ValueError as error:
            raise ValueError(f"{self.name} learns from the simulator's gradients, and {error}; try ppo") from None
        return task
