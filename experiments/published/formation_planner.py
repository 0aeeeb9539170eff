"""Silvestrini's formation manoeuvres in Earth orbit, flown by the receding-horizon planner on several models."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from asteroid_landing.agents.guidance.mpc.corrections import Biased, Corrected
from asteroid_landing.agents.guidance.mpc.problem import Weights
from asteroid_landing.agents.learning.mbrl.dynamics_network import DynamicsNetwork
from asteroid_landing.agents.learning.mbrl.learned_dynamics import LearnedDynamics, Region
from asteroid_landing.experiments.published.silvestrini import HORIZON, track
from asteroid_landing.physics.dynamics.one_step import Dynamics
from asteroid_landing.physics.dynamics.relative_motion import Planet, clohessy_wiltshire

MODELS = ("fixed", "learned", "residual", "bias", "true")

_EARTH = Planet()
_MAX_ACCELERATION = 0.01  # 1 N on 100 kg, m/s^2
_NOISE = np.repeat([0.01, 1e-4], 3)
_ARRIVED = 0.05  # of the largest distance from a target at the start
_NOISE_SAMPLES = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class Manoeuvre:
    """A move of C craft relative to a reference orbit."""

    orbit: np.ndarray
    """The elements (6,) of the reference orbit."""
    start: np.ndarray
    """The relative states (C, 6) at the start."""
    goal: np.ndarray
    """The relative states (C, 6) of the targets at the start."""
    goal_coasts: bool = False
    """Whether the targets are on relative orbits. Otherwise they stand still."""
    step: float = 60.0
    duration: float = 3600.0


@dataclass(frozen=True)
class Outcome:
    """The medians over the noise samples of how a manoeuvre went."""

    delta_v: float
    """The sum over the craft, m/s."""
    arrival: float
    """The time from which every craft stays near its target, s. It is infinite if they do not."""
    error: float
    """The mean distance from the targets over the last quarter of the flight, m."""


def manoeuvres() -> dict[str, Manoeuvre]:
    """Return the thesis's manoeuvres, with our values where it gives none."""
    sun_synchronous = np.array([_EARTH.radius + 775e3, 0, np.radians(98.5), 0, 0, 0])
    low = np.array([7179e3, 0, *np.radians([50, 80, 86]), 0])
    high = np.array([35_890e3, 0.8, *np.radians([50, 80, 86]), 0])
    triangle = 13 * np.array([[0, 0, np.sqrt(3) / 2], [0, 0.5, 0], [0, -0.5, 0]])
    centre = triangle.mean(axis=0)
    yawed = centre + Rotation.from_euler("x", 30, degrees=True).apply(triangle - centre)

    def between_places(start: np.ndarray, goal: np.ndarray, duration: float = 3600) -> Manoeuvre:
        start, goal = (np.pad(places, ((0, 0), (0, 3))) for places in (start, goal))
        return Manoeuvre(orbit=sun_synchronous, start=start, goal=goal, duration=duration)

    def between_orbits(orbit: np.ndarray, start: list[int], goal: list[int]) -> Manoeuvre:
        first, last = _EARTH.state_of_relative_elements(orbit, np.array([start, goal]) / orbit[0])
        return Manoeuvre(orbit=orbit, start=first[None], goal=last[None], goal_coasts=True, step=120, duration=4800)

    plane_change = ([0, 0, 1000, 0, 1000, 0], [0, 0, 1000, 0, 0, 1000])
    return {
        "Hold": between_places(triangle, triangle, 6000),
        "Yaw": between_places(triangle, yawed),
        "Yaw, 100 times larger": between_places(100 * triangle, 100 * yawed),
        "Spread": between_places(triangle, triangle * [1, 500 / 13, 1]),
        "Enlarge": between_places(triangle, triangle * 1000 / 13),
        "Cross-track": between_orbits(sun_synchronous, [0, 0, 2000, 0, 0, 2000], [0, 0, 0, 2000, 0, 2000]),
        "Plane change, e = 0": between_orbits(low, *plane_change),
        "Plane change, e = 0.8": between_orbits(high, *plane_change),
        "Large, e = 0.8": between_orbits(high, [0, 0, 2000, 3000, 2000, 0], [0, 1000, 0, 0, 0, 0]),
    }


class _Linearised(Corrected):
    """The true dynamics, linearised about the reference orbit at each of its steps."""

    def __init__(self, prior: Dynamics, chiefs: list[np.ndarray]) -> None:
        super().__init__(prior)
        transitions = [_EARTH.transition(chief, prior.period) for chief in chiefs]
        self._by_state, self._by_control = map(np.array, zip(*transitions, strict=True))

    def roll_out(self, rows: np.ndarray, start: np.ndarray, controls: np.ndarray) -> np.ndarray:
        states = [start]
        for node in range(controls.shape[1]):
            states.append(states[-1] @ self._by_state[node].T + controls[:, node] @ self._by_control[node].T)
        return np.stack(states, axis=1)

    def jacobians(self, rows: np.ndarray, states: np.ndarray, controls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        repeats = (len(rows), 1, 1, 1)
        return np.tile(self._by_state[:HORIZON], repeats), np.tile(self._by_control[:HORIZON], repeats)

    def observe(self, rows: np.ndarray, before: np.ndarray, controls: np.ndarray, after: np.ndarray) -> None:
        self._by_state = self._by_state[1:]
        self._by_control = self._by_control[1:]


def fly(manoeuvre: Manoeuvre, seed: int = 1) -> dict[str, Outcome]:
    """Fly a manoeuvre under J2 with each of the `MODELS` in the planner, on the same measurement noise."""
    steps = round(manoeuvre.duration / manoeuvre.step)
    chiefs = [_EARTH.state(manoeuvre.orbit)]
    goals = [manoeuvre.goal]
    for _ in range(steps + HORIZON):
        chief, coasted = _EARTH.advance(chiefs[-1], goals[-1], np.zeros(3), manoeuvre.step)
        chiefs.append(chief)
        goals.append(coasted if manoeuvre.goal_coasts else manoeuvre.goal)
    targets = np.tile(np.stack(goals, axis=1), (_NOISE_SAMPLES, 1, 1))

    prior = Dynamics(clohessy_wiltshire(np.sqrt(_EARTH.mu / manoeuvre.orbit[0] ** 3)), manoeuvre.step)
    size = np.linalg.norm(np.vstack([manoeuvre.start, *goals[:steps]])[:, :3], axis=1).max()
    models = {"fixed": prior, "bias": Biased(prior, len(targets)), "true": _Linearised(prior, chiefs)}
    for name in ("learned", "residual"):
        region = Region(np.zeros(3), size, _MAX_ACCELERATION)
        model = LearnedDynamics(prior, DynamicsNetwork("mlp", 10), region, len(targets), residual=name == "residual")
        model.start_from(model.untrained(np.random.default_rng(seed)))
        models[name] = model
    weights = Weights.of(prior, 1e-4 / 1e6, 25 / 1e6)
    noise = _NOISE * np.random.default_rng(seed).normal(size=(steps + 1, len(targets), 6))
    start = np.tile(manoeuvre.start, (_NOISE_SAMPLES, 1))

    def advance(now: int, states: np.ndarray, thrust: np.ndarray) -> np.ndarray:
        return _EARTH.advance(chiefs[now], states, thrust, manoeuvre.step)[1]

    flown = {name: track(models[name], weights, _MAX_ACCELERATION, start, targets, noise, advance) for name in MODELS}
    return {name: _outcome(*flight, targets[:, : steps + 1], manoeuvre.step) for name, flight in flown.items()}


def _outcome(states: np.ndarray, delta_v: np.ndarray, targets: np.ndarray, step: float) -> Outcome:
    """Judge flown states (R, T + 1, 6) against their targets."""
    nodes = states.shape[1]
    errors = np.linalg.norm((states - targets)[..., :3], axis=-1).reshape(_NOISE_SAMPLES, -1, nodes)
    is_away = errors.max(axis=1) > _ARRIVED * errors[..., 0].max()
    arrivals = [np.inf if away[-1] else (np.flatnonzero(away)[-1] + 1) * step for away in is_away]
    return Outcome(
        delta_v=float(np.median(delta_v.reshape(_NOISE_SAMPLES, -1).sum(axis=1))),
        arrival=float(np.median(arrivals)),
        error=float(np.median(errors[..., -nodes // 4 :].mean(axis=(1, 2)))),
    )
