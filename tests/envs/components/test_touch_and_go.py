import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest

from asteroid_landing.agents import Agent, load_agent
from asteroid_landing.agents.guidance import ZemZev
from asteroid_landing.agents.guidance.touch_and_go import TouchAndGoSequence
from asteroid_landing.agents.rollout import run_episodes
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.component import Output
from asteroid_landing.envs.onboard.coast import CoastArc
from asteroid_landing.envs.onboard.touch_and_go import BACK_AWAY, COAST, ON_GROUND
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.physics import Vehicle
from asteroid_landing.physics.bodies.sites import local_axes
from helpers import assert_same, long_except, real_or_skip

pytestmark = pytest.mark.filterwarnings("ignore:.*(far too light|check gm and the size)")

TASK = "TouchAndGo-v0"
# A heavy craft on a body so light that its gravity hardly counts, so that contact has closed forms.
CRAFT = {
    "body": "ellipsoid:300,300,300",
    "gm": 0.01,
    "spin_period": np.inf,
    "gravity": "point-mass",
    "vehicle": Vehicle(wet_mass=1000, dry_mass=900, isp=220, max_thrust=20),
    "step": 5.0,
    "time_limit": 1000.0,
    "start_height": 50.0,
    "start_radius": 0.0,
    "coast_height": 5.0,
    "contact_speed": 0.1,
    "max_miss": 2.0,
    "arm_length": 3.0,
    "arm_force": 5.0,
    "dwell": 60.0,
    "safe_height": 10.0,
}


def rules_for(**options):
    return make_task(TASK, **options).resolve()


def dropped(east=0.0, velocity=(0, 0, -0.1), **options):
    """A batch of one craft, 1.23 m above the site, and the site's axes."""
    batch = Batch(rules_for(**CRAFT | options), 1, "cpu")
    batch.reset([0])
    axes = batch.read("axes")[0]
    start = {"position": batch.resolved.briefing.site + [east, 0, 1.23] @ axes, "velocity": np.array(velocity) @ axes}
    batch.reset([0], start)
    return batch, axes


def fly_out(batch, command=lambda phase: np.zeros(3)):
    while (navigation := batch.navigation()).flying[0]:
        batch.step(command(navigation.phase[0])[None])
    return {name: values[0] for name, values in batch.results().items()}


@pytest.mark.parametrize("force", [5.0, 60.0])
def test_the_arm_stops_the_craft_in_m_v_squared_over_twice_its_force(force):
    batch, _ = dropped(arm_force=force)
    results = fly_out(batch)
    assert results["sunk_m"] == pytest.approx(1000 * 0.1**2 / (2 * force), rel=1e-3)
    assert results["outcome"] == "timeout" and results["speed"] == pytest.approx(0.1, rel=1e-3)
    assert np.linalg.norm(batch.state()["velocity"]) < 1e-12
    batch.reset()
    assert batch.results()["sunk_m"] == 0


def test_the_engine_is_off_from_the_coast_to_the_end_of_the_dwell_and_then_backs_away():
    batch, axes = dropped(dwell=6.0)
    batch.step(np.zeros((1, 3)))
    assert batch.navigation().phase[0] == COAST
    results = fly_out(batch, lambda phase: axes[2])
    # It sinks against 5 N for 6 s, and then against 25 N. The thrust lasts from then to the end.
    assert results["sunk_m"] == pytest.approx(0.1 * 6 - 0.005 * 18 + 0.07**2 / 0.05, rel=2e-3)
    time = batch.state()["time"][0]
    assert results["fuel"] == pytest.approx(20 * (time - 12.3 - 6) / (220 * 9.80665), rel=1e-3)
    assert results["outcome"] == "landed" and results["miss"] < 1e-3 and time % 5 == 0
    assert batch.reward_sums()["contact"][0] == 5


@pytest.mark.parametrize(
    ("outcome", "options"),
    [
        ("too_fast", {"velocity": (0, 0, -0.13)}),
        ("sliding", {"velocity": (0.03, 0, -0.1)}),
        ("off_site", {"east": 2.5}),
        ("hull_contact", {"arm_length": 0.9}),
    ],
)
def test_each_limit_has_its_outcome(outcome, options):
    batch, _ = dropped(**options)
    assert fly_out(batch)["outcome"] == outcome
    assert batch.reward_sums()["contact"][0] == 5 * (outcome == "hull_contact")


def test_coming_down_again_is_a_failure():
    batch, axes = dropped(dwell=0.0)
    batch.step(np.zeros((1, 3)))
    assert fly_out(batch, lambda phase: axes[2] * (-1 if phase == BACK_AWAY else 1))["outcome"] == "touched_again"


def test_a_copy_made_on_the_ground_continues_identically():
    batch, axes = dropped(dwell=12.0, navigation="inertial", initial_position_error=0.0)
    while batch.navigation().phase[0] != ON_GROUND:
        batch.step(np.zeros((1, 3)))
    copies = [copy.deepcopy(batch), pickle.loads(pickle.dumps(batch))]
    results = fly_out(batch, lambda phase: axes[2])
    for other in copies:
        assert_same(fly_out(other, lambda phase: axes[2]), results)
        assert_same(other.observe(), batch.observe())
    # The accelerometer felt the ground, or the estimate would be metres below it.
    assert np.linalg.norm(batch.navigation().position - batch.state()["position"]) < 0.05


def test_the_arc_without_spin_is_the_fall_of_a_point_mass():
    briefing = rules_for(**CRAFT | {"density": 2000.0, "coast_height": 20.0}).briefing
    arc = CoastArc(briefing)
    radii = np.linalg.norm([briefing.site - briefing.pivot, arc.matchpoint - briefing.pivot], axis=1)
    gained = 2 * briefing.gravity.mu * (1 / radii[0] - 1 / radii[1])
    assert np.linalg.norm(arc.matchpoint_velocity) == pytest.approx(np.sqrt(0.1**2 - gained), rel=1e-6)
    assert (arc.matchpoint - briefing.site) @ briefing.normal == pytest.approx(20)


def test_a_lander_off_the_arc_is_given_a_velocity_that_coasts_to_the_site():
    resolved = rules_for(body="eros-like")
    arc = CoastArc(resolved.briefing)
    position = arc.states[[0, 10, 30], :3] + np.array([1.5, -1, 0]) @ local_axes(resolved.briefing.normal)
    batch = Batch(resolved, 3, "cpu")
    batch.reset([0] * 3, {"position": position, "velocity": arc.velocity_at(position)})
    for _ in range(8):
        batch.step(np.zeros((3, 3)))
    assert np.linalg.norm(batch.outputs(Output.ARRIVAL)["position"] - resolved.briefing.site, axis=1).max() < 0.002


LAWS = ["zem-zev", "mssg+ekf", "convex", "polynomial", "governor", "mpc", "potential-field", "pretrained"]


@pytest.mark.parametrize("law", long_except(LAWS, "zem-zev", "mssg+ekf"))
def test_the_laws_fly_it(law):
    flown = evaluate(load_agent(law), rules_for(body="eros-like"), range(3), seed=1, recorded=1)
    assert flown.success.all() and flown.miss.max() < 0.05
    np.testing.assert_allclose(flown.speed, 1, atol=0.01)
    flight = flown.flights[0]
    height = flight.place.local(flight.position)[:, 2]
    coasting = np.flatnonzero(height[: height.argmin()] < 30)[:-1] + 1
    assert len(coasting) >= 2 and not flight.thrust[coasting].any() and height[-1] >= 90


@pytest.mark.parametrize("lander", long_except(["cold-gas", "engine-and-wheels"], "cold-gas"))
def test_a_rigid_lander_touches_upright_and_leaves(lander):
    flown = evaluate(
        load_agent("zem-zev"), rules_for(body="eros-like", lander=lander, lander_errors=True), range(3), seed=1
    )
    assert flown.success.all() and flown.miss.max() < 0.1 and flown.results["tilt_deg"].max() < 10
    np.testing.assert_allclose(flown.results["sunk_m"], 0.1 / 3, rtol=0.1)


def test_a_rigid_lander_that_touches_askew_fails_and_one_on_the_ground_can_be_copied():
    def low(**options):
        batch = Batch(rules_for(body="eros-like", lander="cold-gas", dwell=25.0, start_rate=0.0, **options), 8, "cpu")
        site, normal = batch.resolved.briefing.site, batch.resolved.briefing.normal
        batch.reset([0] * 8, {"episode": np.arange(8), "position": site + 0.3 * normal, "velocity": -normal})
        batch.step(np.zeros((8, 3)))
        return batch

    askew = low(start_turn=20.0).results()
    assert (askew["outcome"] == np.where(askew["tilt_deg"] > 10, "tilted", "flying")).all()
    assert set(askew["outcome"]) == {"tilted", "flying"}
    batch = low(start_turn=0.0)
    twin = pickle.loads(pickle.dumps(batch))
    for _ in range(12):
        for one in (batch, twin):
            one.step(np.tile(batch.resolved.briefing.normal, (8, 1)))
    assert_same(twin.results(), batch.results())
    assert batch.results()["is_success"].all()


def test_following_the_observed_reference_samples_the_site():
    """So a learner that zeroes the velocity error of its observation succeeds."""

    class Follower(Agent):
        observation = "guided"

        def act(self, observation, navigation):
            compressed = observation[:, 8:11].astype(float)
            size = np.linalg.norm(compressed, axis=1, keepdims=True)
            error = compressed / np.maximum(size, 1e-12) * 0.1 * np.expm1(3 * size)
            wanted = -error / self.briefing.step - self.briefing.free_acceleration(
                navigation.position, navigation.velocity
            )
            return wanted * navigation.mass[:, None] / self.briefing.vehicle.max_thrust

    assert run_episodes(Follower(), Batch(rules_for(body="eros-like"), 10, "cpu"), 1, range(10)).landed.all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coast_height": 500}, r"can begin at most \d+(\.\d)? m up here, not 500 m; lower coast_height"),
        ({"contact_speed": 1, "max_speed": 0.5}, "must not exceed max_speed"),
        ({"start_height": 25, "start_radius": 1}, "must be above the coast_height"),
        ({"arm_force": -1}, "arm_force must be"),
        ({"fault": "dead"}, "fault needs a rigid lander"),
        ({"lander": "cold-gas", "action": "on-off"}, "choose from force"),
    ],
)
def test_an_impossible_sequence_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make(f"AsteroidLanding/{TASK}", body="eros-like", **options)


def test_the_sequence_and_its_scenarios_refuse_another_task():
    with pytest.raises(ValueError, match="needs the task TouchAndGo-v0"):
        TouchAndGoSequence(ZemZev()).begin(dataclasses.replace(rules_for(**CRAFT).briefing, touch_and_go=None), 1)
    with pytest.raises(ValueError, match=r"option of the task .*TouchAndGo-v0"):
        make_task("Landing-v0", scenario="hayabusa2")


def test_the_coast_to_nightingale_begins_at_the_flown_matchpoint():
    """NASA gives about 50 m for Matchpoint, and in the rehearsal it was at 54 m, and at 40 m three minutes later."""
    real_or_skip("bennu")
    briefing = rules_for(scenario="osiris-rex", gravity="exact", coast_height=60).briefing
    arc = CoastArc(briefing)
    to_contact = np.linspace(arc.duration, 0, len(arc.states))
    heights = (arc.states[:, :3] - briefing.site) @ briefing.normal
    np.testing.assert_allclose(np.interp([660, 480], to_contact[::-1], heights[::-1]), [52, 40], rtol=0.1)


@pytest.mark.long
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("scenario", "body", "speeds"),
    [
        ("near", "eros", (1.5, 1.8)),
        ("hayabusa", "itokawa", (0.09, 0.11)),
        ("hayabusa2", "ryugu", (0.06, 0.08)),
        ("osiris-rex", "bennu", (0.08, 0.12)),
    ],
)
def test_each_mission_is_flown_on_its_camera(scenario, body, speeds):
    real_or_skip(body)
    resolved = make_task("Landing-v0" if scenario == "near" else TASK, scenario=scenario).resolve()
    flown = evaluate(load_agent("zem-zev+landmarks"), resolved, range(4), seed=1)
    assert flown.success.all() and speeds[0] < np.median(flown.speed) < speeds[1]
    if scenario == "osiris-rex":
        assert flown.miss.max() < 1
        assert np.median(evaluate(load_agent("zem-zev"), resolved, range(10), seed=1).miss) > 8
