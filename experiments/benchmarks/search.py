"""Time hill climbing on the budget for which Teodonio (2018) needed 14 days."""

import time
from typing import Any

from asteroid_landing.agents.learning import DPSSettings
from asteroid_landing.agents.learning.common.learner import Checkpoint, Job, Monitor
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.benchmarks.measuring import Measurement

PUBLISHED_EPOCHS = 1927
_PUBLISHED_FLIGHTS = 64
_PUBLISHED_MINUTES = 20_593
SAMPLED_EPOCHS = 40
_BRIEF: dict[str, Any] = {"warm_rounds": 2, "warm_updates": 1000}


class _Stopwatch(Monitor):
    """A monitor that notes when each epoch ended. Epoch 0 ends with the warm start."""

    def __init__(self) -> None:
        self.times: dict[int, float] = {}

    def checkpoint(self, checkpoint: Checkpoint) -> None:
        self.times[checkpoint.done] = time.perf_counter()


def measure_search(options: dict[str, Any], device: str, *, whole: bool) -> list[Measurement]:
    """Time the `whole` published budget, or else project it from a few epochs after a brief warm start."""
    epochs = PUBLISHED_EPOCHS if whole else SAMPLED_EPOCHS
    warm_start = {} if whole else _BRIEF
    stopwatch = _Stopwatch()
    job = Job(rules=make_task("Landing-v0", **options).resolve(), seed=0, device=device, monitor=stopwatch)
    began = time.perf_counter()
    DPSSettings(method="hill", epochs=epochs, flights=_PUBLISHED_FLIGHTS, **warm_start).train(job)
    minutes = (stopwatch.times[epochs] - stopwatch.times[0]) / 60 * PUBLISHED_EPOCHS / epochs

    name = f"Hill climbing, {PUBLISHED_EPOCHS:,} epochs of {_PUBLISHED_FLIGHTS} flights"
    if not whole:
        name += f", from {epochs}"
    speed_up = _PUBLISHED_MINUTES / minutes
    measurements = [Measurement(name, minutes, "min", speed_up, "the published speed, on other hardware")]
    if whole:
        measurements.append(Measurement("Its warm start", (stopwatch.times[0] - began) / 60, "min"))
    return measurements
