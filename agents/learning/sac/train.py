"""SAC, from Stable-Baselines3."""

from typing import Any

from stable_baselines3 import SAC
from stable_baselines3.sac.policies import SACPolicy
from torch import nn

from asteroid_landing.agents.learning.common.learner import Job
from asteroid_landing.agents.learning.common.networks import layers_of, set_layers
from asteroid_landing.agents.learning.common.policy import Policy
from asteroid_landing.agents.learning.common.sb3_loop import learn, shared_arguments
from asteroid_landing.agents.learning.sac.settings import SACSettings
from asteroid_landing.envs.core.task import ResolvedTask

_WARM_LOG_STD = -2.5


def train(settings: SACSettings, job: Job) -> None:
    model = SAC(
        _ReluCriticPolicy,
        ent_coef=f"auto_{settings.temperature}",
        target_entropy=settings.target_entropy,
        tau=settings.tau,
        policy_kwargs={
            "net_arch": {"pi": list(settings.hidden), "qf": list(settings.critic)},
            "activation_fn": nn.Tanh,
            "optimizer_kwargs": {"fused": True},
        },
        **shared_arguments(settings, job),
    )
    actor: Any = model.actor
    if job.initial:
        set_layers([*actor.latent_pi, actor.mu], job.initial.layers)
        nn.init.zeros_(actor.log_std.weight)
        nn.init.constant_(actor.log_std.bias, _WARM_LOG_STD)
    learn(model, settings, job, lambda: mean_action(actor, job.rules), [actor.latent_pi, actor.mu])


class _ReluCriticPolicy(SACPolicy):
    """The actor has tanh, like every policy here. The critics are not saved, and fit far better with ReLU."""

    def make_critic(self, features_extractor: Any = None) -> Any:
        self.critic_kwargs["activation_fn"] = nn.ReLU
        return super().make_critic(features_extractor)


def mean_action(actor: Any, resolved: ResolvedTask) -> Policy:
    """Return the deterministic policy of the library's actor."""
    return Policy.for_task(layers_of([*actor.latent_pi, actor.mu]), resolved, output="tanh")
