"""RigidLanding-v0, SeekerLanding-v0 and LidarHover-v0."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.learning import FastPPOSettings
from asteroid_landing.agents.rollout import run_episodes
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.component import Output
from asteroid_landing.envs.registry import make_task
from asteroid_landing.envs.wrapper_stack import WrapperStack
from asteroid_landing.experiments import compare, train
from asteroid_landing.physics import Vehicle
from helpers import ROOT, assert_same, long_except, real_or_skip

LANDERS = ("cold-gas", "engine-and-wheels")


def flown(agent="zem-zev", task="RigidLanding-v0", episodes=200, **options):
    real_or_skip(options.get("body"))
    agent = load_agent(agent)
    batch = Batch(make_task(task, **options).resolve().observing(agent.observation), episodes, "cpu")
    results = run_episodes(agent, batch, 1, np.arange(episodes))
    return batch.results() | batch.outputs(Output.PARAMETER) | {"landed": results.landed.mean(), "batch": batch}


def started(task="RigidLanding-v0", rows=2000, **options):
    batch = Batch(make_task(task, **options).resolve(), rows, "cpu")
    batch.reset([0] * rows, {"episode": np.arange(rows)})
    return batch


@pytest.mark.parametrize("errors", long_except([False, True], True))
@pytest.mark.parametrize(("lander", "miss", "tilt", "fuel"), [(LANDERS[0], 0.1, 3, 1.10), (LANDERS[1], 0.3, 10, 1.03)])
def test_zem_zev_lands_both_landers_on_eros(lander, miss, tilt, fuel, errors):
    rigid = flown(body="eros", lander=lander, lander_errors=errors)
    assert rigid["landed"] >= 0.99
    assert rigid["miss"].max() < miss
    assert rigid["tilt_deg"].max() < tilt
    assert rigid["fuel"].mean() <= fuel * flown(task="Landing-v0", body="eros")["fuel"].mean()


@pytest.mark.parametrize("lander", LANDERS)
@pytest.mark.parametrize("body", long_except(["eros-like", "itokawa", "bennu", "ryugu"], "eros-like"))
def test_zem_zev_lands_on_other_bodies(body, lander):
    assert flown(body=body, lander=lander, lander_errors=True, episodes=100)["landed"] >= 0.98


@pytest.mark.parametrize("agent", long_except(["pretrained", "mssg", "polynomial", "governor", "mpc"], "pretrained"))
def test_other_laws_fly_it_unchanged(agent):
    assert flown(agent, episodes=6)["landed"] == 1


@pytest.mark.parametrize("lander", LANDERS)
def test_another_vehicle_step_and_tolerance(lander):
    vehicle = Vehicle(wet_mass=600, dry_mass=500, isp=220, max_thrust=30)
    options = {"vehicle": vehicle, "step": 4.2, "max_miss": 0.5, "max_tilt": 12, "control_period": 0.3}
    assert flown(lander=lander, lander_errors=True, episodes=20, **options)["landed"] == 1


@pytest.mark.parametrize("modulator", long_except(["pwm", "pwpf"], "pwm"))
def test_mean_and_split_pulses_burn_the_same_propellant(modulator):
    mean, split = (flown(modulator=modulator, split_pulses=split, episodes=20) for split in (False, True))
    assert mean["landed"] == split["landed"] == 1
    assert split["fuel"].mean() == pytest.approx(mean["fuel"].mean(), rel=0.01)


@pytest.mark.parametrize("fault", ["dead", "weak"])
def test_the_fault_tolerant_autopilot_lands_where_the_plain_one_cannot(fault):
    options = {"fault": fault, "lander_errors": True, "episodes": 100, "fault_time": 200}
    options |= {"fault_factor": 0.35} if fault == "weak" else {}
    plain, tolerant = (flown(autopilot=autopilot, **options) for autopilot in ("plain", "fault-tolerant"))
    assert set(tolerant["faulty_thruster"]) == set(range(12))
    assert plain["landed"] < tolerant["landed"] >= 0.95


def test_the_fault_monitor_raises_no_false_alarm():
    noise = {"gyro_random_walk": 0.1, "gyro_bias": 10, "tracker_noise": 0.01, "tracker_bias": 0.05}
    healthy = flown(autopilot="fault-tolerant", lander_errors=True, episodes=50, **noise)
    assert healthy["landed"] == 1
    assert (healthy["batch"].simulator.rigid.read("believed_slot") == -1).all()


@pytest.mark.parametrize(
    ("limit", "outcome"),
    [({"max_tilt": 1e-4}, "tilted"), ({"max_rate": 1e-7}, "spinning"), ({"max_slide": 1e-8}, "sliding")],
)
def test_each_limit_has_an_outcome(limit, outcome):
    assert set(flown(episodes=4, **limit)["outcome"]) == {outcome}


def test_one_thruster_that_stays_on_ends_in_tumbling():
    batch = started(rows=1, action="actuators")
    for _ in range(8):
        batch.step(np.array([[1.0, 0, 0, 0, 0, 0]]))
    assert batch.results()["outcome"] == ["tumbling"]


def test_starts_and_errors_fill_their_ranges():
    batch = started(lander_errors=True, fault="dead", fault_chance=0.25, gyro_bias=36.0, tracker_bias=0.1)
    drawn = batch.outputs(Output.PARAMETER)
    for name, ends in {
        "start_rate_rad_s": (-0.05, 0.05),
        "thruster_strength": (0.95, 1.05),
        "centre_offset_m": (-2e-3, 2e-3),
        "inertia_factor": (0.9, 1.1),
    }.items():
        assert (drawn[name].min(), drawn[name].max()) == pytest.approx(ends, rel=0.01)
    turns = Rotation.from_quat(drawn["start_attitude"])
    assert turns.magnitude().mean() == pytest.approx(np.pi / 2 + 2 / np.pi, abs=0.04)  # that of uniform rotations
    assert (drawn["faulty_thruster"] >= 0).mean() == pytest.approx(0.25, abs=0.03)
    navigation = batch.navigation()
    assert (navigation.rate - drawn["start_rate_rad_s"]).std() == pytest.approx(np.radians(0.01), rel=0.05)
    assert (turns.inv() * Rotation.from_quat(navigation.attitude)).as_rotvec().std() == pytest.approx(
        np.radians(0.1), rel=0.05
    )


def test_the_gyro_walks_by_the_root_of_the_time():
    batch = started(gyro_random_walk=0.6, start_rate=0.0)
    assert batch.navigation().rate.std() * 0.5 == pytest.approx(np.radians(0.6) * np.sqrt(0.5 / 3600), rel=0.05)


def test_nearer_starts_are_for_training_only():
    distances = {}
    nearer = make_task("RigidLanding-v0", nearest_start=0.01)
    for name, task in {"training": nearer, "test": nearer.for_testing()}.items():
        batch = started(task)
        distances[name] = np.linalg.norm(batch.state()["position"] - batch.read("site"), axis=1)
    fractions = distances["training"] / distances["test"]
    assert 0.01 <= fractions.min() < 0.011
    assert (fractions == 1).mean() == pytest.approx(0.2, abs=0.03)


def test_rays_turn_with_the_lander():
    batch = started(rows=50, beams=1, start_turn=60, start_radius=0.0)
    navigation = batch.navigation()
    down = Rotation.from_quat(navigation.attitude).apply([0, 0, -1])
    hits = np.isfinite(navigation.altitude)
    points = (navigation.position + down * np.where(hits, navigation.altitude, 0)[:, None])[hits]
    assert hits.sum() > 20
    np.testing.assert_allclose(batch.resolved.world.body.surface.nearest(points)[0], points, atol=1e-6)


def test_the_seeker_errs_in_proportion_to_the_range_and_zem_zev_lands_on_it():
    batch = started("SeekerLanding-v0", seeker_bias=0.0, range_bias=0.02)
    true, known = (
        position - batch.read("site") for position in (batch.state()["position"], batch.navigation().position)
    )
    assert (np.linalg.norm(known, axis=1) / np.linalg.norm(true, axis=1)).std() == pytest.approx(0.02, rel=0.06)
    assert not batch.navigation().velocity.any()
    assert flown(task="SeekerLanding-v0", episodes=30)["landed"] >= 0.9


def test_the_lidar_hover_hides_the_state_and_shows_a_drift_in_its_ranges():
    with pytest.raises(ValueError, match="LidarHover"):
        flown("hold", "LidarHover-v0", episodes=2)
    assert flown("hold", "LidarHover-v0", episodes=10, informed=True)["landed"] == 1
    batch = started("LidarHover-v0", rows=20, start_rate=0.0, lander_errors=False)
    assert not batch.observe()[:, 2:52].round(6).any()
    batch.step(np.zeros((20, 3)))
    assert_same(batch.navigation().position, batch.read("site"))
    risen = (batch.state()["position"] - batch.read("site")) @ batch.resolved.briefing.normal
    centre = batch.observe()[:, batch.resolved.observation_names.index("lidar_2_2_error")]
    assert np.corrcoef(risen, centre)[0, 1] > 0.9


def test_the_lidar_hovers_altimeter_reads_the_height():
    np.testing.assert_allclose(started("LidarHover-v0", rows=2, beams=2).navigation().altitude, 1000)


@pytest.mark.parametrize(("task", "options"), [("RigidLanding-v0", {"action": "wrench"}), ("Deployment-v0", {})])
def test_wrappers_are_tried_on_actions_that_are_no_thrust(task, options):
    resolved = make_task(task, time_limit=100, **options).resolve()
    stack = WrapperStack.of([gym.wrappers.vector.NormalizeReward], resolved)
    assert (stack.observation_size, stack.needed) == (len(resolved.observation_names), ())


@pytest.mark.usefixtures("brief_validation")
def test_a_policy_on_thrusters_is_stored_and_flies_beside_a_law(tmp_path):
    settings = FastPPOSettings(steps=512, num_envs=8, minibatches=1, hidden=(8,))
    options = {"task": "RigidLanding-v0", "time_limit": 20, "progress": False}
    run = train(settings, action="actuators", out=tmp_path / "run", **options)
    assert load_agent(run).act(np.zeros((1, 20))).shape == (1, 6)
    compare([run, "zem-zev"], episodes=2, out=tmp_path / "both", **options)
    assert "tilt_deg" in (tmp_path / "both/episodes.csv").read_text()
    with pytest.raises(ValueError, match="action='actuators'"):
        flown(str(run), action="wrench", episodes=1)


def test_a_stored_policy_on_thrusters_still_lands():
    policy = ROOT / "tests/stored/rigid/actuators-policy.npz"
    assert flown(str(policy), body="eros", action="actuators", episodes=8)["landed"] == 1


def test_a_users_layout_in_a_scenario_file_lands(tmp_path):
    file = ROOT / "tests/stored/rigid/lander.toml"
    assert flown(scenario=file, episodes=20)["landed"] == 1
    (tmp_path / "less.toml").write_text(
        file.read_text()
        .replace("axis = [0, 1, 1]", "axis = [1, 0, 1]")
        .replace("axis = [0, -1, 1]", "axis = [-1, 0, 1]")
    )
    with pytest.raises(ValueError, match=r"less\.toml: the lander's wheels cannot give a pure torque about y"):
        make_task("RigidLanding-v0", scenario=tmp_path / "less.toml")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lander": "coldgaz"}, "did you mean 'cold-gas'"),
        ({"fault_thruster": 3}, "needs a fault"),
        ({"fault": "dead", "fault_thruster": 12}, "from 0 to 11"),
        ({"thrust_noise": 0.1}, "needs a point mass"),
        ({"scenario": ROOT / "tests/stored/rigid/lander.toml", "vehicle": None}, "needs a vehicle too"),
        ({"integrator": "fehlberg"}, "rk4 only"),
        ({"step": 0.005, "time_limit": 10}, "min_pulse"),
        ({"nearest_start": 1e-6}, "into the ground"),
        ({"scenario": ROOT / "tests/stored/rigid/lander.toml", "vehicle": Vehicle(max_thrust=9)}, "give only 4 N"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        make_task("RigidLanding-v0", **options).resolve()


def test_it_is_not_differentiable():
    with pytest.raises(ValueError, match="gradients need"):
        gym.make_vec("AsteroidLanding/RigidLanding-v0", 2, backend="torch", differentiable=True)
