"""What `score` is given to fly or to train, and whether a case admits it."""

import dataclasses
import inspect
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from asteroid_landing.agents import Agent
from asteroid_landing.agents.learning import Learner
from asteroid_landing.agents.names import parse_options
from asteroid_landing.agents.policy_file import POLICY_FILE
from asteroid_landing.agents.registry import LEARNERS
from asteroid_landing.envs.core.plugins import load_plugins
from asteroid_landing.envs.options import Task
from asteroid_landing.envs.registry import make_task
from asteroid_landing.envs.suite import Case
from asteroid_landing.experiments.evaluation.loading import AgentSource, agent_from, labelled_sources, require_settings
from asteroid_landing.experiments.runs.run_folder import CHECKPOINT_FILE, RunFolder
from asteroid_landing.physics.common import checks

_TRAINING_OPTIONS = ("reward", "reward_weights", "navigation", "observation", "curriculum")


@dataclass(frozen=True, kw_only=True, eq=False)
class Contestant:
    """An agent that is ready to fly, or a learner to train on each case."""

    label: str
    agent: Agent | Learner
    settings: str = ""
    """Its name and options as text, if the label does not give them."""
    training_options: Mapping[str, Any] = field(default_factory=dict)
    """The options of the task that a learner changes for its training. They are among `_TRAINING_OPTIONS`."""
    steps: int = 0
    """The environment steps that a run folder took."""


def contestants(agents: Iterable[AgentSource] | Mapping[str, AgentSource], *, allow_code: bool) -> list[Contestant]:
    """Load what `compare` takes, and also learners: as settings, or by name, as in "ppo:gamma=0.99,hidden=(32,32)"."""
    load_plugins()
    return [_contestant(label, source, allow_code) for label, source in labelled_sources(agents).items()]


def _contestant(label: str, source: AgentSource, allow_code: bool) -> Contestant:
    if isinstance(source, Learner):
        label = source.name if label == type(source).__name__ else label
        changed = [
            f"{setting.name}={getattr(source, setting.name)}".replace(" ", "")
            for setting in dataclasses.fields(source)
            if getattr(source, setting.name) != setting.default and setting.name != "steps"
        ]
        return Contestant(label=label, agent=source, settings=f"{source.name}:{','.join(changed)}" if changed else "")

    is_path = isinstance(source, str | os.PathLike)
    folder = Path(source).expanduser() if is_path else Path()
    # os.path does not raise on a long list of options.
    if is_path and os.path.isfile(folder / POLICY_FILE):  # noqa: PTH113
        checkpoint = RunFolder(folder).load()[0] if (folder / CHECKPOINT_FILE).is_file() else None
        return Contestant(label=label, agent=agent_from(source), steps=checkpoint.steps if checkpoint else 0)

    settings = source if isinstance(source, str) and source != label else ""
    name, _, text = source.partition(":") if isinstance(source, str) else ("", "", "")
    if (name := checks.spelling(name, LEARNERS)) in LEARNERS:
        options = _learner_options(name, text)
        training = {key: options.pop(key) for key in _TRAINING_OPTIONS if key in options}
        return Contestant(label=label, agent=LEARNERS[name](**options), settings=settings, training_options=training)
    return Contestant(label=label, agent=agent_from(source, allow_code=allow_code), settings=settings)


def _learner_options(name: str, text: str) -> dict[str, Any]:
    options = parse_options(name, text, inspect.signature(LEARNERS[name]).parameters, _TRAINING_OPTIONS)
    require_settings(LEARNERS[name], options, f"{name} in `score`", _TRAINING_OPTIONS)
    if "steps" in options:
        raise ValueError(f"each case fixes the steps of {name}; choose them with --budget")
    return options


def require_usable_options(contestant: Contestant, cases: Iterable[Case]) -> None:
    """Raise a ValueError if none of the cases takes a learner's training options, which are then likely misspelt."""
    errors = []
    for case in cases:
        try:
            make_task(case.name, **contestant.training_options)
        except ValueError as error:
            errors.append(error)
        else:
            return
    raise errors[0]


def forbidden_input(agent: Agent, task: Task) -> str:
    """Return what the agent asks for that the case does not give, as a sentence, or else an empty one."""
    if agent.observation not in (None, task.spelt_observation):
        return f"it needs observation={agent.observation!r}, and the task gives {task.observation!r}"
    if agent.navigation not in (None, task.navigation):
        return f"it needs navigation={agent.navigation!r}, and the task gives {task.navigation!r}"
    if agent.view is not None:
        if not task.provides("pictures"):
            return "it needs a camera"
        view = getattr(task, "view", "")
        if not set(agent.view.split("+")) <= set(view.split("+")):
            return f"it needs view={agent.view!r}, and the task gives {view!r}"
    return ""
