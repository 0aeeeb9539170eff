"""PPO (Schulman and others, 2017) whose rollouts and updates stay in tensors on the simulator's device.

Read from the top: the loop, the networks, a rollout, the advantages, the update. In shapes, T is the number of steps in
a rollout, N that of the environments, and H that of the actor's memory cells, which is zero without a memory.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn

from asteroid_landing.agents.learning.common import networks
from asteroid_landing.agents.learning.common.learner import Checkpoint, Job
from asteroid_landing.agents.learning.common.policy import Policy
from asteroid_landing.agents.learning.common.soap import LayerSoap
from asteroid_landing.agents.learning.fast_ppo.settings import FastPPOSettings
from asteroid_landing.agents.rollout import EpisodeResults
from asteroid_landing.agents.torch_threads import one_thread
from asteroid_landing.envs.core.batch import Batch

_CRITIC_ALONE = 0.05  # the share of the budget for which a warm start's actor is frozen, while the critic catches up
_LEAST_SPREAD = 1e-3  # as a share of the returns' size
_LARGEST_ADVANTAGE = 5.0  # in standard deviations


@one_thread()
def train(settings: FastPPOSettings, job: Job) -> None:
    steps = job.steps
    torch.manual_seed(int(job.random(steps).integers(2**63)))
    collector = Collector(settings, job)
    actor = Actor(settings, job, collector.outputs).to(collector.device)
    critic = Critic(collector.critic_inputs().shape[1], settings.hidden).to(collector.device)
    optimiser = LayerSoap([actor, critic])
    frozen_until = torch.tensor(int(_CRITIC_ALONE * settings.steps) if job.initial else 0)
    parts: networks.Parts = {"actor": actor, "critic": critic, "frozen_until": frozen_until, **optimiser.moments()}
    if job.resumed:
        networks.restore(parts, job.resumed.state)
    job.monitor.checkpoint(Checkpoint(steps, steps, actor.policy(job), networks.saved(parts)))

    while steps < settings.steps:
        progress = steps / settings.steps
        ramp = min(2 * progress, 1)
        gamma = 1 - (1 - settings.gamma) / settings.horizon_growth**ramp
        learning_rate = settings.learning_rate * (1 - progress)
        actor.std = math.exp(settings.log_std + progress * (settings.final_log_std - settings.log_std))
        actor.requires_grad_(steps >= int(frozen_until))

        rollout = collector.collect(actor, job.progress(progress))
        advantages, returns = estimate_advantages(rollout, critic, gamma, settings.gae_lambda)
        curves = update(actor, critic, optimiser, learning_rate, rollout, advantages, returns, settings)
        steps += rollout.rewards.numel()

        job.monitor.scalars(steps, curves)
        if (episodes := collector.finished_episodes()) is not None:
            job.monitor.episodes(steps, episodes)
        job.monitor.checkpoint(Checkpoint(steps, steps, actor.policy(job), networks.saved(parts)))


# The networks


def linear_layers(sizes: Sequence[int]) -> list[nn.Linear]:
    """Return layers between these widths. The last one starts near zero."""
    layers = [nn.Linear(*pair) for pair in itertools.pairwise(sizes)]
    for layer in layers:
        nn.init.normal_(layer.weight, std=(0.03 if layer is layers[-1] else 1.0) / layer.in_features**0.5)
    nn.init.zeros_(layers[-1].bias)
    return layers


def through(layers: Sequence[nn.Module], values: Tensor) -> Tensor:
    """Apply the layers, with tanh between them."""
    for layer in layers[:-1]:
        values = networks.tanh(layer(values))
    return layers[-1](values)


class Actor(nn.Module):
    """The policy: a Gaussian about the network's output, or for on-off actions a softmax of it."""

    def __init__(self, settings: FastPPOSettings, job: Job, actions: int) -> None:
        super().__init__()
        self.is_on_off = job.rules.task.action == "on-off"
        inputs = len(job.rules.observation_names)
        layers = linear_layers([inputs, *settings.hidden, actions])
        self.std = math.exp(settings.log_std)
        self.feedback = None
        if settings.memory:
            cells = settings.hidden[0]
            layers[0] = nn.Linear(inputs, 4 * cells)
            self.feedback = nn.Linear(cells, 4 * cells, bias=False)
            nn.init.zeros_(self.feedback.weight)
        self.layers = nn.ModuleList(layers)
        if job.initial:
            initial = networks.initial_layers(job.initial, job)
            networks.set_layers(layers, networks.as_lstm(initial) if settings.memory else initial)

    def forward(self, observations: Tensor, memory: Tensor, ended: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """Return the outputs (T, N, A) for observations (T, N, O), and the memory after them.

        Args:
            memory: (N, 2 H) the LSTM's hidden state and its cells, before the first step.
            ended: (T, N) the steps after which an environment begins a new episode, and so forgets.
        """
        layers = list(self.layers)
        if self.feedback is None:
            return through(layers, observations), memory
        history = []
        for step, from_inputs in enumerate(layers[0](observations)):
            hidden, cells = memory.chunk(2, dim=1)
            input_gate, forget_gate, candidate, output_gate = (from_inputs + self.feedback(hidden)).chunk(4, dim=1)
            cells = forget_gate.sigmoid() * cells + input_gate.sigmoid() * networks.tanh(candidate)
            hidden = output_gate.sigmoid() * networks.tanh(cells)
            history.append(hidden)
            memory = torch.cat([hidden, cells], dim=1)
            if ended is not None:
                memory = memory * ~ended[step, :, None]
        return through(layers[1:], torch.stack(history)), memory

    def sample(self, outputs: Tensor) -> Tensor:
        if self.is_on_off:
            return torch.multinomial(outputs.softmax(dim=1), 1)[:, 0]
        return outputs.add(torch.randn_like(outputs), alpha=self.std)

    def log_probability(self, outputs: Tensor, actions: Tensor) -> Tensor:
        """Return the log-probabilities (T, N) of actions, up to a constant."""
        if self.is_on_off:
            return outputs.log_softmax(dim=-1).gather(-1, actions[..., None])[..., 0]
        return (actions - outputs).square() @ outputs.new_full(outputs.shape[-1:], -0.5 / self.std**2)

    def policy(self, job: Job) -> Policy:
        """Return the actor without its exploration, as an agent."""
        feedback = None if self.feedback is None else self.feedback.weight.numpy(force=True)
        output = "on-off" if self.is_on_off else "clip"
        return Policy.for_task(networks.layers_of(self.layers), job.rules, output=output, feedback=feedback)


class Critic(nn.Module):
    """The value of a state and its spread. The network works in units of the returns' size, which it follows."""

    scale: Tensor

    def __init__(self, inputs: int, hidden: Sequence[int]) -> None:
        super().__init__()
        self.layers = nn.ModuleList(linear_layers([inputs, *hidden, 2]))
        self.register_buffer("scale", torch.ones(()))

    def forward(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        """Return the values, and the spreads: how far from its value a return is expected to be."""
        value, log_spread = through(list(self.layers), inputs).unbind(dim=-1)
        return self.scale * value, self.scale * (log_spread.exp() + _LEAST_SPREAD)

    @torch.no_grad()
    def rescale(self, returns: Tensor) -> None:
        """Move the unit towards the size of these returns, and keep the values (van Hasselt and others, 2016)."""
        scale = self.scale.lerp(returns.square().mean().sqrt().clamp(min=1e-6), 0.1)
        for parameter in self.layers[-1].parameters():
            parameter[0] *= self.scale / scale
        self.scale.copy_(scale)


def hidden_parameters(batch: Batch) -> Tensor:
    """Return what only a privileged critic sees (N, 19), in numbers that are at most about 1."""
    briefing = batch.resolved.briefing
    parameter = batch.simulator.parameters.read_tensor

    def compressed(vectors: Tensor, resolution: float) -> Tensor:
        length = vectors.norm(dim=1, keepdim=True).clamp(min=1e-30)
        return vectors / length * (length / resolution).log1p() / 3

    columns = [
        compressed(batch.read_state("position") - batch.read("site"), briefing.max_miss),
        compressed(batch.read_state("velocity"), briefing.max_speed / 2),
        compressed(batch.read_state("body_spin"), 1 / briefing.time_limit),
        parameter("gravity_scale")[:, None] - 1,
        parameter("sunlight")[:, None] - 1,
        batch.read_state("mass")[:, None] / batch.resolved.world.vehicle.wet_mass - 1,
        batch.read_state("engine_strength")[:, None] - 1,
        batch.read_state("engine_turn")[:, :3],
        parameter("weak_side") * (1 - parameter("weak_share")[:, None]),
    ]
    return torch.cat(columns, dim=1).float()


# A rollout


@dataclass(frozen=True, eq=False)
class Rollout:
    """T steps of N environments. Each field begins with the dimensions (T, N), but for the last."""

    observations: Tensor
    critic_inputs: Tensor
    outputs: Tensor
    actions: Tensor
    rewards: Tensor
    terminated: Tensor
    truncated: Tensor
    next_critic_inputs: Tensor
    """Those of the state that each step led to, before any reset."""
    first_memory: Tensor
    """The actor's memory (N, 2 H) before the first step."""


class Collector:
    """The environments, with the episodes that are under way in them."""

    def __init__(self, settings: FastPPOSettings, job: Job) -> None:
        self._settings = settings
        self._batch = job.batch(settings.num_envs, tensors=True)
        self._batch.set_progress(job.progress(job.steps / settings.steps))
        # The episodes in flight are not saved, so a resumed run gets new ones.
        first_seed = job.episode_seed + job.steps
        self._batch.reset(range(first_seed, first_seed + settings.num_envs))
        self._observations = self._batch.observe_state()
        self.device = self._observations.device
        self.outputs = spaces.flatdim(self._batch.spaces()[1])
        cells = settings.hidden[0] if settings.memory else 0
        self._memory = torch.zeros(settings.num_envs, 2 * cells, device=self.device)
        self._lengths = torch.zeros(settings.num_envs, dtype=torch.int64, device=self.device)
        self._returns = torch.zeros(settings.num_envs, dtype=torch.float64, device=self.device)
        self._ends: list[tuple[Tensor, dict[str, Tensor], dict[str, Tensor]]] = []

    def critic_inputs(self) -> Tensor:
        """Return the observations, then the hidden state of the actor's memory, then any privileged columns."""
        columns = [self._observations]
        if self._settings.memory:
            columns.append(self._memory.chunk(2, dim=1)[0])
        if self._settings.privileged:
            columns.append(hidden_parameters(self._batch))
        return torch.cat(columns, dim=1)

    @torch.no_grad()
    def collect(self, actor: Actor, progress: float) -> Rollout:
        """Fly one rollout, with the task's schedules at this share of the training."""
        batch = self._batch
        batch.set_progress(progress)
        first_memory = self._memory
        history = []
        for _ in range(self._settings.rollout):
            observations = self._observations
            critic_inputs = self.critic_inputs()
            outputs, self._memory = actor(observations[None], self._memory)
            actions = actor.sample(outputs[0])
            rewards = batch.step(actions if actor.is_on_off else actions.clamp(-1, 1))  # as its `Policy` will
            terminated, truncated = batch.flags()
            self._observations = batch.observe_state()
            self._lengths += 1
            self._returns += rewards
            led_to = self.critic_inputs()
            history.append((observations, critic_inputs, outputs[0], actions, rewards, terminated, truncated, led_to))
            ended = terminated | truncated
            if not ended.is_cpu or ended.any():  # to ask a GPU would be to wait for it
                self._restart(ended)
        columns = [torch.stack(column) for column in zip(*history, strict=True)]
        return Rollout(*columns, first_memory)  # type: ignore[call-arg]

    def _restart(self, ended: Tensor) -> None:
        """Note how the episodes of `ended` (N,) went, and begin their next ones."""
        batch = self._batch
        results = {name: batch.read(name) for name in ("outcome", "miss", "speed", "fuel")}
        results |= {"length": self._lengths, "total_reward": self._returns}
        self._ends.append((ended, results, batch.reward_sums()))
        batch.restart(ended)
        going_on = ~ended
        self._observations = batch.observe_state()
        self._memory = self._memory * going_on[:, None]
        self._lengths = self._lengths * going_on
        self._returns = self._returns * going_on

    def finished_episodes(self) -> EpisodeResults | None:
        """Bring the episodes that have ended since the last call to the host, if there are any."""
        if not self._ends:
            return None
        masks, results, reward_sums = zip(*self._ends, strict=True)
        self._ends = []
        ended = torch.cat(masks).nonzero()[:, 0]

        def of_ended(tables: Sequence[dict[str, Tensor]]) -> dict[str, Any]:
            return {name: torch.cat([table[name] for table in tables])[ended].numpy(force=True) for name in tables[0]}

        columns = of_ended(results)
        columns["outcome"] = np.array(self._batch.outcome_names, dtype=object)[columns["outcome"]]
        return EpisodeResults(**columns, reward_sums=of_ended(reward_sums)) if len(ended) else None


# The advantages


@torch.no_grad()
def estimate_advantages(rollout: Rollout, critic: Critic, gamma: float, gae_lambda: float) -> tuple[Tensor, Tensor]:
    """Return the generalised advantage estimates (T, N), and the returns (T, N) that the critic should learn.

    Each advantage is in units of its state's spread. Otherwise the few steps before a touchdown, whose returns differ
    the most, would drown out the rest of the flight. The spread does not depend on the action, so no action gains.
    """
    values, spreads = critic(rollout.critic_inputs)
    # A step mostly leads to the state of the next one. The last has no next one, and a truncated one is followed by a
    # new episode, so the states that those led to are valued apart.
    next_values = values.roll(-1, dims=0)
    is_cut = rollout.truncated.clone()
    is_cut[-1] = True
    next_values[is_cut] = critic(rollout.next_critic_inputs[is_cut])[0]
    advantages = rollout.rewards.float() + gamma * next_values * ~rollout.terminated - values
    carried = gamma * gae_lambda * ~(rollout.terminated | rollout.truncated)
    for step in reversed(range(len(advantages) - 1)):
        advantages[step].addcmul_(carried[step], advantages[step + 1])
    return advantages / spreads, advantages + values


# The update


def update(
    actor: Actor,
    critic: Critic,
    optimiser: LayerSoap,
    learning_rate: float,
    rollout: Rollout,
    advantages: Tensor,
    returns: Tensor,
    settings: FastPPOSettings,
) -> dict[str, float]:
    """Improve both networks on one rollout, and return the curves of the last minibatch."""
    critic.rescale(returns)
    advantages = (advantages - advantages.mean()) / (advantages.std(correction=0) + 1e-8)
    advantages = advantages.clamp(-_LARGEST_ADVANTAGE, _LARGEST_ADVANTAGE)
    old_log_probability = actor.log_probability(rollout.outputs, rollout.actions).detach()
    samples = [rollout.observations, rollout.critic_inputs, rollout.actions, old_log_probability, advantages, returns]
    # A minibatch is some of the columns. With a memory each is an environment's whole rollout, and otherwise one step.
    if not settings.memory:
        samples = [values.flatten(0, 1)[None] for values in samples]
    ended = rollout.terminated | rollout.truncated

    for _ in range(settings.epochs):
        for columns in torch.randperm(samples[0].shape[1], device=returns.device).chunk(settings.minibatches):
            minibatch = [_columns_of(values, columns) for values in samples]
            observations, critic_inputs, actions, old, advantage, target = minibatch
            if settings.memory:
                outputs, _ = actor(observations, rollout.first_memory[columns], ended[:, columns])
            else:
                outputs, _ = actor(observations, rollout.first_memory)
            log_ratio = actor.log_probability(outputs, actions) - old
            ratio = log_ratio.clamp(max=math.log(10)).exp()  # so that one unlikely action cannot swamp the rest
            clipped = ratio.clamp(1 - settings.clip_range, 1 + settings.clip_range)
            policy_loss = -torch.minimum(ratio * advantage, clipped * advantage).mean()

            value, spread = critic(critic_inputs)
            errors = (value - target).square()
            value_loss = (errors / spread.detach()).mean() / spread.detach().mean()
            spread_loss = (errors.detach().sqrt() / spread + spread.log()).mean()  # a Laplace likelihood

            (policy_loss + value_loss + 0.5 * spread_loss).backward()
            optimiser.step(learning_rate)

    curves = {
        "train/policy_gradient_loss": policy_loss,
        "train/value_loss": errors.mean(),
        "train/approx_kl": (ratio - 1 - ratio.log()).mean(),
        "train/clip_fraction": (ratio != clipped).float().mean(),
    }
    return dict(zip(curves, torch.stack(list(curves.values())).tolist(), strict=True))


def _columns_of(values: Tensor, columns: Tensor) -> Tensor:
    """Return `values[:, columns]`. Torch is much quicker at it along a first dimension."""
    return values[0].index_select(0, columns)[None] if len(values) == 1 else values[:, columns]
