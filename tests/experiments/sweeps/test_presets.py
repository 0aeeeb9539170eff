"""A preset of the user's own, with a sensor of theirs, on a worker that has no copy of either."""

import csv
import importlib
import json
import sys
from pathlib import Path

import pytest
from distributed import LocalCluster

from asteroid_landing.agents.learning import LinearSettings
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import compare, resume, sweep, train
from asteroid_landing.experiments.common.shipping import code_for
from asteroid_landing.experiments.common.user_code import importing

pytestmark = pytest.mark.usefixtures("own_registries", "brief_validation")

STUDY = """
from dataclasses import dataclass, replace

import numpy as np

from asteroid_landing.envs import register_task
from asteroid_landing.envs.components.custom import Sensor
from asteroid_landing.envs.tasks import LANDING


@dataclass(frozen=True, kw_only=True)
class Beacon(Sensor):
    columns = ("beacon",)
    beacon_scale: float = 1000.0

    def measure(self, truth, state):
        return np.linalg.norm(truth.offset, axis=1) / self.beacon_scale


preset = replace(LANDING, name="Beacon-v0", features=(*LANDING.features, Beacon()))
register_task(preset.with_options(gravity="point-mass", time_limit=50.0))
"""
SWEEP = """version = 1
agents = ["linear"]
tasks = ["Beacon-v0"]
episodes = 2
options.beacon_scale = 500.0
settings.linear = { steps = 1, population = 4, flights = 1 }
"""
BRIEF = LinearSettings(steps=1, population=4, flights=1)


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch, own_registries):
    monkeypatch.chdir(tmp_path)
    Path("code").mkdir()
    Path("code/beacon_study.py").write_text(STUDY)
    yield
    sys.modules.pop("beacon_study", None)


def misses(folder):
    return [row["miss_m"] for row in csv.DictReader((folder / "episodes.csv").read_text().splitlines())]


@pytest.fixture
def module(monkeypatch):
    monkeypatch.syspath_prepend(Path("code").absolute())
    return importlib.import_module("beacon_study")


def test_the_module_of_a_presets_sensor_travels_only_with_its_jobs(module):
    assert set(code_for(make_task("Beacon-v0")).sources) == {"beacon_study"}
    assert not code_for(make_task("Landing-v0")).sources


@pytest.mark.long
@pytest.mark.parametrize("how", ["--import", "module"])
def test_a_run_from_a_cluster_is_compared_there_and_here_and_resumes(how, request):
    options = {"host": "127.0.0.1", "processes": True, "dashboard_address": None, "threads_per_worker": 1}
    Path("s.toml").write_text(SWEEP)
    with LocalCluster(n_workers=1, **options) as cluster, importing(["code/beacon_study.py"] * (how == "--import")):
        if how == "module":
            request.getfixturevalue("module")
        swept = sweep("s.toml", cluster=cluster.scheduler_address, progress=False)
        assert not swept.summary["failures"]
        (run,) = swept.folder.glob("runs/*/*")
        for where in (None, cluster.scheduler_address):
            compared = compare([run], "Beacon-v0", episodes=2, cluster=where, beacon_scale=500.0, progress=False)
            assert misses(compared.folder) == misses(swept.folder)
        resume(run, steps=200, progress=False)


@pytest.mark.usefixtures("module")
def test_a_run_on_the_preset_resumes_with_its_sensors_option_and_is_compared():
    run = train(BRIEF, "Beacon-v0", beacon_scale=500.0, progress=False)
    with pytest.raises(ValueError, match=r"trained with beacon_scale 500\.0"):
        resume(run, steps=200, beacon_scale=1.0)
    resume(run, steps=200, progress=False)
    config = json.loads((run / "config.json").read_text())
    assert (config["learner"]["steps"], config["task"]["beacon_scale"]) == (200, 500)
    assert len(misses(compare([run], "Beacon-v0", episodes=2, progress=False).folder)) == 2


def test_a_run_with_a_sensor_among_its_features_asks_for_it_again(module):
    run = train(BRIEF, features=[module.Beacon()], time_limit=50, progress=False)
    with pytest.raises(ValueError, match=r"give it again, as resume\(run, features="):
        resume(run, steps=200)
    resume(run, steps=200, features=[module.Beacon()], progress=False)
