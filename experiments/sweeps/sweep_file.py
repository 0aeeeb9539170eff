"""Sweep files: agents x tasks x bodies x seeds x settings, in TOML."""

import itertools
import math
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asteroid_landing.agents import Agent, load_agent
from asteroid_landing.agents.learning.common.learner import Learner
from asteroid_landing.agents.policy_file import POLICY_FILE
from asteroid_landing.agents.registry import LEARNERS, READY
from asteroid_landing.envs import scenario
from asteroid_landing.envs.core.plugins import load_plugins
from asteroid_landing.envs.options import Task
from asteroid_landing.envs.registry import case_name, make_task, task_type
from asteroid_landing.experiments.evaluation.evaluate import MAX_EPISODES, MAX_SEED
from asteroid_landing.experiments.evaluation.loading import is_zip, require_settings
from asteroid_landing.experiments.runs.resuming import tuples
from asteroid_landing.physics.bodies.gravity_models import MODELS
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.common.toml_files import beside, read_toml

SWEEP_FORMAT = 1
MAX_ENTRIES = 10_000
_DEFAULTS: dict[str, Any] = {
    "description": "",
    "agents": [],
    "tasks": ["Landing-v0"],
    "bodies": [{}],
    "seeds": [0],
    "episodes": 1000,
    "episode_seed": 1,
    "settings": {},
    "options": {},
}


@dataclass(frozen=True)
class Case:
    """A task on a body, with one choice of the options."""

    label: str
    task: str
    options: dict[str, Any]


@dataclass(frozen=True)
class Variant:
    """An agent with one choice of its settings, or a learner with those and a seed."""

    label: str
    agent: Agent | Learner
    seed: int = 0


@dataclass(frozen=True)
class SweepPlan:
    """The contents of a sweep file. Every variant is evaluated on every case."""

    title: str
    cases: list[Case]
    variants: list[Variant]
    episodes: int
    episode_seed: int


def read_sweep(path: Path) -> SweepPlan:
    """Read a sweep file, and check all that can be checked without building a field of gravity."""
    load_plugins()
    if not path.is_file():
        raise FileNotFoundError(f"there is no sweep file {path}")
    try:
        return _plan(read_toml(path, "sweep", SWEEP_FORMAT), path.absolute())
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _plan(tables: dict[str, Any], path: Path) -> SweepPlan:
    version = tables.pop("version", None)
    if type(version) is not int or version != SWEEP_FORMAT:
        raise ValueError(f"a sweep must begin with the line: version = {SWEEP_FORMAT}")
    given = _DEFAULTS | {checks.one_of("key", key, _DEFAULTS): value for key, value in tables.items()}
    agents, tasks, bodies, seeds = (_axis(key, given[key]) for key in ("agents", "tasks", "bodies", "seeds"))
    seeds = [checks.whole("each of seeds", seed, low=0, high=2**31 - 1) for seed in seeds]
    if not all(isinstance(agent, str) for agent in agents):
        raise ValueError("each of agents must be a name or a run folder, in quotes")
    agents = [_agent_name(agent, path.parent) for agent in agents]
    settings = {}
    for name, table in _table("settings", given["settings"]).items():
        agent = checks.named("agent in [settings]", name, agents)
        if agent in settings:
            raise ValueError(f"[settings.{agent}] is given twice")
        settings[agent] = table
    options = _choices("options", given["options"])
    choices = {name: _choices(f"settings.{name}", settings.get(name, {})) for name in agents}
    count = sum(len(choices[name]) * (len(seeds) if name in LEARNERS else 1) for name in agents)
    _limit(count * len(tasks) * len(bodies) * len(options))

    cases = [_case(task, body, own, path.parent) for task, body, own in itertools.product(tasks, bodies, options)]
    variants = [one for name in agents for own in choices[name] for one in _variants(name, own, seeds, path.parent)]
    for labels in ([case.label for case in cases], [variant.label for variant in variants]):
        if len(set(labels)) < len(labels):
            raise ValueError(f"{max(labels, key=labels.count)} is given twice")
    for case in cases:
        _check_sources(make_task(case.task, **case.options))
    episodes = checks.whole("episodes", given["episodes"], high=MAX_EPISODES)
    seed = checks.whole("episode_seed", given["episode_seed"], low=0, high=MAX_SEED)
    return SweepPlan(str(given["description"] or path.stem), cases, variants, episodes, seed)


def _agent_name(agent: str, folder: Path) -> str:
    """Return the registry's spelling of a learner or an agent, unless it is a run folder."""
    if agent in LEARNERS and (beside(folder, agent) / POLICY_FILE).is_file():
        warnings.warn(f"{agent} is a learner, and will be trained; for the run folder, write ./{agent}", stacklevel=2)
    return agent if beside(folder, agent).exists() else checks.spelling(agent, [*LEARNERS, *READY])


def _check_sources(task: Task) -> None:
    """Refuse a misspelt body or gravity model. A file is left to its jobs, so that a fault in it stops no other."""
    for source in (task.gravity, task.model):
        if isinstance(source, str) and not Path(source).suffix and not Path(source).is_file():
            checks.one_of("gravity model", re.sub(r"^harmonics:\d+$", "harmonics", source), MODELS)
    if task.config.bodies.is_named or not Path(task.body).expanduser().exists():
        try:
            task.config.bodies.load()
        except OSError as error:  # a rerun takes the jobs up once the file is there
            warnings.warn(f"{error}, so its jobs will fail", stacklevel=2)


def _limit(count: int) -> None:
    if count > MAX_ENTRIES:
        raise ValueError(f"it has at least {count:,} combinations, and the limit is {MAX_ENTRIES:,}")


def _axis(name: str, value: Any) -> list[Any]:
    """Return the values to try: those of a list, or else the one value."""
    if value == []:
        raise ValueError(f"{name} needs at least one value")
    return value if isinstance(value, list) else [value]


def _table(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{name} must be a table, under the heading [{name}]")
    return value


def _choices(name: str, table: Any) -> list[dict[str, Any]]:
    """Return every combination of a table's lists, those in a table of `reward_weights` among them."""
    axes = {key.replace("-", "_"): _axis(f"{name}.{key}", value) for key, value in _table(name, table).items()}
    if "reward_weights" in axes:
        where = f"{name}.reward_weights"
        tables = [_table(where, weights) for weights in axes["reward_weights"]]
        by_term = [{term: _axis(f"{where}.{term}", value) for term, value in weights.items()} for weights in tables]
        axes["reward_weights"] = [weights for term_axes in by_term for weights in _combinations(term_axes)]
    return _combinations(axes)


def _combinations(axes: dict[str, list[Any]]) -> list[dict[str, Any]]:
    _limit(math.prod(map(len, axes.values())))
    return [dict(zip(axes, chosen, strict=True)) for chosen in itertools.product(*axes.values())]


def _as_label(options: dict[str, Any], separator: str = ",") -> str:
    return separator.join(f"{key}={value}".replace(", ", ",") for key, value in options.items())


def _case(task: Any, body: Any, chosen: dict[str, Any], folder: Path) -> Case:
    """Return one case. Its task and its body are each a name, or a table of options."""
    task_options = task if isinstance(task, dict) else {"task": task}
    body_options = body if isinstance(body, dict) else {"body": body}
    options = task_options | body_options | chosen
    given_name = options.pop("task", "Landing-v0")
    task_name = case_name(given_name) or task_type(given_name).name  # a case of the benchmark brings its own options
    others = _as_label({name: value for name, value in options.items() if name != "body"}, ", ")
    label = task_name
    if "body" in options:
        label += f" on {options['body']}"
    if others:
        label += f" with {others}"
    for name in {"body", "scenario", "gravity", "model"} & set(options):
        if not isinstance(options[name], str):
            raise ValueError(f"{name} must be text in quotes, not {options[name]!r}")
        if options[name] not in scenario.READY and beside(folder, options[name]).is_file():
            options[name] = beside(folder, options[name])
    return Case(label, task_name, {name: tuples(value) for name, value in options.items()})


def _variants(name: str, own: dict[str, Any], seeds: list[int], folder: Path) -> list[Variant]:
    """Return an agent with its `own` settings, or a learner with those once for each seed."""
    label = name
    if own:
        label += ("," if ":" in name else ":") + _as_label(own)
    if name in LEARNERS:
        require_settings(LEARNERS[name], own, name)
        learner = LEARNERS[name](**{key: tuples(value) for key, value in own.items()})
        if "teacher" in own:
            load_agent(str(own["teacher"]))  # refuses a misspelt one now
        return [Variant(f"{label} seed {seed}", learner, seed) for seed in seeds]
    if name.partition(":")[0].partition("+")[0] in READY or not beside(folder, name).exists():
        return [Variant(label, load_agent(label))]
    if is_zip(name):
        raise ValueError(f"a sweep takes no zip such as {name}, since loading it runs code; use compare --allow-code")
    if own:
        raise ValueError(f"{name} is a run folder, which has no settings")
    return [Variant(label, load_agent(beside(folder, name)))]
