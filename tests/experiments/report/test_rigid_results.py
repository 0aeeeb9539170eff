"""What results, plots and pictures say of a rigid lander."""

import csv
import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image
from scipy.spatial.transform import Rotation

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.learning.common.policy import Policy
from asteroid_landing.envs.registry import make_task
from asteroid_landing.envs.rendering.lander_picture import LanderPicture, Pose
from asteroid_landing.experiments import compare, render
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.experiments.report.attitude import attitude, tilt_and_heading
from asteroid_landing.experiments.report.bounces import bounce_paths
from asteroid_landing.physics import Vehicle
from asteroid_landing.physics.bodies.sites import local_axes
from asteroid_landing.physics.vehicles.default_landers import default_lander

TASK = "RigidLanding-v0"


@pytest.mark.long
def test_a_comparison_has_the_attitude_and_flies_a_policy_at_its_own_action(tmp_path):
    options = {"lander": "engine-and-wheels", "time_limit": 40}
    direct = make_task(TASK, action="actuators", **options).resolve()
    half_throttle = Policy.for_task([(np.zeros((4, len(direct.observation_names))), np.array([0.5, 0, 0, 0]))], direct)
    found = compare(
        {"law": "zem-zev", "policy": half_throttle}, TASK, episodes=2, out=tmp_path, progress=False, **options
    )
    law, policy = (evaluation.flights[1] for evaluation in found.evaluations.values())
    assert (len(law.time), len(policy.time)) == (5, 41)
    np.testing.assert_allclose(policy.telemetry["duty"][1:], 0.5)

    row = list(csv.DictReader((tmp_path / "episodes.csv").read_text().splitlines()))[1]
    assert float(row["tilt_deg"]) == pytest.approx(tilt_and_heading(law)[0][-1])
    assert [float(row[f"start_attitude_{part}"]) for part in "xyzw"] == pytest.approx(law.telemetry["attitude"][0])
    page = (tmp_path / "report.html").read_text(encoding="utf-8").partition("<body>\n<h1>")[2]
    for words in ("Tilt, deg", "Attitude, deg", "Rate, deg", "Momentum, N m s", "Thruster", 'id="attitude_1"'):
        assert words in page


def test_a_flight_that_never_touches_the_ground_has_no_bounces_to_draw():
    resolved = make_task(TASK, contact="settle", time_limit=20).resolve()
    flown = evaluate(load_agent("zem-zev"), resolved, range(1), seed=1, recorded=1)
    assert flown.outcome[0] == "timeout"
    assert bounce_paths(resolved, {"law": flown}) is None


def test_tilt_and_heading_are_those_that_were_composed():
    normal = np.array([0.6, 0.0, 0.8])
    in_site_axes = Rotation.from_rotvec([30, 40, 0], degrees=True) * Rotation.from_rotvec([0, 0, -120], degrees=True)
    quaternion = (Rotation.from_matrix(local_axes(normal).T) * in_site_axes).as_quat()
    place = SimpleNamespace(briefing=SimpleNamespace(normal=normal))
    angles = tilt_and_heading(SimpleNamespace(place=place, telemetry={"attitude": np.array([quaternion, -quaternion])}))
    np.testing.assert_allclose(angles, [[50, 50], [-120, -120]])


def test_delta_v_follows_each_thrusters_own_specific_impulse():
    plain = default_lander("cold-gas", Vehicle())
    thrusters = tuple(dataclasses.replace(one, isp=200.0 if one.direction[2] else 30.0) for one in plain.thrusters)
    lander = dataclasses.replace(plain, thrusters=thrusters)
    resolved = make_task(TASK, lander=lander, vehicle=Vehicle(), time_limit=100).resolve()
    flown = evaluate(load_agent("zem-zev"), resolved, range(1), seed=1, recorded=1)
    (flight,) = flown.flights
    impulses = 0.05 * flight.telemetry["duty"][1:].sum(axis=1) * 10
    assert flown.results["delta_v_m_s"][0] == pytest.approx(np.sum(impulses / flight.mass[1:]), rel=1e-3)
    np.testing.assert_allclose(attitude(flight).data[-1].z, flight.telemetry["duty"][1:].T, rtol=1e-6)


@pytest.mark.parametrize(("turn", "side"), [(0, (0, 1)), (90, (-1, 0)), (180, (0, -1))])
def test_the_plume_points_against_the_thrust(turn, side):
    picture = LanderPicture(default_lander("engine-and-wheels", Vehicle()), 2.7)
    view = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])  # x is to the right, and z is up
    quaternion = Rotation.from_euler("y", turn, degrees=True).as_quat()

    def drawn(duty):
        image = Image.new("RGB", (201, 201))
        picture.draw(image, np.array([100, 100]), 30, view, np.array([0, 0, 1.0]), Pose(quaternion, np.array([duty])))
        return np.array(image)

    rows, columns = np.nonzero((drawn(1.0) != drawn(0.0)).any(axis=2))
    offset = np.array([columns.mean(), rows.mean()]) - 100
    np.testing.assert_allclose(offset / np.linalg.norm(offset), side, atol=0.05)


def test_an_animation_turns_the_lander_from_its_first_attitude_to_its_last(tmp_path, monkeypatch):
    poses = []

    def paint(painter, paths, *, pose, **_):
        poses.append(pose)
        return np.zeros((4, 4, 3), np.uint8)

    monkeypatch.setattr("asteroid_landing.envs.rendering.render.Painter.paint", paint)
    render("zem-zev", TASK, time_limit=60, out=tmp_path / "turn.gif", progress=False)
    (flight,) = evaluate(
        load_agent("zem-zev"), make_task(TASK, time_limit=60).resolve(), range(1), seed=1, recorded=1
    ).flights
    shown = Rotation.from_quat([pose.attitude for pose in poses])
    assert shown[[0, -1]].approx_equal(Rotation.from_quat(flight.telemetry["attitude"][[0, -1]])).all()
    assert (shown[:-1].inv() * shown[1:]).magnitude().max() < 0.4 < (shown[0].inv() * shown[-1]).magnitude()
    assert poses[1].duty.max() > 0 and poses[-1].duty is None
