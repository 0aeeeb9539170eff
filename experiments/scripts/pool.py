"""What the long scripts share: each job gets one core, and a rerun goes on from the runs that are there."""

import multiprocessing
import os
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any
from unittest import mock

from asteroid_landing.experiments import compare, resume, train
from asteroid_landing.gpu.launch import thread_count

Jobs = Mapping[str, dict[str, Any]]


def train_all(jobs: Jobs, folder: Path, **shared: Any) -> dict[str, str]:
    """Each job is arguments of `train`. Returns the run folders."""
    return _on_every_core(_train, {name: shared | job | {"out": folder / name} for name, job in jobs.items()})


def compare_all(jobs: Jobs, folder: Path, **shared: Any) -> dict[str, dict[str, Any]]:
    """Each job is arguments of `compare`. Returns each one's summaries by agent."""
    return _on_every_core(_compare, {name: shared | job | {"out": folder / name} for name, job in jobs.items()})


def _train(job: dict[str, Any]) -> str:
    return str(resume(job["out"], progress=False) if job["out"].exists() else train(**job, progress=False))


def _compare(job: dict[str, Any]) -> dict[str, Any]:
    return compare(**job, progress=False).summary["agents"]


def _on_every_core(work: Callable[[dict[str, Any]], Any], jobs: Jobs) -> dict[str, Any]:
    pool = ProcessPoolExecutor(thread_count(), multiprocessing.get_context("spawn"))
    with mock.patch.dict(os.environ, ASTEROID_LANDING_THREADS="1", OMP_NUM_THREADS="1"), pool:
        return dict(zip(jobs, pool.map(work, jobs.values()), strict=True))
