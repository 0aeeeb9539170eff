import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

import asteroid_landing
from helpers import long_except, run_python

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
EXTRAS = PROJECT["project"]["optional-dependencies"]


def test_the_wheel_lists_every_package():
    root = Path(__file__).parents[1]
    setup = PROJECT["tool"]["setuptools"]
    names = {Path(folder): name for name, folder in setup["package-dir"].items()}
    folders = {path.parent.relative_to(root) for top in names for path in (root / top).rglob("__init__.py")}
    found = [names.get(folder, ".".join(("asteroid_landing", *folder.parts))) for folder in folders]
    assert sorted(setup["packages"]) == sorted(found)


def test_the_package_states_its_version():
    assert asteroid_landing.__version__ == PROJECT["project"]["version"]


def test_pillow_is_new_enough():
    (pillow,) = [Requirement(line) for line in PROJECT["project"]["dependencies"] if line.startswith("pillow")]
    assert "10.4.0" in pillow.specifier and "10.3.0" not in pillow.specifier


def test_everything_that_is_pinned_installs_on_the_first_python_that_we_name():
    first = PROJECT["project"]["requires-python"].removeprefix(">=")
    lines = (Path(__file__).parents[1] / "constraints.txt").read_text().splitlines()
    pins = [Requirement(pin) for line in lines if (pin := line.partition("#")[0].strip())]
    installed = [
        each for pin in pins for each in metadata.distributions(name=pin.name) if each.version in pin.specifier
    ]
    assert installed
    assert [
        each.name for each in installed if first not in SpecifierSet(each.metadata.get("Requires-Python", ""))
    ] == []


@pytest.mark.parametrize("extra", long_except(EXTRAS, *EXTRAS.keys() - {"mujoco", "tianshou"}))
def test_each_extra_and_all_that_it_needs_is_installed_beside_the_others(extra):
    """`make test-long` installs them all together, so no subset of them can conflict."""
    pending, seen = [Requirement(line) for line in PROJECT["project"]["dependencies"] + EXTRAS[extra]], set()
    while pending:
        requirement = pending.pop()
        assert requirement.specifier.contains(metadata.version(requirement.name), prereleases=True), requirement
        if requirement.name not in seen:
            seen.add(requirement.name)
            needs = map(Requirement, metadata.requires(requirement.name) or [])
            pending += [need for need in needs if need.marker is None or need.marker.evaluate({"extra": ""})]


def test_the_product_needs_no_extra(tmp_path):
    code = """
import sys
sys.modules.update(dict.fromkeys(["cvxpy", "polyhedral_gravity", "spiceypy", "DracoPy", "pytest"]))
from asteroid_landing.experiments.cli import main
sys.exit(main("compare convex --episodes 1".split()))"""
    assert "100.0 %" in run_python(code, cwd=tmp_path)
