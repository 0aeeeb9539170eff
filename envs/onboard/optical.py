"""The onboard software of navigation by camera: it aims the camera, makes fixes, and runs the filter."""

import dataclasses

import numpy as np
import warp as wp

from asteroid_landing.envs.onboard.briefing import Briefing
from asteroid_landing.envs.onboard.landmarks import LandmarkTracker, Matches
from asteroid_landing.envs.onboard.limb import LimbFinder
from asteroid_landing.physics.common.vectors import unit
from asteroid_landing.physics.dynamics.one_step import Dynamics
from asteroid_landing.physics.estimation.filters import white_noise
from asteroid_landing.physics.estimation.fixes import FixEkf
from asteroid_landing.physics.sensors.imaging import Views
from asteroid_landing.physics.sensors.navigation import NavigationOptions
from asteroid_landing.physics.sensors.onboard_map import OnboardMap
from asteroid_landing.physics.sensors.pictures import Pictures

ACCELEROMETER_ERROR = 1e-3
"""The standard deviation of the accelerometer's scale on each axis, drawn once an episode."""
_BURN_STEPS = 20  # the filter takes that error to repeat for so many steps
_SMALLEST_DISC = 64.0  # pixels of radius; a smaller body is fixed by its limb alone
_DOUBT = 2.0  # the factor on the covariance after a picture that disagrees with the filter
_MOST_DOUBT = 0.05  # beyond this deviation, as a fraction of the range, no search could be wider


class OnboardNavigation:
    """The navigation of N landers. It is given accelerations and pictures, and never a true state.

    Args:
        model_error: how far the briefed accelerations may be off, as a fraction of the surface gravity.
    """

    def __init__(self, briefing: Briefing, options: NavigationOptions, rows: int, model_error: float) -> None:
        shape = briefing.surface.shape
        self._briefing = briefing
        self._pixels = options.camera_pixels
        self._reads_limb = options.navigation == "landmarks"
        self.focal_length = self._pixels / 2 / np.tan(np.radians(briefing.sensors.field_of_view) / 2)
        """The camera's focal length, pixels."""
        resolution = options.map_resolution or briefing.max_miss / 50
        onboard_map = OnboardMap(
            surface=briefing.surface, appearance=options, resolution=resolution, error=options.map_error
        )
        self._tracker = LandmarkTracker(onboard_map, self._pixels, options.landmark_count, rendered=self._reads_limb)
        self._limb = LimbFinder(onboard_map, self._pixels)
        gravity = briefing.gravity.mu / shape.mean_radius**2
        model = Dynamics.rotating(briefing.gravity, briefing.spin, briefing.pivot, briefing.step)
        self.filter = FixEkf(model, rows, model_error * gravity, memory=np.sqrt(shape.mean_radius / gravity) / 2)

    def advance(self, rows: np.ndarray, thrust: np.ndarray) -> None:
        """Go on by a step in which the accelerometer felt `thrust` (R, 3), m/s^2."""
        step = self._briefing.step
        density = ACCELEROMETER_ERROR**2 * np.vecdot(thrust, thrust) * _BURN_STEPS * step
        self.filter.process[rows] = white_noise(density, step)
        self.filter.advance(rows, thrust)

    def aim(self, rows: np.ndarray, sun: np.ndarray, pattern: np.ndarray) -> Views:
        """Return the views that these landers believe that they have, with the Sun (R, 3) to the right.

        A camera looks at the nearest ground, or at the body's centre if all of it fits into the picture.
        """
        surface = self._briefing.surface
        eye = self.filter.state[rows, :3]
        _, outwards = surface.clearance(eye)
        ahead = np.where(self._sees_all(eye)[:, None], unit(surface.shape.centroid - eye), -outwards)
        down = np.cross(ahead, sun)
        in_line = np.linalg.norm(down, axis=1, keepdims=True) < 1e-9
        down = unit(np.where(in_line, np.cross(ahead, np.eye(3)[np.abs(ahead).argmin(axis=1)]), down))
        axes = np.stack([np.cross(down, ahead), down, ahead], axis=1)
        return Views(eye=eye, axes=axes, focal_length=np.full(len(rows), self.focal_length), sun=sun, pattern=pattern)

    def _sees_all(self, eye: np.ndarray) -> np.ndarray:
        return self._limb.disc_radius(eye, self.focal_length) < self._pixels / 2

    def look(
        self, rows: np.ndarray, believed: Views, pictures: Pictures, numbers: np.ndarray, device: wp.Device | None
    ) -> tuple[Matches, np.ndarray]:
        """Correct the filter by these landers' pictures. Return the matches, and which landers (R,) got a fix."""
        covariance = self.filter.covariance[rows, :3, :3]
        too_small = self._reads_limb & (self._limb.disc_radius(believed.eye, self.focal_length) < _SMALLEST_DISC)
        matches = self._tracker.fix(pictures, believed, covariance, numbers, ~too_small, device)
        position = matches.position.copy()
        noise = matches.covariance.copy()
        if self._reads_limb:
            for number in np.flatnonzero(self._sees_all(believed.eye) & np.isnan(position[:, 0])).tolist():
                if fix := self._limb.fix(pictures, number, believed[[number]], covariance[number], device):
                    position[number], noise[number] = fix

        has_fix = np.isfinite(position[:, 0])
        taken = np.zeros(len(rows), dtype=bool)
        taken[has_fix] = self.filter.take_fix(rows[has_fix], position[has_fix], noise[has_fix])
        # A filter that is too sure of itself would refuse every later fix as well, or search too narrowly for one.
        disagrees = ~taken & (has_fix | (matches.searched.mean(axis=1) > 0.5))
        self._doubt(rows[disagrees])
        return dataclasses.replace(matches, used=matches.used & taken[:, None]), taken

    def _doubt(self, rows: np.ndarray) -> None:
        if len(rows):
            height, _ = self._briefing.surface.clearance(self.filter.state[rows, :3])
            variance = np.trace(self.filter.covariance[rows, :3, :3], axis1=1, axis2=2) / 3
            self.filter.covariance[rows[variance < (_MOST_DOUBT * height) ** 2]] *= _DOUBT
