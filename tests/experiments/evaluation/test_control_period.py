"""A run flies at the control period of its training, in every command."""

import csv
import json
import shutil

import numpy as np
import pytest

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.learning import LinearSettings
from asteroid_landing.experiments import compare, export, record_dataset, train, trajectory
from helpers import BRIEF, ROOT, Coast, brief_run

pytestmark = [pytest.mark.usefixtures("brief_validation"), pytest.mark.filterwarnings("ignore:the vehicle may not")]
SHORT = {"time_limit": 20, "progress": False}


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run():
    return train(LinearSettings(steps=1, population=4, flights=1), out="run", step=2, **SHORT)


def times(agent, **options):
    with trajectory(agent, **SHORT | options).open() as file:
        return [float(row["time_s"]) for row in csv.DictReader(file)]


@pytest.mark.parametrize(
    "learner", [name if name in ("fast-ppo", "mbrl") else pytest.param(name, marks=pytest.mark.long) for name in BRIEF]
)
def test_every_learner_keeps_its_period(learner):
    assert times(brief_run("run", learner, step=25), time_limit=50) == [0, 25, 50]


def test_a_comparison_flies_each_agent_at_its_own_period_unless_it_is_given_one(run):
    import pyarrow.parquet as pq

    def steps(**options):
        folder = compare([run, "mssg"], episodes=1, trajectories=True, **SHORT, **options).folder
        agents = pq.read_table(folder / "trajectories.parquet")["agent"].to_pylist()
        return agents.count("run") - 1, agents.count("mssg") - 1

    assert steps() == (10, 2)
    with pytest.warns(UserWarning, match="control period of 2 s, and now flies 5 s"):
        assert steps(step=5) == (4, 4)


def test_the_period_of_a_scenario_is_only_a_default_and_an_older_run_has_its_own_in_its_config():
    stored = shutil.copytree(ROOT / "tests/stored/1", "stored", ignore=shutil.ignore_patterns("*.zip"))
    policy = load_agent(f"{stored}/cma-run")
    assert (policy.step, load_agent(f"{stored}/mbrl-run").step) == (10, 15)
    assert times(policy, scenario=f"{stored}/scenario.toml", time_limit=30) == [0, 10, 20, 30]
    assert times("mssg", scenario=f"{stored}/scenario.toml", time_limit=30) == [0, 15, 30]


@pytest.mark.filterwarnings("ignore:the expert's return")
def test_a_dataset_and_its_environment_have_the_period(run):
    minari = pytest.importorskip("minari")
    dataset = minari.MinariDataset(record_dataset(run, episodes=1, out="datasets", **SHORT) / "data")
    assert (dataset.total_steps, dataset.env_spec.kwargs["step"]) == (10, 2)


def test_an_exported_network_names_the_period(run):
    onnx = pytest.importorskip("onnx")
    facts = {fact.key: fact.value for fact in onnx.load(export(run, inputs="observation")).metadata_props}
    assert json.loads(facts["step_s"]) == 2


def test_a_run_that_does_not_fit_is_refused_before_any_agent_has_flown(run, tmp_path):
    acted = []

    class Counting(Coast):
        def act(self, observation, navigation):
            acted.append(len(observation))
            return super().act(observation, navigation)

    with pytest.raises(ValueError, match=r"run cannot fly Landing-v0 .* takes the 11 numbers"):
        compare([Counting(), run], observation_terms={"mass": lambda navigation: navigation.mass}, progress=False)
    assert np.sum(acted) == 1 and [path.name for path in tmp_path.iterdir()] == ["run"]
