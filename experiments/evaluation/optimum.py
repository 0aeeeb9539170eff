"""Each episode's least propellant, as the yardstick of every agent."""

import hashlib
import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asteroid_landing.agents.guidance.convex.from_briefing import least_propellant
from asteroid_landing.agents.guidance.convex.problem import PlanningError
from asteroid_landing.envs import Briefing
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.experiments.common.progress import progress_bar
from asteroid_landing.gpu.runtime.launch import map_on_threads
from asteroid_landing.physics.common.files import cache_folder, read_arrays, write_arrays

# Part of the cache's key. Raise it with any change to what the planner finds.
_VERSION = 2
_STATUS_BY_LIMIT = {
    "": "solved",
    "propellant": "infeasible: propellant",
    "time": "infeasible: time limit",
    "thrust": "infeasible: thrust",
    "terrain": "infeasible: thrust too weak to clear the terrain",
    "convergence": "the solver failed",
}

_log = logging.getLogger(__name__)

_Start = tuple[float, ...]
_Result = tuple[float, int]  # the propellant, and the number of its status


@dataclass(frozen=True, eq=False)
class Optima:
    """The least propellant of N episodes."""

    fuel: np.ndarray
    """The propellant (N,), kg. It is NaN where there is no plan."""
    status: np.ndarray
    """The status (N,): "solved", "infeasible: " and the limit that binds, or "the solver failed"."""

    def missing(self) -> dict[str, int]:
        """Count the episodes without a plan by their status."""
        statuses, counts = np.unique(self.status[np.isnan(self.fuel)], return_counts=True)
        return dict(zip(statuses.tolist(), counts.tolist(), strict=True))


def starts_of(resolved: ResolvedTask, episodes: Sequence[int], seed: int) -> np.ndarray:
    """Return the true position and velocity (N, 6) at which each episode begins."""
    batch = Batch(resolved, len(episodes), "cpu")
    batch.reset([seed] * len(episodes), {"episode": np.array(episodes)})
    return np.hstack([batch.read_state("position"), batch.read_state("velocity")])


def optimal_fuel(resolved: ResolvedTask, episodes: range, *, seed: int, progress: bool = False) -> np.ndarray:
    """Return the `fuel` of `find_optima`."""
    return find_optima(resolved, episodes, seed=seed, progress=progress).fuel


def find_optima(resolved: ResolvedTask, episodes: Sequence[int], *, seed: int, progress: bool = False) -> Optima:
    """Plan each episode in the true gravity and its mean tide, and log what that leaves out. Results are cached."""
    briefing = resolved.true_briefing()
    if names := resolved.world.left_out(briefing.site, briefing.time_limit, with_tide=True):
        _log.info("The optimum leaves out %s", " and ".join(names))
    starts = [tuple(row) for row in starts_of(resolved, episodes, seed).tolist()]
    path = cache_folder() / "optimum" / f"{_key(briefing)}.npz"
    known = _read(path)
    missing = [start for start in dict.fromkeys(starts) if start not in known]
    try:
        with progress_bar(
            total=len(missing), desc="optimum", unit="episode", disable=not (progress and missing)
        ) as bar:
            for start, result in zip(missing, map_on_threads(lambda x: _solve(briefing, x), missing), strict=True):
                known[start] = result
                bar.update(1)
    finally:  # what was solved before an interruption is kept
        if missing:
            _write(path, _read(path) | known)
    statuses = list(_STATUS_BY_LIMIT.values())
    return Optima(
        fuel=np.array([known[start][0] for start in starts]),
        status=np.array([statuses[known[start][1]] for start in starts]),
    )


def _solve(briefing: Briefing, start: _Start) -> _Result:
    try:
        return least_propellant(briefing, np.array(start[:3]), np.array(start[3:])), 0
    except PlanningError as error:
        return np.nan, list(_STATUS_BY_LIMIT).index(error.limit)


def _key(briefing: Briefing) -> str:
    """Return a hash of all that the optimum depends on, apart from the start."""
    shape = briefing.surface.shape
    # Any kind of field is known by its values.
    spokes = shape.corners[:: 1 + len(shape.faces) // 20, 0] - shape.centre
    probes = shape.centre + np.outer([1.01, 1.5, 3], spokes).reshape(-1, 3)
    numbers = [briefing.gravity.acceleration(probes), briefing.site, briefing.normal, briefing.spin, briefing.pivot]
    limits = (_VERSION, shape.digest, briefing.vehicle, briefing.time_limit, briefing.max_miss, briefing.max_speed)
    return hashlib.sha256(repr(limits).encode() + b"".join(array.tobytes() for array in numbers)).hexdigest()[:32]


def _read(path: Path) -> dict[_Start, _Result]:
    try:
        return {tuple(row[:6]): (row[6], int(row[7])) for row in read_arrays(path)[path.stem].tolist()}
    except (OSError, ValueError, KeyError):
        return {}


def _write(path: Path, known: dict[_Start, _Result]) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_arrays(path, {path.stem: np.array([[*start, *result] for start, result in known.items()])})
    except OSError as error:
        warnings.warn(
            f"the optimum is not cached ({error.strerror}); set ASTEROID_LANDING_CACHE to a writable folder",
            stacklevel=3,
        )
