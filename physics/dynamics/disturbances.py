"""The options for what acts on a lander besides gravity and its commands."""

from dataclasses import dataclass, field

import numpy as np

from asteroid_landing.gpu.dynamics.third_bodies import Sun
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.common.constants import ASTRONOMICAL_UNIT, SOLAR_FORCE, SUN_MU


@dataclass(frozen=True, kw_only=True)
class Disturbances:
    """Disturbances: tumbling, the Sun and engine errors. Agents are not told of them."""

    tumbling: bool = False
    """Let the asteroid's spin follow Euler's equations, with its own inertia."""
    wobble: float = 0.0
    """The angle of the asteroid's spin axis from z when an episode starts, degrees. Any but zero turns tumbling on."""
    wobble_azimuth: float = 0.0
    """The longitude towards which the wobble tilts the spin axis, degrees."""
    solar_pressure: bool = False
    """Let sunlight push the lander, except in shadow."""
    solar_tide: bool = False
    """Let the Sun's tidal acceleration act on the lander."""
    sun_distance: float = 1.0
    """The asteroid's distance from the Sun, AU."""
    sun_direction: tuple[float, float, float] = (1.0, 0.0, 0.0)
    """The direction of the Sun in the asteroid's frame when an episode starts. It stays fixed among the stars.
    If it is given, it is the Sun of sunlight, shadows and cameras alike."""
    sun_is_given: bool = field(default=False, metadata={"flag": None})
    """Whether `sun_direction` was given, even if with its default value. `make_task` sets this."""
    mass_to_area: float = 20.0
    """The lander's mass with a full tank over its sunlit area, kg/m^2."""
    reflectance: float = 0.1
    """The fraction of sunlight that the lander reflects, from 0 to 1."""
    thrust_scale_error: float = 0.0
    """The standard deviation of the engine's strength, as a fraction of it, drawn once an episode."""
    thrust_pointing_error: float = 0.0
    """The standard deviation of the engine's misalignment about each axis, degrees, drawn once an episode."""
    thrust_noise: float = 0.0
    """The standard deviation of the thrust on each axis, as a fraction of its size, drawn at each step."""

    def __post_init__(self) -> None:
        for name in ("wobble", "wobble_azimuth"):
            checks.finite(name, getattr(self, name))
        for name in ("sun_distance", "mass_to_area"):
            checks.positive(name, getattr(self, name))
        checks.finite("reflectance", self.reflectance, 0, 1)
        checks.finite("thrust_scale_error", self.thrust_scale_error, 0, 1)
        checks.finite("thrust_pointing_error", self.thrust_pointing_error, 0, 90)
        checks.finite("thrust_noise", self.thrust_noise, 0, 1)
        if not checks.vector("sun_direction", self.sun_direction).any():
            raise ValueError("sun_direction must not be zero")

    @property
    def tumbles(self) -> bool:
        return self.tumbling or self.wobble != 0

    @property
    def has_given_sun(self) -> bool:
        """Whether the user gave the Sun's direction, so that nothing draws a Sun of its own."""
        return self.sun_is_given or tuple(self.sun_direction) != Disturbances.sun_direction

    def sunward(self) -> np.ndarray:
        """Return the unit vector (3,) towards the Sun when an episode starts."""
        return np.divide(self.sun_direction, np.linalg.norm(self.sun_direction))

    def spin_axis(self) -> np.ndarray:
        """Return the asteroid's unit spin axis (3,) when an episode starts."""
        tilt, azimuth = np.radians([self.wobble, self.wobble_azimuth])
        return np.array([np.sin(tilt) * np.cos(azimuth), np.sin(tilt) * np.sin(azimuth), np.cos(tilt)])

    def describe_sun(self) -> Sun:
        """Return the Sun as kernels read it. An effect that is off has a strength of zero."""
        distance = self.sun_distance * ASTRONOMICAL_UNIT
        pressure = (1 + self.reflectance) * SOLAR_FORCE / self.mass_to_area / distance**2
        sun = Sun()
        sun.pressure = pressure if self.solar_pressure else 0.0
        sun.tide = SUN_MU / distance**3 if self.solar_tide else 0.0
        return sun
