import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import brentq

from asteroid_landing.agents.guidance import PlanningError, plan_descent
from asteroid_landing.experiments.benchmarks.planner import propellant_by_cvxpy
from asteroid_landing.experiments.published.pinson_cases import LANDER, exact_ellipsoid, plan, request
from asteroid_landing.physics import Body, PolyhedronGravity, Vehicle, load_body
from asteroid_landing.physics.dynamics.world import World
from asteroid_landing.physics.simulator import Simulator
from helpers import box


def test_a_vertical_drop_in_uniform_gravity_is_a_coast_and_one_burn():
    """The closed form of Meditch (1964), in a field that has only mu and acceleration."""
    field = SimpleNamespace(mu=0.0, acceleration=lambda points: np.tile([0, 0, -1.62], (len(points), 1)))
    vehicle = Vehicle(wet_mass=1000, dry_mass=800, isp=300, max_thrust=5000)
    speed, flow = vehicle.exhaust_speed, 5000 / vehicle.exhaust_speed

    def height_lost(burn):
        left = 1 - flow * burn / 1000
        fall = -speed * np.log(left) - 1.62 * burn
        return fall**2 / 3.24 + fall * burn + 0.81 * burn**2 - speed * (burn + 1000 * left * np.log(left) / flow)

    burn = brentq(lambda burn: height_lost(burn) - 500, 1, 60)
    ends = {"position": (0, 0, 1500), "velocity": (0, 0, 0), "target": (0, 0, 1000), "normal": (0, 0, 1)}
    best = plan_descent(field, spin=(0, 0, 0), **ends, vehicle=vehicle, flight_time=(10, 100), dt=0.1)
    assert best.propellant == pytest.approx(flow * burn, rel=3e-3)
    assert np.abs(best.thrust[(best.time > 1) & (best.time < best.flight_time - burn - 1)]).max() < 1


def test_it_finds_what_cvxpy_finds():
    pytest.importorskip("cvxpy")
    arguments = request("EQ", legacy=False) | {"field": exact_ellipsoid(), "flight_time": 450, "dt": 5}
    assert plan_descent(**arguments).propellant == pytest.approx(propellant_by_cvxpy(**arguments), abs=1e-5)


def test_the_simulator_flies_the_mean_thrust_of_each_interval_to_the_target():
    planned = plan("EQ", 480, field=exact_ellipsoid(), legacy=False)
    descent = planned.descent
    assert (
        20 - 1e-4
        < np.linalg.norm(planned.thrust, axis=1).min()
        < np.linalg.norm(planned.thrust, axis=1).max()
        < 80 + 1e-4
    )
    body = Body("speck", box(), 1, descent.spin[2])
    simulator = Simulator(
        World(body=body, gravity=descent.field, vehicle=dataclasses.replace(LANDER, min_thrust=0), step=2.0), 1
    )
    simulator.place(descent.position, descent.velocity)
    for thrust in (planned.thrust[1:] + planned.thrust[:-1]) / 2:
        simulator.step(thrust / 80)
    assert np.linalg.norm(simulator.state.read("position")[0] - descent.target) < 0.01
    assert simulator.state.read("mass")[0] == pytest.approx(planned.mass[-1], abs=2e-3)


def test_the_cone_and_the_vertical_finish_hold():
    planned = plan("EQ", 480, legacy=False, cone=10, vertical_time=20)
    height, *sideways = (planned.position - planned.descent.target).T
    assert (np.hypot(*sideways) <= np.tan(np.radians(10)) * height + 1e-4).all()
    assert np.hypot(*sideways)[-11:].max() < 1e-4 < np.hypot(*sideways)[-14]


@pytest.mark.parametrize(
    ("changes", "limit", "message"),
    [
        ({"flight_time": 260}, "thrust", "80 N cannot reach the target in 260 s"),
        ({"flight_time": (100, 200)}, "thrust", "100 to 200 s"),
        ({"vehicle": dataclasses.replace(LANDER, dry_mass=1396)}, "propellant", r"needs 6\.\d+ kg .* has 4 kg"),
        ({"flight_time": 2e5, "dt": 100}, "propellant", "even at minimum thrust"),
        ({"position": (0, 900, 0)}, "cone", "start is outside the cone"),
        ({"velocity": (-11, 0, 0)}, "cone", "tangent plane"),
        ({"vertical_time": 6}, "vertical", "vertical finish of 6 s"),
    ],
)
def test_an_infeasible_request_says_which_limit_binds(changes, limit, message):
    with pytest.raises(PlanningError, match=message) as error:
        plan_descent(**request("EQ") | {"flight_time": 700, "dt": 2} | changes)
    assert error.value.limit == limit


def test_a_loose_relaxation_is_a_warning():
    with pytest.warns(UserWarning, match="not tight"):
        assert plan_descent(**request("NP") | {"flight_time": 700, "dt": 10}).slack_gap > 1e-3


def test_nearest_changes_nothing_when_the_target_is_within_reach():
    reached = plan("NP", 480, dt=10, nearest=True)
    assert (reached.landing_error, reached.propellant) == (0, plan("NP", 480, dt=10).propellant)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dt": 0}, "dt must be"),
        ({"dt": 1e-4}, "the limit is 20,000"),
        ({"flight_time": (500, 400)}, "exceeds its highest"),
        ({"position": (np.nan, 0, 0)}, "position must be"),
        ({"normal": (0, 0, 0)}, "length of normal"),
        ({"cone": 120}, "cone must be"),
        ({"shape": box(300.0)}, "target is 50 m inside the body"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        plan_descent(**request("NP") | changes)


@pytest.mark.parametrize("linearisation", ["central", "gradient"])
def test_a_plan_goes_round_a_body_that_is_in_the_way(linearisation):
    body = load_body("contact-binary")
    field = PolyhedronGravity(body.shape, body.density)
    (target,), (face,) = body.surface.nearest([[-300, 900, 0]])
    ends = {"position": (-300, -900, 0), "velocity": (0, 0.5, 0), "target": target, "normal": body.shape.normals[face]}
    options = {
        "vehicle": dataclasses.replace(LANDER, min_thrust=0),
        "flight_time": 1500,
        "dt": 10,
        "linearisation": linearisation,
    }
    planned = plan_descent(field, spin=body.spin, **ends, **options, shape=body.shape, clearance=20)
    path = planned.path(20)[:-1]
    assert field.inside((planned.position[0] + target) / 2)
    assert not field.inside(path).any()
    far = np.linalg.norm(path - target, axis=1) > 250
    assert np.linalg.norm(body.surface.nearest(path[far])[0] - path[far], axis=1).min() == pytest.approx(20, abs=1.5)
