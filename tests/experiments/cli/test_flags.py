"""Flags follow from the declarations of options, whether those are built in or a user's."""

import csv
import enum
import json
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pytest
from command_line import asked_by

from asteroid_landing.agents import register_learner
from asteroid_landing.agents.learning import Learner, setting
from asteroid_landing.envs.registry import TASKS, make_task
from asteroid_landing.experiments.cli import main
from asteroid_landing.experiments.cli.commands import Compare
from asteroid_landing.experiments.cli.flags import parse
from asteroid_landing.experiments.evaluation.replay import replay_command

pytestmark = pytest.mark.usefixtures("own_registries")

PRESET = '''
from dataclasses import dataclass, replace

from asteroid_landing.envs import register_task
from asteroid_landing.envs.core.task import ComponentConfig
from asteroid_landing.envs.tasks import LANDING
from asteroid_landing.physics.common.options import option


@dataclass(frozen=True, kw_only=True)
class Beacon(ComponentConfig):
    name = "beacon"
    title = "Radio beacon"

    reach: float = option(500.0, "length")
    """How far the beacon is heard, m."""


register_task(replace(LANDING, name="Beacon-v0", features=(*LANDING.features, Beacon())))
'''


class Band(enum.Enum):
    X = 8
    KA = 32


@dataclass(frozen=True)
class Radio:
    band: Band = Band.X
    mode: Literal["burst", 2] = "burst"
    gain: float | tuple[float, float] = 1.0
    is_on: bool | None = None
    no_echo: bool = False
    log: Path | None = None
    pairs: tuple[tuple[int, str], ...] = ()
    seed: int = 0


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--band KA --mode 2", {"band": Band.KA, "mode": 2}),
        ("--gain 2", {"gain": 2}),
        ("--gain 2 -1e-3", {"gain": (2, -0.001)}),
        ("--is-on False --log None", {"is_on": False, "log": None}),
        ("--no-echo --log=a=b", {"no_echo": True, "log": Path("a=b")}),
        ("--no-no-echo", {"no_echo": False}),
        ("--pairs 1 a 2 b", {"pairs": ((1, "a"), (2, "b"))}),
    ],
)
def test_a_flag_takes_the_words_that_its_type_needs(flags, expected):
    assert parse(Compare, [*flags.split(), "mssg"], radio=Radio) == [{"agents": ["mssg"]}, expected]


def test_a_flag_of_both_the_command_and_the_task_is_refused():
    with pytest.raises(ValueError, match="--seed is an option of both Compare and Radio"):
        parse(Compare, ["mssg", "--seed", "1"], radio=Radio)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("train --hidden 8 8 ppo", {"learner": "ppo", "hidden": [8, 8]}),
        ("train mbrl --prior-mass 50%", {"prior_mass": 0.5}),
        ("score --cases easy hard -- mssg", {"cases": ["easy", "hard"], "agents": ["mssg"]}),
        (
            "compare mssg --seed 1 zem-zev --seed 2 --model None",
            {"agents": ["mssg", "zem-zev"], "seed": 2, "model": None},
        ),
        ("bench --body top --density 2 g/cm3", {"suite": "all", "body": "top", "density": 2000}),
        ("inspect top --height 1km", {"body": "top", "height": 1000}),
    ],
)
def test_values_and_arguments_are_told_apart(line, expected):
    assert expected.items() <= asked_by(line).items()


@pytest.mark.parametrize("command", ["train ppo", "compare mssg", "render mssg", "trajectory mssg", "dataset mssg"])
def test_every_powered_task_takes_a_lander(command):
    powered = [name for name in TASKS if make_task(name).provides("thrust")]
    assert len(powered) >= 11
    for task in powered:
        assert asked_by(f"{command} --task {task} --lander cold-gas")["lander"] == "cold-gas"


def test_a_trajectory_takes_the_kind_of_lander_and_one_of_the_team():
    line = "trajectory zem-zev --task formation --landers 2 --time-limit 20 --lander cold-gas"
    assert main(f"{line} --out both.csv".split()) == main(f"{line} --lander 1 --out one.csv".split()) == 0
    both, one = (list(csv.DictReader(Path(name).read_text().splitlines())) for name in ("both.csv", "one.csv"))
    assert one and one == [row for row in both if row["lander"] == "1"]


def test_the_vehicles_flags_reach_the_flight_and_its_replay():
    flags = "--wet-mass 0.2t --dry-mass 150kg --isp 3 min --min-thrust 0 --max-thrust 2mN --time-limit 20"
    assert main(f"compare zem-zev {flags} --episodes 1 --out r".split()) == 0
    replay = json.loads(Path("r/summary.json").read_text())["agents"]["zem-zev"]["worst_episode"]["replay"]
    expected = {"wet_mass": 200, "dry_mass": 150, "isp": 180, "min_thrust": 0, "max_thrust": 0.002}
    assert expected.items() <= asked_by(replay.removeprefix("asteroid-landing ")).items()
    (episode,) = csv.DictReader(Path("r/episodes.csv").read_text().splitlines())
    assert float(episode["fuel_kg"]) == pytest.approx(0.002 * 20 / (180 * 9.80665), rel=1e-2)  # at full thrust


def test_a_replay_command_keeps_the_scenario():
    assert "--scenario near.toml" in replay_command("mssg", "Landing-v0", 0, 1, {"scenario": "near.toml"})


def test_an_imported_component_has_flags_units_help_and_a_replay(capsys):
    Path("beacon.py").write_text(PRESET)
    task = "--task beacon --import beacon.py"
    assert asked_by(f"compare mssg --reach 2km {task}")["reach"] == 2000
    for page, title in (("--help", ""), ("--help-all", "Radio beacon ")):
        with pytest.raises(SystemExit, match="0"):
            main(f"compare {task} {page}".split())
        assert f"{title}--reach X How far the beacon is heard, m. [500.0]" in " ".join(capsys.readouterr().out.split())
    assert "2km" in shlex.split(replay_command("mssg", "Beacon-v0", 0, 1, {"reach": "2km"}))


def test_a_learners_setting_keeps_its_flag_if_the_task_has_it_too(capsys):
    @register_learner
    class Gentle(Learner):
        name = "gentle"
        steps: int = 1
        max_thrust: float = setting(1.0, quantity="fraction")

        def train(self, job):
            pass

    assert asked_by("train gentle --max-thrust 50%")["max_thrust"] == 0.5
    assert "--max-thrust is an option of both Gentle and Landing, and goes to the first" in capsys.readouterr().err
