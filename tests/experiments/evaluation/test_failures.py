"""The dispersion ellipse, the conditions that go with failure, and the command that replays an episode."""

import csv
import dataclasses
import shlex

import numpy as np
import pytest
from scipy.stats import chi2, fisher_exact

from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import compare
from asteroid_landing.experiments.cli import main
from asteroid_landing.experiments.evaluation.dispersion import dispersion, outline
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.experiments.evaluation.failures import _log_chance, _Split, failure_factors
from asteroid_landing.experiments.evaluation.replay import replay_command
from asteroid_landing.physics import Vehicle
from helpers import Coast


@pytest.fixture(scope="module")
def resolved():
    return make_task("Landing-v0", time_limit=10, density_factor=(0.5, 2), weak_chance=0.5).resolve()


@pytest.fixture(scope="module")
def drawn(resolved):
    return evaluate(Coast(), resolved, range(400), seed=1)


def failing(evaluation, failed):
    return dataclasses.replace(evaluation, outcome=np.where(failed, "too_fast", "landed"))


def test_the_ellipse_is_that_of_a_known_normal_distribution(drawn):
    along, across = np.random.default_rng(0).normal(size=(2, 40_000)) * [[4.0], [1.0]]
    sine, cosine = np.sin(np.radians(30)), np.cos(np.radians(30))
    east, north = 5 + along * sine + across * cosine, -2 + along * cosine - across * sine
    contact = np.arange(40_000) >= 100
    east[~contact] = 1e6  # these escaped
    results = {"east_m": east, "north_m": north, "contact": contact}
    ellipse = dispersion(dataclasses.replace(failing(drawn, np.ones(40_000)), results=results))
    size = chi2.ppf(0.99, 2) ** 0.5
    expected = {"episodes": 39_900, "probability": 0.99, "east_m": 5, "north_m": -2, "azimuth_deg": 30}
    expected |= {"semi_major_m": 4 * size, "semi_minor_m": size, "share_inside": 0.99}
    assert ellipse == pytest.approx(expected, rel=0.02) and abs(ellipse["share_inside"] - 0.99) < 0.002
    offsets = outline(ellipse) - [east[contact].mean(), north[contact].mean()]
    squared = np.sum(offsets @ np.linalg.inv(np.cov(east[contact], north[contact])) * offsets, axis=1)
    np.testing.assert_allclose(squared, size**2)
    assert dispersion(drawn) is None  # none has reached the ground


def test_a_planted_cause_comes_first(resolved, drawn):
    chance = np.random.default_rng(0).random(400) < 0.03
    first, *_ = failure_factors(failing(drawn, chance | (drawn.draws["density_factor"] > 1.5)), resolved)
    assert (first["parameter"], first["relation"]) == ("density_factor", "above")
    assert first["value"] == pytest.approx(1.5, abs=0.05) and first["episodes"] + first["other_episodes"] == 400
    first, *_ = failure_factors(failing(drawn, drawn.draws["weak_direction"] == "y-"), resolved)
    assert (first["parameter"], first["value"], first["other_failures"]) == ("weak_direction", "y-", 0)


def test_failures_at_random_are_hardly_ever_explained(resolved, drawn):
    random = np.random.default_rng(0)
    alarms = [bool(failure_factors(failing(drawn, random.random(400) < 0.2), resolved)) for _ in range(40)]
    assert sum(alarms) <= 2


@pytest.mark.parametrize("table", [[[9, 3], [11, 77]], [[40, 0], [1, 900]], [[1, 0], [0, 5]]])
def test_the_chance_of_a_split_is_fishers(table):
    (failures, successes), (others, _) = table
    chance = _log_chance(_Split("", "", 0, failures + successes, failures), np.sum(table), failures + others)
    assert chance == pytest.approx(np.log(fisher_exact(table, alternative="greater").pvalue))


def test_the_replay_command_flies_the_worst_episode_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = {"density_factor": (0.5, 4), "spin_factor": 1.5, "max_speed": "20 cm/s", "position_noise": 0.01}
    options |= {"start_velocity": ((-1, -1e-5, -1), (1, 1, 1)), "tumbling": False, "reward_weights": {"throttle": 2}}
    found = compare({"law": "zem-zev:flight_time=20 min"}, episodes=40, seed=7, progress=False, **options)
    law = found.summary["agents"]["law"]
    assert law["failure_factors"][0]["parameter"] == "density_factor" and "body's density" in law["diagnosis"]
    worst = law["worst_episode"]
    flown = found.evaluations["law"]
    assert worst["episode"] == flown.miss.argmax() and worst["outcome"] != "landed"

    program, command, *arguments = shlex.split(worst["replay"])
    assert (program, command) == ("asteroid-landing", "render")
    assert main(["trajectory", *arguments]) == 0
    steps = list(csv.DictReader((tmp_path / "flight.csv").read_text().splitlines()))
    np.testing.assert_allclose([float(steps[-1][f"{axis}_m"]) for axis in "xyz"], flown.position[worst["episode"]])
    assert sum(float(step["reward"]) for step in steps) == pytest.approx(flown.total_reward[worst["episode"]])


def test_what_no_flag_can_hold_is_replayed_in_python():
    options = {"vehicle": Vehicle(), "gates": (9.0,), "delay": 1}
    call = replay_command("mssg", "HazardLanding-v0", 3, 1, options)
    assert call == "render('mssg', 'HazardLanding-v0', vehicle=vehicle, gates=(9.0,), delay=1, seed=1, episode=3)"
    assert replay_command(Coast(), "Landing-v0", 3, 1, {}) == "render(agent, 'Landing-v0', seed=1, episode=3)"
    assert "--allow-code" in replay_command("model.zip", "Landing-v0", 3, 1, {})
