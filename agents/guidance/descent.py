"""The terminal descent, which every landing law shares.

A target on the ground at zero speed is only reached in the limit, and the laws' gains grow without bound as their
time runs out. So they aim at a gate above the site, and a slow tracked descent takes over from there.
"""

import dataclasses
from typing import Any

import numpy as np

from asteroid_landing.agents.guidance.ballistic import BallisticDescent
from asteroid_landing.agents.guidance.gates import DescentSettings, Gates
from asteroid_landing.agents.guidance.pulses import PulseModulator, descend_in_pulses
from asteroid_landing.agents.guidance.touch_and_go import LandsOnly
from asteroid_landing.envs import Briefing, Navigation
from asteroid_landing.envs.onboard.observer import DisturbanceObserver
from asteroid_landing.envs.onboard.thrust import action_for, braking_speed, free_acceleration
from asteroid_landing.physics.dynamics.rotating_frame import coriolis_acceleration
from asteroid_landing.physics.vehicles.vehicle import as_given, limited


class LandingLaw(LandsOnly):
    """A law that ends with the terminal descent.

    Args:
        descent: the fields of `DescentSettings`.
    """

    def __init__(self, **descent: Any) -> None:
        self.descent_settings = DescentSettings(**descent)

    @property
    def estimate(self) -> str:
        """When the law cancels an observed disturbance. See `DescentSettings`."""
        return self.descent_settings.estimate

    @estimate.setter
    def estimate(self, when: str) -> None:
        self.descent_settings = dataclasses.replace(self.descent_settings, estimate=when)


class TerminalDescent:
    """The slow descent of N landers from their gates to the ground, and the last stage of a law's actions.

    It sees every action, and so can observe what the model leaves out. Without that, a lander whose model has too much
    gravity would hover just above the ground for ever.

    Args:
        gate_scale: multiplies the height that the gates keep for the errors of the approach.
    """

    def __init__(self, briefing: Briefing, rows: int, settings: DescentSettings, gate_scale: float = 1.0) -> None:
        self._briefing = briefing
        self._estimate = settings.estimate
        self.gates = Gates(briefing, rows, settings, gate_scale)
        self.observer = DisturbanceObserver(briefing, rows, self.gates.period)
        self._modulator = PulseModulator(briefing, rows) if briefing.vehicle.min_thrust else None
        may_coast = self._modulator and settings.ballistic and not briefing.separation
        self._ballistic = BallisticDescent(briefing, self.gates, rows) if may_coast else None

    @property
    def gate(self) -> np.ndarray:
        """The position (N, 3) at which each lander's descent begins."""
        return self.gates.position

    @property
    def gate_velocity(self) -> np.ndarray:
        """The velocity (N, 3) that each lander should have at its gate."""
        return self.gates.velocity

    def reset(self, mask: np.ndarray, navigation: Navigation) -> None:
        """Begin an episode for the landers in `mask` (N,), and place their gates."""
        self.gates.reset(mask, navigation)
        self.observer.reset(mask)
        if self._modulator:
            self._modulator.reset(mask)
        if self._ballistic:
            self._ballistic.reset(mask, navigation)

    def ideal(self, navigation: Navigation) -> Navigation:
        """Return the navigation for a law to steer by: that of a lander without a minimum thrust."""
        return self._modulator.ideal(navigation) if self._modulator else navigation

    def finish(self, actions: np.ndarray, time_to_gate: np.ndarray, navigation: Navigation) -> np.ndarray:
        """Return a law's own `actions` (N, 3) where `time_to_gate` (N,) is positive, and the descent's elsewhere."""
        briefing = self._briefing
        free = free_acceleration(briefing, navigation)
        disturbance = self.observer.estimate(navigation)
        if self._estimate == "always":
            actions = actions - action_for(disturbance, briefing, navigation)
        actions = limited(actions, 1.0)
        if self._modulator:
            actions = self._modulator.follow(actions, np.maximum(time_to_gate, 0) + self.gates.settling, navigation)
        if self._ballistic and self._ballistic.chosen.any():
            chosen = self._ballistic.chosen
            burns, time_to_coast = self._ballistic.steer(navigation)
            actions = np.where(chosen[:, None], burns, actions)
            time_to_gate = np.where(chosen, time_to_coast, time_to_gate)
            assert self._modulator
            self._modulator.reset(chosen)
        approaching = time_to_gate > 0
        if not approaching.all():
            thrust = self._thrust(navigation, free + disturbance * (self._estimate != "never"))
            actions = np.where(approaching[:, None], actions, action_for(thrust, briefing, navigation))
        given = as_given(actions, briefing.vehicle)
        acceleration = free + given * (briefing.vehicle.max_thrust / navigation.mass)[:, None]
        self.observer.record(navigation, free + _extra_coriolis(briefing, acceleration), given)
        return given

    def _thrust(self, navigation: Navigation, free: np.ndarray) -> np.ndarray:
        """Return the thrust acceleration (N, 3) that follows the velocity profile, given the `free` acceleration."""
        briefing = self._briefing
        step = self._briefing.step
        velocity = navigation.velocity
        offset = navigation.position - briefing.site
        wanted_next = self._wanted_velocity(offset + velocity * step / 2, lead=step / 2)
        if self._modulator:
            free = free + _extra_coriolis(briefing, free)
            thrust = descend_in_pulses(briefing, self.gates, navigation, free, -wanted_next @ briefing.normal)
            return thrust - _extra_coriolis(briefing, thrust)
        wanted_now = self._wanted_velocity(offset, lead=0.0)
        acceleration = (wanted_next - wanted_now) / step + (wanted_now - velocity) / self.gates.period
        # A lander that arrives slowly must not spend on diving the thrust that centres it.
        diving = np.maximum(-acceleration @ briefing.normal - self.gates.braking, 0)
        acceleration += np.outer(diving, briefing.normal)
        acceleration -= _extra_coriolis(briefing, acceleration)
        return hovering_first(-free, acceleration, briefing.vehicle.max_thrust / navigation.mass)

    def _wanted_velocity(self, offset: np.ndarray, lead: float) -> np.ndarray:
        """Return the profile's velocity (N, 3) at the point that it reaches from `offset` (N, 3) in `lead` seconds."""
        briefing = self._briefing
        gates = self.gates
        height = offset @ briefing.normal
        sideways = offset - np.outer(height, briefing.normal)
        off_axis = np.linalg.norm(sideways, axis=1)
        closing = braking_speed(off_axis, gates.braking, gates.braking * (gates.settling / 2 + lead))
        # A lander that is well off the axis holds its height until it has come back.
        height = height - np.maximum(off_axis - briefing.max_miss / 2, 0)
        sink_rate = gates.sink_rate(height, lead)
        towards_axis = -sideways * (closing / np.maximum(off_axis, 1e-300))[:, None]
        return towards_axis - np.outer(sink_rate, briefing.normal)


def _extra_coriolis(briefing: Briefing, acceleration: np.ndarray) -> np.ndarray:
    """Return the mean Coriolis acceleration (N, 3) of the velocity that is gained within one step."""
    return coriolis_acceleration(briefing.spin, acceleration) * briefing.step / 2


def hovering_first(hovering: np.ndarray, correction: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """Add to `hovering` (N, 3) as much of `correction` (N, 3) as the greatest acceleration `limit` (N,) allows.

    Scaling back their sum would let a large sideways correction take the thrust that holds the lander up.
    """
    # Solve |hovering + fraction * correction| = limit for the fraction.
    squared = np.vecdot(correction, correction) + 1e-300
    along = np.vecdot(hovering, correction)
    room = limit**2 - np.vecdot(hovering, hovering)
    fraction = (np.sqrt(along**2 + squared * np.maximum(room, 0)) - along) / squared
    return hovering + correction * np.where(room > 0, np.minimum(fraction, 1), 1.0)[:, None]
