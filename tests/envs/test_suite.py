import gymnasium as gym
import numpy as np
import pytest

from asteroid_landing.envs import make_sb3_env
from asteroid_landing.envs.registry import make_task
from asteroid_landing.envs.suite import CASES, TIERS


def test_no_case_observes_the_reference_velocity_or_is_told_the_truth():
    assert {case.tier for case in CASES.values()} == set(TIERS)
    for name in CASES:
        task = make_task(name)
        assert not any("velocity_error" in column for column in task.config.terms.observation_names), name
        assert not task.informed and "hazard" not in getattr(task, "view", ""), name


def test_a_case_is_its_task_with_its_options():
    options = {"observation": "state", "position_noise": 0.3, "velocity_noise": 0.01, "noise_range": 1000, "delay": 3}
    expected, _ = gym.make("AsteroidLanding/Landing-v0", **options).reset(seed=2)
    observation, info = gym.make("AsteroidBenchmark/NoiseAndDelay-v1").reset(seed=2)
    assert (observation == expected).all() and info["cost"] == 0
    assert (make_sb3_env("noise-and-delay", seed=2).reset() == expected).all()
    assert make_task("NoiseAndDelay-v1", delay=1).delay == 1


def test_training_and_testing_have_different_bodies():
    assert (make_task("NewBody-v1").shapes, CASES["NewBody-v1"].test_task().shapes) == (None, "test")


@pytest.mark.long
@pytest.mark.parametrize("name", CASES)
def test_every_id_steps(name):
    rows = make_task(name).config.landers
    envs = gym.make_vec(f"AsteroidBenchmark/{name}", rows)
    envs.reset(seed=2)
    observations, rewards, *_, info = envs.step(envs.action_space.sample())
    assert observations in envs.observation_space and np.isfinite(rewards).all() and info["cost"].shape == (rows,)
