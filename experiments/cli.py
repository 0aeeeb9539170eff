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

from tyro.conf import Positional, arg

from asteroid_landing import experiments
from asteroid_landing.agents.registry import LEARNERS, learner_type
from asteroid_landing.envs.registry import task_type
from asteroid_landing.envs.task import Task
from asteroid_landing.experiments.demonstration import DEMO_STEPS
from asteroid_landing.experiments.flags import PROGRAM, parse, typed_flags
from asteroid_landing.experiments.listing import listing
from asteroid_landing.experiments.run_folder import RunFolder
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
    init: str | None = None
    """A run folder, or pretrained, whose network to start from."""
    resume: Annotated[Path | None, arg(metavar="[RUN]")] = None
    """Go on with this run, or without RUN with the one in --out. It needs no other argument."""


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
    cluster: Annotated[str | None, arg(metavar="ADDRESS")] = None
    """Fly on the workers of this Dask scheduler."""


@dataclass(frozen=True, kw_only=True)
class Sweep(_Output):
    """Train and fly every combination in a TOML file, and write one report."""

    file: Annotated[Positional[Path], arg(metavar="FILE")]
    """Of agents, tasks, bodies, seeds and settings."""
    out: Path | None = None
    """A new folder, or that of an earlier sweep, whose finished work is skipped. By default under sweeps/."""
    cluster: Annotated[str | None, arg(metavar="ADDRESS")] = None
    """Use the workers of this Dask scheduler, and not a process for each core."""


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
    """speed; scaling for growth with the size of the mesh; or dps for the published search's whole budget."""
    body: str = "eros"
    """A catalogue name or a shape file."""
    device: str = "auto"
    """auto, cpu, cuda or cuda:N."""


@dataclass(frozen=True)
class List:
    """Show the tasks, bodies, agents and learners."""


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


def _task(arguments: list[str], default: str = _OnTask.task) -> type[Task]:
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
