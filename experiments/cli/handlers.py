"""Run a command. Its files of --import, its learner and its task decide which flags it has, so they come first.

Tasks and agents take seconds to import, so only the commands that need them do.
"""

from pathlib import Path
from typing import Any

from asteroid_landing import experiments
from asteroid_landing.experiments.cli.commands import COMMANDS, Bench, Inspect, Score, Sweep, Train
from asteroid_landing.experiments.cli.flags import parse, split
from asteroid_landing.experiments.common.user_code import importing
from asteroid_landing.physics.common import checks


def run(name: str, arguments: list[str]) -> int:
    """Run the command, print its result, and return its exit status."""
    command = COMMANDS[checks.named("command", name, COMMANDS)]
    with importing(_values(arguments, "--import") if hasattr(command, "import_") else []):
        result: Any = _train(arguments) if command is Train else _call(command, arguments)
    print(command.prints.format(result).removesuffix("\n"))
    return 1 if command in (Sweep, Score) and result.summary["failures"] else 0


def _call(command: Any, arguments: list[str]) -> Any:
    if command in (Inspect, Bench):
        from asteroid_landing.physics.bodies.body_options import BodyOptions

        own, others = parse(command, arguments, body=BodyOptions)
    elif hasattr(command, "task"):
        own, others = parse(command, arguments, task=_task(arguments, command.task))
    else:
        (own,), others = parse(command, arguments), {}
    options = vars(command(**own)) | others
    options.pop("import_", None)
    return command.call(**options)


def _train(arguments: list[str]) -> Path:
    from asteroid_landing.agents.registry import learner_type

    if "--resume" in dict(split(arguments)):
        return _resume(arguments)
    kind = learner_type(_learner_among(arguments))
    own, settings, task = parse(Train, arguments, settings=kind, task=_task(arguments, kind.default_task))
    if "learner" not in own or learner_type(own.pop("learner")) is not kind:
        raise ValueError("train needs a LEARNER as its first argument, or --resume RUN; see train --help")
    own.pop("import_", None)
    own = {"task": kind.default_task, "scenario": None, **own}
    return experiments.train(kind(**settings), **own, **task)


def _resume(arguments: list[str]) -> Path:
    from asteroid_landing.experiments.runs.resuming import stored_types
    from asteroid_landing.experiments.runs.run_folder import RunFolder

    if not (runs := _values(arguments, "--resume") or _values(arguments, "--out")):
        raise ValueError("--resume needs a run folder, after it or as --out")
    folder = RunFolder(Path(runs[-1]).expanduser())
    learner, stored_task = stored_types(folder.read_config(), folder.path)
    own, settings, task = parse(Train, arguments, settings=learner, task=_task(arguments, stored_task.name))
    if own.get("out") not in (None, Path(runs[-1])):
        raise ValueError("a run resumes in its own folder; to branch off into another, use --init")
    given = {name: value for name, value in own.items() if name not in ("out", "resume", "import_")}
    return experiments.resume(runs[-1], **given, **task, **settings)


def _values(arguments: list[str], flag: str) -> list[str]:
    """Return the word after each mention of a flag."""
    return [words[0] for typed, words in split(arguments) if typed == flag and words]


def _task(arguments: list[str], default: str) -> type:
    """Return the dataclass of the task that --task names."""
    from asteroid_landing.envs.registry import task_type

    return task_type([default, *_values(arguments, "--task")][-1])


def _learner_among(arguments: list[str]) -> str:
    """Return the word that names the learner. It usually comes first, but may follow flags."""
    from asteroid_landing.agents.registry import LEARNERS
    from asteroid_landing.envs.core.plugins import load_plugins

    load_plugins()
    exact = [word for word in arguments if word in LEARNERS]
    any_case = [word for word in arguments if word.lower() in LEARNERS and not Path(word).exists()]
    return [*split(arguments)[0][1], *exact, *any_case, "ppo"][0]
