"""A user's own sensor and force, and the hooks of a subclass of `Landing`."""

import copy
import math
import pickle
from dataclasses import dataclass, replace

import gymnasium as gym
import numpy as np
import pytest
import torch

from asteroid_landing.envs import Landing, register_task
from asteroid_landing.envs.components import Force, Sensor, option
from asteroid_landing.envs.tasks import LANDING
from asteroid_landing.physics.bodies.sites import site_at
from helpers import ID, assert_same


@dataclass(frozen=True, kw_only=True)
class Clock(Sensor):
    """It counts its readings, and has a bias and a noise."""

    columns = ("count", "error")
    bias: float = option(1.0, "time")

    def start(self, truth):
        return {"count": np.zeros(len(truth.mass)), "bias": self.bias * truth.normal()}

    def measure(self, truth, state):
        state["count"] += 1
        return np.column_stack([state["count"], state["bias"] + 0.1 * truth.normal()])


@dataclass(frozen=True, kw_only=True)
class Wind(Force):
    """It grows by `gust` newtons at each step."""

    gust: float = option(0.003, "force")

    def start(self, truth):
        return {"force": np.zeros((len(truth.mass), 3))}

    def force(self, truth, state):
        state["force"][:, 2] += self.gust
        return state["force"]


def fly(envs, steps):
    return [envs.step(np.zeros(envs.action_space.shape)) for _ in range(steps)]


def test_a_sensor_has_state_and_errors_that_belong_to_the_episode():
    envs = gym.make_vec(ID, 2000, features=[Clock(bias="2 s")], time_limit=25)
    first, _ = envs.reset(seed=10)
    seen = np.array([first, *(step[0] for step in fly(envs, 4))])[..., -2:]
    assert envs.observation_names[-2:] == Clock.columns
    assert (seen[..., 0].T == [1, 2, 3, 4, 1]).all()  # the last is of the next episode
    assert seen[:4, :, 1].mean(axis=0).std() == pytest.approx(2, rel=0.05)
    assert np.diff(seen[:4, :, 1], axis=0).std() == pytest.approx(0.1 * math.sqrt(2), rel=0.05)
    alone = gym.make(ID, features=[Clock(bias=2)], time_limit=25)
    np.testing.assert_array_equal(alone.reset(seed=17)[0], first[7])


@pytest.mark.parametrize("lander", ["point-mass", "cold-gas"])
def test_forces_add_up_to_their_impulse_and_burn_nothing(lander):
    @dataclass(frozen=True, kw_only=True)
    class Breeze(Wind):
        pass

    still = {"spin_period": math.inf, "gravity": "point-mass", "start": (0, 1e6, 0), "lander": lander}
    ends = []
    for features in ([], [Wind(), Breeze(gust=0.006)]):
        envs = gym.make_vec(ID, 2, features=features, **still)
        envs.reset(seed=0)
        ends.append(fly(envs, 3)[-1][-1])
    gained = ends[1]["velocity"] - ends[0]["velocity"]
    np.testing.assert_allclose(gained, [[0, 0, 0.009 * (1 + 2 + 3) * 10 / 3]] * 2, atol=1e-4)
    np.testing.assert_allclose(ends[1]["mass"], ends[0]["mass"], atol=1e-7)


@pytest.mark.usefixtures("own_registries")
def test_a_preset_offers_the_options_of_its_components_and_copies_go_on_identically(tmp_path):
    register_task(replace(LANDING, name="Windy-v0", features=(Wind(), Clock(), *LANDING.features)))
    (tmp_path / "s.toml").write_text('version = 1\n[Wind]\ngust = "1 mN"\n')
    envs = gym.make_vec("AsteroidLanding/Windy-v0", 3, bias=0.0, scenario=tmp_path / "s.toml", backend="torch")
    assert envs.get_attr("gust") == (0.001,) * 3
    envs.reset(seed=0)
    fly(envs, 2)
    copies = [copy.deepcopy(envs), pickle.loads(pickle.dumps(envs))]
    expected = fly(envs, 2)
    assert isinstance(expected[-1][0], torch.Tensor) and expected[-1][0][:, -1].abs().max() < 0.5
    for other in copies:
        assert_same(fly(other, 2), expected)


def test_a_wrong_shape_and_a_want_of_gradients_are_named():
    class Flat(Wind):
        def force(self, truth, state):
            return truth.mass

    envs = gym.make_vec(ID, 2, features=[Flat()])
    envs.reset(seed=0)
    with pytest.raises(ValueError, match=r"Flat values must have shape \(2, 3\)"):
        fly(envs, 1)
    with pytest.raises(ValueError, match="has the component Wind"):
        gym.make_vec(ID, 2, features=[Wind()], backend="torch", differentiable=True)


def test_the_hooks_of_a_released_subclass_still_move_the_site_and_the_defaults():
    class Polar(Landing):
        def default_sites(self, body):
            return [site_at(body, 90, 0)]

        def scaled_defaults(self, scale):
            return super().scaled_defaults(scale) | {"max_miss": 7.0}

    briefing = Polar(body="top").resolve().briefing
    assert briefing.max_miss == 7 and briefing.site[2] > 0.99 * np.linalg.norm(briefing.site)
    with pytest.raises(TypeError, match="would have no effect"):
        type("Other", (Landing,), {"composition": lambda self: None})
