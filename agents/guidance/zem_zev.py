"""The ZEM/ZEV law."""

import numpy as np

from asteroid_landing.agents.guidance.feedback import FeedbackLaw


class ZemZev(FeedbackLaw):
    """Energy-optimal feedback on the zero-effort miss and velocity.

    u = 6 ZEM/t^2 - 2 ZEV/t, with gravity and spin taken as constant over the time to go t.
    """

    def steer(self, offset: np.ndarray, velocity: np.ndarray, time_to_go: np.ndarray, memory: np.ndarray) -> np.ndarray:
        # The free acceleration f enters u as exactly -f, which the caller supplies.
        zero_effort_miss = -offset - velocity * time_to_go
        zero_effort_velocity = self.descent.gate_velocity - velocity
        return 6 * zero_effort_miss / time_to_go**2 - 2 * zero_effort_velocity / time_to_go
