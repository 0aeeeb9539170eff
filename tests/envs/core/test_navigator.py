import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.learning.common.policy import Policy
from asteroid_landing.agents.policy_file import save_policy
from asteroid_landing.agents.rollout import run_episodes
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.component import Output
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.physics.sensors import onboard_map
from asteroid_landing.physics.sensors.pictures import Pictures
from helpers import ID, actions, assert_same, long_except

LOW = {"body": "eros-like", "start_height": 300.0, "start_radius": 50.0, "initial_position_error": 10.0}
AT_REST = ((0, 0, 0), (0, 0, 0))


def rules_for(task="Landing-v0", **options):
    return make_task(task, **LOW | {"start_velocity": AT_REST} | options).resolve()


def started(rows, **options):
    batch = Batch(rules_for(**options), rows, "cpu")
    batch.reset([1] * rows, {"episode": np.arange(rows)})
    return batch


def errors(batch):
    return batch.navigation().position - batch.state()["position"]


def normalised_errors(batch):
    covariance = batch.workspace.on_host["navigator"]._onboard.filter.covariance[:, :3, :3]
    return np.vecdot(errors(batch), np.linalg.solve(covariance, errors(batch)[..., None])[..., 0])


def test_with_the_camera_off_the_starting_error_stays():
    batch = started(20, navigation="inertial", initial_velocity_error=0.0)
    np.testing.assert_allclose(np.linalg.norm(errors(batch), axis=1), 10)
    for action in actions(5, 20):
        batch.step(action)
    np.testing.assert_allclose(np.linalg.norm(errors(batch), axis=1), 10, atol=0.2)


@pytest.mark.parametrize(("navigation", "rows"), [("landmarks", 24), ("projected", 400)])
def test_one_picture_fixes_the_position_as_well_as_the_filter_believes(navigation, rows):
    batch = started(rows, navigation=navigation, initial_position_error=5.0)
    assert np.median(np.linalg.norm(errors(batch), axis=1)) < 1
    assert normalised_errors(batch).mean() == pytest.approx(3, abs=10 / np.sqrt(rows))


@pytest.mark.parametrize(("albedo_error", "most"), [(0.0, 0.2), (0.3, 0.3)])
def test_a_rendered_landmark_is_matched_to_a_fraction_of_a_pixel(monkeypatch, albedo_error, most):
    monkeypatch.setattr(onboard_map, "_ALBEDO_ERROR", albedo_error)
    batch = started(1, navigation="landmarks", map_error=0.0, landmark_count=32, initial_position_error=2.0)
    kept = batch.workspace.on_host["navigator"]._kept[0]
    truth = kept["retake"][0]
    onboard = batch.workspace.on_host["navigator"]._onboard
    believed = dataclasses.replace(
        truth, eye=started(1, navigation="inertial", initial_position_error=2.0).navigation().position
    )
    points = onboard._tracker._map.landmarks(believed, kept["predicted"][None]).true_position
    missed = kept["found"] - truth.project(points)[0][0]
    assert kept["used"].all() and np.abs(kept["found"] - kept["predicted"]).max() > 1
    assert missed.std(axis=0).max() < most
    assert np.abs(missed.mean(axis=0)).max() < 0.25  # the attitude's error moves them all, by 0.07 pixels a deviation


def test_a_worse_map_gives_a_worse_fix():
    good, bad = (started(100, navigation="projected", map_error=error) for error in (0.0, 4.0))
    assert errors(bad).std() > 4 * errors(good).std()


def test_pictures_of_other_ground_give_no_fix(monkeypatch):
    windows = Pictures.windows
    monkeypatch.setattr(
        Pictures, "windows", lambda self, which, corners, *rest: windows(self, which, corners + 150, *rest)
    )
    batch = started(8, navigation="landmarks", initial_position_error=3.0)
    assert batch.outputs(Output.EVENT)["pictures_without_fix"].all()
    np.testing.assert_allclose(np.linalg.norm(errors(batch), axis=1), 3)


@pytest.mark.parametrize("navigation", ["landmarks", "projected"])
def test_there_is_no_fix_at_night(navigation):
    normal = rules_for().briefing.normal
    night, day = (
        started(2, navigation=navigation, sun_elevation=0, sun_direction=tuple(sign * normal)) for sign in (-1, 1)
    )
    assert night.outputs(Output.EVENT)["pictures_without_fix"].all()
    assert not day.outputs(Output.EVENT)["pictures_without_fix"].any()


@pytest.mark.parametrize("body", long_except(["eros-like", "top", "contact-binary"], "eros-like"))
def test_far_away_the_limb_fixes_the_position(body):
    radius = make_task("Landing-v0", body=body).resolve().world.body.shape.radius
    far = {"start_height": 20 * radius, "start_radius": 5 * radius, "initial_position_error": radius, "time_limit": 1e5}
    batch = started(10, body=body, navigation="landmarks", **far)
    assert not batch.workspace.on_host["navigator"]._kept  # so no landmark was searched for
    assert batch.outputs(Output.EVENT)["pictures_without_fix"].sum() <= 1
    assert np.median(np.linalg.norm(errors(batch), axis=1)) < 0.2 * radius
    assert normalised_errors(batch).mean() < 6


def test_a_law_lands_on_pictures_alone_and_not_without_them():
    resolved = rules_for(picture_every=2)
    seeing, blind = (
        evaluate(load_agent(f"zem-zev+{kind}"), resolved, range(2), seed=1) for kind in ("landmarks", "inertial")
    )
    assert seeing.success.all() and seeing.miss.max() < 0.5
    assert not blind.success.any()


def test_nothing_of_the_true_state_reaches_the_observation():
    """Two landers that believe the same observe the same, wherever they really are."""
    batches = [started(1, task="UnknownBody-v0", navigation="inertial") for _ in range(2)]
    state = batches[1].simulator.state
    state.write("position", state.read("position") + 20 * batches[1].read("axes")[0, 2])
    state.write("velocity", 0.3)
    for action in actions(3, 1):
        for batch in batches:
            batch.step(action)
        np.testing.assert_allclose(batches[0].observe(), batches[1].observe(), atol=1e-6)


@pytest.mark.parametrize("navigation", ["landmarks", "projected"])
def test_an_episode_depends_on_neither_the_batch_nor_a_copy(navigation):
    options = {"navigation": navigation, "picture_every": 1, "initial_position_error": 1.0}
    batch = started(3, **options)
    alone = Batch(batch.resolved, 1, "cpu")
    alone.reset([1], {"episode": 2})
    copies = [copy.deepcopy(batch), pickle.loads(pickle.dumps(batch))]
    for action in actions(2, 3):
        for one in (batch, *copies):
            one.step(action)
        alone.step(action[2:])
    assert_same([other.observe() for other in copies], [batch.observe()] * 2)
    np.testing.assert_allclose(errors(alone), errors(batch)[2:], atol=1e-6)


def test_the_cheap_mode_is_an_environment_like_any_other():
    options = LOW | {"navigation": "projected", "time_limit": 60.0}
    check_env(gym.make(ID, **options).unwrapped, skip_render_check=True)
    native, synced = (gym.make_vec(ID, 2, mode, **options) for mode in ("vector_entry_point", "sync"))
    np.testing.assert_allclose(native.reset(seed=3)[0], synced.reset(seed=3)[0], atol=1e-5)
    for action in actions(16, 2):
        np.testing.assert_allclose(native.step(action)[0], synced.step(action)[0], atol=1e-5)


def test_the_suffix_goes_on_any_agent(tmp_path):
    agent = load_agent("mssg+Landmarks:gain=3")
    assert (agent.navigation, agent.gain, load_agent("mssg").navigation) == ("landmarks", 3, None)
    assert load_agent("zem-zev+ekf+projected").navigation == "projected"
    save_policy(
        tmp_path / "policy.npz", Policy([(np.zeros((3, 11)), np.zeros(3))], observation="guided", trained_on="")
    )
    policy = load_agent(f"{tmp_path}+projected")
    flight = evaluate(
        policy, rules_for(time_limit=30.0, initial_velocity_error=0.01), range(1), seed=1, recorded=1
    ).flights[0]
    assert 0 < np.abs(flight.measured - flight.position).max() < 5


def test_what_it_cannot_do_is_named():
    with pytest.raises(ValueError, match="did you mean 'landmarks'"):
        load_agent("zem-zev+landmark")
    with pytest.raises(ValueError, match="two kinds of navigation"):
        load_agent("zem-zev+landmarks+inertial")
    with pytest.raises(ValueError, match="needs a task with navigation='landmarks'"):
        run_episodes(load_agent("zem-zev+landmarks"), started(1), 1, [0])
    with pytest.raises(ValueError, match="unknown terrain"):
        gym.make("AsteroidLanding/HazardLanding-v0", body="eros-like", navigation="landmarks")
    with pytest.raises(ValueError, match="cannot follow bounces"):
        gym.make("AsteroidLanding/Deployment-v0", body="eros-like", navigation="projected")
    with pytest.raises(ValueError, match="gradients need"):
        gym.make_vec(ID, 2, backend="torch", differentiable=True, body="eros-like", navigation="projected")
