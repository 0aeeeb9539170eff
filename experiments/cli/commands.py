"""Each command's own options. Those of tasks and learners come from their dataclasses."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

from tyro.conf import Positional, arg

from asteroid_landing.physics.common.options import option


@dataclass(frozen=True, kw_only=True)
class _Output:
    out: Path | None = None
    """Where to write, which must hold nothing yet. By default a free name is chosen."""
    device: str = "auto"
    """Where the simulator runs: auto, cpu, cuda or cuda:N."""
    progress: bool = True
    """Show progress bars."""


@dataclass(frozen=True, kw_only=True)
class _OnTask(_Output):
    task: str = "Landing-v0"
    """The task, from `asteroid-landing list`."""
    scenario: str | None = None
    """A scenario file, whose values flags replace."""


@dataclass(frozen=True, kw_only=True)
class _LoadsAgents(_OnTask):
    allow_code: bool = False
    """Load a Stable-Baselines3 zip, which runs any code in it. Give this only for files that you trust."""


@dataclass(frozen=True, kw_only=True)
class Train(_OnTask):
    """The options of `train`."""

    learner: Annotated[Positional[str], arg(metavar="LEARNER")]
    """The learner, from `asteroid-landing list`."""
    seed: int = 0
    """The seed of the network and the training episodes."""
    init: str | None = None
    """Start from the network of this run folder, or of `pretrained`."""
    resume: Annotated[Path | None, arg(metavar="[RUN]")] = None
    """Go on with this run, or without RUN with the one in --out. It needs no other argument."""


@dataclass(frozen=True, kw_only=True)
class Compare(_LoadsAgents):
    """The options of `compare`."""

    agents: Annotated[Positional[list[str]], arg(metavar="AGENT ...")]
    """Names of agents, run folders and Stable-Baselines3 zips."""
    episodes: int = 1000
    """The number of episodes for each agent."""
    seed: int = 1
    """The seed of the episodes. No training run has seen them."""
    optimum: bool = False
    """Also plan each episode's least propellant, as a yardstick."""
    trajectories: bool = False
    """Also write every step of every episode to trajectories.parquet."""
    cluster: Annotated[str | None, arg(metavar="ADDRESS")] = None
    """Evaluate on the workers of this Dask scheduler."""


@dataclass(frozen=True, kw_only=True)
class Sweep(_Output):
    """The options of `sweep`."""

    file: Annotated[Positional[Path], arg(metavar="FILE")]
    """A TOML file of agents, tasks, bodies, seeds and settings."""
    out: Path | None = None
    """A new folder, or that of an earlier sweep, whose finished work is skipped. By default it is under sweeps/."""
    cluster: Annotated[str | None, arg(metavar="ADDRESS")] = None
    """Use the workers of this Dask scheduler, and not a process for each core."""
    trajectories: bool = False
    """Also write every step of every episode to trajectories.parquet."""


@dataclass(frozen=True, kw_only=True)
class Render(_LoadsAgents):
    """The options of `render`."""

    agent: Annotated[Positional[str], arg(metavar="AGENT")]
    """The name of an agent, a run folder or a Stable-Baselines3 zip."""
    episode: int = 0
    """The episode's number, as in a comparison."""
    seed: int = 1
    """The seed of the episodes."""


@dataclass(frozen=True, kw_only=True)
class Trajectory(Render):
    """The options of `trajectory`."""

    out: Path | None = None
    """A new file. It is CSV if its name ends in .csv, and a CCSDS orbit ephemeris message if in .oem."""
    epoch: Annotated[str | None, arg(metavar="DATE")] = None
    """When the flight of an OEM begins, in TDB, as in 2031-04-13T21:46:00. By default it is J2000."""
    lander: int | str | None = field(default=None, metadata={"passed_to_task": True})
    """A number writes only that lander of a team, from 0; an OEM holds one. A name is the task's kind of lander."""


@dataclass(frozen=True, kw_only=True)
class Export:
    """The options of `export`."""

    run: Annotated[Positional[Path], arg(metavar="RUN")]
    """A run folder."""
    inputs: Literal["state", "observation"] = "state"
    """What the model takes: the state in SI units, which it scales itself, or the environment's scaled observation."""
    out: Path | None = None
    """A new .onnx file. By default a free name is chosen."""


@dataclass(frozen=True, kw_only=True)
class Score(_Output):
    """The options of `score`."""

    agents: Annotated[Positional[list[str]], arg(metavar="AGENT ...")]
    """What compare takes; or learners, as in fast-ppo:gamma=0.97, which are trained on each case."""
    cases: tuple[str, ...] = ()
    """Cases from `asteroid-landing list`, or the tiers easy, medium and hard. By default all are flown."""
    budget: str = "short"
    """The steps of each training: the case's short or long budget, or a number."""
    seeds: int = 3
    """The number of trainings of a learner on each case."""
    out: Path | None = None
    """A new folder, or that of an earlier score, which is added to. By default a free name is chosen."""
    cluster: Annotated[str | None, arg(metavar="ADDRESS")] = None
    """Use the workers of this Dask scheduler, and not a process for each core."""
    allow_code: bool = False
    """Load a Stable-Baselines3 zip, which runs any code in it. Give this only for files that you trust."""


@dataclass(frozen=True, kw_only=True)
class Leaderboard:
    """The options of `leaderboard`."""

    sources: Annotated[Positional[list[Path]], arg(metavar="RESULTS ...")]
    """Result files, folders that score wrote, and folders of result files."""


@dataclass(frozen=True, kw_only=True)
class Dataset(_LoadsAgents):
    """The options of `dataset`."""

    agent: Annotated[Positional[str], arg(metavar="AGENT")]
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


@dataclass(frozen=True, kw_only=True)
class Demo(_Output):
    """The options of `demo`."""

    steps: int | None = None
    """The steps of training. By default there are as many as for `train fast-ppo`."""


@dataclass(frozen=True, kw_only=True)
class Inspect:
    """The options of `inspect`."""

    shape: Annotated[Positional[str], arg(metavar="SHAPE")]
    """A catalogue name, a shape file, or a scenario file for its body and companion."""
    model: str | None = None
    """Draw this gravity model's error against the polyhedron, in place of the slope."""
    height: float = option(0.0, "length")
    """The height of that map above the surface, m."""
    out: Path | None = None
    """A new PNG file. By default a free name is chosen."""
    faces: Path | None = None
    """A new CSV file for the slope, gravity and escape speed of each face."""
    companion: str | None = None
    """List the equilibrium points of a pair: the name of a moon's shape, such as ellipsoid:100,80,65."""
    separation: float | None = option(None, "length")
    """The distance between the centres of that pair, m."""


@dataclass(frozen=True, kw_only=True)
class Bench:
    """The options of `bench`."""

    suite: Annotated[Positional[str], arg(metavar="[SUITE]")] = "all"
    """all, or one of its parts: speed, training, planner, search, unknown, camera, rigid, and on a GPU agreement.
    These run only by name: scaling, memory, dps, contact."""
    body: str = "eros"
    """A catalogue name, a shape file, or a scenario file for its body and companion."""
    device: str = "auto"
    """Where the simulator runs: auto, cpu, cuda or cuda:N."""


@dataclass(frozen=True)
class List:
    """The options of `list`."""
