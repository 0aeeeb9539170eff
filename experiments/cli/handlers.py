"""Parse each command's options, make its Python call, and print the result.

Tasks and agents take seconds to import, so only the commands that need them do, and as late as they can.
"""

import argparse
import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from asteroid_landing import experiments
from asteroid_landing.experiments.cli.commands import (
    Bench,
    Compare,
    Dataset,
    Demo,
    Export,
    Inspect,
    Leaderboard,
    List,
    Render,
    Score,
    Sweep,
    Train,
    Trajectory,
)
from asteroid_landing.experiments.cli.flags import parse, typed_flags
from asteroid_landing.experiments.cli.listing import listing
from asteroid_landing.experiments.cli.usage import PROGRAM
from asteroid_landing.physics.common import checks

if TYPE_CHECKING:
    from asteroid_landing.envs.options import Task


def run(command: str, arguments: list[str]) -> int:
    """Run the command, and return its exit status."""
    return _HANDLERS[checks.named("command", command, _HANDLERS)](arguments) or 0


def _train(arguments: list[str]) -> None:
    # The learner and the task decide which options there are, so they have to be found before those are parsed.
    resumed, arguments = _find(arguments, "resume", nargs="?", const=True)
    learner = _learner_among(arguments)
    if resumed is None:
        folder = _start(learner or "ppo", arguments)
    else:
        run_folder = _find(arguments, "out")[0] if resumed is True else resumed
        folder = _resume(run_folder, learner, arguments)
    print(f"Run: {folder}\nCurves: tensorboard --logdir {folder}")


def _learner_among(arguments: list[str]) -> str | None:
    """Return the argument that names the learner. It usually comes first, but may follow flags."""
    from asteroid_landing.agents.registry import LEARNERS
    from asteroid_landing.envs.core.plugins import load_plugins

    if arguments and not arguments[0].startswith("-"):
        return arguments[0]
    load_plugins()
    exact = [word for word in arguments if word in LEARNERS]
    any_case = [word for word in arguments if word.lower() in LEARNERS and not Path(word).exists()]
    return next(iter(exact + any_case), None)


def _start(learner: str, arguments: list[str]) -> Path:
    from asteroid_landing.agents.registry import learner_type

    kind = learner_type(learner)
    environment = _task(arguments, kind.default_task)
    own, task, settings = parse(Train, arguments, environment=environment, settings=kind)
    own["task"] = _find(arguments, "task", default=kind.default_task)[0]  # which may name a case of the benchmark
    own["learner"] = kind(**settings)
    del own["resume"]
    return experiments.train(**own, **task)


def _resume(run: str | None, learner: str | None, arguments: list[str]) -> Path:
    from asteroid_landing.agents.registry import learner_type
    from asteroid_landing.experiments.runs.resuming import stored_types
    from asteroid_landing.experiments.runs.run_folder import RunFolder

    if run is None:
        raise ValueError("--resume needs a run folder, after it or as --out")
    folder = RunFolder(Path(run).expanduser())
    stored_learner, stored_task = stored_types(folder.read_config(), folder.path)
    if learner is None:
        learner = stored_learner.name
        arguments = [learner, *arguments]
    environment = _task(arguments, stored_task.name)
    own, task, settings = parse(Train, arguments, environment=environment, settings=learner_type(learner))
    if own["out"] not in (None, Path(run)):
        raise ValueError("a run resumes in its own folder; to branch off into another, use --init")
    typed = typed_flags(arguments) - {"out"}
    given = {name: value for name, value in own.items() if name in typed}
    return experiments.resume(run, learner=learner, **given, **task, **settings)


def _compare(arguments: list[str]) -> None:
    own, task = parse(Compare, arguments, environment=_task(arguments))
    _print_comparison(experiments.compare(**own, **task))


def _sweep(arguments: list[str]) -> int:
    (own,) = parse(Sweep, arguments)
    done = experiments.sweep(**own)
    print(f"{done}\n\nReport: {done.folder / 'report.html'}\nCurves: tensorboard --logdir {done.folder / 'runs'}")
    return 1 if done.summary["failures"] else 0


def _score(arguments: list[str]) -> int:
    (own,) = parse(Score, arguments)
    done = experiments.score(**own)
    print(f"{done}\n\nScores: {done.folder / 'scores.csv'}\nReport: {done.folder / 'report.html'}")
    return 1 if done.summary["failures"] else 0


def _leaderboard(arguments: list[str]) -> None:
    (own,) = parse(Leaderboard, arguments)
    print(experiments.leaderboard(**own), end="")


def _dataset(arguments: list[str]) -> None:
    own, task = parse(Dataset, arguments, environment=_task(arguments))
    folder = experiments.record_dataset(**own, **task)
    name = own["name"] or folder.name
    where = f", with MINARI_DATASETS_PATH={own['out'].expanduser().absolute()}" if own["out"] else ""
    print(f"Dataset: {folder}\nLoad it by minari.load_dataset({name!r}){where}")


def _render(arguments: list[str]) -> None:
    own, task = parse(Render, arguments, environment=_task(arguments))
    print(f"Animation: {experiments.render(**own, **task)}")


def _trajectory(arguments: list[str]) -> None:
    own, task = parse(Trajectory, arguments, environment=_task(arguments))
    print(f"Trajectory: {experiments.trajectory(**own, **task)}")


def _export(arguments: list[str]) -> None:
    (own,) = parse(Export, arguments)
    print(f"Model: {experiments.export(**own)}")


def _demo(arguments: list[str]) -> None:
    (own,) = parse(Demo, arguments)
    comparison = experiments.demo(**{name: value for name, value in own.items() if value is not None})
    _print_comparison(comparison)
    folder = comparison.folder.parent
    print(f"Animation: {folder / 'landing.gif'}\nCurves: tensorboard --logdir {folder / 'ppo'}")


def _inspect(arguments: list[str]) -> None:
    own, body = parse(Inspect, arguments, body=_body_options())
    print(experiments.inspect(own.pop("shape"), **own, **body))


def _bench(arguments: list[str]) -> None:
    own, body = parse(Bench, arguments, body=_body_options())
    print(experiments.bench(**own, **body))


def _list(arguments: list[str]) -> None:
    parse(List, arguments)
    print(listing())


def _print_comparison(comparison: "experiments.Comparison") -> None:
    summary = comparison.summary
    print(f"\n{summary['title']}, {summary['episodes']:,} episodes of seed {summary['seed']}\n")
    print(f"{comparison}\n\nReport: {comparison.folder / 'report.html'}")


_HANDLERS: dict[str, Callable[[list[str]], int | None]] = {
    "demo": _demo,
    "train": _train,
    "compare": _compare,
    "sweep": _sweep,
    "score": _score,
    "leaderboard": _leaderboard,
    "dataset": _dataset,
    "render": _render,
    "trajectory": _trajectory,
    "export": _export,
    "inspect": _inspect,
    "list": _list,
    "bench": _bench,
}


def _find(arguments: list[str], flag: str, **how: Any) -> tuple[Any, list[str]]:
    """Return one flag's value, and the other arguments."""
    finder = argparse.ArgumentParser(prog=PROGRAM, add_help=False, allow_abbrev=False)
    finder.add_argument(f"--{flag}", **how)
    found, others = finder.parse_known_args(arguments)
    return getattr(found, flag), others


def _task(arguments: list[str], default: str = Compare.task) -> "type[Task]":
    """Return the dataclass of the task that --task names."""
    from asteroid_landing.envs.registry import task_type

    return task_type(_find(arguments, "task", default=default)[0])


def _body_options() -> type:
    """Return the dataclass of a body's options, without the body itself."""
    from asteroid_landing.physics.bodies.body_options import BodyOptions

    @dataclasses.dataclass(frozen=True, kw_only=True)
    class WithoutBody(BodyOptions):
        body: str = dataclasses.field(default="", metadata={"flag": None})

    return WithoutBody
