"""Run a sweep: train and evaluate every combination on workers, keep what is finished, and write one report."""

import functools
import json
import logging
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from asteroid_landing.agents import Agent, load_agent
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.common.outputs import keep_earlier, output_folder
from asteroid_landing.experiments.common.progress import Progress, progress_bar
from asteroid_landing.experiments.common.records import plain, versions, write_json
from asteroid_landing.experiments.common.shipping import code_for
from asteroid_landing.experiments.common.workers import Failure, Workers, check_device, workers
from asteroid_landing.experiments.evaluation.loading import at_own_step, fixes_step, warn_of_options_that_none_uses
from asteroid_landing.experiments.evaluation.shards import (
    SCORES_MARK,
    SHARDS_FOLDER,
    ShardedEvaluation,
    fingerprint,
    task_facts,
)
from asteroid_landing.experiments.evaluation.summary import further_headings, summarise, text_table, write_episodes
from asteroid_landing.experiments.evaluation.trajectories import TRAJECTORIES_FILE, join_trajectories, require_parquet
from asteroid_landing.experiments.runs.curves import learning_curves
from asteroid_landing.experiments.runs.remote import slug, train_elsewhere, unpack_run
from asteroid_landing.experiments.runs.training import Training
from asteroid_landing.experiments.sweeps.sweep_file import Case, SweepPlan, Variant, read_sweep

SUMMARY_FORMAT = 1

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
    with output_folder(out or f"sweeps/{path.stem}", "", _is_earlier_sweep) as folder, workers(cluster) as pool:
        for name in ("runs", SHARDS_FOLDER):
            (folder / name).mkdir(parents=True, exist_ok=True)
        total = len(plan.cases) * len(plan.variants) * plan.episodes
        with progress_bar(total=total, desc=path.stem, unit="episode", disable=not progress) as bar:
            runner = _SweepRunner(plan, folder, device, trajectories, pool, bar)
            for case in plan.cases:
                runner.begin(case)
            pool.finish()
            summary = runner.write()
            write_sweep_report(folder / "report.html", summary, runner.curves())
    return Sweep(folder, summary)


def _is_earlier_sweep(folder: Path) -> bool:
    """Say whether a sweep made this folder. That of `score` may have runs and shards too."""
    shards = folder / SHARDS_FOLDER
    return (folder / "runs").is_dir() and shards.is_dir() and not (shards / SCORES_MARK).exists()


@dataclass(eq=False)
class _SweepRunner:
    """The state of a sweep under way. The keys of its dicts are the labels of a case and a variant."""

    plan: SweepPlan
    folder: Path
    device: str
    trajectories: bool
    pool: Workers
    bar: Progress
    shards: dict[tuple[str, str], ShardedEvaluation] = field(default_factory=dict)
    runs: dict[tuple[str, str], Path] = field(default_factory=dict)
    failures: dict[tuple[str, str], str] = field(default_factory=dict)

    def begin(self, case: Case) -> None:
        """Queue the first job of every variant on this case."""
        resolve = functools.cache(lambda task: task.resolve())  # every variant of a case shares its body
        agents = [variant.agent for variant in self.plan.variants]
        warn_of_options_that_none_uses(make_task(case.task, **case.options), agents)
        for variant in self.plan.variants:
            try:
                resolved = resolve(make_task(case.task, **case.options).for_testing())
                if isinstance(variant.agent, Agent):
                    self._evaluate(case, variant, resolved, variant.agent)
                else:
                    training = Training.of(variant.agent, case.task, variant.seed or 0, None, case.options, resolve)
                    self._train(case, variant, resolved, training)
            except (ValueError, OSError, TypeError) as error:
                self._fail(case, variant, Failure.of(error), self.plan.episodes)

    def _fail(self, case: Case, variant: Variant, failure: Failure, skipped: int = 0) -> None:
        if (case.label, variant.label) not in self.failures:
            _log.warning("%s failed on %s: %s", variant.label, case.label, failure.message)
        self.failures[case.label, variant.label] = failure.message
        self.bar.update(skipped)

    def _train(self, case: Case, variant: Variant, resolved: ResolvedTask, training: Training) -> None:
        """Queue a training unless its run is there, and after it the evaluation."""
        code = code_for(training.settings, training.resolved.task)
        key = fingerprint(task_facts(training.resolved), training.config["learner"], variant.seed, *code.digests())
        run = self.folder / "runs" / slug(case.label) / f"{slug(variant.label)}-{key[:8]}"
        self.runs[case.label, variant.label] = run

        def then(files: dict[str, bytes] | Failure) -> None:
            if isinstance(files, Failure):
                self._fail(case, variant, files, self.plan.episodes)
                return
            unpack_run(files, run, self.folder / SHARDS_FOLDER)
            self._evaluate(case, variant, resolved, load_agent(run))

        if run.exists():
            self._evaluate(case, variant, resolved, load_agent(run))
        else:
            self.pool.add(functools.partial(train_elsewhere, training, self.device), then, code)

    def _evaluate(self, case: Case, variant: Variant, resolved: ResolvedTask, agent: Agent) -> None:
        task = make_task(case.task, **case.options).for_testing()
        shards = ShardedEvaluation(
            agent=agent,
            resolved=at_own_step(
                agent, task, resolved, is_fixed=fixes_step(case.task, case.options), label=variant.label
            ),
            episodes=self.plan.episodes,
            seed=self.plan.episode_seed,
            device=self.device,
            recorded=0,
            folder=self.folder / SHARDS_FOLDER,
            trajectories=self.trajectories,
        )
        self.shards[case.label, variant.label] = shards
        shards.start(self.pool, self.bar.update, functools.partial(self._fail, case, variant))

    def _keys(self) -> list[tuple[str, str]]:
        """Return the labels of every case and variant, in the sweep file's order."""
        return [(case.label, variant.label) for case in self.plan.cases for variant in self.plan.variants]

    def curves(self) -> dict[str, dict[str, Any]]:
        """Return the learning curves of the sweep's own runs, by case and agent."""
        runs: dict[str, dict[str, Path]] = {}
        for case, agent in self._keys():
            if (case, agent) in self.runs:
                runs.setdefault(case, {})[agent] = self.runs[case, agent]
        return {case: learning_curves(folders) for case, folders in runs.items()}

    def write(self) -> dict[str, Any]:
        """Write episodes.csv and summary.json in the sweep file's order, and return the summary.

        One evaluation is in memory at a time.
        """
        finished = [key for key in self._keys() if key not in self.failures]
        cases: dict[str, dict[str, Any]] = {}
        further = []
        for case, agent in finished:
            shards = self.shards[case, agent]
            run = self.runs.get((case, agent))
            evaluation = shards.evaluation()
            further += further_headings(evaluation)
            statistics = summarise(evaluation, shards.resolved, shards.agent)
            statistics["run"] = run and run.relative_to(self.folder).as_posix()
            cases.setdefault(case, {})[agent] = statistics
        if not self._has_earlier_results(plain(cases)):
            joined = [TRAJECTORIES_FILE] if self.trajectories else []
            keep_earlier(self.folder, ["report.html", "summary.json", "episodes.csv", *joined])
        rows = ((key, self.shards[key].evaluation()) for key in finished)
        write_episodes(self.folder / "episodes.csv", ["case", "agent"], rows, further=further)
        self._write_trajectories(finished)

        failed = [key for key in self._keys() if key in self.failures]
        summary = {
            "format": SUMMARY_FORMAT,
            "title": self.plan.title,
            "episodes": self.plan.episodes,
            "seed": self.plan.episode_seed,
            "cases": cases,
            "failures": [{"case": case, "agent": agent, "error": self.failures[case, agent]} for case, agent in failed],
            "versions": versions(),
        }
        write_json(self.folder / "summary.json", summary)
        return plain(summary)

    def _has_earlier_results(self, cases: dict[str, dict[str, Any]]) -> bool:
        """Say whether these statistics, by case and agent, include all that the folder's summary.json has now."""
        try:
            earlier = json.loads((self.folder / "summary.json").read_bytes())["cases"]
            return all(cases[case][agent] == found for case in earlier for agent, found in earlier[case].items())
        except FileNotFoundError:
            return True
        except (ValueError, KeyError, TypeError):
            return False

    def _write_trajectories(self, finished: list[tuple[str, str]]) -> None:
        path = self.folder / TRAJECTORIES_FILE
        if self.trajectories and finished:
            parts = [self.shards[case, agent].trajectory_files(case=case, agent=agent) for case, agent in finished]
            join_trajectories(path, [part for some in parts for part in some])
        elif path.exists():
            _log.warning("%s is from an earlier run of this sweep; give --trajectories to write it again", path)
