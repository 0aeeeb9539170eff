"""Draw a rigid lander, much enlarged, with its legs and the plumes of its thrusters."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from asteroid_landing.physics import Lander
from asteroid_landing.physics.common.vectors import unit

_FOIL = np.array([236, 178, 58])
_PANEL = np.array([58, 96, 190])
_EDGE = (40, 32, 18)
_CELL_EDGE = (150, 178, 232)
_METAL = (214, 219, 228)
_NOZZLE = (52, 54, 62)
_PLUME = (150, 210, 255)
_PLUME_LAYERS = 7
_SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


@dataclass(frozen=True, eq=False)
class Pose:
    """How a rigid lander stands at one moment."""

    attitude: np.ndarray
    """The quaternion (4,), x first, that turns lander axes into the asteroid's."""
    duty: np.ndarray | None = None
    """The fraction (thrusters,) of the last step for which each thruster fired."""


class LanderPicture:
    """A lander has no shape of its own, so its hull is the uniform box that has its dry mass and inertia."""

    def __init__(self, lander: Lander, dry_mass: float) -> None:
        moments = np.diag(np.array(lander.dry_inertia))
        half_sides = np.sqrt(np.maximum(1.5 * (moments.sum() - 2 * moments) / dry_mass, 0))
        self._half_sides = np.clip(half_sides, 0.1 * lander.reach, 0.7 * lander.reach) / lander.reach
        self._feet = np.array(lander.feet) / lander.reach
        self._nozzles = np.reshape([thruster.position for thruster in lander.thrusters], (-1, 3)) / lander.reach
        self._exhausts = -np.reshape([thruster.direction for thruster in lander.thrusters], (-1, 3))
        thrusts = np.array([thruster.max_thrust for thruster in lander.thrusters])
        self._strengths = thrusts / thrusts.max(initial=1e-300)
        self.standing_height = lander.standing_height / lander.reach
        """The height of its centre above level ground, in units of its radius."""

    def draw(
        self, image: Any, centre: np.ndarray, radius: float, view: np.ndarray, sun: np.ndarray, pose: Pose
    ) -> None:
        """Draw on a Pillow image, in parallel projection.

        Args:
            centre: where its centre goes (2,), and `radius` how far its farthest point is from that, in pixels.
            view: the camera's right, down and ahead, as the rows of a matrix (3, 3) in the asteroid's axes.
            sun: the unit vector (3,) towards the light, in those axes.
        """
        from PIL import ImageDraw

        turn = Rotation.from_quat(pose.attitude).as_matrix()
        pen = _Pen(ImageDraw.Draw(image, "RGBA"), centre, radius, view @ turn)
        # What lies beyond a side that faces the camera is in front of the hull. All else may be behind it.
        facing = [(axis, sign) for axis in range(3) for sign in (-1, 1) if sign * pen.view[2, axis] < 0]

        def is_in_front(point: np.ndarray) -> bool:
            return any(sign * point[axis] >= 0.999 * self._half_sides[axis] for axis, sign in facing)

        duties = np.zeros(len(self._nozzles)) if pose.duty is None else pose.duty
        for in_front in (False, True):
            if in_front:
                for axis, sign in facing:
                    self._draw_side(pen, axis, sign, sun @ turn)
            for foot in self._feet:
                hip = np.clip(foot * [0.7, 0.7, 1], -self._half_sides, self._half_sides)
                if is_in_front((hip + foot) / 2) == in_front:
                    pen.line([hip, foot], _METAL, 0.045)
                    pen.polygon(foot + 0.09 * _circle(), _METAL)
            for nozzle, exhaust, power in zip(self._nozzles, self._exhausts, duties * self._strengths, strict=True):
                if is_in_front(nozzle + 0.1 * exhaust) == in_front:
                    self._draw_thruster(pen, nozzle, exhaust, power)

    def _draw_side(self, pen: "_Pen", axis: int, sign: int, sun: np.ndarray) -> None:
        def on_side(points: Any) -> np.ndarray:
            return np.insert(np.array(points, dtype=float), axis, sign, axis=1) * self._half_sides

        light = 0.5 + 0.5 * max(sign * sun[axis], 0.0)
        pen.polygon(on_side(_SQUARE), _shade(_FOIL, light), outline=_EDGE)
        if (axis, sign) == (2, 1):  # a solar panel marks the top
            for corner in itertools.product((-0.58, 0, 0.58), (-0.43, 0.43)):
                pen.polygon(on_side(corner + _SQUARE * [0.27, 0.4]), _shade(_PANEL, light), outline=_CELL_EDGE)

    def _draw_thruster(self, pen: "_Pen", nozzle: np.ndarray, exhaust: np.ndarray, power: float) -> None:
        across = unit(np.cross(exhaust, pen.view[2]))
        size = 0.2 if len(self._nozzles) == 1 else 0.1
        mouth = nozzle + size * exhaust
        if power > 0:
            length = 2.6 * np.sqrt(min(power, 1.0))  # so that the brief pulses of attitude control show too
            for share in np.linspace(1, 0.25, _PLUME_LAYERS):
                along = np.array([0, 0.25, 0.55, 0.85, 1, 0.85, 0.55, 0.25, 0])[:, None] * length * share
                width = np.array([0.25, 0.75, 1, 0.7, 0, -0.7, -1, -0.75, -0.25])[:, None] * 0.15 * length * share
                whiter = _shade(np.array(_PLUME) * share + 255 * (1 - share), 1.0)
                pen.polygon(mouth + along * exhaust + width * across, (*whiter, 50))
        pen.polygon([nozzle, mouth + 0.5 * size * across, mouth - 0.5 * size * across], _NOZZLE, outline=_METAL)


@dataclass(frozen=True, eq=False)
class _Pen:
    """Draws points that are in lander axes, and in units of its radius."""

    canvas: Any
    centre: np.ndarray
    radius: float
    view: np.ndarray

    def _pixels(self, points: Any) -> list[float]:
        return (self.centre + self.radius * np.array(points) @ self.view[:2].T).ravel().tolist()

    def line(self, points: Any, colour: tuple[int, ...], width: float) -> None:
        self.canvas.line(self._pixels(points), fill=colour, width=max(round(width * self.radius), 1))

    def polygon(self, points: Any, colour: tuple[int, ...], outline: tuple[int, ...] | None = None) -> None:
        self.canvas.polygon(self._pixels(points), fill=colour, outline=outline)


def _circle() -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros(12)])


def _shade(colour: np.ndarray, light: float) -> tuple[int, ...]:
    return tuple((colour * light).astype(int).tolist())
