"""Fly several agents on the same episodes, and write the report."""

import contextlib
import functools
import logging
import os
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from asteroid_landing.agents import Agent
from asteroid_landing.agents.policy_file import Trained, needed_wrappers, save_policy
from asteroid_landing.envs import PRESETS
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.options import Task
from asteroid_landing.envs.registry import make_task
from asteroid_landing.envs.wrapped_batch import Wrapper
from asteroid_landing.experiments.common.outputs import entries, output_folder
from asteroid_landing.experiments.common.progress import progress_bar
from asteroid_landing.experiments.common.records import describe, plain, write_json
from asteroid_landing.experiments.common.workers import check_device
from asteroid_landing.experiments.evaluation.diagnosis import diagnose
from asteroid_landing.experiments.evaluation.evaluate import MAX_EPISODES, MAX_SEED, Evaluation, evaluate
from asteroid_landing.experiments.evaluation.failures import failure_factors, worst_episode
from asteroid_landing.experiments.evaluation.loading import (
    AgentSource,
    agent_from,
    at_own_step,
    fixes_step,
    labelled_sources,
    warn_of_options_that_none_uses,
)
from asteroid_landing.experiments.evaluation.optimum import Optima, find_optima
from asteroid_landing.experiments.evaluation.propellant import against_optimum, between_agents, mean_and_interval
from asteroid_landing.experiments.evaluation.replay import replay_command
from asteroid_landing.experiments.evaluation.shards import SCORES_MARK, SHARDS_FOLDER
from asteroid_landing.experiments.evaluation.summary import further_headings, summarise, text_table, write_episodes
from asteroid_landing.experiments.evaluation.trajectories import (
    TRAJECTORIES_FILE,
    join_trajectories,
    require_parquet,
    trajectory_writer,
)
from asteroid_landing.experiments.evaluation.trial import fly_one_step
from asteroid_landing.experiments.evaluation.wrapping import with_wrappers
from asteroid_landing.experiments.jobs import Job, run_jobs
from asteroid_landing.experiments.runs.curves import learning_curves
from asteroid_landing.experiments.runs.floor import is_linear, search_linear
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.common.files import atomic_write, retry_while_in_use

SUMMARY_FORMAT = 1
_FLIGHTS_SHOWN = 12
_LINEAR_FILE = "linear.npz"  # the policy that was searched for, so that its flights can be replayed

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` found. Printing it gives the table, and the likely cause wherever an agent often failed."""

    folder: Path
    summary: dict[str, Any]
    """The contents of summary.json."""
    evaluations: dict[str, Evaluation]
    """Each agent's arrays `outcome`, `miss`, `speed`, `fuel` and `time` by episode, with `results` and `draws`."""
    optimal_fuel: np.ndarray | None = None
    """Each episode's least propellant in kg, if it was asked for. It is NaN where no plan was found."""

    def __str__(self) -> str:
        agents = self.summary["agents"]
        notes = [f"{name}: {agent['diagnosis']}" for name, agent in agents.items() if agent.get("diagnosis")]
        for status, count in self.summary.get("optimum", {}).get("missing", {}).items():
            notes.append(f"No optimum for {count:,} of {self.summary['episodes']:,} episodes ({status}).")
        return "\n\n".join([text_table(agents), *notes])


def compare(
    agents: Sequence[AgentSource] | Mapping[str, AgentSource],
    task: str | Task = "Landing-v0",
    *,
    episodes: int = 1000,
    seed: int = 1,
    optimum: bool = False,
    trajectories: bool = False,
    out: str | os.PathLike[str] | None = None,
    cluster: str | None = None,
    allow_code: bool = False,
    wrappers: Sequence[Wrapper] = (),
    device: str = "auto",
    progress: bool = True,
    **options: Any,
) -> Comparison:
    """Fly each agent on episodes 0 to `episodes` - 1 of `seed`.

    This writes report.html, summary.json and episodes.csv.

    Args:
        agents: a list, or a dict by label. Each is a name, a run folder, an `Agent`, a function of observations, a
            torch module, or a Stable-Baselines3 model or its zip. "linear" is first searched for on this task.
        optimum: also plan each episode's least propellant, and give each agent's as a ratio to it.
        trajectories: also write every step of every episode to trajectories.parquet.
        out: a new or empty folder. By default a free name under reports/.
        cluster: the address of a Dask scheduler. Finished shards are kept in `out` until the report is written.
        allow_code: load Stable-Baselines3 zips, which runs any code in them.
        wrappers: those that runs were trained with. Each is applied only to the policies that need it.
        options: of the task, as for `gym.make`.
    """
    from asteroid_landing.experiments.report.page import write_report

    if trajectories:
        require_parquet()
    sources = labelled_sources(agents)
    ready = {name: source for name, source in sources.items() if not is_linear(source)}
    loaded = {name: agent_from(source, allow_code=allow_code) for name, source in ready.items()}
    episodes = checks.whole("episodes", episodes, high=MAX_EPISODES)
    seed = checks.whole("seed", seed, low=0, high=MAX_SEED)
    claim = output_folder(out, "reports/comparison", lambda folder: bool(out or cluster) and _is_unfinished(folder))
    with claim as folder, contextlib.ExitStack() as stack:
        check_device(device, cluster)
        chosen = make_task(task, **options).for_testing()
        warn_of_options_that_none_uses(chosen, [loaded.get(name) for name in sources])
        resolved = chosen.resolve()
        if optimum:
            resolved.require_one_known_landing("the optimum")
        loaded = with_wrappers(loaded, wrappers, resolved)
        at_its_step = functools.partial(at_own_step, task=chosen, resolved=resolved, is_fixed=fixes_step(task, options))
        flown = {name: at_its_step(agent, label=name) for name, agent in loaded.items()}
        if len(sources) > 1:
            _try_each(loaded, flown, seed, device, cluster)
        floor = None
        if len(ready) < len(sources):
            floor = search_linear(task, options, device, progress)
            loaded = {name: loaded.get(name, floor) for name in sources}
            flown = {name: flown.get(name) or at_its_step(floor, label=name) for name in sources}
        folder.mkdir(exist_ok=True)

        for name, agent in loaded.items():
            if isinstance(agent, Trained) and _episodes_of(agent.trained_on) != _episodes_of(resolved.title):
                _log.warning("%s was trained for %s, and now flies %s", name, agent.trained_on, resolved.title)
        how: dict[str, Any] = {"seed": seed, "recorded": _FLIGHTS_SHOWN // resolved.landers}
        steps_file = folder / SHARDS_FOLDER / TRAJECTORIES_FILE  # until the rest is written
        stack.callback(steps_file.unlink, missing_ok=True)
        if cluster is None:
            how["device"] = device
            evaluations = _here(loaded, flown, episodes, how, steps_file if trajectories else None, progress)
        else:
            jobs = {
                name: Job(agent=agent, task=flown[name], episodes=episodes, **how) for name, agent in loaded.items()
            }
            where: dict[str, Any] = {"cluster": cluster, "device": device, "trajectories": trajectories}
            run_jobs(jobs.values(), folder, title="flying", progress=progress, **where)
            if errors := [f"{name} failed: {job.error}" for name, job in jobs.items() if job.error]:
                raise ValueError("; ".join(errors))
            evaluations = {name: job.shards.evaluation() for name, job in jobs.items()}
            if trajectories:
                parts = [part for name, job in jobs.items() for part in job.shards.trajectory_files(agent=name)]
                join_trajectories(steps_file, parts)

        optima = find_optima(resolved, range(episodes), seed=seed, progress=progress) if optimum else None
        optimal_fuel = optima.fuel if optima else None
        heading = {"format": SUMMARY_FORMAT, "title": resolved.title, "episodes": episodes, "seed": seed}
        summary = plain(heading | _statistics(loaded, evaluations, flown, seed, optima) | describe(resolved))
        for name, entry in summary["agents"].items():
            given = options | {"wrappers": wrappers} if needed_wrappers(loaded[name]) else options
            worst = entry["worst_episode"]
            worst["replay"] = replay_command(
                ready.get(name, folder / _LINEAR_FILE), task, worst["episode"], seed, given
            )

        rows = (([name], evaluation) for name, evaluation in evaluations.items())
        further = [heading for evaluation in evaluations.values() for heading in further_headings(evaluation)]
        write_episodes(folder / "episodes.csv", ["agent"], rows, optimal_fuel, further)
        if trajectories:
            retry_while_in_use(lambda: steps_file.replace(folder / TRAJECTORIES_FILE))
        if isinstance(floor, Trained):
            save_policy(folder / _LINEAR_FILE, floor)
        write_json(folder / "summary.json", summary)
        paths = {name: source for name, source in sources.items() if isinstance(source, str | os.PathLike)}
        runs = {name: Path(path).expanduser() for name, path in paths.items() if isinstance(loaded[name], Trained)}
        write_report(folder / "report.html", resolved, summary, evaluations, learning_curves(runs))
        shutil.rmtree(folder / SHARDS_FOLDER, ignore_errors=True)
    return Comparison(folder, summary, evaluations, optimal_fuel)


def _is_unfinished(folder: Path) -> bool:
    """Say whether a folder holds just the shards of a comparison that was cut off."""
    return entries(folder) == [SHARDS_FOLDER] and not (folder / SHARDS_FOLDER / SCORES_MARK).exists()


def _try_each(
    agents: dict[str, Agent], flown: dict[str, ResolvedTask], seed: int, device: str, cluster: str | None
) -> None:
    """Raise a ValueError that names an agent which cannot fly its task, before time is spent on the others."""
    for name, agent in agents.items():
        try:
            fly_one_step(agent, flown[name], seed, "cpu" if cluster else device)
        except ValueError as error:
            raise ValueError(f"{name} cannot fly {flown[name].title}: {error}") from error
        except Exception:
            if cluster is None:  # a cluster's workers may have what this machine lacks
                raise


def _here(
    agents: dict[str, Agent],
    flown: dict[str, ResolvedTask],
    episodes: int,
    how: dict[str, Any],
    steps_file: Path | None,
    progress: bool,
) -> dict[str, Evaluation]:
    """Evaluate in this process, so that no agent need be pickled. Every step goes to `steps_file`, if there is one."""
    evaluations = {}
    with contextlib.ExitStack() as stack:
        writer = None
        if steps_file is not None:
            steps_file.parent.mkdir(exist_ok=True)
            writer = stack.enter_context(trajectory_writer(stack.enter_context(atomic_write(steps_file))))
            how = how | {"on_step": writer.add}
        for name, agent in agents.items():
            if writer is not None:
                writer.begin(agent=name)
            with progress_bar(total=episodes, desc=name, unit="episode", disable=not progress) as bar:
                evaluations[name] = evaluate(agent, flown[name], range(episodes), **how, on_ended=bar.update)
    return evaluations


def _statistics(
    agents: dict[str, Agent],
    evaluations: dict[str, Evaluation],
    flown: dict[str, ResolvedTask],
    seed: int,
    optima: Optima | None,
) -> dict[str, Any]:
    """Return the entries of summary.json for each agent, for each pair, and for the optimum."""
    summaries = {}
    for name, evaluation in evaluations.items():
        summaries[name] = summarise(evaluation, flown[name], agents[name])
        if flown[name].briefing.step == getattr(agents[name], "step", None):
            summaries[name]["step"] = flown[name].briefing.step
        summaries[name]["diagnosis"] = diagnose(agents[name], evaluation, flown[name], seed)
        summaries[name]["failure_factors"] = failure_factors(evaluation, flown[name])
        summaries[name]["worst_episode"] = worst_episode(evaluation, flown[name])
        if names := needed_wrappers(agents[name]):
            summaries[name]["wrappers"] = names
        if optima:
            summaries[name]["optimum"] = against_optimum(evaluation, optima.fuel)
    results: dict[str, Any] = {"agents": summaries, "pairs": between_agents(evaluations)}
    if optima:
        found = optima.fuel[np.isfinite(optima.fuel)]
        results["optimum"] = {"episodes": len(found), "fuel_kg": mean_and_interval(found), "missing": optima.missing()}
    return results


def _episodes_of(title: str) -> str:
    """Return a task's title with version 0 for version 1, if that is built in and so has the same episodes."""
    name, _, bodies = title.partition(" ")
    return f"{name.replace('-v1', '-v0')} {bodies}" if name in PRESETS else title
