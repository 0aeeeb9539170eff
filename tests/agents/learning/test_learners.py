"""Each learner's own mathematics, against something independent."""

from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO, SAC

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.learning.common.networks import initial_layers
from asteroid_landing.agents.learning.common.policy import Policy
from asteroid_landing.agents.learning.common.population import Population, flatten, unflatten
from asteroid_landing.agents.learning.double_dqn.train import double_target
from asteroid_landing.agents.learning.dps.searches import SEARCHES, HillClimbing, Swarm
from asteroid_landing.agents.learning.imitation import train as imitation
from asteroid_landing.agents.learning.ppo import train as ppo
from asteroid_landing.agents.learning.recurrent_ppo import train as recurrent_ppo
from asteroid_landing.agents.learning.sac import train as sac
from asteroid_landing.agents.rollout import run_episodes
from asteroid_landing.envs import make_sb3_env
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.mdp.actions import ON_OFF, nearest_on_off
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from helpers import ID

OBSERVATIONS = np.random.default_rng(0).normal(size=(6, 5, 11)).astype(np.float32)


@pytest.fixture(scope="module")
def resolved():
    return make_task("Landing-v0").resolve()


def scrambled(module):
    with torch.no_grad():
        for parameter in module.parameters():
            parameter.normal_(0, 0.3)
    return module


@pytest.mark.parametrize("action", ["continuous", "on-off"])
def test_the_saved_policy_is_ppos_own_mean_action(action):
    model = PPO("MlpPolicy", make_sb3_env(action=action), seed=0, device="cpu")
    policy = ppo.mean_action(scrambled(model.policy), make_task("Landing-v0", action=action).resolve())
    theirs = model.predict(OBSERVATIONS[0], deterministic=True)[0]
    np.testing.assert_allclose(policy.act(OBSERVATIONS[0]), ON_OFF[theirs] if action == "on-off" else theirs, atol=1e-5)


def test_the_saved_policy_is_sacs_own_mean_action(resolved):
    model = SAC("MlpPolicy", make_sb3_env(), policy_kwargs={"activation_fn": torch.nn.Tanh}, buffer_size=1, seed=0)
    policy = sac.mean_action(scrambled(model.actor).cpu(), resolved)
    np.testing.assert_allclose(
        policy.act(OBSERVATIONS[0]), model.predict(OBSERVATIONS[0], None, None, True)[0], atol=1e-4
    )


def test_the_saved_lstm_remembers_and_forgets_as_the_librarys(resolved):
    shape = {"lstm_hidden_size": 7, "net_arch": [5]}
    model = RecurrentPPO("MlpLstmPolicy", make_sb3_env(), policy_kwargs=shape, seed=0, device="cpu")
    policy, state = recurrent_ppo.mean_action(scrambled(model.policy), resolved), None
    for step, observation in enumerate(OBSERVATIONS):
        starts = np.arange(5) == step
        policy.reset(starts)
        theirs, state = model.predict(observation, state, starts, deterministic=True)
        np.testing.assert_allclose(policy.act(observation), theirs, atol=1e-5)


def test_the_quicker_lstm_pass_gives_the_librarys_values():
    lstm, features = torch.nn.LSTM(11, 4), torch.tensor(OBSERVATIONS).flatten(0, 1)
    states, starts = (torch.ones(1, 6, 4), torch.ones(1, 6, 4)), torch.zeros(6, 5)
    starts[::2, 0] = 1
    for _ in range(2):  # the second time with a start inside a sequence too
        ours, theirs = (
            kind._process_sequence(features, states, starts.flatten(), lstm)[0].detach()
            for kind in (recurrent_ppo._WholeSequences, recurrent_ppo.MlpLstmPolicy)
        )
        np.testing.assert_allclose(ours, theirs, atol=1e-6)
        starts[1, 2] = 1


def test_double_q_learning_values_the_online_choice_with_the_frozen_network():
    sample = SimpleNamespace(next_observations=None, rewards=torch.ones(2, 1), dones=torch.tensor([[0.0], [1.0]]))
    online, frozen = torch.tensor([[0.0, 9.0]] * 2), torch.tensor([[100.0, 4.0]] * 2)
    assert double_target(lambda _: online, lambda _: frozen, sample, 0.5).tolist() == [[3.0], [1.0]]


def test_on_off_actions_fire_as_documented():
    env, continuous = gym.make(ID, action="on-off"), gym.make(ID)
    check_env(env.unwrapped, skip_render_check=True)
    for signs in ([0, 0, 0], [1, 0, 0], [0, -1, 1], [-1, 1, -1]):
        env.reset(seed=0), continuous.reset(seed=0)
        velocity = env.step(np.dot(signs, [9, 3, 1]) + 13)[4]["velocity"]
        np.testing.assert_allclose(velocity, continuous.step(signs)[4]["velocity"], rtol=1e-13)
    for bad, message in [(27, "from 0 to 26"), (-1, "from 0 to 26"), (1.5, "whole number"), ([0, 0, 1], "shape")]:
        with pytest.raises(ValueError, match=message):
            env.step(bad)
    envs = gym.make_vec(ID, num_envs=3, action="on-off", backend="torch")
    envs.reset(seed=0)
    assert (envs.step(torch.tensor([13, 0, 13]))[4]["mass"] < 3).tolist() == [False, True, False]


def test_an_on_off_learner_starts_on_the_action_nearest_to_its_initial_policys():
    random = np.random.default_rng(0)
    layers = [(random.normal(size=(4, 11)), random.normal(size=4)), (random.normal(size=(3, 4)) / 4, np.zeros(3))]
    resolved, observations = make_task("Landing-v0", action="on-off").resolve(), OBSERVATIONS.reshape(-1, 11)
    initial = Policy.for_task(layers, resolved)
    chooser = Policy.for_task(initial_layers(initial, SimpleNamespace(rules=resolved)), resolved, output="on-off")
    nearest = np.linalg.norm(initial.act(observations)[:, None] - ON_OFF, axis=2).argmin(axis=1)
    assert len(set(nearest)) > 3 and (nearest == nearest_on_off(initial.act(observations))).all()
    np.testing.assert_array_equal(chooser.act(observations), ON_OFF[nearest])


def test_a_population_flies_as_its_members_would_alone():
    resolved = make_task("Landing-v0", time_limit=300).resolve()
    like = [(np.zeros((6, 11)), np.zeros(6)), (np.zeros((3, 6)), np.zeros(3))]
    candidates = np.random.default_rng(0).normal(0, 0.3, (3, len(flatten(like))))
    together = run_episodes(Population(unflatten(candidates, like)), Batch(resolved, 12), 5, np.tile(np.arange(4), 3))
    alone = [
        evaluate(Policy.for_task(unflatten(one, like), resolved), resolved, range(4), seed=5).miss for one in candidates
    ]
    np.testing.assert_allclose(together.miss, np.ravel(alone), rtol=1e-5)


@pytest.mark.parametrize("method", SEARCHES)
def test_each_search_finds_the_top_of_a_bowl_whose_height_depends_on_the_episodes(method):
    top, random = np.array([1.0, 2.0, 0.5]), np.random.default_rng(0)
    search = SEARCHES[method](np.ones(3), 8, 0.5, random)
    for epoch in range(300):
        search.advance(lambda weights, group: np.sin(group) * 100 - ((weights - top) ** 2).sum(axis=1), epoch, random)
    np.testing.assert_allclose(search.best, top, atol=0.01)


@pytest.mark.parametrize(("method", "weights"), [*((method, 3) for method in SEARCHES), ("cma", 301)])
def test_a_restored_search_goes_on_exactly(method, weights):
    def advanced(search, epochs):
        for epoch in epochs:
            search.advance(lambda trials, _: -(trials**2).sum(axis=1), epoch, np.random.default_rng(epoch))
        return search

    first, second, other = (
        SEARCHES[method](np.ones(size), 8, 0.5, np.random.default_rng(0)) for size in (weights, weights, 2)
    )
    second.restore(advanced(first, range(10)).state())
    np.testing.assert_array_equal(advanced(second, range(10, 20)).best, advanced(first, range(10, 20)).best)
    with pytest.raises(ValueError, match="does not fit"):
        other.restore(first.state())


def test_hill_climbing_shrinks_after_more_than_five_failures_in_a_row():
    search, scales = HillClimbing(np.ones(2), 1, 1.0, None), []
    for epoch in range(12):
        scales.append(search.advance(lambda weights, _: np.zeros(1), epoch, np.random.default_rng(0))["spread"])
    assert scales == pytest.approx([1] * 5 + [0.9] * 6 + [0.81])


def test_the_swarm_flies_its_incumbents_again_on_each_generations_episodes():
    random, calls = np.random.default_rng(0), []
    search = Swarm(np.ones(2), 3, 0.1, random)
    for epoch in range(2):
        champion = search.best
        search.advance(lambda weights, group: calls.append((weights, group)) or weights[:, 0], epoch, random)
        assert calls[-1][1] == epoch and len(calls[-1][0]) == 7 and (calls[-1][0][0] == champion).all()


def test_an_overruled_teacher_does_not_take_the_students_thrust_for_a_disturbance(resolved):
    batch, teacher = Batch(resolved, 1), load_agent("zem-zev")
    batch.reset([0])
    teacher.begin(resolved.briefing, 1)
    teacher.reset(np.ones(1, dtype=bool), batch.navigation())
    for _ in range(10):
        teacher.act(None, batch.navigation())
        batch.step([[1.0, 0.0, 0.0]])
    assert np.linalg.norm(teacher.descent.observer.estimate(batch.navigation())) < 0.01 * 0.1 / 3


def test_in_dagger_the_student_flies_and_the_teacher_labels(resolved):
    teacher, student = (
        Policy.for_task([(np.random.default_rng(seed).normal(0, 0.1, (3, 11)), np.zeros(3))], resolved)
        for seed in (0, 1)
    )
    lesson = imitation._MixedPolicy(teacher, student, Batch(resolved, 2), 0.0, np.random.default_rng(0))
    together, alone = (run_episodes(agent, Batch(resolved, 2), 0, [0, 1]) for agent in (lesson, student))
    records = np.vstack(lesson.records)
    np.testing.assert_array_equal(together.miss, alone.miss)
    np.testing.assert_allclose(records[:, -3:], teacher.act(records[:, :-3]), atol=1e-12)
    assert len(records) == alone.steps
