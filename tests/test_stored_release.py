"""Files that the release at d28629f wrote, in the formats that tests/stored/1 and exports-1 lack."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from asteroid_landing.envs import VectorEstimatedObservation
from asteroid_landing.envs.suite import CASES
from asteroid_landing.experiments import compare, leaderboard, resume
from asteroid_landing.experiments.common.records import plain
from asteroid_landing.experiments.runs.run_folder import RunFolder
from asteroid_landing.experiments.scoring import references
from asteroid_landing.experiments.scoring.entries import read_entries
from asteroid_landing.experiments.scoring.summary import summarise_entries
from helpers import ROOT, long_except

WRAPPED = {"wrappers": [VectorEstimatedObservation]}
FLOWN_WITH = {
    "rigid-run": {"task": "RigidLanding-v0", "scenario": "lander.toml"},
    "touch-and-go-run": {"task": "TouchAndGo-v0", "scenario": "scenario.toml"},
    "wrapped-run": {"scenario": "scenario.toml"} | WRAPPED,
    "pretrained:weights=weights.npz": {"scenario": "scenario.toml"},
}


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/stored/release-d28629f/files", tmp_path / "copy"))


@pytest.mark.filterwarnings("ignore:pretrained was not trained")
@pytest.mark.parametrize("agent", FLOWN_WITH)
def test_an_agent_flies_as_it_did(agent):
    (now,) = compare([agent], episodes=2, progress=False, **FLOWN_WITH[agent]).evaluations.values()
    for name, then in json.loads(Path("flights.json").read_text())[agent].items():
        np.testing.assert_allclose(getattr(now, name), then, rtol=1e-3)


@pytest.mark.usefixtures("brief_validation")
@pytest.mark.parametrize("run", long_except(["rigid-run", "touch-and-go-run", "wrapped-run"], "rigid-run"))
def test_a_run_resumes(run):
    folder = resume(run, steps=128, progress=False, **(WRAPPED if run == "wrapped-run" else {}))
    assert RunFolder(folder).load()[0].done == 128


def test_a_policy_of_version_2_still_needs_its_wrappers():
    assert json.loads(str(np.load("wrapped-run/policy.npz")["about"]))["format"] == 2
    with pytest.raises(ValueError, match="behind the wrappers VectorEstimatedObservation"):
        compare(["wrapped-run"], scenario="scenario.toml", episodes=2, progress=False)


def test_scores_open_and_are_summarised_under_the_same_names():
    (row,) = csv.DictReader(Path("scores/scores.csv").read_text().splitlines())
    assert f"{float(row['score']):.2f}" in leaderboard("scores")
    then = json.loads(Path("scores/summary.json").read_text())
    now = plain(summarise_entries(read_entries(Path("scores/results.json")), [CASES["KnownBody-v1"]]))
    assert then.keys() - {"failures"} <= now.keys()
    assert row.keys() <= now["rows"][0].keys()
    for name, value in then["rows"][0].items():
        assert now["rows"][0][name] == pytest.approx(value, abs=0.01 if name in ("score_low", "score_high") else 1e-12)


def test_references_open_and_still_give_the_same_scores(monkeypatch):
    case = CASES["FarSide-v1"]
    shipped = references.stored_reference(case)
    monkeypatch.setattr(references, "FOLDER", Path("references"))
    then = references.stored_reference.__wrapped__(case)
    np.testing.assert_array_equal(shipped.values, then.values)
    np.testing.assert_array_equal(shipped.first_start, then.first_start)
