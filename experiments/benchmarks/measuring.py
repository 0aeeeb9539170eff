"""The timing, sample points and result type that the benchmarks share."""

import contextlib
import importlib.util
import logging
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from asteroid_landing.experiments.common.workers import environment_variables
from asteroid_landing.physics import Shape

SEED = 2  # of the timed episodes. The seed that comparisons score would draw a warning

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Measurement:
    """One row of the table that `bench` prints."""

    name: str
    value: float
    unit: str
    ratio: float | None = None
    """The ratio of the value to the yardstick's, measured in the same run."""
    yardstick: str = ""
    """The name of what the value is compared with."""


def has_yardstick(name: str, install: str, *modules: str) -> bool:
    """Return whether a library to compare with has its `modules`, and otherwise say what to `install`."""
    if not (found := all(map(importlib.util.find_spec, modules))):
        _log.warning("For the ratio to %s, pip install %s", name, install)
    return found


def median_seconds(work: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Time each job after a warm-up. They take turns, so that a busy spell of the machine slows them all."""
    times: dict[str, list[float]] = {name: [] for name in work}
    for _ in range(rounds + 1):
        for name, job in work.items():
            began = time.perf_counter()
            job()
            times[name].append(time.perf_counter() - began)
    return {name: float(np.median(values[1:])) for name, values in times.items()}


def replay(envs: Any, actions: np.ndarray) -> None:
    """Step a vector environment from its start with stored actions, so that only the environment is timed."""
    envs.reset(seed=SEED)
    for action in actions:
        envs.step(action)


def worst_error(values: np.ndarray, truth: np.ndarray) -> float:
    """Return the largest relative error of vectors (N, K)."""
    return float((np.linalg.norm(values - truth, axis=1) / np.linalg.norm(truth, axis=1)).max())


def points_above(shape: Shape, count: int, low: float, high: float, seed: int = 0) -> np.ndarray:
    """Return points (count, 3) spread evenly over the surface, at log-uniform heights from `low` to `high` m."""
    random = np.random.default_rng(seed)
    faces = random.choice(len(shape.faces), count, p=shape.areas / shape.areas.sum())
    on_surface = np.einsum("nk,nki->ni", random.dirichlet([1, 1, 1], count), shape.corners[faces])
    heights = np.exp(random.uniform(np.log(low), np.log(high), (count, 1)))
    return on_surface + shape.normals[faces] * heights


@contextlib.contextmanager
def empty_cache() -> Iterator[str]:
    """Point the cache at a new folder for a while, to time a first use."""
    with tempfile.TemporaryDirectory() as folder, environment_variables({"ASTEROID_LANDING_CACHE": folder}):
        yield folder
