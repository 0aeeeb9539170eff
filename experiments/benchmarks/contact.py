"""Time MASCOT's drops to rest, beside the same drops to their first contact."""

import functools

import numpy as np

from asteroid_landing.agents import load_agent
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.benchmarks.measuring import Measurement, median_seconds

_DROPS = 1000
_ROUNDS = 3


def measure_contact(device: str) -> list[Measurement]:
    """Time a reset and one step of Deployment-v0, which is a whole drop. The releases are planned beforehand."""
    work = {}
    for contact in ("first", "settle"):
        batch = Batch(make_task("Deployment-v0", scenario="mascot", contact=contact).resolve(), _DROPS, device)
        batch.reset(range(_DROPS))
        agent = load_agent("ballistic")
        agent.begin(batch.resolved.briefing, _DROPS)
        work[contact] = functools.partial(_drop, batch, agent.act(batch.observe_state(), batch.navigation()))
    seconds = median_seconds(work, _ROUNDS)
    ratio = seconds["settle"] / seconds["first"]
    return [
        Measurement(f"{_DROPS:,} MASCOT drops to first contact", seconds["first"], "s"),
        Measurement(f"{_DROPS:,} MASCOT drops to rest", seconds["settle"], "s", ratio, "the time to first contact"),
    ]


def _drop(batch: Batch, releases: np.ndarray) -> None:
    batch.reset(range(_DROPS))
    batch.step(releases)
