"""`reward="propellant"` pays for landing and charges for propellant, and its shaping changes neither."""

import numpy as np
import pytest

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.rollout import run_episodes
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task
from helpers import Coast


def test_landings_from_one_start_differ_in_return_by_their_propellant_alone():
    batch = Batch(make_task("Landing-v0", reward="propellant").resolve(), 4, "cpu")
    one, other, fallen = (
        run_episodes(agent, batch, 1, np.arange(4)) for agent in (load_agent("zem-zev"), load_agent("mssg"), Coast())
    )
    assert one.landed.all() and other.landed.all() and not fallen.landed.any()
    assert list(one.reward_sums) == ["success", "propellant", "approach", "miss", "speed"]
    per_kg = one.reward_sums["propellant"][0] / one.fuel[0]
    assert per_kg < 0 and (one.fuel != other.fuel).all()
    np.testing.assert_allclose(one.total_reward - other.total_reward, per_kg * (one.fuel - other.fuel), atol=1e-9)
    assert (one.total_reward > fallen.total_reward).all()


@pytest.mark.parametrize("task", ["Landing-v0", "UnknownBody-v0", "BinaryLanding-v0", "Survey-v0"])
def test_a_landing_task_observes_no_reference_velocity_unless_asked(task):
    names = make_task(task, reward="propellant").config.terms.observation_names
    assert "velocity_x" in names and "velocity_error_x" not in names
    assert make_task(task, reward="propellant", observation="guided").observation == "guided"


@pytest.mark.parametrize("task", ["Hover-v0", "HazardLanding-v0", "Formation-v0"])
def test_other_tasks_refuse_it(task):
    with pytest.raises(ValueError, match=f"{task} takes shaped or sparse"):
        make_task(task, reward="propellant")
