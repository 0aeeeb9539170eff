"""What the time-to-go feedback laws share: the choice of flight time, and the handover to the terminal descent."""

import itertools
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from asteroid_landing.agents.guidance.descent import LandingLaw, TerminalDescent
from asteroid_landing.agents.guidance.first_form import gates_of, has_first_form, or_first_form
from asteroid_landing.agents.guidance.scales import usable_throttle
from asteroid_landing.envs import Briefing, Navigation
from asteroid_landing.envs.onboard.thrust import action_for, free_acceleration
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.vehicles.vehicle import limited

_TRIALS = 20  # the number of flight times that are tried
# The times to go at a trial's steps, as fractions. They are finer towards the end, where the gains are high.
_TIMES_TO_GO = np.linspace(1, 0, 41) ** 1.6
_TRIAL_THRUST = 0.8  # as a fraction of what hovering leaves spare
_CLEARANCE = 0.05  # a trial must clear the terrain by this fraction of its distance to the gate


class ToGate(NamedTuple):
    """The state of N landers relative to their gates."""

    offset: np.ndarray
    """The position (N, 3) less the gate's, m."""
    velocity: np.ndarray
    """The lander's velocity (N, 3), m/s."""
    gate_velocity: np.ndarray
    """The velocity (N, 3) wanted at the gate, m/s."""
    time_to_go: np.ndarray
    """The time (N, 1) until the lander is due at the gate, s."""
    disturbance: np.ndarray | float = 0.0
    """The acceleration (N, 3) that the model lacks, where it is observed and not yet cancelled, m/s^2."""


class FeedbackLaw(LandingLaw):
    """A law that flies to the gate in a set time, and then hands over to the terminal descent.

    A subclass may also override or call `steer(offset, velocity, time_to_go, memory)` and
    `remember(offset, velocity, time_to_go)`, whose memory is (N, 3).

    Args:
        flight_time: the time to the gate, s. By default each start gets the one that its model predicts to be cheapest.
        descent: the fields of `DescentSettings`.
    """

    handover_periods = 1.5
    """The terminal descent takes over when this few guidance periods are left."""

    def __init__(self, *, flight_time: float | None = None, **descent: Any) -> None:
        super().__init__(**descent)
        self.flight_time = None if flight_time is None else checks.positive("flight_time", flight_time)

    @property
    def handover_steps(self) -> float:
        """The first name of `handover_periods`. The law reads this one, so a subclass may set either."""
        return self.handover_periods

    @handover_steps.setter
    def handover_steps(self, periods: float) -> None:
        self.handover_periods = periods

    @abstractmethod
    def steer(self, state: ToGate, memory: np.ndarray, period: np.ndarray | float) -> np.ndarray:
        """Return the total acceleration wanted (N, 3). Feedback should be no quicker than `period`, s."""

    def _first_remember(self, offset: np.ndarray, velocity: np.ndarray, time_to_go: np.ndarray) -> np.ndarray:
        return np.zeros_like(offset)

    @or_first_form(_first_remember)
    def remember(self, state: ToGate) -> np.ndarray:
        """Return whatever the law fixes at the start, as an array with N rows."""
        return np.zeros((len(state.offset), 0))

    def begin(self, briefing: Briefing, rows: int) -> None:
        super().begin(briefing, rows)
        self.descent = TerminalDescent(briefing, rows, self.descent_settings)
        self._arrival = np.zeros(rows)
        vectors = np.zeros((rows, 3))
        self._has_first_form = has_first_form(self.steer, 3) or has_first_form(self.remember, 1)
        at_rest = ToGate(vectors, vectors, vectors, np.ones((rows, 1)))
        self._memory = vectors if self._has_first_form else self.remember(at_rest)

    def reset(self, mask: np.ndarray, navigation: Navigation) -> None:
        self.descent.reset(mask, navigation)
        duration = np.zeros(len(mask))
        duration[mask] = self.flight_time or self._cheapest_time(mask, navigation)
        self._arrival[mask] = (navigation.time + duration)[mask]
        rows = np.flatnonzero(mask)
        self._memory[rows] = self._call(self.remember, rows, self._to_gate(rows, navigation, duration[rows]))

    def act(self, observation: np.ndarray, navigation: Navigation) -> np.ndarray:
        briefing = self.briefing
        period = self.descent.gates.period
        ideal = self.descent.ideal(navigation)
        time_to_go = self._arrival - navigation.time
        handover = self.handover_steps * period
        state = self._to_gate(slice(None), ideal, np.maximum(time_to_go, handover))
        if self.estimate == "last-leg":
            state = state._replace(disturbance=self.descent.observer.estimate(navigation))
        wanted = self._call(self.steer, slice(None), state, self._memory, period)
        actions = action_for(wanted - free_acceleration(briefing, ideal, wanted), briefing, ideal)
        return self.descent.finish(actions, time_to_go - handover, navigation)

    def _call(
        self, method: Callable[..., np.ndarray], rows: np.ndarray | slice, state: ToGate, *others: Any
    ) -> np.ndarray:
        """Call `remember`, or `steer` with a memory and a period, in the form that the subclass has."""
        if not self._has_first_form:
            return method(state, *others)
        with gates_of(self.descent.gates, rows):
            return method(state.offset, state.velocity, state.time_to_go, *others[:1])

    def _first_state(self, offset: np.ndarray, velocity: np.ndarray, time_to_go: np.ndarray) -> ToGate:
        """Return the state of a call in the first form. Rows that are not this law's landers get the first's gate."""
        gate_velocity = self.descent.gate_velocity
        is_ours = gate_velocity.shape == np.shape(offset)
        return ToGate(offset, velocity, gate_velocity if is_ours else gate_velocity[0], time_to_go)

    def _to_gate(self, rows: np.ndarray | slice, navigation: Navigation, time_to_go: np.ndarray) -> ToGate:
        offset = navigation.position[rows] - self.descent.gate[rows]
        return ToGate(offset, navigation.velocity[rows], self.descent.gate_velocity[rows], time_to_go[:, None])

    def _cheapest_time(self, mask: np.ndarray, navigation: Navigation) -> np.ndarray:
        """Return for each lander in `mask` the flight time whose trial flight costs the least, s."""
        shortest, longest = self.descent.gates.flight_times(mask, navigation)
        times = np.geomspace(shortest, longest, _TRIALS, axis=1)
        cost = self._trial_cost(np.repeat(np.flatnonzero(mask), _TRIALS), navigation, times.ravel())
        return times[np.arange(len(times)), cost.reshape(times.shape).argmin(axis=1)]

    def _trial_cost(self, rows: np.ndarray, navigation: Navigation, duration: np.ndarray) -> np.ndarray:
        """Fly the law on the briefed model in coarse steps. The cost is delta-v, and much more for a bad flight."""
        briefing = self.briefing
        gate = self.descent.gate[rows]
        limit = usable_throttle(briefing, _TRIAL_THRUST) * briefing.vehicle.max_thrust / navigation.mass[rows]
        start = self._to_gate(rows, navigation, duration)
        memory = self._call(self.remember, rows, start)
        position = navigation.position[rows]
        velocity = start.velocity
        delta_v = np.zeros(len(rows))
        shortfall = np.zeros(len(rows))
        strikes = np.zeros(len(rows))
        lowered = position
        for fraction, next_fraction in itertools.pairwise(_TIMES_TO_GO[:-2]):
            step = (fraction - next_fraction) * duration[:, None]
            state = ToGate(position - gate, velocity, start.gate_velocity, fraction * duration[:, None])
            wanted = self._call(self.steer, rows, state, memory, np.maximum(step, self.descent.gates.period))
            free = briefing.free_acceleration(position + velocity * step / 2, velocity)
            thrust = limited(wanted - free, limit)
            delta_v += np.linalg.norm(thrust * step, axis=1)
            position = position + (velocity + (thrust + free) * step / 2) * step
            velocity = velocity + (thrust + free) * step
            if fraction <= 0.5:  # feedback makes up for an early shortfall, but not for a late one
                shortfall += np.linalg.norm((wanted - free - thrust) * step, axis=1)
            distance = np.linalg.norm(position - gate, axis=1)
            before = lowered
            lowered = position - np.outer(_CLEARANCE * distance, briefing.normal)
            _, face_hit = briefing.surface.cast(before, lowered - before, limit=1.0)
            strikes += face_hit >= 0
        delta_v += np.linalg.norm(start.gate_velocity - velocity, axis=1)
        return (delta_v + 100 * shortfall) * np.where(strikes, 1e3, 1.0)
