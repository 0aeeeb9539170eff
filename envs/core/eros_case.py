"""The landing case of Teodonio (2018) on Eros, and how it carries over to any other body."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from asteroid_landing.physics import Body, Vehicle, load_body
from asteroid_landing.physics.bodies.catalogue import EROS_DENSITY, EROS_VOLUME
from asteroid_landing.physics.bodies.sites import Site, local_axes

TARGET = (-1918.6, 8116.5, -277.5)  # the site is the surface point nearest to this
# In the frame of Eros, in m and m/s.
_SITE = np.array([-1938.90, 8092.88, -281.58])
_START = np.array([0.0, 10_000.0, 0.0])
_START_VELOCITY = ((-1.0, -1.0, -5.0), (1.0, 5.0, 1.0))
_NORMAL = np.array([0.6465, 0.7519, 0.1295])


@dataclass(frozen=True)
class Scale:
    """A body's units, as multiples of those on Eros. Scaling by them keeps the landing dynamically similar."""

    length: float = 1.0
    acceleration: float = 1.0

    @classmethod
    def of(cls, body: Body) -> "Scale":
        """Return the scale of a body, from its mean radius and the surface gravity of a sphere of its density."""
        length = float(np.cbrt(body.shape.volume / EROS_VOLUME))
        return cls(rounded(length), rounded(length * body.density / EROS_DENSITY))

    @property
    def time(self) -> float:
        """The unit of time, as a multiple of that on Eros."""
        return rounded((self.length / self.acceleration) ** 0.5)

    @property
    def speed(self) -> float:
        """The unit of speed, as a multiple of that on Eros."""
        return rounded(self.length / self.time)


def scaled_case(scale: Scale) -> dict[str, Any]:
    """Return the options of the Eros case that do not depend on the site, scaled to another body."""
    eros = Vehicle()
    # A larger body takes more delta-v, so the engine improves to keep the tank's margin. It never gets worse.
    isp = rounded(eros.isp * max(1.0, scale.speed))
    step = rounded(10 * scale.time)
    return {
        "vehicle": Vehicle(isp=isp, max_thrust=rounded(eros.max_thrust * scale.acceleration)),
        "step": step,
        "time_limit": 400 * step,
        "start_radius": rounded(500 * scale.length),
        "max_miss": scale.length,
        "max_speed": rounded(0.1 * scale.speed),
    }


def applies_to(body: Body) -> bool:
    """Return whether this is one of the catalogue's models of Eros, at its own size and in its own axes."""
    return body.name.partition("-")[0] == "eros" and not body.synthetic and body.shape is load_body(body.name).shape


def published_start() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the centre of the ball of starts, the two corners of the box of velocities, and that box's axes."""
    return _START, np.array(_START_VELOCITY), np.eye(3)


def carried_start(site: Site, scale: Scale) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return `published_start`, scaled, and rotated to stand over `site` as it stands over the site on Eros."""
    rotation = local_axes(_NORMAL / np.linalg.norm(_NORMAL)).T @ site.axes
    centre = site.position + scale.length * (_START - _SITE) @ rotation
    return centre, scale.speed * np.array(_START_VELOCITY), rotation


def rounded(value: float, digits: int = 3) -> float:
    """Return `value` to so many significant digits."""
    return float(f"{value:.{digits}g}")
