"""A run's learner and task, rebuilt from its config."""

import dataclasses
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from asteroid_landing.agents.learning.common.learner import Learner
from asteroid_landing.agents.registry import learner_type
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.options import Task
from asteroid_landing.envs.registry import make_task, task_type
from asteroid_landing.envs.scenario import READY
from asteroid_landing.envs.wrapper_stack import WrapperStack
from asteroid_landing.experiments.common.records import first_default, plain
from asteroid_landing.experiments.runs.run_folder import CONFIG_FILE
from asteroid_landing.physics import Lander, Lump, Pwpf, Thruster, Vehicle, Wheel
from asteroid_landing.physics.common.files import reading

_FUNCTION_OPTIONS = ("reward_terms", "endings", "observation_terms")


def files_of(task: Task, scenario: str | os.PathLike[str] | None) -> dict[str, Any]:
    """Return the full paths of the files that a task was made from, so that it resumes from any directory."""
    named = {"body": None if task.config.bodies.is_named else task.body, "gravity": task.gravity, "model": task.model}
    paths = {name: Path(value).expanduser() for name, value in named.items() if isinstance(value, str | os.PathLike)}
    files: dict[str, Any] = {name: path.absolute() for name, path in paths.items() if path.is_file()}
    if scenario is not None:
        files["scenario"] = scenario if scenario in READY else Path(scenario).expanduser().absolute()
    return files


def stored_types(config: dict[str, Any], folder: Path) -> tuple[type[Learner], type[Task]]:
    """Return the classes of a run's learner and task. They must be registered, since a run never imports anything."""
    return _stored_type(config, "learner", learner_type, folder), _stored_type(config, "task", task_type, folder)


def _stored_type(config: dict[str, Any], part: str, lookup: Callable[[str], Any], folder: Path) -> Any:
    with reading(folder / CONFIG_FILE, "run's config"):
        name = str(config[part]["name"])
    try:
        return lookup(name)
    except ValueError:
        raise ValueError(
            f"{folder} was trained with the {part} {name!r}, which is not registered; "
            "give the file that registers it with --import, or in Python import it first"
        ) from None


def rebuild(config: dict[str, Any], given: dict[str, Any], folder: Path) -> tuple[Learner, ResolvedTask]:
    """Return the settings and the task that a run was trained with.

    Args:
        given: any argument of `train` or setting of the learner. Only the budget may differ from the run's.
    """
    given = dict(given)
    learner_class, task_class = stored_types(config, folder)
    facts = {"learner": learner_class.name, "task": task_class.name, "seed": config["seed"], "init": config.get("init")}
    for name, value in facts.items():
        if name in given:
            _require_same(name, value, plain(given.pop(name)), folder)

    setting_names = {field.name for field in dataclasses.fields(learner_class)}
    given_settings = {name: value for name, value in given.items() if name in setting_names}
    given_options = {name: value for name, value in given.items() if name not in setting_names}
    settings = _rebuild_learner(learner_class, config, given_settings, folder)
    return settings, _rebuild_resolved(task_class, config, given_options, folder)


def task_for_observing(config: dict[str, Any], given: dict[str, Any], folder: Path) -> ResolvedTask:
    """Return a run's task without its user's rewards and terms, which a config cannot hold and no sensor needs."""
    kind = _stored_type(config, "task", task_type, folder)
    dropped = ("reward", "reward_weights", *_FUNCTION_OPTIONS)
    task = {name: value for name, value in config["task"].items() if name not in dropped}
    return _rebuild_resolved(kind, config | {"task": task}, dict(given), folder)


def _rebuild_resolved(kind: type[Task], config: dict[str, Any], given: dict[str, Any], folder: Path) -> ResolvedTask:
    resolved = _rebuild_task(kind, config, given, folder).resolve()
    if not _is_same_generated_body(config, resolved):
        _require_same("shape", config["body"]["shape"]["sha256"], resolved.world.body.shape.digest, folder)
    return resolved


def _is_same_generated_body(config: dict[str, Any], resolved: ResolvedTask) -> bool:
    """Say whether the run's body was generated from its name, and came out the same but for rounding.

    Another processor rounds the vertices otherwise, which changes their hash. The site on them shows any real change.
    """
    body = resolved.world.body
    if not body.synthetic or not isinstance(config["task"].get("body"), str | None):
        return False
    site_moved = np.linalg.norm(resolved.briefing.site - config["geometry"]["site"])
    return len(body.shape.faces) == config["body"]["shape"]["faces"] and bool(site_moved < 1e-9 * body.shape.radius)


def require_same_wrappers(config: dict[str, Any], stack: WrapperStack | None, folder: Path) -> None:
    """Refuse to resume with other wrappers than the run's, which its config has by name only."""
    before = config.get("wrappers", [])
    if before and stack is None:
        raise ValueError(
            f"{folder} was trained behind the wrappers {', '.join(before)}; "
            "give them again in Python, as resume(run, wrappers=[...])"
        )
    _require_same("wrappers", before, list(stack.names) if stack else [], folder)


def _rebuild_learner(kind: type[Learner], config: dict[str, Any], given: dict[str, Any], folder: Path) -> Learner:
    stored = {name: value for name, value in config["learner"].items() if name != "name"}
    with reading(folder / CONFIG_FILE, "run's config"):
        before = kind(**{name: tuples(value) for name, value in stored.items() if _is_whole(name, value)})
    settings = dataclasses.replace(before, **given)
    for name, value in (plain(before) | stored).items():
        if name != kind.unit:
            _require_same(name, value, plain(getattr(settings, name)), folder)
    return settings


def _rebuild_task(kind: type[Task], config: dict[str, Any], given: dict[str, Any], folder: Path) -> Task:
    stored = {name: value for name, value in config["task"].items() if name != "name"}
    # An option that the config lacks was unset, or did not exist yet.
    names = [field.name for field in dataclasses.fields(kind) if field.init]
    unset = {name: first_default(kind, name) for name in names if name not in stored}
    with reading(folder / CONFIG_FILE, "run's config"):
        files = dict(config.get("files", {}))
        options = {name: _option(name, value) for name, value in stored.items() if _is_whole(name, value)}
    scenario = given.pop("scenario", files.pop("scenario", None))
    options |= unset | files | given

    # What the config cannot hold may be the task's default, or come from its scenario.
    task = kind()
    missing = [name for name in stored if name not in options]
    if missing and scenario is not None:
        task = make_task(task, scenario=scenario)
    for name in missing:
        if plain(getattr(task, name, None)) != stored[name]:
            raise ValueError(
                f"{folder} was trained with a Python object as its {name}; give it again, as resume(run, {name}=...)"
            )

    task = make_task(task, **options)
    for name, value in (stored | plain(unset)).items():
        if name not in files:  # a file may have moved
            _require_same(name, value, plain(getattr(task, name)), folder)
    return task


def _is_whole(name: str, value: Any) -> bool:
    """Say whether the config holds all of this option. It has no class of a component, no mesh and no function."""
    is_named_only = "'sha256'" in repr(value) or "'python:" in repr(value)
    return name not in ("features", *_FUNCTION_OPTIONS) and not is_named_only


def _option(name: str, value: Any) -> Any:
    """Return the option that a value of the config stands for."""
    if name == "vehicle":
        return Vehicle(**{field: tuples(item) for field, item in value.items()})
    if name == "lander" and isinstance(value, dict):
        parts = {"thrusters": Thruster, "wheels": Wheel}
        fields: dict[str, Any] = {field: tuples(item) for field, item in value.items()}
        fields |= {field: tuple(kind(**part) for part in fields.get(field, ())) for field, kind in parts.items()}
        fields["pwpf"] = value.get("pwpf") and Pwpf(**value["pwpf"])
        return Lander(**fields)
    if name == "lumps":
        return tuple(Lump(tuple(lump["position"]), lump["mass"]) for lump in value)
    return float(value) if value in ("inf", "-inf") else tuples(value)


def tuples(value: Any) -> Any:
    """Turn the lists of JSON or TOML into the tuples that options take."""
    return tuple(map(tuples, value)) if isinstance(value, list) else value


def _require_same(name: str, before: Any, now: Any, folder: Path) -> None:
    if before != now:
        raise ValueError(f"{folder} was trained with {name} {before!r}, and cannot resume with {now!r}")
