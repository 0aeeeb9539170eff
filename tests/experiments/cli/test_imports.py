"""A user's own tasks, agents and learners: from --import and from plug-ins, here and on workers."""

import csv
import json
import os
import sys
from pathlib import Path

import pytest
from distributed import LocalCluster

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.learning import ImitationSettings
from asteroid_landing.agents.registry import LEARNERS
from asteroid_landing.envs.core import plugins
from asteroid_landing.envs.registry import TASKS
from asteroid_landing.experiments import compare
from asteroid_landing.experiments.cli import main
from asteroid_landing.experiments.common.shipping import code_for
from asteroid_landing.experiments.common.user_code import importing

pytestmark = pytest.mark.usefixtures("own_registries", "brief_validation")

STUDY = """
from __future__ import annotations

import os
from dataclasses import dataclass

import numpy as np

from asteroid_landing.agents import register_agent, register_learner
from asteroid_landing.agents.learning import Checkpoint, Learner, Policy
from asteroid_landing.envs import Landing, register_task
from study_constants import PUSH

with open(LOG, "a") as log:
    print(os.getpid(), file=log)


@register_task
@dataclass(frozen=True, kw_only=True)
class Brief(Landing):
    "Give up early."

    name = "Brief-v0"
    endings = {"gave_up": lambda step: step.time >= 30}
    reward: object = lambda step: -step.fuel_used
    start_velocity: tuple = ((0, 0, 0), (0, 0, 0))
    gravity: str = "point-mass"
    no_fly_radius: float = 5.0
    "Keep this far away."
    table: dict | None = None


@register_agent("push")
def push(observations):
    "Push along x."
    return np.tile([PUSH, 0, 0], (len(observations), 1))


@register_learner
class Still(Learner):
    "Learn nothing."

    name = "still"
    steps: int = 1
    bias: float = 0.0

    def train(self, job):
        layer = np.zeros((3, len(job.rules.observation_names))), np.full(3, self.bias)
        job.monitor.checkpoint(Checkpoint(self.steps, self.steps, Policy.for_task([layer], job.rules)))
"""
SWEEP = 'version = 1\nagents = ["push", "still"]\ntasks = ["Brief-v0"]\nepisodes = 2\n'


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    """A study in a folder that no worker has on its path. It logs the process each time that it runs."""
    monkeypatch.chdir(tmp_path)
    Path("code").mkdir()
    Path("code/study.py").write_text(STUDY.replace("LOG", repr(str(tmp_path / "log"))))
    Path("code/study_constants.py").write_text("PUSH = 0.5\n")
    Path("s.toml").write_text(SWEEP)
    yield
    for name in ("study", "study_constants"):
        sys.modules.pop(name, None)


@pytest.fixture
def installed(monkeypatch):
    """The study as a plug-in."""
    info = Path("code/study-1.0.dist-info")
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: study\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[asteroid_landing.plugins]\nstudy = study\n")
    monkeypatch.syspath_prepend(Path("code").absolute())
    plugins._entry_points.cache_clear()
    yield
    plugins._entry_points.cache_clear()


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "processes": True, "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster:
        yield cluster.scheduler_address


def run(command):
    return main(command.split())


def fuel(folder, agent="push"):
    with Path(folder, "episodes.csv").open() as file:
        return next(float(row["fuel_kg"]) for row in csv.DictReader(file) if row["agent"] == agent)


def runs_on_workers():
    return [pid for pid in Path("log").read_text().split() if int(pid) != os.getpid()]


def test_imported_things_have_names_flags_and_help(capsys):
    options = "--task brief --no-fly-radius 7 --start-velocity 0 0 0 1 1 1 --import code/study.py --no-progress"
    assert run(f"train --bias 0.25 still {options} --import=code/study.py --out run") == 0
    assert Path("log").read_text().count("\n") == 1
    config = json.loads(Path("run/config.json").read_text())
    assert (config["learner"]["bias"], config["task"]["no_fly_radius"]) == (0.25, 7)
    assert run(f"compare push run zem-zev {options} --episodes 2 --out report") == 0
    assert "most often as 'gave up'" in capsys.readouterr().out
    assert "<th>gave up</th>" in Path("report/report.html").read_text(encoding="utf-8")
    assert run(f"render push {options}") == 0

    assert run("list --import code/study.py") == 0
    with pytest.raises(SystemExit, match="0"):
        run(f"train still {options} --help")
    shown = capsys.readouterr().out
    for text in ("Give up early.", "Push along x.", "Learn nothing.", "Keep this far away. [5.0]", "--bias X"):
        assert text in shown


@pytest.mark.parametrize(("registry", "name"), [(LEARNERS, "still"), (TASKS, "Brief-v0")], ids=["learner", "task"])
def test_a_run_imports_nothing_and_asks_for_its_file(registry, name, capsys):
    assert run("train still --task Brief-v0 --import code/study.py --out run --no-progress") == 0
    del registry[name]
    assert run("train --resume run --steps 2") == 2
    assert (
        f"{name!r}, which is not registered; give the file that registers it with --import" in capsys.readouterr().err
    )
    load_agent("run")
    assert Path("log").read_text().count("\n") == 1
    assert run("train --resume run --steps 2 --import code/study.py --no-progress") == 0


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import json\ndef f():\n    json.loads('')\nf()", "bad.py, line 3: JSONDecodeError: Expecting value"),
        ("x = 1\nx +\n", "bad.py, line 2: SyntaxError: invalid syntax"),
        ("raise RuntimeError('two\\nlines')", "bad.py, line 1: RuntimeError: two lines"),
        ("\nraise SystemExit(3)", "bad.py, line 2: SystemExit: 3"),
        ("\0", "bad.py: "),
    ],
)
def test_an_error_in_the_file_is_one_line(source, message, capsys):
    Path("bad.py").write_text(source)
    assert run("compare mssg --import bad.py") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(f"error: {message}")


def test_a_file_hides_no_library_and_no_other_file():
    for path in ("json.py", "code/json.py"):
        Path(path).write_text(f"import json\nopen('ran', 'a').write(json.dumps({path!r}))")
    with importing(["json.py", "code/json.py"]):
        assert sys.modules["json"] is json
        assert len(code_for().sources) == 2
    assert Path("ran").read_text() == '"json.py""code/json.py"'


@pytest.mark.long
def test_a_cluster_gets_the_file_runs_it_once_and_redoes_its_work_after_a_change(cluster):
    command = f"sweep s.toml --import code/study.py --out out --cluster {cluster} --no-progress"
    assert run(command) == 0
    before = fuel("out")
    assert run(command) == 0
    assert len(runs_on_workers()) == 1
    assert (len(list(Path().glob("out/.parts/*.npz"))), len(list(Path().glob("out/runs/*/*")))) == (2, 1)

    Path("code/study_constants.py").write_text("PUSH = 0.25\n")
    assert run(command) == 0
    assert fuel("out") == pytest.approx(before / 2)
    assert len(runs_on_workers()) == 2
    assert len(list(Path().glob("out/runs/*/*"))) == 2


@pytest.mark.usefixtures("installed")
def test_a_plug_in_is_listed(capsys):
    assert run("list") == 0
    assert {"Brief-v0", "push", "still"} <= set(capsys.readouterr().out.split())


@pytest.mark.long
def test_a_plug_in_works_on_a_cluster_that_lacks_it(cluster, installed):
    assert run(f"sweep s.toml --out out --cluster {cluster} --no-progress") == 0
    compare(["push"], "Brief-v0", episodes=2, cluster=cluster, out="report", progress=False)
    assert fuel("report") == fuel("out") > 0


@pytest.mark.usefixtures("installed")
def test_a_plug_in_travels_only_with_the_jobs_that_use_it():
    assert code_for(load_agent("zem-zev"), TASKS["Landing-v0"]()).digests() == []
    for used in (load_agent("push"), TASKS["Brief-v0"](), ImitationSettings(teacher="push")):
        assert set(code_for(used).sources) == {"study", "study_constants"}


@pytest.mark.long
def test_a_local_sweep_takes_the_file(monkeypatch):
    monkeypatch.setattr("asteroid_landing.experiments.common.workers.thread_count", lambda: 1)
    Path("s.toml").write_text(SWEEP.replace(', "still"', ""))
    assert run("sweep s.toml --import code/study.py --out out --no-progress") == 0
    assert fuel("out") > 0
    assert len(runs_on_workers()) == 1
