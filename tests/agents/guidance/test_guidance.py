import numpy as np
import pytest

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.guidance import Mssg, ZemZev
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from helpers import long_except


@pytest.mark.parametrize("episodes", long_except([40, 400], 40))
@pytest.mark.parametrize("name", ["mssg", "zem-zev"])
def test_the_baselines_land(name, body_name, episodes):
    flown = evaluate(load_agent(name), make_task("Landing-v0", body=body_name).resolve(), range(episodes), seed=2)
    assert np.mean(flown.outcome == "landed") >= 0.995


@pytest.mark.parametrize("law", long_except([ZemZev, Mssg], ZemZev))
def test_a_flight_time_for_each_start_beats_any_fixed_one(law):
    resolved = make_task("Landing-v0").resolve()
    fuel = [
        evaluate(law(flight_time=t), resolved, range(64), seed=2).fuel.mean() for t in (None, 1200, 1800, 2400, 3600)
    ]
    assert fuel[0] < min(fuel[1:])


def test_zem_zev_flies_the_minimum_energy_cubic():
    resolved = make_task("Landing-v0", step=1.0).resolve()
    agent = ZemZev(flight_time=2000)
    flight = evaluate(agent, resolved, range(1), seed=2, recorded=1).flights[0]
    start, gate = flight.position[0], agent.descent.gate[0]
    halfway = (start + gate) / 2 + (flight.velocity[0] - agent.descent.gate_velocity[0]) * 2000 / 8
    assert np.linalg.norm(flight.position[1000] - halfway) < 2  # m, on a path of 3 km


def test_mssg_slides_along_a_power_of_the_time_to_go():
    resolved = make_task("Landing-v0", step=1.0).resolve()
    agent = Mssg(gain=3, reaching=0.4, flight_time=3000)
    flight = evaluate(agent, resolved, range(1), seed=2, recorded=1).flights[0]
    early, late = (
        flight.position[t] - agent.descent.gate + agent.descent.gate_velocity * (3000 - t) for t in (1400, 2200)
    )
    assert np.linalg.norm(late - early / 2**3) < 0.01 * np.linalg.norm(late)


def test_a_reset_leaves_the_other_rows_alone():
    batch = Batch(make_task("Landing-v0").resolve(), 2)
    batch.reset([0, 1])
    agent = Mssg()
    agent.begin(batch.resolved.briefing, 2)
    agent.reset(np.array([True, True]), batch.navigation())
    for _ in range(30):
        batch.step(agent.act(None, batch.navigation()))
    before = agent.act(None, batch.navigation())
    batch.restart(np.array([False, True]))
    agent.reset(np.array([False, True]), batch.navigation())
    np.testing.assert_array_equal(agent.act(None, batch.navigation())[0], before[0])


def test_an_agents_name_may_carry_its_options():
    assert load_agent("mssg:gain=3, reaching=0.6").gain == 3
    assert load_agent("mpc:planner=mppi").planner == "mppi"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("zem-sev", "did you mean 'zem-zev'"),
        ("ppo", "asteroid-landing train ppo"),
        ("runs/absent", "no run folder"),
        ("mssg:gian=3", "did you mean 'gain'"),
        ("mssg:3", "NAME=VALUE"),
        ("mssg:gain=x", "gain must"),
        ("polynomial:tracking=no", "tracking must be true or false"),
        ("survey-and-land:lander=ballistic", "must fly by thrust"),
    ],
)
def test_a_bad_name_or_option_is_named(name, message):
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        load_agent(name)
