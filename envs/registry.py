"""Tasks by name."""

import dataclasses
import os
import re
import warnings
from collections.abc import Mapping
from typing import Any, TypeVar

import gymnasium

from asteroid_landing.envs.core.options import is_in_site_axes
from asteroid_landing.envs.core.plugins import load_plugins
from asteroid_landing.envs.core.task import ResolvedTask, TaskConfig
from asteroid_landing.envs.options import Task, task_class, warn_of_idle_options
from asteroid_landing.envs.scenario import scenario_options
from asteroid_landing.physics.common import checks

NAMESPACE = "AsteroidLanding"
CASE_NAMESPACE = "AsteroidBenchmark"
TASKS: dict[str, type[Task]] = {}
_BUILT_IN: dict[str, type[Task]] = {}
_CASES: dict[str, tuple[str, Mapping[str, Any]]] = {}
# These were in the first release. A user may have taken the name of any later task before it was built in.
_RESERVED = ("Landing", "UnknownBody", "Hover", "BinaryLanding", "Survey", "HazardLanding", "Formation")
_Registered = TypeVar("_Registered", bound=type[Task] | TaskConfig)


class UnknownOptionError(TypeError, ValueError):
    """A task has no such option. It is a TypeError too, since clients such as TorchRL probe keywords and catch that."""


def register_built_in(*tasks: type[Task] | TaskConfig) -> None:
    for task in tasks:
        _BUILT_IN[task.name] = task_class(task) if isinstance(task, TaskConfig) else task
        register_task(task)


def register_task(task: _Registered) -> _Registered:
    """Give a preset or a subclass of `Landing` its Gymnasium id, and let the commands find it by name."""
    kind = task_class(task) if isinstance(task, TaskConfig) else task
    _register_class(kind)
    return task


def _register_class(task: type[Task]) -> None:
    earlier = TASKS.get(task.name, task)
    if earlier.__qualname__ != task.__qualname__ or (earlier is not task and earlier is _BUILT_IN.get(task.name)):
        advice = f"give {task.__qualname__} a name of its own"
        if earlier is not _BUILT_IN.get(task.name) or task.name.removesuffix("-v0") in _RESERVED:
            raise ValueError(f"there is a task called {task.name} already; {advice}")
        warnings.warn(f"your task hides the built-in {task.name}; to use both, {advice}", stacklevel=2)
    TASKS[task.name] = task  # a notebook's cell may run again
    _register_id(NAMESPACE, task.name)


def register_case(name: str, task: str, options: Mapping[str, Any]) -> None:
    """Give a case of the benchmark, which is a task with fixed options, an id. Its name then serves as a task's."""
    _CASES[name] = (task, options)
    _register_id(CASE_NAMESPACE, name)


def case_name(name: str) -> str | None:
    """Return the case that `name` spells, as `task_type` reads names, or None if it is no case or is a task too."""
    name = re.sub(f"^{CASE_NAMESPACE}/", "", str(name), flags=re.IGNORECASE)
    known = {spelt: full for full in (*_CASES, *TASKS) for spelt in (full, re.sub(r"-v\d+$", "", full))}
    found = known.get(checks.spelling(name, known))
    return found if found in _CASES and found not in TASKS else None


def _register_id(namespace: str, name: str) -> None:
    gymnasium.registry.pop(f"{namespace}/{name}", None)
    gymnasium.register(
        f"{namespace}/{name}",
        entry_point="asteroid_landing.envs.single:AsteroidEnv",
        vector_entry_point="asteroid_landing.envs.vector:AsteroidVectorEnv",
        kwargs={"task": name},
    )


def task_type(name: str) -> type[Task]:
    """Find the task called `name`, in any case, with or without the namespace.

    With no version it is the latest, but a built-in task stays at version 0, whose actions are in other axes.
    """
    load_plugins()
    if case := case_name(name):
        return _BUILT_IN[_CASES[case][0]]
    name = re.sub(f"^{NAMESPACE}/", "", str(name), flags=re.IGNORECASE)
    later = [name for name, task in _BUILT_IN.items() if not name.endswith("-v0") and TASKS[name] is task]
    unversioned = {re.sub(r"-v\d+$", "", full): task for full, task in TASKS.items() if full not in later}
    known = unversioned | TASKS
    if (found := checks.spelling(name, known)) not in known:
        raise ValueError(checks.unknown("task", name, TASKS))
    return known[found]


def make_task(task: str | Task | TaskConfig, *, scenario: str | os.PathLike[str] | None = None, **options: Any) -> Task:
    """Make a task from a name, a preset or another task. Options replace those of the scenario file."""
    if isinstance(task, TaskConfig):
        task = task_class(task)()
    base = task if isinstance(task, Task) else task_type(task)()
    if not isinstance(task, Task) and (case := case_name(task)):
        base = dataclasses.replace(base, **_CASES[case][1])
    if scenario is not None:
        options = scenario_options(scenario, options)
    known = ["scenario", *(field.name for field in dataclasses.fields(base))]
    for name in options:
        if name not in known:
            owners = [task for task, kind in TASKS.items() if name in kind.__dataclass_fields__]
            hint = f"; {name} is an option of the task {' or '.join(owners[:3])}" if owners else ""
            raise UnknownOptionError(checks.unknown("option", name, known) + hint)
    if "sun_direction" in options:
        options = {"sun_is_given": True} | options
    if checks.spelling(options.get("action"), ["on-off"]) == "on-off" and is_in_site_axes(base.observation):
        options = {"observation": "state"} | options
    made = dataclasses.replace(base, **options)
    is_newly_frugal = made.reward in ("propellant", "potential") and made.reward != base.reward
    if is_newly_frugal and made.observation == "guided" and "observation" not in options:
        return made.replace(observation="state")  # which has no reference velocity either
    return made


def resolve_task(task: str | Task | TaskConfig, **options: Any) -> ResolvedTask:
    """Make the task that an environment flies, warn of the options that have no effect there, and resolve it."""
    made = make_task(task, **options)
    warn_of_idle_options(made)
    return made.resolve()
