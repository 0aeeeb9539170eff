"""`call`, `get_attr` and `set_attr` of the native vector environment, beside those of `SyncVectorEnv`."""

import gymnasium as gym
import numpy as np
import pytest
import torch

from helpers import ID, actions


def native_and_sync(**options):
    pair = [gym.make_vec(ID, 2, mode, **options) for mode in ("vector_entry_point", "sync")]
    for envs in pair:
        envs.reset(seed=7)
    return pair


def test_call_and_get_attr_give_what_separate_environments_give():
    native, sync = native_and_sync(max_miss=3.0)
    names = "max_miss observation_space action_space observation_names outcome_names render_mode render"
    for name in names.split():
        assert native.get_attr(name) == native.call(name) == sync.get_attr(name), name
    for ours, theirs in zip(native.call("navigation"), sync.call("navigation"), strict=True):
        np.testing.assert_array_equal(ours.position, theirs.position, strict=True)
    assert [briefing.max_miss for briefing in native.get_attr("briefing")] == [3.0, 3.0]
    assert native.get_attr("spec")[1].max_episode_steps == sync.get_attr("spec")[1].max_episode_steps
    assert gym.make_vec(ID, 2, max_episode_steps=3).get_attr("spec")[1].max_episode_steps == 3


@pytest.mark.parametrize(
    ("name", "values"),
    [("time_limit", 20.0), ("reward_weights", [{"throttle": 3.0}] * 2), ("start_radius", (5.0, 5.0))],
)
def test_set_attr_has_the_effect_that_it_has_on_separate_environments(name, values):
    def flight(envs):
        steps = [envs.step(action)[:4] for action in actions(3, 2)]
        return np.concatenate([np.ravel(part) for step in [*steps, envs.reset()[:1]] for part in step])

    native, sync = native_and_sync()
    unchanged = flight(native)
    for envs in (native, sync):
        envs.reset(seed=7)
        envs.set_attr(name, values)
    changed = flight(native)
    np.testing.assert_array_equal(changed, flight(sync))
    assert not np.array_equal(changed, unchanged)
    assert native.get_attr(name) == sync.get_attr(name) == gym.make_vec(native.spec).get_attr(name)
    assert native.briefing.time_limit == sync.get_attr("briefing")[0].time_limit


@pytest.mark.parametrize("differentiable", [False, pytest.param(True, marks=pytest.mark.long)])
def test_set_attr_takes_effect_on_tensors(differentiable):
    envs = gym.make_vec(ID, 2, backend="torch", differentiable=differentiable)
    envs.reset(seed=7)
    assert not envs.step(torch.zeros(2, 3))[3].any()
    envs.set_attr("time_limit", 20.0)
    assert envs.step(torch.zeros(2, 3))[3].all()


def test_what_would_have_no_effect_is_an_error_and_changes_nothing():
    envs = gym.make_vec(ID, 2, time_limit=100.0)
    for values in ([10.0, 20.0], [10.0], []):
        with pytest.raises(ValueError, match="one value, or a list of 2 equal ones"):
            envs.set_attr("time_limit", values)
    for name in ("density", "render_mode", "time_limt"):
        with pytest.raises(ValueError, match=name):
            envs.set_attr(name, 1000.0)
    for name in ("reset", "simulator", "time_limt"):
        with pytest.raises(AttributeError, match=f"no '{name}' of their own"):
            envs.call(name)
    assert envs.get_attr("time_limit") == (100.0, 100.0)
