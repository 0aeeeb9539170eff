"""Double Q-learning, on the DQN of Stable-Baselines3."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN
from torch import nn

from asteroid_landing.agents.learning.common.learner import Job
from asteroid_landing.agents.learning.common.networks import initial_layers, layers_of, set_layers
from asteroid_landing.agents.learning.common.policy import Policy
from asteroid_landing.agents.learning.common.sb3_loop import learn, shared_arguments
from asteroid_landing.agents.learning.double_dqn.settings import DoubleDQNSettings
from asteroid_landing.envs.mdp.actions import ON_OFF


def train(settings: DoubleDQNSettings, job: Job) -> None:
    model = DoubleDQN(
        "MlpPolicy",
        target_update_interval=settings.target_interval * settings.num_envs,
        exploration_initial_eps=settings.exploration if job.initial else 1.0,
        exploration_final_eps=settings.exploration,
        exploration_fraction=0.1,
        policy_kwargs={
            "net_arch": list(settings.hidden),
            "activation_fn": nn.Tanh,
            "optimizer_kwargs": {"fused": True},
        },
        **shared_arguments(settings, job),
    )
    if job.initial:
        for network in (model.q_net, model.q_net_target):
            set_layers(network.q_net, initial_layers(job.initial, job))

    def greedy_policy() -> Policy:
        return Policy.for_task(layers_of(model.q_net.q_net), job.rules, output="on-off")

    learn(model, settings, job, greedy_policy)


def double_target(online: nn.Module, frozen: nn.Module, sample: Any, discount: Any) -> torch.Tensor:
    """Return the targets (N, 1). One network picks the next action and the other values it, against overestimation."""
    with torch.no_grad():
        best = online(sample.next_observations).argmax(dim=1, keepdim=True)
        return sample.rewards + (1 - sample.dones) * discount * frozen(sample.next_observations).gather(1, best)


class DoubleDQN(DQN):
    """The library's DQN with double Q-learning's target."""

    def train(self, gradient_steps: int, batch_size: int = 100) -> None:
        assert self.replay_buffer is not None
        optimiser = self.policy.optimizer
        self._update_learning_rate(optimiser)
        for _ in range(gradient_steps):
            sample = self.replay_buffer.sample(batch_size)
            discount = self.gamma if sample.discounts is None else sample.discounts
            values = self.q_net(sample.observations).gather(1, sample.actions.long())
            loss = nn.functional.huber_loss(values, double_target(self.q_net, self.q_net_target, sample, discount))
            optimiser.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(self.q_net.parameters(), self.max_grad_norm)
            optimiser.step()
            self.logger.record("train/loss", loss.item())

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> Any:
        """Let each environment explore on its own. The library would have all of them do so in the same step."""
        actions, state = self.policy.predict(observation, state, episode_start, deterministic=True)
        if not deterministic:
            exploring = (torch.rand(actions.shape) < self.exploration_rate).numpy()
            actions = np.where(exploring, torch.randint(len(ON_OFF), actions.shape).numpy(), actions)
        return actions, state
