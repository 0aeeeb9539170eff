"""Clone an agent with DAgger: the student flies, and the teacher says what it would have done."""

import math

import numpy as np
import torch

from asteroid_landing.agents.base import Agent
from asteroid_landing.agents.learning.common import networks
from asteroid_landing.agents.learning.common.learner import Checkpoint, Job
from asteroid_landing.agents.learning.common.policy import Policy
from asteroid_landing.agents.learning.imitation.settings import ImitationSettings, load_teacher
from asteroid_landing.agents.per_briefing import briefed
from asteroid_landing.agents.rollout import run_episodes
from asteroid_landing.agents.torch_threads import one_thread
from asteroid_landing.envs import Briefing, Navigation
from asteroid_landing.envs.core.batch import Batch

_HUBER_WIDTH = 0.03
"""Errors above this share of the maximum thrust count linearly, so that a teacher's switches do not swamp the fit."""


def train(settings: ImitationSettings, job: Job) -> None:
    teacher = load_teacher(settings.teacher, job.rules.task)
    if isinstance(teacher, Policy):  # one of another task fails here, before the first checkpoint makes a run folder
        teacher.act(np.zeros((1, len(job.rules.observation_names))))
    network = networks.perceptron(job, settings.hidden)
    optimiser = torch.optim.Adam(network.parameters(), fused=True)
    parts: networks.Parts = {"network": network, "optimiser": optimiser}
    dataset = np.zeros((0, len(job.rules.observation_names) + 3), dtype=np.float32)
    if job.resumed:
        networks.restore(parts, job.resumed.state)
        dataset = job.resumed.state["lessons"]
    batch = job.batch(settings.flights)
    steps = job.steps

    def checkpoint(done: int) -> Policy:
        student = Policy.for_task(networks.layers_of(network), job.rules)
        job.monitor.checkpoint(Checkpoint(steps, done, student, networks.saved(parts) | {"lessons": dataset}))
        return student

    student = checkpoint(job.done)
    for number in range(job.done, settings.rounds):
        random = job.random(number)
        mixed = _MixedPolicy(teacher, student, batch, settings.teacher_share**number, random)
        results = run_episodes(mixed, batch, job.episode_seed, number * batch.num_envs + np.arange(batch.num_envs))
        dataset = np.vstack([dataset, *mixed.records], dtype=np.float32)
        steps += results.steps
        with one_thread():
            error = _fit(network, optimiser, torch.from_numpy(dataset), settings, number, random)
        job.monitor.episodes(steps, results)
        job.monitor.scalars(steps, {"train/thrust_error": error})
        student = checkpoint(number + 1)


class _MixedPolicy(Agent):
    """At each step, each lander follows the teacher with probability `share`, and otherwise the student."""

    needs_briefing = False

    def __init__(
        self, teacher: Agent, student: Policy, batch: Batch, share: float, random: np.random.Generator
    ) -> None:
        self.observation = student.observation
        self._batch = batch
        self._teacher = briefed(teacher, batch)
        self._student = student
        self._share = share
        self._random = random
        self.records: list[np.ndarray] = []
        """For each step, the observations beside the teacher's commands, (R, O + 3)."""

    def begin(self, briefing: Briefing, rows: int) -> None:
        self._teacher.begin(briefing, rows)

    def reset(self, mask: np.ndarray, navigation: Navigation) -> None:
        self._teacher.reset(mask, navigation)

    def act(self, observation: np.ndarray, navigation: Navigation) -> np.ndarray:
        taught = self._teacher.act(observation, navigation)
        if self._teacher.observation is None:  # or it has the student's axes already
            taught = self._batch.to_action_axes(taught)
        self.records.append(np.hstack([observation, taught])[navigation.flying])
        obeys = self._random.random((len(taught), 1)) < self._share
        return np.where(obeys, taught, self._student.act(observation))


def _fit(
    network: torch.nn.Module,
    optimiser: torch.optim.Optimizer,
    dataset: torch.Tensor,
    settings: ImitationSettings,
    number: int,
    random: np.random.Generator,
) -> float:
    """Take the gradient steps of round `number`, and return the mean error as a share of the maximum thrust."""
    for update in range(settings.updates):
        progress = (number + update / settings.updates) / settings.rounds
        networks.set_rate(optimiser, settings.learning_rate * math.cos(progress * math.pi / 2) ** 2)
        sample = dataset[torch.from_numpy(random.integers(len(dataset), size=settings.batch_size))]
        loss = torch.nn.functional.smooth_l1_loss(network(sample[:, :-3]), sample[:, -3:], beta=_HUBER_WIDTH)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    with torch.no_grad():
        return float((network(dataset[:, :-3]) - dataset[:, -3:]).norm(dim=1).mean())
