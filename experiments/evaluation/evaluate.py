"""An agent's results on numbered episodes, with its first flights in full."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from asteroid_landing.agents import Agent
from asteroid_landing.agents.per_briefing import briefed
from asteroid_landing.agents.policy_file import Trained
from asteroid_landing.agents.rollout import run_episodes
from asteroid_landing.envs import Navigation
from asteroid_landing.envs.core.batch import STATE_KEYS, Batch
from asteroid_landing.envs.core.component import Output
from asteroid_landing.envs.core.start_regions import StartRegion
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.wrapped_batch import WrappedBatch
from asteroid_landing.experiments.common.records import under
from asteroid_landing.experiments.evaluation.columns import (
    Columns,
    DeltaV,
    StepColumns,
    drawn_columns,
    result_columns,
    start_columns,
)
from asteroid_landing.physics.common import checks

MAX_SEED = 2**32 - 1  # training draws its episodes from above this
MAX_EPISODES = 10_000_000
COLUMNS = ("outcome", "miss", "speed", "fuel", "time", "total_reward", "position", "place")
GROUPS = ("events", "results", "draws")
"""The fields of an `Evaluation` that hold arrays by name."""


@dataclass(frozen=True, eq=False)
class Flight:
    """One episode at its start and after each of its T steps, in SI. `thrust` is what acted up to that time."""

    time: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    mass: np.ndarray
    thrust: np.ndarray
    measured: np.ndarray
    """The position as the sensors measured it."""
    body_spin: np.ndarray
    """The asteroid's angular velocity (3,) at the start, in its own frame, rad/s."""
    traces: dict[str, np.ndarray]
    """The agent's own traces, as it acted on each state but the last."""
    place: StartRegion
    sightings: dict[str, np.ndarray]
    """What an agent that looks for hazards saw, with the "true" map beside them; and the matched landmarks."""
    telemetry: dict[str, np.ndarray] = field(default_factory=dict)
    """The task's own values at each of those times, such as a rigid lander's attitude."""

    def path_about(self, place: StartRegion) -> np.ndarray:
        """Return the positions, to be drawn with flights to another site. A team's landers stay where they flew."""
        return self.position if place.briefing.separation else self.place.carried(self.position, place)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """How each of an agent's episodes ended, as arrays by episode number, and the first few flights in full."""

    outcome: np.ndarray
    miss: np.ndarray
    speed: np.ndarray
    fuel: np.ndarray
    time: np.ndarray
    total_reward: np.ndarray
    position: np.ndarray
    place: np.ndarray
    """The number of each episode's place among those of the task."""
    events: dict[str, np.ndarray]
    """What the agent counted, such as failed solves."""
    flights: list[Flight]
    results: Columns = field(default_factory=dict)
    """Further results by their headings in episodes.csv, such as "delta_v_m_s"."""
    draws: Columns = field(default_factory=dict)
    """The start state and each drawn parameter, by their headings in episodes.csv."""

    @property
    def success(self) -> np.ndarray:
        """Whether each episode succeeded. Every task calls that outcome "landed"."""
        return self.outcome == "landed"

    def start(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the true position (N, 3) and velocity (N, 3) at which each episode began."""
        position = np.column_stack([self.draws[f"start_{axis}_m"] for axis in "xyz"])
        velocity = np.column_stack([self.draws[f"start_v{axis}_m_s"] for axis in "xyz"])
        return position, velocity


def evaluate(
    agent: Agent,
    resolved: ResolvedTask,
    episodes: range,
    *,
    seed: int,
    device: str = "auto",
    recorded: int = 0,
    on_ended: Callable[[int], object] = lambda count: None,
    on_step: Callable[[Columns], object] | None = None,
) -> Evaluation:
    """Fly each of these episodes of `seed` to its end, so that short ones are not favoured.

    Args:
        recorded: how many of the first episodes to keep in full, each with a flight for each of its landers.
        on_ended: is told after each step how many episodes it ended.
        on_step: is given the rows of a trajectory file at the start, and after each step.
    """
    checks.whole("seed", seed, low=0, high=MAX_SEED)
    resolved = resolved.observing(agent.observation, agent.view, agent.navigation)

    def evaluate_shard(shard: range) -> Evaluation:
        still_to_record = max(recorded - (shard.start - episodes.start), 0)
        return _evaluate_batch(agent, resolved, shard, seed, device, still_to_record, on_ended, on_step)

    return joined(map(evaluate_shard, split(agent, resolved, episodes)), len(episodes))


def split(agent: Agent, resolved: ResolvedTask, episodes: range) -> list[range]:
    """Split episodes into shards that each fly as one batch, so that memory does not grow with their number."""
    size = min(agent.episodes_at_once, resolved.task.episodes_at_once)
    return [episodes[first : first + size] for first in range(0, len(episodes), size)]


def joined(shards: Iterable[Evaluation], episodes: int) -> Evaluation:
    """Join the evaluations of consecutive shards. Each is copied in as it comes, so that no row is held twice."""
    columns: dict[str, np.ndarray] = {}
    groups: dict[str, Columns] = {group: {} for group in GROUPS}
    flights = []
    done = 0

    def copy_into(whole: dict[str, np.ndarray], arrays: dict[str, np.ndarray]) -> None:
        for name, values in arrays.items():
            if name not in whole:
                whole[name] = np.zeros((episodes, *values.shape[1:]), dtype=values.dtype)
            whole[name][done : done + len(values)] = values

    for shard in shards:
        copy_into(columns, {name: getattr(shard, name) for name in COLUMNS})
        for group, whole in groups.items():
            copy_into(whole, getattr(shard, group))
        flights += shard.flights
        done += len(shard.outcome)
    fields: dict[str, Any] = {**columns, **groups}
    return Evaluation(**fields, flights=flights)


def _evaluate_batch(
    agent: Agent,
    resolved: ResolvedTask,
    episodes: range,
    seed: int,
    device: str,
    recorded: int,
    on_ended: Callable[[int], object],
    on_step: Callable[[Columns], object] | None,
) -> Evaluation:
    flying = len(episodes)
    team = resolved.landers
    if isinstance(agent, Trained) and agent.wrappers:
        batch = WrappedBatch(resolved, flying * team, device, agent.wrappers, task_rewards=True).as_batch()
    else:
        batch = Batch(resolved, flying * team, device)
    shown = min(recorded, flying) * team
    pilot = briefed(agent, batch)
    history = []
    starts: Columns = {}
    step_columns = StepColumns(batch, episodes)
    delta_v = DeltaV(batch)

    def record_step(observation: object, navigation: Navigation) -> None:
        nonlocal flying
        before = flying
        flying = int(navigation.flying.reshape(-1, team).any(axis=1).sum())
        on_ended(before - flying)
        delta_v.after_step()
        if not starts:
            starts.update(start_columns(batch))
        if on_step is not None:
            on_step(step_columns(navigation))
        if shown:
            truth = {name: batch.read_state(name) for name in (*STATE_KEYS, "thrust")}
            traces = {f"trace:{name}": values for name, values in pilot.traces.items()}
            telemetry = {f"telemetry:{name}": values for name, values in batch.outputs(Output.TELEMETRY).items()}
            now = truth | traces | telemetry | {"measured": navigation.position}
            history.append({name: values[:shown].copy() for name, values in now.items()})

    results = run_episodes(pilot, batch, seed, np.repeat(episodes, team), record_step)
    ends = batch.results() | batch.state() | {"place": batch.places(), "total_reward": results.total_reward}
    ends |= batch.outputs(Output.ARRIVAL)
    spins = batch.simulator.parameters.read("body_spin")
    flights = []
    for row in range(shown):
        sightings = dict(pilot.sightings(row))
        if sightings and resolved.provides("hazard_map"):
            sightings["true"] = batch.outputs(Output.LABEL)["worst_hazard"][row].copy()
        if row == 0:
            sightings |= batch.outputs(Output.SIGHTING)
        place = resolved.places[ends["place"][row]]
        flights.append(_flight(history[: results.length[row] + 1], row, place, spins[row], sightings))
    counted = {**pilot.events, **batch.outputs(Output.EVENT)}
    events = {name: counts.reshape(-1, team).sum(axis=1) for name, counts in counted.items()}
    worst = _worst_rows(ends, team)

    def of_the_worst(columns: Columns) -> Columns:
        return {name: values[worst] for name, values in columns.items()}

    # A team is judged by its worst lander, but burns and earns the mean of them all.
    columns = of_the_worst({name: ends[name] for name in COLUMNS})
    columns |= {name: ends[name].reshape(-1, team).max(axis=1) for name in ("miss", "speed", "time")}
    columns |= {name: ends[name].reshape(-1, team).mean(axis=1) for name in ("fuel", "total_reward")}
    further = {"delta_v_m_s": delta_v.total().reshape(-1, team).mean(axis=1)} | of_the_worst(result_columns(batch))
    if team > 1:
        further["lander"] = worst % team
    draws = of_the_worst(starts | drawn_columns(batch))
    return Evaluation(**columns, events=events, flights=flights, results=further, draws=draws)


def _worst_rows(ends: Columns, team: int) -> np.ndarray:
    """Return for each episode the row of the lander that did worst."""
    outcomes = ends["outcome"].reshape(-1, team)
    # A lander that was aborted did nothing wrong itself, so any other failure outranks that.
    severities = {"landed": 0, "aborted": 1, "too_close": 3}
    severity = np.select([outcomes == name for name in severities], list(severities.values()), default=2)
    landers = np.lexsort((ends["miss"].reshape(-1, team), severity))[:, -1]
    return team * np.arange(len(landers)) + landers


def _flight(
    history: list[dict[str, np.ndarray]],
    row: int,
    place: StartRegion,
    spin: np.ndarray,
    sightings: dict[str, np.ndarray],
) -> Flight:
    tracks = {name: np.array([now[name][row] for now in history]) for name in history[0]}
    # The agent has not yet seen a state when it is recorded, so its traces belong to the one before.
    traces = {name: values[1:] for name, values in under("trace:", tracks).items()}
    states = {name: values for name, values in tracks.items() if ":" not in name}
    return Flight(
        **states, body_spin=spin, traces=traces, place=place, sightings=sightings, telemetry=under("telemetry:", tracks)
    )
