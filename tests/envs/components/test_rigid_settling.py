"""RigidLanding-v0 with contact="settle"."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from asteroid_landing.agents import load_agent
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.physics.bodies.sites import effective_gravity

TASK = "RigidLanding-v0"
GLOBE = {"body": "ellipsoid:8000,8000,8000", "density": 2670.0, "spin_period": 1e9, "gravity": "point-mass"}


def flown(episodes, **options):
    resolved = make_task(TASK, **options).resolve()
    return evaluate(load_agent("zem-zev"), resolved, range(episodes), seed=1), resolved


@pytest.mark.long
@pytest.mark.parametrize("lander", ["cold-gas", "engine-and-wheels"])
def test_the_flight_is_the_same_up_to_the_first_contact_and_then_it_rests_on_its_feet(lander):
    first, _ = flown(4, **GLOBE, lander=lander)
    settled, _ = flown(4, **GLOBE, lander=lander, contact="settle", restitution=0.5)
    assert "bounces" not in first.results
    np.testing.assert_array_equal(settled.results["first_contact_s"], first.time)
    np.testing.assert_array_equal(settled.fuel, first.fuel)
    np.testing.assert_array_equal(settled.speed, first.speed)
    assert settled.success.all()
    assert (settled.results["settling_s"] > 1).all()
    assert settled.results["tilt_deg"].max() < 0.01
    assert not settled.results["vz_m_s"].any()


@pytest.mark.parametrize(
    ("outcome", "tilt", "velocity", "options"),
    [
        ("landed", 20, (0, 0, -0.01), {}),  # which is beyond the limit of a first contact
        ("tipped", 60, (0, 0, -0.01), {}),
        ("bounced", 0, (0.2, 0, -0.01), {"friction": 0.05, "max_speed": 0.3}),
        ("too_fast", 0, (0, 0, -0.2), {}),
        ("off_site", 0, (0.05, 0, 0), {"max_miss": 0.05}),
    ],
)
def test_each_outcome(outcome, tilt, velocity, options):
    batch = Batch(
        make_task(TASK, **GLOBE, contact="settle", restitution=0.2, action="actuators", **options).resolve(), 1
    )
    batch.reset([0])
    axes = batch.read("axes")[0]
    batch.reset([0], {"position": batch.resolved.briefing.site + 0.06 * axes[2], "velocity": velocity @ axes})
    attitude = Rotation.from_matrix(axes.T) * Rotation.from_euler("x", tilt, degrees=True)
    batch.simulator.rigid.write("attitude", attitude.as_quat())
    batch.simulator.rigid.write("rate", 0.0)
    while batch.navigation().flying[0]:
        batch.step(np.zeros((1, *batch.spaces()[1].shape)))
    assert batch.results()["outcome"][0] == outcome


@pytest.mark.long
def test_on_the_slope_of_the_eros_site_it_stays_if_friction_can_hold_it(eros):
    evaluation, resolved = flown(100, body="eros", contact="settle")
    down = effective_gravity(eros, resolved.briefing.site)
    slope = np.linalg.norm(np.cross(down, resolved.briefing.normal)) / -(down @ resolved.briefing.normal)
    friction = evaluation.draws["friction"]
    assert (evaluation.outcome[friction < slope] == "bounced").all()
    assert evaluation.success[friction > 1.1 * slope].all()


def test_a_coefficient_needs_settling():
    assert make_task(TASK, friction=[0.3, 1.0]).contact == "first"
    with pytest.raises(ValueError, match="friction needs contact='settle'"):
        make_task(TASK, friction=0.5)
