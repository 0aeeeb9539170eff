"""Our own test cases for the predictors of other landers, after Silvestrini (2020)."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from asteroid_landing.agents import Agent
from asteroid_landing.agents.per_briefing import briefed
from asteroid_landing.agents.prediction.simple import WINDOW
from asteroid_landing.agents.prediction.tracks import NeighbourTracker
from asteroid_landing.agents.rollout import run_episodes
from asteroid_landing.envs import Briefing, Navigation
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.physics.dynamics.one_step import Dynamics

AHEAD = 5


def prediction_errors(
    agent: Agent, resolved: ResolvedTask, predictors: Iterable[str], episodes: int, seed: int = 1
) -> dict[str, np.ndarray]:
    """Return each predictor's median error (m) after 1 to 5 steps, over every full window of the agent's flights."""
    batch = Batch(resolved, episodes * resolved.landers)
    briefing = resolved.briefing
    steps = []

    def record(observation: object, navigation: Navigation) -> None:
        steps.append(
            (np.hstack([navigation.position, navigation.velocity]), batch.state()["position"], navigation.flying)
        )

    run_episodes(agent, batch, seed, np.arange(episodes).repeat(resolved.landers), record)
    measured, true, flying = map(np.array, zip(*steps, strict=True))
    model = Dynamics.rotating(briefing.gravity, briefing.spin, briefing.pivot, briefing.step)
    medians = {}
    for predictor in predictors:
        tracker = NeighbourTracker(predictor, model, briefing, batch.num_envs, 1)
        errors = []
        for now in range(len(steps) - AHEAD):
            rows = np.flatnonzero(flying[now + AHEAD])
            if len(rows):
                ahead = tracker.predict(rows, measured[now, rows, None], AHEAD)[:, :, 0, :3]
                if now >= WINDOW - 1:
                    errors.append(np.linalg.norm(ahead - true[now + 1 : now + 1 + AHEAD, rows].swapaxes(0, 1), axis=-1))
        medians[predictor] = np.median(np.concatenate(errors), axis=0)
    return medians


def violation_rate(agent: Agent, other: Agent, resolved: ResolvedTask, episodes: int, seed: int = 1) -> float:
    """Return the fraction of episodes that break the separation, if `agent` has one lander and `other` the rest."""
    batch = Batch(resolved, episodes * resolved.landers)
    mixed = _Mixed(briefed(agent, batch), briefed(other, batch), np.arange(batch.num_envs) % resolved.landers == 0)
    outcomes = run_episodes(mixed, batch, seed, np.arange(episodes).repeat(resolved.landers)).outcome
    return float(np.mean((outcomes == "too_close").reshape(episodes, -1).any(axis=1)))


class _Mixed(Agent):
    """One agent for the rows of `is_first`, and another for the rest."""

    needs_briefing = False

    def __init__(self, first: Agent, other: Agent, is_first: np.ndarray) -> None:
        self._parts = (first, is_first), (other, ~is_first)

    def begin(self, briefing: Briefing, rows: int) -> None:
        for agent, _ in self._parts:
            agent.begin(briefing, rows)

    def reset(self, mask: np.ndarray, navigation: Navigation) -> None:
        for agent, own in self._parts:
            agent.reset(mask & own, navigation)

    def act(self, observation: np.ndarray, navigation: Navigation) -> np.ndarray:
        first, other = (
            agent.act(observation, dataclasses.replace(navigation, flying=navigation.flying & own))
            for agent, own in self._parts
        )
        return np.where(self._parts[0][1][:, None], first, other)
