import csv
import json
from html.parser import HTMLParser

import gymnasium as gym
import numpy as np
import pytest
import torch
from scipy.stats import binomtest
from stable_baselines3 import PPO

from asteroid_landing.agents import load_agent
from asteroid_landing.envs import make_sb3_env
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import compare, render
from asteroid_landing.experiments.cli import main
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.experiments.evaluation.summary import percent, wilson_interval
from asteroid_landing.experiments.report.page import write_sweep_report
from asteroid_landing.physics.common.files import atomic_write
from helpers import ID, Coast

HOSTILE = "=1+1,</script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def comparison(tmp_path_factory):
    agents = {"zem-zev": "zem-zev", HOSTILE: Coast()}
    return compare(agents, episodes=30, seed=9, out=tmp_path_factory.mktemp("report"), progress=False)


def in_batches(agent, size):
    agent.episodes_at_once = size
    return agent


def test_a_batch_gives_each_episode_as_a_single_environment_would_however_long_it_is():
    flown = evaluate(in_batches(Coast(), 8), make_task("Landing-v0").resolve(), range(20), seed=9, recorded=10)
    assert flown.time.max() > 2 * flown.time.min()
    env = gym.make(ID)
    for episode in range(20):
        _, info = env.reset(seed=9 if episode == 0 else None)
        path, total = [info["position"]], 0.0
        while "outcome" not in info:
            _, reward, *_, info = env.step(np.zeros(3))
            path.append(info["position"])
            total += reward
        assert [info[key] for key in ("outcome", "miss", "time")] == [
            flown.outcome[episode],
            flown.miss[episode],
            flown.time[episode],
        ]
        assert total == flown.total_reward[episode]
        if episode < 10:
            np.testing.assert_array_equal(flown.flights[episode].position, path)


def test_batch_size_does_not_change_a_scripted_agents_results():
    resolved = make_task("Landing-v0").resolve()
    whole, pieces = (evaluate(in_batches(load_agent("mssg"), rows), resolved, range(12), seed=9) for rows in (12, 5))
    np.testing.assert_allclose(whole.fuel, pieces.fuel, rtol=1e-9)


def test_the_summary_is_that_of_the_csv(comparison):
    with (comparison.folder / "episodes.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    summary = json.loads((comparison.folder / "summary.json").read_text())
    assert summary == comparison.summary
    assert ",".join(rows[0]).startswith(
        "agent,episode,outcome,miss_m,speed_m_s,fuel_kg,time_s,return,x_m,y_m,z_m,success,"
    )
    for label, agent in zip(("zem-zev", f"'{HOSTILE}"), summary["agents"].values(), strict=True):
        own = [row for row in rows if row["agent"] == label]
        assert {row["success"] for row in own} == {str(int(agent["success_rate"]))}
        assert [int(row["episode"]) for row in own] == list(range(30))
        assert agent["outcomes"] == {name: sum(row["outcome"] == name for row in own) for name in agent["outcomes"]}
        for column in ("miss_m", "speed_m_s", "fuel_kg", "time_s"):
            values = [float(row[column]) for row in own]
            assert (agent[column]["median"], agent[column]["max"]) == pytest.approx((np.median(values), max(values)))
    assert [agent["success_rate"] for agent in summary["agents"].values()] == [1, 0]


def test_the_report_fetches_nothing_and_keeps_names_as_text(comparison):
    tags, text = [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = text.append
    parser.feed((comparison.folder / "report.html").read_text(encoding="utf-8"))
    assert {"flights", "touchdowns", "thrust"} <= {attributes.get("id") for _, attributes in tags}
    assert [value for _, attributes in tags for key, value in attributes.items() if key in ("src", "href")] == [
        "data:,"
    ]
    assert HOSTILE in text
    assert "Landing-v0 on eros-like (synthetic)" in text


def test_a_report_is_never_overwritten(comparison):
    with pytest.raises(FileExistsError):
        compare(["mssg"], episodes=1, out=comparison.folder)


@pytest.mark.parametrize(("successes", "trials"), [(0, 10), (7, 10), (995, 1000), (1000, 1000)])
def test_the_interval_is_wilsons(successes, trials):
    expected = binomtest(successes, trials).proportion_ci(method="wilson")
    assert wilson_interval(successes, trials) == pytest.approx(tuple(expected), abs=1e-12)


def test_one_failure_never_shows_as_a_perfect_score():
    assert (percent(0.99999), percent(1.0)) == ("99.9", "100.0")


def test_a_failed_write_leaves_the_old_file_whole(tmp_path):
    (tmp_path / "kept").write_text("old")
    with pytest.raises(OSError, match=r"cannot write .*kept: No space"), atomic_write(tmp_path / "kept") as file:
        file.write(b"half")
        raise OSError(28, "No space left on device")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept", "old")]


def test_a_function_a_module_a_model_and_its_zip_fly_alike(tmp_path):
    model = PPO("MlpPolicy", make_sb3_env(), n_steps=2, batch_size=2, seed=0, device="cpu")
    model.save(tmp_path / "model.zip")
    module = torch.nn.Sequential(model.policy.mlp_extractor.policy_net, model.policy.action_net)

    def policy(observations):
        return model.predict(observations, deterministic=True)[0]

    options = {"episodes": 2, "time_limit": 50, "progress": False}
    comparison = compare([policy, module, model], out=tmp_path / "objects", **options)
    assert list(comparison.evaluations) == ["policy", "Sequential", "PPO"]
    command = ["compare", str(tmp_path / "model.zip"), "--episodes", "2", "--time-limit", "50", "--allow-code"]
    assert main([*command, "--out", str(tmp_path / "zip")]) == 0
    (from_zip,) = json.loads((tmp_path / "zip/summary.json").read_text())["agents"].values()
    for agent in comparison.summary["agents"].values():
        assert agent["fuel_kg"] == pytest.approx(from_zip["fuel_kg"]) and agent["fuel_kg"]["min"] > 0
        assert agent["observation"] == "guided"
    assert render(module, out=tmp_path / "module.gif", time_limit=20, progress=False).is_file()
    with pytest.raises(ValueError, match="<lambda> is given twice; give a dict"):
        compare([lambda x: x, lambda x: x])


def test_a_hover_is_held_and_not_landed_except_in_the_files(tmp_path, monkeypatch, comparison):
    options = {"body": "eros-like", "hold": 2, "max_miss": 5000, "max_speed": "50 m/s", "progress": False}
    hover = compare(["hold", "zem-zev"], "Hover-v0", episodes=2, out=tmp_path / "report", **options)
    assert "Held (95 % interval)" in str(hover)
    assert (hover.folder / "episodes.csv").read_text().count(",landed,") == 4
    sweep = {"title": "", "episodes": 2, "seed": 1, "failures": [], "versions": {}}
    write_sweep_report(tmp_path / "sweep.html", sweep | {"cases": {"hover": hover.summary["agents"]}})
    for path in (hover.folder / "report.html", tmp_path / "sweep.html"):
        page = path.read_text(encoding="utf-8").partition("<body>\n<h1>")[2]
        assert "Held, %" in page and "<th>held</th>" in page and "landed" not in page.lower()
    cases = {"hover": hover.summary["agents"], "landing": comparison.summary["agents"]}
    write_sweep_report(tmp_path / "sweep.html", sweep | {"cases": cases})
    assert "<h2>Succeeded, %" in (tmp_path / "sweep.html").read_text(encoding="utf-8")

    captions = []

    def paint(painter, paths, *, caption, **_):
        captions.append(caption)
        return np.zeros((4, 4, 3), np.uint8)

    monkeypatch.setattr("asteroid_landing.envs.rendering.render.Painter.paint", paint)
    render("hold", "Hover-v0", out=tmp_path / "hover.gif", **options)
    assert captions[-1].endswith("\nheld")


def test_a_team_is_reported_by_a_users_ending(tmp_path):
    endings = {"first_quits": lambda step: np.arange(len(step.time)) % 2 == 0}
    found = compare([Coast()], "Formation-v0", landers=2, endings=endings, episodes=2, out=tmp_path, progress=False)
    outcomes = found.summary["agents"]["Coast"]["outcomes"]
    assert (outcomes["first_quits"], outcomes["aborted"], sum(outcomes.values())) == (2, 0, 2)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<th>first quits</th>" in page and "<th>aborted</th>" not in page  # which no episode was
    assert "Propellant, g" not in page and "Delta-v" not in page  # which it never used
