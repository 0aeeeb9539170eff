"""Train a policy with the PPO of Stable-Baselines3."""

from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from asteroid_landing.agents.learning.policy import Policy
from asteroid_landing.agents.learning.settings import Monitor, PPOSettings, training_seed
from asteroid_landing.envs.sb3 import AsteroidVecEnv
from asteroid_landing.envs.task import Rules


def train_ppo(settings: PPOSettings, rules: Rules, *, seed: int, device: str, monitor: Monitor) -> Policy:
    env = AsteroidVecEnv(rules, settings.num_envs, device)
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # a network this small gains nothing from more, and one thread repeats exactly
    try:
        model = PPO(
            "MlpPolicy",
            env,
            learning_rate=lambda remaining: settings.learning_rate * max(remaining, 0.0),
            n_steps=settings.rollout,
            batch_size=min(settings.batch_size, settings.rollout * settings.num_envs),
            n_epochs=settings.epochs,
            gamma=settings.gamma,
            gae_lambda=settings.gae_lambda,
            clip_range=settings.clip_range,
            policy_kwargs={"net_arch": list(settings.hidden), "log_std_init": settings.log_std},
            seed=seed,
            device="cpu",
        )
        env.seed(training_seed(seed))
        model.set_logger(Logger(None, []))
        model.learn(settings.steps, callback=_Report(monitor, rules), log_interval=None)  # type: ignore[arg-type]
    finally:
        torch.set_num_threads(threads)
    return _mean_action(model.policy, rules)


def _mean_action(network: Any, rules: Rules) -> Policy:
    linear = [layer for layer in network.mlp_extractor.policy_net if isinstance(layer, torch.nn.Linear)]
    layers = [(layer.weight.detach().numpy(), layer.bias.detach().numpy()) for layer in [*linear, network.action_net]]
    return Policy(layers, observation=rules.task.observation, trained_on=rules.title)


class _Report(BaseCallback):
    def __init__(self, monitor: Monitor, rules: Rules) -> None:
        super().__init__()
        self._monitor = monitor
        self._rules = rules
        self._ended: list[dict[str, Any]] = []

    def _on_step(self) -> bool:
        for row in self.locals["dones"].nonzero()[0]:
            info = self.locals["infos"][row]
            self._ended.append(info | {"return": info["episode"]["r"], "length": info["episode"]["l"]})
        return True

    def _on_rollout_end(self) -> None:
        self._monitor.episodes(self.num_timesteps, self._ended)
        self._ended = []

    def _on_rollout_start(self) -> None:
        self._monitor.scalars(self.num_timesteps, self.logger.name_to_value)
        self._monitor.checkpoint(self.num_timesteps, _mean_action(self.model.policy, self._rules))

    _on_training_end = _on_rollout_start
