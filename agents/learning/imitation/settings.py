"""The settings of imitation."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar

from asteroid_landing.agents.base import Agent
from asteroid_landing.agents.learning.common.learner import setting
from asteroid_landing.agents.learning.common.settings import NetworkSettings
from asteroid_landing.agents.names import load_agent
from asteroid_landing.agents.per_briefing import require_navigation
from asteroid_landing.agents.policy_file import needed_wrappers
from asteroid_landing.envs.options import Task


@dataclass(frozen=True, kw_only=True)
class ImitationSettings(NetworkSettings):
    """Clone another agent, with DAgger (Ross, Gordon and Bagnell, 2011)."""

    name: ClassVar[str] = "imitation"
    trainer: ClassVar[str] = "imitation.train:train"
    unit: ClassVar[str] = "rounds"

    teacher: str = "zem-zev"
    """The agent to imitate, as a name or a run folder."""
    rounds: int = setting(8, 1)
    """The number of rounds. Each gathers episodes and fits to all data so far. A single one is behaviour cloning."""
    flights: int = setting(128, 1)
    """The number of episodes in each round."""
    teacher_share: float = setting(0.3, 0, 1)
    """In round k, counted from 0, the teacher acts in this fraction of the steps to the power k."""
    updates: int = setting(2500, 1)
    """The number of gradient steps in each round."""
    batch_size: int = setting(512, 1)
    """The number of samples in each gradient step."""
    learning_rate: float = setting(5e-3, positive=True)
    """Adam's learning rate at the start. It falls to zero."""

    def fitted(self, task: Task, given: Collection[str]) -> Task:
        task = super().fitted(task, given)
        if "init" not in given:  # or the kind of observation is that network's, and not yet known
            load_teacher(self.teacher, task)
        return task


def load_teacher(name: str, task: Task) -> Agent:
    """Load the agent to imitate, or raise a ValueError that says why it cannot teach on this task."""
    teacher = load_agent(name)
    if needed_wrappers(teacher):
        raise ValueError(f"{name} flies only behind its wrappers, so it cannot be a teacher")
    if teacher.view is not None:
        raise ValueError(f"{name} needs a camera, which the student lacks, so it cannot be a teacher")
    if teacher.command_width != 3 or getattr(teacher, "action", None) is not None:
        raise ValueError(f"{name} gives no thrust commands, so it cannot be a teacher")
    if teacher.observation not in (None, task.spelt_observation):
        raise ValueError(f"the teacher {name} needs observation={teacher.observation!r}")
    try:
        require_navigation(teacher, task)
    except ValueError as error:
        raise ValueError(f"{name} cannot be the teacher: {error}") from None
    return teacher
