"""The options for what acts on a lander besides gravity and its commands."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from asteroid_landing.gpu.dynamics.third_bodies import Sun
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.common.constants import ASTRONOMICAL_UNIT, SOLAR_FORCE, SUN_MU
from asteroid_landing.physics.common.options import POSITIVE, Needs, OptionGroup, option, within

SPIN = Needs("a body that spins", lambda task: task.spin_period is None or math.isfinite(task.spin_period))
SUNLIGHT = Needs("solar_pressure", lambda task: task.solar_pressure)
ENGINE = Needs(
    "a point mass with an engine; a lander with thrusters has strength_error, centre_error and fault",
    lambda task: task.provides("point_mass"),
    refuse=True,
)
_STEADY = Needs("wobble=0 and spin_tilt=0, as either turns it on", lambda task: not task.wobble and not task.spin_tilt)
_SUN = Needs("solar_pressure or solar_tide", lambda task: task.solar_pressure or task.solar_tide)
_SUN_OR_CAMERA = Needs(
    "solar_pressure, solar_tide or a camera",
    lambda task: _SUN.holds(task) or task.provides("pictures") or task.provides("landmarks"),
)


def _direction(name: str, value: Any) -> Any:
    if not checks.vector(name, value).any():
        raise ValueError(f"{name} must not be zero")
    return value


@dataclass(frozen=True, kw_only=True)
class Disturbances(OptionGroup):
    """Disturbances: tumbling, the Sun and engine errors. Agents are not told of them."""

    title = "Disturbances"
    table = "disturbances"

    tumbling: bool = option(False, needs=(SPIN, _STEADY))
    """Let the asteroid's spin follow Euler's equations, with its own inertia."""
    wobble: float = option(0.0, "angle", check=within(), needs=SPIN)
    """The angle of the asteroid's spin axis from z when an episode starts, degrees. Any but zero turns tumbling on."""
    wobble_azimuth: float = option(0.0, "longitude", check=within(), needs=Needs("wobble", lambda task: task.wobble))
    """The longitude towards which the wobble tilts the spin axis, degrees."""
    solar_pressure: bool = False
    """Let sunlight push the lander, except in shadow."""
    solar_tide: bool = False
    """Let the Sun's tidal acceleration act on the lander."""
    sun_distance: float = option(1.0, "distance from the Sun", check=POSITIVE, needs=_SUN)
    """The asteroid's distance from the Sun, AU."""
    sun_direction: tuple[float, float, float] = option((1.0, 0.0, 0.0), check=_direction, needs=_SUN_OR_CAMERA)
    """The direction of the Sun in the asteroid's frame when an episode starts. It stays fixed among the stars.
    If it is given, it is the Sun of sunlight, shadows and cameras alike."""
    sun_is_given: bool = option(False, flag=None, key=None)
    """Whether `sun_direction` was given, even if with its default value. `make_task` sets this."""
    mass_to_area: float = option(20.0, "mass per area", check=POSITIVE, needs=SUNLIGHT)
    """The lander's mass with a full tank over its sunlit area, kg/m^2."""
    reflectance: float = option(0.1, "fraction", check=within(0, 1), needs=SUNLIGHT)
    """The fraction of sunlight that the lander reflects, from 0 to 1."""
    thrust_scale_error: float = option(0.0, "fraction", check=within(0, 1), needs=ENGINE)
    """The standard deviation of the engine's strength, as a fraction of it, drawn once an episode."""
    thrust_pointing_error: float = option(0.0, "angle", check=within(0, 90), needs=ENGINE)
    """The standard deviation of the engine's misalignment about each axis, degrees, drawn once an episode."""
    thrust_noise: float = option(0.0, "fraction", check=within(0, 1), needs=ENGINE, common=True)
    """The standard deviation of the thrust on each axis, as a fraction of its size, drawn at each step."""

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
