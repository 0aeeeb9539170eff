"""Guidance by the zero-effort miss and zero-effort velocity (ZEM/ZEV)."""

import numpy as np

from asteroid_landing.agents.guidance.feedback import FeedbackLaw, ToGate
from asteroid_landing.agents.guidance.first_form import or_first_form


class ZemZev(FeedbackLaw):
    """Energy-optimal feedback on the zero-effort miss and velocity.

    u = 6 ZEM/t^2 - 2 ZEV/t, with gravity and spin taken as constant over the time to go t.
    """

    def _first_steer(
        self, offset: np.ndarray, velocity: np.ndarray, time_to_go: np.ndarray, memory: np.ndarray
    ) -> np.ndarray:
        return ZemZev.steer(self, self._first_state(offset, velocity, time_to_go), memory, self.descent.gates.period)

    @or_first_form(_first_steer)
    def steer(self, state: ToGate, memory: np.ndarray, period: np.ndarray | float) -> np.ndarray:
        # The free acceleration f enters u as exactly -f, which the caller supplies.
        zero_effort_miss = -state.offset - state.velocity * state.time_to_go
        zero_effort_velocity = state.gate_velocity - state.velocity
        return 6 * zero_effort_miss / state.time_to_go**2 - 2 * zero_effort_velocity / state.time_to_go
