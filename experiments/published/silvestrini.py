"""Our own test cases for learned dynamics and their planner, after Silvestrini (2020)."""

from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp

from asteroid_landing.agents.guidance.mpc.corrections import Biased
from asteroid_landing.agents.guidance.mpc.problem import Problem, Weights
from asteroid_landing.agents.guidance.mpc.qp import plan_by_qp
from asteroid_landing.agents.learning.mbrl.dynamics_network import DynamicsNetwork
from asteroid_landing.agents.learning.mbrl.learned_dynamics import LearnedDynamics, Region
from asteroid_landing.experiments.evaluation.evaluate import Flight
from asteroid_landing.physics import MasconGravity, PointMassGravity
from asteroid_landing.physics.dynamics.one_step import Dynamics
from asteroid_landing.physics.dynamics.rotating_frame import frame_acceleration

_SPIN = np.array([0, 0, 2 * np.pi / (4.07 * 3600)])
_TARGET = np.array([600.0, 0, 300, 0, 0, 0])
_STEP = 30.0
_STEPS = 120
HORIZON = 20
_MAX_ACCELERATION = 2e-3  # acceleration on each axis, m/s^2
_NOISE = np.repeat([0.1, 1e-4], 3)


def track(
    model: Dynamics,
    weights: Weights,
    most: float,
    start: np.ndarray,
    targets: np.ndarray,
    noise: np.ndarray,
    advance: Callable[[int, np.ndarray, np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """Track targets (R, T + H + 1, 6) for T steps. Return the true states (R, T + 1, 6) and the delta-v (R,).

    Args:
        most: the largest control on each axis, m/s^2.
        noise: the errors (T + 1, R, 6) of the measurements.
        advance: the truth, as a function from a step's number, its states and its controls to the next states.
    """
    rows = np.arange(len(start))
    states = [start]
    model.reset(rows, start + noise[0])
    plan = np.zeros((len(rows), HORIZON, 3))
    limit = np.full(len(rows), most)
    delta_v = np.zeros(len(rows))
    for now in range(len(noise) - 1):
        seen = states[-1] + noise[now]
        ahead = targets[:, now : now + HORIZON + 1]
        problem = Problem(model=model, weights=weights, rows=rows, start=seen, targets=ahead, most=limit, per_axis=True)
        plan, _ = plan_by_qp(problem, np.concatenate([plan[:, 1:], plan[:, -1:]], axis=1))
        states.append(advance(now, states[-1], plan[:, 0]))
        model.observe(rows, seen, plan[:, 0], states[-1] + noise[now + 1])
        delta_v += np.linalg.norm(plan[:, 0], axis=1) * model.period
    return np.stack(states, axis=1), delta_v


def hover_bench(model: str, runs: int = 20) -> tuple[float, float]:
    """Reach a hover beside two point masses, with one point mass as the prior and noisy measurements.

    `model` is "prior", "bias", "learned" or "true". Returns the median miss (m) and delta-v (m/s).
    """
    truth = MasconGravity([[350, 0, 0], [-350, 0, 0]], [61.1, 61.1], device="cpu")
    field = truth if model == "true" else PointMassGravity(94.0, device="cpu")
    dynamics = Dynamics.rotating(field, _SPIN, np.zeros(3), _STEP)
    weights = Weights.of(dynamics, 1e-4 / 1e6, 25 / 1e6)
    random = np.random.default_rng(0)
    if model == "bias":
        dynamics = Biased(dynamics, runs)
    elif model == "learned":
        region = Region(_TARGET[:3], 500.0, _MAX_ACCELERATION)
        dynamics = LearnedDynamics(dynamics, DynamicsNetwork("mlp", 10), region, runs, interval=3)
        dynamics.start_from(dynamics.untrained(np.random.default_rng(1)))

    def rate(_: float, flat: np.ndarray, controls: np.ndarray) -> np.ndarray:
        position, velocity = np.hsplit(flat.reshape(-1, 6), 2)
        free = truth.acceleration(position) + frame_acceleration(_SPIN, position, velocity)
        return np.hstack([velocity, free + controls]).ravel()

    def advance(_: int, states: np.ndarray, controls: np.ndarray) -> np.ndarray:
        flown = solve_ivp(rate, (0, _STEP), states.ravel(), args=(controls,), rtol=1e-9, first_step=_STEP)
        return flown.y[:, -1].reshape(-1, 6)

    start = np.array([900, 0, 900, 0, 0, 0]) + random.uniform(-1, 1, (runs, 6)) * np.repeat([100, 0.05], 3)
    noise = _NOISE * random.normal(size=(_STEPS + 1, runs, 6))
    targets = np.tile(_TARGET, (runs, _STEPS + HORIZON + 1, 1))
    states, delta_v = track(dynamics, weights, _MAX_ACCELERATION, start, targets, noise, advance)
    return float(np.median(np.linalg.norm((states[:, -1] - _TARGET)[:, :3], axis=1))), float(np.median(delta_v))


def prediction_errors(model: Dynamics, flights: list[Flight], horizons: tuple[int, ...]) -> list[float]:
    """Return the median position error (m) after each number of steps, from every tenth state of recorded flights."""
    errors: dict[int, list[float]] = {horizon: [] for horizon in horizons}
    row = np.zeros(1, dtype=int)
    for flight in flights:
        states = np.hstack([flight.position, flight.velocity])[:-1]  # the last step is cut short by the ground
        controls = (flight.thrust[1:] / ((flight.mass[1:] + flight.mass[:-1]) / 2)[:, None])[:-1]
        model.reset(row, states[:1])
        for now in range(len(controls)):
            if now % 10 == 0:
                start = model.with_memory(row, states[[now]])
                path = model.roll_out(row, start, controls[None, now : now + max(horizons)])[0]
                for horizon in (horizon for horizon in horizons if horizon < len(path)):
                    errors[horizon].append(float(np.linalg.norm(path[horizon, :3] - states[now + horizon, :3])))
            model.observe(row, states[[now]], controls[[now]], states[[now + 1]])
    return [float(np.median(errors[horizon])) for horizon in horizons]
