"""The moving target of a landing: a cubic to a gate above the site, and then a slow descent along the normal."""

import numpy as np

from asteroid_landing.agents.guidance.mpc.limits import GlideSlope, Limit, SpeedLimit
from asteroid_landing.envs import Briefing, Navigation
from asteroid_landing.envs.thrust import TOUCHDOWN_SPEED

_GATE_SPEED = 5.0  # in units of the fastest landing allowed
_SETTLING_STEPS = 2.5
_DURATIONS = np.geomspace(0.1, 0.85, 20)  # as shares of the time limit
_THROTTLE = 0.75
_HALF_ANGLE = np.radians(75)


class Approach:
    """For N landers. Of the briefing's gravity it asks only in `reset`, to choose each one's flight time."""

    def __init__(self, briefing: Briefing, rows: int) -> None:
        self._briefing, self._settling = briefing, _SETTLING_STEPS * briefing.step
        gate = briefing.site + briefing.normal * self._sunk(np.array(4 * self._settling))[0]
        self._gate = np.concatenate([gate, -briefing.normal * _GATE_SPEED * briefing.max_speed])
        self._starts, (self._began, self._durations) = np.zeros((rows, 6)), np.zeros((2, rows))

    def reset(self, rows: np.ndarray, navigation: Navigation) -> None:
        briefing, durations = self._briefing, _DURATIONS[:, None] * self._briefing.time_limit
        starts = np.hstack([navigation.position[rows], navigation.velocity[rows]])
        position, velocity, acceleration = self._cubic(starts[:, None, None], durations, np.linspace(0, 1, 21))
        thrust = np.linalg.norm(acceleration - briefing.free_acceleration(position, velocity), axis=-1)
        excess = np.maximum(thrust * navigation.mass[rows, None, None] / briefing.vehicle.max_thrust - _THROTTLE, 0)
        offset = position - briefing.site
        too_low = np.maximum(np.cos(0.9 * _HALF_ANGLE) - offset @ briefing.normal / np.linalg.norm(offset, axis=-1), 0)
        cost = thrust.mean(axis=-1) * durations[:, 0] * (1 + 20 * (excess + too_low).max(axis=-1))
        self._starts[rows], self._began[rows] = starts, navigation.time[rows]
        self._durations[rows] = durations[cost.argmin(axis=1), 0]

    def targets(self, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        """(R, K, 6) at times (R, K)."""
        elapsed, durations = times - self._began[rows, None], self._durations[rows, None]
        position, velocity, _ = self._cubic(self._starts[rows, None], durations, np.minimum(elapsed / durations, 1))
        depth, speed = self._sunk(np.maximum(elapsed - durations, 0))
        position = position - depth[..., None] * self._briefing.normal
        velocity = np.where((elapsed > durations)[..., None], -speed[..., None] * self._briefing.normal, velocity)
        return np.concatenate([position, velocity], axis=-1)

    def limits(self, targets: np.ndarray) -> list[Limit]:
        """For the nodes with these targets (R, H, 6)."""
        briefing = self._briefing
        above_the_gate = (targets[..., :3] - self._gate[:3]) @ briefing.normal > 0
        speed = 1.5 * np.linalg.norm(targets[..., 3:], axis=-1)
        braking = briefing.vehicle.max_thrust / briefing.vehicle.wet_mass / 2
        stoppable = np.sqrt(2 * braking * np.maximum((targets[..., :3] - briefing.site) @ briefing.normal, 0))
        return [
            GlideSlope(briefing.site, briefing.normal, _HALF_ANGLE, above_the_gate),
            SpeedLimit(np.maximum(speed, stoppable), briefing.step),
        ]

    def _cubic(self, starts: np.ndarray, durations: np.ndarray, share: np.ndarray) -> tuple[np.ndarray, ...]:
        """Position, velocity and acceleration, after this share of the way to the gate."""
        t, s = durations[..., None], share[..., None]
        way, first, last = self._gate[:3] - starts[..., :3], starts[..., 3:] * t, self._gate[3:] * t
        square, cube = 3 * way - 2 * first - last, first + last - 2 * way
        position = starts[..., :3] + s * (first + s * (square + s * cube))
        return position, (first + s * (2 * square + 3 * s * cube)) / t, (2 * square + 6 * s * cube) / t**2

    def _sunk(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The depth below the gate and the speed, this long after it."""
        slow, extra = np.array([TOUCHDOWN_SPEED, _GATE_SPEED - TOUCHDOWN_SPEED]) * self._briefing.max_speed
        left = np.exp(-time / self._settling)
        return slow * time + extra * self._settling * (1 - left), slow + extra * left
