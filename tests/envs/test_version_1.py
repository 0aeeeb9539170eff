"""Version 1 of the tasks: the site's axes, the history, the potential reward, and the schedules."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.rollout import run_episodes
from asteroid_landing.envs import PRESETS, make_sb3_env
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task
from asteroid_landing.envs.sb3 import ScheduleCallback
from helpers import long_except

LATER = [name for name in PRESETS if name.endswith("-v1")]
LATE = {"delay": 2, "position_noise": 0.3}


def begun(task="Landing-v1", count=8, progress=None, **options):
    batch = Batch(make_task(task, **options).resolve(), count, "cpu")
    batch.set_progress(progress)
    batch.reset(range(100, 100 + count))
    return batch


def columns(batch, vector):
    first = batch.resolved.observation_names.index(f"{vector}_x")
    return batch.observe()[:, first : first + 3]


def east_north_up(normal):
    east = np.cross([0, 0, 1], normal)
    east /= np.linalg.norm(east)
    return np.array([east, np.cross(normal, east), normal])


def distances(batch):
    return np.linalg.norm(batch.state()["position"] - batch.read("site"), axis=1)


@pytest.mark.parametrize("name", long_except(LATER, "Landing-v1"))
def test_it_has_the_episodes_of_version_0_with_vectors_and_actions_in_the_axes_of_the_site(name):
    count = 2 * make_task(name).config.landers
    old, new = begun(name.replace("v1", "v0"), count, observation="state"), begun(name, count)
    axes = np.array([east_north_up(briefing.normal) for briefing in old.briefings()])
    for actions in np.random.default_rng(0).uniform(-0.5, 0.5, (4, count, 3)):
        old.step(np.einsum("nij,ni->nj", axes, actions))
        new.step(actions)
    np.testing.assert_allclose(new.state()["position"], old.state()["position"], atol=1e-6)
    vectors = [
        column[5:-2]
        for column in new.resolved.observation_names
        if column.startswith("site_") and column.endswith("_x")
    ]
    assert {"offset", "velocity"} <= set(vectors)
    for vector in vectors:
        plain = np.tile([0, 0, 1], (count, 1)) if vector == "pole" else columns(old, vector)
        np.testing.assert_allclose(columns(new, f"site_{vector}"), np.einsum("nij,nj->ni", axes, plain), atol=1e-5)


def test_a_guidance_law_flies_both_versions_alike_and_in_a_plain_loop():
    old, new = (run_episodes(load_agent("zem-zev"), begun(f"Landing-v{n}", 2), 1, [0, 1]) for n in (0, 1))
    np.testing.assert_array_equal(old.fuel, new.fuel)

    env = gym.make("AsteroidLanding/Landing-v1").unwrapped
    _, first = env.reset(seed=1)
    agent = load_agent("zem-zev")
    agent.begin(env.briefing, 1)
    agent.reset(np.ones(1, bool), env.navigation())
    ended = False
    while not ended:
        _, _, ended, _, info = env.step(env.to_action_axes(agent.act(None, env.navigation()))[0])
    assert info["is_success"]
    assert info["fuel"] == pytest.approx(old.fuel[0])
    assert info.keys() == first.keys()


def test_late_measurements_come_with_the_steps_before_them_which_a_reset_forgets():
    batch = begun(**LATE)
    assert batch.resolved.task.observation == "site:4"
    actions = np.random.default_rng(0).uniform(-0.5, 0.5, (5, 8, 3))
    seen = []
    for action in actions:
        seen.append(columns(batch, "site_offset"))
        batch.step(action)
    for age in range(1, 5):
        np.testing.assert_array_equal(columns(batch, f"past_{age}_site_offset"), seen[-age])
        np.testing.assert_allclose(columns(batch, f"past_{age}_command"), actions[-age], atol=1e-6)
    batch.restart(np.arange(8) == 3)
    assert list(batch.observe()[:, 8:].any(axis=1)) == [env != 3 for env in range(8)]


def test_the_shaping_sums_to_the_same_however_a_landing_is_flown():
    sums = [run_episodes(load_agent(law), begun(count=2), 1, [0, 1]).reward_sums for law in ("zem-zev", "mssg")]
    np.testing.assert_allclose(sums[0]["closing"], sums[1]["closing"], rtol=0.02)
    assert np.abs(sums[0]["propellant"] / sums[1]["propellant"] - 1).max() > 0.05


def test_the_schedule_ends_at_the_reward_for_propellant_and_can_be_turned_off():
    frugal, scheduled, alone = begun("Landing-v0", reward="propellant", progress=1), begun(progress=1), begun()
    commands = np.full((8, 3), 0.3)
    np.testing.assert_allclose(copy.deepcopy(scheduled).command(commands), frugal.command(commands))
    scheduled.set_progress(None)
    np.testing.assert_array_equal(scheduled.command(commands), alone.command(commands))
    with pytest.raises(ValueError, match="progress must be a finite number from 0 to 1"):
        alone.set_progress(1.5)


def test_the_curriculum_moves_its_share_of_the_starts_and_fades():
    whole = distances(begun(count=400))
    shares = [np.mean(distances(begun(count=400, progress=done)) != whole) for done in (0, 0.35, 0.7)]
    assert shares == [pytest.approx(0.7, abs=0.06), pytest.approx(0.35, abs=0.06), 0]
    assert distances(begun(count=400, progress=0)).min() < 0.01 * whole.min()


def test_the_curriculum_puts_no_start_inside_the_body():
    batch = begun(count=400, progress=0, curriculum=1, start=(0, 20_000, 0), time_limit=12_000)
    batch.simulator.check_start(position=batch.state()["position"], velocity=np.zeros(3))


def test_a_range_of_randomisation_widens_while_running():
    envs = gym.make_vec("AsteroidLanding/Landing-v1", num_envs=200)
    envs.set_attr("density_factor", [(0.5, 2.0)] * 200)
    envs.reset(seed=5)
    scales = envs.simulator.parameters.read("gravity_scale")
    assert 0.5 <= scales.min() < 0.55
    assert 1.85 < scales.max() <= 2
    with pytest.raises(ValueError, match="would keep its last sample"):
        envs.set_attr("density_factor", 1.0)


def test_the_callback_drives_the_schedules_through_a_wrapper(monkeypatch):
    env = make_sb3_env("Landing-v1", 2, seed=5)
    calls = []
    monkeypatch.setattr(env._batch, "set_progress", calls.append)
    PPO("MlpPolicy", VecNormalize(env), n_steps=4, batch_size=8, n_epochs=1).learn(32, callback=ScheduleCallback())
    assert calls == [0, 0.25, 0.5, 0.75, None]


def test_a_name_without_a_version_keeps_its_meaning():
    assert make_task("landing").name == "Landing-v0"


def test_on_off_thrusters_keep_the_axes_of_the_asteroid():
    assert make_task("Landing-v1", action="on-off").observation == "state"
    with pytest.raises(ValueError, match="fire along the asteroid's axes"):
        make_task("Landing-v1", action="on-off", observation="site")


@pytest.mark.parametrize("observation", ["site:", "site:-1", "site:201", "state:2", "sight"])
def test_a_bad_observation_is_refused(observation):
    with pytest.raises(ValueError, match="observation"):
        make_task("Landing-v1", observation=observation)
