"""A damaged file, a full disk and a cache that cannot be written each give a message, and harm nothing."""

import contextlib
import shutil
from pathlib import Path
from unittest import mock

import pytest

from asteroid_landing.agents import load_agent
from asteroid_landing.experiments.cli import main
from helpers import ROOT

pytestmark = pytest.mark.usefixtures("brief_validation")
FLY = ["--scenario", "scenario.toml", "--episodes", "1", "--no-progress"]


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests" / "stored" / "1", tmp_path / "copy"))


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).glob("[!.]*.*")}


@contextlib.contextmanager
def full_at(size):
    """To a writer, a limit on the size of files is as good as a full disk."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        with mock.patch("sys.dont_write_bytecode", True):  # Python would keep a truncated .pyc
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_truncated_policy_is_named_and_its_run_can_restore_it(capsys):
    policy = Path("ppo-run/policy.npz")
    policy.write_bytes(policy.read_bytes()[:700])
    before = contents("ppo-run")
    assert main(["compare", "ppo-run", *FLY]) == 2
    assert "policy.npz is damaged or truncated" in capsys.readouterr().err
    assert contents("ppo-run") == before and not Path("reports").exists()
    assert main(["train", "--resume", "ppo-run"]) == 0 and load_agent("ppo-run").hidden == (4,)


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_full_disk_stops_training_and_the_run_goes_on_later(capsys):
    more = ["train", "--resume", "ppo-run", "--no-progress", "--steps"]
    assert main([*more, "768"]) == 0
    policy = Path("ppo-run/policy.npz").read_bytes()
    with full_at(5000):
        assert main([*more, "1024"]) == 2
    assert capsys.readouterr().err.splitlines()[-1].startswith("error: cannot write ppo-run")
    assert Path("ppo-run/policy.npz").read_bytes() == policy and not list(Path("ppo-run").glob("*.part"))
    assert main([*more, "1024"]) == 0


def test_a_full_disk_keeps_a_comparisons_results_and_leaves_no_half_report(capsys):
    assert main(["compare", "zem-zev", *FLY]) == 0
    with full_at(100_000):
        assert main(["compare", "zem-zev", *FLY, "--out", "full"]) == 2
    assert "cannot write full/report.html" in capsys.readouterr().err
    assert sorted(path.name for path in Path("full").iterdir()) == ["episodes.csv", "summary.json"]


@pytest.mark.parametrize(
    ("command", "size"),
    [
        ("dataset zem-zev --episodes 20 --name deep/er/mine-v0 --out new", 200_000),
        ("dataset zem-zev --episodes 1 --out new", 100),
        ("compare zem-zev --episodes 1 --trajectories --out new/report", 1000),
        ("train linear --out new/run", 1000),
        ("trajectory zem-zev --out new/flight.csv", 1000),
    ],
)
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_full_disk_before_any_result_leaves_nothing(command, size, capsys):
    if command.startswith("dataset"):
        pytest.importorskip("minari")
    assert main(["compare", "zem-zev", *FLY]) == 0  # which fills the caches
    before = set(Path().rglob("*"))
    with full_at(size):
        assert main([*command.split(), "--scenario", "scenario.toml", "--no-progress"]) == 2
    last = capsys.readouterr().err.splitlines()[-1]
    assert last.startswith("error: cannot write ") and last.endswith("File too large")
    assert set(Path().rglob("*")) == before


def test_a_cache_that_cannot_be_written_is_a_warning(capsys, monkeypatch):
    monkeypatch.setenv("ASTEROID_LANDING_CACHE", "cube.obj/cache")  # not even root can make that
    assert main(["compare", "zem-zev", *FLY, "--gravity", "fast"]) == 0
    assert "set ASTEROID_LANDING_CACHE to a writable folder" in capsys.readouterr().err
