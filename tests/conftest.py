import os
import shutil
import tempfile
from unittest import mock

import gymnasium
import pytest
import warp as wp
from filelock import FileLock

from asteroid_landing.agents.registry import LEARNERS, READY, SCRIPTED
from asteroid_landing.envs.mdp import bodies
from asteroid_landing.envs.registry import TASKS
from asteroid_landing.gpu.runtime import compiling
from asteroid_landing.gpu.runtime.device import resolve_device
from asteroid_landing.physics import load_body
from helpers import shape_file


def compile_each_module_once():
    """Make a worker wait for a Warp module that another is compiling, and then take it from the cache."""
    compile_module = wp.Module._compile

    def in_turn(module, device, folder, *arguments, **options):
        with FileLock(f"{folder}.lock"):
            return compile_module(module, device, folder, *arguments, **options)

    wp.Module._compile = in_turn


def pytest_configure(config):
    if hasattr(config, "workerinput"):
        compile_each_module_once()
    os.environ["ASTEROID_LANDING_OFFLINE"] = "1"
    compiling._log.disabled = True  # what a test prints must not depend on what Warp's cache holds
    if not hasattr(config, "workerinput"):  # parallel workers inherit this one cache, which starts empty
        cache = os.environ["ASTEROID_LANDING_CACHE"] = tempfile.mkdtemp(prefix="asteroid-landing-tests-")
        config.add_cleanup(lambda: shutil.rmtree(cache, ignore_errors=True))


def pytest_generate_tests(metafunc):
    if "device" in metafunc.fixturenames:
        resolve_device("cpu")
        metafunc.parametrize("device", [str(device) for device in wp.get_devices()])


@pytest.fixture
def eros():
    shape_file("eros007790.tab")
    return load_body("eros")


@pytest.fixture(params=["eros-like", "eros"])
def body_name(request):
    """The built-in body, and the real one where its file is at hand."""
    if request.param == "eros":
        shape_file("eros007790.tab")
    return request.param


@pytest.fixture
def own_registries():
    """Forget afterwards whatever the test registers."""
    with mock.patch.dict(TASKS), mock.patch.dict(gymnasium.registry), mock.patch.dict(LEARNERS):  # noqa: SIM117
        with mock.patch.dict(READY), mock.patch.dict(SCRIPTED):
            yield


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ASTEROID_LANDING_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def small_pool(monkeypatch):
    """The real pool's generator, with fewer and coarser shapes: its fields take half a minute to build."""
    monkeypatch.setattr(bodies, "_SEEDS", {"training": (10,), "test": (20,)})
    monkeypatch.setattr(bodies, "_KINDS", ("top", "contact-binary"))
    monkeypatch.setattr(bodies, "_FACES", 500)
    monkeypatch.setattr(bodies, "_SITES_PER_BODY", 3)


@pytest.fixture
def brief_validation(monkeypatch):
    monkeypatch.setattr("asteroid_landing.experiments.runs.monitor._VALIDATION_FLIGHTS", 1)
    monkeypatch.setattr("asteroid_landing.experiments.runs.monitor._PICTURES", 0)
    monkeypatch.setattr("asteroid_landing.agents.learning.detector.train._VALIDATIONS", 2)
