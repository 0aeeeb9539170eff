import csv
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.learning import APGSettings, FastPPOSettings, Policy
from asteroid_landing.envs.suite import CASES, TEST_SEED
from asteroid_landing.experiments import compare, leaderboard, score
from asteroid_landing.experiments.cli import main
from asteroid_landing.experiments.scoring import references
from asteroid_landing.experiments.scoring.contestants import contestants, forbidden_input
from asteroid_landing.experiments.scoring.entries import read_entries
from helpers import ROOT

KNOWN = "KnownBody-v1"
STORED = ROOT / "tests" / "stored" / "1" / "results.json"
HOSTILE = "=1|<img src=x>`"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).glob(".parts/*.npz")}


@pytest.mark.usefixtures("in_this_process")
def test_scores_are_reference_over_propellant_and_what_cannot_fly_is_marked():
    agents = {
        "law": "zem-zev",
        HOSTILE: lambda observations: np.zeros((len(observations), 3)),
        "one-line": lambda observations: -observations[:, 8:11],
        "hinted": Policy([(-np.eye(3, 11, 8), np.zeros(3))], observation="guided", trained_on="Landing-v0"),
    }
    found = score(agents, cases=["known-body"], out="out", progress=False)
    law, coast, one_line, hinted = table("out/scores.csv")
    fuel = compare(["zem-zev"], KNOWN, episodes=64, seed=TEST_SEED, progress=False).evaluations["zem-zev"].fuel
    optima = json.loads((references.FOLDER / f"{KNOWN}.json").read_text())["values"]
    assert float(law["score"]) == pytest.approx(np.mean(optima / fuel), abs=1e-4)
    assert float(law["score_low"]) < float(law["score"]) < float(law["score_high"]) < 0.8
    assert (law["case"], law["tier"], law["success_rate"]) == (KNOWN, "easy", "1.0")
    assert (coast["agent"], coast["score"], coast["cannot_fly"]) == (f"'{HOSTILE}", "0.0", "")
    assert "shape" in one_line["cannot_fly"] and "observation='guided'" in hinted["cannot_fly"]
    assert len(table("out/episodes.csv")) == 2 * 64 and "hinted cannot fly" in str(found)
    assert "<img src=x>" not in Path("out/report.html").read_text(encoding="utf-8")
    assert "`=1 <img src=x>`" in leaderboard("out")

    kept = stamps("out")
    assert score(agents, cases=[KNOWN], out="out", progress=False).summary == found.summary
    assert kept and stamps("out") == kept


@pytest.mark.usefixtures("in_this_process")
def test_scores_into_one_folder_are_merged_and_a_replaced_entry_is_kept():
    def into(folder, agents, case=KNOWN):
        score(agents, cases=[case], out=folder, progress=False)
        return [table(f"{folder}/{name}.csv") for name in ("scores", "episodes")]

    def filled(rows):
        return [{name: cell for name, cell in row.items() if cell} for row in rows]

    first = into("both", {HOSTILE: "mssg"})
    second = into("alone", ["zem-zev"], "NoiseAndDelay")
    for merged, *parts in zip(into("both", ["zem-zev"], "NoiseAndDelay"), first, second, strict=True):
        assert filled(merged) == filled(parts[0] + parts[1])
    assert [entry.agent for entry in read_entries(Path("both/results.json"))] == [HOSTILE, "zem-zev"]
    scores, _ = into("both", {HOSTILE: "mssg"})
    assert not Path("both/earlier").exists()

    replaced, episodes = into("both", {HOSTILE: "zem-zev"})
    assert replaced[0]["score"] != scores[0]["score"] and replaced[1] == scores[1]
    assert len(episodes) == len(first[1] + second[1]) and table("both/earlier/scores.csv") == scores


@pytest.mark.usefixtures("in_this_process")
def test_a_policy_is_scored_at_its_control_period_unless_that_changes_the_case():
    policy = Policy([(-np.eye(3, 8, 3), np.zeros(3))], observation="state", trained_on="Landing-v0", step=25)
    score({"slow": policy}, cases=[KNOWN, "HoldPoint", "NoiseAndDelay"], out="out", progress=False)
    known, hold, late = (row["cannot_fly"] for row in table("out/scores.csv"))
    assert not known and "time to hold" in hold and "25 s, and the case counts its delay in steps of 10 s" in late
    flown = compare([policy], KNOWN, step=25, episodes=64, seed=TEST_SEED, progress=False).evaluations["Policy"]
    assert [float(row["fuel_kg"]) for row in table("out/episodes.csv")] == flown.fuel.tolist()


@pytest.mark.usefixtures("in_this_process")
def test_an_error_in_mid_flight_gives_no_entry():
    def fails_later(observations):
        assert observations[0, 1] < 0.01, "lost"
        return np.zeros((len(observations), 3))

    found = score(fails_later, cases=[KNOWN], out="out", progress=False)
    assert found.summary["rows"] == [] and "lost" in found.summary["failures"][0]["error"]


@pytest.mark.usefixtures("in_this_process", "brief_validation")
def test_a_learner_is_trained_for_each_seed_within_the_budget():
    agents = ["linear:population=4,flights=1", "double-dqn"]
    score(agents, cases=[KNOWN], budget=300, seeds=2, out="out", progress=False)
    linear, dqn = read_entries(Path("out/results.json"))
    assert (linear.agent, linear.seeds) == (f"{agents[0]} (300 steps)", (0, 1))
    assert linear.scores.shape == (2, 64) and 300 <= linear.steps < 300 + 4 * 400
    first, second = (load_agent(run).layers[0][0] for run in Path("out/runs", KNOWN).iterdir())
    assert (first != second).any() and "on-off" in dqn.cannot_fly


@pytest.mark.long
@pytest.mark.usefixtures("in_this_process", "brief_validation")
def test_a_learner_that_counts_updates_is_stopped_at_the_budget():
    score([APGSettings(flights=2)], cases=[KNOWN], budget=1000, seeds=1, out="out", progress=False)
    assert 1000 <= read_entries(Path("out/results.json"))[0].steps < 1000 + 2 * 400


def test_a_learners_settings_are_read_from_its_name():
    text = "Fast_PPO:hidden=(8,4),memory=true,gamma=0.9,reward=shaped,reward_weights={'throttle':1,'miss':3}"
    (one,) = contestants([text], allow_code=False)
    assert one.agent == FastPPOSettings(hidden=(8, 4), memory=True, gamma=0.9)
    assert one.training_options == {"reward": "shaped", "reward_weights": {"throttle": 1, "miss": 3}}
    assert contestants(["mbrl:prior-mass=130%"], allow_code=False)[0].agent.prior_mass == pytest.approx(1.3)


def test_no_agent_is_given_more_than_the_camera_sees():
    task = CASES["Boulders-v1"].test_task()
    reasons = [forbidden_input(load_agent(f"hazard-divert:detector={name}"), task) for name in ("cnn", "true")]
    assert reasons[0] == "" and "hazard" in reasons[1]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("score", "at least one agent"),
        ("score zem-zv", "did you mean 'zem-zev'"),
        ("score mssg mssg", "given twice"),
        ("score mssg --cases hrad", "did you mean 'hard'"),
        ("score ppo --budget medium", "short, long or a whole number"),
        ("score ppo --seeds 0", "seeds must be"),
        ("score ppo:steps=5", "--budget"),
        ("score ppo:gama=0.9", "did you mean 'gamma'"),
        ("score ppo:gamma=2", "gamma must be"),
        ("score linear:reward=shapd", "did you mean 'shaped'"),
        ("leaderboard lost.json", "lost.json"),
        (f"leaderboard {STORED.with_name('cube.obj')}", "is not valid JSON"),
        (f"leaderboard {STORED} {STORED}", "keep one"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(command, message, capsys):
    assert main(command.split()) == 2
    assert message in capsys.readouterr().err and not list(Path().iterdir())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda stored: stored.update(suite=0), "version 0 of the suite"),
        (lambda stored: stored.update(format=2), "needs a newer"),
        (lambda stored: stored["entries"][0]["scores"][0].pop(), "runs of 64 scores"),
        (lambda stored: stored["entries"][0].update(scores=[[1.5] * 64]), "each score"),
        (lambda stored: stored["entries"][0].pop("agent"), "not a result file"),
        (lambda stored: stored["entries"][0].update(agent=" "), "has no name"),
        (lambda stored: stored["entries"][0].update(cannot_fly="no camera"), "scores there must be 0"),
    ],
)
def test_a_result_file_that_is_wrong_is_refused(change, message):
    stored = json.loads(STORED.read_text())
    change(stored)
    Path("wrong.json").write_text(json.dumps(stored))
    with pytest.raises(ValueError, match=message):
        leaderboard("wrong.json")


def test_the_leaderboard_of_the_docs_is_that_of_the_stored_results():
    assert (ROOT / "docs" / "leaderboard.md").read_text(encoding="utf-8") == leaderboard(ROOT / "docs" / "entries")


def test_every_hard_case_can_be_flown_but_not_by_linear_feedback():
    entries = [entry for path in (ROOT / "docs" / "entries").glob("*.json") for entry in read_entries(path)]
    for case in (case for case in CASES.values() if case.tier == "hard"):
        assert (references.stored_reference(case).privileged_scores > 0).mean() >= 0.85, case.name
        floors = [entry for entry in entries if entry.case == case.name and entry.agent.startswith("linear")]
        assert floors and all(entry.success_rate <= 0.1 for entry in floors), case.name


@pytest.mark.long
def test_a_cluster_gives_the_same_scores_and_a_killed_command_goes_on():
    from distributed import LocalCluster

    def command(*more):
        code = "import sys; from asteroid_landing.experiments.cli import main; sys.exit(main())"
        what = f"score zem-zev+ekf mssg linear --cases {KNOWN} NoiseAndDelay --budget 50000 --seeds 1 --no-progress"
        return subprocess.Popen([sys.executable, "-c", code, *what.split(), *more])

    options = {"host": "127.0.0.1", "processes": True, "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster:
        remote = ["--out", "remote", "--cluster", cluster.scheduler_address]
        client = command(*remote)
        while not stamps("remote"):
            assert client.poll() is None
            time.sleep(0.02)
        client.kill()
        assert client.wait() == -signal.SIGKILL and not Path("remote/scores.csv").exists()
        kept = stamps("remote")
        assert command(*remote).wait() == 0 and kept.items() < stamps("remote").items()
    assert command("--out", "local").wait() == 0
    for name in ("scores.csv", "episodes.csv", "results.json"):
        assert Path("remote", name).read_bytes() == Path("local", name).read_bytes()


def test_a_comparison_leaves_an_unfinished_score_alone(tmp_path):
    (tmp_path / ".parts" / "scores").mkdir(parents=True)
    with pytest.raises(FileExistsError, match="nothing is ever overwritten"):
        compare(["zem-zev"], episodes=1, out=tmp_path)
    assert (tmp_path / ".parts" / "scores").is_dir()
