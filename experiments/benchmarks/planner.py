"""Time the convex planner, beside the same problem written in CVXPY and rebuilt on each pass."""

import functools
from typing import Any

import numpy as np

from asteroid_landing.agents.guidance import plan_descent
from asteroid_landing.experiments.benchmarks.measuring import Measurement, has_yardstick, median_seconds
from asteroid_landing.experiments.published.pinson_cases import request

_ROUNDS = 15


def measure_planner() -> list[Measurement]:
    """Time Pinson's polar descent of 488 s, at the fine and at the coarse spacing of nodes."""
    planners: dict[str, Any] = {"ours": plan_descent}
    if has_yardstick("CVXPY", "cvxpy", "cvxpy"):
        planners["cvxpy"] = propellant_by_cvxpy
    measurements = []
    for dt in (2, 10):
        arguments = request("NP") | {"flight_time": 488, "dt": dt}
        work = {name: functools.partial(planner, **arguments) for name, planner in planners.items()}
        seconds = median_seconds(work, _ROUNDS)
        ratio = seconds["cvxpy"] / seconds["ours"] if "cvxpy" in seconds else None
        name = f"Convex plans of {round(488 / dt) + 1} nodes"
        measurements.append(Measurement(name, 1 / seconds["ours"], "plans/s", ratio, "CVXPY, rebuilt on each pass"))
    return measurements


def propellant_by_cvxpy(
    field: Any,
    *,
    spin: Any,
    position: Any,
    velocity: Any,
    target: Any,
    target_velocity: Any,
    normal: Any,
    vehicle: Any,
    flight_time: float,
    dt: float,
) -> float:
    """Return the propellant (kg) by the method as the thesis writes it, on Clarabel as CVXPY sets it up."""
    import cvxpy as cp

    # The problem is scaled by these units.
    length = float(np.linalg.norm(target))
    time_unit = np.sqrt(length**3 / field.mu)
    acceleration = field.mu / length**2
    speed = length / time_unit

    nodes = int(flight_time / dt + 0.5) + 1
    times = np.linspace(0, flight_time, nodes)
    heaviest = vehicle.wet_mass - vehicle.min_thrust * times / vehicle.exhaust_speed
    spin_cross = np.cross(np.eye(3), spin).T * time_unit  # v @ spin_cross is the spin crossed with v
    half_step = times[1] / time_unit / 2
    previous = np.tile(position, (nodes, 1))
    for _ in range(12):
        # Gravity is linear in the position about the previous pass's path, plus a fixed rest.
        central = -field.mu / np.linalg.norm(previous, axis=1, keepdims=True) ** 3
        rest = (field.acceleration(previous) - central * previous) / acceleration
        r = cp.Variable((nodes, 3))  # position
        v = cp.Variable((nodes, 3))  # velocity
        u = cp.Variable((nodes, 3))  # the thrust's acceleration
        s = cp.Variable(nodes)  # the slack that bounds its size
        q = cp.Variable(nodes)  # the logarithm of the mass
        central_gravity = cp.multiply(np.tile(central * time_unit**2, 3), r)
        total = u - 2 * v @ spin_cross - r @ (spin_cross @ spin_cross) + central_gravity + rest
        d = q - np.log(heaviest)  # the thrust limits are expanded in this
        constraints = [
            r[1:] == r[:-1] + half_step * (v[1:] + v[:-1]),
            v[1:] == v[:-1] + half_step * (total[1:] + total[:-1]),
            q[1:] == q[:-1] - half_step * speed / vehicle.exhaust_speed * (s[1:] + s[:-1]),
            cp.SOC(s, u, axis=1),
            s >= cp.multiply(vehicle.min_thrust / heaviest / acceleration, 1 - d + cp.square(d) / 2),
            s <= cp.multiply(vehicle.max_thrust / heaviest / acceleration, 1 - d),
            r[:-1] @ normal >= target @ normal / length,
            r[0] == position / length,
            v[0] == velocity / speed,
            q[0] == np.log(vehicle.wet_mass),
            r[-1] == target / length,
            v[-1] == target_velocity / speed,
            q[-1] >= np.log(vehicle.dry_mass),
        ]
        cp.Problem(cp.Minimize(-1e4 * q[-1]), constraints).solve(solver=cp.CLARABEL)
        path = np.asarray(r.value) * length
        if np.linalg.norm(path - previous, axis=1).max() < 0.5:
            return float(vehicle.wet_mass - np.exp(np.asarray(q.value)[-1]))
        previous = path
    raise RuntimeError("the passes through CVXPY did not converge")
