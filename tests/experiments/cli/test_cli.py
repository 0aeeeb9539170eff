import json
import sys
from importlib import metadata
from pathlib import Path

import pytest
from PIL import Image

from asteroid_landing.agents.registry import LEARNERS, READY
from asteroid_landing.envs import Landing, scenario
from asteroid_landing.envs.registry import TASKS
from asteroid_landing.experiments.benchmarks import camera, planner, search, speed, time_to_land, training, unknown
from asteroid_landing.experiments.cli import listing, main
from asteroid_landing.experiments.common.flag_types import as_flag, flag_type
from asteroid_landing.physics.common.options import declared_options
from helpers import BRIEF, CUBE_FACES, CUBE_VERTICES, obj_text, run_python

CUBE = "--body cube.obj --unit km --density 2000 --spin-period 30000"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cube.obj").write_text(obj_text(CUBE_VERTICES, CUBE_FACES))
    Path("open.obj").write_text(obj_text(CUBE_VERTICES, CUBE_FACES[1:]))
    Path("empty.obj").touch()


def run(command):
    return main(command.split())


def test_train_then_compare_on_a_file(capsys):
    assert run(f"train ppo --task Landing-v0 {CUBE} --seed 2 --steps 256 --num-envs 4 --hidden 8 8 --out runs/a") == 0
    config = json.loads(Path("runs/a/config.json").read_text())
    assert (config["seed"], config["learner"]["hidden"], config["task"]["density"]) == (2, [8, 8], 2000)
    assert run(f"compare zem-zev ./runs/a/ {CUBE} --episodes 5 --max-miss 2 --out reports/a") == 0
    summary = json.loads(Path("reports/a/summary.json").read_text())
    assert (list(summary["agents"]), summary["task"]["max_miss"]) == (["zem-zev", "./runs/a/"], 2)
    assert "| zem-zev   | 100.0 %" in capsys.readouterr().out


def test_demo_writes_a_run_a_report_and_an_animation_beside_an_earlier_one(capsys):
    Path("demo").mkdir()
    assert run("demo --steps 1000 --no-progress") == 0
    assert list(json.loads(Path("demo-2/report/summary.json").read_text())["agents"]) == ["mssg", "zem-zev", "ppo"]
    assert Path("demo-2/ppo/policy.npz").is_file() and Path("demo-2/landing.gif").is_file()
    assert "(synthetic)" in capsys.readouterr().out


def test_render_writes_a_moving_picture():
    assert run(f"render zem-zev {CUBE} --out flight.gif") == 0
    with Image.open("flight.gif") as gif:
        assert gif.n_frames > 50


def test_list_and_help_name_what_there_is(capsys):
    assert run("list") == run("--help") == 0
    for command in ("train", "compare"):
        with pytest.raises(SystemExit, match="0"):
            run(f"{command} --help")
    shown = capsys.readouterr().out
    for name in ("Landing-v0", "eros-like", "mssg", "ppo", "bench", "--spin-period", "--learning-rate", "AGENT"):
        assert name in shown


def test_help_and_list_import_nothing_slow():
    code = """
import contextlib, sys
from asteroid_landing.experiments.cli import main
for command in ("--help", "--version", "list", "sweep --help"):
    with contextlib.suppress(SystemExit):
        main(command.split())
    print("loaded:", *sorted({"gymnasium", "numpy", "scipy", "torch", "warp"} & set(sys.modules)))"""
    shown = run_python(code).splitlines()
    loaded = [line.split()[1:] for line in shown if line.startswith("loaded:")]
    assert loaded == [[], [], ["numpy"], ["numpy"]]
    assert metadata.version("asteroid-landing") in shown


def test_list_holds_just_what_is_registered(monkeypatch):
    built_in = [name for name, task in TASKS.items() if task.__module__.startswith("asteroid_landing")]
    assert list(listing.TASKS) == built_in
    assert (list(listing.SCRIPTED | listing.TRAINED), list(listing.LEARNERS)) == (list(READY), list(LEARNERS))
    monkeypatch.setitem(TASKS, "Mine-v0", Landing)
    shown = listing.listing().split()
    assert {"Mine-v0", *scenario.READY} <= set(shown)


@pytest.mark.long
def test_bench_prints_its_ratios(capsys, monkeypatch, small_pool):
    pytest.importorskip("polyhedral_gravity")
    pytest.importorskip("cvxpy")
    monkeypatch.setattr(planner, "_ROUNDS", 1)
    for name, value in {"_ROWS": 8, "_ROUNDS": 1, "_SINGLE_STEPS": 50, "_FACE_SUMS": 1000}.items():
        monkeypatch.setattr(speed, name, value)
    for name in ("_ROWS", "_LIDAR_ROWS", "_STEPS", "_ROUNDS"):
        monkeypatch.setattr(unknown, name, 2)
    monkeypatch.setattr(search, "SAMPLED_EPOCHS", 1)
    monkeypatch.setattr(search, "_BRIEF", {"warm_rounds": 1, "warm_updates": 1})
    monkeypatch.setattr(training, "STEPS", 100)
    monkeypatch.setattr(training, "FAST_PPO", BRIEF["fast-ppo"])
    monkeypatch.setattr(time_to_land, "RSL_RL_STEPS", 100)
    for name, value in {"_ROWS": 1, "_ROUNDS": 1, "_SMALL": 4}.items():
        monkeypatch.setattr(camera, name, value)
    assert run(f"bench {CUBE}") == 0
    shown = capsys.readouterr().out
    assert (shown.count(" x ESA's"), shown.count(" x Pendulum-v1")) == (5, 1)
    assert (shown.count(" x CVXPY"), shown.count(" x the published speed")) == (2, 1)
    assert " x PPO's" in shown and "fast-ppo: seeds that reach 99 %" in shown
    assert " x Landing-v0" in shown and "rays/s" in shown
    assert [shown.count(f" x {name}") for name in ("that peak", "its wall time", "trimesh's")] == [1, 4, 1]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fly", "unknown command 'fly'"),
        ("train pop", "unknown learner 'pop'"),
        ("train mssg", "needs no training"),
        ("train ppo --out cube.obj", "already exists"),
        ("compare msg", "did you mean 'mssg'"),
        ("compare mssg mssg", "given twice"),
        ("compare mssg --task Lnding", "did you mean 'Landing-v1'"),
        ("compare mssg --step 1e-6", "the limit is 1,000,000 steps"),
        ("compare mssg --step 10km", "step must be a time"),
        ("compare mssg --body ceres", "unknown body"),
        ("compare mssg --episodes 0", "episodes must be"),
        ("compare mssg --start 0 0 0", "inside the body"),
        ("compare mssg --body cube.obj", "must be given"),
        (f"compare mssg {CUBE.replace('cube', 'absent')}", "no shape file absent.obj"),
        (f"compare mssg {CUBE.replace('cube', 'empty')}", "is empty"),
        (f"compare mssg {CUBE.replace('cube', 'open')}", "is open"),
        ("compare mssg --out cube.obj/report", "Not a directory"),
        ("compare mssg --device cuda:99", "cuda:99"),
        ("inspect cube.obj", "spans 2 x 2 x 2"),
        ("inspect eros-like --model harmonics:x", "degree must be"),
        ("compare mssg --scenario eros-farside", "did you mean 'eros-far-side'"),
        ("compare mssg --body ellipsoid:1,2", "three semi-axes"),
        ("compare mssg --scenario absent.toml", "no scenario file"),
        ("compare mssg --scenario cube.obj", "not valid TOML"),
        ("compare mssg --reward-weights", "takes NAME=WEIGHT"),
        ("compare mssg --reward-weights throttle", "not 'throttle'"),
        ("compare mssg --reward-weights throttle=x", "not 'throttle=x'"),
        ("compare mssg --reward-weights throtle=1", "did you mean 'throttle'"),
        ("compare mssg --import", "--import takes FILE"),
        ("list --import absent.py", "no Python file absent.py"),
        ("compare model.zip", "model.zip runs any code in it; if you trust it, give --allow-code"),
        ("render model.zip", "--allow-code"),
        ("compare model.zip --allow-code", "no Stable-Baselines3 file model.zip"),
        ("compare mssg --start-hieght 3km", "takes no --start-hieght; did you mean --start-height?"),
        ("compare mssg --no-progres", "did you mean --no-progress?"),
        ("compare mssg --hold=3", "Landing-v0 takes no --hold, which is an option of the tasks Hover-v0, Hover-v1"),
        ("compare mssg --max-tilt=3", "max_tilt needs a rigid lander"),
        ("compare mssg --episodes 1e3", "--episodes takes a whole number, not '1e3'"),
        ("compare mssg --max-miss far", "--max-miss takes a number, not 'far'"),
        ("compare mssg --site 1 2 --seed 3", "--site takes X X X, and has too few values"),
        ("compare mssg --site 1km 2 3", "a unit on each of its numbers or on none"),
        ("compare mssg --optimum=false", "give --optimum or --no-optimum"),
        ("compare mssg -x", "takes no"),
        ("export run --inputs stat", "--inputs takes state or observation, not 'stat'"),
        ("render", "render needs AGENT"),
        ("render mssg zem-zev", "no place for 'zem-zev'"),
        ("train --task hover", "train needs a LEARNER"),
        ("train --out ppo sac", "as its first argument"),
        ("inspect top --body eros", "takes its body with no flag"),
        ("demo --import absent.py", "which is an option of the commands"),
        ("train ppo --memory", "which is a setting of the learner fast-ppo"),
        ("compare mssg --episode 3", "an option of the commands render, trajectory; did you mean --episodes?"),
        ("score mssg --delay 3", "which is an option of every task"),
        ("compare mssg --vehicle mine", "in Python that option is vehicle="),
        ("compare --agents mssg", "takes its agents with no flag"),
        ("render mssg --episode -1", "episode must"),
        ("render mssg --out flight.mp4", "must end in .gif"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing_behind(command, message, capsys):
    assert run(command) == 2
    last = capsys.readouterr().err.splitlines()[-1]
    assert last.startswith("error: ") and message in last
    assert len(list(Path().iterdir())) == 3


@pytest.mark.parametrize(("option", "message"), [("--steps 0", "steps must be"), ("--stpes 5", "--stpes")])
def test_a_bad_setting_is_named(option, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        sys.exit(run(f"train ppo {option}"))
    assert message in capsys.readouterr().err


def test_flags_replace_a_scenarios_values_even_with_their_defaults():
    Path("s.toml").write_text(
        'version = 1\n[body]\nfile = "cube.obj"\nunit = "km"\ndensity = 2000\nspin_period = 3e4\n'
        '[simulation]\ngravity = "exact"\nsubsteps = 2\n[disturbances]\nsolar_tide = true\ntumbling = true\n'
    )
    assert run("compare zem-zev --scenario s.toml --episodes 2 --gravity=fast --no-tumbling --out r") == 0
    task = json.loads(Path("r/summary.json").read_text())["task"]
    assert [task[key] for key in ("gravity", "substeps", "solar_tide", "tumbling")] == ["fast", 2, True, False]


def test_inspect_gives_the_facts_and_a_picture(capsys):
    Path("inward.obj").write_text(obj_text(CUBE_VERTICES, CUBE_FACES[:, ::-1]))
    assert run("inspect inward.obj --unit km") == 0
    shown = capsys.readouterr().out
    assert "8e+09 m^3" in shown and "turned 12 faces outwards" in shown and "needs a density" in shown
    assert run("inspect cube.obj --diameter 1000 --gm 70 --spin-period 36000") == 0
    assert run("inspect cube.obj --unit km --density 2000 --spin-period inf --model point-mass --height 500") == 0
    shown = capsys.readouterr().out
    assert "70 m^3/s^2" in shown and "10 h" in shown and "Error" in shown
    for name in ("slope.png", "gravity-error.png"):
        with Image.open(name) as picture:
            assert len(picture.getcolors(10**6)) > 100


def help_of(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        run(command)
    return capsys.readouterr().out


@pytest.mark.parametrize("command", ["train", "train dps", "compare", "render --task hover", "inspect"])
def test_help_fits_on_two_screens(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    lines = help_of(f"{command} --help", capsys).splitlines()
    assert "Body" in lines
    assert len(lines) < 72


def test_help_all_has_every_option_under_its_title(capsys):
    brief = help_of("train sac --task hover --help", capsys)
    full = help_of("train sac --task hover --help-all", capsys)
    sections = {block.partition("\n")[0]: block for block in full.split("\n\n")}
    expected = {
        "Body": "--gm X",
        "Tolerances": "--max-miss X",
        "Site and start": "--site X X X",
        "Sensors": "--beams N",
    }
    expected |= {"Simulation": "--substeps N", "Observation, action and reward": "--reward-weights NAME=WEIGHT"}
    expected |= {"Domain randomisation": "--spin-tilt X", "Disturbances": "--[no-]solar-pressure"}
    expected |= {"Hovering": "--hold N", "Vehicle": "--max-thrust X", "Settings of sac": "--buffer-size N"}
    for title, flag in expected.items():
        assert flag in sections[title]
    for kind in (TASKS["Hover-v0"], LEARNERS["sac"]):
        for option in filter(flag_type, declared_options(kind).values()):
            assert as_flag(option.name)[2:] in full
    assert "--beams" not in brief and "--hold N" in brief and "--help-all shows" in brief


def test_the_short_help_hides_what_has_no_effect_on_the_task(capsys):
    plain, rigid = (help_of(f"compare --task {task} --help", capsys) for task in ("landing", "rigid-landing"))
    assert "--lander TEXT" in plain and "--contact TEXT" in plain
    for flag in ("--autopilot", "--fault", "--max-tilt"):
        assert flag in rigid and flag not in plain
    titles = [block.partition("\n")[0] for block in plain.split("\n\n")]
    assert titles[1:5] == ["Options", "Body", "Site and start", "Tolerances"]


def test_reward_weights_reach_the_task_and_leave_the_agents_alone():
    weights = "--reward-weights throttle=0.3 success=-2 mssg:gain=3"
    assert run(f"compare {weights} --reward-weights=tracking=0 --episodes 1 --time-limit 20 --out r") == 0
    summary = json.loads(Path("r/summary.json").read_text())
    assert summary["task"]["reward_weights"] == {"throttle": 0.3, "success": -2, "tracking": 0}
    assert list(summary["agents"]) == ["mssg:gain=3"]
