"""A camera that looks down the site's normal, and takes a frame at each gate."""

import numpy as np
from gymnasium import spaces

from asteroid_landing.envs.components.terrain import HazardMaps
from asteroid_landing.envs.core.component import Workspace
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.onboard.camera_pose import EYE, EYE_UNIT, GATES, SUN
from asteroid_landing.gpu.dynamics.state import FLYING
from asteroid_landing.gpu.runtime import streams
from asteroid_landing.gpu.runtime.table import Table
from asteroid_landing.physics.sensors.imaging import Appearance, Views, centred, expose, render, subkeys
from asteroid_landing.physics.simulator import Simulator
from asteroid_landing.physics.terrain.patches import FARTHEST
from asteroid_landing.physics.terrain.zone import CELLS

VIEWS = ("image", "range", "hazard")
_CAMERA_BOUND = 1000.0


def picture_spaces(view: str, pixels: int) -> dict[str, spaces.Box]:
    """Return the entries of one lander's observation. Pictures have their one channel first, as torch takes them."""
    offered: dict[str, spaces.Box] = {
        "image": spaces.Box(0, 255, (1, pixels, pixels), np.uint8),
        "range": spaces.Box(0, FARTHEST, (1, pixels, pixels)),
        "hazard": spaces.Box(0, 255, (1, CELLS, CELLS), np.uint8),
    }
    return {"camera": spaces.Box(-_CAMERA_BOUND, _CAMERA_BOUND, (7,))} | {
        name: offered[name] for name in view.split("+")
    }


class TerrainCamera:
    """The cameras of N landers. A frame stays in the observation until the next is taken."""

    def __init__(self, resolved: ResolvedTask, simulator: Simulator, maps: HazardMaps) -> None:
        assert resolved.briefing.zone is not None
        self.simulator = simulator
        self._task = resolved.task
        self._briefing = resolved.briefing
        self._zone = resolved.briefing.zone
        self._maps = maps
        boxes = resolved.config.terms.pictures
        self.frames = {name: np.zeros((simulator.num_envs, *box.shape), box.dtype) for name, box in boxes.items()}
        self.gates = np.zeros(simulator.num_envs, dtype=int)
        """The number (N,) of gates that each lander has passed."""

    @classmethod
    def of(cls, resolved: ResolvedTask, workspace: Workspace) -> "TerrainCamera":
        return workspace.kept("camera", lambda: cls(resolved, workspace.simulator, HazardMaps.of(workspace)))

    def after_reset(self, episodes: Table) -> None:
        restarted = episodes.read("restart")
        self.frames["camera"][restarted, SUN] = self._maps.sun[restarted]
        self.gates[restarted] = 1
        self._take_frames(restarted, episodes.read("position"))

    def after_step(self, episodes: Table) -> None:
        state = self.simulator.state
        heights = self._zone.local(state.read("position"))[:, 2]
        flying = state.read("status") == FLYING
        passed = 1 + (heights[:, None] <= self._briefing.gates[1:]).sum(axis=1)
        due = flying & (passed > self.gates)
        self.gates[due] = passed[due]
        if self._task.frame_every:
            due |= flying & (self._steps() % self._task.frame_every == 0)
        self._take_frames(due, episodes.read("position"))

    def _steps(self) -> np.ndarray:
        return np.rint(self.simulator.state.read("time") / self._briefing.step).astype(np.uint64)

    def _take_frames(self, mask: np.ndarray, measured: np.ndarray) -> None:
        """Take a frame for the landers of `mask` (N,). `measured` (N, 3) is where they believe that they are."""
        rows = np.flatnonzero(mask)
        if not len(rows):
            return
        simulator = self.simulator
        sensors = self._briefing.sensors
        frames = self.frames
        eyes = simulator.state.read("position")[rows]
        believed = self._zone.local(measured[rows]) / EYE_UNIT
        frames["camera"][rows, EYE] = np.clip(believed, -_CAMERA_BOUND, _CAMERA_BOUND)
        frames["camera"][rows, GATES] = self.gates[rows]
        if "hazard" in frames:
            for env, eye in zip(rows, self._zone.local(eyes), strict=True):
                in_view = self._zone.in_view(eye, sensors.field_of_view)
                frames["hazard"][env] = np.where(in_view, self._maps.worst[env], 255)
        is_realistic = "image" in frames and self._task.images == "realistic"
        if is_realistic:
            frames["image"][rows, 0] = self._realistic_images(rows, eyes)
        wanted = [name for name in ("image", "range") if name in frames and not (name == "image" and is_realistic)]
        if wanted:
            assert simulator.patches
            pictures = simulator.patches.photograph(
                self._briefing.surface,
                rows,
                eyes,
                pixels=self._task.pixels,
                field_of_view=sensors.field_of_view,
                lit="image" in wanted,
                ray_noise=sensors.ray_noise * ("range" in frames),
                keys=(~simulator.state.read("key") ^ self._steps())[rows],
            )
            for name, taken in zip(("image", "range"), pictures, strict=True):
                if name in wanted:
                    frames[name][rows, 0] = taken

    def _realistic_images(self, rows: np.ndarray, eyes: np.ndarray) -> np.ndarray:
        """Return the images (R, pixels, pixels) from `eyes` (R, 3), as the top 8 of the sensor's 12 bits."""
        simulator = self.simulator
        assert simulator.patches
        count = len(rows)
        side = self._task.pixels
        site_axes = self._zone.site.axes
        keys = simulator.state.read("key")[rows]
        views = Views(
            eye=eyes,
            axes=np.tile(site_axes * [[1], [-1], [-1]], (count, 1, 1)),  # east is right, and south is down
            focal_length=np.full(count, side / 2 / np.tan(np.radians(self._briefing.sensors.field_of_view) / 2)),
            sun=self.frames["camera"][rows, SUN] @ site_axes,
            pattern=subkeys(keys, streams.TERRAIN_ALBEDO),
        )
        corners = centred(count, side)
        terrain = (simulator.patches.struct, rows)
        surface = self._briefing.surface
        appearance = Appearance(photometry=self._task.photometry, albedo_contrast=self._task.albedo_contrast)
        radiance = render(surface, appearance, views, corners, side, device=simulator.device, terrain=terrain)
        counts = expose(
            radiance,
            corners,
            np.arange(count),
            subkeys(keys, streams.TERRAIN_SENSOR),
            subkeys(keys, streams.TERRAIN_PICTURE, self._steps()[rows]),
        )
        return (counts // 16).astype(np.uint8)
