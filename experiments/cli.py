"""The command line. Its options are the fields of the task's and the learner's dataclasses."""

import argparse
import dataclasses
import logging
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any

import tyro
from tyro.conf import Positional, Suppress, arg

from asteroid_landing import experiments
from asteroid_landing.agents.registry import LEARNERS, learner_type
from asteroid_landing.envs.registry import task_type
from asteroid_landing.envs.task import Task
from asteroid_landing.experiments.demonstration import DEMO_STEPS
from asteroid_landing.experiments.listing import listing
from asteroid_landing.physics import checks

PROGRAM = "asteroid-landing"


@dataclass(frozen=True, kw_only=True)
class _Output:
    out: Path | None = None
    """Where to write. It must not hold anything yet; by default a free name is chosen."""
    device: str = "auto"
    """Of the simulator: auto, cpu, cuda or cuda:N."""
    progress: bool = True
    """Show progress bars."""


@dataclass(frozen=True, kw_only=True)
class _OnTask(_Output):
    task: str = "Landing-v0"
    """See `asteroid-landing list`."""


@dataclass(frozen=True, kw_only=True)
class Train(_OnTask):
    """Train a learner into a run folder."""

    learner: Annotated[Positional[str], arg(metavar="LEARNER")]
    """See `asteroid-landing list`."""
    seed: int = 0
    """Of the network and the training episodes."""


@dataclass(frozen=True, kw_only=True)
class Compare(_OnTask):
    """Fly agents on the same episodes, and write a report."""

    agents: Annotated[Positional[list[str]], arg(metavar="AGENT ...")]
    """Names of scripted agents, and run folders."""
    episodes: int = 1000
    """For each agent."""
    seed: int = 1
    """Of the episodes. No training run has seen them."""


@dataclass(frozen=True, kw_only=True)
class Render(_OnTask):
    """Write one flight as a GIF."""

    agent: Annotated[Positional[str], arg(metavar="AGENT")]
    """The name of a scripted agent, or a run folder."""
    episode: int = 0
    """As numbered in a comparison."""
    seed: int = 1
    """Of the episodes."""


@dataclass(frozen=True, kw_only=True)
class Demo(_Output):
    """Train PPO on the built-in body, compare it with the baselines, and write the report."""

    steps: int = DEMO_STEPS
    """Of training."""


@dataclass(frozen=True, kw_only=True)
class _Physical:
    unit: str | None = None
    """Of a shape file: m, km, or metres per unit."""
    density: float | None = None
    """kg/m^3."""
    spin_period: float | None = None
    """s, about +z."""


@dataclass(frozen=True, kw_only=True)
class Bench(_Physical):
    """Time gravity and stepping beside their yardsticks."""

    body: str = "eros"
    """A catalogue name or a shape file."""
    device: str = "auto"
    """auto, cpu, cuda or cuda:N."""


@dataclass(frozen=True)
class List:
    """Show the tasks, bodies, agents and learners."""


def _train(arguments: list[str]) -> None:
    # The learner decides which options there are, so it has to be found before they are parsed.
    named = arguments[:1] if arguments and not arguments[0].startswith("-") else [a for a in arguments if a in LEARNERS]
    learner = learner_type(named[0] if named else "ppo")
    parsed = _parse(Train, arguments, environment=_task_flags(arguments), settings=learner)
    folder = experiments.train(**parsed["options"] | {"learner": parsed["settings"], "task": _task(parsed)})
    print(f"Run: {folder}\nCurves: tensorboard --logdir {folder}")


def _compare(arguments: list[str]) -> None:
    parsed = _parse(Compare, arguments, environment=_task_flags(arguments))
    _show(experiments.compare(**parsed["options"] | {"task": _task(parsed)}))


def _render(arguments: list[str]) -> None:
    parsed = _parse(Render, arguments, environment=_task_flags(arguments))
    print(f"Animation: {experiments.render(**parsed['options'] | {'task': _task(parsed)})}")


def _demo(arguments: list[str]) -> None:
    comparison = experiments.demo(**_parse(Demo, arguments)["options"])
    _show(comparison)
    folder = comparison.folder.parent
    print(f"Animation: {folder / 'landing.gif'}\nCurves: tensorboard --logdir {folder / 'ppo'}")


def _bench(arguments: list[str]) -> None:
    print(experiments.bench(**_parse(Bench, arguments)["options"]))


def _list(arguments: list[str]) -> None:
    _parse(List, arguments)
    print(listing())


def _show(comparison: experiments.Comparison) -> None:
    summary = comparison.summary
    body = summary["body"]["name"] + " (synthetic)" * summary["body"]["synthetic"]
    print(f"\n{summary['task']['name']} on {body}, {summary['episodes']:,} episodes of seed {summary['seed']}\n")
    print(f"{comparison}\n\nReport: {comparison.folder / 'report.html'}")


_COMMANDS: dict[str, tuple[type, Callable[[list[str]], None]]] = {
    "demo": (Demo, _demo),
    "train": (Train, _train),
    "compare": (Compare, _compare),
    "render": (Render, _render),
    "list": (List, _list),
    "bench": (Bench, _bench),
}


def _task_flags(arguments: list[str]) -> type:
    """The dataclass of the task that --task names, with the types that its flags take."""
    finder = argparse.ArgumentParser(prog=PROGRAM, add_help=False, allow_abbrev=False)
    finder.add_argument("--task", default=_OnTask.task)
    task = task_type(finder.parse_known_args(arguments)[0].task)
    simpler = [
        (field.name, field.metadata["flag"] or Annotated[Any, Suppress], field.default)
        for field in dataclasses.fields(task)
        if "flag" in field.metadata
    ]
    return dataclasses.make_dataclass("TaskFlags", simpler, bases=(task,), frozen=True, kw_only=True)


def _task(parsed: dict[str, Any]) -> Task:
    return task_type(parsed["options"]["task"])(**vars(parsed["environment"]))


def _parse(command: type, arguments: list[str], **groups: type) -> dict[str, Any]:
    """The command's own options as a dict under "options", and an instance of each further dataclass."""
    whole = dataclasses.make_dataclass("Arguments", list(groups.items()), bases=(command,), frozen=True, kw_only=True)
    config = (tyro.conf.OmitArgPrefixes,)
    prog = f"{PROGRAM} {command.__name__.lower()}"
    options = dict(vars(tyro.cli(whole, args=arguments, prog=prog, description=command.__doc__, config=config)))
    return {name: options.pop(name) for name in groups} | {"options": options}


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
            _COMMANDS[checks.one_of("command", command, _COMMANDS)][1](arguments)
    except (ValueError, OSError, MemoryError) as error:
        if os.environ.get("ASTEROID_LANDING_DEBUG"):
            raise
        print(f"error: {_explain(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("\ninterrupted", file=sys.stderr)
        return 130
    finally:
        log.removeHandler(handler)
    return 0


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"out of memory. {error}" if isinstance(error, MemoryError) else str(error)
