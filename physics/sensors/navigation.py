"""The options of navigation by camera."""

from dataclasses import dataclass

from asteroid_landing.physics.common import checks
from asteroid_landing.physics.sensors.imaging import Appearance

NAVIGATIONS = ("direct", "inertial", "landmarks", "projected")


@dataclass(frozen=True, kw_only=True)
class NavigationOptions(Appearance):
    """Navigation by camera. The camera has the sensors' field of view."""

    navigation: str = "direct"
    """Where the measured state comes from: direct, from the sensors; inertial, from a filter with the camera off;
    landmarks, from that filter and pictures; or projected, which skips the pictures and is quick enough to train on."""
    initial_position_error: float | None = None
    """The distance from the true start to the filter's first estimate, m. By default it is 1 % of that to the site."""
    initial_velocity_error: float | None = None
    """The same for the velocity, m/s. By default it is twice the position's error over the time limit."""
    camera_pixels: int = 512
    """The number of pixels along a side of the navigation camera's pictures."""
    picture_every: int = 4
    """The number of steps from one picture to the next."""
    landmark_count: int = 8
    """The number of landmarks that are searched for in each picture."""
    map_resolution: float | None = None
    """The size of a pixel in the finest level of the onboard map, m. By default it is 2 % of max_miss."""
    map_error: float = 1.0
    """The standard deviation of a landmark's mapped position on each axis, in pixels of its level of the map."""
    sun_elevation: float = 50.0
    """The camera's Sun stands this high over the site, degrees. With 0, or if sun_direction is given, it is the
    Sun of sun_direction, and may set."""

    def __post_init__(self) -> None:
        Appearance.__post_init__(self)
        checks.one_of("navigation", self.navigation, NAVIGATIONS)
        for name in ("initial_position_error", "initial_velocity_error", "map_resolution"):
            if getattr(self, name) is not None:
                checks.positive(name, getattr(self, name), or_zero=name != "map_resolution")
        checks.whole("camera_pixels", self.camera_pixels, low=128, high=8192)
        checks.whole("picture_every", self.picture_every)
        checks.whole("landmark_count", self.landmark_count, low=3, high=64)
        checks.finite("map_error", self.map_error, 0, 10)
        checks.finite("sun_elevation", self.sun_elevation, 0, 90)
