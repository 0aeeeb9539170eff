import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from helpers import run_python

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
EXTRAS = PROJECT["project"]["optional-dependencies"]


def test_the_wheel_lists_every_package():
    root = Path(__file__).parents[1]
    setup = PROJECT["tool"]["setuptools"]
    found = [
        path.parent.relative_to(root)
        for top in setup["package-dir"].values()
        for path in (root / top).rglob("__init__.py")
    ]
    assert sorted(setup["packages"]) == sorted(".".join(("asteroid_landing", *path.parts)) for path in found)


@pytest.mark.parametrize("extra", EXTRAS)
def test_each_extra_and_all_that_it_needs_is_installed_beside_the_others(extra):
    """`make test` installs them all together, so no subset of them can conflict."""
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
sys.modules.update(dict.fromkeys(["cvxpy", "polyhedral_gravity", "spiceypy", "trimesh", "pytest"]))
from asteroid_landing.experiments.cli import main
sys.exit(main("compare convex --episodes 1".split()))"""
    assert "100.0 %" in run_python(code, cwd=tmp_path)
