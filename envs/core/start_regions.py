"""Where an episode may begin: a body, a site on it, and a ball of starts."""

from dataclasses import dataclass

import numpy as np

from asteroid_landing.envs.onboard.briefing import Briefing
from asteroid_landing.physics.bodies.sites import local_axes


@dataclass(frozen=True, eq=False)
class Start:
    """The distribution of an episode's first state. The radius of its ball of positions is the task's."""

    centre: np.ndarray
    """The centre (3,) of the ball of positions, m."""
    velocities: np.ndarray
    """The lowest and the highest corner (2, 3) of the box of velocities, m/s."""
    axes: np.ndarray
    """The axes (3, 3) of that box, as rows."""


@dataclass(frozen=True, eq=False)
class StartRegion:
    """A body, a site on it and a start. Regions at one site share one briefing."""

    body_index: int
    """The number of its body among the world's."""
    briefing: Briefing
    start: Start

    def local(self, points: np.ndarray) -> np.ndarray:
        """Return points (..., 3) as east, north and up from the site."""
        return (points - self.briefing.site) @ local_axes(self.briefing.normal).T

    def carried(self, points: np.ndarray, to: "StartRegion") -> np.ndarray:
        """Return the points (..., 3) that stand to another region's site as these do to this one."""
        if to.briefing is self.briefing:
            return points
        return to.briefing.site + self.local(points) @ local_axes(to.briefing.normal)
