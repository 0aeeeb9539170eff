"""Draw flights over a lit picture of the asteroid."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.component import Output
from asteroid_landing.envs.core.start_regions import StartRegion
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.rendering.lander_picture import LanderPicture, Pose
from asteroid_landing.physics.bodies.sites import local_axes
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.common.vectors import unit
from asteroid_landing.physics.sensors.camera import Camera

METADATA: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 20}

Colour = tuple[int, int, int]
PATH_COLOURS: list[Colour] = [(86, 180, 233), (255, 176, 46), (64, 214, 160), (232, 140, 196), (240, 228, 66)]
_SKY = (8, 10, 20)
_ROCK = (226, 210, 188)
_SITE = (255, 84, 84)
_FLAME = (255, 140, 60)
_TEXT = (222, 226, 235)
_LANDER_RADIUS = 42  # in a picture that is 400 pixels high
_OVERSAMPLING = 2  # pictures are drawn this much larger and then reduced, which smooths their lines


class Painter:
    """A painter of paths in the asteroid's frame, seen by a fixed camera. The asteroid is ray-cast only once."""

    def __init__(self, resolved: ResolvedTask, place: int = 0, width: int = 640, height: int = 400) -> None:
        self.place = resolved.places[place]
        self._body = resolved.world.bodies[self.place.body_index][0]
        shown = resolved.places if resolved.landers > 1 else [self.place]
        self._sites = np.array([each.briefing.site for each in shown])
        self._camera = _frame_the_descent(self.place, width * _OVERSAMPLING, height * _OVERSAMPLING)
        right, down, ahead = self._camera.axes
        self._sun = unit(0.85 * right - 0.5 * down - 0.15 * ahead)
        rigid = resolved.world.rigid
        self._lander = LanderPicture(rigid.lander, resolved.world.vehicle.dry_mass) if rigid else None

    @cached_property
    def _backdrop(self) -> tuple[np.ndarray, np.ndarray]:
        """The picture (height, width, 3) of the asteroid alone, and the depth of each pixel in m."""
        brightness, depth, _ = self._camera.photograph(self._body.surface, self._sun)
        image = np.where(np.isfinite(depth)[..., None], brightness[..., None] ** 0.75 * _ROCK, _SKY)
        return image.astype(np.uint8), depth

    def paint(
        self,
        paths: Sequence[np.ndarray],
        colours: Sequence[Colour] = PATH_COLOURS,
        caption: str = "",
        throttle: np.ndarray | None = None,
        pose: Pose | None = None,
    ) -> np.ndarray:
        """Return a picture (height, width, 3) of bytes.

        Args:
            paths: the positions (T, 3) of each lander, m.
            throttle: the thrust (3,) as a fraction of the maximum. It is drawn as a flame at the end of the last path.
            pose: of a rigid lander, which is then drawn there in place of the flame, and not to scale.
        """
        from PIL import Image, ImageDraw, ImageFont

        image = Image.fromarray(self._backdrop[0])
        draw = ImageDraw.Draw(image)
        pen = self._camera.height / 400  # the unit of line widths and text sizes, in pixels
        site_radius = (6 if len(self._sites) == 1 else 1) * pen
        site_pixels, _ = self._camera.project(self._sites[self._visible(self._sites)])
        for site in site_pixels:
            draw.circle(tuple(site), site_radius, outline=_SITE, width=round(1.5 * pen))
        for number, path in enumerate(paths):
            colour = colours[number % len(colours)]
            pixels, depth = self._camera.project(path)
            visible = self._visible(path)
            for start in np.flatnonzero(visible[:-1] & visible[1:]):
                draw.line(pixels[start : start + 2].ravel().tolist(), fill=colour, width=round(1.5 * pen))
            if visible[-1] and self._lander and pose and number == len(paths) - 1:
                radius = _LANDER_RADIUS * pen
                view = self._camera.axes
                # It is lifted by its enlarged legs, so that it stands on the site at the end.
                centre = pixels[-1] + view[:2] @ self.place.briefing.normal * self._lander.standing_height * radius
                self._lander.draw(image, centre, radius, view, self._sun, pose)
            elif visible[-1]:
                if throttle is not None and number == len(paths) - 1:
                    tip, _ = self._camera.project(path[-1:] - throttle * 0.06 * depth[-1])
                    draw.line([*pixels[-1], *tip[0]], fill=_FLAME, width=round(2.5 * pen))
                draw.circle(tuple(pixels[-1]), 2.5 * pen, fill="white")
        label = self._body.label + (", with the lander not to scale" if self._lander and pose else "")
        text = f"{label}\n{caption}"
        font = ImageFont.load_default(13 * pen)
        draw.text((10 * pen, 8 * pen), text, fill=_TEXT, font=font, stroke_width=round(pen / 2), stroke_fill=_SKY)
        return np.array(image.reduce(_OVERSAMPLING))

    def _visible(self, points: np.ndarray) -> np.ndarray:
        """Return which points (N, 3) are inside the picture and not hidden by the asteroid."""
        pixels, depth = self._camera.project(points)
        in_frame = (depth > 0) & ((pixels >= 0) & (pixels < [self._camera.width, self._camera.height])).all(axis=1)
        columns, rows = np.where(in_frame[:, None], pixels, 0).astype(int).T
        return in_frame & (depth < 1.02 * self._backdrop[1][rows, columns])


def _frame_the_descent(place: StartRegion, width: int, height: int) -> Camera:
    """Return a camera that looks at the site from a little above its horizon, with the asteroid behind it."""
    site = place.briefing.site
    up = place.briefing.normal
    surface = place.briefing.surface
    shape = surface.shape
    descent = place.start.centre - site
    east, north, _ = local_axes(up)
    span = max(float(np.linalg.norm(descent)), 0.03 * shape.mean_radius)
    target = site + 0.45 * descent
    azimuths = np.linspace(0, 2 * np.pi, 24, endpoint=False)[:, None]
    for elevation in (0.45, 0.8, 1.2):
        views = np.cos(elevation) * (np.cos(azimuths) * east + np.sin(azimuths) * north) + np.sin(elevation) * up
        eyes = target + 4.2 * span * views
        blocked = surface.cast(eyes, site - eyes, limit=0.99)[1] >= 0
        if not blocked.all():
            break
    # Prefer a clear view, and among those the one with the most of the asteroid behind the site.
    best = np.lexsort((views @ (shape.centroid - site), blocked))[0]
    return Camera(eyes[best], target, up, width, height)


def status_line(place: StartRegion, position: np.ndarray, velocity: np.ndarray, used: float, time: float) -> str:
    """Return the caption for one lander, which has burnt `used` kg of propellant."""
    distance = np.linalg.norm(position - place.briefing.site)
    speed = np.linalg.norm(velocity)
    propellant = f"{used:,.2f} kg" if used >= 1 else f"{1000 * used:.2f} g"
    return f"{time:,.0f} s    {distance:,.2f} m to go    {speed:.3f} m/s    {propellant} used"


class Recorder:
    """A record of each lander's path, for `render`. With no render mode it does nothing."""

    def __init__(self, batch: Batch, mode: str | None) -> None:
        self._batch = batch
        if mode is not None:
            checks.one_of("render_mode", mode, METADATA["render_modes"])
        self._enabled = mode is not None
        self._painters: dict[int, Painter] = {}
        self._paths: list[list[np.ndarray]] = [[] for _ in range(batch.num_envs if self._enabled else 0)]

    def record(self) -> None:
        """Add each lander's present position to its path. A new episode starts a new path."""
        if self._enabled:
            state = self._batch.simulator.state
            for path, position, time in zip(self._paths, state.read("position"), state.read("time"), strict=True):
                if time == 0:
                    path.clear()
                path.append(position)

    def frame(self, row: int) -> np.ndarray | None:
        """Return a picture of the lander in `row` and its team, or None with no render mode."""
        if not self._enabled:
            return None
        if not self._paths[row]:
            raise RuntimeError("call reset before render")
        resolved = self._batch.resolved
        simulator = self._batch.simulator
        now = {key: values[row] for key, values in simulator.state.snapshot().items()}
        painter = self._painter(int(self._batch.places()[row]))
        used = simulator.parameters.read("wet_mass")[row] - now["mass"]
        caption = status_line(painter.place, now["position"], now["velocity"], used, now["time"])
        throttle = now["thrust"] / resolved.world.vehicle.max_thrust

        first = row - row % resolved.landers
        teammates = [lander for lander in range(first, first + resolved.landers) if lander != row]
        paths = [np.array(self._paths[lander]) for lander in [*teammates, row]]  # the last path gets the flame
        telemetry = {name: values[row] for name, values in self._batch.outputs(Output.TELEMETRY).items()}
        pose = Pose(telemetry["attitude"], telemetry.get("duty")) if "attitude" in telemetry else None
        return painter.paint(paths, caption=caption, throttle=throttle, pose=pose)

    def _painter(self, place: int) -> Painter:
        """Return the painter of a place. Making a new one drops those that no lander uses any more."""
        if place not in self._painters:
            in_use = set(self._batch.places().tolist())
            self._painters = {key: painter for key, painter in self._painters.items() if key in in_use}
            self._painters[place] = Painter(self._batch.resolved, place)
        return self._painters[place]
