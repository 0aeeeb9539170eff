"""Run a sweep: train and evaluate every combination on workers, keep what is finished, and write one report."""

import functools
import json
import logging
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asteroid_landing.agents import Agent
from asteroid_landing.agents.learning import Learner
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.common.outputs import keep_earlier, output_folder
from asteroid_landing.experiments.common.records import plain, versions, write_json
from asteroid_landing.experiments.common.workers import check_device
from asteroid_landing.experiments.evaluation.loading import at_own_step, fixes_step, warn_of_options_that_none_uses
from asteroid_landing.experiments.evaluation.shards import SCORES_MARK, SHARDS_FOLDER
from asteroid_landing.experiments.evaluation.summary import further_headings, summarise, text_table, write_episodes
from asteroid_landing.experiments.evaluation.trajectories import TRAJECTORIES_FILE, join_trajectories, require_parquet
from asteroid_landing.experiments.jobs import Job, run_jobs
from asteroid_landing.experiments.runs.curves import learning_curves
from asteroid_landing.experiments.runs.remote import slug
from asteroid_landing.experiments.runs.training import Training
from asteroid_landing.experiments.sweeps.sweep_file import Case, SweepPlan, read_sweep

SUMMARY_FORMAT = 1

_Jobs = dict[tuple[str, str], Job]  # by the labels of a case and a variant, in the order of the file

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Sweep:
    """What `sweep` found. Printing it gives a table for each case, and the failures."""

    folder: Path
    summary: dict[str, Any]
    """The contents of summary.json."""

    def __str__(self) -> str:
        tables = [f"{label}\n\n{text_table(agents)}" for label, agents in self.summary["cases"].items()]
        failures = [f"Failed: {job['agent']}, {job['case']}: {job['error']}" for job in self.summary["failures"]]
        return "\n\n".join(tables + failures)


def sweep(
    file: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    cluster: str | None = None,
    trajectories: bool = False,
    device: str = "auto",
    progress: bool = True,
) -> Sweep:
    """Train and evaluate every combination in a sweep file. A job that fails stops no other.

    This writes report.html, summary.json, episodes.csv, and runs/ for TensorBoard.

    Args:
        out: a new folder, or that of an earlier sweep, whose finished work is skipped. By default sweeps/ and the
            file's name.
        cluster: the address of a Dask scheduler. By default there is a process for each core.
        trajectories: also write every step of every episode to trajectories.parquet.
        device: where the simulator runs on each worker.
    """
    from asteroid_landing.experiments.report.page import write_sweep_report

    path = Path(file).expanduser()
    plan = read_sweep(path)
    if trajectories:
        require_parquet()
    check_device(device, cluster)
    jobs = {key: job for case in plan.cases for key, job in _jobs_of(case, plan).items()}
    with output_folder(out or f"sweeps/{path.stem}", "", _is_earlier_sweep) as folder:
        for name in ("runs", SHARDS_FOLDER):
            (folder / name).mkdir(parents=True, exist_ok=True)
        where: dict[str, Any] = {"cluster": cluster, "device": device, "trajectories": trajectories}
        run_jobs(jobs.values(), folder, title=path.stem, progress=progress, **where)
        summary = _write_results(folder, plan, jobs, trajectories)
        runs: dict[str, dict[str, Path]] = {}
        for (case, agent), job in jobs.items():
            if job.run:
                runs.setdefault(case, {})[agent] = job.run
        write_sweep_report(folder / "report.html", summary, {case: learning_curves(runs[case]) for case in runs})
    return Sweep(folder, summary)


def _is_earlier_sweep(folder: Path) -> bool:
    """Say whether a sweep made this folder. That of `score` may have runs and shards too."""
    shards = folder / SHARDS_FOLDER
    return (folder / "runs").is_dir() and shards.is_dir() and not (shards / SCORES_MARK).exists()


def _jobs_of(case: Case, plan: SweepPlan) -> _Jobs:
    """Return the job of every variant on this case."""
    task = make_task(case.task, **case.options)
    warn_of_options_that_none_uses(task, [variant.agent for variant in plan.variants])
    resolve = functools.cache(lambda task: task.resolve())  # every variant of a case shares its body
    tested = task.for_testing()

    def test_task(label: str, agent: Agent) -> ResolvedTask:
        return at_own_step(agent, tested, resolve(tested), is_fixed=fixes_step(case.task, case.options), label=label)

    def training(learner: Learner, seed: int) -> Callable[[], Training]:
        return lambda: Training.of(learner, case.task, seed, None, case.options, resolve)

    return {
        (case.label, variant.label): Job(
            agent=variant.agent if isinstance(variant.agent, Agent) else training(variant.agent, variant.seed),
            task=functools.partial(test_task, variant.label),
            episodes=plan.episodes,
            seed=plan.episode_seed,
            label=f"{variant.label} on {case.label}",
            run_name=f"{slug(case.label)}/{slug(variant.label)}",
        )
        for variant in plan.variants
    }


def _write_results(folder: Path, plan: SweepPlan, jobs: _Jobs, trajectories: bool) -> dict[str, Any]:
    """Write every file but the report, and return the summary. One evaluation is in memory at a time."""
    finished = {key: job.shards for key, job in jobs.items() if not job.error}
    cases: dict[str, dict[str, Any]] = {}
    further = []
    for (case, agent), shards in finished.items():
        run = jobs[case, agent].run
        evaluation = shards.evaluation()
        further += further_headings(evaluation)
        statistics = summarise(evaluation, shards.resolved, shards.agent)
        statistics["run"] = run and run.relative_to(folder).as_posix()
        cases.setdefault(case, {})[agent] = statistics
    if not _has_earlier_results(folder, plain(cases)):
        keep_earlier(folder, ["report.html", "summary.json", "episodes.csv", *[TRAJECTORIES_FILE] * trajectories])
    rows = ((key, shards.evaluation()) for key, shards in finished.items())
    write_episodes(folder / "episodes.csv", ["case", "agent"], rows, further=further)

    steps_file = folder / TRAJECTORIES_FILE
    if trajectories and finished:
        parts = [shards.trajectory_files(case=case, agent=agent) for (case, agent), shards in finished.items()]
        join_trajectories(steps_file, [part for some in parts for part in some])
    elif steps_file.exists():
        _log.warning("%s is from an earlier run of this sweep; give --trajectories to write it again", steps_file)

    failures = [{"case": case, "agent": agent, "error": job.error} for (case, agent), job in jobs.items() if job.error]
    heading = {"format": SUMMARY_FORMAT, "title": plan.title, "episodes": plan.episodes, "seed": plan.episode_seed}
    summary = plain(heading | {"cases": cases, "failures": failures, "versions": versions()})
    write_json(folder / "summary.json", summary)
    return summary


def _has_earlier_results(folder: Path, cases: dict[str, dict[str, Any]]) -> bool:
    """Say whether these statistics, by case and agent, include all that the folder's summary.json has now."""
    try:
        earlier = json.loads((folder / "summary.json").read_bytes())["cases"]
        return all(cases[case][agent] == found for case in earlier for agent, found in earlier[case].items())
    except FileNotFoundError:
        return True
    except (ValueError, KeyError, TypeError):
        return False
