"""Train the model of model-based RL, on one episode after another."""

import dataclasses

import numpy as np

from asteroid_landing.agents.learning.common.learner import Checkpoint, Job
from asteroid_landing.agents.learning.mbrl.agent import Mbrl
from asteroid_landing.agents.learning.mbrl.dynamics_network import DynamicsNetwork, Samples
from asteroid_landing.agents.learning.mbrl.settings import MBRLSettings
from asteroid_landing.agents.rollout import run_episodes
from asteroid_landing.envs.core.batch import Batch


def train(settings: MBRLSettings, job: Job) -> None:
    weights = DynamicsNetwork(settings.network, settings.units).initial(job.random())
    agent = Mbrl(settings, weights, job.rules.title, training=True)
    batch = Batch(dataclasses.replace(job.rules, landers=1), 1, job.device)  # the dynamics need no neighbours
    steps = job.steps
    if job.resumed:
        _, arrays = job.resumed.policy.contents()
        agent.weights = arrays["weights"]
        agent.samples = Samples(**job.resumed.state)
    else:
        agent.begin(job.rules.briefing, 1)
        agent.weights = agent.model.untrained(job.random())

    def checkpoint(done: int) -> None:
        policy = Mbrl(settings, agent.weights, job.rules.title)
        job.monitor.checkpoint(Checkpoint(steps, done, policy, vars(agent.samples)))

    checkpoint(job.done)
    for episode in range(job.done, settings.episodes):
        results = run_episodes(agent, batch, job.episode_seed, [episode])
        if settings.keep:
            agent.weights = agent.model.weights[0].copy()
            agent.samples = agent.model.samples[0]
        steps += results.steps
        job.monitor.episodes(steps, results)
        if agent.model.prediction_errors:
            job.monitor.scalars(steps, {"train/one_step_error_m_s2": float(np.mean(agent.model.prediction_errors))})
        checkpoint(episode + 1)
