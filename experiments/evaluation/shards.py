"""An evaluation in shards that workers run. Each finished shard is kept, so that a rerun skips it."""

import contextlib
import dataclasses
import functools
import hashlib
import io
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from asteroid_landing.agents import Agent
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.experiments.common.records import describe, plain, under
from asteroid_landing.experiments.common.shipping import code_for
from asteroid_landing.experiments.common.user_code import UserCode
from asteroid_landing.experiments.evaluation.evaluate import (
    COLUMNS,
    GROUPS,
    Evaluation,
    Flight,
    evaluate,
    joined,
    split,
)
from asteroid_landing.experiments.evaluation.trajectories import is_complete, trajectory_writer
from asteroid_landing.physics.common.files import atomic_write, read_arrays, write_arrays

SHARDS_FOLDER = ".parts"
SCORES_MARK = "scores"
"""A folder among the shards, which tells the work of `score` from that of a sweep."""
_TRACKS = [field.name for field in dataclasses.fields(Flight) if field.type is np.ndarray]
_FLIGHT_GROUPS = ("traces", "sightings", "telemetry")

_Shard = tuple[dict[str, np.ndarray], bytes]  # its arrays, and its Parquet file if that was asked for


def fingerprint(*facts: Any) -> str:
    """Return the hash by which finished work is known."""
    return hashlib.sha256(json.dumps(plain(facts), sort_keys=True).encode()).hexdigest()[:24]


def task_facts(resolved: ResolvedTask) -> dict[str, Any]:
    """Return what decides a task's episodes: its options, mesh and gravity, and the package's version."""
    facts = describe(resolved)
    probe = resolved.places[0].start.centre[None]  # a field from a file is known by its value here
    fields = [
        f"{np.linalg.norm(field.acceleration(probe)):.9g}"
        for field in (resolved.world.gravity, resolved.briefing.gravity)
    ]
    return {
        "task": facts["task"],
        "body": facts["body"],
        "fields": fields,
        "version": facts["versions"]["asteroid-landing"],
    }


@dataclass(frozen=True, kw_only=True, eq=False)
class Shards:
    """One agent's episodes 0 to `episodes` - 1. Each shard is one of the batches of `evaluate`, so results agree."""

    agent: Agent
    resolved: ResolvedTask
    episodes: int
    seed: int
    recorded: int
    folder: Path
    trajectories: bool

    @functools.cached_property
    def code(self) -> UserCode:
        return code_for(self.agent, self.resolved.task)

    @functools.cached_property
    def _paths(self) -> dict[range, Path]:
        # An agent is known by its pickle, which holds its options and weights. No pickle is ever stored.
        agent = hashlib.sha256(cloudpickle.dumps(self.agent)).hexdigest()
        key = fingerprint(task_facts(self.resolved), agent, self.seed, self.recorded, *self.code.digests())
        shards = split(self.agent, self.resolved, range(self.episodes))
        return {shard: self.folder / f"{key}-{shard.start}-{shard.stop}.npz" for shard in shards}

    def missing(self) -> list[range]:
        """Return the shards that are not in the folder, or are damaged."""
        return [shard for shard, path in self._paths.items() if not self._is_finished(path)]

    def _is_finished(self, path: Path) -> bool:
        """Say whether a shard holds all that is asked for. An older one lacks the starts, so it flies again."""
        try:
            arrays = read_arrays(path)
        except (OSError, ValueError):
            return False
        return bool(under("draws/", arrays)) and (not self.trajectories or is_complete(path.with_suffix(".parquet")))

    def flight(self, shard: range, device: str) -> Callable[[], _Shard]:
        """Return the call that flies a shard on a worker, which need not share a disk."""
        how = {"seed": self.seed, "device": device, "recorded": max(self.recorded - shard.start, 0)}
        return functools.partial(_evaluate_shard, self.agent, self.resolved, shard, self.trajectories, how)

    def write(self, shard: range, arrays: dict[str, np.ndarray], steps: bytes) -> None:
        """Keep what a shard's flight returned."""
        self.folder.mkdir(parents=True, exist_ok=True)
        if self.trajectories:
            with atomic_write(self._paths[shard].with_suffix(".parquet")) as file:
                file.write(steps)
        write_arrays(self._paths[shard], arrays)

    def trajectory_files(self, **labels: str) -> list[tuple[dict[str, str], Path]]:
        """Return the shards' Parquet files in order, each with these labels, for `join_trajectories`."""
        return [(labels, path.with_suffix(".parquet")) for path in self._paths.values()]

    def evaluation(self) -> Evaluation:
        """Read the shards back as one evaluation. All must be finished."""
        return joined((_unpacked(read_arrays(path), self.resolved) for path in self._paths.values()), self.episodes)


def _evaluate_shard(
    agent: Agent, resolved: ResolvedTask, shard: range, trajectories: bool, how: dict[str, Any]
) -> _Shard:
    file = io.BytesIO()
    with trajectory_writer(file) if trajectories else contextlib.nullcontext() as writer:
        flown = evaluate(agent, resolved, shard, **how, on_step=writer.add if writer else None)
    return _packed(flown, resolved), file.getvalue()


def _packed(flown: Evaluation, resolved: ResolvedTask) -> dict[str, np.ndarray]:
    """Return an evaluation as plain arrays."""
    arrays = {name: getattr(flown, name) for name in COLUMNS}
    for group in GROUPS:
        arrays |= {f"{group}/{name}": values for name, values in getattr(flown, group).items()}
    arrays = {name: values.astype(str) if values.dtype == object else values for name, values in arrays.items()}
    for number, flight in enumerate(flown.flights):
        arrays |= {f"{number}/{name}": getattr(flight, name) for name in _TRACKS}
        for group in _FLIGHT_GROUPS:
            arrays |= {f"{number}/{group}/{name}": values for name, values in getattr(flight, group).items()}
    return arrays | {"flight_places": np.array([resolved.places.index(flight.place) for flight in flown.flights], int)}


def _unpacked(arrays: dict[str, np.ndarray], resolved: ResolvedTask) -> Evaluation:
    """Return the evaluation that `_packed` stored."""
    arrays = {name: _as_objects(values) if values.dtype.kind == "U" else values for name, values in arrays.items()}

    def fields(prefix: str, names: Sequence[str], groups: Sequence[str]) -> dict[str, Any]:
        plain_arrays = {name: arrays[prefix + name] for name in names}
        return plain_arrays | {group: under(f"{prefix}{group}/", arrays) for group in groups}

    flights = [
        Flight(**fields(f"{number}/", _TRACKS, _FLIGHT_GROUPS), place=resolved.places[place])
        for number, place in enumerate(arrays["flight_places"])
    ]
    return Evaluation(**fields("", COLUMNS, GROUPS), flights=flights)


def _as_objects(texts: np.ndarray) -> np.ndarray:
    names, codes = np.unique(texts, return_inverse=True)  # the rows share their few strings
    return names.astype(object)[codes]
