"""Tasks by name."""

import dataclasses
from typing import Any

from asteroid_landing.envs.landing import Landing
from asteroid_landing.envs.task import Task
from asteroid_landing.physics import checks

NAMESPACE = "AsteroidLanding"
TASKS: dict[str, type[Task]] = {Landing.name: Landing}


def task_type(name: str) -> type[Task]:
    """The task called `name`, with or without the namespace."""
    return TASKS[checks.one_of("task", str(name).removeprefix(f"{NAMESPACE}/"), TASKS)]


def make_task(task: str | Task, **options: Any) -> Task:
    """A task from its name or from another task, with some options set."""
    base = task if isinstance(task, Task) else task_type(task)()
    for name in options:
        checks.one_of("option", name, (field.name for field in dataclasses.fields(base)))
    return dataclasses.replace(base, **options)
