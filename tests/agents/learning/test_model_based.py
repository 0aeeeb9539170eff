import dataclasses

import numpy as np
import pytest
from scipy import optimize

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.guidance import Mpc
from asteroid_landing.agents.guidance.mpc import qp
from asteroid_landing.agents.guidance.mpc.limits import GlideSlope, KeepOut, SpeedLimit
from asteroid_landing.agents.guidance.mpc.mppi import plan_by_sampling
from asteroid_landing.agents.guidance.mpc.problem import Problem, Weights
from asteroid_landing.agents.learning import MBRLSettings
from asteroid_landing.agents.learning.mbrl.agent import Mbrl
from asteroid_landing.agents.learning.mbrl.dynamics_network import NETWORKS, DynamicsNetwork, Samples
from asteroid_landing.agents.learning.mbrl.learned_dynamics import LearnedDynamics, Region
from asteroid_landing.agents.rollout import run_episodes
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import train
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.experiments.published.silvestrini import hover_bench, prediction_errors
from asteroid_landing.physics import PointMassGravity
from asteroid_landing.physics.dynamics.one_step import Dynamics
from asteroid_landing.physics.dynamics.relative_motion import clohessy_wiltshire

ROW = np.zeros(1, dtype=int)
STEP, HORIZON = 30.0, 20
FREE = Dynamics(np.zeros((3, 6)), STEP)


def problem_for(model, start, most, weights=(1e-9, 1e-4), **options):
    return Problem(
        model=model,
        weights=Weights.of(model, *weights),
        rows=ROW,
        start=np.array([start], dtype=float),
        targets=np.zeros((1, HORIZON + 1, 6)),
        most=np.array([most]),
        **options,
    )


def closed_loop(start, steps, limits, planner=qp.plan_by_qp):
    """The states of free motion to the origin, 30 times in each step."""
    fine, states, plan = (
        Dynamics(np.zeros((3, 6)), STEP / 30),
        [np.array(start, dtype=float)],
        np.zeros((1, HORIZON, 3)),
    )
    for step in range(steps):
        plan, failed = planner(problem_for(FREE, states[-1], 0.01, limits=limits(step)), np.roll(plan, -1, axis=1))
        assert not failed.any()
        states += list(fine.roll_out(ROW, states[-1][None], plan[:, :1].repeat(30, axis=1))[0, 1:])
    return np.array(states)


def test_with_a_linear_model_and_no_limit_the_plan_is_the_lq_regulator():
    n = 1e-3
    model = Dynamics(clohessy_wiltshire(n), STEP)
    a, b, start = model.a, model.b, np.array([50, -80, 20, 0.1, 0, -0.1])
    cost = running = np.diag([1e-9] * 3 + [1e-4] * 3)
    for _ in range(2000):
        gain = np.linalg.solve(np.eye(3) + b.T @ cost @ b, b.T @ cost @ a)
        cost = running + gain.T @ gain + (a - b @ gain).T @ cost @ (a - b @ gain)
    plan, _ = qp.plan_by_qp(problem_for(model, start, 1.0), np.zeros((1, HORIZON, 3)))
    np.testing.assert_allclose(plan[0, 0], -gain @ start, rtol=1e-6)


def test_a_saturated_plan_is_scipys_optimum():
    problem, guess = problem_for(FREE, [900, -400, 100, 0.5, 0, 0], 2e-3, per_axis=True), np.zeros((1, HORIZON, 3))
    about, roots = problem.about(guess), np.linalg.cholesky(problem.weights.by_node(HORIZON))

    def errors(controls):
        states = FREE.roll_out(ROW, problem.start, 2e-3 * controls.reshape(guess.shape))[0, 1:]
        return np.concatenate([np.vecmat(states, roots).ravel() / 2e-3, controls])

    offset = errors(np.zeros(3 * HORIZON))
    matrix = np.column_stack([errors(unit) - offset for unit in np.eye(3 * HORIZON)])
    expected = optimize.lsq_linear(matrix, -offset, (-1, 1), method="bvls").x
    assert np.abs(expected).max() == pytest.approx(1) and not about.holding.any()
    np.testing.assert_allclose(qp.plan_by_qp(problem, guess)[0].ravel() / 2e-3, expected, atol=1e-5)


@pytest.mark.parametrize("planner", [qp.plan_by_qp, plan_by_sampling])
def test_no_plan_asks_for_more_than_the_engine_has(planner):
    plan, _ = planner(problem_for(FREE, [9000, -4000, 7000, 0, 0, 0], 1e-3), np.zeros((1, HORIZON, 3)))
    assert 0.85e-3 < np.linalg.norm(plan, axis=2).max() <= 1.00001e-3


@pytest.mark.parametrize("sideways", [0.0, 30.0])
def test_a_coasting_obstacle_is_passed_at_a_distance_also_between_the_nodes(sideways):
    def obstacle(times):
        return np.array([300, sideways, 0, 0.1, 0, 0]) + np.outer(times, [0.1, 0, 0, 0, 0, 0])

    def keep_out(step):
        return [KeepOut(obstacle(STEP * (step + 1 + np.arange(HORIZON)))[None, :, None], 100.0, STEP)]

    careless, careful = (closed_loop([1000, 0, 0, 0, 0, 0], 90, limits) for limits in (lambda _: [], keep_out))
    distances = [np.linalg.norm((path - obstacle(np.arange(len(path))))[:, :3], axis=1) for path in (careless, careful)]
    assert distances[0].min() < 35 and distances[1].min() >= 100
    assert np.linalg.norm(careful[-1, :3]) < 10


def test_the_glide_slope_and_the_speed_limit_hold():
    start, everywhere = [850, 0, 2000, 2, 0, 0], np.ones((1, HORIZON))
    limits = [
        GlideSlope(np.array([0, 0, -10.0]), np.eye(3)[2], 0.5, everywhere > 0),
        SpeedLimit(2.1 * everywhere, STEP),
    ]
    for chosen, holds in (([], False), (limits, True)):
        path = closed_loop(start, 50, lambda _, chosen=chosen: chosen)
        assert (np.arctan2(np.hypot(path[:, 0], path[:, 1]), path[:, 2] + 10).max() < 0.5) == holds
        assert (np.linalg.norm(path[:, 3:], axis=1).max() < 2.15) == holds


def test_a_failed_solve_flies_the_shifted_plan_and_is_counted(monkeypatch):
    monkeypatch.setattr(qp.daqp, "solve", lambda curvature, slope, *_, **__: (slope * np.nan, 0, -1, {}))
    flown = evaluate(Mpc(), make_task("Landing-v0", time_limit=100).resolve(), range(2), seed=0)
    assert flown.events["failed_solves"].tolist() == [10, 10] and not flown.fuel.any()


@pytest.mark.parametrize("kind", NETWORKS)
def test_the_slopes_of_a_networks_errors_match_differences(kind):
    random, network = np.random.default_rng(0), DynamicsNetwork(kind, 3)
    ages = np.array([0, 1, 2, 3, 0, 1, 2])
    samples = Samples(random.normal(size=(7, 9)), random.normal(size=(7, 6)), ages, random.random(7))
    weights = random.normal(0, 0.5, network.size)
    differences = optimize.approx_fprime(weights, lambda w: network.errors(w, samples).ravel())
    np.testing.assert_allclose(network.error_slopes(weights, samples).reshape(42, -1), differences, atol=1e-6)


@pytest.mark.parametrize("residual", [True, False])
@pytest.mark.parametrize("kind", NETWORKS)
def test_a_plans_response_runs_through_the_memory_and_training_sees_the_same_network(kind, residual):
    random, network = np.random.default_rng(0), DynamicsNetwork(kind, 4)
    prior = Dynamics.rotating(PointMassGravity(94.0), np.array([0, 0, 4e-4]), np.zeros(3), STEP)
    model = LearnedDynamics(
        prior, network, Region(np.array([600.0, 0, 0]), 300.0, 2e-3), 1, residual=residual, interval=99
    )
    model.start_from(random.normal(0, 0.3, network.size))
    start, controls = np.array([[800, 50, 100, 0.1, 0, 0.1]]), random.normal(0, 1e-3, (1, HORIZON, 3))
    model.reset(ROW, start)
    problem = problem_for(model, start[0], 2e-3)

    def path(flat):
        return model.roll_out(ROW, model.with_memory(ROW, start), flat.reshape(1, -1, 3))[0, :, :6]

    differences = optimize.approx_fprime(controls.ravel(), lambda flat: path(flat)[1:].ravel(), 1e-9)
    response = qp._response(problem.about(controls)).reshape(differences.shape)
    np.testing.assert_allclose(response, differences, atol=1e-5 * np.abs(differences).max())

    states = path(controls)
    for now in range(HORIZON):
        model.observe(ROW, states[[now]], controls[:, now], states[[now + 1]])
    assert np.abs(network.errors(model.weights[0], model.samples[0])).max() < 1e-9


def test_on_the_hover_bench_learning_is_as_good_as_knowing():
    (prior_miss, _), (miss, delta_v), (true_miss, true_delta_v) = map(hover_bench, ("prior", "learned", "true"))
    assert (prior_miss, true_miss, true_delta_v) == pytest.approx(
        (33.9, 0.65, 2.45), rel=0.25
    )  # a separate prototype's
    assert miss <= min(1, prior_miss / 10)
    assert delta_v == pytest.approx(true_delta_v, rel=0.05)


class MassAlone:
    def __init__(self, mu):
        self.mu = mu


def blind(resolved):
    """With a briefed field that cannot be evaluated."""
    briefing = dataclasses.replace(resolved.briefing, gravity=MassAlone(resolved.world.body.mu))
    return dataclasses.replace(resolved, places=(dataclasses.replace(resolved.places[0], briefing=briefing),))


@pytest.fixture(scope="module")
def resolved():
    return make_task("Landing-v0").resolve()


@pytest.mark.long
def test_mbrl_lands_where_its_prior_alone_does_not_and_predicts_far_better(tmp_path, resolved, monkeypatch):
    monkeypatch.setattr("asteroid_landing.experiments.runs.monitor.RunMonitor._validate", lambda *_, **__: None)
    agent = load_agent(train(MBRLSettings(episodes=3, prior_mass=1.3), out=tmp_path / "run", progress=False))
    assert np.mean(evaluate(agent, blind(resolved), range(100), seed=1).outcome == "landed") >= 0.9
    prior = Mpc(model="prior", prior_mass=1.3)
    assert not (evaluate(prior, blind(resolved), range(4), seed=1).outcome == "landed").any()

    held_out = evaluate(load_agent("zem-zev"), resolved, range(4), seed=2, recorded=4).flights
    assert (
        prediction_errors(agent.model, held_out, (20,))[0] <= 0.2 * prediction_errors(prior.model, held_out, (20,))[0]
    )


def test_a_fresh_model_lands_on_its_first_flight_whoever_shares_the_batch(resolved):
    settings = MBRLSettings(keep=False, prior_mass=0.7)
    agent = Mbrl(settings, DynamicsNetwork("mlp", 10).initial(np.random.default_rng(0)), "")
    together, alone = (
        run_episodes(agent, Batch(blind(resolved), 3), 1, [0, 1, 2]),
        run_episodes(agent, Batch(blind(resolved), 1), 1, [2]),
    )
    assert together.landed.all()
    assert alone.fuel[0] == pytest.approx(together.fuel[2], rel=1e-6)


@pytest.mark.parametrize("name", ["mpc", "mpc:model=bias,prior_mass=1.3", "mpc:planner=mppi"])
def test_the_controls_land(resolved, name):
    assert (evaluate(load_agent(name), resolved, range(3), seed=1).outcome == "landed").all()
