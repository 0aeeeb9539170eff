import warnings

import numpy as np
import pytest

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.learning import PPOSettings
from asteroid_landing.agents.learning.pretrained import network
from asteroid_landing.agents.learning.pretrained.agent import WEIGHTS, read_layers
from asteroid_landing.agents.learning.pretrained.train import train_pretrained
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import train
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.experiments.evaluation.optimum import optimal_fuel
from asteroid_landing.physics import Vehicle
from helpers import long_except, real_or_skip

CUBESAT = Vehicle(wet_mass=12, dry_mass=11, isp=70, max_thrust=0.01)


def flown(agent, episodes, task="Landing-v0", **options):
    real_or_skip(options.get("body"))
    return evaluate(load_agent(agent), make_task(task, **options).resolve(), range(episodes), seed=2)


@pytest.mark.parametrize("body", long_except(["eros-like", "eros", "bennu", "itokawa", "67p"], "eros"))
def test_it_lands_on_less_than_zem_zev_and_near_the_optimum(body):
    with warnings.catch_warnings(action="error"):
        ours = flown("pretrained", 200, body=body)
    assert ours.success.mean() >= 0.995
    assert ours.fuel.mean() < 0.85 * flown("zem-zev", 200, body=body).fuel.mean()
    resolved = make_task("Landing-v0", body=body).resolve()
    assert ours.fuel[:6].mean() <= 1.25 * optimal_fuel(resolved, range(6), seed=2).mean()


@pytest.mark.parametrize(
    "options",
    [
        {"position_noise": 0.1, "velocity_noise": 0.005},
        {"thrust_scale_error": 0.05, "thrust_pointing_error": 1.0, "thrust_noise": 0.02},
        {"step": 2.0, "max_speed": 0.5},
        {"body": "bennu", "vehicle": CUBESAT, "max_miss": 1.0, "max_speed": 0.05},
    ],
    ids=["noise", "engine", "fast loop", "cubesat"],
)
def test_it_lands_off_the_default_case(options):
    assert flown("pretrained", 50, **options).success.mean() >= 0.98


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"vehicle": Vehicle(max_thrust=0.022)}, "too weak"),
        ({"max_speed": 0.001}, "too tight"),
        ({"start": (0, 12_000, 0)}, "knows no terrain"),
        ({"position_noise": 1.0}, "too noisy"),
        ({"delay": 1}, "late"),
    ],
)
def test_it_warns_outside_its_training_range(options, reason):
    with pytest.warns(UserWarning, match=f"not trained for this case.*{reason}"):
        flown("pretrained", 1, time_limit=20, **options)


def test_turning_the_whole_case_turns_the_thrust():
    random = np.random.default_rng(0)
    normal = np.tile([0.0, 0.6, 0.8], (4, 1))
    vectors = random.normal(size=(6, 4, 3)) * np.array([0.1, 0.002, 30, 2, 0.1, 0.01])[:, None, None]
    ones = np.ones((4, 1))

    def thrust(turn):
        at_site, spin, offset, velocity, free, disturbance = vectors @ turn
        up = normal @ turn
        case = network.Case(up, network.quarter_turn(up), at_site, spin, 2000 * ones, ones / 3, ones / 3, 400 * ones)
        features, basis = network.inputs(np, case, offset, velocity, free, disturbance, 0 * ones, ones, ones)
        return network.thrust(np, network.outputs(np, read_layers(WEIGHTS), features), basis, free + disturbance)

    turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
    turn *= np.linalg.det(turn)
    np.testing.assert_allclose(thrust(turn), thrust(np.eye(3)) @ turn, atol=1e-10)


@pytest.mark.long
def test_training_again_gives_a_network_that_lands(tmp_path):
    train_pretrained(tmp_path / "mine.npz", updates=100, flights=48, report=lambda line: None)
    assert flown(f"pretrained:weights={tmp_path / 'mine.npz'}", 100).success.mean() > 0.9


@pytest.mark.long
def test_a_run_that_starts_from_it_lands_at_once(tmp_path):
    run = train(PPOSettings(steps=2048, num_envs=16, learning_rate=1e-9), init="pretrained", out=tmp_path / "run")
    assert flown(run, 100).success.mean() > 0.9
