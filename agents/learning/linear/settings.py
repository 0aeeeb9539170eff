"""The settings of the search for a linear feedback."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar

from asteroid_landing.agents.learning.common.learner import Learner, setting
from asteroid_landing.envs.options import Task


@dataclass(frozen=True, kw_only=True)
class LinearSettings(Learner):
    """The best linear feedback on the observation that CMA-ES finds. It is the floor of every results table."""

    name: ClassVar[str] = "linear"
    trainer: ClassVar[str] = "linear.train:train"

    steps: int = setting(3_000_000, 1)
    """The total number of environment steps, rounded up to whole generations."""
    population: int = setting(24, 4)
    """The number of candidates in each generation."""
    flights: int = setting(8, 1)
    """The number of flights that score each candidate. An episode of a team is a flight for each of its landers."""

    def fitted(self, task: Task, given: Collection[str]) -> Task:
        """Take any task whose action is a vector. It leaves pictures aside, and a team shares one feedback."""
        if task.action in ("on-off", "site"):
            raise ValueError(f"linear needs an action that is a vector, not {task.action!r}")
        return task
