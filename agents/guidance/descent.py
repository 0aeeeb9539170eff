"""The last leg, which every scripted law shares.

A target on the ground at zero speed is only reached in the limit, and the laws' gains grow without bound as their
time runs out. So they aim at a gate above the site, and a slow tracked descent takes over from there.
"""

import numpy as np

from asteroid_landing.envs import Briefing, Navigation
from asteroid_landing.envs.observer import DisturbanceObserver
from asteroid_landing.envs.thrust import TOUCHDOWN_SPEED, action_for, free_acceleration
from asteroid_landing.physics.vehicle import as_given, limited

_SETTLING_STEPS = 2.5  # the time constant of the descent's height; sideways it is half of that
ESTIMATES = ("last-leg", "always", "never")


class FinalDescent:
    """It sees every action of its N landers, and so can observe what their model leaves out.

    Without that, a model whose gravity is too strong would hover just above the ground for ever.

    Args:
        gate_speed: in units of the fastest landing allowed. It also sets the gate's height.
        estimate: when the observed disturbance is cancelled; one of `ESTIMATES`.
    """

    def __init__(self, briefing: Briefing, rows: int, gate_speed: float = 5.0, estimate: str = "last-leg") -> None:
        self._briefing = briefing
        self._settling = _SETTLING_STEPS * briefing.step
        self._touchdown_speed = TOUCHDOWN_SPEED * briefing.max_speed
        gate_speed *= briefing.max_speed
        self.gate = briefing.site + briefing.normal * (gate_speed - self._touchdown_speed) * self._settling
        self.gate_velocity = -briefing.normal * gate_speed
        self.observer, self._estimate = DisturbanceObserver(briefing, rows), estimate
        self._owed = np.zeros((rows, 3))

    def reset(self, mask: np.ndarray) -> None:
        self.observer.reset(mask)
        self._owed[mask] = 0

    def finish(
        self, actions: np.ndarray, approaching: np.ndarray, navigation: Navigation, *, pulsed: bool = True
    ) -> np.ndarray:
        """A law's own `actions` for the rows that are still `approaching`, and the last leg's for the rest.

        Args:
            pulsed: save up the law's commands that are below the engine's minimum, and fire when a pulse is owed.
        """
        briefing, vehicle = self._briefing, self._briefing.vehicle
        free, disturbance = free_acceleration(briefing, navigation), self.observer.estimate(navigation)
        if self._estimate == "always":
            actions = actions - action_for(disturbance, briefing, navigation)
        last_leg = action_for(
            self._acceleration(navigation) - free - disturbance * (self._estimate != "never"), briefing, navigation
        )
        wanted = np.where(approaching[:, None], limited(actions + self._owed, 1.0), last_leg)
        given = as_given(wanted, vehicle)
        if pulsed and vehicle.min_thrust:
            # Firing at half a pulse would leave as much owed the other way, and the engine would chatter.
            given[approaching & (np.linalg.norm(wanted, axis=1) < vehicle.min_thrust / vehicle.max_thrust)] = 0
            self._owed = wanted - given
        self.observer.record(navigation, free, given)
        return given

    def _acceleration(self, navigation: Navigation) -> np.ndarray:
        """The total acceleration (N, 3) that puts each lander on the descent's velocity profile after one step."""
        briefing, step, velocity = self._briefing, self._briefing.step, navigation.velocity
        offset = navigation.position - briefing.site + velocity * step / 2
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
