"""PPO, from Stable-Baselines3."""

from typing import Any

from stable_baselines3 import PPO
from torch import nn

from asteroid_landing.agents.learning.common.learner import Job
from asteroid_landing.agents.learning.common.networks import QuickTanh, initial_layers, layers_of, set_layers
from asteroid_landing.agents.learning.common.policy import Policy
from asteroid_landing.agents.learning.common.sb3_loop import learn, shared_arguments
from asteroid_landing.agents.learning.ppo.settings import PPOSettings
from asteroid_landing.envs.core.task import ResolvedTask


def train(settings: PPOSettings, job: Job) -> None:
    policy_options = {
        "net_arch": list(settings.hidden),
        "log_std_init": settings.log_std,
        "activation_fn": QuickTanh,
        "optimizer_kwargs": {"eps": 1e-5, "fused": True},
    }
    model = PPO("MlpPolicy", policy_kwargs=policy_options, **ppo_arguments(settings, job))
    if job.initial:
        set_layers(actor_of(model.policy), initial_layers(job.initial, job))
    learn(model, settings, job, lambda: mean_action(model.policy, job.rules), actor_of(model.policy))


def ppo_arguments(settings: PPOSettings, job: Job) -> dict[str, Any]:
    return shared_arguments(settings, job) | {
        "n_steps": settings.rollout,
        "batch_size": min(settings.batch_size, settings.rollout * settings.num_envs),
        "n_epochs": settings.epochs,
        "gae_lambda": settings.gae_lambda,
        "clip_range": settings.clip_range,
    }


def actor_of(network: Any) -> list[nn.Module]:
    return [*network.mlp_extractor.policy_net, network.action_net]


def output_of(resolved: ResolvedTask) -> str:
    """Return how the last layer becomes an action on this task. See `Policy`."""
    return "on-off" if resolved.task.action == "on-off" else "clip"


def mean_action(network: Any, resolved: ResolvedTask) -> Policy:
    """Return the deterministic policy of the library's actor-critic network."""
    return Policy.for_task(layers_of(actor_of(network)), resolved, output=output_of(resolved))
