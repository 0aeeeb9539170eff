"""The guidance laws off their defaults: other vehicles, tolerances and control periods."""

import itertools

import numpy as np
import pytest

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.guidance import ZemZev
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.experiments.evaluation.generated import generate_scenario
from asteroid_landing.experiments.evaluation.optimum import optimal_fuel
from asteroid_landing.physics import Vehicle
from asteroid_landing.physics.bodies.catalogue import SYNTHETIC
from helpers import long_except, real_or_skip

LAWS = ["zem-zev", "mssg", "potential-field", "convex", "polynomial", "governor", "mpc"]
CUBESAT = Vehicle(wet_mass=12, dry_mass=11, isp=70, max_thrust=0.01)
HEAVY = Vehicle(wet_mass=1400, dry_mass=1000, isp=225, min_thrust=20, max_thrust=80)
CASES = {
    "fast loop": {"body": "eros", "step": 1.0},
    "loose speed": {"body": "eros", "max_speed": 0.5},
    "cubesat": {"body": "bennu", "vehicle": CUBESAT, "max_miss": 1.0, "max_speed": 0.05},
}
ORBIT = {
    "body": "eros",
    "start": (35_000, 0, 0),
    "start_radius": 100,
    "start_velocity": ((-0.02, -15.2, -0.02), (0.02, -15.16, 0.02)),
    "time_limit": 20_000,
}


# Every case is flown by one law at least, and the planners fly the ones with the fewest steps.
QUICK_CASES = [
    ("zem-zev", "fast loop"),
    ("mssg", "loose speed"),
    ("convex", "cubesat"),
    ("polynomial", "loose speed"),
]


def long_except_pairs(laws, cases, quick):
    pairs = itertools.product(laws, cases)
    return [pytest.param(*pair, marks=[] if pair in quick else [pytest.mark.long]) for pair in pairs]


def rules_for(**options):
    real_or_skip(options.get("body"))
    return make_task("Landing-v0", **options).resolve()


def outcomes(agent, resolved, episodes):
    return set(evaluate(load_agent(agent), resolved, range(episodes), seed=2).outcome)


@pytest.mark.parametrize(("law", "case"), long_except_pairs(LAWS, CASES, QUICK_CASES))
def test_each_law_lands_ordinary_changes_of_the_default_case(law, case):
    assert outcomes(law, rules_for(**CASES[case]), 20 if law in LAWS[:3] else 1) == {"landed"}


@pytest.mark.parametrize("law", long_except(LAWS, "zem-zev"))
@pytest.mark.parametrize(
    "change",
    [{"max_speed": 20.0}, {"max_miss": 500.0}, {"step": 2.0, "max_speed": 1.0}, {"time_limit": 40_000}],
    ids=str,
)
def test_a_looser_tolerance_or_a_faster_loop_fails_no_law(law, change):
    assert outcomes(law, rules_for(**change), 8 if law in LAWS[:3] else 2) == {"landed"}


@pytest.mark.parametrize("law", ["governor", "mpc"])
def test_the_laws_that_solve_at_every_step_land_with_a_loose_speed(law):
    assert outcomes(law, rules_for(max_speed=0.5), 1) == {"landed"}


@pytest.mark.long
def test_the_governor_lands_from_an_orbit():
    flown = evaluate(load_agent("governor"), rules_for(**ORBIT), range(1), seed=2)
    assert flown.outcome[0] == "landed"
    assert flown.fuel[0] < 0.9 * 0.3  # of the tank


def test_mssg_lands_on_a_point_mass_model_with_its_defaults(body_name):
    assert outcomes("mssg", rules_for(body=body_name, model="point-mass"), 40) == {"landed"}


def test_a_minimum_thrust_is_flown_without_chatter():
    resolved = rules_for(body="eros", vehicle=HEAVY)
    flown = evaluate(ZemZev(), resolved, range(40), seed=2, recorded=5)
    assert set(flown.outcome) == {"landed"}
    throttled = Vehicle(wet_mass=1400, dry_mass=1000, isp=225, max_thrust=80)
    smooth = evaluate(ZemZev(), rules_for(body="eros", vehicle=throttled), range(40), seed=2)
    assert flown.fuel.mean() < 1.1 * smooth.fuel.mean()
    for flight in flown.flights:
        pulses = flight.thrust[np.linalg.norm(flight.thrust, axis=1) > 0]
        reversals = np.vecdot(pulses[1:], pulses[:-1]) < 0
        assert reversals.mean() < 0.1


@pytest.mark.parametrize("law", long_except(LAWS, "zem-zev"))
def test_coarse_pulses_take_at_most_twice_the_optimum(law):
    resolved = rules_for(body="bennu", vehicle=HEAVY, max_miss=1.0, max_speed=0.1, time_limit=2000, step=2.0)
    flown = evaluate(load_agent(law), resolved, range(3), seed=2)
    assert set(flown.outcome) == {"landed"}
    assert flown.fuel.mean() < 2 * optimal_fuel(resolved, range(3), seed=2).mean()


def test_the_descent_takes_its_settings_from_the_agents_name():
    agent = load_agent("zem-zev:gate_height=0.04km,touchdown_speed=2cm/s,estimate=always")
    flown = evaluate(agent, rules_for(), range(3), seed=2)
    np.testing.assert_allclose(flown.speed, 0.02, rtol=0.05)
    np.testing.assert_allclose(np.linalg.norm(agent.descent.gate - agent.briefing.site, axis=1), 40)
    assert agent.estimate == "always"
    with pytest.raises(ValueError, match="braking"):
        load_agent("mpc:braking=2")
    with pytest.raises(ValueError, match="did you mean 'gate_height'"):
        load_agent("governor:gate_hight=2")


@pytest.mark.parametrize("number", long_except(range(4), 1))
def test_the_feedback_laws_land_generated_scenarios(number):
    options = generate_scenario(7, number, bodies=list(SYNTHETIC))
    assert 1 <= options["vehicle"].wet_mass <= 2000
    assert 0.5 <= options["step"] <= 60
    assert 0.005 <= options["max_speed"] <= 2
    resolved = rules_for(**options)
    for law in ("zem-zev", "mssg"):
        assert outcomes(law, resolved, 10) == {"landed"}


@pytest.mark.long
def test_a_seed_and_a_number_fix_a_generated_scenario():
    first, again, other = (generate_scenario(7, number, bodies=["eros-like"]) for number in (0, 0, 1))
    assert first == again
    assert first["vehicle"] != other["vehicle"]
