"""What the learners from Stable-Baselines3 share: their environment, reports, checkpoints and warm start."""

import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from torch import nn

from asteroid_landing.agents.learning.common import networks
from asteroid_landing.agents.learning.common.learner import Checkpoint, Job
from asteroid_landing.agents.learning.common.settings import OffPolicySettings, ReinforcementSettings
from asteroid_landing.agents.policy_file import Trained
from asteroid_landing.agents.rollout import EpisodeResults
from asteroid_landing.agents.torch_threads import one_thread
from asteroid_landing.envs.sb3 import AsteroidVecEnv

_CRITIC_ALONE = 0.05
"""After a warm start the actor is frozen for this share of the budget, or an untrained critic would wreck it."""

_OFF_POLICY_REPORT_INTERVAL = 64  # steps of each environment


def shared_arguments(settings: ReinforcementSettings, job: Job) -> dict[str, Any]:
    """Return the constructor arguments that all the algorithms take."""
    arguments = {
        "env": AsteroidVecEnv(job.rules, settings.num_envs, job.device, info="named", make_batch=job.batch),
        "learning_rate": lambda remaining: settings.learning_rate * max(remaining, 0.0),
        "batch_size": settings.batch_size,
        "gamma": settings.gamma,
        "seed": (job.seed + job.steps) % 2**32,
        "device": "cpu",
    }
    if isinstance(settings, OffPolicySettings):
        arguments |= {"buffer_size": settings.buffer_size, "n_steps": settings.n_step, "learning_starts": 0}
    return arguments


def learn(
    model: Any,
    settings: ReinforcementSettings,
    job: Job,
    policy: Callable[[], Trained],
    actor: Iterable[nn.Module] = (),
) -> None:
    """Train `model` up to its budget.

    Args:
        policy: returns its present deterministic policy.
        actor: the modules that are frozen at first after a warm start.
    """
    callback = _MonitorCallback(model, settings, job, policy, list(actor))
    if job.resumed:
        networks.restore(callback.parts, job.resumed.state)
    model.num_timesteps = job.steps
    model.env.seed(job.episode_seed + job.steps)  # the episodes in flight are not kept, so a resumed run gets new ones
    model.set_logger(Logger(None, []))
    with one_thread():
        model.learn(settings.steps - job.steps, callback=callback, log_interval=None, reset_num_timesteps=False)


def _columns(rows: list[dict[str, Any]]) -> dict[str, Any]:
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


class _MonitorCallback(BaseCallback):
    """Passes finished episodes, the library's curves and checkpoints on to the job's monitor."""

    def __init__(
        self,
        model: Any,
        settings: ReinforcementSettings,
        job: Job,
        policy: Callable[[], Trained],
        actor: list[nn.Module],
    ) -> None:
        super().__init__()
        self._settings = settings
        self._job = job
        self._policy = policy
        self._actor = actor
        self._ended: list[dict[str, Any]] = []
        self._reward_sums: list[dict[str, float]] = []
        self._env = model.env.unwrapped
        self._next_report = 0
        self._frozen_until = int(_CRITIC_ALONE * settings.steps) if job.initial else 0
        if job.resumed:
            self._frozen_until = int(job.resumed.state["still_until"])
        names = [name for group in model._get_torch_save_params() for name in group]
        self.parts = {name: operator.attrgetter(name)(model) for name in names}

    def _on_step(self) -> bool:
        for row in self.locals["dones"].nonzero()[0]:
            info = self.locals["infos"][row]
            ends = {key: info[key] for key in ("outcome", "miss", "speed", "fuel")}
            self._ended.append(ends | {"total_reward": info["episode"]["r"], "length": info["episode"]["l"]})
            self._reward_sums.append({name: sums[row] for name, sums in self._env.reward_sums.items()})
        return True

    def _on_rollout_start(self) -> None:
        settings = self._settings
        steps = self.model.num_timesteps
        self._env.set_progress(self._job.progress(steps / settings.steps))
        if isinstance(settings, OffPolicySettings):  # the replay buffer is not kept, so a resumed run fills it again
            filled = steps - self._job.steps >= settings.fill
            self.model.gradient_steps = settings.updates * filled  # type: ignore[attr-defined]
        if steps >= self._next_report:
            for module in self._actor:
                module.requires_grad_(steps >= self._frozen_until)
            self._report()
            if isinstance(settings, OffPolicySettings):
                self._next_report = steps + _OFF_POLICY_REPORT_INTERVAL * settings.num_envs

    def _on_training_end(self) -> None:
        self._report()

    def _report(self) -> None:
        monitor = self._job.monitor
        steps = self.model.num_timesteps
        if self.logger.name_to_value:
            monitor.scalars(steps, self.logger.name_to_value)
        if self._ended:
            monitor.episodes(steps, EpisodeResults(**_columns(self._ended), reward_sums=_columns(self._reward_sums)))
        self._ended = []
        self._reward_sums = []
        state = networks.saved(self.parts) | {"still_until": np.array(self._frozen_until)}
        monitor.checkpoint(Checkpoint(steps, steps, self._policy(), state))
