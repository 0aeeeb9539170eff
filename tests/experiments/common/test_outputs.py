from pathlib import Path

import numpy as np
import pytest

from asteroid_landing.experiments import compare
from asteroid_landing.experiments.cli import main
from asteroid_landing.experiments.common.outputs import new_output, output_folder


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def names(folder="."):
    return sorted(path.as_posix() for path in Path(folder).rglob("*"))


@pytest.mark.parametrize("exists", [False, True])
def test_a_second_comparison_is_refused_while_the_first_flies(exists, capsys):
    if exists:
        Path("out").mkdir()
    statuses = []

    def first(observations):
        statuses.append(main(["compare", "mssg", "--trajectories", "--optimum", "--out", "out"]))
        return np.zeros((len(observations), 3))

    compare(first, episodes=1, time_limit=20, trajectories=True, out="out", progress=False)
    assert set(statuses) == {2} and "out is being written by another process" in capsys.readouterr().err
    files = ["episodes.csv", "report.html", "summary.json", "trajectories.parquet"]
    assert names() == ["out", *(f"out/{name}" for name in files)]


@pytest.mark.parametrize(
    ("command", "held"),
    [
        ("demo --out it", "it"),
        ("train linear --out it", "it"),
        ("score mssg --out it", "it"),
        ("sweep it.toml", "sweeps/it"),
        ("dataset mssg --name it-v0 --out .", "it-v0"),
        ("render mssg --out it.gif", "it.gif"),
        ("trajectory mssg --out it.csv", "it.csv"),
        ("export run --out it.onnx", "it.onnx"),
    ],
)
def test_every_command_takes_the_lock_at_its_start(command, held, capsys):
    if command.startswith("dataset"):
        pytest.importorskip("minari")
    Path("it.toml").write_text('version = 1\nagents = "mssg"')
    with new_output(held):
        assert main(command.split()) == 2
    assert f"{held} is being written by another process" in capsys.readouterr().err and names() == ["it.toml"]


def test_commands_that_start_together_get_default_names_of_their_own():
    with output_folder(None, "runs/ppo") as first, output_folder(None, "runs/ppo") as second:
        assert (first, second) == (Path("runs/ppo"), Path("runs/ppo-2"))
    assert not names()


def test_what_a_kill_left_is_removed_and_a_users_file_is_not():
    for name in ("out/.lock", "out/.summary.json.0123abcd.part", ".out.lock", ".out.0123abcd.part/config.json"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).touch()
    with output_folder("out", ""):
        pass
    assert names() == ["out"]
    Path("out/.notes.part").touch()
    with pytest.raises(FileExistsError), output_folder("out", ""):
        pass
    assert names() == ["out", "out/.notes.part"]
