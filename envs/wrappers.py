"""Observation wrappers that put an estimator between the sensors and the policy."""

import dataclasses
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.episodes import OBSERVATION_BOUND
from asteroid_landing.envs.onboard.navigation_filter import NavigationFilter
from asteroid_landing.physics import PointMassGravity
from asteroid_landing.physics.vehicles.vehicle import as_given, limited


class _Observer:
    """The estimator and the observation space that the single and the vector wrapper share."""

    def __init__(self, env: Any, estimator: str) -> None:
        if not isinstance(getattr(env.unwrapped, "_batch", None), Batch) or env.unwrapped._batch.tensors:
            raise ValueError("an estimator wraps an environment of asteroid-landing with the NumPy backend")
        batch: Batch = env.unwrapped._batch
        if batch.resolved.task.provides("pictures"):
            raise ValueError("an estimator wraps flat observations, which a task with a camera does not have")
        if batch.resolved.task.hides_state or not batch.resolved.task.provides("thrust"):
            raise ValueError(
                f"an estimator follows a measured, powered flight, which {batch.resolved.task.name} is not"
            )
        briefing = batch.resolved.briefing
        if batch.resolved.world.alternatives:  # one model has to serve every shape
            briefing = dataclasses.replace(briefing, gravity=PointMassGravity(briefing.gravity.mu, device="cpu"))
        self._batch = batch
        self._vehicle = briefing.vehicle
        self._filter = NavigationFilter(estimator, briefing, batch.num_envs)
        # "rbf" learns an acceleration, which is observed in fifths of what full thrust gives.
        self._scale = 5 * briefing.vehicle.wet_mass / briefing.vehicle.max_thrust if estimator == "rbf" else 1.0
        self.names = (*batch.resolved.observation_names, *self._filter.names)
        own_space: Any = batch.spaces()[0]
        learned_bounds = np.full(len(self._filter.names), OBSERVATION_BOUND, dtype=np.float32)
        bounds = np.append(own_space.high, learned_bounds)
        self.space = gym.spaces.Box(-bounds, bounds)

    def __call__(self) -> np.ndarray:
        """Update the estimator with the latest measurement, and return the observations (N, D)."""
        batch = self._batch
        navigation = batch.navigation()
        restarted = navigation.time == 0
        if restarted.any():
            self._filter.reset(restarted, navigation, batch.read("site"))
        assert navigation.command is not None
        throttle = as_given(limited(navigation.command, 1.0), self._vehicle)
        estimate = self._filter.update(navigation, throttle)
        learned = np.clip(self._scale * self._filter.learned, -OBSERVATION_BOUND, OBSERVATION_BOUND)
        return np.hstack([batch.observe_as(estimate.position, estimate.velocity), learned], dtype=np.float32)


class EstimatedObservation(gym.ObservationWrapper[np.ndarray, Any, np.ndarray], gym.utils.RecordConstructorArgs):
    """A wrapper that observes the estimated state, followed by what the estimator has learned.

    Args:
        estimator: "ekf", "rbf", "joint", "rls" or "hopfield".
    """

    def __init__(self, env: gym.Env[np.ndarray, Any], estimator: str = "ekf") -> None:
        gym.utils.RecordConstructorArgs.__init__(self, estimator=estimator)
        gym.ObservationWrapper.__init__(self, env)
        self._observer = _Observer(env, estimator)
        self.observation_space = self._observer.space
        self.observation_names = self._observer.names

    def observation(self, observation: np.ndarray) -> np.ndarray:
        return self._observer()[0]


class VectorEstimatedObservation(VectorWrapper):
    """The `EstimatedObservation` wrapper for the native vector environment, with one batched estimator."""

    def __init__(self, env: VectorEnv, estimator: str = "ekf") -> None:
        super().__init__(env)
        if env.metadata.get("autoreset_mode") == AutoresetMode.SAME_STEP:
            raise ValueError("an estimator needs the autoreset mode NextStep or Disabled, to see each episode's end")
        self.estimator = estimator
        self._observer = _Observer(env, estimator)
        self.single_observation_space = self._observer.space
        self.observation_names = self._observer.names
        self.observation_space = batch_space(self._observer.space, env.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[np.ndarray, dict[str, Any]]:
        _, info = self.env.reset(seed=seed, options=options)
        return self._observer(), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        _, rewards, terminated, truncated, info = self.env.step(actions)
        return self._observer(), rewards, terminated, truncated, info
