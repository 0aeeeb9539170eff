"""One flight as an OEM, which the package `oem` reads, and as CSV."""

import csv
import re
from datetime import datetime

import numpy as np
import pytest

from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import trajectory
from asteroid_landing.experiments.cli import main
from asteroid_landing.physics import Body, Shape
from helpers import Coast, G, ellipsoid


def read_oem(path):
    oem = pytest.importorskip("oem")
    (segment,) = oem.OrbitEphemerisMessage.open(path)
    states = list(segment.states)
    seconds = np.array([(state.epoch - states[0].epoch).sec for state in states])
    return segment, seconds, 1000 * np.array([[*state.position, *state.velocity] for state in states])


def comments(path):
    return " ".join(line.removeprefix("COMMENT ") for line in path.read_text().splitlines() if "COMMENT" in line)


def test_an_independent_reader_gets_the_flight_of_the_csv(tmp_path):
    flight = ["trajectory", "zem-zev", "--episode", "3", "--out"]
    assert main([*flight, str(tmp_path / "a.oem"), "--epoch", "2031-12-31T23:50:00"]) == 0
    assert main([*flight, str(tmp_path / "a.csv")]) == 0
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    segment, seconds, states = read_oem(tmp_path / "a.oem")
    assert (segment.metadata["CENTER_NAME"], segment.metadata["REF_FRAME"]) == ("EROS-LIKE", "ASTEROID_FIXED")
    start = segment.metadata["START_TIME"]
    assert (start.scale, start.datetime) == ("tdb", datetime(2031, 12, 31, 23, 50))
    np.testing.assert_allclose(seconds, table["time_s"], atol=1e-6, rtol=0)
    names = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")
    np.testing.assert_allclose(states, np.column_stack([table[name] for name in names]), rtol=1e-14)
    assert abs(table["up_m"][-1]) < 0.1 and seconds[-1] > 600  # it lands in the next year


def test_the_comments_give_the_frame_in_which_an_orbit_is_keplers(tmp_path):
    ball = ellipsoid([500, 500, 500])
    body = Body("Bälle\nMETA_STOP", Shape(ball.vertices + np.array([3000, 0, 0]), ball.faces), 2000.0, 2e-4)
    options = {"body": body, "gravity": "point-mass", "start": (3000, 0, 2000), "start_radius": 1, "time_limit": 3000}
    options |= {"step": 20, "start_velocity": ((0.15, 0, 0), (0.15, 0, 0)), "spin_factor": (2, 3)}
    path = trajectory(Coast(), out=tmp_path / "orbit.oem", **options)
    assert path.read_bytes().isascii() and max(map(len, path.read_text().splitlines())) <= 254
    segment, seconds, states = read_oem(path)
    assert segment.metadata["CENTER_NAME"] == "BALLE_META_STOP" and seconds[-1] == pytest.approx(3000)

    spin = np.array(re.search(r"turns at (.*?) rad/s", comments(path))[1].split(), dtype=float)
    position = states[:, :3]
    velocity = states[:, 3:] + np.cross(spin, position)
    energy = (velocity**2).sum(axis=1) / 2 - G * body.mass / np.linalg.norm(position, axis=1)
    assert spin[2] > 4e-4 and np.ptp(energy) < 1e-7 * abs(energy[0])


def test_a_landers_name_is_its_kind(tmp_path):
    command = f"trajectory zem-zev --task RigidLanding-v0 --time-limit 30 --out {tmp_path / 'named.csv'}"
    assert main([*command.split(), "--lander", "engine-and-wheels"]) == 0
    named, plain = (
        make_task("RigidLanding-v0", time_limit=30, **kind) for kind in ({"lander": "engine-and-wheels"}, {})
    )
    files = [trajectory("zem-zev", task, out=tmp_path / f"{task.lander}.csv", lander=0) for task in (named, plain)]
    assert (tmp_path / "named.csv").read_bytes() == files[0].read_bytes() != files[1].read_bytes()


def test_a_team_has_all_its_landers_in_a_csv_and_one_in_an_oem(tmp_path):
    team = {"landers": 2, "time_limit": 30}
    table = trajectory("mssg", "Formation-v0", out=tmp_path / "team.csv", **team)
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [(row["lander"], row["step"]) for row in rows] == [(lander, step) for lander in "01" for step in "0123"]
    _, _, states = read_oem(trajectory("mssg", "Formation-v0", out=tmp_path / "one.oem", lander=1, **team))
    np.testing.assert_allclose(states[:, 0], [float(row["x_m"]) for row in rows[4:]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--out f.txt", "must end in .csv or .oem"),
        ("--epoch 2031-01-01", "only an OEM has an epoch"),
        ("--out f.oem --epoch tomorrow", "epoch must be a date and time in TDB"),
        ("--out f.oem --epoch 2031-01-01T00:00:00Z", "has no time zone"),
        ("--out f.oem --epoch 9999-12-31T23:59:59 --time-limit 20", "after the year 9999"),
        ("--out f.oem --task formation", "choose with --lander"),
        ("--lander 1", "lander must be"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert main(["trajectory", "mssg", *arguments.split()]) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())
