"""Fly one episode of a comparison again, and write the command that does so."""

import numbers
import os
import shlex
import typing
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from asteroid_landing.agents import Agent
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.options import Task
from asteroid_landing.envs.registry import make_task, task_type
from asteroid_landing.envs.wrapped_batch import Wrapper
from asteroid_landing.experiments.common.flag_types import PAIRS, as_flag, flag_type
from asteroid_landing.experiments.common.user_code import imported_files
from asteroid_landing.experiments.evaluation.columns import Columns
from asteroid_landing.experiments.evaluation.evaluate import Evaluation, evaluate
from asteroid_landing.experiments.evaluation.loading import (
    AgentSource,
    at_own_step,
    fixes_step,
    is_zip,
    warn_of_options_that_none_uses,
)
from asteroid_landing.experiments.evaluation.wrapping import with_wrappers
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.common.options import declared_options


def replay(
    agent: Agent,
    task: str | Task,
    options: Mapping[str, Any],
    *,
    episode: int,
    seed: int,
    wrappers: Sequence[Wrapper],
    device: str,
    on_step: Callable[[Columns], object] | None = None,
) -> tuple[Evaluation, ResolvedTask]:
    """Fly one episode as `compare` would. Return its evaluation, with the flights in full, and its task."""
    episode = checks.whole("episode", episode, low=0, high=2**62)
    chosen = make_task(task, **options).for_testing()
    warn_of_options_that_none_uses(chosen, [agent])
    resolved = at_own_step(agent, chosen, chosen.resolve(), is_fixed=fixes_step(task, options))
    (agent,) = with_wrappers({"the policy": agent}, wrappers, resolved).values()
    episodes = range(episode, episode + 1)
    return evaluate(agent, resolved, episodes, seed=seed, device=device, recorded=1, on_step=on_step), resolved


def replay_command(agent: AgentSource, task: str | Task, episode: int, seed: int, options: Mapping[str, Any]) -> str:
    """Return the `render` command for a POSIX shell; or the Python call, if any argument is a Python object."""
    options = {name: value for name, value in options.items() if name != "scenario" or value is not None}
    if isinstance(agent, str | os.PathLike) and isinstance(task, str):
        flags = [_flag(task_type(task), name, value) for name, value in options.items()]
        if all(flags):
            words = ["asteroid-landing", "render", os.fspath(agent), "--task", task]
            words += [word for flag in flags for word in flag]
            words += [word for file in imported_files() for word in ("--import", file)]
            words += ["--allow-code"] * is_zip(agent)
            return shlex.join([*words, "--seed", str(seed), "--episode", str(episode)])
    arguments = [_literal(agent, "agent"), _literal(task, "task")]
    arguments += [f"{name}={_literal(value, name)}" for name, value in options.items()]
    return f"render({', '.join(arguments)}, seed={seed}, episode={episode})"


def _is_plain(value: Any) -> bool:
    return isinstance(value, str | os.PathLike | numbers.Real)


def _literal(value: Any, name: str) -> str:
    """Return a value as Python source. An object is left as a name for the user to fill in."""
    if value is None or isinstance(value, bool):
        return repr(value)
    if isinstance(value, str | os.PathLike):
        return repr(os.fspath(value))
    if isinstance(value, tuple | list) and value and all(map(_is_plain, value)):
        return f"({', '.join(_literal(item, name) for item in value)}{',' * (len(value) == 1)})"
    return _word(value) if _is_plain(value) else name


def _word(value: Any) -> str:
    if isinstance(value, numbers.Integral):
        return str(int(value))
    return repr(float(value)) if isinstance(value, numbers.Real) else os.fspath(value)


def _flag(task: type[Task], name: str, value: Any) -> list[str]:
    """Return the words that give this option on the command line, or none if that cannot be done."""
    flag = as_flag(name)
    declared = declared_options(task).get(name)  # wrappers, for one, are no option of the task
    kind = str if name == "scenario" else declared and flag_type(declared)
    if kind is None:
        return []
    if kind == PAIRS and value:
        return [flag, *(f"{term}={_word(weight)}" for term, weight in value.items())]
    if isinstance(value, bool):
        return [flag if value else as_flag(f"no_{name}")] if kind is bool else [flag, str(value)]
    if _is_plain(value):
        is_range = typing.get_args(kind) == (float, float)  # in Python, one number may stand for both ends
        return [flag, *[_word(value)] * (1 + is_range)]
    if isinstance(value, tuple | list | np.ndarray):
        items = np.array(value, dtype=object).ravel().tolist()
        if items and all(map(_is_plain, items)):
            return [flag, *map(_word, items)]
    return []
