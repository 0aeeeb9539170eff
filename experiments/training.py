"""Train a learner into a run folder."""

import contextlib
import os
from pathlib import Path
from typing import Any

from asteroid_landing.agents.learning.settings import Learner
from asteroid_landing.agents.registry import learner_type
from asteroid_landing.envs.registry import make_task
from asteroid_landing.envs.task import Task
from asteroid_landing.experiments.records import describe, output_path, plain, write_json
from asteroid_landing.gpu.device import resolve_device
from asteroid_landing.physics import checks

RUN_FORMAT = 1
CONFIG_FILE = "config.json"


def train(
    learner: str | Learner = "ppo",
    task: str | Task = "Landing-v0",
    *,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    device: str = "auto",
    progress: bool = True,
    **options: Any,
) -> Path:
    """Train from scratch. Returns the run folder, which `load_agent` and `compare` take.

    Args:
        learner: a name, or settings such as `PPOSettings(steps=1_000_000)`.
        out: a new or empty folder. By default a free name under runs/.
        device: where the simulator runs.
        options: of the task, as for `gym.make`.
    """
    settings = learner if isinstance(learner, Learner) else learner_type(learner)()
    seed = checks.whole("seed", seed, low=0, high=2**31 - 1)
    folder = output_path(out, f"runs/{settings.name}")
    device = resolve_device(device).alias
    rules = make_task(task, **options).resolve()

    from asteroid_landing.experiments.monitor import RunMonitor  # loads torch, which bad input need not wait for

    config = {
        "format": RUN_FORMAT,
        "seed": seed,
        "device": device,
        "learner": {"name": settings.name, **vars(settings)},
    }
    config = plain(config | describe(rules))
    (folder / "tensorboard").mkdir(parents=True)  # of two runs that start together, only one gets past this
    write_json(folder / CONFIG_FILE, config)
    with contextlib.closing(RunMonitor(folder, config, rules, progress)) as monitor:
        settings.train(rules, seed=seed, device=device, monitor=monitor)
    return folder
