"""The columns of episodes.csv and trajectories.parquet, against flights that are made another way."""

import csv
import io
import sys
import tracemalloc

import gymnasium as gym
import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.spatial.transform import Rotation

from asteroid_landing.agents import Agent, load_agent
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import compare, sweep
from asteroid_landing.experiments.cli import main
from asteroid_landing.experiments.evaluation import trajectories
from asteroid_landing.experiments.evaluation.columns import flattened
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.physics.common.files import read_arrays, write_arrays
from helpers import ID, SHORT, Coast

PUSH = np.array([0.5, -0.3, 0.4])


class Push(Agent):
    def act(self, observation, navigation):
        return np.tile(PUSH, (len(observation), 1))


def vectors(columns, pattern):
    return np.column_stack([np.asarray(columns[pattern.format(axis)], dtype=float) for axis in "xyz"])


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        headings, *rows = csv.reader(file)
    return dict(zip(headings, zip(*rows, strict=True), strict=True))


def test_the_files_hold_what_a_single_environment_flies(tmp_path, monkeypatch):
    monkeypatch.setattr(trajectories, "_ROWS_AT_ONCE", 20)
    agent = Push()
    agent.episodes_at_once = 4
    options = SHORT | {"reward_terms": {"mine": lambda step: step.time / 100}, "position_noise": 1.0}
    compare({"=push": agent}, episodes=6, seed=4, trajectories=True, out=tmp_path, progress=False, **options)
    ends = read_csv(tmp_path / "episodes.csv")
    file = pq.ParquetFile(tmp_path / "trajectories.parquet")
    assert file.num_row_groups > 3 and file.schema_arrow.metadata[b"asteroid_landing_format"] == b"1"
    table = file.read().to_pydict()
    assert set(table["agent"]) == {"=push"} and len(set(ends["time_s"])) > 1

    env = gym.make(ID, **options)
    for episode in range(6):
        infos = [env.reset(seed=4, options={"episode": episode})[1]]
        rewards = [0.0]
        while "outcome" not in infos[-1]:
            _, reward, *_, info = env.step(PUSH)
            infos.append(info)
            rewards.append(reward)
        own = np.equal(table["episode"], episode)
        steps = {name: np.array(values)[own] for name, values in table.items()}
        np.testing.assert_array_equal(steps["step"], range(len(infos)))
        np.testing.assert_allclose(steps["reward"], rewards, atol=1e-10)
        for key, pattern in (("position", "{}_m"), ("velocity", "v{}_m_s")):
            np.testing.assert_array_equal(vectors(steps, pattern), [info[key] for info in infos])
            np.testing.assert_array_equal(vectors(ends, f"start_{pattern}")[episode], infos[0][key])
            np.testing.assert_array_equal(vectors(ends, pattern)[episode], infos[-1][key])
        local = np.linalg.norm([steps[name] for name in ("east_m", "north_m", "up_m")], axis=0)
        np.testing.assert_allclose(local, [np.linalg.norm(info["position"] - info["site"]) for info in infos])
        assert 0.3 < np.std(vectors(steps, "measured_{}_m") - vectors(steps, "{}_m")) < 3

        thrust = np.linalg.norm(vectors(steps, "thrust_{}_n"), axis=1)
        mean_mass = (steps["mass_kg"][1:] + steps["mass_kg"][:-1]) / 2
        delta_v = np.sum(thrust[1:] / mean_mass * np.diff(steps["time_s"]))
        assert float(ends["delta_v_m_s"][episode]) == pytest.approx(delta_v, rel=1e-6) and delta_v > 0


def test_the_engines_drawn_errors_give_the_thrust_that_was_flown():
    options = {"thrust_scale_error": 0.1, "thrust_pointing_error": 5, "weak_chance": 0.7, "mass_factor": (0.8, 1.2)}
    resolved = make_task("Landing-v0", time_limit=20, **options).resolve()
    flown = evaluate(Push(), resolved, range(40), seed=1, recorded=40)
    draws = flown.draws
    assert set(draws["weak_direction"]) == {"none", "x+", "x-", "y+", "y-", "z+", "z-"}
    commanded = np.tile(0.1 * PUSH, (40, 1))
    for axis, direction in enumerate(("x+", "y-", "z+")):
        commanded[:, axis] *= np.where(draws["weak_direction"] == direction, draws["weak_factor"], 1)
    turn = Rotation.from_rotvec(vectors(draws, "thrust_misalignment_{}_deg"), degrees=True)
    expected = turn.apply(commanded) * draws["thrust_factor"][:, None]
    np.testing.assert_allclose([flight.thrust[1] for flight in flown.flights], expected, atol=1e-12)
    np.testing.assert_allclose(3 * draws["mass_factor"], [flight.mass[0] for flight in flown.flights])
    assert "density_factor" not in draws


def test_the_drawn_biases_are_what_the_sensors_add():
    resolved = make_task("Landing-v0", time_limit=20, position_bias=2.0, velocity_bias=0.1).resolve()
    steps = []
    draws = evaluate(Coast(), resolved, range(5), seed=1, on_step=steps.append).draws
    for bias, pattern in (("position_bias_{}_m", "{}_m"), ("velocity_bias_{}_m_s", "v{}_m_s")):
        error = vectors(steps[-1], f"measured_{pattern}") - vectors(steps[-1], pattern)
        np.testing.assert_allclose(vectors(draws, bias), error, atol=1e-9)


def test_the_drawn_density_and_spin_fly_the_same_episode_again():
    uncertain = make_task("Landing-v0", time_limit=200, density_factor=(0.5, 2), spin_factor=(0.5, 2)).resolve()
    flown = evaluate(Coast(), uncertain, range(3, 4), seed=1)
    fixed = {name: flown.draws[name][0] for name in ("density_factor", "spin_factor")}
    again = evaluate(Coast(), make_task("Landing-v0", time_limit=200, **fixed).resolve(), range(3, 4), seed=1)
    np.testing.assert_allclose(again.position, flown.position, atol=1e-8)


@pytest.mark.long
@pytest.mark.usefixtures("small_pool")
def test_an_unknown_body_gives_its_shape_site_spin_and_sun():
    resolved = make_task("UnknownBody-v0", time_limit=20).resolve()
    flown = evaluate(Coast(), resolved, range(12), seed=1, recorded=12)
    draws = flown.draws
    assert list(draws["body"]) == [resolved.world.bodies[flight.place.body_index][0].name for flight in flown.flights]
    assert len(set(draws["body"])) == len(resolved.world.bodies) > 1
    np.testing.assert_array_equal(vectors(draws, "site_{}_m"), [flight.place.briefing.site for flight in flown.flights])
    angles = np.column_stack([draws["spin_tilt_deg"], draws["spin_azimuth_deg"]])
    axes = Rotation.from_euler("yz", angles, degrees=True).apply([0, 0, 1])
    spins = axes * draws["spin_factor"][:, None] * resolved.world.body.spin_rate
    np.testing.assert_allclose(spins, [flight.body_spin for flight in flown.flights], atol=1e-15)
    np.testing.assert_allclose(np.linalg.norm(vectors(draws, "sun_direction_{}"), axis=1), 1)


def test_a_teams_row_is_that_of_the_lander_that_it_names():
    resolved = make_task("Formation-v0", landers=3, time_limit=30).resolve()
    flown = evaluate(Coast(), resolved, range(4), seed=1, recorded=4)
    for episode, lander in enumerate(flown.results["lander"]):
        path = flown.flights[3 * episode + lander].position
        np.testing.assert_array_equal(
            path[[0, -1]], [vectors(flown.draws, "start_{}_m")[episode], flown.position[episode]]
        )


def test_wide_values_are_named_by_axis_or_by_number():
    widths = {"rate_rad_s": 3, "attitude": 4, "wheel_momentum_n_m_s": 3, "duty": 2}
    names = " ".join(flattened({name: np.zeros((1, width)) for name, width in widths.items()}))
    assert names == (
        "rate_x_rad_s rate_y_rad_s rate_z_rad_s attitude_x attitude_y attitude_z attitude_w "
        "wheel_momentum_0_n_m_s wheel_momentum_1_n_m_s wheel_momentum_2_n_m_s duty_0 duty_1"
    )


def test_the_writer_holds_no_more_rows_for_a_longer_flight(monkeypatch):
    monkeypatch.setattr(trajectories, "_ROWS_AT_ONCE", 5000)

    def peak(steps):
        tracemalloc.start()
        with trajectories.trajectory_writer(io.BytesIO()) as writer:
            for step in range(steps):
                writer.add({"episode": np.arange(1000), "lander": np.zeros(1000, int), "step": np.full(1000, step)})
            held = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return held

    peak(5)  # which imports the library
    assert peak(100) < 2 * peak(10)


@pytest.mark.usefixtures("in_this_process")
def test_a_sweep_joins_cases_with_other_columns_and_flies_old_shards_again(tmp_path):
    file = tmp_path / "study.toml"
    file.write_text('version = 1\nagents = "mssg"\nepisodes = 2\noptions = {time_limit = 30, weak_chance = [0, 1]}')
    out = sweep(file, out=tmp_path / "out", progress=False).folder
    first = (out / "episodes.csv").read_bytes()
    assert [bool(cell) for cell in read_csv(out / "episodes.csv")["weak_factor"]] == [False, False, True, True]

    for shard in out.glob(".parts/*.npz"):  # as release 0.1.0 wrote them
        arrays = read_arrays(shard)
        write_arrays(shard, {name: arrays[name] for name in arrays if not name.startswith(("draws/", "results/"))})
    sweep(file, out=out, progress=False)
    assert (out / "episodes.csv").read_bytes() == first

    sweep(file, out=out, trajectories=True, progress=False)
    table = pq.read_table(out / "trajectories.parquet")
    assert table.column_names[:3] == ["case", "agent", "episode"] and len(table) == 2 * 2 * 4

    assert not (out / "earlier").exists()
    file.write_text(file.read_text().replace("mssg", "zem-zev"))
    sweep(file, out=out, progress=False)
    assert (out / "earlier" / "episodes.csv").read_bytes() == first != (out / "episodes.csv").read_bytes()


def test_a_column_that_one_case_lacks_is_null_there(tmp_path):
    row = {"episode": np.array([0]), "lander": np.array([0]), "step": np.array([0])}
    for name, more in (("a", {}), ("b", {"duty": np.array([0.5])})):
        with (tmp_path / name).open("wb") as file, trajectories.trajectory_writer(file) as writer:
            writer.add(row | more)
    trajectories.join_trajectories(tmp_path / "both", [({"case": name}, tmp_path / name) for name in "ab"])
    assert pq.read_table(tmp_path / "both", columns=["case", "duty"]).to_pydict() == {
        "case": ["a", "b"],
        "duty": [None, 0.5],
    }


def test_without_pyarrow_nothing_is_flown_and_the_extra_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert main(["compare", "mssg", "--trajectories", "--out", str(tmp_path / "out")]) == 2
    assert 'pip install ".[parquet]"' in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_comparison_that_fails_leaves_its_folder_usable(tmp_path):
    with pytest.raises(ZeroDivisionError):
        compare(
            {"law": load_agent("mssg"), "broken": lambda _: 1 / 0},
            episodes=1,
            trajectories=True,
            out=tmp_path,
            progress=False,
            time_limit=20,
        )
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []
