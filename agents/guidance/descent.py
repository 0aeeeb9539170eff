"""The last leg, which every scripted law shares.

A target on the ground at zero speed is only reached in the limit, and the laws' gains grow without bound as their
time runs out. So they aim at a gate above the site, and a slow tracked descent takes over from there.
"""

from typing import Any

import numpy as np

from asteroid_landing.envs import Briefing, Navigation
from asteroid_landing.physics import Vehicle
from asteroid_landing.physics.camera import unit

_TOUCHDOWN_SPEED = 0.45  # in units of the fastest landing allowed
_SETTLING_STEPS = 2.5  # the time constant of the descent's height; sideways it is half of that


class FinalDescent:
    """`gate_speed` is in units of the fastest landing allowed, and sets the gate's height."""

    def __init__(self, briefing: Briefing, gate_speed: float = 5.0) -> None:
        self._briefing = briefing
        self._settling = _SETTLING_STEPS * briefing.step
        self._touchdown_speed = _TOUCHDOWN_SPEED * briefing.max_speed
        gate_speed *= briefing.max_speed
        self.gate = briefing.site + briefing.normal * (gate_speed - self._touchdown_speed) * self._settling
        self.gate_velocity = -briefing.normal * gate_speed

    def acceleration(self, position: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        """The total acceleration (N, 3) that puts each lander on the descent's velocity profile after one step."""
        briefing, step = self._briefing, self._briefing.step
        offset = position - briefing.site + velocity * step / 2
        height = offset @ briefing.normal
        sideways = offset - np.outer(height, briefing.normal)
        # A lander that is well off the axis holds its height until it has come back.
        height = height - np.maximum(np.linalg.norm(sideways, axis=1) - briefing.max_miss / 2, 0)
        sinking = (height + self._touchdown_speed * self._settling) / (self._settling + step / 2)
        wanted = -np.outer(sinking, briefing.normal) - sideways / (self._settling / 2 + step / 2)

        # Nor may it go faster than a third of its thrust could stop.
        braking = briefing.vehicle.max_thrust / briefing.vehicle.wet_mass / 3
        fastest = np.sqrt(2 * braking * np.linalg.norm(offset, axis=1)) + self._touchdown_speed
        return (limited(wanted, fastest) - velocity) / step


class Pulses:
    """For an engine with a minimum thrust: saves up smaller commands, and fires when a pulse is owed."""

    def __init__(self, briefing: Briefing, rows: int) -> None:
        self._vehicle = briefing.vehicle
        self._owed = np.zeros((rows, 3))

    def reset(self, mask: np.ndarray) -> None:
        self._owed[mask] = 0

    def modulate(self, actions: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Only for the `rows` of a mask. The last leg corrects its whole error at each step, so needs no memory."""
        if not self._vehicle.min_thrust:
            return actions
        wanted = limited(actions + self._owed * rows[:, None], 1.0)
        # Firing at half a pulse would leave as much owed the other way, and the engine would chatter.
        too_small = np.linalg.norm(wanted, axis=1) < self._vehicle.min_thrust / self._vehicle.max_thrust
        given = np.where((too_small & rows)[:, None], 0.0, as_given(wanted, self._vehicle))
        self._owed = wanted - given
        return given


def tracking_rate(time_to_go: Any, step: float) -> Any:
    """The natural frequency (rad/s) of feedback on a plan. An early error can wait, and is cheaper mended slowly."""
    return 10 / np.maximum(time_to_go, 40 * step)


def as_given(actions: np.ndarray, vehicle: Vehicle) -> np.ndarray:
    """What the engine makes of actions (N, 3): below its minimum, the nearer of off and that minimum."""
    least, size = vehicle.min_thrust / vehicle.max_thrust, np.linalg.norm(actions, axis=1, keepdims=True)
    return unit(actions) * np.where(size < least / 2, 0.0, np.maximum(size, least))


def limited(vectors: np.ndarray, limit: np.ndarray | float) -> np.ndarray:
    """Vectors (..., 3), scaled back to the length `limit` where longer."""
    return vectors * (limit / np.maximum(np.linalg.norm(vectors, axis=-1), limit))[..., None]


def action_for(acceleration: np.ndarray, briefing: Briefing, navigation: Navigation) -> np.ndarray:
    """The action (N, 3) whose thrust, with gravity and spin, gives this total acceleration over the next step."""
    half = briefing.step / 2
    free = briefing.free_acceleration(navigation.position + navigation.velocity * half, navigation.velocity)
    return limited((acceleration - free) * (navigation.mass / briefing.vehicle.max_thrust)[:, None], 1.0)
