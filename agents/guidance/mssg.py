"""The MSSG law."""

import numpy as np

from asteroid_landing.agents.guidance.feedback import FeedbackLaw
from asteroid_landing.physics import checks


class Mssg(FeedbackLaw):
    """Multiple sliding surface guidance (Furfaro, Cersosimo and Wibben, 2013).

    It drives s2 = v + gain r / t to zero, and with it the offset r from the gate as the time to go t runs out.

    Args:
        gain: Lambda, above 1. The published value is 7; a lower one is cheaper on a thrust-limited lander.
        reaching: the share of the flight time in which s2 reaches zero, up to 1.
        flight_time: to the gate, s. By default it is chosen for each start.
        estimate: when an observed disturbance is cancelled: on the "last-leg", "always" or "never".
    """

    def __init__(
        self, *, gain: float = 2.0, reaching: float = 0.95, flight_time: float | None = None, estimate: str = "last-leg"
    ) -> None:
        super().__init__(flight_time=flight_time, estimate=estimate)
        if checks.positive("gain", gain) <= 1 or checks.positive("reaching", reaching) > 1:
            raise ValueError(f"MSSG needs a gain above 1 and reaching of at most 1, not {gain} and {reaching}")
        self.gain = gain
        self.reaching = reaching
        self.handover_steps = gain  # with thrust held for a step, gain / t is too high after that

    def remember(self, offset: np.ndarray, velocity: np.ndarray, time_to_go: np.ndarray) -> np.ndarray:
        """Phi: the switching gain on each axis."""
        _, _, second = self._surfaces(offset, velocity, time_to_go)
        return np.abs(second) / (self.reaching * time_to_go)

    def steer(self, offset: np.ndarray, velocity: np.ndarray, time_to_go: np.ndarray, memory: np.ndarray) -> np.ndarray:
        first, rate, second = self._surfaces(offset, velocity, time_to_go)
        # A boundary layer two steps wide stands for Phi sign(s2), which would chatter.
        switching = np.clip(second / (2 * self.briefing.step), -memory, memory)
        return -(self.gain * (rate / time_to_go + first / time_to_go**2) + switching)

    def _surfaces(
        self, offset: np.ndarray, velocity: np.ndarray, time_to_go: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """s1, its rate and s2, against a target that moves at the gate's velocity and reaches the gate on time."""
        first = offset + self.descent.gate_velocity * time_to_go
        rate = velocity - self.descent.gate_velocity
        return first, rate, rate + self.gain * first / time_to_go
