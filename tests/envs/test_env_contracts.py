"""The contracts of the adapters, on Landing-v0. Those of every task are in test_task_contracts."""

import copy
import gc
import pickle
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

from asteroid_landing.envs import make_sb3_env
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task
from helpers import ID, SHORT, actions, assert_same, ellipsoid, obj_text, run_python


def test_importing_and_stepping_load_neither_torch_nor_a_plotting_library():
    code = f"""
import sys, gymnasium, asteroid_landing.envs
env = gymnasium.make({ID!r}); env.reset(); env.step([0, 0, 0])
print(sorted({{"torch", "matplotlib", "plotly", "PIL"}} & set(sys.modules)))"""
    assert run_python(code) == "[]\n"


def test_the_sb3_adapter_matches_dummyvecenv_so_no_transition_spans_a_reset():
    native, dummy = make_sb3_env(num_envs=6, **SHORT), DummyVecEnv([lambda: Monitor(gym.make(ID, **SHORT))] * 6)
    for env in (native, dummy):
        env.seed(7)
    assert_same(native.reset(), dummy.reset())
    truncations = []
    for action in actions(80, 6):
        (*ours, our_infos), (*theirs, their_infos) = native.step(action), dummy.step(action)
        assert_same(ours, theirs)
        assert_same(native.reset_infos, dummy.reset_infos)
        for row in np.flatnonzero(ours[2]):
            mine, other = (infos[row].pop("episode") for infos in (our_infos, their_infos))
            assert (mine["r"], mine["l"]) == pytest.approx((other["r"], other["l"]))
            assert_same(our_infos[row], their_infos[row])
            truncations.append(our_infos[row]["TimeLimit.truncated"])
    assert set(truncations) == {True, False}


def test_sb3_options_reach_their_own_row():
    env = make_sb3_env(num_envs=2, seed=2)
    env.set_options([{}, {"position": (0, 0, 20e3)}])
    env.reset()
    assert_same(env.reset_infos[0], gym.make(ID).reset(seed=2)[1])
    assert env.reset_infos[1]["position"].tolist() == [0, 0, 20e3]


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_tensors_hold_the_same_numbers(mode, device):
    options = {"autoreset_mode": mode, "device": device, "reward": lambda step: step.offset[:, 0], **SHORT}
    arrays, tensors = (gym.make_vec(ID, 6, backend=backend, **options) for backend in ("numpy", "torch"))
    assert_same(tensors.reset(seed=7)[0].cpu(), arrays.reset(seed=7)[0])
    for action in actions(40, 6):
        *ours, our_info = tensors.step(torch.as_tensor(action, device=device).requires_grad_())
        *theirs, their_info = arrays.step(action)
        assert_same([tensor.cpu() for tensor in ours], theirs)
        assert our_info.keys() == their_info.keys()
        assert_same(our_info["position"].cpu(), their_info["position"])


@pytest.mark.parametrize(
    "make",
    [lambda: gym.make(ID), lambda: gym.make_vec(ID, 3), lambda: make_sb3_env(num_envs=3)],
    ids=["single", "vector", "sb3"],
)
class TestEveryAdapter:
    def test_a_copy_made_in_mid_episode_continues_identically(self, make):
        env = make()
        env.reset()
        plan = actions(450, 3) if hasattr(env, "num_envs") else actions(30, 1)[:, 0]
        for action in plan[:5]:
            env.step(action)
        env.unwrapped.simulator.set_body(density=3000)
        copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
        for action in plan[5:]:
            expected = env.step(action)[:3]
            for other in copies:
                assert_same(other.step(action)[:3], expected)
        assert_same(copies[1].reset(), env.reset())

    def test_what_it_returns_is_never_overwritten(self, make):
        env = make()
        env.reset()
        action = np.zeros((3, 3) if hasattr(env, "num_envs") else 3)
        step = env.step(action)
        kept = copy.deepcopy(step)
        env.step(action)
        env.reset()
        assert_same(step, kept)

    @pytest.mark.parametrize("bad", [np.nan, np.inf])
    def test_a_nan_action_is_a_named_error_and_changes_nothing(self, make, bad):
        env = make()
        env.reset()
        action = np.zeros((3, 3) if hasattr(env, "num_envs") else 3)
        action.flat[-1] = bad
        with pytest.raises(ValueError, match=r"action (of row 2 )?is NaN or infinite"):
            env.step(action)
        with pytest.raises(ValueError, match="must have shape"):
            env.step(np.zeros(4))
        assert not env.unwrapped.simulator.state.read("time").any()


def test_a_start_inside_the_body_is_refused():
    with pytest.raises(ValueError, match="inside the body"):
        gym.make(ID).reset(options={"position": (0, 0, 0)})


def test_an_episode_depends_on_its_seed_and_number_alone(monkeypatch):
    env = gym.make(ID)
    starts = [env.reset(seed=4 if episode == 0 else None)[1]["position"] for episode in range(5)]
    assert len(np.unique(starts, axis=0)) == 5
    assert_same(env.reset(seed=4, options={"episode": 3})[1]["position"], starts[3])
    ends = []
    for rows, threads, graph in ((5, "1", False), (2000, "3", False), (5, "1", True)):
        monkeypatch.setenv("ASTEROID_LANDING_THREADS", threads)
        batch = Batch(make_task("Landing-v0").resolve(), rows, "cpu", graph=graph)
        batch.reset([4] * rows, {"episode": np.arange(rows)[::-1]})
        assert_same(batch.state()["position"][:-6:-1], np.array(starts))
        for _ in range(20):
            batch.step(np.full((rows, 3), 0.3))
        ends.append(batch.read("observation")[-5:])
    assert_same(ends[1:], ends[:2])


def test_unseeded_environments_differ():
    assert (gym.make(ID).reset()[0] != gym.make(ID).reset()[0]).any()


@pytest.mark.parametrize(
    "make",
    [
        "SubprocVecEnv([functools.partial(gym.make, name, **options)] * 2)",
        pytest.param(
            "gym.vector.AsyncVectorEnv([functools.partial(gym.make, name, **options)] * 2, context='spawn')",
            marks=pytest.mark.long,
        ),
    ],
    ids=["subproc", "async"],
)
@pytest.mark.long
def test_workers_given_only_an_id_start_from_an_empty_cache_together(tmp_path, empty_cache, make):
    shape = ellipsoid([9, 5, 4], faces=100)
    (tmp_path / "egg.obj").write_text(obj_text(shape.vertices, shape.faces))
    code = f"""
import functools, gymnasium as gym, numpy as np
{"from stable_baselines3.common.vec_env import SubprocVecEnv" * ("Subproc" in make)}
name, options = "asteroid_landing.envs:{ID}", dict(body="egg.obj", unit="km", density=2000, spin_period=3e4)
envs = {make}
envs.reset()
print(envs.step(np.zeros((2, 3)))[0].shape)
envs.close()"""
    assert run_python(code, cwd=tmp_path) == "(2, 11)\n"
    assert len(list(empty_cache.rglob("*.npz"))) == 1


def test_a_forked_worker_can_use_threads_after_its_parent_has():
    code = """
import multiprocessing
from asteroid_landing.physics import load_body
body = load_body("eros-like")
def count(_): return body.exact_gravity.inside(body.shape.vertices[:200] * 0.01).sum()
count(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(count, [0]).get(60))"""
    assert run_python(code, env={"ASTEROID_LANDING_THREADS": "2"}) == "200\n"


@pytest.mark.long
def test_memory_is_flat_over_10000_resets():
    resource = pytest.importorskip("resource")
    env = gym.make(ID, render_mode="rgb_array").unwrapped

    def cycle(count):
        for _ in range(count):
            env.reset()
            env.step(np.zeros(3))
        gc.collect()
        return tracemalloc.get_traced_memory()[0], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

    tracemalloc.start()
    try:
        before, after = cycle(500), cycle(10_000)
    finally:
        tracemalloc.stop()
    assert after[0] - before[0] < 20_000  # bytes: two for each reset
    assert after[1] < 1.02 * before[1]


def test_a_frame_shows_the_lit_body_and_a_growing_path():
    env = gym.make(ID, render_mode="rgb_array")
    env.reset(seed=0)

    def path_pixels():
        frame = env.render().astype(int)
        return np.sum(frame[..., 2] - frame[..., 0] > 60)

    assert path_pixels() == 0
    for _ in range(40):
        env.step(np.zeros(3))
    assert path_pixels() > 20
    frame = env.render()
    assert (frame.shape, frame.dtype) == ((400, 640, 3), np.uint8)
    assert 0.1 < np.mean(frame[..., 0] > 60) < 0.9
    env.reset()
    assert path_pixels() == 0
