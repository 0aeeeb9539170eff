import csv
import warnings

import numpy as np
import pytest
from scipy import integrate, stats

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.guidance import Convex, Governor, PlanningError, Polynomial, ZemZev
from asteroid_landing.agents.guidance.closed_loop import SAMPLES, ClosedLoop
from asteroid_landing.agents.guidance.convex import follower
from asteroid_landing.agents.guidance.polynomial.profile import Profile, chebyshev_nodes
from asteroid_landing.agents.guidance.routes import envelope
from asteroid_landing.envs.registry import make_task
from asteroid_landing.envs.scenario import READY
from asteroid_landing.experiments import compare
from asteroid_landing.experiments.evaluation import optimum
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.experiments.evaluation.optimum import optimal_fuel
from helpers import Coast, long_except, shape_file

FAR_SIDE = {
    "body": "eros-like",
    "start": (0, 12_000, 0),
    "start_velocity": ((-1, -1, -1), (1, 1, 1)),
    "time_limit": 8000,
}


def rules_for(**options):
    return make_task("Landing-v0", **options).resolve()


@pytest.mark.parametrize("body_name", long_except(["eros-like", "eros"], "eros-like"), indirect=True)
def test_convex_lands_within_a_tenth_of_the_optimum(body_name):
    resolved = rules_for(body=body_name)
    flown, least = evaluate(Convex(), resolved, range(4), seed=2), optimal_fuel(resolved, range(4), seed=2)
    assert (flown.outcome == "landed").all()
    assert (least < flown.fuel).all() and flown.fuel.mean() < 1.1 * least.mean()
    assert not flown.events["failed_solves"].any()


@pytest.mark.parametrize(
    "agent",
    [Polynomial(), Polynomial(tracking=False), Polynomial(optimiser="taylor"), Governor()],
    ids=["compass", "open", "taylor", "governor"],
)
def test_the_others_land(agent):
    assert (evaluate(agent, rules_for(), range(2), seed=2).outcome == "landed").all()


@pytest.mark.long
def test_from_the_far_side_only_those_that_know_the_terrain_arrive():
    resolved = rules_for(**FAR_SIDE)
    assert (evaluate(ZemZev(), resolved, range(2), seed=2).miss > 5000).all()
    assert (evaluate(Convex(), resolved, range(2), seed=2).outcome == "landed").all()
    flown = evaluate(Governor(), resolved, range(2), seed=2, recorded=1)
    assert (flown.outcome == "landed").all()
    path, around = flown.flights[0].position, envelope(resolved.briefing.surface)
    assert np.linalg.norm(around.to_sphere(resolved.world.body.shape.vertices), axis=1).max() < 1
    assert np.linalg.norm(around.to_sphere(path[: len(path) * 2 // 3]), axis=1).min() > 0.98


MISSIONS = ("near", "hayabusa", "hayabusa2", "osiris-rex", "mascot", "philae")  # which have tests of their own


@pytest.mark.parametrize("name", long_except([name for name in READY if name not in MISSIONS], "castalia-ls3"))
def test_convex_flies_each_ready_scenario(name):
    if name.startswith(("eros", "castalia")):
        shape_file("eros007790.tab" if name.startswith("eros") else "4769castalia.tab")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        resolved = rules_for(scenario=name)
    assert (evaluate(Convex(), resolved, range(2), seed=2).outcome == "landed").all()


@pytest.mark.parametrize("name", long_except(["mssg", "zem-zev", "polynomial", "governor"], "zem-zev", "governor"))
def test_a_minimum_thrust_is_met_with_pulses(name):
    flown = evaluate(load_agent(name), rules_for(scenario="ellipsoid-pole"), range(1), seed=2, recorded=1)
    thrust = np.linalg.norm(flown.flights[0].thrust, axis=1)
    assert flown.outcome[0] == "landed" and flown.fuel[0] < 4
    assert thrust[thrust > 0].min() == pytest.approx(20)


@pytest.mark.long
def test_convex_plans_again_when_its_model_is_wrong():
    flown = evaluate(Convex(), rules_for(model="point-mass"), range(3), seed=2)
    assert (flown.outcome == "landed").all() and flown.events["replans"].sum() > 0


def test_the_governor_counts_a_transfer_that_it_cannot_plan(monkeypatch):
    monkeypatch.setattr(follower.PlanFollower, "_solve", lambda *arguments: None)
    monkeypatch.setattr(Governor, "_needs_a_transfer", lambda self, navigation: navigation.flying)
    flown = evaluate(Governor(), rules_for(time_limit=50), range(2), seed=2)
    assert flown.events["failed_solves"].all()


def test_a_failed_solve_keeps_the_last_plan_and_is_counted(monkeypatch):
    class FailsLater(Convex):
        def act(self, observation, navigation):
            def fail(*arguments, **options):
                raise PlanningError("thrust", "made to fail")

            monkeypatch.setattr(follower, "descent_for", fail)
            return super().act(observation, navigation)

    flown = evaluate(FailsLater(drift=1e-6), rules_for(thrust_pointing_error=3), range(2), seed=2)
    assert (flown.outcome == "landed").all()
    assert (flown.events["failed_solves"] == flown.events["replans"]).all() and flown.events["replans"].any()


@pytest.mark.parametrize("name", long_except(["zem-zev", "governor"], "zem-zev"))
def test_the_observer_makes_up_for_a_wrong_model(name):
    resolved = rules_for(model="point-mass")
    site = resolved.briefing.site
    assert np.linalg.norm(resolved.briefing.gravity.acceleration(site)) > 1.5 * np.linalg.norm(
        resolved.world.gravity.acceleration(site)
    )
    flown = evaluate(load_agent(name), resolved, range(3), seed=2)
    assert (flown.outcome == "landed").all() and flown.miss.max() < 0.1
    np.testing.assert_allclose(flown.speed, 0.045, atol=0.003)


def test_the_lq_loop_settles_on_its_command_without_overshoot():
    loop = ClosedLoop(np.array([0, 0, 3e-3]))
    start = np.zeros(loop.states.shape[2])
    start[6:9] = command = np.array([100.0, 50, -20])
    positions = (loop.states @ start)[:, :3]
    np.testing.assert_allclose(positions[-1], command, atol=0.01)
    assert len(positions) == len(SAMPLES) and (positions @ command / (command @ command)).max() < 1.001


def test_a_profile_meets_its_ends_when_integrated_by_scipy():
    start, end = np.random.default_rng(0).normal(size=(2, 3, 3))
    profile = Profile.between(tuple(start), tuple(end[:2]), np.array(7.0), level_axes=(1, 2))

    def slope(time, state):
        return [*state[3:], *profile.at(np.array([time / 7]))[2][0]]

    flown = integrate.solve_ivp(slope, (0, 7), start[:2].ravel(), rtol=1e-11, atol=1e-12).y[:, -1]
    np.testing.assert_allclose(flown, end[:2].ravel(), atol=1e-8)
    np.testing.assert_allclose([*slope(0, flown)[3:], *slope(7, flown)[4:]], [*start[2], 0, 0], atol=1e-12)
    nodes = chebyshev_nodes(20)
    np.testing.assert_allclose(nodes.integral @ np.cos(nodes.shares), np.sin(nodes.shares), atol=1e-14)
    np.testing.assert_allclose(nodes.derivative @ np.sin(nodes.shares), np.cos(nodes.shares), atol=1e-11)


def test_the_optimum_is_cached_by_episode_and_by_task(monkeypatch):
    solved = []
    monkeypatch.setattr(optimum, "least_propellant", lambda briefing, r, v: solved.append(r) or float(r[0]))
    resolved = rules_for(time_limit=3210)
    first = optimal_fuel(resolved, range(3), seed=0)
    np.testing.assert_array_equal(optimal_fuel(resolved, range(5), seed=0)[:3], first)
    optimal_fuel(rules_for(time_limit=3210, model="ellipsoid"), range(5), seed=0)  # the agents' model is not its own
    assert len(solved) == 5
    optimal_fuel(rules_for(time_limit=3210, density=2700), range(5), seed=0)
    assert len(solved) == 10


def test_compare_with_the_optimum(tmp_path):
    agents = {"zem-zev": "zem-zev", "mssg": "mssg", "crash": Coast()}
    comparison = compare(agents, episodes=5, optimum=True, out=tmp_path, progress=False)
    with (tmp_path / "episodes.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    fuel, least = (np.array([float(row[key]) for row in rows]).reshape(3, 5) for key in ("fuel_kg", "optimal_fuel_kg"))
    summary = comparison.summary
    assert summary["agents"]["mssg"]["optimum"]["ratio"]["mean"] == pytest.approx(fuel[1].mean() / least[1].mean())
    assert summary["agents"]["crash"]["optimum"] is None
    (pair,) = summary["pairs"]
    for ours, expected in (
        (pair["difference_kg"], fuel[1::-1]),
        (summary["agents"]["mssg"]["optimum"]["excess_kg"], (fuel[1], least[1])),
    ):
        assert ours["interval"] == pytest.approx(tuple(stats.ttest_rel(*expected).confidence_interval()))
    assert "not a proven bound" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "To the optimum" in str(comparison)


def test_an_episode_with_no_plan_has_no_optimum(tmp_path):
    comparison = compare(["zem-zev"], episodes=1, optimum=True, time_limit=100, out=tmp_path, progress=False)
    assert np.isnan(comparison.optimal_fuel).all() and comparison.summary["optimum"]["episodes"] == 0
    with (tmp_path / "episodes.csv").open() as file:
        assert [row["optimal_fuel_kg"] for row in csv.DictReader(file)] == [""]
