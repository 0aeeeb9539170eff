"""A layout of the user's own: what is refused, what draws a warning, and that no strength breaks the integration."""

import dataclasses
import pickle
import re
import warnings

import gymnasium as gym
import numpy as np
import pytest

from asteroid_landing.envs.registry import make_task
from asteroid_landing.physics import Lander, Thruster, Vehicle, Wheel
from asteroid_landing.physics.vehicles.default_landers import LANDERS

BODY = {"body": "ellipsoid:500,450,400", "density": 2000, "spin_period": 30000, "gravity": "point-mass"}
SCENARIO = """version = 1
vehicle = {wet_mass = 100, dry_mass = 92, isp = 200, max_thrust = 4}
start = {rate = 0.01}
tolerances = {rate = 0.05, slide = 0.02, tilt = 10}
lander_errors = {centre_error = 0.002}
[lander]
dry_inertia = [9, 10, 12]
tank_position = [0, 0, 0.1]
tank_radius = 0.15
feet = [[0.6, 0, -0.5], [-0.3, 0.52, -0.5], [-0.3, -0.52, -0.5]]
hull = [[0, 0, 0.4]]
one_engine = true
max_rate = 0.26
thrusters = [{position = [0, 0, -0.3], direction = [0, 0, 1], max_thrust = 4.0}]
wheels = [
    {axis = [1, 0, 0], max_torque = 0.2, max_momentum = 1.0},
    {axis = [0, 1, 0], max_torque = 0.2, max_momentum = 1.0},
    {axis = [0, 0, 1], max_torque = 0.2, max_momentum = 1.0},
]
"""


@pytest.fixture
def task_with(tmp_path):
    def make(old="", new=""):
        assert old in SCENARIO
        (tmp_path / "lander.toml").write_text(SCENARIO.replace(old, new))
        return make_task("RigidLanding-v0", scenario=tmp_path / "lander.toml", **BODY)

    return make


def warnings_of(task):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pickle.loads(pickle.dumps(task)).resolve()  # as a sweep's worker gets it
    return [str(warning.message) for warning in caught if "is read in" in str(warning.message)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-0.5]", "0.5]", "feet must be below its centre of mass, but one is at z = 0.5 m: z is up"),
        ("[0.6, 0, -0.5]", "[0.6, 0, 0.5]", "z is up"),
        ("-0.5]", "0]", "z is up"),
        ("[0, 0, 0.4]", "[0, 0, -0.6]", "a point of hull is at z = -0.6 m, below the feet"),
        ("[0, 0, 0.1]", "[0, 0, -10]", "tank_position is at z = -10 m, below the feet"),
        ("[0, 0, -0.3]", "[0.001, 0, -0.3]", "thruster 0 has an offset of 1 mm from the z axis"),
        ("direction = [0, 0, 1]", "direction = [0, 0.01, 1]", "thruster 0 is canted 0.573 degrees"),
        ("direction = [0, 0, 1]", "direction = [0, 0, -1]", "none pushes upwards"),
        ("max_torque = 0.2", "max_torque = 1e300", "too strong for an inertia of 9 kg m2"),
    ],
)
def test_a_layout_that_cannot_land_is_refused_with_the_cause(task_with, old, new, message):
    with pytest.raises(ValueError, match=message):
        task_with(old, new)


@pytest.mark.parametrize(
    ("old", "new", "bare_unit", "advice"),
    [
        ("rate = 0.01", "rate = <2>", "rad/s", "2deg/s"),
        ("rate = 0.05", "rate = <3>", "rad/s", "3deg/s"),
        ("slide = 0.02", "slide = <2>", "m/s", "2cm/s"),
        ("tilt = 10", "tilt = <0.17>", "deg", "0.17rad"),
        ("0.002", "<2>", "m", "2mm"),
        ("max_rate = 0.26", "max_rate = <15>", "rad/s", "15deg/s"),
        ("0.15", "<15>", "m", "15cm"),
        ("0.15", "<150>", "m", "150mm"),
        ("[0, 0, 0.1]", "[0, 0, <10>]", "m", "0cm 0cm 10cm"),
        ("[0.6, 0, -0.5], [-0.3, 0.52, -0.5], [-0.3, -0.52, -0.5]", "[<60>, 0, <-50>]", "m", "60cm 0cm -50cm"),
        ("[0, 0, 0.4]", "[0, 0, <40>]", "m", "0cm 0cm 40cm"),
        ("[0, 0, -0.3]", "[0, 0, <-300>]", "m", "0mm 0mm -300mm"),
        ("[9, 10, 12]", "[<9e6>, <1e7>, <1.2e7>]", "kg m2", "9e+06kgmm2 1e+07kgmm2 1.2e+07kgmm2"),
        ("[9, 10, 12]", "[<9e4>, <1e5>, <1.2e5>]", "kg m2", "90000kgcm2 100000kgcm2 120000kgcm2"),
        ("4.0", "<4000>", "N", "4000mN"),
        ("max_torque = 0.2", "max_torque = <200>", "N m", "200mNm"),
        ("max_momentum = 1.0", "max_momentum = <1000>", "N m s", "1000mNms"),
    ],
)
def test_an_implausible_bare_number_draws_a_warning_whose_advice_works(task_with, old, new, bare_unit, advice):
    (warning,) = warnings_of(task_with(old, re.sub("<(.*?)>", r"\1", new)))
    assert warning.endswith(f"write {advice}")
    for unit in (bare_unit, advice.split()[-1].lstrip("-+.e0123456789")):
        assert warnings_of(task_with(old, re.sub("<(.*?)>", rf'"\1 {unit}"', new))) == []


def test_plausible_landers_draw_no_warning(task_with):
    assert warnings_of(task_with()) == []
    for name in LANDERS:
        assert warnings_of(make_task("RigidLanding-v0", lander=name, lander_errors=True, **BODY)) == []


def test_a_lander_in_python_takes_units_too(task_with):
    lander = task_with().lander
    assert lander == dataclasses.replace(
        lander,
        dry_inertia=("9e6 kg mm2", "10 kg m^2", "1.2e8 g cm2"),
        tank_radius="15 cm",
        thrusters=[Thruster(position=(0, 0, "-30 cm"), direction=(0, 0, 1), max_thrust="4000 mN")],
        wheels=[Wheel(axis=axis, max_torque="200 mN m", max_momentum="1 N.m.s") for axis in np.eye(3)],
    )


def flown(torque, momentum, commands, **options):
    """Return the outcome and the state of 1 kg landers after one step of 1 s, and their start."""
    lander = Lander(
        dry_inertia=(0.002, 0.0025, 0.003),
        feet=((0.1, 0, -0.1), (-0.05, 0.08, -0.1), (-0.05, -0.08, -0.1)),
        one_engine=True,
        thrusters=[Thruster(position=(0, 0, -0.05), direction=(0, 0, 1), max_thrust=0.05)],
        wheels=[Wheel(axis=axis, max_torque=f"{torque} Nm", max_momentum=f"{momentum} Nms") for axis in np.eye(3)],
    )
    vehicle = Vehicle(wet_mass=1.0, dry_mass=0.9, isp=60, max_thrust=0.05)
    options |= BODY | {"lander": lander, "vehicle": vehicle, "action": "actuators", "step": 1.0}
    envs = gym.make_vec("AsteroidLanding/RigidLanding-v0", len(commands), **options)
    envs.reset(seed=0)
    start = envs.unwrapped.navigation().velocity.copy()
    observations, rewards, _, _, info = envs.step(commands)
    assert np.isfinite(observations).all() and np.isfinite(rewards).all()
    return info["outcome"], envs.unwrapped.navigation(), start


@pytest.mark.long  # such a lander has a kernel of its own to compile
@pytest.mark.parametrize(("torque", "momentum", "count"), [(2, 50, 200), (0.1, 1, 20), (500, 0.5, 20), (5e5, 1e9, 20)])
def test_wheels_of_any_strength_end_as_tumbling_and_push_the_lander_nowhere(torque, momentum, count):
    outcomes, after, start = flown(torque, momentum, np.random.default_rng(0).uniform(-1, 1, (count, 4)))
    assert set(outcomes) == {"tumbling"}
    assert np.linalg.norm(after.velocity - start, axis=1).max() < 0.051  # what the engine and gravity can give


@pytest.mark.long
def test_strong_wheels_keep_the_angular_momentum():
    commands = np.random.default_rng(1).uniform(-1, 1, (8, 4)) * [0, 1, 1, 1]
    _, after, _ = flown(0.4, 50, commands, start_rate=0.0, gravity_gradient=False)
    np.testing.assert_allclose(after.rate * [0.002, 0.0025, 0.003], 0.4 * commands[:, 1:], rtol=1e-5)
