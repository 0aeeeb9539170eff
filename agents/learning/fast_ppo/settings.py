"""The settings of fast-ppo."""

import logging
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, ClassVar

from asteroid_landing.agents.learning.common.learner import (
    DIRECT_ACTIONS,
    OFF_UNLESS_NEEDED,
    OpenWidths,
    is_open,
    setting,
)
from asteroid_landing.agents.learning.common.settings import NetworkSettings, needs_long_horizon
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.options import Task

# Saving propellant shows only over a whole descent, and under little noise.
_LONG_HORIZON: dict[str, Any] = {
    "steps": 3_000_000,
    "hidden": (64, 64),
    "learning_rate": 5e-3,
    "gamma": 0.97,
    "horizon_growth": 20,
    "gae_lambda": 0.93,
    "log_std": -2.0,
    "final_log_std": -3.4,
}
# A network that lands already is easily ruined, so it goes on with small steps and next to no noise.
_FINE_TUNING = {"steps": 1_000_000, "learning_rate": 1e-4, "gamma": 0.9985, "horizon_growth": 1}
_FINE_TUNING |= {"log_std": -4.5, "final_log_std": -4.5}

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class FastPPOSettings(NetworkSettings):
    """PPO whose rollouts and updates stay in tensors on the simulator's device. It lands in seconds."""

    name: ClassVar[str] = "fast-ppo"
    trainer: ClassVar[str] = "fast_ppo.train:train"
    actions: ClassVar[tuple[str, ...]] = ("continuous", "on-off", *DIRECT_ACTIONS)
    flies_teams: ClassVar[bool] = True
    sets_progress: ClassVar[bool] = True

    steps: int = setting(600_000, 1)
    """The total number of environment steps, rounded up to whole updates."""
    hidden: tuple[int, ...] = OpenWidths((32, 32))
    """The widths of the hidden layers, of the actor and of the critic."""
    memory: bool = False
    """Make the actor's first hidden layer an LSTM."""
    privileged: bool = OFF_UNLESS_NEEDED
    """Show the critic the true state, gravity, spin, mass and engine. The actor never sees them. By default this is on
    where the task needs a long horizon and hides any of those."""
    num_envs: int = setting(128, 1)
    """The number of environments that run in parallel."""
    rollout: int = setting(32, 1)
    """The number of steps that each environment takes between updates."""
    epochs: int = setting(2, 1)
    """The number of passes over each rollout."""
    minibatches: int = setting(4, 1)
    """The number of gradient steps in each pass."""
    learning_rate: float = setting(1e-2, positive=True)
    """The learning rate of the optimiser, SOAP, at the start. It falls linearly to zero."""
    gamma: float = setting(0.95, 0, 1)
    """The discount factor for each step, at the start."""
    horizon_growth: float = setting(1.0, 1)
    """The factor by which the horizon, 1 / (1 - gamma), grows over the first half of the run."""
    gae_lambda: float = setting(0.85, 0, 1)
    """The lambda of generalised advantage estimation."""
    clip_range: float = setting(0.2, positive=True)
    """The furthest that an update may move the probability ratio from 1."""
    log_std: float = setting(-1.2, -20, 5)
    """The logarithm of the action noise's standard deviation at the start."""
    final_log_std: float = setting(-2.5, -20, 5)
    """The logarithm of that deviation at the end. It changes linearly in between."""

    def fitted(self, task: Task, given: Collection[str]) -> Task:
        if task.reward == "propellant" and "init" not in given and is_open(self.gamma):
            _log.warning("reward='propellant' is hard to learn from scratch; 'potential', as in Landing-v1, is not")
        return super().fitted(task, given)

    def task_defaults(self, resolved: ResolvedTask, *, fine_tuning: bool) -> dict[str, Any]:
        if not (needs_long_horizon(resolved) or (fine_tuning and resolved.task.reward == "propellant")):
            return {}
        config = resolved.config
        is_partly_hidden = config.uncertainty.is_uncertain or config.sensors.is_noisy or config.sensors.delay > 0
        defaults = _LONG_HORIZON | {"privileged": is_partly_hidden}
        if fine_tuning:
            return defaults | _FINE_TUNING
        if not is_open(self.steps) and self.steps < 2_000_000:  # a short run needs more updates from its steps
            return defaults | {"num_envs": 64, "epochs": 3}
        return defaults
