"""Every part that handles a policy's commands agrees on the site's axes."""

import json

import numpy as np
import pytest

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.learning import FastPPOSettings, Policy
from asteroid_landing.agents.learning.common.population import Population
from asteroid_landing.agents.learning.imitation.train import _MixedPolicy
from asteroid_landing.agents.rollout import run_episodes
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import compare, export, resume, train
from asteroid_landing.experiments.scoring.recording import record_episodes

# It thrusts against the offset and the velocity, which is the same law in any axes, since it is never clipped.
GAINS = np.hstack([np.zeros((3, 2)), -0.1 * np.eye(3), -0.3 * np.eye(3)])
BRIEF = {"time_limit": 200}


def flown(agent, resolved):
    return run_episodes(agent, Batch(resolved, 2, "cpu"), 1, [0, 1]).miss


@pytest.fixture(scope="module")
def tasks():
    return [
        make_task(f"Landing-v{version}", observation=seen, **BRIEF).resolve()
        for version, seen in enumerate(("state", "site"))
    ]


def test_a_law_flies_alike_as_a_policy_a_population_or_a_function_in_either_axes(tasks):
    old, new = tasks
    expected = flown(Policy.for_task([(GAINS, np.zeros(3))], old), old)
    policy = Policy.for_task([(GAINS, np.zeros(3))], new)
    population = Population([(GAINS[None], np.zeros((1, 3)))], policy.observation)
    for agent in (policy, population):
        np.testing.assert_allclose(flown(agent, new), expected, rtol=1e-5)
    for agent, task in ((policy, "Landing-v0"), (lambda observations: observations @ GAINS.T, "Landing-v1")):
        compared = compare({"law": agent}, task, episodes=2, progress=False, **BRIEF)
        np.testing.assert_allclose(compared.evaluations["law"].miss, expected, rtol=1e-5)


def test_a_teachers_commands_are_flown_and_recorded_as_actions(tasks):
    _, new = tasks
    batch = Batch(new, 2, "cpu")
    student = Policy.for_task([(GAINS, np.zeros(3))], new)
    lesson = _MixedPolicy(load_agent("zem-zev"), student, batch, 1.0, np.random.default_rng(0))
    np.testing.assert_allclose(run_episodes(lesson, batch, 1, [0, 1]).miss, flown(load_agent("zem-zev"), new))
    first, _ = record_episodes(load_agent("zem-zev"), new, range(2), 1, "cpu")
    np.testing.assert_allclose(first["actions"], np.array(lesson.records)[:, 0, -3:], atol=1e-4)


@pytest.mark.usefixtures("small_pool")
@pytest.mark.parametrize("task", ["Landing-v1", pytest.param("UnknownBody-v1", marks=pytest.mark.long)])
def test_a_run_with_a_history_resumes_with_its_options_and_is_exported(tmp_path, task):
    settings = FastPPOSettings(steps=32, num_envs=4, rollout=8)
    folder = train(settings, task, out=tmp_path / "run", progress=False, delay=1, curriculum=0, **BRIEF)
    resume(folder, steps=64, progress=False)
    config = json.loads((folder / "config.json").read_text())
    assert (config["learner"]["privileged"], config["learner"]["hidden"]) == (True, [64, 64])
    assert load_agent(folder).observation == "site:3"
    with pytest.raises(ValueError, match="curriculum"):
        resume(folder, steps=96, curriculum=0.7)
    onnx = pytest.importorskip("onnx")
    inputs = onnx.load(export(folder, out=tmp_path / "policy.onnx")).graph.input  # which checks it against the policy
    assert {"offset_m", "velocity_m_s", "other_observations"} <= {value.name for value in inputs}
