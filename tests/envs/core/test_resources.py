"""The choice of a device, with stand-ins for GPUs; the limits on environments; and compiling."""

import contextlib
import multiprocessing
import os
import pickle
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
import torch
import warp as wp
from compile_for_cuda import kernels_by_module

from asteroid_landing.agents.learning import PPOSettings
from asteroid_landing.agents.learning.common.learner import Learner
from asteroid_landing.envs import make_sb3_env
from asteroid_landing.envs.core import resources
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import resume, train
from asteroid_landing.experiments.cli import main
from asteroid_landing.experiments.common import workers
from asteroid_landing.experiments.runs.run_folder import RunFolder
from asteroid_landing.gpu.runtime import compiling, memory
from asteroid_landing.gpu.runtime import device as devices
from asteroid_landing.gpu.runtime.device import resolve_device
from asteroid_landing.gpu.runtime.launch import run_once
from asteroid_landing.physics import PointMassGravity
from helpers import ID, actions, assert_same


@dataclass
class Gpu:
    alias: str
    arch: int
    name: str = "Stand-in"
    free_memory: int = 10**9
    is_cuda = True
    is_cpu = False


@pytest.fixture
def install_gpus(monkeypatch):
    """A function that makes this machine seem to have GPUs of these compute capabilities. Nothing can run on them."""
    cpu, get_device = resolve_device("cpu"), wp.get_device

    def install(*architectures):
        gpus = {f"cuda:{number}": Gpu(f"cuda:{number}", arch) for number, arch in enumerate(architectures)}
        monkeypatch.setattr(devices, "_devices", lambda: (cpu, gpus))
        by_name = gpus | {"cuda": gpus.get("cuda:0")}
        monkeypatch.setattr(wp, "get_device", lambda name=None: by_name.get(str(name)) or get_device(name))

    return install


@pytest.fixture
def task():
    """Resolved already, since a body's own field would take a stand-in for a GPU."""
    resolved = gym.make(ID).unwrapped._batch.resolved
    with mock.patch.object(type(resolved.task), "resolve", lambda _: resolved):
        yield resolved


@pytest.mark.parametrize(
    ("architectures", "chosen"), [((), "cpu"), ((61,), "cpu"), ((70, 75), "cuda:1"), ((86, 90), "cuda:0")]
)
def test_auto_passes_over_a_gpu_that_is_too_old(install_gpus, architectures, chosen):
    install_gpus(*architectures)
    assert resolve_device("auto").alias == chosen


def test_a_gpu_that_is_too_old_is_refused_by_name(install_gpus):
    install_gpus(61)
    with pytest.raises(ValueError, match=r"Stand-in \(sm_61\), and Warp needs sm_75"):
        resolve_device("cuda")


@pytest.mark.usefixtures("task")
def test_auto_takes_the_cpu_for_few_environments(install_gpus):
    install_gpus(86)
    made = [gym.make(ID).unwrapped, gym.make_vec(ID, 255), make_sb3_env(num_envs=8)]
    assert all(env.simulator.device.is_cpu for env in made)
    assert resolve_device("auto", 256).is_cuda and resolve_device("cuda", 1).is_cuda


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_worker_takes_the_cpu_and_refuses_cuda(install_gpus):
    install_gpus(86)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(alias_of, ["auto"]).get(60) == "cpu"
        with pytest.raises(ValueError, match="CUDA does not work in a forked process"):
            pool.apply_async(alias_of, ["cuda"]).get(60)


def alias_of(name):
    return resolve_device(name, 4096).alias


def test_other_workers_take_the_cpu_unless_told_otherwise(install_gpus, monkeypatch):
    install_gpus(86)
    assert workers._perform(cloudpickle.dumps(lambda: alias_of("auto")), workers._version()) == "cpu"
    assert alias_of("auto") == "cuda:0"
    monkeypatch.setattr(multiprocessing, "parent_process", object)  # as after spawn
    assert (alias_of("auto"), alias_of("cuda")) == ("cpu", "cuda:0")


@pytest.mark.usefixtures("task")
def test_the_torch_backend_needs_cuda_in_torch_too(install_gpus, monkeypatch):
    install_gpus(86)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert gym.make_vec(ID, 512, backend="torch").reset(seed=7)[0].device.type == "cpu"
    with pytest.raises(ValueError, match="needs torch with CUDA"):
        gym.make_vec(ID, 512, backend="torch", device="cuda")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    assert [resources.choose_device("auto", rows, tensors=True).alias for rows in (1, 2)] == ["cpu", "cuda:0"]


@pytest.mark.parametrize("backend", ["numpy", "torch"])
def test_a_pickle_from_a_gpu_continues_on_the_cpu(install_gpus, backend, caplog):
    envs = gym.make_vec(ID, 3, backend=backend, device="cpu", time_limit=30)
    envs.reset(seed=7)
    for action in actions(3, 3):
        envs.step(action)
    with mock.patch.object(envs.simulator, "device", Gpu("cuda:0", 86)):
        saved = pickle.dumps(envs)
    assert b"cuda:0" in saved and b"_rebuild_tensor" not in saved  # torch would pin its tensors to the GPU
    install_gpus()
    loaded = pickle.loads(saved)
    assert "saved on cuda:0" in caplog.text
    for action in actions(3, 3):
        assert_same(loaded.step(action), envs.step(action))


def test_a_gravity_field_takes_the_cpu_for_few_points(install_gpus):
    install_gpus(86)
    field = PointMassGravity(8.0)
    np.testing.assert_allclose(field.acceleration(np.tile([2.0, 0, 0], (255, 1))), np.tile([-2, 0, 0], (255, 1)))


def test_a_gravity_field_from_a_gpu_continues_on_the_cpu(install_gpus):
    install_gpus(86)
    saved = pickle.dumps(PointMassGravity(8.0, device="cuda:0"))
    assert pickle.loads(saved).device == "cuda:0"
    install_gpus()
    np.testing.assert_allclose(pickle.loads(saved).acceleration([2.0, 0, 0]), [-2, 0, 0])


@pytest.mark.usefixtures("task", "brief_validation")
def test_training_and_resuming_take_the_cpu_for_few_environments(install_gpus, tmp_path):
    install_gpus(86)
    settings = PPOSettings(steps=64, num_envs=2)
    run = train(settings, out=tmp_path / "run", progress=False)
    resume(run, steps=256, progress=False)
    assert RunFolder(run).load()[0].done >= 256


def test_a_pickle_moves_to_the_cpu_where_only_torch_lacks_cuda(monkeypatch):
    envs = gym.make_vec(ID, 3, backend="torch", device="cpu")
    envs.reset(seed=7)
    envs.simulator.set_body(density=3000)
    monkeypatch.setattr("asteroid_landing.envs.core.batch.torch_can_use", lambda device: False)
    loaded = pickle.loads(pickle.dumps(envs))
    assert_same(loaded.step(np.ones((3, 3))), envs.step(np.ones((3, 3))))


@pytest.mark.parametrize("method", ["navigation", "briefings", "render"])
def test_reading_waits_for_torchs_stream(method, monkeypatch):
    envs = gym.make_vec(
        ID, 1, backend="torch", device="cpu", render_mode="rgb_array", informed=True, mass_factor=(1, 2)
    )
    envs.reset(seed=7)
    streams, reads = ["Warp's"], []

    @contextlib.contextmanager
    def scoped_stream(stream, **options):
        streams.append(stream)
        yield
        streams.pop()

    table = type(envs.simulator.state)
    read = table.read
    monkeypatch.setattr(table, "read", lambda *arguments: (reads.append(streams[-1]), read(*arguments))[1])
    monkeypatch.setattr(envs.simulator, "device", Gpu("cuda:0", 86))
    monkeypatch.setattr(wp, "device_to_torch", lambda device: device.alias)
    monkeypatch.setattr(wp, "stream_from_torch", lambda device: f"torch's on {device}")
    monkeypatch.setattr(wp, "ScopedStream", scoped_stream)
    monkeypatch.setattr("asteroid_landing.envs.rendering.render.Painter.paint", lambda *args, **kwargs: None)
    getattr(envs, method)()
    assert set(reads) == {"torch's on cuda:0"}


@pytest.mark.parametrize("make", [lambda rows: gym.make_vec(ID, rows), lambda rows: make_sb3_env(num_envs=rows)])
def test_too_many_environments_are_refused_before_anything_is_allocated(make, monkeypatch):
    with pytest.raises(ValueError, match="from 1 to 16,777,216"):
        make(2**24 + 1)
    monkeypatch.setattr(memory, "free_host_memory", lambda: 8e9)
    monkeypatch.setattr(wp, "zeros", None)
    with pytest.raises(ValueError, match=r"16,777,216 environments of Landing-v0 need about .* has 8.00 GB free"):
        make(2**24)


@pytest.mark.parametrize(
    ("flags", "culprit"),
    [
        ("sac --buffer-size 100000000", "the 100,000,000 steps of buffer_size"),
        ("sac --critic 20000 20000", "critic (20000, 20000)"),
        ("double-dqn --batch-size 100000000", "the 100,000,000 samples of batch_size"),
        ("ppo --rollout 1000000", "the 256,000,000 steps of rollout times num_envs"),
        ("imitation --hidden 65536 65536", "hidden (65536, 65536)"),
    ],
)
@pytest.mark.usefixtures("task")
def test_a_learner_that_would_not_fit_is_refused_before_it_starts(flags, culprit, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(memory, "free_host_memory", lambda: 8e9)
    monkeypatch.setattr(Learner, "train", lambda *_: pytest.fail("it began to train"))
    assert main(["train", *flags.split(), "--out", str(tmp_path / "run")]) == 2
    shown = capsys.readouterr().err
    assert culprit in shown and "8.00 GB free" in shown and not (tmp_path / "run").exists()


def test_the_memory_of_a_gpu_counts_too(task, monkeypatch):
    with pytest.raises(ValueError, match=r"cuda:0 has 1.00 GB free"):
        resources.require_room(task, 2_000_000, Gpu("cuda:0", 86))
    monkeypatch.setattr(memory, "free_host_memory", lambda: 1e9)
    resources.require_room(task, 100_000, resolve_device("cpu"))


def test_rays_and_pictures_count_towards_the_limits(monkeypatch):
    monkeypatch.setattr(memory, "free_host_memory", lambda: 1e9)
    with pytest.raises(ValueError, match="GB free"):
        gym.make_vec(ID, 100_000, lidar=32, device="cpu")
    with pytest.raises(ValueError, match="GB free"):
        gym.make_vec("AsteroidLanding/HazardLanding-v0", 200, pixels=1024, view="range", device="cpu")
    with pytest.raises(ValueError, match="1,035 numbers in an observation"):
        gym.make_vec(ID, 2**22, lidar=32, device="cpu")


def test_a_containers_limit_counts_as_the_memory_there_is(tmp_path, monkeypatch):
    (tmp_path / "meminfo").write_text("MemTotal:  9000 kB\nMemAvailable:    5000 kB\n")
    monkeypatch.setattr(memory, "_MEMINFO", tmp_path / "meminfo")
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", [tmp_path / "absent", tmp_path / "memory.max"])
    for limit, free in (("max\n", 5_120_000), ("4000000\n", 4_000_000)):
        (tmp_path / "memory.max").write_text(limit)
        assert memory.free_host_memory() == free


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(("limit", "usage"), [("RLIMIT_AS", "VmSize"), ("RLIMIT_DATA", "VmData")])
def test_a_limit_on_the_process_counts_too(limit, usage):
    import resource

    resolved = make_task("RigidLanding-v0").resolve()
    used = 1024 * int(Path("/proc/self/status").read_text().split(f"{usage}:")[1].split()[0])
    before = resource.getrlimit(getattr(resource, limit))
    resource.setrlimit(getattr(resource, limit), (used + 500_000_000, before[1]))
    try:
        with pytest.raises(ValueError, match=r"3,000,000 environments .* has 0\.[45]\d GB free"):
            Batch(resolved, 3_000_000, "cpu")
    finally:
        resource.setrlimit(getattr(resource, limit), before)


def test_a_truncated_kernel_is_compiled_again(tmp_path, monkeypatch):
    cpu = resolve_device("cpu")
    monkeypatch.setattr(wp.config, "kernel_cache_dir", str(tmp_path))

    @wp.kernel(module="unique", enable_backward=False)
    def seven(first: int, out: wp.array[int]):
        out[first + wp.tid()] = 7

    def as_a_new_process():
        seven.module.unload()
        compiling._is_cached.cache_clear()
        out = wp.zeros(1, dtype=int, device=cpu)
        run_once(seven, [out], 1, cpu)
        return out.numpy()[0]

    assert as_a_new_process() == 7
    for suffix in ("o", "meta"):
        (file,) = tmp_path.rglob(f"*.{suffix}")
        whole = file.read_bytes()
        file.write_bytes(whole[: len(whole) // 2])
        assert as_a_new_process() == 7 and len(file.read_bytes()) == len(whole)


def test_no_kernels_hash_depends_on_what_was_compiled_before():
    """Warp hashes a function with a deferred `wp.static` differently once it has been built."""
    modules = set(kernels_by_module())
    pending = list(modules)
    while pending:
        new = set(pending.pop().references) - modules
        modules |= new
        pending += new
    parts = [part for module in modules for part in (*module.functions.values(), *module.kernels.values())]
    assert "_polynomial" in [part.key for part in parts]
    assert [part.key for part in parts if part.adj.has_unresolved_static_expressions] == []


def test_compiling_is_announced_once_and_loading_is_not(tmp_path, monkeypatch, caplog):
    cpu = resolve_device("cpu")
    monkeypatch.setattr(wp.config, "kernel_cache_dir", str(tmp_path))
    monkeypatch.setattr(compiling._log, "disabled", False)

    @wp.kernel(module="unique", enable_backward=False)
    def count(first: int, out: wp.array[int]):
        out[first + wp.tid()] += 1

    def notices_of_a_new_process():
        compiling._announce.cache_clear()
        compiling._is_cached.cache_clear()
        caplog.clear()
        for _ in range(2):
            run_once(count, [wp.zeros(1, dtype=int, device=cpu)], 1, cpu)
        return caplog.records

    (notice,) = notices_of_a_new_process()
    assert notice.levelname == "WARNING"  # Python shows no lower level by default
    assert "Compiling" in notice.message and "happens once" in notice.message
    assert notices_of_a_new_process() == []


@pytest.mark.long
def test_a_second_process_compiles_nothing(tmp_path, empty_cache):
    task = "asteroid_landing.envs:AsteroidLanding/Landing-v1"
    code = f"import gymnasium; env = gymnasium.make('{task}'); env.reset(); env.step([0, 0, 0])"
    env = os.environ | {"WARP_CACHE_PATH": str(tmp_path / "warp")}
    errors, binaries = [], []
    for _ in range(2):
        errors.append(
            subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True, check=True).stderr
        )
        binaries.append(sorted((tmp_path / "warp").rglob("*.o")))
    assert errors[0].count("Compiling") == 1 and errors[1] == ""
    assert binaries[0] and binaries[1] == binaries[0]
