import csv

import gymnasium as gym
import numpy as np
import pytest

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.rollout import run_episodes
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.component import Output
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import compare
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from helpers import G, long_except, real_or_skip

TASK = "Deployment-v0"
ID = f"AsteroidLanding/{TASK}"
RADIUS = 450.0
DENSITY = 1200.0
PERIOD = 27_500.0
GLOBE = {"body": "ellipsoid:450,450,450", "density": DENSITY, "spin_period": PERIOD, "gravity": "point-mass"}
GLOBE |= {"latitude": 10.0, "longitude": 20.0}
BRIEF = GLOBE | {"start_height": "5 m", "restitution": (0.0, 0.3), "time_limit": 1100.0, "step": 100.0, "max_miss": 3.0}
EXACT = {"release_position_error": 0.0, "release_velocity_error": 0.0}
HIGH = {"start_height": 2000.0, "fall_time": 6000.0}
GRAVITY = 4 / 3 * np.pi * G * DENSITY * RADIUS


def actions(steps, rows):
    return np.random.default_rng(0).uniform(-0.05, 0.05, (steps, rows, 5)).astype(np.float32)


def flown(episodes, agent="ballistic", **options):
    return evaluate(load_agent(agent), make_task(TASK, **options).resolve(), range(episodes), seed=1, recorded=1)


def test_hops_on_each_device_end_where_they_do_on_the_cpu(device):
    resolved = make_task(TASK, **BRIEF | {"hops": 3, "max_miss": 0.1, "time_limit": 1e4}).resolve()
    on_cpu, on_device = Batch(resolved, 4, "cpu"), Batch(resolved, 4, device, graph=True)
    for batch in (on_cpu, on_device):
        batch.reset([3] * 4, {"episode": np.arange(4)})
        for action in actions(3, 4):
            batch.step(action)
    assert on_cpu.results()["hops"].tolist() == [2] * 4
    np.testing.assert_allclose(on_device.observe(), on_cpu.observe(), atol=1e-4)


@pytest.mark.long
def test_a_step_of_the_environment_ends_where_an_agents_steps_do():
    options = GLOBE | {"hops": 2, "max_miss": 5.0}
    expected = flown(2, **options)
    env = gym.make(ID, **options).unwrapped
    agent = load_agent("ballistic")
    agent.begin(env.briefing, 1)
    for episode in range(2):
        observation, info = env.reset(seed=1, options={"episode": episode})
        rewards = []
        while "outcome" not in info:
            observation, reward, *_, info = env.step(agent.act(observation[None], env.navigation())[0])
            rewards.append(reward)
        assert len(rewards) == 1 + info["hops"]
        assert (info["outcome"], info["bounces"]) == (expected.outcome[episode], expected.results["bounces"][episode])
        assert (info["miss"], sum(rewards)) == pytest.approx((expected.miss[episode], expected.total_reward[episode]))
    assert expected.results["hops"].any()


def test_ballistic_arrives_on_the_site_as_slowly_as_energy_allows():
    """With no spin, the slowest arc falls straight down from rest."""
    options = GLOBE | EXACT | {"spin_period": 1e12, "start_height": 100.0, "lander_shape": "ball", "contact": "first"}
    resolved = make_task(TASK, **options).resolve()
    ends = np.linalg.norm([resolved.briefing.site, resolved.places[0].start.centre], axis=1) + np.array([0.15, 0])
    least = np.sqrt(2 * resolved.world.gravity.mu * (1 / ends[0] - 1 / ends[1]))
    evaluation = flown(1, **options)
    assert least < evaluation.speed[0] < 1.02 * least
    assert evaluation.miss[0] == pytest.approx(0.15, abs=0.01)


@pytest.mark.parametrize("options", long_except([{}, HIGH, {"start_radius": 10.0}], HIGH))
def test_ballistic_hits_the_site_of_a_spinning_body(options):
    evaluation = flown(4, **GLOBE | EXACT | {"contact": "first"} | options)
    assert evaluation.success.all()
    assert evaluation.miss.max() < (1.0 if "start_radius" not in options else 10.0)
    if "fall_time" in options:
        np.testing.assert_allclose(evaluation.results["first_contact_s"], 6000, rtol=0.01)


def test_the_errors_of_a_release_have_their_sizes():
    errors = {"release_position_error": 3.0, "release_velocity_error": 0.01, "step": 1e-3, "time_limit": 1e-3}
    with pytest.warns(UserWarning, match="time_limit"):
        batch = Batch(make_task(TASK, **GLOBE | errors).resolve(), 2000)
    batch.reset(range(2000))
    start = batch.state()["position"]
    batch.step(np.zeros((2000, 5)))
    np.testing.assert_allclose((batch.state()["position"] - start).std(axis=0), 3.0, rtol=0.06)
    np.testing.assert_allclose(batch.state()["velocity"].std(axis=0), 0.01, rtol=0.06)
    drawn = batch.outputs(Output.PARAMETER)
    for name, ends in {"restitution": (0.1, 0.8), "friction": (0.3, 1), "rolling_resistance": (0.01, 0.1)}.items():
        assert (drawn[name].min(), drawn[name].max()) == pytest.approx(ends, rel=0.03)


def hop(velocity_in_site_axes, **options):
    """Return a ball's resting place, and its path from there to its next contact, in the site's axes."""
    ball = {"lander_shape": "ball", "restitution": 0.0, "rolling_resistance": 0.5, "hops": 1, "max_miss": 1e-3}
    ball |= {"hop_speed_error": 0.0, "hop_pointing_error": 0.0, "start_height": "0.5 m", "step": 2.0, "time_limit": 1e4}
    batch = Batch(make_task(TASK, **GLOBE | EXACT | ball | options).resolve(), 1)
    batch.reset([0])
    batch.step(np.zeros((1, 5)))
    start = batch.state()["position"]
    impacts = batch.simulator.settling.read("impacts")[0]
    axes = batch.read("axes")[0]
    batch.command(batch.resolved.briefing.hop_action(np.array([velocity_in_site_axes]) @ axes))
    path = []
    while batch.simulator.settling.read("impacts")[0] == impacts:
        path.append((batch.state()["position"] - start)[0] @ axes.T)
        batch.command(np.zeros((1, 5)))
    return batch, np.array(path)


@pytest.mark.parametrize("latitude", [0.0, 60.0])
def test_a_short_hop_lasts_2v_over_g_and_drifts_west(latitude):
    batch, path = hop((0, 0, 0.02), latitude=latitude)
    briefing = batch.resolved.briefing
    gravity = briefing.free_acceleration(briefing.site, np.zeros(3)) @ batch.read("axes")[0].T
    duration = 2 * 0.02 / -gravity[2]
    assert 2.0 * len(path) == pytest.approx(duration, rel=0.02)
    # The face's own slope makes it drift too, and the spin about the vertical turns that drift.
    _, north, up = batch.read("axes")[0] @ briefing.spin
    west = gravity[0] * (2.0 * len(path)) ** 2 / 2 + up * gravity[1] * duration**3 / 3 - path[-1, 0]
    assert west == pytest.approx(north * -gravity[2] * duration**3 / 6, rel=0.06)


def test_a_hop_stays_within_the_cone_of_friction_and_half_the_escape_speed():
    _, path = hop((0.03, 0, 0.01), friction=0.4)
    assert path[0, 0] / path[0, 2] == pytest.approx(0.4, rel=0.03)
    _, path = hop((0, 0, 10.0), latitude=89.0, step=20.0)
    assert path[0, 2] / 20 == pytest.approx(np.sqrt(2 * GRAVITY * RADIUS) / 2, rel=0.02)


@pytest.mark.long
def test_hops_bring_it_closer():
    rates = [flown(60, **GLOBE, hops=hops, max_miss=10.0).success.mean() for hops in (0, 4)]
    assert rates[1] > max(0.8, rates[0] + 0.3)


@pytest.mark.parametrize(
    ("outcome", "action", "options"),
    [
        ("escaped", (0, 0, 1, 1, 1), {}),
        ("timeout", (0, 0, 0, 0, 0), {"time_limit": 1000.0}),
        ("too_fast", (0, 0, 0, 0, 0), {"max_speed": 0.05}),
        ("off_site", (1, 0, 0, 0, 0), {"restitution": 0.0}),
        ("landed", (0, 0, 0, 0, 0), {"restitution": 0.0}),
        ("crashed", (0, 0, 0, 0.3, 0), {"lander_shape": "legged", "lander_size": (0.2, 0.2, 0.6)}),
        (
            "crashed",
            (1, 0, 0, 0, 0),
            {"body": "ellipsoid:900,300,300", "latitude": 0, "longitude": 90, "start_height": 200},
        ),
    ],
)
def test_each_outcome(outcome, action, options):
    env = gym.make(ID, **GLOBE | options)
    env.reset(seed=0)
    _, reward, terminated, truncated, info = env.step(np.array(action, dtype=np.float32))
    assert (info["outcome"], truncated, terminated) == (outcome, outcome == "timeout", outcome != "timeout")
    assert (reward > 0) == (outcome == "landed")


def test_a_bounce_that_is_bound_comes_back_from_beyond_the_region():
    options = {"spin_period": 1e12, "time_limit": 2e5, "step": 100.0, "restitution": 0.0}
    batch = Batch(make_task(TASK, **GLOBE | EXACT | options).resolve(), 1)
    batch.reset([0])
    up = batch.resolved.briefing.normal
    action = np.append([0, 0], 0.89 * up)[None]
    highest = 0.0
    while batch.navigation().flying[0]:
        batch.command(action)
        highest = max(highest, (batch.state()["position"][0] - batch.resolved.briefing.site) @ up)
    assert highest > 1.2 * batch.resolved.region
    assert batch.results()["outcome"][0] in ("landed", "off_site")


@pytest.mark.long
def test_rocks_change_where_it_rests_and_each_episode_has_its_own():
    options = GLOBE | EXACT | {"lander_shape": "ball", "release_rate": 0.0, "restitution": 0.2, "friction": 0.6}
    options |= {"rolling_resistance": 0.1}
    assert np.ptp(flown(3, **options).position, axis=0).max() < 1e-3
    assert np.ptp(flown(3, **options, rocks=True).position, axis=0).max() > 1


def test_a_comparison_has_the_bounces_in_its_table_and_its_report(tmp_path):
    found = compare(["ballistic"], TASK, episodes=20, out=tmp_path, progress=False, **GLOBE, max_miss=2.0)
    rows = list(csv.DictReader((tmp_path / "episodes.csv").read_text().splitlines()))
    assert min(int(row["bounces"]) for row in rows) >= 1
    assert {"tilt_deg", "settling_s", "settling_m", "first_miss_m", "restitution"} <= set(rows[0])
    assert "Bounces and resting places" in (tmp_path / "report.html").read_text()
    assert "--hops" in str(found)


@pytest.mark.long
def test_ballistic_flies_with_a_briefing_for_each_episode():
    options = GLOBE | EXACT | {"contact": "first", "density_factor": (0.5, 2.0), "spin_factor": (0.5, 2.0)}
    assert flown(3, **options, informed=True).miss.max() < 1 < flown(3, **options).miss.max()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"restitution": 1.2}, "restitution must be a finite number from 0 to 1"),
        ({"friction": (0.9, 0.3)}, "lowest value 0.9 exceeds"),
        ({"lander_shape": "cube"}, "choose from ball, box, legged"),
        ({"lander_size": (0.3, 0, 0.2)}, "each side of lander_size"),
        ({"hops": 1, "contact": "first"}, "hops needs contact='settle'"),
        ({"boulders": 0.1}, "needs rocks"),
        ({"thrust_noise": 0.1}, "needs a point mass with an engine"),
        ({"start_height": "0.1 m"}, "too near the ground"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        make_task(TASK, **GLOBE | options).resolve()


def test_agents_on_the_wrong_task_are_told_so():
    with pytest.raises(ValueError, match="has no engine, but this agent gives thrust commands"):
        flown(1, "zem-zev", **GLOBE)
    with pytest.raises(ValueError, match="use --task Deployment-v0"):
        run_episodes(load_agent("ballistic"), Batch(make_task("Landing-v0", **GLOBE).resolve(), 1), 0, [0])


@pytest.mark.long
@pytest.mark.parametrize(
    ("scenario", "body", "fall", "speed", "seconds", "metres"),
    [("mascot", "ryugu", 350, 0.14, 663, 17), ("philae", "67p", 25_200, 1.0, 7080, 1000)],
)
def test_the_flown_missions_lie_within_the_middle_90_percent_of_ours(scenario, body, fall, speed, seconds, metres):
    real_or_skip(body)
    evaluation = flown(500, scenario=scenario)
    assert np.median(evaluation.results["first_contact_s"]) == pytest.approx(fall, rel=0.02)
    assert np.median(evaluation.speed) == pytest.approx(speed, rel=0.15)
    rested = np.isin(evaluation.outcome, ("landed", "off_site"))
    for name, value in (("settling_s", seconds), ("settling_m", metres)):
        low, high = np.percentile(evaluation.results[name][rested], [5, 95])
        assert low < value < high
