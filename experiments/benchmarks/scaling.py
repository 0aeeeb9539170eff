"""How loading and fast gravity grow with the size of the mesh."""

import functools
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from asteroid_landing.experiments.benchmarks.first_build import first_build
from asteroid_landing.experiments.benchmarks.measuring import Measurement, median_seconds, points_above, worst_error
from asteroid_landing.physics import GravityField, PolyhedronGravity, synthetic_shape
from asteroid_landing.physics.bodies.catalogue import CATALOGUE, EROS_VOLUME
from asteroid_landing.physics.shapes.load import read_shape

_REAL = ("eros-1708", "eros", "eros-49152")
_GENERATED_FACES = 500_000
_POINTS = 400_000
_BATCH = 10_000


def measure_scaling() -> list[Measurement]:
    """Measure three models of Eros and a generated mesh, and give each as a ratio to the smallest."""
    with tempfile.TemporaryDirectory() as folder:
        paths = {name: CATALOGUE[name].file.locate() for name in _REAL} | {"generated": _write_generated(Path(folder))}
        shapes = {name: read_shape(path, "km") for name, path in paths.items()}
        loading = median_seconds({name: functools.partial(read_shape, path, "km") for name, path in paths.items()}, 3)
    builds = {}
    errors = {}
    work: dict[str, Callable[[], object]] = {}
    for name, shape in shapes.items():
        builds[name] = first_build(shape)
        points = points_above(shape, _POINTS, 1, 3000)
        work[name] = functools.partial(builds[name].field.acceleration, points)
        work[f"{name} in batches"] = functools.partial(_in_batches, builds[name].field, points)
        truth = PolyhedronGravity(shape, 1.0, device="cpu").acceleration(points[:2000])
        errors[name] = worst_error(builds[name].field.acceleration(points[:2000]), truth)
    evaluating = median_seconds(work, 9)

    quantities: dict[str, tuple[str, Mapping[str, float]]] = {
        "size": ("faces", {name: len(shape.faces) for name, shape in shapes.items()}),
        "cost per point": ("ns", {name: 1e9 * evaluating[name] / _POINTS for name in shapes}),
        f"the same, {_BATCH:,} at a time": (
            "ns",
            {name: 1e9 * evaluating[f"{name} in batches"] / _POINTS for name in shapes},
        ),
        "load": ("s", loading),
        "first build": ("s", {name: build.seconds for name, build in builds.items()}),
        "peak memory": ("MB", {name: build.peak_megabytes for name, build in builds.items()}),
        "worst error": ("parts per million", {name: 1e6 * error for name, error in errors.items()}),
    }
    measurements = []
    for name in shapes:
        for quantity, (unit, values) in quantities.items():
            ratio = values[name] / values[_REAL[0]] if name != _REAL[0] else None
            measurements.append(Measurement(f"{name}: {quantity}", values[name], unit, ratio, _REAL[0]))
    return measurements


def _in_batches(field: GravityField, points: np.ndarray) -> None:
    for batch in points.reshape(-1, _BATCH, 3):
        field.acceleration(batch)


def _write_generated(folder: Path) -> Path:
    shape = synthetic_shape("eros-like", EROS_VOLUME, seed=433, faces=_GENERATED_FACES)
    with (folder / "generated.obj").open("w") as file:
        np.savetxt(file, shape.vertices / 1000, fmt="v %.6f %.6f %.6f")
        np.savetxt(file, shape.faces + 1, fmt="f %d %d %d")
    return folder / "generated.obj"
