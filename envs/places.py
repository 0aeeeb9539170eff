"""Where an episode may begin: a body, a site on it, and a ball of starts."""

from dataclasses import dataclass

import numpy as np

from asteroid_landing.envs.briefing import Briefing
from asteroid_landing.physics.sites import local_axes


@dataclass(frozen=True, eq=False)
class Start:
    centre: np.ndarray
    """(3,), m."""
    velocities: np.ndarray
    """(2, 3): the corners of a box, m/s,"""
    axes: np.ndarray
    """(3, 3): whose axes are these rows."""


@dataclass(frozen=True, eq=False)
class Place:
    """Places at one site share one briefing."""

    ground: int
    """Which of the world's bodies."""
    briefing: Briefing
    start: Start

    def local(self, points: np.ndarray) -> np.ndarray:
        """Points (..., 3) as east, north and up from the site."""
        return (points - self.briefing.site) @ local_axes(self.briefing.normal).T

    def carried(self, points: np.ndarray, to: "Place") -> np.ndarray:
        """Points (..., 3) that stand to another place's site as these do to this one."""
        if to.briefing is self.briefing:
            return points
        return to.briefing.site + self.local(points) @ local_axes(to.briefing.normal)
