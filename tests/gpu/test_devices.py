"""Every device that is present against the CPU, and the vector kernel on older CPUs."""

import platform
import re
import shutil
import subprocess
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import warp as wp

from asteroid_landing.envs.registry import TASKS, make_task
from asteroid_landing.experiments.benchmarks import agreement
from asteroid_landing.gpu.gravity import near_faces
from asteroid_landing.gpu.gravity.face_sums import _vector_source, layers_to_gravity, pack_faces
from asteroid_landing.gpu.runtime.device import resolve_device
from asteroid_landing.physics import PolyhedronGravity
from helpers import G, box, box_gravity, long_except, relative_error

POWERED = [name for name, task in TASKS.items() if task.preset.provides("thrust")]  # the other has its own test


@pytest.mark.usefixtures("small_pool")
@pytest.mark.parametrize("task", long_except(POWERED, *(name for name in POWERED if name.endswith("-v0"))))
def test_every_task_flies_on_each_device_as_on_the_cpu(task, device):
    assert agreement.flight_difference(make_task(task, beams=2).resolve(), device, episodes=3) < 1e-7


@pytest.mark.long
def test_the_bench_refuses_a_device_that_disagrees(device, monkeypatch):
    options = {"body": "ellipsoid:500,400,300", "gravity": "point-mass"}
    monkeypatch.setattr(agreement, "FastGravity", PolyhedronGravity)
    assert len(agreement.measure_agreement(options, device)) == 3
    densities = iter([1000, 1000.001])
    monkeypatch.setattr(agreement, "FastGravity", lambda shape, _, device: PolyhedronGravity(shape, next(densities)))
    with pytest.raises(ValueError, match=r"disagrees with the CPU.*fast gravity"):
        agreement.measure_agreement(options, device)


def test_the_bench_checks_both_of_the_exact_fields_cuda_kernels(monkeypatch):
    takes_blocks = []

    class Watched(PolyhedronGravity):
        def acceleration(self, points):
            on_a_gpu = mock.MagicMock(**{"__len__.return_value": len(points), "numpy.return_value": points})
            takes_blocks.append(self._suits_blocks(on_a_gpu))
            return np.ones_like(points)

    monkeypatch.setattr(agreement, "PolyhedronGravity", Watched)
    monkeypatch.setattr(agreement, "FastGravity", Watched)
    agreement.measure_agreement({"body": "ellipsoid:500,400,300", "gravity": "point-mass"}, "cpu")
    assert set(takes_blocks) == {True, False}


def compiled_for(features, source, result, number=wp.float64, point=wp.vec3d):
    """The vector kernel in a function of its own. Flags will not do, since Warp always adds F16C and with it AVX."""
    snippet = f"""
#pragma clang attribute push(__attribute__((target("{features}"))), apply_to=function)
auto narrow = [&]() __attribute__((noinline)) -> wp::{result.__name__} {{
{source}}};
#pragma clang attribute pop
return narrow();"""

    @wp.func_native(snippet)
    def vector_sum(packets: wp.array3d[number], order: wp.array[int], begin: int, end: int, p: point) -> result: ...

    return vector_sum


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="these are the extensions of x86")
@pytest.mark.parametrize(("features", "widest"), [("avx2,fma", "ymm"), ("no-sse3", "xmm")])
def test_the_vector_kernel_also_works_with_avx2_only_and_with_no_extensions(features, widest):
    cpu = resolve_device("cpu")
    if widest == "ymm" and not np._core._multiarray_umath.__cpu_features__["AVX2"]:
        pytest.skip("this CPU lacks AVX2")
    layers = compiled_for(features, _vector_source(), wp.vec4d)
    tensor = compiled_for(features, _vector_source(gradient=True), wp.mat33d)
    near = compiled_for(features, near_faces._SOURCE, wp.vec4f, wp.float32, wp.vec3f)

    @wp.kernel(module="unique", module_options={"cpu_compiler_flags": "", "enable_backward": False})
    def sums(
        packets: wp.array3d[wp.float64],
        narrow: wp.array3d[float],
        order: wp.array[int],
        points: wp.array[wp.vec3d],
        gravity: wp.array2d[wp.vec4d],
        gradient: wp.array[wp.mat33d],
    ):
        k, count = wp.tid(), order.shape[0]
        gravity[0, k] = layers_to_gravity(layers(packets, order, 0, count, points[k]), points[k])
        gravity[1, k] = layers_to_gravity(wp.vec4d(near(narrow, order, 0, count, wp.vec3(points[k]))), points[k])
        portable = near_faces.portable_near_layers(narrow, order, 0, count, wp.vec3(points[k]))  # CUDA's form
        gravity[2, k] = layers_to_gravity(wp.vec4d(portable), points[k])
        gradient[k] = tensor(packets, order, 0, count, points[k])

    half_sides, random = np.array([1.0, 2.0, 3.0]), np.random.default_rng(0)
    points = random.normal(size=(300, 3)) * np.geomspace(0.5, 30, 300)[:, None]
    points[:20, :2] = half_sides[:2] + np.geomspace(1e-9, 1e-2, 20)[:, None]  # beside an edge
    packets = pack_faces(box(half_sides).corners)
    inputs = [(packets, wp.float64), (packets, float), (np.arange(2), int), (points, wp.vec3d)]
    gravity, gradient = wp.zeros((3, 300), dtype=wp.vec4d, device=cpu), wp.zeros(300, dtype=wp.mat33d, device=cpu)
    wp.launch(sums, 300, [*(wp.array(x, dtype=kind, device=cpu) for x, kind in inputs), gravity, gradient], device=cpu)
    potential, acceleration = box_gravity(points, half_sides, 1 / G)
    expected = np.column_stack([acceleration, potential])
    assert relative_error(gravity.numpy()[0, 20:], expected[20:]).max() < 1e-9
    nearby = np.linalg.norm(points, axis=1) < 6
    for values in gravity.numpy()[1:]:
        assert relative_error(values[nearby], expected[nearby]).max() < 1e-5
    native = PolyhedronGravity(box(half_sides), 1 / G, device="cpu").gradient(points)
    assert relative_error(gradient.numpy()[20:], native[20:]).max() < 1e-9

    if shutil.which("objdump"):  # the target did take effect
        (binary,) = Path(wp.config.kernel_cache_dir).glob(f"{sums.module.get_module_identifier(1)}/*.o")
        code = subprocess.run(["objdump", "-d", binary], capture_output=True, text=True, check=True).stdout
        narrow = [function for function in code.split("\n\n") if "clEv>:" in function]
        assert [max(re.findall(r"[xyz]mm", function)) for function in narrow] == [widest] * 3
        assert all(("\tv" in function) == (widest == "ymm") for function in narrow)  # every AVX instruction begins so
