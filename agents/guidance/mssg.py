"""Multiple sliding surface guidance (MSSG)."""

from typing import Any

import numpy as np

from asteroid_landing.agents.guidance.feedback import FeedbackLaw, ToGate
from asteroid_landing.agents.guidance.first_form import or_first_form
from asteroid_landing.physics.common import checks


class Mssg(FeedbackLaw):
    """Multiple sliding surface guidance (Furfaro, Cersosimo and Wibben, 2013).

    It drives s2 = v + gain r / t to zero, and with it the offset r from the gate as the time to go t runs out.

    Args:
        gain: Lambda, above 1. The published value is 7; a lower one is cheaper on a thrust-limited lander.
        reaching: the fraction of the flight time in which s2 reaches zero, up to 1.
        flight_time: the time to the gate, s. By default it is chosen for each start.
        descent: the fields of `DescentSettings`.
    """

    def __init__(
        self, *, gain: float = 2.0, reaching: float = 0.95, flight_time: float | None = None, **descent: Any
    ) -> None:
        super().__init__(flight_time=flight_time, **descent)
        if checks.positive("gain", gain) <= 1 or checks.positive("reaching", reaching) > 1:
            raise ValueError(f"MSSG needs a gain above 1 and reaching of at most 1, not {gain} and {reaching}")
        self.gain = gain
        self.reaching = reaching
        self.handover_periods = gain  # with thrust held for a step, gain / t is too high after that

    def _first_remember(self, offset: np.ndarray, velocity: np.ndarray, time_to_go: np.ndarray) -> np.ndarray:
        return Mssg.remember(self, self._first_state(offset, velocity, time_to_go))[:, :3]

    @or_first_form(_first_remember)
    def remember(self, state: ToGate) -> np.ndarray:
        """Return (N, 4): the switching gain Phi on each axis, and the time to go at which s2 should reach zero."""
        _, _, s2 = self._surfaces(state)
        phi = np.abs(s2) / (self.reaching * state.time_to_go)
        return np.hstack([phi, (1 - self.reaching) * state.time_to_go])

    def _first_steer(
        self, offset: np.ndarray, velocity: np.ndarray, time_to_go: np.ndarray, memory: np.ndarray
    ) -> np.ndarray:
        """Steer with `memory` as a switching gain that never rises, since the first form has no reaching time."""
        return self._law(self._first_state(offset, velocity, time_to_go), memory, 2 * self.briefing.step)

    @or_first_form(_first_steer)
    def steer(self, state: ToGate, memory: np.ndarray, period: np.ndarray | float) -> np.ndarray:
        _, _, s2 = self._surfaces(state)
        # The law rejects only disturbances below Phi. So Phi rises whenever s2 would otherwise reach zero late,
        # and by as much as an observed disturbance drives s2 away.
        boundary_layer = 2 * period
        reaching_time = np.maximum(state.time_to_go - memory[:, 3:], boundary_layer)
        phi = np.maximum(memory[:, :3], np.abs(s2) / reaching_time)
        phi = phi + np.maximum(np.sign(s2) * state.disturbance, 0)
        return self._law(state, phi, boundary_layer)

    def _law(self, state: ToGate, phi: np.ndarray, boundary_layer: np.ndarray | float) -> np.ndarray:
        s1, s1_rate, s2 = self._surfaces(state)
        # The boundary layer stands for Phi sign(s2), which would chatter.
        switching = np.clip(s2 / boundary_layer, -phi, phi)
        return -(self.gain * (s1_rate / state.time_to_go + s1 / state.time_to_go**2) + switching)

    def _surfaces(self, state: ToGate) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return s1, its rate and s2, against a target that moves at the gate's velocity and is there on time."""
        s1 = state.offset + state.gate_velocity * state.time_to_go
        s1_rate = state.velocity - state.gate_velocity
        return s1, s1_rate, s1_rate + self.gain * s1 / state.time_to_go
