"""An agent's results on numbered episodes, with its first flights in full."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from asteroid_landing.agents import Agent
from asteroid_landing.agents.flying import fly
from asteroid_landing.envs import Navigation
from asteroid_landing.envs.batch import Batch
from asteroid_landing.envs.task import Rules
from asteroid_landing.physics import checks

MAX_SEED = 2**32 - 1  # training draws its episodes from above this
_ROWS = 1024


@dataclass(frozen=True, eq=False)
class Flight:
    """One episode at its start and after each of its T steps, in SI. `thrust` is what acted up to that time."""

    time: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    mass: np.ndarray
    thrust: np.ndarray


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
    names = [field.name for field in dataclasses.fields(Evaluation) if field.name not in ("events", "flights")]
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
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
    batch, history = Batch(rules, rows, device), []

    def watch(observation: np.ndarray, navigation: Navigation) -> None:
        nonlocal flying
        history.append([batch.read_state(field.name)[:recorded].copy() for field in dataclasses.fields(Flight)])
        before, flying = flying, int(navigation.flying.sum())
        on_ended(before - flying)

    endings = fly(agent, batch, seed, np.array(episodes), watch)
    tracks = [np.stack(track, axis=1) for track in zip(*history, strict=True)]
    flights = [
        Flight(*(track[row, : endings.length[row] + 1] for track in tracks)) for row in range(min(recorded, rows))
    ]
    events = {name: counts.copy() for name, counts in agent.events.items()}
    ends = batch.results() | batch.state()
    columns = {name: ends[name] for name in ("outcome", "miss", "speed", "fuel", "time", "position")}
    return Evaluation(**columns, total_reward=endings.total_reward, events=events, flights=flights)
