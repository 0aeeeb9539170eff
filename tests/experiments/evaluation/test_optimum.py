"""The optimum as a bound, and what a comparison says when an agent or the optimum fails."""

import dataclasses

import numpy as np
import pytest

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.guidance import PlanningError
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import compare
from asteroid_landing.experiments.evaluation import optimum
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.experiments.evaluation.optimum import find_optima, optimal_fuel
from asteroid_landing.physics import Vehicle
from helpers import real_or_skip

CUBESAT = {"body": "bennu", "vehicle": Vehicle(wet_mass=12, dry_mass=11, isp=70, max_thrust=0.01), "max_miss": 1.0}
SMALL_TANK = Vehicle(wet_mass=3, dry_mass=2.985, isp=50, max_thrust=0.1)


def landing(**options):
    real_or_skip(options.get("body"))
    return make_task("Landing-v0", **options).resolve()


@pytest.mark.parametrize(
    ("case", "tolerance", "values"),
    [
        pytest.param(CUBESAT, "max_speed", (0.005, 0.05, 0.2, 2.0), marks=pytest.mark.long),
        ({}, "max_speed", (0.02, 0.5, 3.0, 30.0)),
        ({}, "max_miss", (0.1, 30.0, 300.0)),
        pytest.param({}, "time_limit", (900, 1500, 4000, 30_000), marks=pytest.mark.long),
    ],
)
def test_the_optimum_never_rises_as_a_tolerance_loosens(case, tolerance, values):
    least = np.array([optimal_fuel(landing(**case, **{tolerance: value}), range(2), seed=2) for value in values])
    assert np.isfinite(least).all()
    assert (least[1:] <= 1.001 * least[:-1] + 1e-7).all()  # the search for the flight time has a precision
    assert (least[-1] < 0.99 * least[0]).any()


@pytest.mark.parametrize(
    ("case", "agents"),
    [
        ({}, ["convex:margin=0.02", "pretrained", "polynomial"]),
        ({"max_speed": 2.0, "step": 5.0}, ["convex:margin=0.02,touchdown_speed=1.95", "zem-zev", "mssg"]),
        (CUBESAT | {"max_speed": 0.2}, ["convex:margin=0.02", "zem-zev", "mssg", "potential-field"]),
    ],
)
def test_no_landing_beats_the_optimum(case, agents):
    resolved = landing(**case)
    least = optimal_fuel(resolved, range(2), seed=2)
    ratios = []
    for agent in agents:
        flown = evaluate(load_agent(agent), resolved, range(2), seed=2)
        ratios += list((flown.fuel / least)[flown.outcome == "landed"])
    assert len(ratios) >= len(agents)
    assert min(ratios) > 0.99


@pytest.mark.parametrize(
    ("case", "status"),
    [
        ({"vehicle": SMALL_TANK}, "infeasible: propellant"),
        ({"time_limit": 200}, "infeasible: time limit"),
        ({"vehicle": dataclasses.replace(SMALL_TANK, dry_mass=2, max_thrust=0.004)}, "infeasible: thrust"),
    ],
)
def test_an_infeasible_landing_is_named_by_its_limit(case, status):
    optima = find_optima(landing(**case), range(1), seed=2)
    assert np.isnan(optima.fuel[0])
    assert optima.status[0].startswith(status)


def test_a_failed_solver_is_not_called_infeasible(monkeypatch, empty_cache):
    def fail(*arguments):
        raise PlanningError("convergence", "made to fail")

    monkeypatch.setattr(optimum, "least_propellant", fail)
    assert find_optima(landing(gravity="point-mass"), range(2), seed=2).missing() == {"the solver failed": 2}


def test_a_comparison_says_that_the_tank_is_too_small(tmp_path):
    comparison = compare(["zem-zev"], episodes=4, vehicle=SMALL_TANK, optimum=True, out=tmp_path, progress=False)
    for text in (str(comparison), (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "infeasible: propellant" in text
        assert "Likely cause: too little propellant" in text
