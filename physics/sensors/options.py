"""The options of the lander's sensors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from asteroid_landing.physics.common.options import NOT_NEGATIVE, Needs, OptionGroup, option, whole, within
from asteroid_landing.physics.common.vectors import unit

MAX_RAYS_ACROSS = 128

_POSITION_IS_TOLD = Needs("a task that tells the lander its position", lambda task: not task.hides_state)
_DIRECT = (_POSITION_IS_TOLD, Needs("navigation='direct'", lambda task: not task.provides("navigation_filter")))
_NOISE = Needs(
    "a noise or a bias", lambda task: task.config.sensors.is_noisy or None in vars(task.config.sensors).values()
)
_RAYS = Needs("beams or lidar", lambda task: task.beams or task.lidar or task.provides("range_image"))
_OPTICS = Needs(
    "several beams, a lidar or a camera",
    lambda task: task.beams > 1 or task.lidar > 1 or task.provides("pictures") or task.provides("landmarks"),
)


def _error(quantity: str, **details: Any) -> Any:
    return option(0.0, quantity, check=NOT_NEGATIVE, needs=_DIRECT, **details)


@dataclass(frozen=True, kw_only=True)
class Sensors(OptionGroup):
    """Sensors: navigation errors, altimeters and lidar.

    By default the state is known exactly, and there are no rays.
    """

    title = "Sensors"
    table = "sensors"

    position_noise: float = _error("length", common=True)
    """The standard deviation of the measured position on each axis, drawn at each step, m."""
    velocity_noise: float = _error("speed", common=True)
    """The standard deviation of the measured velocity on each axis, drawn at each step, m/s."""
    position_bias: float = _error("length")
    """The standard deviation of the measured position's bias on each axis, drawn once an episode, m."""
    velocity_bias: float = _error("speed")
    """The standard deviation of the measured velocity's bias on each axis, drawn once an episode, m/s."""
    noise_range: float = option(0.0, "length", check=NOT_NEGATIVE, needs=(*_DIRECT, _NOISE))
    """The distance from the site at which noise and bias have doubled, growing linearly, m. With 0 they do not grow."""
    delay: int = option(0, check=whole(0, 100), needs=_POSITION_IS_TOLD, common=True)
    """The measured state is this many steps old."""
    beams: int = option(0, check=whole(0, MAX_RAYS_ACROSS))
    """The number of altimeter beams. One looks down the site's normal, and the rest lie on a cone around it."""
    lidar: int = option(0, check=whole(0, MAX_RAYS_ACROSS))
    """The number of pixels along a side of a flash lidar's square image. It looks down the site's normal."""
    field_of_view: float = option(40.0, "angle", check=within(0, 170), needs=_OPTICS)
    """The full angle of the altimeters' cone and of the lidar's image, degrees."""
    ray_noise: float = option(0.0, "fraction", check=within(0, 1), needs=_RAYS)
    """The standard deviation of each altimeter or lidar range, as a fraction of that range."""

    @property
    def is_noisy(self) -> bool:
        return any((self.position_noise, self.velocity_noise, self.position_bias, self.velocity_bias))

    def noise_at(self, distance: np.ndarray) -> np.ndarray:
        """Return the standard deviations (N, 6) of position and velocity at distances (N,) from the site."""
        growth = 1 + distance / self.noise_range if self.noise_range else np.ones_like(distance)
        return np.outer(growth, np.repeat([self.position_noise, self.velocity_noise], 3))

    def rays(self) -> np.ndarray:
        """Return the unit directions (R, 3) of the beams and then the lidar, in the site's east, north and up.

        The lidar's image runs by rows, from the north-west.
        """
        # A ray is aimed at a point east + i north of the image plane, whose edges are at -1 and 1.
        azimuths = np.linspace(0, 2 * np.pi, max(self.beams - 1, 0), endpoint=False)
        beams = np.concatenate([[0], np.exp(1j * azimuths)])[: self.beams]
        across = (2 * np.arange(self.lidar) + 1) / max(self.lidar, 1) - 1
        pixels = (across - 1j * across[:, None]).ravel()
        half_width = np.tan(np.radians(self.field_of_view) / 2)
        aims = half_width * np.concatenate([beams, pixels])
        return unit(np.column_stack([aims.real, aims.imag, -np.ones(len(aims))]))

    def ray_names(self) -> tuple[str, ...]:
        """Return the observation's name for each of the `rays`."""
        beams = [f"beam_{number}" for number in range(self.beams)]
        pixels = [f"lidar_{row}_{column}" for row in range(self.lidar) for column in range(self.lidar)]
        return (*beams, *pixels)
