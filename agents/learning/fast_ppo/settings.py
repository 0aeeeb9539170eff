"""The settings of fast-ppo."""

import logging
from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar

from asteroid_landing.agents.learning.common.learner import DIRECT_ACTIONS, setting
from asteroid_landing.agents.learning.common.settings import NetworkSettings
from asteroid_landing.envs.options import Task

_FOR_PROPELLANT = "--steps 15000000 --num-envs 512 --hidden 64 64 --gamma 0.97 --horizon-growth 15 --final-log-std -3.2"

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class FastPPOSettings(NetworkSettings):
    """PPO whose rollouts and updates stay in tensors on the simulator's device. It lands in seconds."""

    name: ClassVar[str] = "fast-ppo"
    trainer: ClassVar[str] = "fast_ppo.train:train"
    actions: ClassVar[tuple[str, ...]] = ("continuous", "on-off", *DIRECT_ACTIONS)
    flies_teams: ClassVar[bool] = True

    steps: int = setting(600_000, 1)
    """The total number of environment steps, rounded up to whole updates."""
    hidden: tuple[int, ...] = (32, 32)
    """The widths of the hidden layers, of the actor and of the critic."""
    memory: bool = False
    """Make the actor's first hidden layer an LSTM."""
    privileged: bool = False
    """Show the critic the true state, gravity, spin, mass and engine. The actor never sees them."""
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
        if task.reward == "propellant" and self.gamma == FastPPOSettings.gamma and self.horizon_growth == 1:
            _log.warning("Saving propellant takes a longer horizon and a longer run; try %s", _FOR_PROPELLANT)
        return super().fitted(task, given)
