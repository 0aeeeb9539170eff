"""An agent's results on numbered episodes, with its first flights in full."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from asteroid_landing.agents import Agent
from asteroid_landing.agents.flying import fly
from asteroid_landing.agents.squadron import briefed
from asteroid_landing.envs import Navigation
from asteroid_landing.envs.batch import STATE_KEYS, Batch
from asteroid_landing.envs.places import Place
from asteroid_landing.envs.task import Rules
from asteroid_landing.physics import checks

MAX_SEED = 2**32 - 1  # training draws its episodes from above this
_ROWS = 1024
_COLUMNS = ("outcome", "miss", "speed", "fuel", "time", "total_reward", "position", "place")


@dataclass(frozen=True, eq=False)
class Flight:
    """One episode at its start and after each of its T steps, in SI. `thrust` is what acted up to that time."""

    time: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    mass: np.ndarray
    thrust: np.ndarray
    measured: np.ndarray
    """The position."""
    traces: dict[str, np.ndarray]
    """The agent's own, as it acted on each state but the last."""
    place: Place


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
    """Its number among the rules' places."""
    events: dict[str, np.ndarray]
    """What the agent counted, such as failed solves."""
    flights: list[Flight]


def evaluate(
    agent: Agent,
    rules: Rules,
    episodes: range,
    *,
    seed: int,
    device: str = "auto",
    recorded: int = 0,
    rows: int = _ROWS,
    on_ended: Callable[[int], object] = lambda count: None,
) -> Evaluation:
    """Fly each of these episodes of `seed` to its end, so that short ones are not favoured.

    Args:
        recorded: how many of the first flights to keep in full.
        on_ended: told after each step how many episodes it ended.
    """
    checks.whole("seed", seed, low=0, high=MAX_SEED)
    if agent.observation is not None:
        rules = rules.observing(agent.observation)
    parts = [
        _evaluate_part(agent, rules, episodes[first : first + rows], seed, device, max(recorded - first, 0), on_ended)
        for first in range(0, len(episodes), rows)
    ]
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS}
    events = {name: np.concatenate([part.events[name] for part in parts]) for name in parts[0].events}
    return Evaluation(**columns, events=events, flights=[flight for part in parts for flight in part.flights])


def _evaluate_part(
    agent: Agent,
    rules: Rules,
    episodes: range,
    seed: int,
    device: str,
    recorded: int,
    on_ended: Callable[[int], object],
) -> Evaluation:
    rows = flying = len(episodes)
    batch, shown = Batch(rules, rows, device), min(recorded, rows)
    pilot, history = briefed(agent, batch), []

    def watch(observation: np.ndarray, navigation: Navigation) -> None:
        nonlocal flying
        before, flying = flying, int(navigation.flying.sum())
        on_ended(before - flying)
        if shown:
            truth = {name: batch.read_state(name) for name in (*STATE_KEYS, "thrust")}
            traces = {f"trace:{name}": values for name, values in pilot.traces.items()}
            now = truth | traces | {"measured": navigation.position}
            history.append({name: values[:shown].copy() for name, values in now.items()})

    endings = fly(pilot, batch, seed, np.array(episodes), watch)
    ends = batch.results() | batch.state() | {"place": batch.places(), "total_reward": endings.total_reward}
    flights = [
        _flight(history[: endings.length[row] + 1], row, rules.places[ends["place"][row]]) for row in range(shown)
    ]
    events = {name: counts.copy() for name, counts in pilot.events.items()}
    return Evaluation(**{name: ends[name] for name in _COLUMNS}, events=events, flights=flights)


def _flight(history: list[dict[str, np.ndarray]], row: int, place: Place) -> Flight:
    tracks = {name: np.array([now[name][row] for now in history]) for name in history[0]}
    # The agent has not yet seen a state when it is recorded, so its traces belong to the one before.
    traces = {name.removeprefix("trace:"): tracks.pop(name)[1:] for name in list(tracks) if name.startswith("trace:")}
    return Flight(**tracks, traces=traces, place=place)
