"""What the time-to-go feedback laws share: the choice of flight time, and the handover to the last leg."""

from abc import abstractmethod

import numpy as np

from asteroid_landing.agents.base import Agent
from asteroid_landing.agents.guidance.descent import ESTIMATES, FinalDescent
from asteroid_landing.envs import Briefing, Navigation
from asteroid_landing.envs.thrust import action_for, free_acceleration
from asteroid_landing.physics import checks
from asteroid_landing.physics.vehicle import limited

_TRIAL_TIMES = np.geomspace(0.1, 0.95, 20)  # as shares of the time limit
_TRIAL_STEPS = 40
_THRUST_MARGIN = 0.95
_CLEARANCE = 0.05  # a trial must clear the terrain by this share of its distance to the gate


class FeedbackLaw(Agent):
    """Flies to the gate in a set time, then descends.

    Args:
        flight_time: to the gate, s. By default each start gets the one that its model predicts to be cheapest.
        estimate: when an observed disturbance is cancelled: on the "last-leg", "always" or "never".
    """

    handover_steps = 1.5
    """The last leg takes over when this few steps are left."""

    def __init__(self, *, flight_time: float | None = None, estimate: str = "last-leg") -> None:
        self.estimate = checks.one_of("estimate", estimate, ESTIMATES)
        self.flight_time = None if flight_time is None else checks.positive("flight_time", flight_time)

    @abstractmethod
    def steer(self, offset: np.ndarray, velocity: np.ndarray, time_to_go: np.ndarray, memory: np.ndarray) -> np.ndarray:
        """The acceleration wanted, gravity included, (N, 3). `offset` is from the gate; `time_to_go` is (N, 1)."""

    def remember(self, offset: np.ndarray, velocity: np.ndarray, time_to_go: np.ndarray) -> np.ndarray:
        """Whatever the law fixes at the start, (N, 3)."""
        return np.zeros_like(offset)

    def begin(self, briefing: Briefing, rows: int) -> None:
        super().begin(briefing, rows)
        self.descent = FinalDescent(briefing, rows, estimate=self.estimate)
        self._arrival = np.zeros(rows)
        self._memory = np.zeros((rows, 3))

    def reset(self, mask: np.ndarray, navigation: Navigation) -> None:
        position, velocity = navigation.position[mask], navigation.velocity[mask]
        if self.flight_time is None:
            duration = self._cheapest_time(position, velocity, navigation.mass[mask])
        else:
            duration = np.full(len(position), self.flight_time)
        self.descent.reset(mask)
        self._arrival[mask] = navigation.time[mask] + duration
        self._memory[mask] = self.remember(position - self.descent.gate, velocity, duration[:, None])

    def act(self, observation: np.ndarray, navigation: Navigation) -> np.ndarray:
        time_to_go = (self._arrival - navigation.time)[:, None]
        handover = self.handover_steps * self.briefing.step
        offset = navigation.position - self.descent.gate
        approach = self.steer(offset, navigation.velocity, np.maximum(time_to_go, handover), self._memory)
        actions = action_for(approach - free_acceleration(self.briefing, navigation), self.briefing, navigation)
        return self.descent.finish(actions, time_to_go[:, 0] > handover, navigation)

    def _cheapest_time(self, position: np.ndarray, velocity: np.ndarray, mass: np.ndarray) -> np.ndarray:
        times = _TRIAL_TIMES * self.briefing.time_limit
        starts = (np.repeat(values, len(times), axis=0) for values in (position, velocity, mass))
        cost = self._trial_cost(np.tile(times, len(position)), *starts)
        return times[cost.reshape(-1, len(times)).argmin(axis=1)]

    def _trial_cost(
        self, duration: np.ndarray, position: np.ndarray, velocity: np.ndarray, mass: np.ndarray
    ) -> np.ndarray:
        """Fly the law on the briefed model in coarse steps. The cost is delta-v, and much more for a bad flight."""
        briefing, gate = self.briefing, self.descent.gate
        step = duration[:, None] / _TRIAL_STEPS
        limit = _THRUST_MARGIN * briefing.vehicle.max_thrust / mass
        memory = self.remember(position - gate, velocity, duration[:, None])
        delta_v, shortfall, strikes = np.zeros((3, len(mass)))
        lowered = position
        for steps_to_go in range(_TRIAL_STEPS, 0, -1):
            approaching = steps_to_go > self.handover_steps
            if approaching:
                wanted = self.steer(position - gate, velocity, steps_to_go * step, memory)
            else:
                wanted = (self.descent.gate_velocity - velocity) / (steps_to_go * step)
            free = briefing.free_acceleration(position + velocity * step / 2, velocity)
            thrust = limited(wanted - free, limit)
            delta_v += np.linalg.norm(thrust * step, axis=1)
            position = position + (velocity + (thrust + free) * step / 2) * step
            velocity = velocity + (thrust + free) * step
            if steps_to_go <= _TRIAL_STEPS / 2:  # feedback makes up for an early shortfall, but not for a late one
                shortfall += np.linalg.norm((wanted - free - thrust) * step, axis=1)
            if approaching:
                distance = np.linalg.norm(position - gate, axis=1)
                before, lowered = lowered, position - np.outer(_CLEARANCE * distance, briefing.normal)
                strikes += briefing.surface.cast(before, lowered - before, limit=1.0)[1] >= 0
        return delta_v + 100 * shortfall + np.minimum(strikes, 1) * limit * briefing.time_limit
