"""The jobs of `score`: for each contestant and case, the trainings, a trial step, and the test episodes."""

import dataclasses
import functools
import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from asteroid_landing.agents import Agent, load_agent
from asteroid_landing.agents.learning import Learner
from asteroid_landing.agents.policy_file import Trained
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.options import Task
from asteroid_landing.envs.suite import BUDGETS, TEST_SEED, Case
from asteroid_landing.experiments.common.progress import Progress
from asteroid_landing.experiments.common.shipping import code_for
from asteroid_landing.experiments.common.workers import Failure, Workers
from asteroid_landing.experiments.evaluation.evaluate import Evaluation
from asteroid_landing.experiments.evaluation.loading import counted_in_steps
from asteroid_landing.experiments.evaluation.shards import SHARDS_FOLDER, ShardedEvaluation, fingerprint, task_facts
from asteroid_landing.experiments.runs.remote import slug, train_elsewhere, unpack_run
from asteroid_landing.experiments.runs.run_folder import RunFolder
from asteroid_landing.experiments.runs.training import Training
from asteroid_landing.experiments.scoring.contestants import Contestant, forbidden_input, refusal
from asteroid_landing.experiments.scoring.entries import Entry
from asteroid_landing.experiments.scoring.references import episode_scores, stored_reference

_log = logging.getLogger(__name__)


@dataclass(kw_only=True, eq=False)
class Attempt:
    """One contestant on one case, as its jobs finish. A run is known by its training seed, or by None."""

    contestant: Contestant
    case: Case
    label: str
    shards: dict[int | None, ShardedEvaluation] = field(default_factory=dict)
    steps: int = 0
    cannot_fly: str = ""
    error: str = ""
    """The error of a job. The attempt then has no entry, and a rerun tries it again."""

    def evaluations(self) -> Iterator[tuple[int | None, Evaluation]]:
        """Read each run's episodes back, in the order of the seeds."""
        if not (self.cannot_fly or self.error):
            for seed in sorted(self.shards, key=lambda seed: seed or 0):
                yield seed, self.shards[seed].evaluation()

    def entry(self) -> Entry:
        settings = self.contestant.settings
        if self.cannot_fly:
            return Entry.unflown(self.label, self.case.name, self.cannot_fly, settings)
        references = stored_reference(self.case).values
        runs = {seed: episode_scores(self.case, flown, references) for seed, flown in self.evaluations()}
        return Entry(
            agent=self.label,
            case=self.case.name,
            scores=np.array(list(runs.values())),
            settings=settings,
            seeds=tuple(seed for seed in runs if seed is not None),
            steps=self.steps or self.contestant.steps,
        )


@dataclass(kw_only=True, eq=False)
class Runner:
    """Queues the jobs. Finished trainings and shards are kept in `folder`, and are not run again."""

    folder: Path
    budget: str | int
    seeds: int
    device: str
    pool: Workers
    bar: Progress
    """It counts test episodes."""
    _resolved: dict[Task, ResolvedTask] = field(default_factory=dict)

    def begin(self, contestant: Contestant, case: Case) -> Attempt:
        """Queue an attempt's first jobs. It is complete when the pool has finished."""
        if isinstance(contestant.agent, Agent):
            attempt = Attempt(contestant=contestant, case=case, label=contestant.label)
            self._try(attempt, contestant.agent, None)
            return attempt
        budget = self.budget if isinstance(self.budget, str) else f"{self.budget:,} steps"
        attempt = Attempt(contestant=contestant, case=case, label=f"{contestant.label} ({budget})")
        for seed in range(self.seeds):
            self._train(attempt, contestant.agent, seed)
        return attempt

    def _resolve(self, task: Task) -> ResolvedTask:
        if task not in self._resolved:
            self._resolved[task] = task.resolve()
        return self._resolved[task]

    def _train(self, attempt: Attempt, learner: Learner, seed: int) -> None:
        case = attempt.case
        steps = case.steps[BUDGETS.index(self.budget)] if isinstance(self.budget, str) else self.budget
        if learner.unit == "steps":
            learner = dataclasses.replace(learner, steps=steps)  # type: ignore[call-arg]
        # Naming the action keeps a learner from choosing its own.
        options = {"action": case.test_task().action, **case.for_training, **attempt.contestant.training_options}
        try:
            training = Training.of(learner, case.name, seed, None, options, self._resolve)
        except ValueError as error:
            self._give_up(attempt, str(error))
            return
        training = dataclasses.replace(training, step_limit=steps)
        code = code_for(training.settings, training.resolved.task)
        key = fingerprint(task_facts(training.resolved), training.config["learner"], seed, steps, *code.digests())
        run = self.folder / "runs" / case.name / f"{slug(attempt.contestant.label)}-{seed}-{key[:8]}"

        def then(files: dict[str, bytes] | Failure | None) -> None:
            if isinstance(files, Failure):
                self._give_up(attempt, files)
                return
            if files is not None:
                unpack_run(files, run, self.folder / SHARDS_FOLDER)
            checkpoint, _ = RunFolder(run).load()
            attempt.steps = max(attempt.steps, checkpoint.steps if checkpoint else 0)
            self._try(attempt, load_agent(run), seed)

        if run.exists():
            then(None)
        else:
            self.pool.add(functools.partial(train_elsewhere, training, self.device), then, code)

    def _try(self, attempt: Attempt, agent: Agent, seed: int | None) -> None:
        """Queue the trial step, and after it the test episodes."""
        task = attempt.case.test_task()
        if reason := forbidden_input(agent, task):
            self._give_up(attempt, reason)
            return
        resolved = usual = self._resolve(task)
        if isinstance(agent, Trained) and agent.step not in (None, usual.briefing.step):
            trained = f"it was trained with a control period of {agent.step:g} s"
            try:
                resolved = self._resolve(task.replace(step=agent.step))
            except ValueError as error:
                self._give_up(attempt, f"{trained}, but {error}")
                return
            if counted := counted_in_steps(resolved, usual):
                self._give_up(
                    attempt, f"{trained}, and the case counts its {counted} in steps of {usual.briefing.step:g} s"
                )
                return
            _log.info(
                "%s flies %s at the control period of its training, %g s", attempt.label, attempt.case.name, agent.step
            )

        def then(reason: str | Failure) -> None:
            if reason:
                self._give_up(attempt, reason)
                return
            shards = attempt.shards[seed] = ShardedEvaluation(
                agent=agent,
                resolved=resolved,
                episodes=attempt.case.episodes,
                seed=TEST_SEED,
                device=self.device,
                recorded=0,
                folder=self.folder / SHARDS_FOLDER,
            )
            shards.start(self.pool, self.bar.update, functools.partial(self._note_error, attempt))

        self.pool.add(functools.partial(refusal, agent, resolved, self.device), then, code_for(agent, resolved.task))

    def _give_up(self, attempt: Attempt, reason: str | Failure) -> None:
        """Skip one run's episodes, because the agent cannot fly the case or because a job failed."""
        if isinstance(reason, Failure):
            self._note_error(attempt, reason)
        else:
            attempt.cannot_fly = reason
        self.bar.update(attempt.case.episodes)

    def _note_error(self, attempt: Attempt, failure: Failure) -> None:
        if not attempt.error:
            _log.warning("%s failed on %s: %s", attempt.label, attempt.case.name, failure.message)
        attempt.error = failure.message or "an error without a message"
