import dataclasses
import json
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from filelock import FileLock
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.policy_file import pack
from asteroid_landing.envs import Landing, register_task
from asteroid_landing.envs.registry import TASKS
from asteroid_landing.experiments import resume, train
from asteroid_landing.experiments.cli import main
from asteroid_landing.experiments.common.records import plain
from asteroid_landing.experiments.runs import run_folder
from asteroid_landing.experiments.runs.monitor import RunMonitor
from asteroid_landing.experiments.runs.run_folder import RunFolder
from asteroid_landing.physics import Vehicle
from helpers import BRIEF, CUBE_FACES, CUBE_VERTICES, brief_run, obj_text

pytestmark = pytest.mark.usefixtures("no_validation")


@pytest.fixture
def no_validation(monkeypatch):
    monkeypatch.setattr(RunMonitor, "_validate", lambda *_, **__: None)  # its pictures take most of a brief run's time


def interrupted(monkeypatch, at, run):
    """Press Ctrl-C just after checkpoint number `at`, and return that checkpoint."""
    seen, checkpoint = [], RunMonitor.checkpoint

    def count(monitor, latest):
        checkpoint(monitor, latest)
        seen.append(latest)
        if len(seen) > at:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(RunMonitor, "checkpoint", count)
        run()
    return seen[-1]


def same_policy(one, other):
    return all(np.array_equal(a, b) for a, b in zip(pack(one).values(), pack(other).values(), strict=True))


@pytest.mark.parametrize(
    ("learner", "changes", "at"),
    [
        ("imitation", {}, 2),
        ("apg", {}, 0),
        ("apg", {}, 2),
        ("mbrl", {}, 2),
        ("dps", {}, 1),  # within the warm start
        ("dps", {}, 5),
        ("dps", {"hidden": (4,)}, 5),  # few enough weights for a full covariance
        ("dps", {"method": "hill"}, 5),
        ("dps", {"method": "swarm"}, 5),
    ],
)
def test_a_resumed_run_ends_exactly_as_an_unbroken_one(tmp_path, monkeypatch, learner, changes, at):
    def run(name):
        return train(
            dataclasses.replace(BRIEF[learner], **changes), out=tmp_path / name, progress=False, time_limit=200
        )

    last = interrupted(monkeypatch, at, lambda: run("broken"))
    assert same_policy(load_agent(tmp_path / "broken"), last.policy)
    resume(tmp_path / "broken", progress=False)
    assert same_policy(load_agent(tmp_path / "broken"), load_agent(run("unbroken")))


@pytest.mark.parametrize("learner", ["ppo", "recurrent-ppo", "sac", "double-dqn"])
def test_a_library_learner_goes_on_from_its_networks_and_optimisers(tmp_path, monkeypatch, learner):
    folder = tmp_path / "run"
    last = interrupted(monkeypatch, 2, lambda: brief_run(folder, learner))
    assert any("exp_avg" in name for name in last.state)
    first = interrupted(monkeypatch, 0, lambda: resume(folder, progress=False))
    assert (first.steps, first.state.keys()) == (last.steps, last.state.keys())
    for name, array in last.state.items():
        np.testing.assert_array_equal(first.state[name], array)

    resume(folder, steps=3 * last.steps, progress=False)
    assert RunFolder(folder).load()[0].steps == 3 * last.steps
    assert not same_policy(load_agent(folder), last.policy)
    steps = [point.step for point in EventAccumulator(str(folder / "tensorboard")).Reload().Scalars("episode/return")]
    assert len(steps) == len(set(steps)) and min(steps) <= last.steps < max(steps)


def test_a_kill_between_any_two_writes_leaves_a_whole_run_or_none(tmp_path, monkeypatch):
    folder, copies = tmp_path / "runs" / "apg", []

    def then_copy(write):
        def copying(*arguments):
            write(*arguments)
            copies.append(shutil.copytree(folder.parent, tmp_path / str(len(copies))) / "apg")

        return copying

    with monkeypatch.context() as patch:
        for name in ("write_json", "write_arrays", "save_policy"):
            patch.setattr(run_folder, name, then_copy(getattr(run_folder, name)))
        brief_run(folder, "apg")
    assert [copy.exists() for copy in copies] == [False] * 3 + [True] * 2
    for killed in copies[3:]:
        load_agent(killed)
        assert same_policy(load_agent(resume(killed, progress=False)), load_agent(folder))


@pytest.mark.long
def test_a_killed_process_resumes_from_another_directory(tmp_path, monkeypatch, capsys):
    (tmp_path / "cube.obj").write_text(obj_text(CUBE_VERTICES, CUBE_FACES))
    command = "train ppo --body cube.obj --unit km --density 2000 --spin-period inf --num-envs 4 --out run"
    code = "from asteroid_landing.experiments.cli import main; main()"
    process = subprocess.Popen([sys.executable, "-c", code, *command.split(), "--no-progress"], cwd=tmp_path)
    try:
        while not (tmp_path / "run" / "tensorboard").exists():
            assert process.poll() is None
            time.sleep(0.02)
        assert main(["train", "--resume", str(tmp_path / "run")]) == 2
        assert "being written by another process" in capsys.readouterr().err
    finally:
        process.kill()
        process.wait()
    load_agent(tmp_path / "run")
    monkeypatch.chdir(tmp_path / "run")
    assert main(["train", "--resume", ".", "--steps", "512", "--no-progress"]) == 0
    assert RunFolder(tmp_path / "run").load()[0].steps == 512


def test_the_same_command_with_resume_goes_on_and_a_changed_one_is_refused(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command = "train apg --flights 2 --hidden 4 4 --time-limit 100 --seed 4 --out run --no-progress"
    assert main(f"{command} --updates 1".split()) == 0
    assert main(f"{command} --updates 2 --resume".split()) == 0
    assert json.loads((tmp_path / "run" / "config.json").read_text())["learner"]["updates"] == 2
    before = load_agent("run")
    for arguments, message in {
        "--resume run --seed 5": "with seed 4, and cannot resume with 5",
        "--resume run --flights 3": "with flights 2",
        "--resume run --time-limit 300": "with time_limit 100",
        "--resume run --body top": "with body 'eros-like'",
        "ppo --resume run": "with learner 'apg'",
        "--resume run --out elsewhere": "use --init",
        "--resume": "needs a run folder",
        "--resume nowhere": "no run to resume",
    }.items():
        capsys.readouterr()
        assert main(["train", *arguments.split()]) == 2
        assert message in capsys.readouterr().err
    assert main(["train", "--resume", "run"]) == 0
    assert "is finished" in capsys.readouterr().err
    assert same_policy(load_agent("run"), before)


def test_a_reward_function_must_be_given_again(tmp_path):
    def reward(step):
        return -step.fuel_used

    folder = brief_run(tmp_path / "run", reward=reward)
    with pytest.raises(ValueError, match=r"resume\(run, reward=...\)"):
        resume(folder, steps=2560)
    assert RunFolder(resume(folder, steps=2560, reward=reward, progress=False)).load()[0].steps == 2560


def test_a_damaged_or_locked_run_is_named_and_left_alone(tmp_path):
    folder = brief_run(tmp_path / "run", "apg")
    policy = (folder / "policy.npz").read_bytes()
    with FileLock(folder / ".lock"), pytest.raises(OSError, match="another process"):
        resume(folder)
    (folder / "checkpoint.npz").write_bytes((folder / "checkpoint.npz").read_bytes()[:999])
    with pytest.raises(ValueError, match=r"checkpoint\.npz is damaged"):
        resume(folder)
    (folder / "checkpoint.npz").unlink()
    with pytest.raises(FileNotFoundError, match="--init"):
        resume(folder)
    (folder / "config.json").write_text("{}")
    with pytest.raises(ValueError, match="not a run's config"):
        resume(folder)
    assert (folder / "policy.npz").read_bytes() == policy


def test_weights_resume_by_themselves_and_each_term_has_a_curve(tmp_path):
    terms = {"reward_terms": {"wage": lambda step: np.ones(len(step.time))}}
    terms["endings"] = {"never": lambda step: step.time < 0}
    folder = brief_run(tmp_path / "run", reward_weights={"wage": 0.5, "throttle": 0.3}, **terms)
    events = EventAccumulator(str(folder / "tensorboard")).Reload()
    curves = {tag: events.Scalars(tag)[-1].value for tag in events.Tags()["scalars"] if tag.startswith("reward/")}
    assert curves["reward/wage"] == 10 and curves["reward/throttle"] < 0
    assert sum(curves.values()) == pytest.approx(events.Scalars("episode/return")[-1].value, abs=1e-4)

    with pytest.raises(ValueError, match=r"resume\(run, reward_terms=...\)"):
        resume(folder, steps=2560)
    with pytest.raises(ValueError, match=r"resume\(run, endings=...\)"):
        resume(folder, steps=2560, reward_terms=terms["reward_terms"])
    with pytest.raises(ValueError, match="trained with reward_weights"):
        resume(folder, steps=2560, reward_weights={"throttle": 0.2}, **terms)
    assert RunFolder(resume(folder, steps=2560, progress=False, **terms)).load()[0].steps == 2560


@pytest.mark.usefixtures("own_registries")
def test_later_fields_of_the_vehicle_and_the_task_change_no_record_and_refuse_no_run(tmp_path, monkeypatch):
    def later(base):
        fields = [("drag", float, 0.0)]
        namespace = {"__module__": base.__module__}
        return dataclasses.make_dataclass("Later", fields, bases=(base,), namespace=namespace, frozen=True)

    folder = brief_run(tmp_path / "run", "apg")
    for base in (Vehicle, Landing):
        assert plain(later(base)()) == plain(base())
        assert plain(later(base)(drag=1.0))["drag"] == 1
    monkeypatch.setattr("asteroid_landing.experiments.runs.resuming.Vehicle", later(Vehicle))
    del TASKS["Landing-v0"]
    register_task(later(Landing))
    with pytest.raises(ValueError, match=r"trained with drag 0\.0"):
        resume(folder, updates=4, drag=1.0)
    assert RunFolder(resume(folder, updates=4, progress=False)).load()[0].done == 4
