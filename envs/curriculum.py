"""Change a task's options in an environment that is running."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task

_RANGES = {"density_factor": 1, "spin_factor": 1, "sunlight_factor": 1, "mass_factor": 1, "weak_chance": 0}
"""The ranges of randomisation, each with the value at which nothing is sampled."""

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
    "curriculum",
    "weak_factor",
    *_RANGES,
)


def is_option(batch: Batch, name: str) -> bool:
    """Return whether the batch's task has an option called `name`."""
    return any(field.name == name for field in dataclasses.fields(batch.resolved.task))


def _is_sampled(task: Any, name: str) -> bool:
    return bool(np.any(np.not_equal(getattr(task, name), _RANGES[name])))


def change_option(batch: Batch, name: str, value: Any) -> None:
    """Use `value` from the next step on, or if episodes sample it, from the next one. An error changes nothing."""
    if name not in CHANGEABLE or not is_option(batch, name):
        raise ValueError(
            f"{name!r} cannot be changed in a running environment; these can: {', '.join(CHANGEABLE)}. "
            "For a density or a spin itself use `simulator.set_body`, and for another option make a new environment"
        )
    if batch.resolved.task.action == "site" and name not in ("reward", "reward_weights"):
        raise ValueError(f"with action='site' an autopilot has planned for {name}, so make a new environment")
    resolved = make_task(batch.resolved.task, observation=batch.resolved.task.observation, **{name: value}).resolve()
    if name in _RANGES and _is_sampled(batch.resolved.task, name) and not _is_sampled(resolved.task, name):
        raise ValueError(f"with {name}={value!r} each environment would keep its last sample; give a narrow range")
    if needs := dict(resolved.task.idle_options()).get(name):
        warnings.warn(f"{name} has no effect without {needs.what}", stacklevel=3)
    batch.change_task(dataclasses.replace(resolved, world=batch.resolved.world))
