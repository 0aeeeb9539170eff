"""Every pair of features steps, or is refused with a reason."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from asteroid_landing.envs import components as parts
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task
from asteroid_landing.envs.tasks import LANDING
from asteroid_landing.experiments import compare
from helpers import ROOT, long_except

pytestmark = pytest.mark.usefixtures("small_pool")

# What each feature changes in a preset. Those that need an attitude bring a rigid lander.
RIGID = {"lander": parts.RigidLander()}
FEATURES = {
    "rigid": RIGID,
    "unpowered": {"lander": parts.UnpoweredLander(), "goal": parts.Rest(), "features": [parts.Settling()]},
    "pool": {"bodies": parts.ShapePool()},
    "binary": {"bodies": parts.Binary()},
    "hover": {"goal": parts.Hover()},
    "sample": {"goal": parts.Sample(), "features": [parts.SamplingArm()]},
    "rocks": {"features": [parts.Rocks()]},
    "hazards": {"goal": parts.LandSafely(), "features": [parts.Hazards(unsafe_share=1), parts.HazardCamera(pixels=8)]},
    "team": {"start": parts.Ring(), "features": [parts.Team(landers=2)]},
    "settling": RIGID | {"features": [parts.Settling()]},
    "optical": {"features": [parts.OpticalNavigation(navigation="projected")]},
    "seeker": RIGID | {"features": [parts.Seeker()]},
    "lidar": RIGID | {"goal": parts.Hover(), "features": [parts.Lidar()]},
}
# A lander has one goal and one kind of propulsion, so these are alternatives and not pairs.
ALTERNATIVES = [
    {"hover", "sample", "hazards", "unpowered"},
    {"lidar", "sample", "hazards", "unpowered"},
    {"rigid", "unpowered"},
]
REFUSED = {
    "unpowered+pool": "one site of one shape",
    "unpowered+binary": "first contact in a binary",
    "unpowered+team": "no engine cannot keep apart",
    "unpowered+optical": "is for powered flight",
    "unpowered+seeker": "rigid lander with a star tracker",
    "pool+binary": "needs one shape",
    "pool+rocks": "one site of one shape",
    "pool+hazards": "one site of one shape",
    "pool+optical": "a map of one shape",
    "binary+settling": "first contact in a binary",
    "hover+settling": "must not touch the ground",
    "sample+settling": "leaves again",
    "rocks+hazards": "one ground",
    "rocks+optical": "needs mapped ground",
    "hazards+optical": "needs mapped ground",
    "team+lidar": "with a lidar alone has none",
    "settling+lidar": "must not touch the ground",
    "optical+seeker": "only sense of position",
    "optical+lidar": "would give away",
    "seeker+lidar": "only sense of position",
}
PAIRS = [
    "+".join(pair) for pair in itertools.combinations(FEATURES, 2) if not any(set(pair) <= one for one in ALTERNATIVES)
]


def preset(*names):
    first, second = (FEATURES[name] for name in names)
    features = tuple(dict.fromkeys([*first.get("features", ()), *second.get("features", ())]))
    config = replace(LANDING, name="Pair-v0", **second | first | {"features": features})
    options = {"gravity": "point-mass", "beams": 1, "lidar": 2}
    if "unpowered" in names:
        options |= {"action": "release", "time_limit": 100}
    if names == ("pool", "binary"):
        options["companion"] = parts.Binary().load()[1]
    return config.with_options(**options)


@pytest.mark.parametrize("pair", REFUSED)
def test_a_pair_that_cannot_be_is_refused_with_its_reason(pair):
    assert pair in PAIRS
    with pytest.raises(ValueError, match=REFUSED[pair]):
        make_task(preset(*pair.split("+"))).resolve()


@pytest.mark.parametrize(
    "pair", long_except([pair for pair in PAIRS if pair not in REFUSED], "rigid+team", "pool+sample")
)
def test_every_other_pair_steps(pair):
    batch = Batch(make_task(preset(*pair.split("+"))).resolve(), 2, "cpu")
    batch.reset([1, 2])
    start = batch.state()["position"]
    for _ in range(3):
        rewards = batch.step(np.full((2, *batch.spaces()[1].shape), 0.1))
    assert np.isfinite(rewards).all() and np.isfinite(batch.observe_state()).all()
    assert (batch.state()["position"] != start).any(axis=1).all()
    assert batch.observe_state().shape[1] == len(batch.resolved.observation_names)


def test_the_order_of_features_changes_nothing():
    one = preset("team", "seeker")
    other = replace(one, features=one.features[::-1])
    assert one.features != other.features
    assert one.components == other.components and one.terms.terminations == other.terms.terminations


def test_the_landers_of_a_team_share_their_shape_and_their_ground():
    batch = Batch(make_task(preset("pool", "team")).resolve(), 40, "cpu")
    batch.reset(range(40))
    first, second = batch.simulator.parameters.read("body_index").reshape(-1, 2).T
    assert (first == second).all() and len(set(first)) == 2


def test_the_core_names_no_feature():

    for file in (ROOT / "envs/core").glob("*.py"):
        assert not [
            word
            for word in ("team", "camera", "rigid", "touch-and-go", "touch_and_go")
            if word in file.read_text().lower()
        ], file


@pytest.mark.long
@pytest.mark.parametrize(
    ("task", "agent"),
    [
        ("UnknownBody", "zem-zev"),
        ("Hover", "hold"),
        ("BinaryLanding", "zem-zev"),
        ("HazardLanding", "hazard-divert"),
        ("Formation", "potential-field"),
    ],
)
def test_the_usual_agent_flies_a_rigid_lander_on_the_tasks_of_a_point_mass(task, agent, tmp_path):
    comparison = compare([agent], task, lander="cold-gas", episodes=30, out=tmp_path / "report", progress=False)
    assert comparison.summary["agents"][agent]["success_rate"] >= 0.9
