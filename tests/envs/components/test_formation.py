"""Formation-v0, its agents, and the predictors of other landers."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from asteroid_landing.agents import load_agent
from asteroid_landing.envs import make_parallel_env, make_sb3_env
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import compare, render, train
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.experiments.published.neighbours import prediction_errors, violation_rate
from asteroid_landing.physics.bodies.sites import local_axes
from helpers import BRIEF

TASK = "Formation-v0"


def share(outcome, agent, episodes, **options):
    flown = evaluate(load_agent(agent), make_task(TASK, **options).resolve(), range(episodes), seed=1)
    return np.mean(flown.outcome == outcome)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{"landers": 2}, {"landers": 8, "action": "on-off", "beams": 2}])
def test_pettingzoos_own_tests_pass(options):
    env = make_parallel_env(**options)
    parallel_api_test(env, num_cycles=250)
    parallel_seed_test(lambda: make_parallel_env(**options))
    env.reset(seed=0)
    twin, actions = copy.deepcopy(env), {agent: env.action_space(agent).sample() for agent in env.agents}
    np.testing.assert_equal(env.step(actions), twin.step(actions))


def meeting(gap, speed, device="auto", **options):
    """Landers 0 and 1 pass each other in the middle of the first step. Lander 2 is far off."""
    batch = Batch(make_task(TASK, landers=3, **options).resolve(), 3, device)
    briefing = batch.resolved.briefing
    axes = local_axes(briefing.normal)
    position = briefing.site + np.array([[-5 * speed, 0, 300], [5 * speed, gap, 300], [0, 200, 300]]) @ axes
    batch.reset([0] * 3, {"position": position, "velocity": np.outer([speed, -speed, 0], axes[0])})
    return batch, batch.step(np.zeros((3, 3)))


def test_separation_is_checked_within_a_step(device):
    batch, rewards = meeting(9.6, 4.0, device)
    assert np.linalg.norm(np.subtract(*batch.state()["position"][:2])) > 35
    assert batch.results()["outcome"].tolist() == ["too_close", "too_close", "aborted"]
    assert [flags.tolist() for flags in batch.flags()] == [[True, True, False], [False, False, True]]
    assert rewards[:2].max() < -20 < -1 < rewards[2]
    assert not np.any(meeting(10.4, 4.0, device)[0].flags())


def test_a_lander_sees_the_others_noisy_states_nearest_first_and_never_their_sites():
    batch, _ = meeting(30.0, 0.1)
    navigation, true = batch.navigation(), batch.state()["position"]
    np.testing.assert_array_equal(navigation.neighbours[1, :, :3], navigation.position[[2, 0]])
    assert 0.01 < np.abs(navigation.position - true).max() < 0.5
    seen = dict(zip(batch.resolved.observation_names, batch.observe().T, strict=True))
    for rank, other in enumerate((1, 2)):
        direction, way = (
            np.array([seen[f"neighbour_{rank}_direction_{axis}"][0] for axis in "xyz"]),
            true[other] - true[0],
        )
        np.testing.assert_allclose(direction / np.linalg.norm(direction), way / np.linalg.norm(way), atol=0.02)
    assert not seen["neighbour_2_direction_x"].any()
    before = batch.observe()
    batch._episodes.write("site", np.zeros(3), np.array([False, True, True]))
    np.testing.assert_array_equal(batch.observe_as(navigation.position, navigation.velocity)[0], before[0])


def test_sites_are_apart_and_a_team_flies_the_same_in_any_batch(monkeypatch):
    monkeypatch.setenv("ASTEROID_LANDING_THREADS", "3")
    resolved = make_task(TASK, landers=7).resolve()
    many, one = Batch(resolved, 7 * 1001), Batch(resolved, 7)
    many.reset([2] * many.rows, {"episode": np.arange(1001).repeat(7)})
    one.reset([2] * 7, {"episode": 500})
    sites = many.read("site").reshape(-1, 7, 3)
    assert np.linalg.norm(sites - np.roll(sites, 1, axis=1), axis=-1).min() > 25 and len(set(many.places())) == 24
    for _ in range(3):
        np.testing.assert_array_equal(many.step(np.zeros((many.rows, 3)))[3500:3507], one.step(np.zeros((7, 3))))
        np.testing.assert_array_equal(many.observe()[3500:3507], one.observe())


def test_in_the_vector_adapters_a_team_ends_and_restarts_as_one():
    venv, first_down = make_sb3_env(TASK, 4, seed=0, landers=2), []
    venv.reset()
    actions = np.outer([1, -0.1, 0, 0], -venv.briefing.normal)
    while not (step := venv.step(actions))[2][0]:
        first_down.append(step[1][0] == 0)
        assert step[2][0] == step[2][1] and step[2][2] == step[2][3]
    assert sum(first_down) > 3 and step[2][1] and step[3][0]["outcome"] == "too_fast"
    for attempt, message in [
        (lambda: make_sb3_env(TASK, 6), "multiple of 4"),
        (lambda: gym.make(f"AsteroidLanding/{TASK}"), "make_parallel_env"),
        (lambda: make_parallel_env(landers=9), "from 2 to 8"),
        (lambda: make_parallel_env(start_radius=50), "could start too close"),
        (lambda: train("dps", TASK), "lone landers"),
    ]:
        with pytest.raises(ValueError, match=message):
            attempt()


@pytest.mark.parametrize("episodes", [2, pytest.param(100, marks=pytest.mark.long)])
def test_the_potential_field_keeps_apart_landers_that_otherwise_meet(episodes):
    flown = evaluate(load_agent("potential-field"), make_task(TASK).resolve(), range(episodes), seed=1)
    assert "too_close" not in flown.outcome and np.mean(flown.outcome == "landed") >= 0.9
    assert (
        share("too_close", "potential-field:repulsion=0", episodes) >= 0.3
        and share("too_close", "zem-zev", episodes) >= 0.3
    )


@pytest.mark.parametrize("episodes", [1, pytest.param(100, marks=pytest.mark.long)])
def test_the_planner_keeps_separation_with_inverse_rl(episodes):
    assert share("landed", "mpc", episodes) >= 0.95


def test_the_planner_also_avoids_a_lander_that_makes_no_way():
    resolved, careless = make_task(TASK, landers=2).resolve(), load_agent("zem-zev")
    assert violation_rate(careless, careless, resolved, 2) > 0
    assert violation_rate(load_agent("mpc"), careless, resolved, 2) == 0


@pytest.mark.parametrize(("law", "episodes"), [("zem-zev", 2), pytest.param("mpc", 100, marks=pytest.mark.long)])
def test_the_fitted_predictors_beat_the_plain_ones_on_crossing_descents(law, episodes):
    names = ("irl", "max-margin", "lstm", "constant-velocity", "coasting")
    errors = prediction_errors(load_agent(law), make_task(TASK).resolve(), names, episodes)
    irl, margin, lstm, steady, coasting = (errors[name][4] for name in names)
    assert irl <= 0.25 * coasting and max(irl, margin) < steady and lstm < coasting


@pytest.mark.usefixtures("brief_validation")
@pytest.mark.long
def test_training_comparing_and_rendering_work_on_teams(tmp_path):
    short = {"time_limit": 100, "progress": False, "landers": 2}
    runs = [train(BRIEF[name], TASK, out=tmp_path / name, **short) for name in ("ppo", "mbrl")]
    comparison = compare([*runs, "zem-zev"], TASK, episodes=3, out=tmp_path / "report", **short | {"landers": 3})
    assert all(len(flown.outcome) == 3 and len(flown.flights) == 9 for flown in comparison.evaluations.values())
    assert len((tmp_path / "report" / "episodes.csv").read_text().splitlines()) == 10
    assert "<h2>Separation" in (tmp_path / "report" / "report.html").read_text()
    assert render("zem-zev", TASK, out=tmp_path / "team.gif", **short).stat().st_size > 1000
