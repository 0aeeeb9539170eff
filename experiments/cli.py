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
from typing import Annotated

from tyro.conf import Positional, arg

from asteroid_landing import experiments
from asteroid_landing.agents.registry import LEARNERS, learner_type
from asteroid_landing.envs.registry import task_type
from asteroid_landing.experiments.demonstration import DEMO_STEPS
from asteroid_landing.experiments.flags import PROGRAM, parse
from asteroid_landing.experiments.listing import listing
from asteroid_landing.physics import checks
from asteroid_landing.physics.body_options import BodyOptions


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
    scenario: str | None = None
    """A scenario file. Options given here replace its own."""


@dataclass(frozen=True, kw_only=True)
class _Physical(BodyOptions):
    """A shape file needs a size, a mass and a spin."""

    body: str = dataclasses.field(default="", metadata={"flag": None})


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
    optimum: bool = False
    """Also plan each episode's least propellant, as a yardstick."""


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
class Inspect:
    """Describe a shape, and draw its surface slope or a gravity model's error."""

    shape: Annotated[Positional[str], arg(metavar="SHAPE")]
    """A catalogue name or a shape file."""
    model: str | None = None
    """Draw this gravity model's error against the polyhedron, in place of the slope."""
    height: float = 0.0
    """Of that map above the surface, m."""
    out: Path | None = None
    """A new PNG file. By default a free name is chosen."""


@dataclass(frozen=True, kw_only=True)
class Bench:
    """Time gravity, stepping and planning beside their yardsticks."""

    suite: Annotated[Positional[str], arg(metavar="SUITE")] = "speed"
    """speed, or scaling for growth with the size of the mesh."""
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
    own, task, settings = parse(Train, arguments, environment=_task(arguments), settings=learner)
    own["learner"] = learner(**settings)
    folder = experiments.train(**own, **task)
    print(f"Run: {folder}\nCurves: tensorboard --logdir {folder}")


def _compare(arguments: list[str]) -> None:
    own, task = parse(Compare, arguments, environment=_task(arguments))
    _show(experiments.compare(**own, **task))


def _render(arguments: list[str]) -> None:
    own, task = parse(Render, arguments, environment=_task(arguments))
    print(f"Animation: {experiments.render(**own, **task)}")


def _demo(arguments: list[str]) -> None:
    comparison = experiments.demo(**parse(Demo, arguments)[0])
    _show(comparison)
    folder = comparison.folder.parent
    print(f"Animation: {folder / 'landing.gif'}\nCurves: tensorboard --logdir {folder / 'ppo'}")


def _inspect(arguments: list[str]) -> None:
    own, physical = parse(Inspect, arguments, physical=_Physical)
    print(experiments.inspect(own.pop("shape"), **own, **physical))


def _bench(arguments: list[str]) -> None:
    own, physical = parse(Bench, arguments, physical=_Physical)
    print(experiments.bench(**own, **physical))


def _list(arguments: list[str]) -> None:
    parse(List, arguments)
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
    "inspect": (Inspect, _inspect),
    "list": (List, _list),
    "bench": (Bench, _bench),
}


def _task(arguments: list[str]) -> type:
    """The dataclass of the task that --task names."""
    finder = argparse.ArgumentParser(prog=PROGRAM, add_help=False, allow_abbrev=False)
    finder.add_argument("--task", default=_OnTask.task)
    return task_type(finder.parse_known_args(arguments)[0].task)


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
