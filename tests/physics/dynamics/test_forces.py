"""One world: the simulator, the informed model, the optimum, `inspect` and the cameras agree on forces and the Sun."""

import csv
import dataclasses
import logging
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from asteroid_landing.agents.guidance.convex.from_briefing import optimal_plan
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.component import Output
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import compare, inspect
from asteroid_landing.experiments.evaluation.optimum import optimal_fuel
from asteroid_landing.physics import Body, Companion, Vehicle, equilibrium_points
from asteroid_landing.physics.dynamics.disturbances import Disturbances
from asteroid_landing.physics.dynamics.forces import Forces
from asteroid_landing.physics.dynamics.world import World
from asteroid_landing.physics.simulator import Simulator
from helpers import G, ellipsoid, shape_file

MARS_MU, ORBIT = 4.282837e13, 9.376e6
MOON = Body("moon", ellipsoid([13e3, 11.4e3, 9.1e3]), 1900, math.tau / 27_560)
MARS_SHAPE = ellipsoid([3396.2e3, 3396.2e3, 3376.2e3], 1000)
MARS = Companion(Body("mars", MARS_SHAPE, MARS_MU / G / MARS_SHAPE.volume, math.tau / 88_642), ORBIT)
ON_THE_MOON = {
    "body": MOON,
    "gravity": "exact",
    "latitude": 5,
    "longitude": 10,
    "start_height": 10e3,
    "start_velocity": ((0, 0, 0), (0, 0, 0)),
    "vehicle": Vehicle(wet_mass=1500, dry_mass=1400, isp=290, max_thrust=80),
    "time_limit": 7200,
}


def test_a_fall_on_the_moon_of_a_flattened_planet_agrees_with_scipy_in_the_planets_frame():
    """SciPy flies the moon too, so it has no indirect term that could share a fault with ours."""
    start = np.array([15e3, 1e3, 500])
    simulator = Simulator(World(body=MOON, gravity=MOON.exact_gravity, companion=MARS, vehicle=Vehicle(), step=50), 1)
    simulator.place(start, np.zeros(3))
    for _ in range(20):
        simulator.step(np.zeros(3))

    def pull(body, time, offset):
        turn = Rotation.from_rotvec(body.spin * time)
        return turn.apply(body.exact_gravity.acceleration(turn.inv().apply(offset) + body.pivot))

    def slope(time, y):
        moon, lander = y[:3], y[3:6]
        return [*y[6:], *pull(MARS.body, time, moon), *pull(MARS.body, time, lander) + pull(MOON, time, lander - moon)]

    moon, moon_velocity = np.array([-ORBIT, 0, 0]), np.array([0, -math.sqrt(MARS_MU / ORBIT), 0])
    first = [*moon, *moon + start, *moon_velocity, *moon_velocity + np.cross(MOON.spin, start)]
    y = solve_ivp(slope, (0, 1000), first, "DOP853", rtol=1e-10, atol=1e-6).y[:, -1]
    expected = Rotation.from_rotvec(-MOON.spin * 1000).apply(y[3:6] - y[:3])
    assert simulator.state.read("time")[0] == 1000
    assert np.linalg.norm(simulator.state.read("position")[0] - expected) < 0.05  # a point-mass Mars gives 140 m


def test_the_steady_field_has_hills_tide_and_its_own_potential_and_gradient():
    field = Forces(body=MOON, gravity=MOON.exact_gravity, companion=MARS).steady_field(3600)
    points = np.array([[15e3, 1e3, 500], [0, 14e3, -9e3]])
    hill = MARS_MU / ORBIT**3 * points * [2, -1, -1]
    np.testing.assert_allclose(field.acceleration(points) - MOON.exact_gravity.acceleration(points), hill, atol=6e-6)
    for axis, step in enumerate(np.eye(3) * 10):
        slope = (field.potential(points + step) - field.potential(points - step)) / 20
        np.testing.assert_allclose(slope, field.acceleration(points)[:, axis], atol=1e-7)
        slope = (field.acceleration(points + step) - field.acceleration(points - step)) / 20
        np.testing.assert_allclose(slope, field.gradient(points)[..., axis], atol=2e-11)


def test_the_mean_tide_of_a_circling_sun_is_that_of_a_ring():
    disturbances = Disturbances(solar_tide=True, sun_distance=0.01)
    forces = Forces(body=MOON, gravity=MOON.exact_gravity, disturbances=disturbances)
    point = np.array([15e3, 1e3, 500])
    tide = forces.steady_field(1e6).acceleration(point) - MOON.exact_gravity.acceleration(point)
    np.testing.assert_allclose(tide, 1.32712440018e20 / 1.495978707e9**3 * point * [0.5, 0.5, -1], rtol=1e-6)
    assert forces.left_out(point, 1e6, with_tide=True)[0].startswith("the change of the tide (")


@pytest.mark.parametrize("density", [1.0, 1.5])
def test_an_informed_model_predicts_the_simulator_and_a_plain_one_says_what_it_lacks(density, caplog):
    errors = {}
    for informed in (False, True):
        with caplog.at_level(logging.INFO):
            task = make_task(
                "Landing", **ON_THE_MOON, companion=MARS, informed=informed, density_factor=density, step=1
            )
            batch = Batch(task.resolve(), 1, "cpu")
        assert ("onboard model leaves out the tide (" in caplog.text) != informed
        caplog.clear()
        batch.reset([0])
        predicted = batch.briefings()[0].free_acceleration(batch.state()["position"], np.zeros(3))
        batch.step(np.zeros((1, 3)))
        errors[informed] = np.linalg.norm(batch.state()["velocity"] - predicted)
    assert errors[True] < 2e-6 and errors[False] > 1e-3


def test_the_optimal_plan_arrives_in_the_simulator_with_the_tide():
    resolved = make_task("Landing", **ON_THE_MOON | {"gravity": "ellipsoid"}, companion=MARS).resolve()
    plan = optimal_plan(resolved.true_briefing(), resolved.places[0].start.centre, np.zeros(3))
    simulator = Simulator(dataclasses.replace(resolved.world, step=plan.time[1]), 1, "cpu")
    simulator.place(plan.position[0], plan.velocity[0])
    for thrust in (plan.thrust[1:] + plan.thrust[:-1]) / 2:
        simulator.step(thrust / 80)
    assert np.linalg.norm(simulator.state.read("position")[0] - plan.position[-1]) < 50  # kilometres without the tide


def test_the_optimum_says_what_it_leaves_out(caplog):
    with caplog.at_level(logging.INFO):
        optimal_fuel(make_task("Landing", wobble=5).resolve(), range(1), seed=1)
    assert "The optimum leaves out the body's wobble" in caplog.text


def test_the_inner_lagrange_points_of_a_moon_lie_at_hills_radius_however_flat_the_planet_is():
    small = Body("small", ellipsoid([3e3] * 3), 1e5, MOON.spin_rate)
    points = equilibrium_points(small, MARS)
    near = sorted(point.position[0] for point in points if not point.inside and abs(point.position[0]) < 1e5)
    hill = ORBIT * (small.mu / MARS_MU / 3) ** (1 / 3)
    np.testing.assert_allclose(near, [-hill, hill], rtol=2e-3)


@pytest.mark.filterwarnings("ignore:each semi-axis", "ignore:the list of equilibrium")
def test_the_gravity_on_phobos_has_the_tide_of_mars(tmp_path):
    (tmp_path / "phobos.toml").write_text(
        f'version = 1\n[body]\nfile = "{shape_file("phobos_lores.bds")}"\ngm = 708754.6\nspin_period = "7.65384 h"\n'
        '[companion]\nname = "ellipsoid:3396200,3396200,3376200"\ngm = 4.282837e13\nspin_period = "24.6229 h"\n'
        'separation = "9376 km"\n'
    )
    inspect(tmp_path / "phobos.toml", out=tmp_path / "slope.png", faces=tmp_path / "faces.csv")
    gravity = [float(face["gravity_m_s2"]) for face in csv.DictReader((tmp_path / "faces.csv").open())]
    np.testing.assert_allclose([min(gravity), max(gravity)], [3.52e-3, 6.36e-3], rtol=2e-3)


def camera_batch(**options):
    still = {"body": "ellipsoid:230,170,140", "spin_period": math.inf, "latitude": 0, "longitude": 0}
    batch = Batch(make_task("Landing", **still, navigation="projected", **options).resolve(), 2, "cpu")
    batch.reset([0, 1])
    return batch


def test_a_camera_sees_by_the_given_sun_and_warns_of_the_dark():
    assert not camera_batch(sun_direction=(1, 0, 0)).outputs(Output.EVENT)["pictures_without_fix"].any()
    with pytest.warns(UserWarning, match="the site is dark throughout"):
        assert camera_batch(sun_direction=(-1, 0, 0)).outputs(Output.EVENT)["pictures_without_fix"].all()


def test_the_given_sun_is_not_drawn_again_and_turns_with_a_wobbling_body():
    task = make_task("UnknownBody", body="top", sun_direction=(1, 0, 0), wobble=30, step=1000, time_limit=1e4)
    batch = Batch(task.resolve(), 2, "cpu")
    batch.reset([0, 1])
    np.testing.assert_array_equal(batch.simulator.sun_direction(), [[1, 0, 0]] * 2)
    batch.step(np.zeros((2, 3)))
    turn = Rotation.from_quat(batch.simulator.state.read("body_attitude"))
    np.testing.assert_allclose(turn.apply(batch.simulator.sun_direction()), [[1, 0, 0]] * 2, atol=1e-12)


def test_the_hazard_camera_has_the_given_sun():
    normal = make_task("HazardLanding").resolve().briefing.normal
    batch = Batch(make_task("HazardLanding", sun_direction=tuple(normal), pixels=8).resolve(), 1, "cpu")
    batch.reset([0])
    np.testing.assert_allclose(batch.observe()["camera"][0, 3:6], [0, 0, 1], atol=1e-6)
    with pytest.raises(ValueError, match="the site is dark"):
        make_task("HazardLanding", sun_direction=tuple(-normal)).resolve()


def test_a_delay_holds_back_the_cameras_estimate_too():
    batches = [camera_batch(delay=delay) for delay in (0, 3)]
    seen = []
    for _ in range(6):
        seen.append([batch.navigation().position for batch in batches])
        for batch in batches:
            batch.step(np.zeros((2, 3)))
    prompt, late = np.swapaxes(seen, 0, 1)
    np.testing.assert_array_equal(late, prompt[[0, 0, 0, 0, 1, 2]])


@pytest.mark.long
def test_a_filter_makes_up_for_the_delay_of_a_camera(tmp_path):
    options = {"delay": 3, "start_height": 300, "start_radius": 20, "episodes": 4, "out": tmp_path / "report"}
    (agent,) = compare(["zem-zev+ekf+landmarks"], **options).summary["agents"].values()
    assert agent["success_rate"] == 1


def test_a_task_that_hides_the_position_has_no_navigation_that_would_tell_it():
    with pytest.raises(ValueError, match="would give away"):
        make_task("LidarHover", navigation="inertial").resolve()
