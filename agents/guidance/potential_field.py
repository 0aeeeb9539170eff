"""Guidance by an artificial potential (Silvestrini, 2020): the site attracts, and neighbours repel."""

import numpy as np

from asteroid_landing.agents.base import Agent
from asteroid_landing.agents.filtered import Filtered
from asteroid_landing.agents.guidance.descent import FinalDescent
from asteroid_landing.envs import Briefing, Navigation
from asteroid_landing.envs.thrust import action_for, free_acceleration
from asteroid_landing.physics import checks
from asteroid_landing.physics.camera import unit
from asteroid_landing.physics.vehicle import limited

_TRACKING = 0.5  # the velocity loop's gain times the step
_ATTRACTION = _TRACKING / 4
_REACH = 3.0  # of the repulsion, in separations
_SIDESTEP = 0.7  # of the repulsion also acts to the right, so that no meeting ends in a stand-off
_BRAKING = 0.15  # of the engine's acceleration


class PotentialField(Filtered):
    """Descends a potential that its site lowers and its neighbours raise, cancelling a disturbance that it learns.

    Args:
        repulsion: at the separation, as a multiple of the top speed of the attraction. With 0 it avoids nobody.
        speed: that top speed, in units of the fastest landing allowed.
    """

    def __init__(self, *, repulsion: float = 1.5, speed: float = 7.0) -> None:
        law = _Law(checks.positive("repulsion", repulsion, or_zero=True), checks.positive("speed", speed))
        super().__init__(law, "rbf")


class _Law(Agent):
    def __init__(self, repulsion: float, speed: float) -> None:
        self._repulsion, self._speed = repulsion, speed

    def begin(self, briefing: Briefing, rows: int) -> None:
        super().begin(briefing, rows)
        self._descent = FinalDescent(briefing, rows, estimate="never")
        self._approaching = np.ones(rows, dtype=bool)

    def reset(self, mask: np.ndarray, navigation: Navigation) -> None:
        self._descent.reset(mask)
        self._approaching[mask] = True

    def act(self, observation: np.ndarray, navigation: Navigation) -> np.ndarray:
        briefing, step = self.briefing, self.briefing.step
        neighbours = np.zeros((len(observation), 0, 6)) if navigation.neighbours is None else navigation.neighbours
        wanted = self._flow(navigation.position, neighbours[..., :3])
        later = self._flow(
            navigation.position + step * navigation.velocity, neighbours[..., :3] + step * neighbours[..., 3:]
        )
        acceleration = (_TRACKING * (wanted - navigation.velocity) + later - wanted) / step
        actions = action_for(acceleration - free_acceleration(briefing, navigation), briefing, navigation)
        near = np.linalg.norm(self._descent.gate - briefing.site) / 3
        self._approaching &= np.linalg.norm(navigation.position - self._descent.gate, axis=1) > near
        return self._descent.finish(actions, self._approaching, navigation)

    def _flow(self, position: np.ndarray, others: np.ndarray) -> np.ndarray:
        """(N, 3): the velocity down the potential, among neighbours at (N, C, 3)."""
        briefing, way = self.briefing, self._descent.gate - position
        top, braking = (
            self._speed * briefing.max_speed,
            _BRAKING * briefing.vehicle.max_thrust / briefing.vehicle.wet_mass,
        )
        stoppable = np.sqrt(2 * braking * np.linalg.norm(way, axis=1)) + 1e-9 * top
        attraction = limited(_ATTRACTION * way / briefing.step, np.minimum(top, stoppable))
        if not others.shape[1]:
            return attraction
        away = (position[:, None] - others) / briefing.separation
        squares, width = np.vecdot(away, away)[..., None], _REACH**2 / 4
        push = (self._repulsion * top * away * np.exp((1 - squares) / width) * (squares < _REACH**2)).sum(axis=1)
        # The push fades near the gate, or a neighbour on its own site would keep this lander from getting there.
        push *= np.minimum(np.linalg.norm(way, axis=1, keepdims=True) / (3 * briefing.separation), 1)
        return limited(attraction + push + _SIDESTEP * np.cross(unit(briefing.normal), push), 1.5 * top)
