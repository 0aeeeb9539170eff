"""Each episode's least propellant, as the yardstick of every agent."""

import hashlib
import warnings
from pathlib import Path

import numpy as np
from tqdm import tqdm

from asteroid_landing.agents.guidance.convex.mission import least_propellant
from asteroid_landing.envs import Briefing
from asteroid_landing.envs.batch import Batch
from asteroid_landing.envs.task import Rules
from asteroid_landing.gpu.launch import map_on_threads
from asteroid_landing.physics.files import cache_folder, read_arrays, write_arrays

# Part of the cache's key. Raise it with any change to what the planner finds.
_VERSION = 1


def optimal_fuel(rules: Rules, episodes: range, *, seed: int, progress: bool = False) -> np.ndarray:
    """(len(episodes),) in kg, planned in the true gravity without disturbances. NaN where no plan was found."""
    briefing = rules.true_briefing()
    batch = Batch(rules, len(episodes), "cpu")
    batch.reset([seed] * len(episodes), {"episode": np.array(episodes)})
    starts = [tuple(row) for row in np.hstack([batch.read_state("position"), batch.read_state("velocity")]).tolist()]

    path = cache_folder() / "optimum" / f"{_key(briefing)}.npz"
    known = _read(path)
    missing = [start for start in dict.fromkeys(starts) if start not in known]
    solved = map_on_threads(lambda start: least_propellant(briefing, np.array(start[:3]), np.array(start[3:])), missing)
    try:
        for start, fuel in zip(
            tqdm(missing, desc="optimum", unit="episode", disable=not (progress and missing)), solved, strict=True
        ):
            known[start] = fuel
    finally:  # what was solved before an interruption is kept
        if missing:
            _write(path, _read(path) | known)
    return np.array([known[start] for start in starts])


def _key(briefing: Briefing) -> str:
    shape = briefing.surface.shape
    # Any kind of field is known by its values.
    probes = shape.centre + np.outer(
        [1.01, 1.5, 3], shape.corners[:: 1 + len(shape.faces) // 20, 0] - shape.centre
    ).reshape(-1, 3)
    numbers = [briefing.gravity.acceleration(probes), briefing.site, briefing.normal, briefing.spin, briefing.pivot]
    limits = (_VERSION, shape.digest, briefing.vehicle, briefing.step, briefing.time_limit, briefing.max_speed)
    return hashlib.sha256(repr(limits).encode() + b"".join(array.tobytes() for array in numbers)).hexdigest()[:32]


def _read(path: Path) -> dict[tuple[float, ...], float]:
    try:
        return {tuple(row[:6]): row[6] for row in read_arrays(path)[path.stem].tolist()}
    except (OSError, ValueError, KeyError):
        return {}


def _write(path: Path, known: dict[tuple[float, ...], float]) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_arrays(path, {path.stem: np.array([[*start, fuel] for start, fuel in known.items()])})
    except OSError as error:
        warnings.warn(
            f"the optimum is not cached ({error.strerror}); set ASTEROID_LANDING_CACHE to a writable folder",
            stacklevel=3,
        )
