"""Measure what domain randomisation of the body costs, and the speed of the lidar."""

import time
from typing import Any

import gymnasium as gym
import numpy as np

from asteroid_landing.experiments.benchmarks.measuring import SEED, Measurement, empty_cache, median_seconds, replay

_ROWS = 4096
_STEPS = 100
_ROUNDS = 5
_LIDAR_ROWS = 32
_LIDAR = 16


def measure_unknown(device: str) -> list[Measurement]:
    """Time UnknownBody-v0 beside Landing-v0, both on their default bodies and with random actions."""

    def make(task: str, num_envs: int, **options: Any) -> Any:
        envs = gym.make_vec(f"AsteroidLanding/{task}", num_envs, device=device, **options)
        envs.reset(seed=SEED)
        return envs

    landing = make("Landing-v0", _ROWS)  # first, so that no kernel is compiled in the timed part
    with empty_cache():
        began = time.perf_counter()
        unknown = make("UnknownBody-v0", _ROWS)
        first_use = time.perf_counter() - began
        lidar = make("UnknownBody-v0", _LIDAR_ROWS, lidar=_LIDAR)
    actions = np.random.default_rng(0).uniform(-1, 1, (_STEPS, _ROWS, 3))

    work = {
        "landing": lambda: replay(landing, actions),
        "unknown": lambda: replay(unknown, actions),
        "lidar": lambda: replay(lidar, actions[:, :_LIDAR_ROWS]),
    }
    seconds = median_seconds(work, _ROUNDS)
    ratio = seconds["landing"] / seconds["unknown"]
    name = f"UnknownBody-v0, {_ROWS:,} environments"
    return [
        Measurement(name, _ROWS * _STEPS / seconds["unknown"], "steps/s", ratio, "Landing-v0"),
        Measurement("UnknownBody-v0: first use", first_use, "s"),
        Measurement(f"Lidar of {_LIDAR} x {_LIDAR}", _LIDAR_ROWS * _LIDAR**2 * _STEPS / seconds["lidar"], "rays/s"),
    ]
