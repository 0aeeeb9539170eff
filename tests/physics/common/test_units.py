"""Units on typed quantities, warnings about bare ones, and names in any spelling."""

import dataclasses
import inspect
import json
import math
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest

from asteroid_landing.agents import Filtered, load_agent
from asteroid_landing.agents.guidance import ZemZev
from asteroid_landing.agents.guidance.gates import DescentSettings
from asteroid_landing.agents.names import SETTING_QUANTITIES
from asteroid_landing.agents.registry import READY, learner_type
from asteroid_landing.envs.registry import TASKS, make_task, task_type
from asteroid_landing.experiments.cli import main
from asteroid_landing.experiments.cli.commands import Compare
from asteroid_landing.experiments.cli.flags import parse
from asteroid_landing.experiments.sweeps.sweep_file import read_sweep
from asteroid_landing.physics import Companion, Lump, Vehicle, load_body
from asteroid_landing.physics.common import units
from asteroid_landing.physics.common.options import declared_options
from helpers import CUBE_FACES, CUBE_VERTICES, long_except, obj_text

CUBE = {"body": "cube.obj", "unit": "km", "density": 2000, "spin_period": 30000, "gravity": "exact"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cube.obj").write_text(obj_text(CUBE_VERTICES, CUBE_FACES))


def typed(flags, task="Landing-v0"):
    return parse(Compare, flags.split(), environment=task_type(task))


def warnings_of(task="Landing-v0", **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        make_task(task, **CUBE | options).resolve()
    return [str(warning.message) for warning in caught if "may not be able" not in str(warning.message)]


@pytest.mark.parametrize(
    ("option", "text", "number"),
    [
        ("spin_period", "5.27h", 18972),
        ("spin_period", "-1.5 Days", -129600),
        ("time_limit", "90 min", 5400),
        ("step", "250ms", 0.25),
        ("density", "2.67 g/cm3", 2670),
        ("density", "2.67g/cm^3", 2670),
        ("density", "2.67\u00a0g cm\u207b\u00b3", 2670),
        ("density", "1.19 g/cc", 1190),
        ("gm", "4.463e-4 km3/s2", 446300),
        ("gm", "4.463E-4 km\u00b3 s-2", 446300),
        ("diameter", "16.8KM", 16800),
        ("max_miss", "10 ft", 3.048),
        ("max_speed", "10 cm/s", 0.1),
        ("max_speed", "5 mm s-1", 0.005),
        ("max_thrust", "100mN", 0.1),
        ("max_thrust", "1 lbf", 4.4482216152605),
        ("wet_mass", "1.4t", 1400),
        ("mass_to_area", "2 g/cm2", 20),
        ("sun_distance", "299195741.4 km", 2),
        ("sun_distance", "1.46 AU", 1.46),
        ("wobble", f"{math.pi / 4}rad", 45),
        ("thrust_pointing_error", "30 arcmin", 0.5),
        ("thrust_noise", "5%", 0.05),
        ("start_rate", "60 deg/min", float(f"{math.pi / 180:.15g}")),
        ("gyro_bias", "1 deg/h", 1),
        ("gyro_bias", "0.5\u00b0/hr", 0.5),
        ("gyro_bias", "0.01 deg/s", 36),
        ("gyro_random_walk", "0.15 deg/sqrt(h)", 0.15),
        ("gyro_random_walk", "0.15 \u00b0/\u221ahr", 0.15),
        ("gyro_random_walk", "0.01 deg/s^0.5", 0.6),
        ("longitude", "45W", -45),
        ("longitude", "45E", 45),
        ("longitude", "45.5\u00b0 w", -45.5),
        ("latitude", "10N", 10),
        ("latitude", "10s", -10),
        ("latitude", "\u221210\u00b0", -10),
        ("unit", "cm", 0.01),
        ("unit", "0.5km", 500),
        ("unit", "KM", "KM"),
        ("body", "ellipsoid:1km,0.5km,250m", "ellipsoid:1000,500,250"),
    ],
)
def test_a_unit_gives_the_very_number(option, text, number):
    declared = {name: one for kind in TASKS.values() for name, one in declared_options(kind).items()}
    quantity = declared[option].quantity if option in declared else SETTING_QUANTITIES[option]
    assert (units.convert(option, text, quantity) if quantity else units.in_metres(option, text)) == number


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("spin_period", "5m", "spin_period must be a time .*'5m' is a length"),
        ("density", "2 kg", "must be a density .* is a mass"),
        ("max_miss", "2 rpm", "is an angular velocity"),
        ("max_miss", "3 furlongs", "unknown unit 'furlongs'"),
        ("max_miss", "1 Mm", "unknown unit"),
        ("max_miss", "1 nm", "unknown unit"),
        ("max_miss", "10^3 m", "unknown unit"),
        ("max_miss", "10\u00b3 m", "unknown unit"),
        ("latitude", "45W", "must be a latitude .* is a longitude"),
        ("longitude", "-45W", "not both"),
        ("density", "2,67 g/cm3", "decimal point"),
        ("site", (10, -5, "3km"), "on each of its numbers"),
        ("body", "ellipsoid:3,2,1km", "on each semi-axis"),
    ],
)
def test_a_wrong_unit_is_named(option, value, message):
    with pytest.raises(ValueError, match=message):
        make_task("Landing-v0", **{option: value})


def test_every_option_that_is_a_real_number_takes_a_unit_or_has_none():
    declared = [one for kind in TASKS.values() for one in declared_options(kind).values()]
    bare = {one.name for one in declared if "float" in str(one.declarations[-1][1].type) and not one.quantity}
    unitless = {"unit", "sun_direction", "orbit_radius", "craters", "boulders", "reward_weights"}
    unitless |= {"restitution", "friction", "rolling_resistance"}
    assert bare == unitless


def test_every_setting_of_an_agent_that_is_a_real_number_takes_a_unit_or_has_none():
    real = {
        name
        for factory in READY.values()
        for name, parameter in inspect.signature(factory).parameters.items()
        if "float" in str(parameter.annotation) and factory.__module__.startswith("asteroid_landing")
    }
    real |= {field.name for field in dataclasses.fields(DescentSettings) if "float" in str(field.type)}
    relative = {"gain", "bandwidth", "repulsion", "speed"}  # to the guidance period, or to another speed
    assert real - set(SETTING_QUANTITIES) == relative


def test_an_agent_and_a_gyro_take_units():
    assert vars(load_agent("ballistic:cone=20deg,hop_fraction=50%")) == vars(
        load_agent("ballistic:cone=20,hop_fraction=0.5")
    )
    assert load_agent("polynomial:waypoint=0.2km").waypoint == 200
    with pytest.raises(ValueError, match=r"cone must be an angle .* is a length"):
        load_agent("ballistic:cone=20m")
    Path("s.toml").write_text('version = 1\nlander_errors.gyro_bias = "1 deg/h"')
    assert make_task("RigidLanding-v0", scenario="s.toml") == make_task("RigidLanding-v0", gyro_bias=1)
    assert typed("zem-zev --gyro-bias 1 deg/min", "RigidLanding-v0")[1] == {"gyro_bias": 60}


def test_flags_take_units_on_vectors_and_ranges_and_leave_the_agents_alone():
    own, options = typed(
        "--density 2.67 g/cm3 67p --spin-period=-5.27h --site 10km -5km 0 --start 1 -2 3 km --max-miss 2 "
        "--start-velocity -1cm/s 0 -2cm/s 1cm/s 0 0 --density-factor 50% 2 --longitude 45 W --unit mm"
    )
    assert own["agents"] == ["67p"]
    assert options == {
        "density": 2670,
        "spin_period": -18972,
        "site": (10_000, -5000, 0),
        "start": (1000, -2000, 3000),
        "max_miss": 2,
        "start_velocity": ((-0.01, 0, -0.02), (0.01, 0, 0)),
        "density_factor": (0.5, 2),
        "longitude": -45,
        "unit": 0.001,
    }
    assert units.is_bare(options["max_miss"]) and not units.is_bare(options["site"])
    assert typed("mssg --gates 0.3km 90m", "hazard-landing")[1] == {"gates": (300, 90)}


def test_a_scenario_with_units_is_the_one_in_si():
    Path("s.toml").write_text(
        """version = 1
        body = {file = "cube.obj", unit = "km", density = "2 g/cm3", spin_period = "8h", lumps = [
            {position = ["0.1km", 0, 0], mass = "2t"}]}
        companion = {file = "cube.obj", unit = "10m", gm = "1e-12 km3/s2", spin_period = "1d", separation = "4km"}
        site = {latitude = "20S", longitude = "45W"}
        vehicle = {wet_mass = "0.5t", dry_mass = "450kg", isp = "220s", max_thrust = "8N", min_thrust = "500mN"}
        start = {height = "0.6km", radius = "50m", velocity = [0, "10cm/s", 0], velocity_spread = ["5cm/s", 0, 0]}
        tolerances = {miss = "50cm", speed = "2cm/s", time = "2h"}
        uncertainty = {density_factor = ["50%", "200%"]}"""
    )
    task = make_task("Landing-v0", scenario="s.toml")
    assert (task.companion.separation, task.companion.body.mu) == (4000, pytest.approx(1e-3))
    assert np.ptp(task.companion.body.shape.vertices) == 20
    assert dataclasses.replace(task, companion=None) == make_task(
        "Landing-v0",
        **{"body": Path("cube.obj"), "unit": "km", "density": 2000, "spin_period": 28800},
        lumps=(Lump((100, 0, 0), 2000),),
        **{"latitude": -20, "longitude": -45, "start_height": 600, "start_radius": 50},
        vehicle=Vehicle(wet_mass=500, dry_mass=450, isp=220, max_thrust=8, min_thrust=0.5),
        start_velocity=((-0.05, 0.1, 0), (0.05, 0.1, 0)),
        **{"max_miss": 0.5, "max_speed": 0.02, "time_limit": 7200, "density_factor": (0.5, 2)},
    )
    Path("s.toml").write_text('version = 1\ntolerances.speed = "2 cm"')
    with pytest.raises(ValueError, match=r"s.toml: tolerances.speed must be a speed .* is a length"):
        make_task("Landing-v0", scenario="s.toml")


def test_a_sweep_takes_units_and_any_spelling():
    Path("s.toml").write_text(
        'version = 1\nagents = ["PPO", "ZEM-ZEV"]\ntasks = ["hover"]\nbodies = ["top"]\n'
        'settings.PPO.gamma = 0.5\nsettings.zem-zev.flight_time = "5min"\noptions.height = ["0.1km", "50m"]'
    )
    plan = read_sweep(Path("s.toml"))
    tasks = [pickle.loads(pickle.dumps(make_task(case.task, **case.options))) for case in plan.cases]
    assert [(task.name, task.height) for task in tasks] == [("Hover-v0", 100), ("Hover-v0", 50)]
    assert (plan.variants[0].agent.gamma, plan.variants[1].agent.flight_time) == (0.5, 300)


def test_a_command_says_once_what_it_flies_and_records_si(capsys):
    flags = "--body cube.obj --unit km --density 2g/cm3 --spin-period 8h --gravity Exact --max-miss 50cm --step 5s"
    assert main(f"compare ZEM/ZEV --task landing {flags} --time-limit 1h --episodes 2 --out r".split()) == 0
    task = json.loads(Path("r/summary.json").read_text())["task"]
    assert [task[name] for name in ("name", "density", "spin_period", "gravity")] == [
        "Landing-v0",
        2000,
        28800,
        "exact",
    ]
    shown = capsys.readouterr()
    assert shown.err.count("Body: cube.obj, 2 x 2 x 2 km, 1.6e+13 kg, 2 g/cm3, spin period 8 h\n") == 1
    assert f"Vehicle: 3 kg wet, 2.7 kg dry, thrust {task['vehicle']['max_thrust']:g} N, Isp 50 s\n" in shown.err
    assert f"Tolerances: 0.5 m, {task['max_speed']:g} m/s, 3600 s in steps of 5 s\n" in shown.err
    assert "Body:" not in shown.out


@pytest.mark.parametrize(
    "command", long_except(["train ppo --steps 64 --num-envs 2", "render zem-zev", "sweep s.toml"], "render zem-zev")
)
def test_the_other_commands_that_fly_say_it_too(command, capsys, brief_validation):
    Path("cube.toml").write_text(
        'version = 1\nbody = {file = "cube.obj", unit = "km", density = 2000, spin_period = "8h"}\n'
        'tolerances = {miss = 3, speed = 0.1, time = 20}\nsimulation = {gravity = "exact", step = 10}'
    )
    Path("s.toml").write_text('version = 1\nagents = "zem-zev"\nepisodes = 1\noptions.scenario = "cube.toml"')
    assert main(command.split() + ([] if "sweep" in command else ["--scenario", "cube.toml"])) == 0
    shown = capsys.readouterr().err
    assert shown.count("Body: cube.obj, 2 x 2 x 2 km, 1.6e+13 kg, 2 g/cm3, spin period 8 h\nVehicle: 3 kg wet") == 1
    assert "Tolerances: 3 m, 0.1 m/s, 20 s in steps of 10 s\n" in shown


def test_a_site_that_is_moved_far_says_how_far_and_names_km_only_if_that_fits():
    (in_km,) = warnings_of(site=(1, 0.2, 0.3))
    assert "moved 999 m" in in_km and "if you meant km, write 1km 0.2km 0.3km" in in_km
    (above,) = warnings_of(site=(0, 0, 1500))
    (stated,) = warnings_of(site=("1m", "0.2m", "0.3m"))
    assert "moved 500 m" in above and "moved 999 m" in stated and "km" not in above + stated
    assert warnings_of(site=(1010, 200, 300)) == warnings_of(site=("1km", "0.2km", "0.3km")) == []


def test_a_site_that_is_moved_a_little_is_noted(caplog):
    with caplog.at_level("INFO", "asteroid_landing"):
        assert warnings_of(site=(1100, 200, 300)) == []
    assert "the site was moved 100 m to reach the surface, at (1000, 200, 300) m" in caplog.text


@pytest.mark.parametrize(
    ("task", "name", "value", "bare_unit", "advice"),
    [
        ("Landing-v0", "start_height", 2, "m", "write 2km"),
        ("Hover-v0", "height", 0.5, "m", "write 0.5km"),
        ("Landing-v0", "time_limit", 2, "s", "write 2h"),
        ("Landing-v0", "max_speed", 10, "m/s", "write 10cm/s"),
        ("Landing-v0", "sun_distance", 2.2e8, "au", "write 2.2e+08km"),
    ],
)
def test_an_implausible_bare_number_draws_a_warning_and_one_with_a_unit_none(task, name, value, bare_unit, advice):
    (warning,) = warnings_of(task, start_radius=0, **{name: value})
    assert name in warning and advice in warning
    assert warnings_of(task, start_radius=0, **{name: f"{value} {bare_unit}"}) == []


@pytest.mark.parametrize("seconds", [10, 25, 30])
def test_a_short_time_limit_that_would_be_implausible_in_hours_draws_no_such_warning(seconds):
    assert warnings_of(time_limit=seconds) == []


def test_a_bare_number_that_cannot_be_flown_is_an_error_that_names_the_unit():
    moon = Companion(load_body("cube.obj", unit=10, density=2000, spin_period=math.inf), 4)
    for options, message in [
        ({"start": (0, 0, 3)}, "inside the body.*write 0km 0km 3km"),
        ({"start_height": 2}, "inside the body.*write 2km"),
        ({"companion": moon}, "could collide.*write 4km"),
    ]:
        with pytest.raises(ValueError, match=message):
            make_task("Landing-v0", **CUBE | options).resolve()


def test_names_are_taken_in_any_spelling():
    for spelt, name in [
        ("landing", "Landing-v0"),
        ("HOVER-V0", "Hover-v0"),
        ("asteroidlanding/unknown_body", "UnknownBody-v0"),
    ]:
        assert task_type(spelt).name == name
    with pytest.raises(ValueError, match="did you mean 'Survey-v0'"):
        task_type("survey-v1")
    assert (learner_type("PPO").name, learner_type("Double_DQN").name) == ("ppo", "double-dqn")
    assert isinstance(load_agent("ZEM/ZEV"), ZemZev) and isinstance(load_agent("MSSG+EKF:gain=3"), Filtered)
    spelt = make_task("Landing-v0", integrator="RK4", action="ON_OFF", model="Harmonics:2")
    assert spelt == make_task("Landing-v0", action="on-off", model="harmonics:2")


def test_a_folder_goes_before_another_spelling_of_an_agent():
    Path("MSSG").mkdir()
    with pytest.raises((ValueError, OSError), match="MSSG"):
        load_agent("MSSG")


@pytest.mark.parametrize("error", [TypeError, ValueError])
def test_an_unknown_option_is_both_errors(error):
    with pytest.raises(error, match="unknown option 'from_pixels'"):
        make_task("Landing-v0", from_pixels=False)
