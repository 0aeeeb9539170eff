"""Every learner of a policy network solves a small problem, which its untrained policy does not."""

import numpy as np
import pytest

from asteroid_landing.agents import learning
from asteroid_landing.agents.learning import Job, Policy, run_episodes
from asteroid_landing.agents.learning.common.learner import Monitor
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task

pytestmark = pytest.mark.filterwarnings("ignore:the vehicle may not")

# The lander starts at about 1 m/s in any direction, and has eight steps to stop. No constant action does that.
BRAKING = {
    "observation": "state",
    "start_velocity": ((-1, -1, -1), (1, 1, 1)),
    "time_limit": 80,
    "step": 10,
    "reward": lambda step: -np.linalg.norm(step.velocity, axis=1),
    "observation_terms": {"velocity": lambda navigation: 2 * navigation.velocity},
}
ON_POLICY = {"num_envs": 64, "rollout": 8, "batch_size": 256, "gamma": 0.5, "log_std": -0.7, "learning_rate": 1e-2}
FAST = {"steps": 4096, "hidden": (16,), "num_envs": 64, "rollout": 8, "gamma": 0.5, "log_std": -0.7}
OFF_POLICY = {"num_envs": 32, "fill": 256, "batch_size": 128, "gamma": 0.5, "n_step": 1, "learning_rate": 1e-2}


class Policies(Monitor):
    def __init__(self):
        self.policies = []

    def checkpoint(self, checkpoint):
        self.policies.append(checkpoint.policy)


def before_and_after(settings, task, seed=0, initial=None):
    """Train, and return the results of the first policy and of the last on 100 new episodes."""
    resolved = settings.fitted(task, ()).resolve()
    monitor = Policies()
    settings.train(Job(rules=resolved, seed=seed, device="cpu", monitor=monitor, initial=initial and initial(resolved)))
    batch = Batch(resolved, 100, "cpu")
    return [run_episodes(monitor.policies[index], batch, 1, np.arange(100)) for index in (0, -1)]


def at_rest(resolved):
    """Return a linear policy that never thrusts."""
    return Policy.for_task([(np.zeros((3, len(resolved.observation_names))), np.zeros(3))], resolved)


REINFORCEMENT = [
    learning.PPOSettings(steps=4096, hidden=(16,), **ON_POLICY),
    learning.FastPPOSettings(**FAST),
    learning.RecurrentPPOSettings(steps=4096, hidden=(16, 16), epochs=3, **ON_POLICY),
    learning.SACSettings(steps=8192, hidden=(16,), critic=(32, 32), **OFF_POLICY),
    learning.DoubleDQNSettings(steps=40_000, hidden=(32, 32), target_interval=20, exploration=0.2, **OFF_POLICY),
]
SEARCH = learning.DPSSettings(epochs=30, population=24, flights=8, spread=0.1, miss_weight=0.0, fuel_weight=0.0)
LOW_START = {"start_height": 60, "start_radius": 20, "time_limit": 300, "start_velocity": ((0, 0, 0), (0, 0, 0))}
CLONING = learning.ImitationSettings(rounds=3, flights=32, updates=400, batch_size=128)
GRADIENTS = learning.APGSettings(updates=120, flights=16, hidden=(16, 16), learning_rate=1e-2)


@pytest.mark.parametrize("settings", REINFORCEMENT, ids=lambda settings: settings.name)
def test_reinforcement_learning_learns_to_brake(settings):
    before, after = before_and_after(settings, make_task("Landing-v0", **BRAKING))
    assert before.speed.mean() > 0.8
    assert after.speed.mean() < 0.4


@pytest.mark.parametrize(
    ("changes", "action"), [({"memory": True}, "continuous"), ({"privileged": True}, "continuous"), ({}, "on-off")]
)
def test_each_kind_of_fast_ppo_learns_to_brake(changes, action):
    settings = learning.FastPPOSettings(**FAST | changes | {"steps": 8192})
    before, after = before_and_after(settings, make_task("Landing-v0", **BRAKING, action=action))
    assert before.speed.mean() > 0.8
    assert after.speed.mean() < 0.4


def test_fast_ppo_needs_its_memory_to_brake_on_a_velocity_that_it_saw_only_at_the_start(monkeypatch):
    def blinded(batch):
        observations = observe(batch)
        observations[:, 2:] *= (batch.read_state("time") == 0)[:, None]
        observations[:, 0] = 0  # the propellant that is left would be a memory of sorts
        return observations

    observe = Batch.observe_state
    monkeypatch.setattr(Batch, "observe_state", blinded)
    task = make_task("Landing-v0", **BRAKING | {"time_limit": 40})
    speeds = {}
    for memory in (False, True):
        settings = learning.FastPPOSettings(**FAST | {"steps": 12_288, "gamma": 0.8}, memory=memory)
        speeds[memory] = before_and_after(settings, task)[1].speed.mean()
    assert speeds[True] < 0.45 < 0.55 < speeds[False]


@pytest.mark.long
def test_fast_ppo_learns_to_land_with_its_defaults():
    before, after = before_and_after(learning.FastPPOSettings(), make_task("Landing-v0"))
    assert before.landed.mean() == 0
    assert after.landed.mean() >= 0.95


def test_direct_policy_search_learns_to_brake():
    before, after = before_and_after(SEARCH, make_task("Landing-v0", **BRAKING), initial=at_rest)
    assert before.speed.mean() > 0.8
    assert after.speed.mean() < 0.4


@pytest.mark.parametrize(
    "settings", [CLONING, pytest.param(GRADIENTS, marks=pytest.mark.long)], ids=lambda settings: settings.name
)
def test_imitation_and_analytic_gradients_learn_to_land_from_a_low_start(settings):
    before, after = before_and_after(settings, make_task("Landing-v0", **LOW_START))
    assert before.landed.mean() < 0.1
    assert after.landed.mean() > 0.6
