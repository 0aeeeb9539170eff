"""HazardLanding-v0, its detectors, the ranking, and the agents that divert."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.composite.hazard_divert import HazardDivert
from asteroid_landing.agents.learning import DetectorSettings, SitePPOSettings
from asteroid_landing.agents.perception import Detector, load_detector, rank_sites, scoring
from asteroid_landing.agents.perception.features import cell_features
from asteroid_landing.envs import make_sb3_env
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import compare, resume, train
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.physics import Vehicle
from asteroid_landing.physics.terrain.hazard import CLEARANCE, room
from asteroid_landing.physics.terrain.zone import CELL, POINTS, SPACING, grid

TASK = "HazardLanding-v0"
ID = f"AsteroidLanding/{TASK}"
LOW = {"gates": (60.0, 30.0), "field_of_view": 90, "pixels": 40}


@pytest.fixture(scope="module")
def resolved():
    return make_task(TASK).resolve()


def test_terrain_changes_with_the_episode_alone_and_every_other_site_is_unsafe(resolved):
    batch, alone = (
        Batch(resolved.observing(None, "range+hazard"), 6),
        Batch(resolved.observing(None, "range+hazard"), 1),
    )
    batch.reset([7] * 6, {"episode": np.arange(6)})
    alone.reset([7], {"episode": 4})
    np.testing.assert_equal({name: values[4:5] for name, values in batch.observe().items()}, alone.observe())
    maps = batch.observe()["hazard"][:, 0]
    assert len({hazard.tobytes() for hazard in maps}) == 6
    assert [room(hazard, 0)[32, 32] >= CLEARANCE for hazard in maps] == [hazard[32, 32] == 0 for hazard in maps]
    assert np.abs(np.diff(maps[:, 32, 32] > 0)).all()


def test_a_frame_is_held_between_gates_unless_more_are_asked_for():
    for every, expected in ((0, 2), (2, 5)):
        env = gym.make(ID, frame_every=every, start_radius=0, start_velocity=[[0, 0, 0]] * 2, **LOW)
        frames = [env.reset(seed=0)[0], *(env.step([0, 0, 0])[0] for _ in range(7))]
        while every == 0 and frames[-1]["camera"][6] < 2:
            frames.append(env.step([0, 0, 0])[0])
        assert len({frame["image"].tobytes() for frame in frames}) == expected - (every > 0)


def test_a_landing_is_safe_just_where_the_whole_footprint_is():
    batch = Batch(make_task(TASK, action="site", view="hazard", boulders=0.015, **LOW).resolve(), 24)
    batch.reset(range(24))
    cells = np.random.default_rng(0).integers(8, 56, (24, 2)) @ [64, 1]
    cells[0] = 0  # in the corner, the footprint overhangs the map
    for gate in (1, 2):
        assert not batch.flags()[0].any() and (batch.observe()["camera"][:, 6] == gate).all()
        batch.step(cells)
    zone, outcomes = batch.resolved.briefing.zone, batch.results()["outcome"]
    ends = zone.local(batch.state()["position"])[:, :2]
    assert np.linalg.norm(ends - zone.cell_points(cells)[:, :2], axis=1).max() < 1.5
    under = np.linalg.norm(grid(POINTS, SPACING).reshape(-1, 2) - ends[:, None], axis=-1) <= 1.5
    unsafe = (under & (batch.simulator.patches.table.read("hazard") > 0)).any(axis=1)
    assert outcomes[0] == "off_site" and 3 < unsafe.sum() < 21
    soft = outcomes[1:] != "too_fast"
    assert soft.sum() > 20 and (outcomes[1:] == np.where(unsafe, "unsafe", "landed")[1:])[soft].all()

    alone = Batch(batch.resolved, 1)
    alone.reset([5])
    rewards = [alone.step(cells[5:6]) for _ in range(2)]
    np.testing.assert_allclose(alone.state()["position"][0], batch.state()["position"][5], atol=1e-6, rtol=0)
    assert (sum(rewards) > 0) == (outcomes[5] == "landed")


def test_the_vector_adapters_carry_dicts():
    envs = gym.make_vec(ID, 2, action="site", autoreset_mode="SameStep", **LOW)
    envs.reset(seed=2)
    *_, info = [envs.step(np.array([2080, 2080])) for _ in range(2)][-1]
    assert info["final_obs"][1] in envs.single_observation_space and info["final_obs"][1]["camera"][6] == 2
    sb3 = make_sb3_env(TASK, 2, seed=2, action="site", **LOW)
    sb3.reset()
    observations, _, dones, infos = [sb3.step(np.array([2080, 2080])) for _ in range(2)][-1]
    np.testing.assert_equal(infos[1]["terminal_observation"], info["final_obs"][1])
    assert dones.all() and observations["camera"][:, 6].tolist() == [1, 1]
    tensors = gym.make_vec(ID, 2, backend="torch", action="site", **LOW)
    tensors.reset(seed=2)
    assert tensors.step(torch.tensor([5, 6]))[0]["image"].shape == torch.Size([2, 1, 40, 40])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"view": "imgae"}, "did you mean 'image'"),
        ({"gates": (100, 250)}, "from the highest down"),
        ({"pixels": 5000}, "pixels must be"),
        ({"beams": 0}, "altimeter"),
        ({"boulders": 0, "craters": 0, "relief_slope": 0, "unsafe_share": 1}, "lacked a hazard"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ID, **options).reset(seed=0)


def test_the_ranking_is_that_of_brute_force():
    random, points = np.random.default_rng(0), grid(34, CELL).reshape(-1, 2)
    for _ in range(3):
        hazard = np.where(random.random((32, 32)) < 0.012, 1.0, 0.2 * random.random((32, 32)))
        padded, sites = np.pad(hazard, 1, constant_values=1).ravel(), []
        for line, column in itertools.product(range(32), repeat=2):
            here = points[34 * (line + 1) + column + 1]
            distances = np.linalg.norm(points - here, axis=1)
            if (radius := distances[padded > 0.3].min()) >= 4.5:
                calm = padded[distances < radius - 1e-9].mean()
                sites.append((32 * line + column, radius, np.linalg.norm(here - [3.1, -7.3]), calm))
        cells, *merits = np.array(sites).T
        r, d, z = ((values - values.min()) / np.ptp(values) for values in merits)
        expected = cells[np.argsort(-(0.6 * r + 0.3 * (1 - d) + 0.1 * (1 - z)))]
        assert rank_sites(hazard, 0.3, (3.1, -7.3)).tolist() == expected.tolist()
    assert rank_sites(np.ones((32, 32)), 0.3).size == 0


def test_the_features_of_a_ramp():
    features = cell_features(np.tile(np.arange(256) / 1000, (256, 1)), 0.4)[:, 30, 30]
    for scale, side in enumerate((4, 8, 16)):
        block = np.repeat(120 // side * side + np.arange(side), side) / 1000
        np.testing.assert_allclose(features[4 * scale :][:4], [block.mean(), block.std(ddof=1), 0.05, 0], atol=1e-6)
    assert features[12] == pytest.approx(0.4)


@pytest.mark.parametrize("scenes", [16, pytest.param(200, marks=pytest.mark.long)])
def test_the_detectors_that_ship_find_safe_sites_on_unseen_scenes(resolved, scenes):
    frames, truths = zip(*scoring.labelled_frames(resolved, "image+range", 1, range(scenes)), strict=True)
    true_sites = scoring.safe_sites([np.where(f.in_view, truth, 1) for f, truth in zip(frames, truths, strict=True)])
    for name in ("cnn", "multilayer", "cascade", "plane-fit"):
        detector = load_detector(name)
        maps = [detector(frame) for frame in frames]
        score = scoring.Score.of(maps, true_sites, detector.threshold)
        precision, recall = (0.97, 0.7) if name == "cnn" else (0.95, 0.5)
        assert score.precision >= precision and score.recall >= recall, name
        assert scoring.top_site_is_safe(maps, true_sites, detector.threshold) >= 0.95, name


def test_diverting_lands_where_the_nominal_site_is_unsafe_and_the_report_shows_it(tmp_path):
    agents = ["zem-zev", "hazard-divert", "hazard-divert:detector=true"]
    comparison = compare(agents, TASK, episodes=6, out=tmp_path / "report", progress=False)
    assert [agent["outcomes"]["landed"] for agent in comparison.summary["agents"].values()] == [3, 6, 6]
    assert comparison.summary["agents"]["zem-zev"]["outcomes"]["unsafe"] == 3
    page = (tmp_path / "report" / "report.html").read_text()
    assert page.count("<h2>Hazards, as") == 2 and page.count("Predicted hazard and ranked sites") == 4


class Painted(Detector):
    view, threshold = "image", 0.5

    def __init__(self, *safe):
        self.map = np.ones((64, 64))
        for window in safe:
            self.map[window] = 0

    def detect(self, frame):
        return self.map


def test_with_no_safe_site_it_hovers_and_says_so():
    resolved = make_task(TASK, time_limit=600, **LOW).resolve()
    flown = evaluate(HazardDivert(detector=Painted()), resolved, range(2), seed=0)
    assert flown.outcome.tolist() == ["timeout"] * 2 and flown.events["no_safe_site"].tolist() == [2, 2]
    np.testing.assert_allclose(resolved.briefing.zone.local(flown.position), [[0, 0, 30]] * 2, atol=1.5)


def test_as_a_last_resort_it_lands_where_the_hazard_is_least():
    detector = Painted()
    detector.map[34:37, 27:30] = 0.6  # which is above the threshold
    detector.map[30, 33] = 0.0  # which is too small for the footprint
    resolved = make_task(TASK, time_limit=600, **LOW).resolve()
    flown = evaluate(HazardDivert(detector=detector, last_resort="land"), resolved, range(1), seed=0)
    assert flown.outcome[0] in ("landed", "unsafe") and not flown.events["no_safe_site"][0]
    np.testing.assert_allclose(resolved.briefing.zone.local(flown.position)[0, :2], [-3.5 * 1.8, -3.5 * 1.8], atol=1.0)


def test_a_better_site_that_is_out_of_reach_is_passed_over():
    far_and_near, options = Painted(np.s_[:11, :11], np.s_[29:35, 29:35]), {"gates": (60.0,), "field_of_view": 120}
    for propellant, passed_over in ((0.3, False), (0.013, True)):
        vehicle, still = Vehicle(dry_mass=3 - propellant), [[0, 0, 0]] * 2
        resolved = make_task(TASK, vehicle=vehicle, pixels=8, start_velocity=still, start_radius=0, **options).resolve()
        flown = evaluate(HazardDivert(detector=far_and_near), resolved, range(1), seed=0, recorded=1)
        assert bool(flown.events["out_of_reach"][0]) == passed_over and not flown.events["no_safe_site"][0]
        assert (np.linalg.norm(flown.flights[0].sightings["target"]) < 10) == passed_over


@pytest.mark.usefixtures("brief_validation")
@pytest.mark.parametrize("network", ["cnn", "multilayer", "cascade"])
def test_a_detector_trains_with_pictures_and_resumes(tmp_path, network):
    last_resort = "land" if network == "cnn" else "hover"
    brief = {"updates": 12, "scenes": 3, "validation_scenes": 2, "batch_size": 1}
    settings = DetectorSettings(network=network, last_resort=last_resort, **brief)
    run = train(settings, out=tmp_path / "run", progress=False, time_limit=400, gates=(100.0,), pixels=128)
    resume(run, updates=24, progress=False)
    events = EventAccumulator(str(run / "tensorboard")).Reload()
    errors = [event.value for event in events.Scalars("detector/squared_error")]
    assert len(errors) == 3 and errors[-1] < errors[0] and events.Images("detector/image_truth_prediction")
    assert load_detector(run).kind == load_agent(run).detector.kind == network
    assert load_agent(run).last_resort == last_resort


@pytest.mark.usefixtures("brief_validation")
def test_a_site_policy_trains_and_flies_as_in_its_training_or_on_a_detectors_map(tmp_path):
    settings = SitePPOSettings(steps=8, num_envs=2, rollout=2, batch_size=4)
    run = train(settings, out=tmp_path / "run", progress=False, **LOW)
    policy, env = load_agent(run), gym.make(ID, action="site", view="hazard", **LOW)
    observation, _ = env.reset(seed=1)
    for _ in range(2):
        observation, *_, info = env.step(policy._network.best(observation["hazard"][0] > 0, observation["camera"]))
    resolved = make_task(TASK, **LOW).resolve()
    np.testing.assert_allclose(
        evaluate(policy, resolved, range(1), seed=1).position[0], info["position"], atol=1e-6, rtol=0
    )
    assert evaluate(load_agent(f"hazard-divert:chooser={run}"), resolved, range(1), seed=1).speed[0] < 0.2
    with pytest.raises(ValueError, match="not a run of `asteroid-landing train detector`"):
        load_detector(run)


def test_what_cannot_be_flown_or_trained_says_why(tmp_path):
    for attempt, message in [
        (lambda: train("sac", TASK, out=tmp_path / "a"), "site-ppo and detector train on"),
        (lambda: train("detector", "Landing-v0", out=tmp_path / "b"), "trains on HazardLanding-v0"),
        (lambda: compare(["hazard-divert"], out=tmp_path / "c"), "needs a camera"),
        (lambda: load_agent("hazard-divert:detector=cascad"), "did you mean 'cascade'"),
    ]:
        with pytest.raises(ValueError, match=message):
            attempt()
