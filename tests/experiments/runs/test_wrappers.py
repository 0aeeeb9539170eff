import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import VectorWrapper
from gymnasium.wrappers import vector
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.learning import ImitationSettings, PPOSettings
from asteroid_landing.envs.registry import make_task
from asteroid_landing.envs.sb3 import AsteroidVecEnv
from asteroid_landing.envs.wrapped_batch import WrappedBatch
from asteroid_landing.envs.wrapper_stack import WrapperStack
from asteroid_landing.envs.wrappers import EstimatedObservation, VectorEstimatedObservation
from asteroid_landing.experiments import compare, render, resume, train
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.experiments.runs.monitor import RunMonitor
from helpers import ROOT

pytestmark = pytest.mark.usefixtures("brief_validation")

BRIEF = PPOSettings(steps=256, num_envs=4, rollout=32, epochs=1, hidden=(8,))
SHORT = {"time_limit": 200.0, "progress": False}


@pytest.fixture(scope="module")
def resolved():
    return make_task("Landing-v0", position_noise=1.0).resolve()


@pytest.fixture(autouse=True)
def _no_report(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("asteroid_landing.experiments.report.page.write_report", lambda *arguments: None)
    monkeypatch.setattr("asteroid_landing.experiments.comparison.diagnose", lambda *arguments: None)


def engine_off(envs):
    return vector.TransformAction(envs, np.zeros_like)


def bonus(envs):
    return vector.TransformReward(envs, lambda rewards: rewards + 1e6)


class Bonus(VectorWrapper):
    def step(self, actions):
        observations, rewards, *rest = self.env.step(actions)
        return observations, rewards + 1, *rest


class Centred(VectorWrapper):
    total = 0.0

    def step(self, actions):
        observations, *rest = self.env.step(actions)
        self.total += 0.1 * observations.mean(axis=0)
        return observations - self.total, *rest


class LateBrake(VectorWrapper):
    def step(self, actions):
        late = self.unwrapped.navigation().time[0] > 6 * self.unwrapped.briefing.step
        return self.env.step(0 * actions if late else actions)


def test_wrappers_apply_in_order_and_to_the_final_observation():
    resolved = make_task("Landing-v0", time_limit=100.0).resolve()
    wrappers = [
        lambda envs: vector.TransformObservation(envs, lambda values: values + 1),
        lambda envs: vector.TransformObservation(envs, lambda values: values * 2),
        bonus,
    ]
    stack = WrapperStack.of(wrappers, resolved)
    plain = AsteroidVecEnv(resolved, 2, "cpu")
    wrapped = AsteroidVecEnv(resolved, 2, make_batch=lambda rows: stack.batch(resolved, rows, "cpu"))
    for envs in (plain, wrapped):
        envs.seed(5)
        envs.reset()
    dones = np.zeros(2, dtype=bool)
    while not dones.any():
        observations, rewards, dones, infos = plain.step(np.zeros((2, 3)))
        seen, paid, _, told = wrapped.step(np.zeros((2, 3)))
        np.testing.assert_allclose(seen, 2 * (observations + 1))
        np.testing.assert_allclose(paid, rewards + 1e6)
    np.testing.assert_allclose(told[0]["terminal_observation"], 2 * (infos[0]["terminal_observation"] + 1))


def test_a_restart_leaves_the_memory_of_other_environments_alone(resolved):
    def after_four_steps(restart):
        batch = WrappedBatch(resolved, 2, "cpu", [VectorEstimatedObservation, vector.NormalizeReward])
        batch.reset([5, 6])
        for step in range(4):
            batch.restart(np.array([False, restart and step == 2]))
            batch.step(np.full((2, 3), 0.3))
        return np.column_stack([batch.observe(), batch.layers[1].accumulated_reward])

    unbroken = after_four_steps(restart=False)
    restarted = after_four_steps(restart=True)
    np.testing.assert_allclose(restarted[0], unbroken[0], rtol=1e-6)
    assert not np.allclose(restarted[1], unbroken[1])


def test_a_policy_flies_only_behind_its_wrappers(resolved, monkeypatch):
    curves = {}
    monkeypatch.setattr(RunMonitor, "scalars", lambda self, steps, values: curves.update(values))
    wrappers = [lambda envs: bonus(engine_off(envs))]
    run = train(BRIEF, wrappers=wrappers, **SHORT)
    assert curves["validation/fuel_kg"] == curves["episode/fuel_kg"] == 0
    assert abs(curves["episode/return"]) < 1e4
    assert len(json.loads((run / "config.json").read_text())["wrappers"]) == 2

    for without in (
        lambda: compare([run], **SHORT),
        lambda: compare([run], wrappers=[lambda envs: vector.TransformAction(envs, np.negative)], **SHORT),
        lambda: render(run, **SHORT),
        lambda: resume(run, steps=512),
        lambda: train(BRIEF, init=run, **SHORT),
        lambda: evaluate(load_agent(run), resolved, range(1), seed=1),
    ):
        with pytest.raises(ValueError, match=r"TransformAction\(func=zeros_like\).*wrappers=\["):
            without()
    with pytest.raises(ValueError, match="cannot be a teacher"):
        train(ImitationSettings(teacher=str(run)), **SHORT)

    flown = compare({"ours": run, "law": "zem-zev"}, wrappers=wrappers, episodes=2, **SHORT).evaluations
    assert (flown["ours"].fuel == 0).all()
    assert (abs(flown["ours"].total_reward) < 1e4).all()
    assert (flown["law"].fuel > 0).all()
    resume(run, steps=384, wrappers=wrappers, progress=False)
    assert load_agent(run).wrapper_names == ("TransformAction(func=zeros_like)",)


def test_a_reward_wrapper_changes_learning_and_needs_nothing_afterwards():
    plain = train(BRIEF, **SHORT)
    run = train(BRIEF, wrappers=[lambda envs: vector.TransformReward(envs, np.negative), Bonus], **SHORT)
    assert not np.allclose(load_agent(run).layers[0][0], load_agent(plain).layers[0][0])
    assert "wrappers" not in json.loads((plain / "config.json").read_text())
    compare([run], episodes=1, **SHORT)
    compare([run], wrappers=[Bonus], episodes=1, **SHORT)
    with pytest.raises(ValueError, match="no effect"):
        compare([run], wrappers=[engine_off], **SHORT)


def test_a_wider_observation_trains_and_is_compared():
    wrappers = [lambda envs: VectorEstimatedObservation(envs, "rbf")]
    run = train(BRIEF, wrappers=wrappers, action="on-off", **SHORT)
    compare([run], wrappers=wrappers, episodes=1, action="on-off", **SHORT)
    with pytest.raises(ValueError, match="estimator='rbf'"):
        compare([run], wrappers=[VectorEstimatedObservation], **SHORT)


def test_a_stack_that_changes_actions_is_needed_whole_but_for_its_reward_wrappers(resolved):
    stack = WrapperStack.of([engine_off, LateBrake, vector.NormalizeReward, bonus], resolved)
    assert stack.needed == ("TransformAction(func=zeros_like)", "LateBrake")


def test_an_older_run_flies_with_a_list_that_has_a_reward_wrapper_which_it_does_not_name():
    stored = ROOT / "tests/stored/release-d28629f/files"
    how = {"scenario": stored / "scenario.toml", "episodes": 2, "progress": False}
    with pytest.warns(UserWarning, match="behind Bonus, so it has no effect"):
        flown = compare({"run": stored / "wrapped-run"}, wrappers=[VectorEstimatedObservation, Bonus], **how)
    then = json.loads((stored / "flights.json").read_text())["wrapped-run"]
    np.testing.assert_allclose(flown.evaluations["run"].miss, then["miss"], rtol=1e-4)


def test_a_change_that_begins_late_stops_the_run():
    with pytest.raises(ValueError, match="LateBrake left observations and actions alone at first"):
        train(BRIEF, wrappers=[LateBrake], progress=False)


@pytest.mark.parametrize(
    ("wrapper", "message"),
    [
        (vector.NormalizeObservation, "already scaled"),
        (lambda envs: vector.NormalizeObservation(envs, 1e-6), "already scaled"),
        (VecNormalize, "already scaled"),
        (Centred, "already scaled"),
        (vector.ClipAction, "keep the action space"),
        (lambda envs: gym.wrappers.TransformReward(envs, abs), "must return a gymnasium.vector.VectorWrapper"),
        (EstimatedObservation, "must return a gymnasium.vector.VectorWrapper"),
        (VecMonitor, "VectorWrapper"),
        (lambda envs: None, "VectorWrapper of the vector environment that it gets, not None"),
        ("NormalizeReward", "list of wrapper classes"),
    ],
)
def test_unsound_wrappers_are_refused(resolved, wrapper, message):
    with pytest.raises(ValueError, match=message):
        WrapperStack.of([wrapper], resolved)


@pytest.mark.parametrize("learner", ["apg", "mbrl", "dps", "imitation"])
def test_learners_that_would_ignore_wrappers_refuse_them(learner):
    with pytest.raises(ValueError, match="cannot train behind wrappers"):
        train(learner, wrappers=[bonus])
