"""Where the time of a PPO run goes, and how `fast-ppo` compares with it and with rsl_rl."""

import collections
import contextlib
import tempfile
import time
from typing import Any

import numpy as np

from asteroid_landing.agents.learning import FastPPOSettings, PPOSettings
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.benchmarks.measuring import Measurement, has_yardstick
from asteroid_landing.experiments.benchmarks.time_to_land import fast_ppo_seconds, rsl_rl_seconds
from asteroid_landing.experiments.runs.training import train

STEPS = PPOSettings.steps
FAST_PPO = FastPPOSettings()
SEEDS = range(5, 10)


def measure_training(options: dict[str, Any], device: str) -> list[Measurement]:
    """Time a default run of each PPO, and then the training until 99 % of the episodes land."""

    _run_seconds(FastPPOSettings(steps=1), options, device)  # so that neither pays for imports or for loading the body
    ppo_seconds, ppo_parts = _measure_ppo(options, device)
    seconds = _run_seconds(FAST_PPO, options, device)
    whole_run = Measurement("fast-ppo: a whole default run", seconds, "s", seconds / ppo_seconds, "PPO's")
    return [*ppo_parts, whole_run, *_measure_time_to_land(options, device)]


def _run_seconds(settings: FastPPOSettings | PPOSettings, options: dict[str, Any], device: str) -> float:
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        train(settings, out=out, device=device, progress=False, **options)
        return time.perf_counter() - began


def _measure_time_to_land(options: dict[str, Any], device: str) -> list[Measurement]:
    resolved = make_task("Landing-v0", **options).resolve()
    has_rsl_rl = has_yardstick("rsl_rl", "rsl-rl-lib", "rsl_rl")
    ours = []
    theirs = []
    for seed in SEEDS:  # they take turns, so that a busy spell of the machine slows both
        ours.append(fast_ppo_seconds(FAST_PPO, resolved, seed, device))
        if has_rsl_rl:
            theirs.append(rsl_rl_seconds(resolved, seed, device))
    if not has_rsl_rl:
        return _time_rows("fast-ppo", ours)
    return _time_rows("rsl_rl", theirs) + _time_rows("fast-ppo", ours, float(np.median(theirs)))


def _time_rows(name: str, seconds: list[float], rsl_rl_median: float = np.inf) -> list[Measurement]:
    """Return the rows of one learner. A seed that never landed took infinitely long, and such a time has no row."""
    median = float(np.median(seconds))
    rows = [
        Measurement(f"{name}: seeds that reach 99 %", int(np.isfinite(seconds).sum()), f"of {len(seconds)}"),
        Measurement(f"{name}: median time to 99 %", median, "s", median / rsl_rl_median, "rsl_rl's"),
        Measurement(f"{name}: longest time to 99 %", max(seconds), "s"),
    ]
    return [row for row in rows if np.isfinite(row.value)]


def _measure_ppo(options: dict[str, Any], device: str) -> tuple[float, list[Measurement]]:
    """Return the seconds of a whole run of Stable-Baselines3's PPO, and where they go."""
    from unittest import mock

    from stable_baselines3 import PPO

    from asteroid_landing.envs.sb3 import AsteroidVecEnv
    from asteroid_landing.experiments.runs.monitor import RunMonitor

    seconds: dict[str, float] = collections.defaultdict(float)

    def timed(kind: type, name: str) -> contextlib.AbstractContextManager[Any]:
        method = getattr(kind, name)

        def wrapper(*arguments: Any, **keywords: Any) -> Any:
            began = time.perf_counter()
            result = method(*arguments, **keywords)
            seconds[name] += time.perf_counter() - began
            return result

        return mock.patch.object(kind, name, wrapper)

    with timed(PPO, "learn"), timed(PPO, "train"), timed(AsteroidVecEnv, "step_wait"), timed(RunMonitor, "checkpoint"):
        run_seconds = _run_seconds(PPOSettings(steps=STEPS), options, device)
    whole = seconds["learn"]
    parts = {
        "the simulator, with resets and infos": seconds["step_wait"],
        "gradient updates": seconds["train"],
        "validation, pictures and checkpoints": seconds["checkpoint"],
    }
    parts["choosing actions, and the rest"] = whole - sum(parts.values())
    return run_seconds, [
        Measurement(f"PPO, {STEPS:,} steps", STEPS / whole, "steps/s"),
        *(Measurement(f"PPO: {name}", part, "s", part / whole, "its wall time") for name, part in parts.items()),
    ]
