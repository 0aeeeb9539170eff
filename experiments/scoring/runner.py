"""The jobs of `score`: for each contestant and case, the trainings, a trial step, and the test episodes."""

import dataclasses
import functools
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from asteroid_landing.agents import Agent
from asteroid_landing.agents.learning import Learner
from asteroid_landing.agents.policy_file import Trained
from asteroid_landing.envs.core.options import is_in_site_axes
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.options import Task
from asteroid_landing.envs.registry import make_task
from asteroid_landing.envs.suite import BUDGETS, TEST_SEED, Case
from asteroid_landing.experiments.evaluation.evaluate import Evaluation
from asteroid_landing.experiments.evaluation.loading import counted_in_steps
from asteroid_landing.experiments.jobs import CannotFlyError, Job
from asteroid_landing.experiments.runs.remote import slug
from asteroid_landing.experiments.runs.run_folder import RunFolder
from asteroid_landing.experiments.runs.training import Training
from asteroid_landing.experiments.scoring.contestants import Contestant, forbidden_input
from asteroid_landing.experiments.scoring.entries import Entry
from asteroid_landing.experiments.scoring.references import episode_scores, stored_reference

_log = logging.getLogger(__name__)


@dataclass(eq=False)
class Attempt:
    """One contestant on one case. Attempts share `resolve`, so that each case's body is loaded once."""

    contestant: Contestant
    case: Case
    budget: str | int
    seeds: int
    resolve: Callable[[Task], ResolvedTask]

    @property
    def label(self) -> str:
        if isinstance(self.contestant.agent, Agent):
            return self.contestant.label
        budget = self.budget if isinstance(self.budget, str) else f"{self.budget:,} steps"
        return f"{self.contestant.label} ({budget})"

    @functools.cached_property
    def jobs(self) -> dict[int | None, Job]:
        """A learner's job for each training seed, or an agent's one job under None."""
        agent = self.contestant.agent
        return {
            seed: Job(
                agent=agent if isinstance(agent, Agent) else functools.partial(self._training, agent, seed or 0),
                task=self._test_task,
                episodes=self.case.episodes,
                seed=TEST_SEED,
                label=f"{self.label} on {self.case.name}",
                run_name=f"{self.case.name}/{slug(self.contestant.label)}-{seed}",
                has_trial=True,
            )
            for seed in ([None] if isinstance(agent, Agent) else range(self.seeds))
        }

    @property
    def error(self) -> str:
        """The error of a job. The attempt then has no entry, and a rerun tries it again."""
        return next((job.error for job in self.jobs.values() if job.error), "")

    @property
    def cannot_fly(self) -> str:
        return next((job.cannot_fly for job in self.jobs.values() if job.cannot_fly), "")

    def evaluations(self) -> Iterator[tuple[int | None, Evaluation]]:
        """Read each run's episodes back, in the order of the seeds."""
        if not (self.cannot_fly or self.error):
            yield from ((seed, job.shards.evaluation()) for seed, job in self.jobs.items())

    def entry(self) -> Entry:
        settings = self.contestant.settings
        if self.cannot_fly:
            return Entry.unflown(self.label, self.case.name, self.cannot_fly, settings)
        references = stored_reference(self.case).values
        checkpoints = [RunFolder(job.run).load()[0] for job in self.jobs.values() if job.run]
        return Entry(
            agent=self.label,
            case=self.case.name,
            scores=np.array([episode_scores(self.case, flown, references) for _, flown in self.evaluations()]),
            settings=settings,
            seeds=tuple(seed for seed in self.jobs if seed is not None),
            steps=max((checkpoint.steps for checkpoint in checkpoints if checkpoint), default=self.contestant.steps),
        )

    def _training(self, learner: Learner, seed: int) -> Training:
        case = self.case
        steps = case.steps[BUDGETS.index(self.budget)] if isinstance(self.budget, str) else self.budget
        if learner.unit == "steps":
            learner = dataclasses.replace(learner, steps=steps)  # type: ignore[call-arg]
        # Naming the action keeps a learner from choosing its own.
        options = {"action": case.test_task().action, **case.for_training, **self.contestant.training_options}
        try:
            training = Training.of(
                learner, make_task(case.name, **case.for_learning), seed, None, options, self.resolve
            )
        except ValueError as error:
            raise CannotFlyError(error) from None
        return dataclasses.replace(training, step_limit=steps)

    def _test_task(self, agent: Agent) -> ResolvedTask:
        """Return the case at the control period of the agent's training, if that changes nothing else."""
        task = self.case.test_task()
        # The site's axes and an agent's own past tell it nothing that the state and the briefing do not.
        seen = task.observing(agent.observation) if is_in_site_axes(agent.observation) else task
        if reason := forbidden_input(agent, seen):
            raise CannotFlyError(reason)
        usual = self.resolve(task)
        if not isinstance(agent, Trained) or agent.step in (None, usual.briefing.step):
            return usual
        trained = f"it was trained with a control period of {agent.step:g} s"
        try:
            own = self.resolve(task.replace(step=agent.step))
        except ValueError as error:
            raise CannotFlyError(f"{trained}, but {error}") from None
        if counted := counted_in_steps(own, usual):
            raise CannotFlyError(f"{trained}, and the case counts its {counted} in steps of {usual.briefing.step:g} s")
        _log.info("%s flies %s at the control period of its training, %g s", self.label, self.case.name, agent.step)
        return own
