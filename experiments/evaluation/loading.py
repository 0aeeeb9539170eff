"""Turn whatever a user gives as an agent into an `Agent`."""

import contextlib
import logging
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from asteroid_landing.agents import Agent, load_agent
from asteroid_landing.agents.adapters import as_agent, load_sb3_zip
from asteroid_landing.agents.learning.common.policy import Policy
from asteroid_landing.agents.policy_file import Trained
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.options import Task, warn_of_idle_options
from asteroid_landing.experiments.common.refusals import unknown_option
from asteroid_landing.physics.common.options import declared_options

AgentSource = Any
"""A name, a run folder, an `Agent`, a function of observations, a torch module, or an SB3 model or its zip."""

_log = logging.getLogger(__name__)


def agent_from(source: AgentSource, *, allow_code: bool = False) -> Agent:
    """Return the agent. A Stable-Baselines3 zip holds pickles, so it is refused without `allow_code`."""
    if not isinstance(source, str | os.PathLike):
        return as_agent(source)
    if not is_zip(source):
        return load_agent(source)
    if not allow_code:
        raise ValueError(
            f"loading the Stable-Baselines3 zip {source} runs any code in it; if you trust it, "
            "give --allow-code, or in Python allow_code=True"
        )
    return load_sb3_zip(Path(source).expanduser())


def require_settings(learner: type, given: Iterable[str], of: str, others: Iterable[str] = ()) -> None:
    """Raise a ValueError for a name that is neither a setting of the learner, which it calls `of`, nor in `others`."""
    known = [*declared_options(learner), *others]
    for name in given:
        if name not in known:
            raise ValueError(unknown_option(name, known, of))


def is_zip(source: str | os.PathLike[str]) -> bool:
    """Say whether `source` names a zip file, and not an agent with options or a run folder."""
    path = Path(source).expanduser()
    return path.suffix.lower() == ".zip" and "=" not in path.name.partition(":")[2] and not path.is_dir()


def labelled_sources(agents: Iterable[AgentSource] | Mapping[str, AgentSource]) -> dict[str, AgentSource]:
    """Return what the user gave, by label. In a list, a name or a path is its own label, and an object has its name."""
    if isinstance(agents, Mapping):
        sources = dict(agents)
    else:
        # A torch module may be iterable too.
        is_single = isinstance(agents, str) or callable(agents) or not isinstance(agents, Iterable)
        sources = _by_label([agents] if is_single else agents)
    if not sources:
        raise ValueError("give at least one agent to compare")
    return sources


def _by_label(sources: Iterable[AgentSource]) -> dict[str, AgentSource]:
    labelled = {}
    for source in sources:
        is_named = isinstance(source, str | os.PathLike)
        label = os.fspath(source) if is_named else getattr(source, "__name__", type(source).__name__)
        if label in labelled:
            hint = "" if is_named else "; give a dict, with a label for each"
            raise ValueError(f"the agent {label} is given twice{hint}")
        labelled[label] = source
    return labelled


def warn_of_options_that_none_uses(task: Task, agents: Iterable[Any]) -> None:
    """Warn of each option that has no effect with any of the agents, which may bring a view or a navigation."""
    flown = []
    for agent in agents:
        with contextlib.suppress(ValueError):  # an agent that cannot fly the task is refused elsewhere
            flown.append(task.observing(None, agent.view, agent.navigation) if isinstance(agent, Agent) else task)
    warn_of_idle_options(*flown or [task])


def fixes_step(task: str | Task, options: Mapping[str, Any]) -> bool:
    """Say whether the user chose the control period for every agent. That of a scenario file is only a default."""
    return options.get("step", task.step if isinstance(task, Task) else None) is not None


def at_own_step(
    agent: Agent, task: Task, resolved: ResolvedTask, *, is_fixed: bool = False, label: str = "The policy"
) -> ResolvedTask:
    """Return `resolved`, which came from `task`, at the control period of the agent's training unless that `is_fixed`.

    A policy that commands a rigid lander's actuators gets its own kind of action too, whatever the others fly on.
    """
    step = agent.step if isinstance(agent, Trained) and not is_fixed else None
    if isinstance(agent, Policy) and agent.action in task.actions and agent.action != task.action:
        own = task.replace(action=agent.action, step=step or task.step).resolve()
    elif step not in (None, resolved.briefing.step):
        own = task.replace(step=step).resolve()
    else:
        return resolved
    if step not in (None, resolved.briefing.step):
        counted = counted_in_steps(own, resolved)
        also = f", which also changes its {counted}" if counted else ""
        _log.info("%s flies at the control period of its training, %g s%s", label, step, also)
    return own


def counted_in_steps(own: ResolvedTask, usual: ResolvedTask) -> str:
    """Name what else differs between one task at two control periods, or return an empty text."""
    changes = {
        "time limit": own.briefing.time_limit != usual.briefing.time_limit,
        "time to hold": hasattr(own.task, "hold"),
        "delay": own.briefing.sensors.delay > 0,
    }
    return " and ".join(name for name, differs in changes.items() if differs)
