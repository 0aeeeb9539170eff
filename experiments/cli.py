"""The command line: parse a command's options, make its Python call, and turn errors into messages."""

import argparse
import logging
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from asteroid_landing import experiments
from asteroid_landing.agents.registry import LEARNERS, learner_type
from asteroid_landing.envs.registry import task_type
from asteroid_landing.envs.task import Task
from asteroid_landing.experiments.commands import Bench, Compare, Demo, Inspect, List, Physical, Render, Sweep, Train
from asteroid_landing.experiments.flags import PROGRAM, parse, typed_flags
from asteroid_landing.experiments.listing import listing
from asteroid_landing.experiments.run_folder import RunFolder
from asteroid_landing.physics import checks


def _train(arguments: list[str]) -> None:
    # The learner and the task decide which options there are, so they have to be found before those are parsed.
    found, arguments = _find(arguments, "resume", nargs="?", const=True)
    named = arguments[:1] if arguments and not arguments[0].startswith("-") else [a for a in arguments if a in LEARNERS]
    if found is None:
        learner = learner_type(named[0] if named else "ppo")
        environment = _task(arguments, learner.default_task)
        own, task, settings = parse(Train, arguments, environment=environment, settings=learner)
        own["task"] = environment.name
        del own["resume"]
        own["learner"] = learner(**settings)
        folder = experiments.train(**own, **task)
    else:
        folder = _resume(_find(arguments, "out")[0] if found is True else found, named, arguments)
    print(f"Run: {folder}\nCurves: tensorboard --logdir {folder}")


def _resume(run: str | None, named: list[str], arguments: list[str]) -> Path:
    if run is None:
        raise ValueError("--resume needs a run folder, after it or as --out")
    config = RunFolder(Path(run).expanduser()).read_config()
    name = named[0] if named else config["learner"]["name"]
    arguments = arguments if named else [name, *arguments]
    environment = _task(arguments, config["task"]["name"])
    own, task, settings = parse(Train, arguments, environment=environment, settings=learner_type(name))
    if own["out"] not in (None, Path(run)):
        raise ValueError("a run resumes in its own folder; to branch off into another, use --init")
    given = {key: value for key, value in own.items() if key in typed_flags(arguments) - {"out"}}
    return experiments.resume(run, learner=name, **given, **task, **settings)


def _compare(arguments: list[str]) -> None:
    own, task = parse(Compare, arguments, environment=_task(arguments))
    _show(experiments.compare(**own, **task))


def _sweep(arguments: list[str]) -> int:
    done = experiments.sweep(**parse(Sweep, arguments)[0])
    print(f"{done}\n\nReport: {done.folder / 'report.html'}\nCurves: tensorboard --logdir {done.folder / 'runs'}")
    return 1 if done.summary["failures"] else 0


def _render(arguments: list[str]) -> None:
    own, task = parse(Render, arguments, environment=_task(arguments))
    print(f"Animation: {experiments.render(**own, **task)}")


def _demo(arguments: list[str]) -> None:
    comparison = experiments.demo(**parse(Demo, arguments)[0])
    _show(comparison)
    folder = comparison.folder.parent
    print(f"Animation: {folder / 'landing.gif'}\nCurves: tensorboard --logdir {folder / 'ppo'}")


def _inspect(arguments: list[str]) -> None:
    own, physical = parse(Inspect, arguments, physical=Physical)
    print(experiments.inspect(own.pop("shape"), **own, **physical))


def _bench(arguments: list[str]) -> None:
    own, physical = parse(Bench, arguments, physical=Physical)
    print(experiments.bench(**own, **physical))


def _list(arguments: list[str]) -> None:
    parse(List, arguments)
    print(listing())


def _show(comparison: experiments.Comparison) -> None:
    summary = comparison.summary
    print(f"\n{summary['title']}, {summary['episodes']:,} episodes of seed {summary['seed']}\n")
    print(f"{comparison}\n\nReport: {comparison.folder / 'report.html'}")


_COMMANDS: dict[str, tuple[type, Callable[[list[str]], int | None]]] = {
    "demo": (Demo, _demo),
    "train": (Train, _train),
    "compare": (Compare, _compare),
    "sweep": (Sweep, _sweep),
    "render": (Render, _render),
    "inspect": (Inspect, _inspect),
    "list": (List, _list),
    "bench": (Bench, _bench),
}


def _find(arguments: list[str], flag: str, **how: Any) -> tuple[Any, list[str]]:
    """One flag's value, and the other arguments."""
    finder = argparse.ArgumentParser(prog=PROGRAM, add_help=False, allow_abbrev=False)
    finder.add_argument(f"--{flag}", **how)
    found, others = finder.parse_known_args(arguments)
    return getattr(found, flag), others


def _task(arguments: list[str], default: str = Compare.task) -> type[Task]:
    """The dataclass of the task that --task names."""
    return task_type(_find(arguments, "task", default=default)[0])


def _usage() -> str:
    lines = [f"  {name:9}{command.__doc__}" for name, (command, _) in _COMMANDS.items()]
    return "\n".join([f"usage: {PROGRAM} COMMAND [OPTIONS]", "", *lines, "", f"See {PROGRAM} COMMAND --help."])


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Bad input gives one line and status 2; ASTEROID_LANDING_DEBUG=1 shows the traceback instead."""
    command, *arguments = (sys.argv[1:] if argv is None else argv) or ["--help"]
    if command in ("-h", "--help", "--version"):
        print(metadata.version(PROGRAM) if command == "--version" else _usage())
        return 0
    log, handler = logging.getLogger("asteroid_landing"), logging.StreamHandler()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            return _COMMANDS[checks.one_of("command", command, _COMMANDS)][1](arguments) or 0
    except (ValueError, OSError, MemoryError, ModuleNotFoundError) as error:
        if os.environ.get("ASTEROID_LANDING_DEBUG"):
            raise
        print(f"error: {_explain(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("\ninterrupted", file=sys.stderr)
        return 130
    finally:
        log.removeHandler(handler)


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"out of memory. {error}" if isinstance(error, MemoryError) else str(error)
