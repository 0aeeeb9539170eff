"""Search for the matrix and the offset of action = clip(matrix @ observation + offset).

The search has two stages. The first gives each observed vector one gain, the same on every axis, which leaves so few
numbers that it soon lands. The second goes on from there with every entry free. In shapes, P is the number of
candidates, A the width of the action and O that of the observation.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from asteroid_landing.agents.adapters import FunctionPolicy
from asteroid_landing.agents.learning.common.learner import Checkpoint, Job
from asteroid_landing.agents.learning.common.policy import Policy
from asteroid_landing.agents.learning.dps.searches import Evolution
from asteroid_landing.agents.learning.linear.settings import LinearSettings
from asteroid_landing.agents.rollout import EpisodeResults, run_episodes
from asteroid_landing.envs import Briefing

_FIRST_STAGE = 0.4  # of the budget
_FIRST_GAINS = {"offset": -0.4, "velocity": -0.7}
_FIRST_SPREAD = 0.12
_FEW_GAINS = 12
_SECOND_SPREAD = 0.015
_LARGEST_GAIN = 2.0  # more is charged for, or some searches run off to a thrust that chatters at its limits
_BEST_SUCCESS = 4.0  # the utility of the most frugal success; that of a failure is below zero


def train(settings: LinearSettings, job: Job) -> None:
    team = job.rules.landers
    episodes_each = math.ceil(settings.flights / team)
    batch = job.batch(settings.population * episodes_each * team)
    (width,) = batch.spaces()[1].shape or ()
    shape = (width, len(job.rules.observation_names) + 1)  # the last column is the offset
    tied, first_gains = _tied_gains(job.rules.observation_names, shape)
    steps = job.steps
    state = dict(job.resumed.state) if job.resumed else {}
    generation = int(state.get("generations", 0))
    is_free = bool(state.get("is_free", False))

    def matrices(points: np.ndarray) -> np.ndarray:
        return (points if is_free else points @ tied).reshape(-1, *shape)

    def utility(points: np.ndarray, group: int) -> np.ndarray:
        nonlocal steps
        episodes = np.repeat(group * episodes_each + np.arange(episodes_each), team)
        policy = FunctionPolicy(lambda observation: _feedback(matrices(points), observation))
        results = run_episodes(policy, batch, job.episode_seed, np.tile(episodes, len(points)))
        steps += results.steps
        job.monitor.episodes(steps, results)
        excess = np.maximum(np.abs(matrices(points)) - _LARGEST_GAIN, 0).sum(axis=(1, 2))
        return _utilities(results, job.rules.briefing, len(points)) - excess

    def checkpoint() -> None:
        (matrix,) = matrices(search.best)
        policy = Policy.for_task([(matrix[:, :-1], matrix[:, -1])], job.rules)
        progress = {"generations": np.array(generation), "is_free": np.array(is_free)}
        job.monitor.checkpoint(Checkpoint(steps, steps, policy, search.state() | progress))

    spread = _FIRST_SPREAD * min(1.0, math.sqrt(_FEW_GAINS / len(tied)))  # or the sum of many would saturate
    search = Evolution(first_gains @ tied if is_free else first_gains, settings.population, spread, job.random())
    if job.resumed:
        search.restore(state)
    checkpoint()
    while steps < settings.steps:
        if not is_free and steps >= _FIRST_STAGE * settings.steps:
            search = Evolution(search.best @ tied, settings.population, _SECOND_SPREAD, job.random())
            is_free = True
        curves = search.advance(utility, generation, job.random(generation, 1))
        generation += 1
        job.monitor.scalars(steps, {f"train/{name}": value for name, value in curves.items()})
        checkpoint()


def _tied_gains(names: Sequence[str], shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Return the flat matrices (K, A (O + 1)) that the first stage mixes, and their first gains (K,).

    Where the action is no vector in space, or the observation has none, every entry has a gain of its own.
    """
    width, columns = shape
    firsts = {name.removeprefix("site_"): column for column, name in enumerate(names)}
    vectors = {name.removesuffix("_x"): column for name, column in firsts.items() if name.endswith("_x")}
    if width != 3 or not vectors.keys() & _FIRST_GAINS.keys():
        return np.eye(width * columns), np.zeros(width * columns)
    feedbacks = [np.eye(width, columns, column) for column in vectors.values()]
    offsets = [np.outer(axis, np.eye(columns)[-1]) for axis in np.eye(width)]
    gains = [_FIRST_GAINS.get(name, 0.0) for name in vectors] + [0.0] * width
    return np.reshape(feedbacks + offsets, (len(gains), -1)), np.array(gains)


def _feedback(matrices: np.ndarray, observation: Any) -> np.ndarray:
    """Return the actions (N, A) of matrices (P, A, O + 1), each of which flies one of P equal blocks of rows."""
    state = observation["state"] if isinstance(observation, Mapping) else observation
    blocks = state.reshape(len(matrices), -1, state.shape[1])
    actions = blocks @ matrices[:, :, :-1].mT + matrices[:, None, :, -1]
    return np.clip(actions, -1.0, 1.0).reshape(len(state), -1)


def _utilities(results: EpisodeResults, briefing: Briefing, candidates: int) -> np.ndarray:
    """Return each candidate's mean utility (P,).

    A success counts by its propellant against the least of any candidate in that episode, or by its miss if nothing is
    burned. A failure counts by how far it is from the limits, which leads the search to its first success.
    """
    landed = results.landed.reshape(candidates, -1)
    spent = (results.fuel if results.fuel.any() else results.miss).reshape(candidates, -1) + 1e-12
    least = spent.min(axis=0, where=landed, initial=np.inf)
    errors = np.log1p(results.miss / briefing.max_miss) + np.log1p(results.speed / briefing.max_speed)
    return np.where(landed, _BEST_SUCCESS * least / spent, -errors.reshape(candidates, -1)).mean(axis=1)
