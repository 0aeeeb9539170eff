import dataclasses
import json
import shutil

import numpy as np
import pytest
from tensorboard.backend.event_processing.data_provider import MultiplexerDataProvider
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.backend.event_processing.plugin_event_multiplexer import EventMultiplexer
from tensorboard.context import RequestContext
from tensorboard.plugins.base_plugin import TBContext
from tensorboard.plugins.hparams import api_pb2, list_session_groups
from tensorboard.plugins.hparams.backend_context import Context

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.learning import Policy, PPOSettings
from asteroid_landing.agents.learning.common.learner import Job
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import compare, train
from asteroid_landing.experiments.evaluation.evaluate import MAX_SEED, evaluate
from helpers import BRIEF, brief_run, run_python

OBSERVATIONS = np.random.default_rng(0).normal(size=(5, 11))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return brief_run(tmp_path_factory.mktemp("runs") / "ppo", seed=3)


@pytest.mark.long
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


@pytest.mark.parametrize("learner", BRIEF)
def test_every_learner_logs_the_same_tags_and_its_run_flies(tmp_path, learner):
    folder = brief_run(tmp_path / "run", learner)
    events = EventAccumulator(str(folder / "tensorboard")).Reload()
    for tag in ("return", "length", "success", "miss_m", "speed_m_s", "fuel_kg"):
        assert events.Scalars(f"episode/{tag}")
    assert events.Scalars("episode/length")[-1].value == 20
    assert events.Scalars("outcome/timeout")[-1].value == 1
    for ours, theirs in {"return": "ep_rew_mean", "length": "ep_len_mean", "success": "success_rate"}.items():
        assert events.Scalars(f"rollout/{theirs}")[-1].value == events.Scalars(f"episode/{ours}")[-1].value
    assert events.Scalars("time/fps")[-1].value == events.Scalars("time/steps_per_s")[-1].value > 0
    assert events.Images("flights")[-1].width == 640
    assert b"learner" in events.Tensors("settings/text_summary")[0].tensor_proto.string_val[0]

    resolved = make_task("Landing-v0", time_limit=200, action=BRIEF[learner].actions[0]).resolve()
    flown = evaluate(load_agent(folder), resolved, range(32), seed=MAX_SEED)
    assert events.Scalars("validation/fuel_kg")[-1].value == pytest.approx(flown.fuel.mean())
    assert events.Scalars("validation/return")[-1].value == pytest.approx(flown.total_reward.mean())


def test_the_hparams_tab_shows_the_settings_with_the_latest_value_of_every_metric(run):
    multiplexer = EventMultiplexer().AddRunsFromDirectory(str(run.parent))
    multiplexer.Reload()
    context = Context(TBContext(data_provider=MultiplexerDataProvider(multiplexer, str(run.parent))))
    request = api_pb2.ListSessionGroupsRequest(allowed_statuses=api_pb2.Status.values(), slice_size=10)
    (row,) = list_session_groups.Handler(RequestContext(), context, "", request).run().session_groups
    assert (row.hparams["seed"].number_value, row.hparams["learner/name"].string_value) == (3, "ppo")
    metrics = {metric.name.tag: metric.value for metric in row.metric_values}
    assert metrics["episode/length"] == 20
    assert metrics["validation/return"] < 0 < metrics["time/steps_per_s"]


def test_a_report_before_the_first_checkpoint_is_a_named_error(tmp_path):
    class Hasty(PPOSettings):
        def train(self, job):
            job.monitor.scalars(0, {"loss": 1.0})

    with pytest.raises(RuntimeError, match="reported before its first checkpoint"):
        train(Hasty(), out=tmp_path / "run", progress=False)


@pytest.mark.usefixtures("brief_validation")
def test_double_dqn_chooses_a_fine_control_period_and_is_compared_at_it(tmp_path):
    folder = train(BRIEF["double-dqn"], time_limit=24, out=tmp_path / "run", progress=False)
    step = json.loads((folder / "config.json").read_text())["task"]["step"]
    assert 0.05 < step * 0.1 / 3 <= 0.1  # one pulse of 0.1 N on 3 kg, against the speed allowed
    assert BRIEF["double-dqn"].fitted(make_task("Landing-v0", step=10), ["step"]).step == 10

    how = {"episodes": 2, "time_limit": 24, "progress": False}
    flown = compare({"dqn": folder, "mssg": "mssg"}, out=tmp_path / "own", **how).evaluations
    assert [len(flown[name].flights[0].time) - 1 for name in flown] == [np.ceil(24 / step), 3]
    with pytest.warns(UserWarning, match=f"give --step {step:g}"):
        compare([folder], step=8, out=tmp_path / "given", **how)


@pytest.mark.usefixtures("brief_validation")
def test_the_same_seed_gives_the_same_run(run, tmp_path):
    same, other = (load_agent(brief_run(tmp_path / str(seed), seed=seed)).act(OBSERVATIONS) for seed in (3, 4))
    np.testing.assert_array_equal(same, load_agent(run).act(OBSERVATIONS))
    assert (same != other).all()


def test_no_evaluation_seed_meets_a_training_episode():
    lowest = Job(rules=None, seed=0, device="cpu", monitor=None).episode_seed
    with pytest.raises(ValueError, match="seed must be"):
        compare(["mssg"], seed=lowest)


def test_a_moved_run_gives_the_same_actions_in_a_new_process_without_torch(run, tmp_path):
    shutil.copytree(run, tmp_path / "moved")
    code = f"""
import sys
from asteroid_landing.agents import load_agent
print(load_agent("moved").act({OBSERVATIONS.tolist()}).tolist())
assert "torch" not in sys.modules"""
    assert json.loads(run_python(code, cwd=tmp_path)) == load_agent(run).act(OBSERVATIONS).tolist()


def test_a_run_is_never_overwritten_and_bad_input_leaves_no_folder(run, tmp_path):
    before = (run / "policy.npz").read_bytes()
    with pytest.raises(FileExistsError, match="already exists"):
        brief_run(run)
    assert (run / "policy.npz").read_bytes() == before
    with pytest.raises(ValueError, match="unknown body"):
        brief_run(tmp_path / "new", body="nowhere")
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("learner", ["ppo", "fast-ppo", "recurrent-ppo", "sac", "imitation", "dps", "apg"])
def test_a_learner_starts_as_the_network_of_init(tmp_path, learner):
    resolved = make_task("Landing-v0", observation="state").resolve()
    random, checkpoints = np.random.default_rng(0), []
    layers = [
        (random.normal(size=shape) / 8, random.normal(size=shape[0]) / 8) for shape in ((64, 8), (64, 64), (3, 64))
    ]
    initial = Policy.for_task(layers, resolved)

    class StopAtOnce:
        def scalars(self, steps, values):
            assert not values

        def checkpoint(self, checkpoint):
            checkpoints.append(checkpoint)
            raise KeyboardInterrupt

    settings = dataclasses.replace(BRIEF[learner], hidden=initial.hidden)
    with pytest.raises(KeyboardInterrupt):
        settings.train(Job(rules=resolved, seed=0, device="cpu", monitor=StopAtOnce(), initial=initial))
    squash = np.tanh if learner == "sac" else np.asarray
    expected, actions = initial.act(OBSERVATIONS[:, :8] / 4), checkpoints[0].policy.act(OBSERVATIONS[:, :8] / 4)
    within = np.abs(expected) < 1
    assert within.sum() > 5
    np.testing.assert_allclose(actions[within], squash(expected[within]), atol=0.05 if "recurrent" in learner else 1e-5)


@pytest.mark.usefixtures("brief_validation")
def test_init_brings_its_layers_and_its_observation_which_a_comparison_gives_it(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "asteroid_landing.experiments.runs.training._CLONING",
        dataclasses.replace(BRIEF["imitation"], teacher="pretrained"),
    )
    folder = brief_run(tmp_path / "run", "double-dqn", init="pretrained")
    config, policy = json.loads((folder / "config.json").read_text()), load_agent(folder)
    assert (config["init"], config["task"]["observation"], config["task"]["action"]) == (
        "pretrained",
        "state",
        "on-off",
    )
    assert tuple(config["learner"]["hidden"]) == policy.hidden != BRIEF["double-dqn"].hidden
    summary = compare({"run": folder}, episodes=1, time_limit=20, out=tmp_path / "report", progress=False).summary
    assert summary["agents"]["run"]["observation"] == "state"


@pytest.mark.parametrize(
    ("learner", "options", "message"),
    [
        ("ppo", {"init": "mssg"}, "train imitation --teacher mssg"),
        ("ppo", {"init": "pretrained", "observation": "guided"}, "trained with observation='state'"),
        ("mbrl", {"init": "pretrained"}, "no policy network"),
        ("sac", {"action": "on-off"}, "needs action='continuous'"),
        ("double-dqn", {"action": "continuous"}, "needs action='on-off'"),
    ],
)
def test_what_a_learner_cannot_do_is_named(tmp_path, learner, options, message):
    with pytest.raises(ValueError, match=message):
        brief_run(tmp_path / "run", learner, **options)
    assert not list(tmp_path.iterdir())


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


@pytest.mark.usefixtures("brief_validation")
def test_the_progress_of_a_hover_says_held(tmp_path, capsys):
    train(BRIEF["ppo"], "Hover-v0", body="eros-like", time_limit=200, out=tmp_path / "run")
    shown = capsys.readouterr().err
    assert "held 0%" in shown and "landed" not in shown
