import json
import shutil

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.learning import PPOSettings
from asteroid_landing.agents.learning.ppo import _mean_action
from asteroid_landing.agents.learning.settings import training_seed
from asteroid_landing.agents.registry import LEARNERS
from asteroid_landing.envs import make_sb3_env
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import compare, train
from asteroid_landing.experiments.evaluation import MAX_SEED, evaluate
from asteroid_landing.experiments.monitor import RunMonitor
from helpers import run_python

BRIEF = {"ppo": PPOSettings(steps=2048, num_envs=16, rollout=32, batch_size=256)}
OBSERVATIONS = np.random.default_rng(0).normal(size=(5, 11))


def brief_run(out, learner="ppo", **options):
    return train(BRIEF[learner], out=out, progress=False, device="cpu", time_limit=200, **options)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return brief_run(tmp_path_factory.mktemp("runs") / "ppo", seed=3)


def test_ppo_learns_to_land(tmp_path):
    folder = train(PPOSettings(steps=1_500_000), out=tmp_path / "ppo", progress=False)
    flown = evaluate(load_agent(folder), make_task("Landing-v0").resolve(), range(200), seed=1)
    assert np.mean(flown.outcome == "landed") >= 0.95


def test_a_run_records_its_resolved_config(run):
    config = json.loads((run / "config.json").read_text())
    assert (config["format"], config["seed"], config["learner"]["steps"]) == (1, 3, 2048)
    assert (config["task"]["vehicle"]["max_thrust"], config["task"]["step"]) == (0.1, 10)
    assert config["body"]["synthetic"]
    assert config["versions"]["numpy"] == np.__version__


@pytest.mark.parametrize("learner", LEARNERS)
def test_every_learner_logs_the_same_tags(tmp_path, learner):
    events = EventAccumulator(str(brief_run(tmp_path / "run", learner) / "tensorboard")).Reload()
    for tag in ("return", "length", "success", "miss_m", "speed_m_s", "fuel_kg"):
        assert events.Scalars(f"episode/{tag}")
    assert events.Scalars("episode/length")[-1].value == 20
    assert events.Scalars("outcome/timeout")[-1].value == 1
    assert events.Images("flights")[-1].width == 640
    assert b"learner" in events.Tensors("settings/text_summary")[0].tensor_proto.string_val[0]


def test_the_same_seed_gives_the_same_run(run, tmp_path):
    same, other = (load_agent(brief_run(tmp_path / str(seed), seed=seed)).act(OBSERVATIONS) for seed in (3, 4))
    np.testing.assert_array_equal(same, load_agent(run).act(OBSERVATIONS))
    assert (same != other).all()


def test_no_evaluation_seed_meets_a_training_episode():
    assert training_seed(0) > MAX_SEED
    with pytest.raises(ValueError, match="seed must be"):
        compare(["mssg"], seed=training_seed(0))


def test_the_saved_policy_is_sb3s_own_mean_action():
    model = PPO("MlpPolicy", make_sb3_env(), seed=0, device="cpu")
    with torch.no_grad():
        model.policy.action_net.weight *= 100  # so that some actions are clipped
    policy = _mean_action(model.policy, make_task("Landing-v0").resolve())
    np.testing.assert_allclose(policy.act(OBSERVATIONS), model.predict(OBSERVATIONS, deterministic=True)[0], atol=1e-5)


def test_a_moved_run_gives_the_same_actions_in_a_new_process_without_torch(run, tmp_path):
    shutil.copytree(run, tmp_path / "moved")
    code = f"""
import sys
from asteroid_landing.agents import load_agent
print(load_agent("moved").act({OBSERVATIONS.tolist()}).tolist())
assert "torch" not in sys.modules"""
    assert json.loads(run_python(code, cwd=tmp_path)) == load_agent(run).act(OBSERVATIONS).tolist()


def test_a_policy_gets_the_observation_that_it_was_trained_on(tmp_path):
    folder = brief_run(tmp_path / "run", observation="state")
    summary = compare([folder], episodes=3, out=tmp_path / "report", progress=False).summary
    assert summary["agents"][str(folder)]["observation"] == "state"


def test_a_run_is_never_overwritten_and_bad_input_leaves_no_folder(run, tmp_path):
    before = (run / "policy.npz").read_bytes()
    with pytest.raises(FileExistsError, match="already exists"):
        brief_run(run)
    assert (run / "policy.npz").read_bytes() == before
    with pytest.raises(ValueError, match="unknown body"):
        brief_run(tmp_path / "new", body="nowhere")
    assert not (tmp_path / "new").exists()


def test_an_interrupted_run_keeps_its_latest_policy(tmp_path, monkeypatch):
    policies, checkpoint = [], RunMonitor.checkpoint

    def interrupt_the_third(monitor, steps, policy):
        checkpoint(monitor, steps, policy)
        policies.append(policy)
        if len(policies) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(RunMonitor, "checkpoint", interrupt_the_third)
    with pytest.raises(KeyboardInterrupt):
        brief_run(tmp_path / "run")
    np.testing.assert_array_equal(load_agent(tmp_path / "run").act(OBSERVATIONS), policies[-1].act(OBSERVATIONS))


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_a_bad_policy_file_is_named_and_never_executed(run, tmp_path):
    path, arrays = tmp_path / "policy.npz", dict(np.load(run / "policy.npz"))
    path.write_bytes((run / "policy.npz").read_bytes()[:5000])
    with pytest.raises(ValueError, match="damaged or truncated"):
        load_agent(tmp_path)
    changes = {
        "damaged": {"about": np.array(Trap(tmp_path / "executed"))},
        "newer asteroid-landing": {"about": np.array('{"format": 99}')},
        "not a policy file": {"about": np.array("{}")},
        "do not fit": {"biases_1": np.zeros(2)},
    }
    for message, change in changes.items():
        np.savez(path, **arrays | change)
        with pytest.raises(ValueError, match=message):
            load_agent(tmp_path)
    assert not (tmp_path / "executed").exists()
