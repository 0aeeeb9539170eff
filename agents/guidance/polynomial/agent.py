"""Polynomial guidance as an agent."""

import dataclasses

import numpy as np

from asteroid_landing.agents.base import Agent
from asteroid_landing.agents.guidance.descent import ESTIMATES, FinalDescent
from asteroid_landing.agents.guidance.polynomial.asteroid import Approach, Starts
from asteroid_landing.agents.guidance.polynomial.optimisers import OPTIMISERS
from asteroid_landing.agents.guidance.polynomial.pilot import Pilot
from asteroid_landing.envs import Briefing, Navigation
from asteroid_landing.envs.thrust import action_for, tracking_rate
from asteroid_landing.physics import checks

_THROTTLE = 0.9
_SHELL = 0.05  # the height to keep outside the approach cone, in mean radii
_LONGEST = 0.9  # of the time that is left


class Polynomial(Agent):
    """A polynomial acceleration with three searched numbers (Lunghi, 2017), planned again at five ranges.

    Args:
        optimiser: "compass" or "taylor".
        tracking: add feedback on the plan. Without it the thrust is flown open loop between plans, as published.
        estimate: when an observed disturbance is cancelled: on the "last-leg", "always" or "never".
    """

    def __init__(self, *, optimiser: str = "compass", tracking: bool = True, estimate: str = "last-leg") -> None:
        self.estimate = checks.one_of("estimate", estimate, ESTIMATES)
        self.optimiser = checks.one_of("optimiser", optimiser, OPTIMISERS)
        self.tracking = tracking

    def begin(self, briefing: Briefing, rows: int) -> None:
        super().begin(briefing, rows)
        self.descent = FinalDescent(briefing, rows, estimate=self.estimate)
        approach = Approach(
            target=self.descent.gate,
            target_velocity=self.descent.gate_velocity,
            site=briefing.site,
            normal=briefing.normal,
            pivot=briefing.pivot,
            vehicle=dataclasses.replace(
                briefing.vehicle, min_thrust=0.0, max_thrust=_THROTTLE * briefing.vehicle.max_thrust
            ),
            free_acceleration=self._free_acceleration,
            keep_out=self._keep_out,
            optimiser=self.optimiser,
        )
        self._pilot = Pilot(approach, rows, briefing.step)
        self.events = {"replans": self._pilot.replans, "failed_solves": self._pilot.failures}

    def _free_acceleration(self, rows: np.ndarray, position: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        return self.briefing.free_acceleration(position, velocity)

    def _keep_out(self, points: np.ndarray, outside_cone: np.ndarray) -> np.ndarray:
        """In the cone or above the shell; and above the ground, since a cone can cut a concave body."""
        surface = self.briefing.surface
        shell = _SHELL * surface.shape.mean_radius
        height = surface.clearance(points.reshape(-1, 3))[0].reshape(outside_cone.shape)
        in_cone_or_high = np.minimum(outside_cone, shell - height) / shell
        return np.maximum(in_cone_or_high, 0.5 - height / np.linalg.norm(self.descent.gate - self.briefing.site))

    def _starts(self, mask: np.ndarray, navigation: Navigation) -> tuple[Starts, np.ndarray]:
        time = navigation.time[mask]
        state = {name: getattr(navigation, name)[mask] for name in ("position", "velocity", "mass")}
        return Starts(rows=np.flatnonzero(mask), **state, longest=_LONGEST * (self.briefing.time_limit - time)), time

    def reset(self, mask: np.ndarray, navigation: Navigation) -> None:
        self.descent.reset(mask)
        self._pilot.start(*self._starts(mask, navigation))

    def act(self, observation: np.ndarray, navigation: Navigation) -> np.ndarray:
        briefing, position, velocity = self.briefing, navigation.position, navigation.velocity
        self._pilot.update(*self._starts(navigation.flying, navigation))
        time_to_go = self._pilot.arrival - navigation.time
        tracking = self.tracking * tracking_rate(time_to_go[:, None], briefing.step)
        thrust = self._pilot.thrust(position, velocity, navigation.time, tracking)
        return self.descent.finish(action_for(thrust, briefing, navigation), time_to_go > briefing.step, navigation)
