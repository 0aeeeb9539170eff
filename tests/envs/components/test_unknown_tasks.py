"""The tasks that draw their body, and the sensors and estimators on any task."""

import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest
import trimesh

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.composite.survey_and_land import SurveyAndLand
from asteroid_landing.agents.guidance import ZemZev
from asteroid_landing.agents.guidance.convex.from_briefing import least_propellant
from asteroid_landing.agents.rollout import run_episodes
from asteroid_landing.envs import EstimatedObservation, VectorEstimatedObservation
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import compare, train
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.physics import gravity_model
from asteroid_landing.physics.bodies.sites import local_axes
from helpers import BRIEF, ID, Coast, relative_error

NOISY = {"position_noise": 0.1, "velocity_noise": 0.01}
pytestmark = pytest.mark.usefixtures("small_pool")


def started(rows, task="UnknownBody-v0", **options):
    batch = Batch(make_task(task, **options).resolve(), rows)
    batch.reset([0] * rows, {"episode": np.arange(rows)})
    return batch


def landed(name, task, episodes, **options):
    return np.mean(
        evaluate(load_agent(name), make_task(task, **options).resolve(), range(episodes), seed=1).outcome == "landed"
    )


def test_the_draws_fill_their_ranges_and_do_not_depend_on_the_batch():
    batch = started(4000)
    drawn, nominal = batch.simulator.parameters.snapshot(), batch.resolved.briefing
    spin = np.linalg.norm(drawn["body_spin"], axis=1)
    tilt = np.degrees(np.arccos(drawn["body_spin"][:, 2] / spin))
    for values, ends in [
        (drawn["gravity_scale"], (0.5, 2)),
        (spin / nominal.spin[2], (0.67, 1.5)),
        (drawn["sunlight"], (0.25, 4)),
        (drawn["wet_mass"], (2.7, 3.3)),
        (drawn["wet_mass"] - drawn["dry_mass"], (0.3, 0.3)),
        (tilt + 100, (100, 115)),
    ]:
        assert (values.min(), values.max()) == pytest.approx(ends, rel=0.01)
    assert np.median(drawn["gravity_scale"]) == pytest.approx(1, abs=0.05)
    assert np.abs(drawn["sun_direction"].mean(axis=0)).max() < 0.05
    assert drawn["weak_side"].any(axis=1).mean() == pytest.approx(0.25, abs=0.03)
    assert len(np.unique(drawn["weak_side"], axis=0)) == 7 and set(batch.places()) == set(range(6))

    alone = Batch(batch.resolved, 1)
    alone.reset([0], {"episode": 77})
    for _ in range(3):
        alone.step(np.full((1, 3), 0.3)), batch.step(np.full((4000, 3), 0.3))
    np.testing.assert_array_equal(alone.read("observation")[0], batch.read("observation")[77])


def test_each_row_flies_its_own_shape_density_mass_and_engine():
    quiet = {"thrust_scale_error": 0, "thrust_pointing_error": 0, "solar_pressure": False, "spin_tilt": 0}
    batch = started(60, weak_chance=1, step=0.01, **quiet)
    before, drawn = batch.state(), batch.simulator.parameters.snapshot()
    batch.step(0.5 * drawn["weak_side"])
    thrust = 0.5 * drawn["weak_side"] * (drawn["weak_share"] * drawn["max_thrust"] / drawn["wet_mass"])[:, None]
    r, v, w = before["position"], before["velocity"], drawn["body_spin"]
    bodies = [batch.resolved.world.bodies[ground][0] for ground in drawn["body_index"]]
    gravity = np.array([body.exact_gravity.acceleration(point) for body, point in zip(bodies, r, strict=True)])
    expected = gravity * drawn["gravity_scale"][:, None] + thrust - np.cross(w, 2 * v + np.cross(w, r))
    assert len(set(bodies)) == 2 and relative_error((batch.state()["velocity"] - v) / 0.01, expected).max() < 2e-4


def test_agents_get_nominal_values_only_unless_informed():
    batch, informed = started(20), started(20, informed=True)
    nominal, scales = batch.resolved.world.body.mu, batch.simulator.parameters.read("gravity_scale")
    assert [briefing.gravity.mu for briefing in batch.briefings()] == pytest.approx([nominal] * 20)
    assert [briefing.gravity.mu for briefing in informed.briefings()] == pytest.approx(nominal * scales)
    assert batch.navigation().mass == pytest.approx(np.full(20, 3)) and batch.state()["mass"].std() > 0.1
    np.testing.assert_array_equal([briefing.site for briefing in batch.briefings()], batch.read("site"))


def test_comparisons_use_shapes_that_training_never_sees(tmp_path):
    run = train(BRIEF["imitation"], "UnknownBody-v0", out=tmp_path / "run", time_limit=200, progress=False)
    summary = compare([run, "zem-zev"], "UnknownBody-v0", episodes=5, out=tmp_path / "report", progress=False).summary
    assert (json.loads((run / "config.json").read_text())["body"]["name"], summary["body"]["name"]) == (
        "top:10",
        "top:20",
    )
    assert summary["agents"]["zem-zev"]["miss_m"]["median"] < 0.01
    with pytest.raises(ValueError, match="one site of a known body"):
        compare(["zem-zev"], "UnknownBody-v0", optimum=True, out=tmp_path / "other")


@pytest.mark.parametrize(("density", "spin"), [(2, 0.67), (0.5, 1.5)])
@pytest.mark.long
def test_the_hardest_corners_of_the_draws_have_a_feasible_plan(density, spin):
    batch = started(12, density_factor=density, spin_factor=spin, informed=True)
    for briefing, position, velocity in zip(batch.briefings(), *list(batch.state().values())[:2], strict=True):
        thrust = 0.7 * 0.91 * briefing.vehicle.max_thrust  # weakened in every direction, and three deviations low
        weakest = dataclasses.replace(briefing.vehicle, wet_mass=3.3, dry_mass=3.0, max_thrust=thrust)
        assert least_propellant(dataclasses.replace(briefing, vehicle=weakest), position, velocity) < 0.3


def test_a_disturbance_estimate_is_what_lands_on_an_unknown_body():
    always, never = (landed(f"zem-zev:estimate={when}", "UnknownBody-v0", 60) for when in ("always", "never"))
    assert always >= 0.95 > never


@pytest.mark.parametrize(("task", "agent"), [("Hover-v0", "hold"), ("BinaryLanding-v0", "zem-zev")])
def test_a_scripted_agent_succeeds_and_outscores_coasting(task, agent):
    resolved = make_task(task).resolve()
    flown, coasted = (evaluate(pilot, resolved, range(40), seed=1) for pilot in (load_agent(agent), Coast()))
    assert np.mean(flown.outcome == "landed") >= 0.9 and not (coasted.outcome == "landed").any()
    assert flown.total_reward.min() > coasted.total_reward.max()


def test_a_hover_counts_only_after_the_whole_hold():
    resolved = make_task("Hover-v0", hold=30).resolve()
    (flight,) = evaluate(load_agent("hold"), resolved, range(1), seed=1, recorded=1).flights
    briefing = flight.place.briefing
    held = np.linalg.norm(flight.position - briefing.site, axis=1) <= briefing.max_miss
    held &= np.linalg.norm(flight.velocity, axis=1) <= briefing.max_speed
    assert held[-30:].all() and not held[-31]


def test_the_binary_task_starts_on_an_orbit_that_circles_the_moon_backwards():
    resolved = make_task("BinaryLanding-v0", gravity="point-mass", time_limit=25_000, step=50).resolve()
    for flight in evaluate(Coast(), dataclasses.replace(resolved, region=1e9), range(3), seed=1, recorded=3).flights:
        assert np.unwrap(np.arctan2(flight.position[:, 1], flight.position[:, 0]))[-1] < -2 * np.pi
        assert np.linalg.norm(flight.position, axis=1) == pytest.approx(470, rel=0.25)


@pytest.mark.long
def test_the_survey_lands_on_a_field_that_is_better_than_a_point_mass():
    agent, batch = SurveyAndLand(), Batch(make_task("Survey-v0").resolve(), 4)
    path = []
    assert run_episodes(agent, batch, 1, np.arange(4), lambda _, now: path.append(now.position)).landed.all()
    body, scales = batch.resolved.world.body, batch.simulator.parameters.read("gravity_scale")
    for row, briefing in enumerate(agent.briefings):
        points = np.unique(np.array(path)[:, row], axis=0)
        points = points[np.linalg.norm(points - briefing.site, axis=1) < 500]
        truth, point_mass = (
            scales[row] * gravity_model(body, name).acceleration(points) for name in ("fast", "point-mass")
        )
        assert briefing.gravity.mu == pytest.approx(scales[row] * body.mu, rel=0.01)
        assert np.median(relative_error(briefing.gravity.acceleration(points), truth)) < np.median(
            relative_error(point_mass, truth)
        )


def test_noise_and_bias_have_their_stated_sizes_and_grow_with_range():
    batch = started(4000, "Landing-v0", **NOISY, position_bias=0.3, noise_range=1000)
    errors = []
    for _ in range(2):
        truth, measured = batch.state(), batch.navigation()
        growth = 1 + np.linalg.norm(truth["position"] - batch.read("site"), axis=1, keepdims=True) / 1000
        errors.append((measured.position - truth["position"]) / growth)
        assert ((measured.velocity - truth["velocity"]) / growth).std() == pytest.approx(0.01, rel=0.03)
        batch.step(np.zeros((4000, 3)))
    assert errors[0].std() == pytest.approx(np.hypot(0.1, 0.3), rel=0.03)
    assert (errors[1] - errors[0]).std() == pytest.approx(0.1 * np.sqrt(2), rel=0.03)


def test_a_delay_shows_old_states_and_rewards_use_the_truth():
    late, prompt, seen = started(2, "Landing-v0", delay=3), started(2, "Landing-v0"), []
    for step in range(8):
        seen.append(prompt.read("observation")[:, 2:])
        np.testing.assert_array_equal(late.read("observation")[:, 2:], seen[max(step - 3, 0)])
        np.testing.assert_array_equal(late.step(np.ones((2, 3))), prompt.step(np.ones((2, 3))))


def test_rays_measure_what_trimesh_does():
    batch = started(6, beams=4, lidar=3, field_of_view=150)
    sensors, hits = batch.resolved.briefing.sensors, []
    assert sensors.rays()[0].tolist() == [0, 0, -1] and np.sign(sensors.rays()[4]).tolist() == [-1, 1, -1]
    for briefing, origin, seen in zip(
        batch.briefings(), batch.state()["position"], batch.read("observation"), strict=True
    ):
        shape = briefing.surface.shape
        for direction, reading in zip(sensors.rays() @ local_axes(briefing.normal), seen[-13:], strict=True):
            ends = np.tile(origin, (len(shape.faces), 1)), np.tile(direction, (len(shape.faces), 1))
            points, valid = trimesh.intersections.planes_lines(shape.corners[:, 0], shape.normals, *ends)
            inside = (trimesh.triangles.points_to_barycentric(shape.corners[valid], points) >= 0).all(axis=1)
            ranges = (points[inside] - origin) @ direction
            nearest = ranges[ranges > 0].min(initial=np.inf)
            hits.append(np.isfinite(nearest))
            assert reading == pytest.approx(min(np.log1p(nearest / briefing.max_miss) / 3, 5), rel=1e-6)
    assert any(hits) and not all(hits)


@pytest.mark.parametrize("delay", [0, 3])
def test_a_filter_cuts_the_navigation_error_and_shows_in_the_report(tmp_path, delay):
    noisy = {"position_noise": 0.3, "velocity_noise": 0.05, "delay": delay}
    comparison = compare(["zem-zev", "zem-zev+ekf"], episodes=20, out=tmp_path, progress=False, **noisy)
    raw, filtered = comparison.evaluations.values()
    flight = filtered.flights[0]
    errors = [
        np.linalg.norm(seen - flight.position[:-1], axis=1).mean()
        for seen in (flight.measured[:-1], flight.traces["position"])
    ]
    assert errors[1] < 0.6 * errors[0]
    assert np.mean(filtered.outcome == "landed") >= 0.9 > np.mean(raw.outcome == "landed")
    assert "Navigation error" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_rbf_wrapper_learns_what_a_point_mass_lacks_on_a_descent():
    envs = VectorEstimatedObservation(
        gym.make_vec(ID, 8, model="point-mass", position_noise=0.1, velocity_noise=1e-3), "rbf"
    )
    core, agent = envs.unwrapped, load_agent("zem-zev:estimate=always,flight_time=1500")
    observations, info = envs.reset(seed=0)
    agent.begin(core.briefing, 8)
    agent.reset(np.ones(8, dtype=bool), core.navigation())
    learned, lacking = [], []
    for _ in range(150):
        observations, *_, info = envs.step(agent.act(observations, core.navigation()))
        learned.append(observations[:, -3:] * 0.1 / 3 / 5)
        lacking.append(
            core.simulator.world.gravity.acceleration(info["position"])
            - core.briefing.gravity.acceleration(info["position"])
        )
    assert envs.observation_names[-1] == "disturbance_z"
    assert np.linalg.norm(np.subtract(learned, lacking)[30:]) < 0.3 * np.linalg.norm(lacking[30:])


@pytest.mark.parametrize("estimator", ["ekf", "rbf", "joint", "rls", "hopfield"])
def test_the_single_and_the_vector_wrapper_agree_across_a_reset(estimator):
    options = {"time_limit": 50, "start_height": 30_000, "delay": 1, **NOISY}
    single, vector = (
        EstimatedObservation(gym.make(ID, **options), estimator),
        VectorEstimatedObservation(gym.make_vec(ID, 2, **options), estimator),
    )
    ours, theirs, ended = single.reset(seed=1)[0], vector.reset(seed=0)[0], False
    for _ in range(9):
        np.testing.assert_allclose(ours, theirs[1], atol=1e-5)
        assert ours in single.observation_space
        ours, _, _, ended, _ = (single.reset()[0], 0, 0, False, 0) if ended else single.step([0.1, 0, 0])
        theirs = vector.step(np.tile([0.1, 0, 0], (2, 1)))[0]


@pytest.mark.parametrize("task", ["Deployment-v0", "LidarHover-v0"])
def test_an_estimator_refuses_a_flight_that_it_cannot_follow(task):
    with pytest.raises(ValueError, match="measured, powered flight"):
        EstimatedObservation(gym.make(f"AsteroidLanding/{task}"))


def test_a_scenario_sets_uncertainty_and_sensors(tmp_path):
    (path := tmp_path / "a.toml").write_text(
        "version = 1\n[uncertainty]\ndensity_factor = [0.8, 1.2]\nmass_factor = 1.1\n[sensors]\nbeams = 2\n"
    )
    task = make_task("Landing-v0", scenario=path)
    assert (task.range_of("density_factor"), task.range_of("mass_factor"), task.beams) == ((0.8, 1.2), (1.1, 1.1), 2)


@pytest.mark.parametrize(
    ("task", "options", "message"),
    [
        ("UnknownBody-v0", {"shapes": "tset"}, "did you mean 'test'"),
        ("UnknownBody-v0", {"density": 3000}, "density needs one shape"),
        ("UnknownBody-v0", {"density_factor": (2, 1)}, "exceeds its highest"),
        ("UnknownBody-v0", {"mass_factor": 0.05}, "lighter than its propellant"),
        ("Landing-v0", {"lidar": 1000}, "lidar must be a whole number from 0 to 128"),
        ("Landing-v0", {"position_noise": -1}, "position_noise must be"),
        ("Hover-v0", {"height": 1}, "would be inside the body"),
        ("BinaryLanding-v0", {"body": "top"}, "needs its companion"),
        ("BinaryLanding-v0", {"latitude": 80, "longitude": 0}, "does not pass over"),
    ],
)
def test_bad_options_are_named(task, options, message):
    with pytest.raises(ValueError, match=message):
        make_task(task, **options).resolve()


def test_an_informed_survey_hands_each_lander_its_true_field():
    class Counting(ZemZev):
        def begin(self, briefing, rows):
            super().begin(briefing, rows)
            self.events = {"descents": np.ones(rows, dtype=int)}

    agent = SurveyAndLand(field="briefed", lander=Counting())
    batch = Batch(make_task("Survey-v0", informed=True, time_limit=24_000).resolve(), 2)
    assert run_episodes(agent, batch, 1, np.arange(2)).landed.all()
    masses = batch.resolved.world.body.mu * batch.simulator.parameters.read("gravity_scale")
    assert [briefing.gravity.mu for briefing in agent.briefings] == pytest.approx(masses)
    assert agent.events["descents"].tolist() == [1, 1]
