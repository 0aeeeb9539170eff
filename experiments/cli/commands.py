"""Each command: its summary, its own options, and the Python call that it makes.

Importing this loads no library, so that the first help page appears at once.
"""

from dataclasses import MISSING, dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal

from asteroid_landing import experiments

PROGRAM = "asteroid-landing"
COMMANDS: dict[str, type["Command"]] = {}

_COMPARISON = (
    "\n{0.summary[title]}, {0.summary[episodes]:,} episodes of seed {0.summary[seed]}\n\n{0}\n\n"
    "Report: {0.folder}/report.html"
)


def _flag(default: Any, **details: Any) -> Any:
    """Declare an option as `option` does. Its flag may have a `placeholder`, and `repeats` gathers every mention.

    With `shadows`, it hides the task's or the body's option of the same name.
    """
    return field(default=default, metadata=details)


def _argument(placeholder: str, default: Any = MISSING) -> Any:
    """Declare the option that has no flag before it."""
    return _flag(default, placeholder=placeholder, positional=True, shadows=True)


class Command:
    """A subclass becomes a dataclass of options. With a public name it is a command, which its docstring sums up."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    prints: ClassVar[str] = "{}"
    """The format in which the result of its call is printed."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True)(cls)
        if not cls.__name__.startswith("_"):
            COMMANDS[cls.__name__.lower()] = cls

    @classmethod
    def call(cls, **options: Any) -> Any:
        """Call the function of the command's name, with its own options and those typed for its task or body."""
        return getattr(experiments, cls.__name__.lower())(**options)


class _Imports(Command):
    import_: tuple[str, ...] = _flag((), flag=str, placeholder="FILE", repeats=True)
    """Run this Python file first, to name what it registers. It may be repeated."""


class _Output(Command):
    out: Path | None = None
    """Where to write, which must hold nothing yet. By default a free name is chosen."""
    device: str = "auto"
    """Where the simulator runs: auto, cpu, cuda or cuda:N."""
    progress: bool = True
    """Show progress bars."""


class _OnTask(_Imports, _Output):
    task: str = "Landing-v0"
    """The task, from `asteroid-landing list`."""
    scenario: str | None = None
    """A scenario file, whose values flags replace."""


class _LoadsAgents(_OnTask):
    allow_code: bool = False
    """Load a Stable-Baselines3 zip, which runs any code in it. Give this only for files that you trust."""


class Demo(_Output):
    """Train PPO on the built-in body, compare it with the baselines, and write the report."""

    prints = (
        _COMPARISON + "\nAnimation: {0.folder.parent}/landing.gif\nCurves: tensorboard --logdir {0.folder.parent}/ppo"
    )
    steps: int | None = None
    """The steps of training. By default there are as many as for `train fast-ppo`."""

    @classmethod
    def call(cls, **options: Any) -> Any:
        return experiments.demo(**{name: value for name, value in options.items() if value is not None})


class Train(_OnTask):
    """Train a learner into a run folder."""

    prints = "Run: {0}\nCurves: tensorboard --logdir {0}"
    learner: str = _argument("LEARNER", "")
    """The learner, from `asteroid-landing list`."""
    seed: int = 0
    """The seed of the network and the training episodes."""
    init: str | None = None
    """Start from the network of this run folder, or of `pretrained`."""
    resume: Path | tuple[()] | None = _flag(None, placeholder="[RUN]")
    """Go on with this run, or without RUN with the one in --out. It needs no other argument."""


class Compare(_LoadsAgents):
    """Fly agents on the same episodes, and write a report."""

    prints = _COMPARISON
    agents: list[str] = _argument("AGENT ...")
    """Names of agents, run folders and Stable-Baselines3 zips."""
    episodes: int = 1000
    """The number of episodes for each agent."""
    seed: int = 1
    """The seed of the episodes. No training run has seen them."""
    optimum: bool = False
    """Also plan each episode's least propellant, as a yardstick."""
    trajectories: bool = False
    """Also write every step of every episode to trajectories.parquet."""
    cluster: str | None = _flag(None, placeholder="ADDRESS")
    """Evaluate on the workers of this Dask scheduler."""


class Sweep(_Imports, _Output):
    """Train and fly every combination in a TOML file, and write one report."""

    prints = "{0}\n\nReport: {0.folder}/report.html\nCurves: tensorboard --logdir {0.folder}/runs"
    file: Path = _argument("FILE")
    """A TOML file of agents, tasks, bodies, seeds and settings."""
    out: Path | None = None
    """A new folder, or that of an earlier sweep, whose finished work is skipped. By default it is under sweeps/."""
    cluster: str | None = _flag(None, placeholder="ADDRESS")
    """Use the workers of this Dask scheduler, and not a process for each core."""
    trajectories: bool = False
    """Also write every step of every episode to trajectories.parquet."""


class Score(_Imports, _Output):
    """Score agents and learners on the benchmark."""

    prints = "{0}\n\nScores: {0.folder}/scores.csv\nReport: {0.folder}/report.html"
    agents: list[str] = _argument("AGENT ...")
    """What compare takes; or learners, as in fast-ppo:gamma=0.97, which are trained on each case."""
    cases: tuple[str, ...] = ()
    """Cases from `asteroid-landing list`, or the tiers easy, medium and hard. By default all are flown."""
    budget: str = "short"
    """The steps of each training: the case's short or long budget, or a number."""
    seeds: int = 3
    """The number of trainings of a learner on each case."""
    out: Path | None = None
    """A new folder, or that of an earlier score, which is added to. By default a free name is chosen."""
    cluster: str | None = _flag(None, placeholder="ADDRESS")
    """Use the workers of this Dask scheduler, and not a process for each core."""
    allow_code: bool = False
    """Load a Stable-Baselines3 zip, which runs any code in it. Give this only for files that you trust."""


class Leaderboard(Command):
    """Print the leaderboard of some results of score, as Markdown."""

    sources: list[Path] = _argument("RESULTS ...")
    """Result files, folders that score wrote, and folders of result files."""


class Dataset(_LoadsAgents):
    """Record an agent's episodes as a Minari dataset."""

    agent: str = _argument("AGENT")
    """The name of an agent, a run folder or a Stable-Baselines3 zip."""
    episodes: int = 1000
    """The number of episodes."""
    seed: int = 2
    """The seed of the episodes. Comparisons score seed 1."""
    name: str | None = None
    """The dataset's id, such as descents-v0. By default it is made of the task's and the agent's names."""
    expert: str | None = None
    """The agent that sets the highest reference score. By default it is a case's privileged agent, or else AGENT."""
    out: Path | None = None
    """The folder of datasets. By default it is Minari's own."""

    @classmethod
    def call(cls, **options: Any) -> str:
        folder = experiments.record_dataset(**options)
        where = f", with MINARI_DATASETS_PATH={options['out'].expanduser().absolute()}" if options["out"] else ""
        return f"Dataset: {folder}\nLoad it by minari.load_dataset({options['name'] or folder.name!r}){where}"


class Render(_LoadsAgents):
    """Write one flight as a GIF."""

    prints = "Animation: {}"
    agent: str = _argument("AGENT")
    """The name of an agent, a run folder or a Stable-Baselines3 zip."""
    episode: int = 0
    """The episode's number, as in a comparison."""
    seed: int = 1
    """The seed of the episodes."""


class Trajectory(Render):
    """Write one flight as CSV, or as a CCSDS orbit ephemeris message."""

    prints = "Trajectory: {}"
    out: Path | None = None
    """A new file. It is CSV if its name ends in .csv, and a CCSDS orbit ephemeris message if in .oem."""
    epoch: str | None = _flag(None, placeholder="DATE")
    """When the flight of an OEM begins, in TDB, as in 2031-04-13T21:46:00. By default it is J2000."""
    lander: tuple[int | str | None, ...] = _flag(
        (), flag=int | str | None, placeholder="N|NAME", repeats=True, shadows=True
    )
    """A number writes only that lander of a team, from 0; an OEM holds one. A name is the task's kind of lander.
    Give the flag twice for both."""

    @classmethod
    def call(cls, **options: Any) -> Path:
        from asteroid_landing.envs.registry import make_task

        landers = {type(lander): lander for lander in options.pop("lander")}
        if int in landers and str in landers:  # the function has one keyword for both
            of_task = {
                name: options.pop(name)
                for name in list(options)
                if name == "scenario" or name not in cls.__dataclass_fields__
            }
            options["task"] = make_task(options["task"], lander=landers[str], **of_task)
        return experiments.trajectory(lander=landers.get(int, landers.get(str)), **options)


class Export(_Imports):
    """Write a run's policy as ONNX, with the observation scaling inside."""

    prints = "Model: {}"
    run: Path = _argument("RUN")
    """A run folder."""
    inputs: Literal["state", "observation"] = "state"
    """What the model takes: the state in SI units, which it scales itself, or the environment's scaled observation."""
    out: Path | None = None
    """A new .onnx file. By default a free name is chosen."""


class Inspect(Command):
    """Describe a shape and its equilibrium points, and map its slope or a gravity model's error."""

    body: str = _argument("SHAPE")
    """A catalogue name, a shape file, or a scenario file for its body and companion."""
    model: str | None = None
    """Draw this gravity model's error against the polyhedron, in place of the slope."""
    height: float = _flag(0.0, quantity="length")
    """The height of that map above the surface, m."""
    out: Path | None = None
    """A new PNG file. By default a free name is chosen."""
    faces: Path | None = None
    """A new CSV file for the slope, gravity and escape speed of each face."""
    companion: str | None = None
    """List the equilibrium points of a pair: the name of a moon's shape, such as ellipsoid:100,80,65."""
    separation: float | None = _flag(None, quantity="length")
    """The distance between the centres of that pair, m."""


class List(_Imports):
    """Show the tasks, bodies, scenarios, benchmark cases, agents and learners."""

    @classmethod
    def call(cls, **options: Any) -> str:
        from asteroid_landing.experiments.cli.listing import listing

        return listing()


class Bench(Command):
    """Time gravity, stepping, training, planning and the camera beside their yardsticks."""

    suite: str = _argument("[SUITE]", "all")
    """all, or one of its parts: speed, training, planner, search, unknown, camera, rigid, and on a GPU agreement.
    These run only by name: scaling, memory, dps, contact."""
    body: str = _flag("eros", shadows=True)
    """A catalogue name, a shape file, or a scenario file for its body and companion."""
    device: str = "auto"
    """Where the simulator runs: auto, cpu, cuda or cuda:N."""
