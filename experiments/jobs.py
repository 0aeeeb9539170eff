"""The job runner of `compare`, `sweep` and `score`: train on workers, then evaluate in shards, and keep the results."""

import functools
import logging
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from asteroid_landing.agents import Agent, load_agent
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.experiments.common.progress import Progress
from asteroid_landing.experiments.common.shipping import code_for
from asteroid_landing.experiments.common.workers import Failure, Workers, workers
from asteroid_landing.experiments.evaluation.shards import SHARDS_FOLDER, Shards, fingerprint, task_facts
from asteroid_landing.experiments.evaluation.trial import refusal
from asteroid_landing.experiments.runs.remote import train_elsewhere, unpack_run
from asteroid_landing.experiments.runs.training import Training

_log = logging.getLogger(__name__)


class CannotFlyError(ValueError):
    """An agent is not admitted to a task. That is a result, and no failure of its job."""


@dataclass(kw_only=True, eq=False)
class Job:
    """One agent on episodes 0 to `episodes` - 1 of `seed`. The runner fills in the fields from `run` on."""

    agent: Agent | Callable[[], Training]
    """The agent, or what makes the training that gives it."""
    task: ResolvedTask | Callable[[Agent], ResolvedTask]
    """The task, or what chooses it once the agent is there."""
    episodes: int
    seed: int
    label: str = ""
    """The agent and the case, for a warning as soon as the job fails. With none, the caller reports the error."""
    run_name: str = ""
    """The path of its training under runs/. A hash of the settings is added."""
    recorded: int = 0
    """How many of the first episodes to keep in full."""
    has_trial: bool = False
    """Whether one step is flown first, so that an error there counts as `cannot_fly`."""

    run: Path | None = field(default=None, init=False)
    shards: Shards = field(init=False, repr=False)
    """Its episodes. A job that has an `error` or `cannot_fly` may have none."""
    cannot_fly: str = field(default="", init=False)
    error: str = field(default="", init=False)


def run_jobs(
    jobs: Collection[Job],
    folder: Path,
    *,
    cluster: str | None,
    device: str,
    title: str,
    progress: bool,
    trajectories: bool = False,
) -> None:
    """Run jobs on a cluster, or in a process for each core. One that fails stops no other.

    Trainings and shards are kept in `folder` as they finish, and those that it has already are not run again.
    """
    total = sum(job.episodes for job in jobs)
    with workers(cluster) as pool, Progress(total, title, "episode", disable=not progress) as bar:
        runner = _Runner(folder, device, trajectories, pool, bar)
        for job in jobs:
            runner.attempt(job, runner.begin)
        pool.finish()


@dataclass(frozen=True)
class _Runner:
    """Each method queues one stage of a job, and has the next stage called with the result."""

    folder: Path
    device: str
    trajectories: bool
    pool: Workers
    bar: Progress

    def attempt(self, job: Job, stage: Callable[..., None], *arguments: Any) -> None:
        """Begin a stage, or end the job if it cannot be begun."""
        try:
            stage(job, *arguments)
        except CannotFlyError as error:
            job.cannot_fly = str(error)
            self.bar.update(job.episodes)
        except (ValueError, OSError, TypeError) as error:
            self._fail(job, Failure.of(error), job.episodes)

    def begin(self, job: Job) -> None:
        if isinstance(job.agent, Agent):
            self._try_out(job, job.agent)
            return
        training = job.agent()
        config = training.config
        code = code_for(training.settings, training.resolved.task)
        limit = [training.step_limit] if training.step_limit else []
        key = fingerprint(task_facts(training.resolved), config["learner"], config["seed"], *limit, *code.digests())
        run = job.run = self.folder / "runs" / f"{job.run_name}-{key[:8]}"

        def load(job: Job) -> None:
            self._try_out(job, load_agent(run))

        def keep(files: dict[str, bytes] | Failure) -> None:
            if isinstance(files, Failure):
                self._fail(job, files, job.episodes)
            else:
                unpack_run(files, run, self.folder / SHARDS_FOLDER)
                self.attempt(job, load)

        if run.exists():
            load(job)
        else:
            self.pool.add(functools.partial(train_elsewhere, training, self.device), keep, code)

    def _try_out(self, job: Job, agent: Agent) -> None:
        resolved = job.task if isinstance(job.task, ResolvedTask) else job.task(agent)
        job.shards = Shards(
            agent=agent,
            resolved=resolved,
            episodes=job.episodes,
            seed=job.seed,
            recorded=job.recorded,
            folder=self.folder / SHARDS_FOLDER,
            trajectories=self.trajectories,
        )
        if job.has_trial:
            trial = functools.partial(refusal, agent, resolved, self.device)
            self.pool.add(trial, functools.partial(self.attempt, job, self._evaluate), job.shards.code)
        else:
            self._evaluate(job)

    def _evaluate(self, job: Job, trial: str | Failure = "") -> None:
        if isinstance(trial, Failure):
            raise ValueError(trial.message)
        if trial:
            raise CannotFlyError(trial)

        def keep(shard: range, result: Any) -> None:
            if isinstance(result, Failure):
                self._fail(job, result, len(shard))
            else:
                job.shards.write(shard, *result)
                self.bar.update(len(shard))

        missing = job.shards.missing()
        self.bar.update(job.episodes - sum(map(len, missing)))
        for shard in missing:
            self.pool.add(job.shards.flight(shard, self.device), functools.partial(keep, shard), job.shards.code)

    def _fail(self, job: Job, failure: Failure, skipped: int) -> None:
        if job.label and not job.error:
            _log.warning("%s failed: %s", job.label, failure.message)
        job.error = job.error or failure.message or "an error without a message"
        self.bar.update(skipped)
