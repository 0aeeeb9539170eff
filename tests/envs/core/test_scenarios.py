import re

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from asteroid_landing.agents import load_agent
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.physics import Vehicle
from helpers import CUBE_FACES, CUBE_VERTICES, ID, ROOT, ellipsoid, obj_text

FULL = """version = 1
description = "Every table, café included"
[body]
file = 'shapes\\egg.obj'
unit = "km"
density = 2000
spin_period = 28800
[[body.lumps]]
position = [100, 0, 0]
mass = 1e10
[[body.regions]]
file = "shapes/cube.obj"
unit = 100
density = 0
[companion]
file = "shapes/cube.obj"
diameter = 200
density = 1500
spin_period = inf
separation = 4000
longitude = 180
[site]
latitude = 20
longitude = 45
[vehicle]
wet_mass = 500
dry_mass = 450
isp = 220
max_thrust = 8
[start]
height = 600
radius = 50
velocity = [0, 0.1, 0]
velocity_spread = [0.05, 0.05, 0]
[tolerances]
miss = 2
speed = 0.05
time = 5000
[simulation]
gravity = "exact"
model = "ellipsoid"
step = 5
integrator = "fehlberg"
[disturbances]
solar_pressure = true
wobble = 3
thrust_scale_error = 0.02
"""
FEET_IN_CM = '[["60cm", 0, "-50cm"], ["-30cm", "52cm", "-50cm"], ["-30cm", "-52cm", "-50cm"]]'


@pytest.fixture
def write(tmp_path):
    egg = ellipsoid([0.9, 0.6, 0.5], faces=100)
    (tmp_path / "shapes").mkdir()
    (tmp_path / "shapes/egg.obj").write_text(obj_text(egg.vertices, egg.faces))
    (tmp_path / "shapes/cube.obj").write_text(obj_text(CUBE_VERTICES, CUBE_FACES))

    def write(text, encoding="utf-8"):
        (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
        return tmp_path / "mine.toml"

    return write


@pytest.mark.filterwarnings("error")
def test_every_table_takes_effect_and_the_landing_is_flown(write):
    resolved = make_task("Landing-v0", scenario=write(FULL)).resolve()
    briefing, world = resolved.briefing, resolved.world
    assert briefing.vehicle == Vehicle(wet_mass=500, dry_mass=450, isp=220, max_thrust=8)
    assert (briefing.max_miss, briefing.max_speed, briefing.time_limit, briefing.step) == (2, 0.05, 5000, 5)
    assert world.body.mass == pytest.approx(2000 * (world.body.shape.volume - 8e6) + 1e10)
    assert (world.companion.separation, world.integrator, world.disturbances.wobble) == (4000, "fehlberg", 3)
    x, y, z = briefing.site - briefing.pivot
    np.testing.assert_allclose(np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]), [20, 45])
    np.testing.assert_allclose(resolved.places[0].start.velocities, [[-0.05, 0.05, 0], [0.05, 0.15, 0]])
    assert (evaluate(load_agent("zem-zev"), resolved, range(20), seed=0).outcome == "landed").all()


def test_keywords_replace_the_files_values_and_their_rivals(write):
    path = write(FULL)
    env = gym.make(ID, scenario=path, max_miss=7, site=(0, 0, 1000), gm=150)
    briefing = env.unwrapped.briefing
    assert (briefing.max_miss, briefing.max_speed, briefing.gravity.mu) == (7, 0.05, pytest.approx(150))
    assert briefing.site[2] > 450
    other = make_task("Landing-v0", scenario=path, body="top")
    assert (other.unit, other.density, other.lumps, other.latitude) == (None, None, (), 20)


def test_names_are_read_in_any_case(write):
    path = write('version = 1\n[navigation]\nnavigation = "INERTIAL"\nphotometry = "Lunar Lambert"\n')
    task = make_task("HazardLanding-v0", scenario=path, view="Image + Range", images="Realistic")
    assert task == make_task("HazardLanding-v0", navigation="inertial", view="image+range", images="realistic")
    assert make_task("Hover-v0", shapes="Test").shapes == "test"


def test_a_landers_layout_takes_units(write):
    in_si = (ROOT / "tests/stored/rigid/lander.toml").read_text() + "[lander.pwpf]\ntime_constant = 0.9\n"
    with_units = in_si
    for bare, typed in [
        ("[[0, 0, 0.5]]", '[[0, 0, "50 cm"]]'),
        ("[[0.6, 0, -0.5], [-0.3, 0.52, -0.5], [-0.3, -0.52, -0.5]]", FEET_IN_CM),
        ("bandwidth = 0.8", 'bandwidth = "800 mrad/s"'),
        ("time_constant = 0.9", 'time_constant = "900 ms"'),
    ]:
        assert bare in in_si
        with_units = with_units.replace(bare, typed)
    expected = make_task("RigidLanding-v0", scenario=write(in_si))
    assert make_task("RigidLanding-v0", scenario=write(with_units)) == expected


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_it_reads_the_same_however_it_was_saved(write, encoding, line_end):
    plain = 'version = 1\ndescription = "café"\n[site]\nlatitude = 5\nlongitude = 6\n'
    saved = write(plain.replace("\n", line_end), encoding)
    assert make_task("Landing-v0", scenario=saved) == make_task("Landing-v0", latitude=5, longitude=6)


def test_a_path_in_an_unknown_code_page_is_not_guessed(write):
    with pytest.raises(ValueError, match="save it as UTF-8"):
        make_task("Landing-v0", scenario=write('version = 1\n[body]\nfile = "Эрос.obj"', "cp1251"))


def test_shift_jis_whose_last_byte_is_a_backslash_is_named(write):
    with pytest.raises(ValueError, match=r"encoding .*cp932.* line 2; save it as UTF-8"):
        make_task("Landing-v0", scenario=write('version = 1\ndescription = "一覧表"\n', "cp932"))


def test_an_escaped_character_is_no_code_page(write):
    assert make_task("Landing-v0", scenario=write('version = 1\nbody.file = "\\u00e9.obj"')).body.name == "é.obj"


@pytest.mark.parametrize(
    "text",
    [
        "[" + "a." * 200_000 + "a]",
        '"a" . ' * 100_000 + "a = 1",
        "a = " + "[" * 5000 + "]" * 5000,
        "a = " + "{a.a.a = " * 9 + "1" + "}" * 9,
    ],
    ids=["header", "key", "lists", "tables"],
)
def test_nesting_past_the_limit_is_refused(write, text):
    with pytest.raises(ValueError, match="deeper than the limit of 16"):
        make_task("Landing-v0", scenario=write(f"version = 1\n{text}"))


@pytest.mark.parametrize("quote", ['"', "'", '"""\n', "'''\n"])
def test_dots_in_text_and_comments_are_no_nesting(write, quote):
    text = f"version = 1  # {'.' * 50}\ndescription = {quote}{'a.' * 50}{quote.strip()}"
    assert make_task("Landing-v0", scenario=write(text)) == make_task("Landing-v0")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_thrust", "max_thurst", r"in \[vehicle\]: unknown key 'max_thurst' \(did you mean 'max_thrust'\?\)"),
        ("[tolerances]", "[tolerence]", "did you mean 'tolerances'"),
        ("[vehicle]\n", "", r"wet_mass belongs in \[vehicle\]"),
        ("isp = 220\n", "", r"\[vehicle\] also needs isp"),
        ("isp = 220", 'isp = "220"', "vehicle.isp must be a number"),
        ("isp = 220", "isp = true", "vehicle.isp must be a number"),
        ("isp = 220", "isp = 220,5", "not valid TOML.*line 28"),
        ("[0, 0.1, 0]", "[0, 0.1]", "three numbers"),
        ("solar_pressure = true", "solar_pressure = 1", "true or false"),
        ("version = 1\n", "", "version = 1"),
        ("version = 1", "version = 2\nnovel = 1", "needs a newer"),
        ("latitude = 20", "latitude = 120", "latitude must be"),
        ("latitude = 20\n", "", "both latitude and longitude"),
        ('unit = "km"\n', "", "does not state its unit"),
        ('"fehlberg"', '"felberg"', "did you mean 'fehlberg'"),
    ],
)
def test_a_mistake_is_named(write, old, new, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ID, scenario=write(FULL.replace(old, new)))


VALUES = [
    "0",
    "-1",
    "inf",
    "nan",
    "1e400",
    "9" * 400,
    '""',
    '"x"',
    "true",
    "[]",
    "[1, 2, 3]",
    "{}",
    "[{}]",
    "2020-01-01",
]


@settings(derandomize=True, database=None, max_examples=150, deadline=None, suppress_health_check=list(HealthCheck))
@given(line=st.sampled_from([line for line in FULL.splitlines() if " = " in line]), value=st.sampled_from(VALUES))
def test_any_value_gives_a_finite_task_or_a_clean_error(write, line, value):
    path = write(FULL.replace(line, f"{line.partition(' = ')[0]} = {value}"))
    try:
        env = gym.make(ID, scenario=path)
    except (ValueError, FileNotFoundError) as error:
        assert re.search(r"must|needs|unknown|give|no shape file|TOML|could collide|outside", str(error))
    else:
        assert np.isfinite(env.reset(seed=0)[0]).all() and np.isfinite(env.step([1, 0, 0])[0]).all()


def test_the_manuals_example_is_a_valid_scenario(write):
    page = (ROOT / "docs/scenarios.md").read_text(encoding="utf-8")
    path = write(re.findall(r"```toml\n(.*?)```", page, re.DOTALL)[0])
    resolved = make_task("Landing-v0", scenario=path).resolve()
    assert (evaluate(load_agent("zem-zev"), resolved, range(20), seed=0).outcome == "landed").all()
