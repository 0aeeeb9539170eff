"""The one loop that flies every agent."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from asteroid_landing.agents import Agent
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
        _fly(agent, rules, episodes[first : first + rows], seed, device, max(recorded - first, 0), on_ended)
        for first in range(0, len(episodes), rows)
    ]
    names = [field.name for field in dataclasses.fields(Evaluation) if field.name not in ("events", "flights")]
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    events = {name: np.concatenate([part.events[name] for part in parts]) for name in parts[0].events}
    return Evaluation(**columns, events=events, flights=[flight for part in parts for flight in part.flights])


def _fly(
    agent: Agent,
    rules: Rules,
    episodes: range,
    seed: int,
    device: str,
    recorded: int,
    on_ended: Callable[[int], object],
) -> Evaluation:
    rows = len(episodes)
    batch = Batch(rules, rows, device)
    batch.reset([seed] * rows, {"episode": np.array(episodes)})
    navigation = batch.navigation()
    agent.begin(rules.briefing, rows)
    agent.reset(np.ones(rows, dtype=bool), navigation)

    def sample() -> list[np.ndarray]:
        return [batch.read_state(field.name)[:recorded].copy() for field in dataclasses.fields(Flight)]

    history = [sample()]
    total_reward, lengths = np.zeros(rows), np.zeros(rows, dtype=int)
    while (flying := navigation.flying.copy()).any():
        actions = np.asarray(agent.act(batch.read("observation"), navigation))
        if actions.shape == (rows, 3):
            actions = np.where(flying[:, None], actions, 0.0)
        total_reward += batch.step(actions)
        lengths += flying
        navigation = batch.navigation()
        on_ended(int(flying.sum() - navigation.flying.sum()))
        history.append(sample())

    tracks = [np.stack(track, axis=1) for track in zip(*history, strict=True)]
    flights = [Flight(*(track[row, : lengths[row] + 1] for track in tracks)) for row in range(min(recorded, rows))]
    events = {name: counts.copy() for name, counts in agent.events.items()}
    ends = batch.results() | batch.state()
    columns = {name: ends[name] for name in ("outcome", "miss", "speed", "fuel", "time", "position")}
    return Evaluation(**columns, total_reward=total_reward, events=events, flights=flights)
