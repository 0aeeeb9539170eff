"""Functions, torch modules and Stable-Baselines3 models, flown as agents."""

import copy
import pickle
import subprocess
import sys

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import ARS, RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import VecNormalize

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.adapters import as_agent, load_sb3_zip
from asteroid_landing.agents.rollout import run_episodes
from asteroid_landing.envs import make_sb3_env
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task
from helpers import ID

pytestmark = pytest.mark.filterwarnings("ignore:the vehicle may not")

OBSERVATIONS = np.random.default_rng(0).normal(size=(4, 5, 11)).astype(np.float32)


def fly(policy, task="Landing-v0", **options):
    resolved = make_task(task, **{"time_limit": 50} | options).resolve()
    return run_episodes(as_agent(policy), Batch(resolved, 2, "cpu"), 3, [0, 1])


def network():
    torch.manual_seed(0)
    return torch.nn.Sequential(torch.nn.Linear(11, 4), torch.nn.Dropout(0.5), torch.nn.Linear(4, 3))


def recurrent_model():
    shape = {"lstm_hidden_size": 4, "net_arch": []}
    return RecurrentPPO("MlpLstmPolicy", make_sb3_env(), policy_kwargs=shape, seed=0, device="cpu")


@pytest.mark.parametrize(
    ("action", "policy"),
    [
        ("continuous", lambda observations: np.tanh(observations[:, :3])),
        ("on-off", lambda observations: observations.argmax(axis=1)),
    ],
)
def test_a_function_earns_what_it_does_in_the_gymnasium_environment(action, policy):
    env = gym.make(ID, action=action, time_limit=50)
    observation, _ = env.reset(seed=3)
    total = 0.0
    for _ in range(5):
        observation, reward, *_ = env.step(policy(observation[None])[0])
        total += reward
    assert fly(policy, action=action).total_reward[0] == pytest.approx(total, rel=1e-6)


def test_with_a_camera_a_function_gets_the_dict():
    seen = []
    fly(lambda observations: seen.append(observations) or np.zeros((2, 3)), "HazardLanding-v0", time_limit=20)
    assert {"state", "image"} <= set(seen[0])


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        (lambda _: np.zeros(3), {}, r"shape \(2, 3\), not \(3,\)"),
        (lambda _: np.zeros((2, 3)), {"action": "on-off"}, r"shape \(2,\), not \(2, 3\)"),
        (torch.nn.Linear(5, 3), {}, r"observations of shape \(2, 11\)"),
        (torch.nn.LSTM(11, 3), {}, "one tensor of actions"),
        (torch.nn.Linear, {}, "give an instance"),
        (3, {}, "a policy must be"),
    ],
)
def test_a_wrong_policy_is_named(policy, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fly(policy, **options)


@pytest.mark.parametrize("dtype", [torch.float64, torch.bfloat16])
def test_a_module_runs_in_its_dtype_without_dropout_and_gets_its_modes_back(dtype):
    module = network().to(dtype)
    module[0].eval()
    expected = copy.deepcopy(module).eval()(torch.tensor(OBSERVATIONS[0]).to(dtype)).detach().double()
    for agent in (as_agent(module), copy.deepcopy(as_agent(module))):
        np.testing.assert_array_equal(agent.act(OBSERVATIONS[0]), expected)
    assert [part.training for part in module] == [False, True, True]


def test_a_recurrent_model_remembers_and_forgets_as_the_library_does():
    model = recurrent_model()
    agent = as_agent(model)
    state = None
    for step, observation in enumerate(OBSERVATIONS):
        starts = np.arange(5) == step
        agent.reset(starts)
        expected, state = model.predict(observation, state, starts, deterministic=True)
        np.testing.assert_allclose(agent.act(observation), expected, atol=1e-7)


def test_a_models_observations_are_normalised_as_in_its_training():
    env = VecNormalize(make_sb3_env())
    env.obs_rms.mean += 2.0
    model = PPO("MlpPolicy", env, seed=0, device="cpu")
    expected, _ = model.predict(OBSERVATIONS[0] - 2, deterministic=True)
    np.testing.assert_allclose(copy.deepcopy(as_agent(model)).act(OBSERVATIONS[0]), expected, atol=1e-6)
    with pytest.raises(ValueError, match=r"takes observations of shape \(11,\), but the task's have \(10,\)"):
        as_agent(model.policy).act(OBSERVATIONS[0, :, :10])


@pytest.mark.parametrize("make", [lambda: lambda observations: observations[:, :3], network, recurrent_model])
def test_the_pickle_depends_on_the_policy_alone_and_flies_alike(make):
    agent = as_agent(make())
    before = cloudpickle.dumps(agent)
    flown = fly(agent)
    assert cloudpickle.dumps(agent) == before == cloudpickle.dumps(as_agent(make()))
    np.testing.assert_array_equal(fly(pickle.loads(before)).miss, flown.miss)


@pytest.mark.parametrize(
    "make",
    [
        lambda: PPO("MlpPolicy", make_sb3_env(), use_sde=True, device="cpu"),
        lambda: SAC("MlpPolicy", make_sb3_env(), buffer_size=1, device="cpu"),
        lambda: DQN("MlpPolicy", make_sb3_env(action="on-off"), buffer_size=1, device="cpu"),
        lambda: ARS("MlpPolicy", make_sb3_env(num_envs=1), zero_policy=False, device="cpu"),
        recurrent_model,
    ],
)
def test_a_zip_of_any_algorithm_loads_but_never_through_load_agent(tmp_path, make):
    model = make()
    model.save(tmp_path / "model.zip")
    expected, _ = model.predict(OBSERVATIONS[0], deterministic=True)
    np.testing.assert_array_equal(load_sb3_zip(tmp_path / "model.zip").act(OBSERVATIONS[0]), expected)
    with pytest.raises(ValueError, match=r"model\.zip"):
        load_agent(tmp_path / "model.zip")


def test_settings_and_plain_functions_do_not_load_torch():
    code = (
        "import sys; from asteroid_landing.agents import adapters, registry; adapters.as_agent(abs);"
        "[learner() for learner in registry.LEARNERS.values()]; sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
