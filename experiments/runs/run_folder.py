"""A run on disk. From the moment that it exists, it loads and resumes."""

import contextlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from asteroid_landing.agents.learning.common.learner import Checkpoint
from asteroid_landing.agents.policy_file import CONFIG_FILE, POLICY_FILE, pack, save_policy, unpack
from asteroid_landing.experiments.common.outputs import whole_folder
from asteroid_landing.experiments.common.records import under, write_json
from asteroid_landing.physics.common.files import read_arrays, reading, write_arrays

RUN_FORMAT = 1
CHECKPOINT_FILE = "checkpoint.npz"


class RunFolder:
    """The files of one run. Whoever writes them holds the lock of `output_folder`."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def create(self, config: dict[str, Any], checkpoint: Checkpoint, seconds: float) -> None:
        """Make the folder, or fill the user's own empty one, which may be a mount point or a working directory."""
        with contextlib.nullcontext(self.path) if self.path.is_dir() else whole_folder(self.path) as path:
            try:
                RunFolder(path).write_config(config)
                RunFolder(path).save(checkpoint, seconds)
            except OSError:
                for name in (CONFIG_FILE, CHECKPOINT_FILE):
                    (path / name).unlink(missing_ok=True)
                raise

    def write_config(self, config: dict[str, Any]) -> None:
        write_json(self.path / CONFIG_FILE, {"format": RUN_FORMAT} | config)

    def read_config(self) -> dict[str, Any]:
        path = self.path / CONFIG_FILE
        if not path.is_file():
            raise FileNotFoundError(f"there is no run to resume in {self.path}: it has no {CONFIG_FILE}")
        with reading(path, "run's config"):
            config = json.loads(path.read_bytes())
            if config["format"] > RUN_FORMAT:
                raise ValueError("it needs a newer asteroid-landing")
            return {key: config[key] for key in ("seed", "learner", "task", "body", "geometry")} | config

    def save(self, checkpoint: Checkpoint, seconds: float) -> None:
        """Write the checkpoint, and then the policy. The first has its own copy, in case the second is not reached."""
        about = {"format": RUN_FORMAT, "steps": checkpoint.steps, "done": checkpoint.done, "seconds": seconds}
        arrays = {"about": np.array(json.dumps(about))}
        for part, contents in (("policy", pack(checkpoint.policy)), ("state", checkpoint.state)):
            arrays |= {f"{part}/{name}": array for name, array in contents.items()}
        write_arrays(self.path / CHECKPOINT_FILE, arrays)
        save_policy(self.path / POLICY_FILE, checkpoint.policy)

    def load(self) -> tuple[Checkpoint | None, float]:
        """Return the last checkpoint, if one was reached, and the seconds of training up to it."""
        path = self.path / CHECKPOINT_FILE
        if not path.exists():
            if (self.path / POLICY_FILE).exists():
                raise FileNotFoundError(
                    f"{self.path} has no {CHECKPOINT_FILE}; --init starts a new run from its policy"
                )
            return None, 0.0
        arrays = read_arrays(path)
        with reading(path, "checkpoint"):
            about = json.loads(str(arrays["about"]))
            if about["format"] > RUN_FORMAT:
                raise ValueError("it needs a newer asteroid-landing")
            policy = unpack(under("policy/", arrays))
            checkpoint = Checkpoint(int(about["steps"]), int(about["done"]), policy, under("state/", arrays))
            return checkpoint, float(about["seconds"])
