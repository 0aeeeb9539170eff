import itertools

import numpy as np
import pytest
from scipy import stats

from asteroid_landing.experiments.scoring import statistics


def runs(*scores):
    """A case whose runs have these scores in each of three episodes."""
    return np.repeat(np.array(scores, dtype=float)[:, None], 3, axis=1)


def test_the_interquartile_mean_leaves_out_a_quarter_at_each_end():
    scores = {"a": runs(0.0, 0.1, 0.3, 0.4), "b": runs(0.5, 0.8, 0.9, 1.0)}
    assert statistics.interquartile_mean(scores).value == pytest.approx((0.3 + 0.4 + 0.5 + 0.8) / 4)


def test_a_case_with_more_runs_weighs_no_more():
    assert statistics.mean_score({"a": runs(1.0), "b": runs(0.0, 0.0, 0.0)}).value == pytest.approx(0.5)


def test_the_bootstrap_is_stratified_so_differences_between_cases_widen_nothing():
    assert statistics.interquartile_mean({"a": runs(0.2, 0.2), "b": runs(0.8, 0.8)}) == pytest.approx((0.5, 0.5, 0.5))


def test_the_intervals_over_runs_and_over_episodes_match_scipys():
    values = np.random.default_rng(0).random(40)
    expected = stats.bootstrap([values], np.mean, method="percentile", rng=1).confidence_interval
    for scores in (values[:, None], values[None]):
        assert statistics.mean_score({"a": scores})[1:] == pytest.approx(expected, abs=0.008)


def test_the_probability_of_improvement_is_mann_and_whitneys_mean_over_cases():
    random = np.random.default_rng(0)
    first, second = ({case: runs(*random.integers(5, size=size) / 4) for case in "abc"} for size in (5, 7))
    expected = np.mean([stats.mannwhitneyu(first[case][:, 0], second[case][:, 0]).statistic / 35 for case in first])
    found = statistics.probability_of_improvement(first, second)
    assert found.value == pytest.approx(expected) and found.low < expected < found.high
    assert statistics.probability_of_improvement(second, first).value == pytest.approx(1 - expected)


def test_agents_are_compared_on_the_same_episodes():
    scores = np.random.default_rng(0).random((1, 50)) / 2
    assert statistics.probability_of_improvement({"a": scores + 1e-3}, {"a": scores}) == (1, 1, 1)
    assert statistics.probability_of_improvement({"a": scores}, {"a": scores}) == (0.5, 0.5, 0.5)


def test_the_area_under_a_profile_is_the_mean():
    scores = {"a": runs(0.1, 0.7), "b": runs(0.35, 0.0)}
    thresholds = np.linspace(0, 1, 201)
    profile = statistics.performance_profile(scores, thresholds).value
    assert profile[0] == 0.75 and np.trapezoid(profile, thresholds) == pytest.approx(1.15 / 4, abs=0.005)


def test_many_agents_are_resampled_once_each_and_every_pair_is_as_if_alone(monkeypatch):
    random = np.random.default_rng(0)
    agents = [{case: random.random((size, 8)) for case in "ab"} for size in (1, 3, 2, 3, 5)]
    alone = [statistics.probability_of_improvement(*pair) for pair in itertools.combinations(agents, 2)]
    calls, resample = [], statistics._run_scores
    monkeypatch.setattr(statistics, "_run_scores", lambda *arguments: calls.append(1) or resample(*arguments))
    assert statistics.improvements(agents) == alone
    assert len(calls) == 5 * 2 * 2  # agents, cases, and the two sides of a pair
