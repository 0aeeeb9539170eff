"""Change a task's options in an environment that is running."""

import dataclasses
from typing import Any

from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task

# Episodes that are under way can go on after any of these changes. The world and the spaces stay as they were made.
CHANGEABLE = (
    "time_limit",
    "max_miss",
    "max_speed",
    "reward",
    "reward_weights",
    "position_noise",
    "velocity_noise",
    "position_bias",
    "velocity_bias",
    "start",
    "start_height",
    "start_radius",
    "start_velocity",
)


def is_option(batch: Batch, name: str) -> bool:
    """Return whether the batch's task has an option called `name`."""
    return any(field.name == name for field in dataclasses.fields(batch.resolved.task))


def change_option(batch: Batch, name: str, value: Any) -> None:
    """Use `value` from the next step on, or for the start from the next episode on. An error changes nothing."""
    if name not in CHANGEABLE or not is_option(batch, name):
        raise ValueError(
            f"{name!r} cannot be changed in a running environment; these can: {', '.join(CHANGEABLE)}. "
            "For density and spin use `simulator.set_body`, and for another option make a new environment"
        )
    if batch.resolved.task.action == "site" and name not in ("reward", "reward_weights"):
        raise ValueError(f"with action='site' an autopilot has planned for {name}, so make a new environment")
    resolved = make_task(batch.resolved.task, observation=batch.resolved.task.observation, **{name: value}).resolve()
    batch.change_task(dataclasses.replace(resolved, world=batch.resolved.world))
