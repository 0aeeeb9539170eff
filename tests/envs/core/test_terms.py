"""Tasks composed of terms: the built-in ones and the users'."""

import copy
import operator
import pickle
from dataclasses import dataclass
from unittest import mock

import gymnasium as gym
import numpy as np
import pytest
import torch

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.rollout import run_episodes
from asteroid_landing.envs import Landing, make_sb3_env, register_task
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import TASKS, make_task
from asteroid_landing.experiments import compare
from helpers import ID, SHORT, Coast, actions, assert_same


def batch_of(task="Landing-v0", rows=4, **options):
    batch = Batch(make_task(task, **options).resolve(), rows)
    batch.reset(list(range(2, rows + 2)))
    return batch


def speeding(step):
    return (step.velocity**2).sum(1) > 25


def light(step):
    return -1.0 * (step.mass < 2.99)


def mass_column(navigation):
    return navigation.mass[:, None]


def test_a_weight_scales_its_term_alone():
    plain, thrifty = batch_of(), batch_of(reward_weights={"throttle": 0.3})
    command = np.tile([0.0, 0.3, 0.4], (4, 1))
    np.testing.assert_allclose(thrifty.step(command) - plain.step(command), -0.2 * 0.5, rtol=1e-12)
    sparse = batch_of(reward="sparse", reward_weights={"throttle": 2})
    np.testing.assert_allclose(sparse.step(command), -1.0, rtol=1e-12)


@pytest.mark.usefixtures("small_pool")
@pytest.mark.parametrize("task", ["Landing-v0", "Hover-v0", "Formation-v0", "HazardLanding-v0"])
def test_the_terms_of_every_task_add_up_to_its_return(task):
    terms = {"reward_terms": {"light": light}, "reward_weights": {"light": 3}}
    batch = batch_of(task, **terms, endings={"late": lambda step: step.time > 100})
    for _ in range(2):  # the second episode must start from zero
        ends = run_episodes(load_agent("zem-zev"), batch, 2, np.zeros(4, dtype=int))
        np.testing.assert_allclose(sum(ends.reward_sums.values()), ends.total_reward, rtol=1e-9)
        assert set(ends.outcome) == {"late"}
        assert ends.reward_sums.keys() >= {"success", "throttle", "tracking", "light"}


@pytest.mark.parametrize("backend", ["numpy", "torch"])
def test_a_users_terms_in_a_vector_environment(backend):
    terms = {"reward_terms": {"light": light}, "endings": {"speeding": speeding}}
    envs = gym.make_vec(ID, num_envs=4, backend=backend, **terms, observation_terms={"mass": mass_column})
    plain = gym.make_vec(ID, num_envs=4)
    envs.reset(seed=2)
    plain.reset(seed=2)
    assert envs.unwrapped.observation_names == (*plain.unwrapped.observation_names, "mass")
    upwards = np.tile([0.0, 1.0, 0.0], (4, 1))
    for _ in range(40):
        observations, rewards, terminated, truncated, info = envs.step(upwards)
        expected, built_in, _, _, truth = plain.step(upwards)
        assert isinstance(observations, torch.Tensor) == (backend == "torch")
        np.testing.assert_array_equal(observations, np.column_stack([expected, truth["mass"]]).astype(np.float32))
        speed = np.linalg.norm(truth["velocity"], axis=1)
        np.testing.assert_array_equal(terminated, speed > 5)
        # A termination is charged for its miss and speed, whoever decided it.
        miss = np.linalg.norm(truth["position"] - truth["site"], axis=1)
        charge = (2 * np.log1p(miss) + 6 * np.log1p(speed / 0.1)) * (speed > 5)
        np.testing.assert_allclose(rewards, built_in - (truth["mass"] < 2.99) - charge, rtol=1e-12)
        if terminated.any():
            break
    assert not truncated.any()
    assert set(info["outcome"][speed > 5]) == {"speeding"}
    assert np.asarray(observations)[0] in envs.single_observation_space


def test_a_users_ending_overrules_a_time_out_but_not_a_contact():
    at_the_end = {"mine": lambda step: step.ended}
    assert set(run_episodes(Coast(), batch_of(time_limit=30, endings=at_the_end), 2, range(4)).outcome) == {"mine"}
    assert set(run_episodes(load_agent("zem-zev"), batch_of(endings=at_the_end), 2, range(4)).outcome) == {"landed"}
    env = gym.make(ID, time_limit=10, endings=at_the_end)
    env.reset(seed=0)
    assert env.step(np.zeros(3))[2:4] == (True, False)


def test_an_ending_called_landed_is_a_success():
    envs = make_sb3_env(num_envs=2, seed=2, endings={"landed": lambda step: step.time > 15}, reward="sparse")
    envs.reset()
    envs.step(np.zeros((2, 3)))
    _, rewards, dones, infos = envs.step(np.zeros((2, 3)))
    assert dones.all() and rewards.tolist() == [1, 1] and infos[0]["is_success"]


def test_a_comparison_counts_a_users_outcome(tmp_path):
    result = compare(["zem-zev"], episodes=20, endings={"speeding": speeding}, out=tmp_path, progress=False)
    outcomes = result.summary["agents"]["zem-zev"]["outcomes"]
    assert outcomes["speeding"] > 0 and outcomes["speeding"] + outcomes["landed"] == 20


def test_a_users_terms_survive_a_pickle_in_mid_episode():
    terms = {"reward_terms": {"light": light}, "endings": {"speeding": speeding}}
    batch = batch_of(**terms, observation_terms={"mass": mass_column}, **SHORT | {"start_velocity": None})
    commands = actions(12, 4)
    for command in commands[:8]:
        batch.step(command)
    for twin in (pickle.loads(pickle.dumps(batch)), copy.deepcopy(batch)):
        assert_same(twin.reward_sums(), batch.reward_sums())
        assert_same(twin.observe(), batch.observe())
    for command in commands[8:]:
        assert_same(twin.step(command), batch.step(command))


@pytest.mark.parametrize("decorate", [dataclass(frozen=True, kw_only=True), lambda task: task])
def test_a_task_keeps_its_own_terms_beside_the_users(decorate):
    @decorate
    class Careful(Landing):
        name = "Careful-v0"
        endings = {"speeding": speeding}  # noqa: RUF012
        reward_weights: dict = {"throttle": 0.5}  # noqa: RUF012

    with mock.patch.dict(TASKS):
        task = make_task(register_task(Careful).name, endings={"light": light}, reward_weights={"miss": 0})
    assert task.outcome_names()[-2:] == ("speeding", "light")
    assert task.weights() == {"success": 10, "tracking": 0.1, "throttle": 0.5, "miss": 0, "speed": 6}
    assert Landing().outcome_names()[-1] == "timeout"


def test_an_observation_term_may_be_written_for_tensors_alone():
    terms = {"speed": lambda navigation: navigation.velocity.norm(dim=1), "at": lambda navigation: navigation.position}
    envs = gym.make_vec(ID, num_envs=3, backend="torch", observation_terms=terms)
    observations, info = envs.reset(seed=2)
    assert envs.unwrapped.observation_names[-4:] == ("speed", "at_0", "at_1", "at_2")
    torch.testing.assert_close(observations[:, -3:], info["position"].float())


@pytest.mark.parametrize(
    ("task", "options", "fields"),
    [
        ("RigidLanding-v0", {}, ("attitude", "rate")),
        ("TouchAndGo-v0", {}, ("phase",)),
        ("TouchAndGo-v0", {"lander": "cold-gas"}, ("attitude", "rate", "phase")),
        ("Deployment-v0", {}, ("resting",)),
    ],
)
def test_an_observation_term_may_read_what_a_task_adds_to_the_navigation(task, options, fields):
    batch = batch_of(task, **options, observation_terms={name: operator.attrgetter(name) for name in fields})
    expected = np.column_stack([getattr(batch.navigation(), name) for name in fields]).astype(np.float32)
    assert batch.observe().shape[1] == len(batch.resolved.observation_names)
    np.testing.assert_array_equal(batch.observe()[:, len(batch.resolved.built_in_columns) :], expected)


@pytest.mark.usefixtures("own_registries")
def test_a_users_task_keeps_a_name_that_was_built_in_later_but_not_the_benchmarks_cases():
    built_in = TASKS["SeekerLanding-v0"]
    with pytest.warns(UserWarning, match="hides the built-in SeekerLanding-v0"):
        mine = register_task(type("Mine", (Landing,), {"name": "SeekerLanding-v0"}))
    assert type(make_task("SeekerLanding-v0")) is mine
    assert type(make_task("SeekerOnly-v1")) is built_in
    for taken in ("SeekerLanding-v0", "Hover-v0"):
        with pytest.raises(ValueError, match=f"there is a task called {taken} already"):
            register_task(type("Other", (Landing,), {"name": taken}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reward_weights": {"throtle": 1}}, "did you mean 'throttle'"),
        ({"reward_weights": {"throttle": float("nan")}}, "weight of throttle"),
        ({"reward_terms": {"throttle": light}}, "built-in reward term"),
        ({"reward_terms": {"mine": 3}}, "must be a function"),
        ({"endings": [speeding]}, "must be a dict"),
        ({"endings": {"fast": lambda step: step.velocity > 1}}, r"'fast' endings must have shape \(4,\)"),
        ({"endings": {"heavy": lambda step: step.mass}}, "must return booleans"),
        ({"reward_terms": {"odd": lambda step: step.mass * np.nan}}, "'odd' reward of row 0 is NaN"),
        ({"observation_terms": {"first": lambda navigation: navigation.position[0]}}, r"must return \(N,\)"),
    ],
)
def test_a_bad_term_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        batch_of(**options).step(np.zeros((4, 3)))


@pytest.mark.parametrize("task", ["Landing-v0", "HazardLanding-v0"])
def test_a_contact_has_the_normal_of_the_ground(task):
    batch = batch_of(task)
    assert not batch.read_state("contact_normal").any()
    run_episodes(load_agent("zem-zev"), batch, 2, range(4))
    normals = batch.read_state("contact_normal")
    np.testing.assert_allclose(np.linalg.norm(normals, axis=1), 1)
    briefing, points = batch.resolved.briefing, batch.read_state("position")
    if task == "Landing-v0":
        faces = briefing.surface.nearest(points)[1]
        np.testing.assert_allclose(normals, briefing.surface.shape.normals[faces], atol=1e-9)
        return
    heights = batch.simulator.patches.table.read("heights")
    side, spacing = batch.simulator.model.patch.points, batch.simulator.model.patch.spacing
    for point, normal, grid in zip(briefing.zone.local(points), normals, heights.reshape(-1, side, side), strict=True):
        # The cell's north-west and south-east corners belong to both of its triangles.
        column, line = ((side - 1) / 2 + point[:2] * [1, -1] / spacing).astype(int)
        diagonal = np.array([spacing, -spacing, grid[line + 1, column + 1] - grid[line, column]])
        local = briefing.zone.site.axes @ normal
        assert local[2] > 0 and abs(local @ diagonal) < 1e-6
