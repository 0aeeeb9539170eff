"""Fly a convex plan in closed loop."""

import numpy as np

from asteroid_landing.agents.base import Agent
from asteroid_landing.agents.guidance.convex.mission import cheapest, descent_for
from asteroid_landing.agents.guidance.convex.problem import Plan, PlanningError
from asteroid_landing.agents.guidance.convex.successive import solve_clear
from asteroid_landing.agents.guidance.descent import ESTIMATES, FinalDescent
from asteroid_landing.agents.guidance.routes import interpolate
from asteroid_landing.envs import Briefing, Navigation
from asteroid_landing.envs.thrust import action_for, free_acceleration, tracking_rate
from asteroid_landing.gpu.launch import map_on_threads
from asteroid_landing.physics import checks

_GATE_SPEED = 3.0  # lower than the feedback laws', since every second of the last leg is spent hovering
_CLEARANCE = 0.005
_STEPS_BETWEEN_PLANS = 10
_STEPS_FOR_THE_LAST_LEG = 12


class Convex(Agent):
    """Minimum-propellant descent by cone programming (Pinson, 2016), tracked and planned again when it drifts.

    Args:
        margin: the share of the thrust that plans leave for tracking.
        drift: it plans again when it is off its plan by more than this share of the distance to go.
        estimate: when an observed disturbance is cancelled: on the "last-leg", "always" or "never".
    """

    episodes_at_once = 64

    def __init__(self, *, margin: float = 0.12, drift: float = 0.02, estimate: str = "last-leg") -> None:
        self.estimate = checks.one_of("estimate", estimate, ESTIMATES)
        self.margin = checks.finite("margin", margin, low=0, high=0.9)
        self.drift = checks.positive("drift", drift)

    def begin(self, briefing: Briefing, rows: int) -> None:
        super().begin(briefing, rows)
        self.descent = FinalDescent(briefing, rows, gate_speed=_GATE_SPEED, estimate=self.estimate)
        self._plans: list[Plan | None] = [None] * rows
        self._began, self._tried = np.zeros((2, rows))
        self.events: dict[str, np.ndarray] = {name: np.zeros(rows, dtype=int) for name in ("replans", "failed_solves")}

    def reset(self, mask: np.ndarray, navigation: Navigation) -> None:
        for row in np.flatnonzero(mask):
            self._plans[row] = None
        self.descent.reset(mask)
        for counts in self.events.values():
            counts[mask] = 0
        self._plan(np.flatnonzero(mask), navigation)

    def act(self, observation: np.ndarray, navigation: Navigation) -> np.ndarray:
        rows = np.flatnonzero(navigation.flying).tolist()
        drifting = [row for row in rows if self._needs_a_plan(row, navigation)]
        self.events["replans"][drifting] += 1
        self._plan(np.array(drifting, dtype=int), navigation)

        step = self.briefing.step
        on_plan = np.zeros(len(navigation.time), dtype=bool)
        acceleration = np.zeros_like(navigation.position)
        for row in rows:
            plan, time = self._plans[row], navigation.time[row] - self._began[row]
            if plan is not None and time < plan.flight_time - step / 2:
                on_plan[row], rate = True, tracking_rate(plan.flight_time - time, step)
                position, (velocity, after) = (
                    _position_at(plan, time),
                    interpolate(np.array([time, time + step]), plan.time, plan.velocity),
                )
                acceleration[row] = (after - velocity) / step + rate**2 * (position - navigation.position[row])
                acceleration[row] += 1.8 * rate * (velocity - navigation.velocity[row])
        actions = action_for(acceleration - free_acceleration(self.briefing, navigation), self.briefing, navigation)
        return self.descent.finish(actions, on_plan, navigation)

    def _needs_a_plan(self, row: int, navigation: Navigation) -> bool:
        briefing, plan, now = self.briefing, self._plans[row], navigation.time[row]
        position, pause = navigation.position[row], _STEPS_BETWEEN_PLANS * briefing.step
        to_go = np.linalg.norm(position - self.descent.gate)
        # A plan cannot do much in the last metres, and failed solves are slow.
        if (
            now < self._tried[row] + pause * 2 ** self.events["failed_solves"][row] / 2
            or to_go < 20 * briefing.max_miss
        ):
            return False
        if plan is None or now - self._began[row] >= plan.flight_time:
            return True
        off = np.linalg.norm(position - _position_at(plan, now - self._began[row]))
        return bool(off > self.drift * to_go + briefing.max_miss)

    def _plan(self, rows: np.ndarray, navigation: Navigation) -> None:
        """Where a solve fails, the last plan stands."""
        for row, plan in zip(rows, map_on_threads(lambda row: self._solve(row, navigation), rows), strict=True):
            self._tried[row] = navigation.time[row]
            if plan is None:
                self.events["failed_solves"][row] += 1
            else:
                self._plans[row], self._began[row] = plan, navigation.time[row]

    def _solve(self, row: int, navigation: Navigation) -> Plan | None:
        briefing, old, now = self.briefing, self._plans[row], navigation.time[row]
        state = navigation.position[row], navigation.velocity[row], navigation.mass[row]
        longest = briefing.time_limit - now - _STEPS_FOR_THE_LAST_LEG * briefing.step
        if longest < 4 * briefing.step:
            return None
        try:
            gate = self.descent.gate, self.descent.gate_velocity
            descent = descent_for(briefing, state, gate, throttle=1 - self.margin, clearance=_CLEARANCE)
            if old is not None and (left := old.time > now - self._began[row]).sum() > 2:
                try:  # keeping the arrival time is far quicker than a new search
                    return solve_clear(
                        descent, old.flight_time - (now - self._began[row]), int(left.sum()), old.position[left]
                    )
                except PlanningError:
                    pass
            return cheapest(descent, longest, briefing.step, precision=0.05)
        except PlanningError:
            return None


def _position_at(plan: Plan, time: float) -> np.ndarray:
    node = min(int(time / plan.time[1] + 1e-9), len(plan.time) - 1)
    mean_velocity = (plan.velocity[node] + interpolate(time, plan.time, plan.velocity)) / 2
    return plan.position[node] + mean_velocity * (time - plan.time[node])
