"""`linear` as an agent of a comparison: its search takes seconds, so it needs no run of its own."""

import logging
import tempfile
from pathlib import Path
from typing import Any

from asteroid_landing.agents import Agent, load_agent
from asteroid_landing.agents.learning import LinearSettings
from asteroid_landing.envs.options import Task
from asteroid_landing.experiments.runs.training import train

_log = logging.getLogger(__name__)


def is_linear(source: object) -> bool:
    """Say whether this is the name "linear", and not a run folder that is called so."""
    return isinstance(source, str) and source.lower() == LinearSettings.name and not Path(source).is_dir()


def search_linear(task: str | Task, options: dict[str, Any], device: str, progress: bool) -> Agent:
    """Return the policy that `train linear` gives on this task, with its default settings and seed."""
    _log.info("Searching for the best linear feedback; `asteroid-landing train linear` keeps it as a run")
    with tempfile.TemporaryDirectory() as scratch:
        return load_agent(train("linear", task, out=Path(scratch) / "run", device=device, progress=progress, **options))
