"""The options of navigation by camera."""

from dataclasses import dataclass

from asteroid_landing.physics.common.options import NOT_NEGATIVE, POSITIVE, Needs, one_of, option, whole, within
from asteroid_landing.physics.sensors.imaging import Appearance

NAVIGATIONS = ("direct", "inertial", "landmarks", "projected")

_FILTER = Needs("a navigation other than direct", lambda task: task.provides("navigation_filter"))
_OWN_SUN = Needs(
    "a Sun of the camera's own, which sun_direction replaces",
    lambda task: not task.config.disturbances.has_given_sun or not task.sun_elevation,
)


@dataclass(frozen=True, kw_only=True)
class NavigationOptions(Appearance):
    """Navigation by camera. The camera has the sensors' field of view."""

    options_need = Needs("navigation='landmarks' or 'projected'", lambda task: task.provides("landmarks"))

    navigation: str = option("direct", check=one_of(NAVIGATIONS), needs=(), common=True)
    """Where the measured state comes from: direct, from the sensors; inertial, from a filter with the camera off;
    landmarks, from that filter and pictures; or projected, which skips the pictures and is quick enough to train on."""
    initial_position_error: float | None = option(None, "length", check=NOT_NEGATIVE, needs=_FILTER)
    """The distance from the true start to the filter's first estimate, m. By default it is 1 % of that to the site."""
    initial_velocity_error: float | None = option(None, "speed", check=NOT_NEGATIVE, needs=_FILTER)
    """The same for the velocity, m/s. By default it is twice the position's error over the time limit."""
    camera_pixels: int = option(512, check=whole(128, 8192))
    """The number of pixels along a side of the navigation camera's pictures."""
    picture_every: int = option(4, check=whole())
    """The number of steps from one picture to the next."""
    landmark_count: int = option(8, check=whole(3, 64))
    """The number of landmarks that are searched for in each picture."""
    map_resolution: float | None = option(None, "length", check=POSITIVE)
    """The size of a pixel in the finest level of the onboard map, m. By default it is 2 % of max_miss."""
    map_error: float = option(1.0, "fraction", check=within(0, 10))
    """The standard deviation of a landmark's mapped position on each axis, in pixels of its level of the map."""
    sun_elevation: float = option(50.0, "angle", check=within(0, 90), needs=(options_need, _OWN_SUN))
    """The camera's Sun stands this high over the site, degrees. With 0, or if sun_direction is given, it is the
    Sun of sun_direction, and may set."""
