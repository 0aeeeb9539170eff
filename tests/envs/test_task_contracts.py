"""What holds for every task: the checkers pass, batches match single environments, and copies go on identically."""

import copy
import pickle
from dataclasses import dataclass, field

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_checker import check_env as check_for_sb3

from asteroid_landing.envs import PRESETS
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task
from helpers import SHORT, assert_same, long_except

pytestmark = pytest.mark.usefixtures("small_pool")
brief_episodes = pytest.mark.filterwarnings("ignore:time_limit 9")


@dataclass
class Case:
    task: str
    options: dict = field(default_factory=dict)
    brief: dict = field(default_factory=lambda: {"time_limit": 50})
    """Further options, with which episodes end soon."""
    rows: int = 2
    steps: int = 25
    size: float = 0.5
    """The largest number in an action."""
    endings: tuple[int, int] = (0, 1)
    """The fewest terminations and truncations that those rows have in those steps."""

    @property
    def id(self):
        return f"AsteroidLanding/{self.task}"

    def plan(self, env, steps):
        """Return random actions for a single or a vector environment."""
        random = np.random.default_rng(0)
        shape = (steps, *env.action_space.shape)
        if self.options.get("action") == "site":
            return random.integers(2000, 2100, shape)
        return random.uniform(-self.size, self.size, shape).astype(np.float32)


RAYS = {"beams": 3, "lidar": 2, "ray_noise": 0.01}
SENSORS = RAYS | {"position_bias": 0.01, "delay": 2}
CAMERA = {"view": "image+hazard", "gates": (60.0, 30.0), "field_of_view": 90, "pixels": 40}
GLOBE = {"body": "ellipsoid:450,450,450", "density": 1200.0, "spin_period": 27_500.0, "gravity": "point-mass"}
LOW_DROP = {"start_height": "5 m", "restitution": (0.0, 0.3), "time_limit": 1100.0, "step": 100.0, "max_miss": 3.0}
CASES = {
    "landing": Case("Landing-v0", {}, SHORT, rows=6, steps=80, size=1.0, endings=(3, 3)),
    "landing-v1": Case("Landing-v1", SENSORS),
    "unknown-v1": Case("UnknownBody-v1"),
    "hover-v1": Case("Hover-v1"),
    "formation-v1": Case("Formation-v1", {"landers": 2}),
    "rigid-v1": Case("RigidLanding-v1", {"delay": 1}),
    "sparse": Case("Landing-v0", {"observation": "state", "reward": "sparse", "gravity": "exact"}),
    "sensors": Case("Landing-v0", SENSORS),
    "unknown": Case("UnknownBody-v0", SENSORS),
    "hover": Case("Hover-v0", SENSORS),
    "binary": Case("BinaryLanding-v0", SENSORS),
    "survey": Case("Survey-v0", SENSORS),
    "hazards": Case("HazardLanding-v0", CAMERA, steps=7),
    "sites": Case("HazardLanding-v0", CAMERA | {"action": "site"}, {}, steps=4),
    "formation": Case("Formation-v0", SENSORS | {"landers": 2}),
    "rigid": Case("RigidLanding-v0", SENSORS),
    "wheels": Case("RigidLanding-v0", {"lander": "engine-and-wheels", "beams": 2}),
    "wrench": Case("RigidLanding-v0", {"lander": "engine-and-wheels", "action": "wrench"}, {"time_limit": 9}),
    "actuators": Case(
        "RigidLanding-v0", {"action": "actuators", "fault": "weak", "tracker_noise": 0.1}, {"time_limit": 9}
    ),
    # The seeker replaces the measured state, so it has errors of its own.
    "seeker": Case("SeekerLanding-v0", RAYS | {"seeker_noise": 0.1, "autopilot": "fault-tolerant"}),
    "lidar": Case("LidarHover-v0", RAYS | {"beams": 2, "lidar": 5}),
    "touch": Case("TouchAndGo-v0", SENSORS),
    "rigid-touch": Case("TouchAndGo-v0", {"lander": "cold-gas"}),
    "deployment": Case(
        "Deployment-v0",
        SENSORS | GLOBE | {"latitude": 10.0, "longitude": 20.0, "hops": 2, "step": 200.0},
        LOW_DROP,
        rows=4,
        steps=12,
        size=0.05,
        endings=(2, 2),
    ),
}
# A team has no single environment. PettingZoo's own tests check it, in test_formation.
LATER = ("unknown-v1", "hover-v1", "rigid-v1")
ALONE = [name for name in CASES if not name.startswith("formation")]


def test_every_task_has_a_case():
    assert {case.task for case in CASES.values()} == set(PRESETS)


@pytest.mark.filterwarnings("error", "ignore:.*-v0 is out of date")
@pytest.mark.parametrize("name", long_except(ALONE, *set(ALONE) - {"wheels", "wrench", "rigid-touch", *LATER}))
def test_both_checkers_pass_and_a_single_environment_can_be_copied(name):
    case = CASES[name]
    env = gym.make(case.id, **case.options)
    check_env(env.unwrapped, skip_render_check=name not in ("landing", "sparse"))
    check_for_sb3(env)
    env.reset(seed=3)
    state_space = env.observation_space["state"] if case.task == "HazardLanding-v0" else env.observation_space
    assert state_space.shape == (len(env.unwrapped.observation_names),)
    twin = copy.deepcopy(env)
    for action in case.plan(env, 4):
        step = env.step(action)
        assert_same(twin.step(action), step)
        if step[2] or step[3]:
            break


def is_quick(name, mode):
    return name in ("landing", "actuators", "lidar") or (name, mode) == ("deployment", AutoresetMode.NEXT_STEP)


@brief_episodes
@pytest.mark.parametrize(
    ("name", "mode"),
    [
        pytest.param(name, mode, marks=() if is_quick(name, mode) else pytest.mark.long)
        for name in ALONE
        if name != "sites"  # NumPy's rounding in its autopilot depends on the batch; test_hazards allows for that
        for mode in AutoresetMode
    ],
)
def test_each_autoreset_mode_matches_syncvectorenv(name, mode, device):
    case = CASES[name]
    options = case.options | case.brief | {"device": device, "info": "named"}  # a numeric final_obs is dense
    native = gym.make_vec(case.id, case.rows, autoreset_mode=mode, **options)
    synced = gym.make_vec(case.id, case.rows, "sync", vector_kwargs={"autoreset_mode": mode}, **options)
    assert native.metadata["autoreset_mode"] is mode
    assert (native.observation_space, native.action_space) == (synced.observation_space, synced.action_space)
    assert_same(native.reset(seed=7), synced.reset(seed=7))
    endings = np.zeros(2)
    for action in case.plan(native, case.steps):
        step = native.step(action)
        assert_same(step, synced.step(action))
        endings += step[2].sum(), step[3].sum()
        if mode is AutoresetMode.DISABLED and (ended := step[2] | step[3]).any():
            assert_same(native.reset(options={"reset_mask": ended}), synced.reset(options={"reset_mask": ended}))
    assert (endings >= case.endings).all()


def on_host(values):
    return {key: on_host(each) for key, each in values.items()} if isinstance(values, dict) else values.cpu()


@brief_episodes
@pytest.mark.parametrize("name", long_except(CASES, "actuators", "lidar", "deployment"))
def test_copies_tensors_and_a_captured_graph_continue_identically(name, device):
    case = CASES[name]
    options = case.options | case.brief
    envs = gym.make_vec(case.id, 4, device=device, **options)
    tensors = gym.make_vec(case.id, 4, device=device, backend="torch", **options)
    graph = Batch(make_task(case.task, **options).resolve(), 4, device, graph=True)
    envs.reset(seed=5)
    tensors.reset(seed=5)
    graph.reset(range(5, 9))
    copies = []
    ended = np.zeros(4, dtype=bool)
    for number, action in enumerate(case.plan(envs, min(case.steps, 12))):
        expected = envs.step(action)[:4]
        assert_same([on_host(values) for values in tensors.step(torch.as_tensor(action, device=device))[:4]], expected)
        for other in copies:
            assert_same(other.step(action)[:4], expected)
        rewards = graph.step(action)
        graph.restart(ended)
        assert_same((graph.observe(), rewards), expected[:2])
        ended = expected[2] | expected[3]
        if number in (0, 2):
            assert not ended.all()
            copies += [copy.deepcopy(envs), pickle.loads(pickle.dumps(envs))]


@brief_episodes
@pytest.mark.parametrize("name", long_except(ALONE, "actuators", "lidar", "deployment"))
def test_a_nan_action_is_named_and_a_new_density_takes_effect(name):
    case = CASES[name]
    env = gym.make(case.id, **case.options | case.brief).unwrapped
    env.reset(seed=0)
    action = np.abs(case.plan(env, 1)[0])  # as a hop, it leaves the ground
    with pytest.raises(ValueError, match="whole number" if name == "sites" else "NaN or infinite"):
        env.step(action + np.nan)
    if any(env.step(action)[2:4]):
        env.reset()
    heavier = copy.deepcopy(env)
    heavier.simulator.set_body(density=9000)
    moved = "position" if name == "deployment" else "velocity"  # its step ends at rest
    assert (heavier.step(action)[4][moved] != env.step(action)[4][moved]).all()
