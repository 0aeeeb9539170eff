"""The parts of fast-ppo that a learning curve would not show to be wrong."""

import dataclasses

import numpy as np
import pytest
import torch

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.learning import FastPPOSettings, Job, Policy
from asteroid_landing.agents.learning.common.learner import Monitor
from asteroid_landing.agents.learning.fast_ppo.train import Actor, Collector, Rollout, estimate_advantages
from asteroid_landing.agents.policy_file import save_policy
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import resume, train
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.experiments.runs.run_folder import RunFolder
from helpers import BRIEF, long_except


def parts(settings, **options):
    job = Job(rules=make_task("Landing-v0", **options).resolve(), seed=0, device="cpu", monitor=Monitor())
    torch.manual_seed(0)
    collector = Collector(settings, job)
    return job, collector, Actor(settings, job, collector.outputs)


def test_a_truncation_takes_the_value_of_its_last_state_and_a_termination_takes_none():
    # Three environments go through states worth 1, 2 and 3. At the first step two of them end, in a state worth 10.
    values = torch.tensor([[1.0] * 3, [2.0] * 3])
    led_to = torch.tensor([[2.0, 10.0, 10.0], [3.0] * 3])
    terminated = torch.tensor([[False, True, False], [False] * 3])
    truncated = torch.tensor([[False, False, True], [False] * 3])
    rollout = Rollout(None, values, None, None, torch.ones(2, 3), terminated, truncated, led_to, None)
    advantages, returns = estimate_advantages(rollout, lambda value: (value, 2.0 + 0 * value), 0.5, 1.0)
    np.testing.assert_allclose(returns, [[1 + 0.5 * 2.5, 1, 1 + 0.5 * 10], [2.5] * 3])
    np.testing.assert_allclose(advantages, (returns - values) / 2)


def test_a_rollout_keeps_the_last_observation_and_the_memory_replays_across_resets():
    job, collector, actor = parts(FastPPOSettings(num_envs=2, rollout=5, memory=True), time_limit=30)
    torch.nn.init.normal_(actor.feedback.weight)
    first = collector.collect(actor, 0)
    assert first.truncated[:, 0].tolist() == [False, False, True, False, False]
    assert (first.next_critic_inputs[2, 0, 1], first.observations[3, 0, 1]) == (1, 0)  # the column "time"
    assert collector.finished_episodes().length.tolist() == [3, 3]

    second = collector.collect(actor, 0)
    replayed, _ = actor(second.observations, second.first_memory, second.truncated)
    np.testing.assert_allclose(replayed.detach(), second.outputs, atol=1e-6)
    policy = actor.policy(job)
    np.testing.assert_allclose([policy.act(seen) for seen in first.observations[:3]], first.outputs[:3], atol=1e-6)


def test_privilege_shows_the_critic_the_hidden_density_and_changes_no_action():
    rollouts = []
    for privileged in (False, True):
        settings = FastPPOSettings(num_envs=8, rollout=2, privileged=privileged)
        _, collector, actor = parts(settings, density_factor=(0.5, 2), position_noise=5)
        rollouts.append(collector.collect(actor, 0))
    plain, informed = rollouts
    assert torch.equal(plain.actions, informed.actions)
    assert torch.equal(plain.critic_inputs, plain.observations)
    scales = collector._batch.simulator.parameters.read("gravity_scale")
    assert scales.std() > 0.1
    assert any(np.allclose(column, scales - 1) for column in informed.critic_inputs[0].T)


def test_a_rollout_has_the_rewards_of_its_progress():
    costs = []
    for progress in (0, 1):
        torch.manual_seed(0)
        _, collector, actor = parts(FastPPOSettings(num_envs=2, rollout=3), reward="propellant", time_limit=30)
        rollout = collector.collect(actor, progress)
        episodes = collector.finished_episodes()
        np.testing.assert_allclose(rollout.rewards.sum(0), sum(episodes.reward_sums.values()))
        costs.append(episodes.reward_sums["propellant"])
    np.testing.assert_allclose(costs[0], 0.2 * costs[1])


def test_defaults_follow_the_task_but_a_given_setting_stands_even_if_it_equals_the_usual_default():
    old, new, noisy = (
        make_task(name, **options).resolve()
        for name, options in [("Landing-v0", {}), ("Landing-v1", {}), ("Landing-v1", {"delay": 1})]
    )
    assert FastPPOSettings().for_task(old) == FastPPOSettings()
    assert FastPPOSettings().for_task(new).gamma > FastPPOSettings().gamma
    assert [FastPPOSettings().for_task(task).privileged for task in (new, noisy)] == [False, True]
    given = dataclasses.replace(FastPPOSettings(gamma=0.95, privileged=False), epochs=1).for_task(noisy)
    assert (given.gamma, given.privileged, given.hidden) == (0.95, False, (64, 64))


def test_a_run_keeps_its_best_policy_when_fine_tuning_ruins_the_last(tmp_path):
    gains = np.hstack([np.zeros((3, 8)), -np.eye(3)])
    resolved = make_task("Landing-v0").resolve()
    save_policy(
        tmp_path / "law.npz", Policy.for_task([(0.1 * gains, np.zeros(3)), (10 * np.eye(3), np.zeros(3))], resolved)
    )
    ruinous = FastPPOSettings(steps=2048, num_envs=16, rollout=8, learning_rate=5.0)
    folder = train(ruinous, init=tmp_path / "law.npz", out=tmp_path / "run", progress=False)
    resume(folder, steps=2176, progress=False)
    best, last = (evaluate(load_agent(path), resolved, range(8), seed=3) for path in (folder / "best.npz", folder))
    assert best.success.all()
    assert not last.success.any()


@pytest.mark.parametrize("task", long_except(["Landing-v0", "Formation-v0"], "Landing-v0"))
def test_a_run_with_memory_and_privilege_resumes_with_its_optimiser(tmp_path, task):
    rows = 2 * make_task(task).config.landers
    settings = dataclasses.replace(BRIEF["fast-ppo"], steps=8 * rows, num_envs=rows, rollout=8, epochs=1)
    settings = dataclasses.replace(settings, memory=True, privileged=True)
    folder = train(settings, task, out=tmp_path / "run", time_limit=50, progress=False)
    before = load_agent(folder)
    resume(folder, steps=16 * rows, progress=False)
    checkpoint, _ = RunFolder(folder).load()
    assert (checkpoint.steps, checkpoint.state["soap_0_step/"]) == (16 * rows, 2)
    change = np.abs(load_agent(folder).layers[0][0] - before.layers[0][0]).max()
    assert 0 < change < 0.1
