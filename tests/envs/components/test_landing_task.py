import warnings

import gymnasium as gym
import numpy as np
import pytest
import warp as wp
from scipy import stats

from asteroid_landing.agents import Agent, load_agent
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.benchmarks.measuring import points_above
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.physics import Body, EllipsoidGravity, FastGravity, Vehicle, load_body
from asteroid_landing.physics.bodies.catalogue import CATALOGUE, SYNTHETIC
from asteroid_landing.physics.bodies.sites import slopes
from helpers import ID, box, ellipsoid, long_except, obj_text, relative_error, shape_file


def test_on_eros_it_is_the_published_case(eros):
    envs = gym.make_vec(ID, 100_000, body="eros")
    briefing = envs.briefing
    assert briefing.vehicle == Vehicle(wet_mass=3, dry_mass=2.7, isp=50, max_thrust=0.1)
    assert (briefing.step, briefing.time_limit, briefing.max_miss, briefing.max_speed) == (10, 4000, 1, 0.1)
    _, info = envs.reset(seed=0)
    np.testing.assert_allclose(info["site"][0], [-1938.90, 8092.88, -281.58], rtol=0, atol=0.005)
    offset = (info["position"] - [0, 10_000, 0]) / 500
    radius = np.linalg.norm(offset, axis=1)
    shares = [radius**3, *(offset.T / radius + 1) / 2, *((info["velocity"] - [-1, -1, -5]) / [2, 6, 6]).T]
    for share in shares:
        assert share.min() >= 0 and share.max() <= 1
        assert stats.kstest(share, "uniform").pvalue > 1e-3
    assert np.abs(np.corrcoef(shares) - np.eye(7)).max() < 0.015


def test_on_another_body_it_is_scaled_to_a_gentle_site(tmp_path):
    shape = ellipsoid([0.12, 0.09, 0.07], faces=300)
    (tmp_path / "small.obj").write_text(obj_text(shape.vertices, shape.faces))
    resolved = make_task(
        "Landing-v0", body=tmp_path / "small.obj", unit="km", density=1335, spin_period=8 * 3600
    ).resolve()
    body, briefing = resolved.world.body, resolved.briefing
    size = body.shape.mean_radius / 8448
    assert briefing.max_miss == pytest.approx(size, rel=0.01)
    assert briefing.vehicle.max_thrust == pytest.approx(0.1 * size / 2, rel=0.01)
    assert briefing.step == pytest.approx(10 * 2**0.5, rel=0.01)
    every = slopes(body, np.arange(len(shape.faces)))
    assert every[body.surface.nearest([briefing.site])[1][0]] == pytest.approx(every.min(), abs=1e-8)
    assert (evaluate(load_agent("zem-zev"), resolved, range(50), seed=5).outcome == "landed").all()


@pytest.mark.parametrize("name", long_except([*CATALOGUE, "top:7"], "eros-1708", "bennu", "itokawa", "castalia"))
def test_zem_zev_lands_on_every_real_body(name):
    """In the exact field, which needs no build. The script every_body flies the full count, in the fast one."""
    if name in CATALOGUE:
        shape_file(CATALOGUE[name].file.name)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        resolved = make_task("Landing-v0", body=name, gravity="exact").resolve()
    assert (evaluate(load_agent("zem-zev"), resolved, range(3), seed=1).outcome == "landed").all()


@pytest.mark.parametrize("name", long_except([*SYNTHETIC, "eros", "67p"], "top"))
def test_with_only_a_name_zem_zev_lands_and_fast_gravity_holds(name):
    if name in CATALOGUE:
        shape_file(CATALOGUE[name].file.name)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        resolved = make_task("Landing-v0", body=name).resolve()
    assert np.mean(evaluate(load_agent("zem-zev"), resolved, range(300), seed=1).outcome == "landed") >= 0.98
    body, size = resolved.world.body, resolved.briefing.max_miss
    points = points_above(body.shape, 1500, 0.01 * size, 30_000 * size)
    assert (
        relative_error(resolved.world.gravity.acceleration(points), body.exact_gravity.acceleration(points)).max()
        < 1e-4
    )


def test_a_site_by_latitude_and_longitude():
    body = Body("box", box([3000, 2000, 1000]), density=2000, spin_rate=0)
    resolved = make_task(
        "Landing-v0", body=body, gravity="exact", latitude=45, longitude=-90, start_height=900
    ).resolve()
    np.testing.assert_allclose(resolved.briefing.site, [0, -1000, 1000], atol=1e-9)
    np.testing.assert_allclose(resolved.places[0].start.centre, [0, -1000, 1900], atol=1e-9)


def test_agents_are_briefed_with_the_model_and_fly_in_the_truth():
    resolved = make_task("Landing-v0", model="ellipsoid").resolve()
    assert (type(resolved.briefing.gravity), type(resolved.world.gravity)) == (EllipsoidGravity, FastGravity)
    with pytest.warns(UserWarning, match="harmonics are not valid"):
        make_task("Landing-v0", gravity="harmonics:4").resolve()


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"vehicle": Vehicle(max_thrust=0.01)}, "less than its weight"),
        ({"vehicle": Vehicle(dry_mass=2.99)}, "delta-v"),
        ({"start_velocity": ((0, 20, 0), (0, 20, 0))}, "to stop"),
        ({"time_limit": 100}, "time limit"),
        ({"vehicle": Vehicle(min_thrust=0.09), "step": 30}, "minimum thrust"),
    ],
)
def test_a_landing_that_cannot_be_flown_says_why(options, reason):
    with pytest.warns(UserWarning, match=reason) as caught:
        resolved = make_task("Landing-v0", **options).resolve()
    assert len(caught) <= 2
    assert np.mean(evaluate(load_agent("zem-zev"), resolved, range(20), seed=1).outcome == "landed") < 0.5


def test_a_named_bodys_density_changes_its_physics_and_not_its_task():
    nominal, heavy = (make_task("Landing-v0", density=density).resolve().briefing for density in (None, 4000))
    assert heavy.gravity.mu == pytest.approx(nominal.gravity.mu * 4000 / 2670)
    assert (heavy.vehicle, heavy.step, heavy.site.tolist()) == (nominal.vehicle, nominal.step, nominal.site.tolist())


def fly_from(env, height, speed, aside=0.0):
    briefing = env.unwrapped.briefing
    sideways = np.cross(briefing.normal, [0, 0, 1])
    position = briefing.site + height * briefing.normal + aside * sideways / np.linalg.norm(sideways)
    env.reset(options={"position": position, "velocity": -speed * briefing.normal})
    while True:
        _, reward, terminated, truncated, info = env.step(np.zeros(3))
        if terminated or truncated:
            return reward, terminated, truncated, info


@pytest.mark.parametrize(
    ("height", "speed", "aside", "outcome"),
    [
        (0.001, 0.099, 0.99, "landed"),
        (0.001, 0.101, 0.0, "too_fast"),
        (0.001, 0.05, 1.01, "off_site"),
        (2000, -40, 0.0, "escaped"),
    ],
)
def test_each_ending(height, speed, aside, outcome):
    reward, terminated, truncated, info = fly_from(gym.make(ID, reward="sparse"), height, speed, aside)
    assert (info["outcome"], terminated, truncated) == (outcome, True, False)
    assert reward == info["is_success"] == (outcome == "landed")
    assert info["speed"] == pytest.approx(np.linalg.norm(info["velocity"]))


def test_a_time_out_is_a_truncation():
    _, terminated, truncated, info = fly_from(gym.make(ID, time_limit=0.3, step=0.1), 2000, 0)
    assert (info["outcome"], terminated, truncated) == ("timeout", False, True)
    assert info["time"] == pytest.approx(0.3)


class Seek(Agent):
    """Flies at a point over the site, at up to a set speed."""

    def __init__(self, height, speed):
        self.height, self.speed = height, speed

    def act(self, observation, navigation):
        way = self.briefing.site + self.height * self.briefing.normal - navigation.position
        wanted = way / np.maximum(np.linalg.norm(way, axis=1, keepdims=True) / self.speed, 80)
        free = self.briefing.free_acceleration(navigation.position, navigation.velocity)
        return ((wanted - navigation.velocity) / 15 - free) * navigation.mass[:, None] / 0.1


@pytest.mark.parametrize("reward", ["shaped", "sparse"])
def test_a_good_landing_outscores_crashing_hovering_and_fleeing(reward):
    resolved = make_task("Landing-v0", reward=reward).resolve()
    guided = type(load_agent("zem-zev"))(flight_time=1300)
    agents = [(guided, "landed"), (Seek(-900, 9), "too_fast"), (Seek(2, 3), "timeout"), (Seek(1e5, 20), "escaped")]
    returns = []
    for agent, outcome in agents:
        flown = evaluate(agent, resolved, range(20), seed=0)
        assert set(flown.outcome) == {outcome}
        returns.append(flown.total_reward)
    assert (returns[0] > np.max(returns[1:], axis=0)).all()


def test_the_state_observation_is_the_guided_one_without_the_hint():
    (guided, info), (state, _) = (gym.make(ID, observation=kind).reset(seed=1) for kind in ("guided", "state"))
    np.testing.assert_array_equal(state, guided[:8])
    offset = info["position"] - info["site"]
    distance = np.linalg.norm(offset)
    np.testing.assert_allclose(state[:5], [1, 0, *(offset / distance * np.log1p(distance) / 3)], rtol=1e-6)


def test_a_reward_of_ones_own():
    env = gym.make(ID, reward=lambda step: -1000 * step.fuel_used - 5 * step.ended, time_limit=20)
    env.reset(seed=0)
    burnt = 1000 * 0.05 * 10 / (50 * 9.80665)
    assert [env.step([0.5, 0, 0])[1] for _ in range(2)] == pytest.approx([-burnt, -burnt - 5])
    broken = gym.make(ID, reward=lambda step: step.position)
    broken.reset()
    with pytest.raises(ValueError, match=r"rewards must have shape \(1,\)"):
        broken.step([0, 0, 0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gravity": "newton"}, "unknown gravity model 'newton'"),
        ({"observaton": "state"}, "did you mean 'observation'"),
        ({"start": (0, 0, 0)}, "inside the body"),
        ({"start_radius": 5000}, "some starts would be inside the body"),
        ({"start_velocity": ((1, 1, 1), (0, 0, 0))}, "exceeds its highest"),
        ({"step": -1}, "step must be"),
        ({"substeps": 0.5}, "substeps must be"),
        ({"site": (1, 2)}, "site must be three"),
        ({"device": "tpu"}, "unknown device"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ID, **options)


def test_cuda_without_a_gpu_is_named():
    load_body("eros-like").exact_gravity  # noqa: B018 (starts Warp quietly)
    if wp.is_cuda_available():
        pytest.skip("this machine has a GPU")
    with pytest.raises(ValueError, match="no CUDA GPU"):
        gym.make(ID, device="cuda")


def test_a_body_made_in_python():
    body = Body("egg", ellipsoid([900, 500, 400]), density=2000, spin_rate=0)
    _, info = gym.make(ID, body=body, gravity="exact", site=(0, 0, 1000)).reset(seed=0)
    np.testing.assert_allclose(info["site"], [0, 0, 400], atol=100)
    assert info["position"][2] > 500
