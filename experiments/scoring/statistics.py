"""The statistics of Agarwal, Schwarzer, Castro, Courville and Bellemare (2021), with 95 % bootstrap intervals.

An agent's scores are given by case, each as an array (R, E) of R runs on E episodes. A run's score is its mean over the
episodes. The bootstrap is stratified: it draws runs within each case. We draw the episodes too, or an agent that is
not trained, and so has one run, would have no interval.
"""

import functools
import itertools
import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import trim_mean

RESAMPLES = 2000
THRESHOLDS = np.linspace(0, 1, 51)

ByCase = Mapping[str, np.ndarray]


class Estimate(NamedTuple):
    """A statistic and the ends of its interval. All three are numbers, or all are arrays."""

    value: Any
    low: Any
    high: Any


def mean_score(scores: ByCase) -> Estimate:
    """Return the mean over the runs of all cases."""
    return _estimate(lambda runs: runs.mean(axis=1), scores)


def interquartile_mean(scores: ByCase) -> Estimate:
    """Return the mean of the middle half of the runs of all cases."""
    return _estimate(lambda runs: trim_mean(runs, 0.25, axis=1), scores)


def performance_profile(scores: ByCase, thresholds: np.ndarray = THRESHOLDS) -> Estimate:
    """Return the share (T,) of all runs that score above each threshold."""
    return _estimate(lambda runs: (runs[:, :, None] > thresholds).mean(axis=1), scores)


def probability_of_improvement(first: ByCase, second: ByCase) -> Estimate:
    """Return the chance that a run of `first` beats one of `second` on a case drawn at random. A tie counts half."""
    return improvements([first, second])[0]


def improvements(agents: Sequence[ByCase]) -> list[Estimate]:
    """Return `probability_of_improvement` for each pair in `itertools.combinations`. Each agent is resampled once."""
    pairs = list(itertools.combinations(range(len(agents)), 2))
    if not pairs:
        return []
    totals = np.zeros((len(pairs), 1 + RESAMPLES))
    for case in agents[0]:
        ours, theirs = ([_run_scores(case, one[case], stream).T.copy() for one in agents] for stream in (0, 1))
        for total, (first, second) in zip(totals, pairs, strict=True):
            total += (0.5 + 0.5 * np.sign(ours[first][:, None] - theirs[second])).mean(axis=(0, 1))
    return [_with_interval(total / len(agents[0])) for total in totals]


def _estimate(statistic: Callable[[np.ndarray], np.ndarray], scores: ByCase) -> Estimate:
    """Apply a statistic of rows of run scores. Runs are repeated until every case has as many, and so weighs alike."""
    count = math.lcm(*(len(runs) for runs in scores.values()))
    by_case = [np.tile(_run_scores(case, runs), count // len(runs)) for case, runs in scores.items()]
    return _with_interval(statistic(np.hstack(by_case)))


def _run_scores(case: str, scores: np.ndarray, stream: int = 0) -> np.ndarray:
    """Return the runs' scores (1 + RESAMPLES, R): first as they are, and then in each resample.

    All agents get the same draws of a case's episodes, since they flew the same ones. Each `stream` has its own draws
    of runs.
    """
    runs, episodes = scores.shape
    key = zlib.crc32(case.encode())
    means = _episode_counts(key, episodes) @ scores.T / episodes
    drawn = np.random.default_rng([key, 1 + stream]).integers(runs, size=means.shape)
    # Rounding keeps a tie a tie, in whatever order a sum was taken.
    return np.vstack([scores.mean(axis=1), np.take_along_axis(means, drawn, axis=1)]).round(12)


@functools.lru_cache(maxsize=32)
def _episode_counts(key: int, episodes: int) -> np.ndarray:
    """Return how often each episode is drawn in each resample (RESAMPLES, E)."""
    return np.random.default_rng(key).multinomial(episodes, np.full(episodes, 1 / episodes), RESAMPLES).astype(float)


def _with_interval(values: np.ndarray) -> Estimate:
    low, high = np.percentile(values[1:], [2.5, 97.5], axis=0)
    return Estimate(values[0], low, high)
