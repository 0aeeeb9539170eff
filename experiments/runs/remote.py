"""A training as a job for a worker, which need not share a disk with the process that keeps its run."""

import re
import shutil
import tempfile
from pathlib import Path

from asteroid_landing.experiments.runs.run_folder import RunFolder
from asteroid_landing.experiments.runs.training import Training
from asteroid_landing.physics.common.files import atomic_write, retry_while_in_use


def slug(label: str) -> str:
    """Return a label as part of a folder's name."""
    return re.sub(r"[^\w.=]+", "-", label).strip("-.")[:80]


def train_elsewhere(training: Training, device: str) -> dict[str, bytes]:
    """Train on a worker, and return the files of the finished run."""
    with tempfile.TemporaryDirectory() as scratch:
        run = Path(scratch) / "run"
        training.run(RunFolder(run), device, progress=False)
        return {path.relative_to(run).as_posix(): path.read_bytes() for path in run.rglob("[!.]*") if path.is_file()}


def unpack_run(files: dict[str, bytes], run: Path, scratch_folder: Path) -> None:
    """Write a run's files in `scratch_folder` and then move them, so that the run appears whole or not at all."""
    scratch = scratch_folder / run.name
    shutil.rmtree(scratch, ignore_errors=True)
    try:
        for name, contents in files.items():
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
            with atomic_write(scratch / name) as file:
                file.write(contents)
        run.parent.mkdir(parents=True, exist_ok=True)
        retry_while_in_use(lambda: scratch.rename(run))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
