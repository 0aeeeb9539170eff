"""Time the camera over a patch of terrain, beside trimesh's ray caster on the same triangles."""

import functools
from collections.abc import Callable

import numpy as np

from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.benchmarks.measuring import Measurement, has_yardstick, median_seconds
from asteroid_landing.physics.sensors.options import Sensors
from asteroid_landing.physics.terrain.patches import triangles

_ROWS = 8
_ROUNDS = 3
_HEIGHT = 100.0  # m
_FIELD_OF_VIEW = 60.0  # degrees
_SMALL = 64  # pixels along a side of the range image that trimesh also casts


def measure_camera(device: str) -> list[Measurement]:
    """Time pictures from the low gate of HazardLanding-v0. trimesh's search tree is built before it is timed."""
    batch = Batch(make_task("HazardLanding-v0", view="hazard").resolve(), _ROWS, device)
    batch.reset(range(_ROWS))
    briefing = batch.resolved.briefing
    patches = batch.simulator.patches
    assert patches
    eyes = np.tile(briefing.site + _HEIGHT * briefing.normal, (_ROWS, 1))
    shoot = functools.partial(patches.photograph, briefing.surface, field_of_view=_FIELD_OF_VIEW)
    work: dict[str, Callable[[], object]] = {
        "terrain": lambda: batch.reset(range(_ROWS)),
        "image": lambda: shoot(np.arange(_ROWS), eyes, pixels=256),
        "range": lambda: shoot(np.arange(1), eyes[:1], pixels=_SMALL, lit=False),
    }
    if has_yardstick("trimesh's ray caster", "trimesh rtree", "trimesh", "rtree"):
        import trimesh

        mesh = trimesh.Trimesh(*triangles(patches.table.read("heights")[0]), process=False)
        rays = Sensors(lidar=_SMALL, field_of_view=_FIELD_OF_VIEW).rays()
        work["trimesh"] = lambda: mesh.ray.intersects_location([[0, 0, _HEIGHT]] * len(rays), rays, multiple_hits=False)
    seconds = median_seconds(work, _ROUNDS)
    ratio = seconds["trimesh"] / seconds["range"] if "trimesh" in seconds else None
    return [
        Measurement("New terrain with its true hazard", _ROWS / seconds["terrain"], "scenes/s"),
        Measurement("Image of 256 x 256, with shadows and range", _ROWS / seconds["image"], "frames/s"),
        Measurement(f"Range image of {_SMALL} x {_SMALL}", 1 / seconds["range"], "frames/s", ratio, "trimesh's"),
    ]
