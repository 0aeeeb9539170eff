"""Check a device against the CPU. On a CPU it compares the captured graph, which CUDA uses, with the threads."""

from typing import Any

import numpy as np

from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.benchmarks.measuring import Measurement, points_above, worst_error
from asteroid_landing.physics import Body, FastGravity, PolyhedronGravity

_ROWS = 64
_STEPS = 40
_POINTS = (8, 8192)  # on CUDA, the exact field takes another kernel from 8,192 points on
_TOLERANCE = 1e-7


def measure_agreement(options: dict[str, Any], device: str) -> list[Measurement]:
    """Return the largest relative differences from the CPU, or raise a ValueError if one is beyond rounding."""
    resolved = make_task("Landing-v0", **options).resolve()
    differences = {
        "exact gravity": _gravity_difference(PolyhedronGravity, resolved.world.body, device),
        "fast gravity": _gravity_difference(FastGravity, resolved.world.body, device),
        "flights": flight_difference(resolved, device),
    }
    if wrong := {name: value for name, value in differences.items() if not value <= _TOLERANCE}:  # or NaN
        raise ValueError(f"the device {device} disagrees with the CPU, so its results cannot be trusted: {wrong}")
    return [
        Measurement(f"Against the CPU: {name}", 1e9 * value, "parts per billion") for name, value in differences.items()
    ]


def _gravity_difference(model: Any, body: Body, device: str) -> float:
    """Return the largest relative difference in a gravity model's acceleration above the surface."""
    shape = body.shape
    on_device = model(shape, body.density, device=device)
    on_cpu = model(shape, body.density, device="cpu")
    differences = []
    for count in _POINTS:
        points = points_above(shape, count, 1e-4 * shape.radius, shape.radius)
        differences.append(worst_error(on_device.acceleration(points), on_cpu.acceleration(points)))
    return max(differences)


def flight_difference(resolved: ResolvedTask, device: str, episodes: int = _ROWS) -> float:
    """Return the largest relative difference in positions and returns, after the same random commands."""
    rows = episodes * resolved.landers
    ends = []
    commands = np.random.default_rng(0).uniform(-0.3, 0.3, (_STEPS, rows, 3))
    for batch in (Batch(resolved, rows, device, graph=True), Batch(resolved, rows, "cpu", graph=False)):
        batch.reset(range(rows))
        returns = np.sum([batch.command(step) for step in commands], axis=0)
        ends.append(np.column_stack([batch.state()["position"], returns]))
    return worst_error(*ends)
