"""Exported models in ONNX Runtime, fed from Gymnasium's environments as a user would feed them."""

import dataclasses
import json
import shutil
import sys

import gymnasium as gym
import numpy as np
import pytest

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.learning.common.learner import Checkpoint
from asteroid_landing.agents.learning.common.policy import Policy
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.mdp.actions import ON_OFF
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import export
from asteroid_landing.experiments.cli import main
from asteroid_landing.experiments.common.records import describe
from asteroid_landing.experiments.runs.resuming import task_for_observing
from asteroid_landing.experiments.runs.run_folder import RunFolder
from asteroid_landing.physics import Pwpf, Vehicle
from asteroid_landing.physics.vehicles.default_landers import default_lander
from helpers import BRIEF, ID, ROOT, brief_run, long_except

onnxruntime = pytest.importorskip("onnxruntime")


def random_run(folder, task="Landing-v0", output="clip", is_recurrent=False, wrappers=(), **options):
    """A run folder whose policy has random weights, so that every column of the observation matters."""
    resolved = make_task(task, **options).resolve()
    random = np.random.default_rng(0)
    outputs = 27 if output == "on-off" else Batch(resolved, resolved.landers, "cpu").spaces()[1].shape[0]
    shapes = [(32 if is_recurrent else 8, len(resolved.observation_names)), (8, 8), (outputs, 8)]
    layers = [(random.normal(0, 0.3, shape), random.normal(0, 0.1, shape[0])) for shape in shapes]
    feedback = random.normal(0, 0.3, (32, 8)) if is_recurrent else None
    policy = Policy.for_task(layers, resolved, output=output, feedback=feedback).behind(wrappers, ())
    run = RunFolder(folder)
    run.create({"seed": 0, "learner": {"name": "imitation"}} | describe(resolved), Checkpoint(0, 0, policy), 0)
    return folder


def inputs_of(session):
    return {value.name: value.shape[1] for value in session.get_inputs()}


@pytest.mark.parametrize(
    ("output", "is_recurrent", "options"),
    [
        ("clip", False, {"max_miss": 3.0, "max_speed": 0.02, "latitude": 40, "longitude": 200, "step": 4}),
        ("tanh", True, {"observation": "state"}),
        ("on-off", False, {"action": "on-off"}),
    ],
)
def test_a_model_on_the_state_in_si_acts_as_the_policy_on_the_observation(tmp_path, output, is_recurrent, options):
    options = options | {"time_limit": 200}
    run = random_run(tmp_path / "run", output=output, is_recurrent=is_recurrent, **options)
    session = onnxruntime.InferenceSession(export(run, out=tmp_path / "policy.onnx"))
    memory = {name: np.zeros((1, 8), np.float32) for name in ("hidden", "cell") if is_recurrent}
    assert set(inputs_of(session)) == {"offset_m", "velocity_m_s", "mass_kg", "time_s", *memory}
    facts = {name: json.loads(text) for name, text in session.get_modelmeta().custom_metadata_map.items()}
    assert (facts["step_s"], facts["max_thrust_n"]) == (options.get("step", 10), 0.1)

    policy = load_agent(run)
    env = gym.make(ID, **options)
    observation, info = env.reset(seed=5)
    while "outcome" not in info:
        state = {"offset_m": info["position"] - facts["site_m"], "velocity_m_s": info["velocity"]}
        state |= {"mass_kg": [info["mass"]], "time_s": [info["time"]]}
        feed = {name: np.float32([values]) for name, values in state.items()} | memory
        (action,), *rest = session.run(None, feed)
        memory = dict(zip(memory, rest, strict=False))
        command = ON_OFF[action] if output == "on-off" else action
        np.testing.assert_allclose(command, policy.act(observation[None])[0], atol=1e-5)
        observation, *_, info = env.step(action)


def test_the_scaling_holds_down_to_the_site_and_at_rest(tmp_path):
    run = random_run(tmp_path / "run", time_limit=200)
    session = onnxruntime.InferenceSession(export(run, out=tmp_path / "policy.onnx"))
    batch = Batch(make_task("Landing-v0", time_limit=200).resolve(), 8, "cpu")
    batch.reset()
    scales = np.array([0, 1e-4, 1e-2, 0.3, 1, 100, 1e4, 1e7])[:, None]
    offset, velocity = np.random.default_rng(0).normal(size=(2, 8, 3)) * [scales, 0.1 * scales**0.5]
    observations = batch.observe_as(batch.read("site") + offset, velocity)
    feed = {"offset_m": offset, "velocity_m_s": velocity, "mass_kg": np.full((8, 1), 3), "time_s": np.zeros((8, 1))}
    (actions,) = session.run(None, {name: np.float32(values) for name, values in feed.items()})
    np.testing.assert_allclose(actions, load_agent(run).act(observations), atol=1e-5)


OWN_CODE = {"observation_terms": {"mass": lambda nav: nav.mass[:, None]}, "reward": lambda step: -step.time}
INPUTS = {
    "Landing-v0": (OWN_CODE | {"beams": 3, "position_noise": 1.0}, {"ranges_m": 3, "other_observations": 1}),
    "UnknownBody-v0": ({}, {"normal": 3, "drift_m_s2": 3}),
    "Hover-v0": ({"body": "eros-like"}, {"drift_m_s2": 3}),
    "Formation-v0": ({"landers": 3}, {"normal": 3, "other_observations": 19}),
    "RigidLanding-v0": (
        {"action": "actuators", "lander": "engine-and-wheels"},
        {"attitude": 4, "wheel_momentum_n_m_s": 3},
    ),
    "SeekerLanding-v0": ({"autopilot": "fault-tolerant"}, {"rate_rad_s": 3, "other_observations": 12}),
    "LidarHover-v0": ({"action": "wrench"}, {"attitude": 4, "other_observations": 53}),
    "TouchAndGo-v0": ({}, {"offset_m": 3, "other_observations": 6}),
    "Deployment-v0": ({}, {}),
}


@pytest.mark.usefixtures("small_pool")
@pytest.mark.parametrize("task", long_except(INPUTS, "Landing-v0"))
def test_each_task_passes_the_check_with_the_inputs_that_its_observation_needs(tmp_path, task):
    options, expected = INPUTS[task]
    path = export(random_run(tmp_path / "run", task, time_limit=100, **options), out=tmp_path / "policy.onnx")
    assert expected.items() <= inputs_of(onnxruntime.InferenceSession(path)).items()


def test_a_users_own_lander_is_rebuilt_from_the_run(tmp_path):
    lander = dataclasses.replace(default_lander("cold-gas", Vehicle()), pwpf=Pwpf(gain=50), max_rate=0.2)
    run = random_run(tmp_path / "run", "RigidLanding-v0", lander=lander, vehicle=Vehicle(), time_limit=20)
    assert task_for_observing(RunFolder(run).read_config(), {}, run).task.lander == lander


def test_a_model_that_acts_otherwise_is_not_written(tmp_path, monkeypatch):
    monkeypatch.setattr("asteroid_landing.experiments.exports.onnx_scaling.OBSERVATION_BOUND", 2.0)
    with pytest.raises(ValueError, match="differ from the policy's by up to"):
        export(random_run(tmp_path / "run", time_limit=20), out=tmp_path / "policy.onnx")
    assert not (tmp_path / "policy.onnx").exists()


def test_a_run_of_the_first_release_exports_either_way(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/stored/1", tmp_path / "copy"))
    assert main(["export", "ppo-run"]) == 0 and main(["export", "ppo-run", "--inputs", "observation"]) == 0
    assert "offset_m" in inputs_of(onnxruntime.InferenceSession("policy.onnx"))
    observations = np.random.default_rng(1).normal(size=(5, 11)).astype(np.float32)
    (actions,) = onnxruntime.InferenceSession("policy-2.onnx").run(None, {"observation": observations})
    np.testing.assert_allclose(actions, load_agent("ppo-run").act(observations), atol=1e-6)


@pytest.mark.long
@pytest.mark.usefixtures("brief_validation")
@pytest.mark.parametrize("learner", [name for name in BRIEF if name != "mbrl"])
def test_every_learners_run_exports(tmp_path, learner):
    path = export(brief_run(tmp_path / "run", learner), out=tmp_path / "policy.onnx")
    assert ("hidden" in inputs_of(onnxruntime.InferenceSession(path))) == (learner == "recurrent-ppo")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([ROOT / "tests/stored/1/mbrl-run"], "it plans with an optimiser at every step"),
        ([ROOT / "agents/perception/weights/cnn.npz"], "its network only maps hazards"),
        ([ROOT / "tests/stored/1/ppo-run/policy.npz"], "the scaling needs a run folder"),
        (["pretrained"], "is a built-in agent"),
        (["lost"], "there is no run folder lost"),
        (["wrapped"], "behind the wrappers Stack, which ONNX cannot hold; --inputs observation"),
        (["wrapped", "--out", "policy.pt"], "must end in .onnx"),
    ],
)
def test_a_refusal_says_why(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    if "wrapped" in arguments:
        random_run(tmp_path / "wrapped", wrappers=["Stack"])
    assert main(["export", *map(str, arguments)]) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.glob("policy*"))


def test_without_onnx_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(ModuleNotFoundError, match=r'pip install "\.\[onnx\]"'):
        export(ROOT / "tests/stored/1/ppo-run", out=tmp_path / "policy.onnx")
