"""The part that HazardLanding-v0 brings: terrain that is laid once an episode, and a camera that fires at each gate."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from asteroid_landing.envs.core.part import Connection, Part
from asteroid_landing.envs.onboard.camera_pose import EYE, EYE_UNIT, GATES, SUN
from asteroid_landing.gpu.dynamics.state import FLYING
from asteroid_landing.gpu.geometry.terrain import Patch
from asteroid_landing.gpu.runtime.launch import map_on_threads
from asteroid_landing.gpu.runtime.table import Table
from asteroid_landing.physics.sensors.imaging import Views, centred, expose, render, subkeys
from asteroid_landing.physics.simulator import Simulator
from asteroid_landing.physics.terrain.hazard import reduced, worst_in_cells
from asteroid_landing.physics.terrain.patches import FARTHEST
from asteroid_landing.physics.terrain.relief import Terrain
from asteroid_landing.physics.terrain.scenes import Scene, draw_scene
from asteroid_landing.physics.terrain.zone import CELLS, INNER

VIEWS = ("image", "range", "hazard")
_CAMERA_BOUND = 1000.0


class TerrainCamera(Part):
    """A frame stays in the observation until the next is taken."""

    data_type = Patch
    bytes_per_row = 450_000

    def __init__(self, rules: Any, simulator: Simulator) -> None:
        super().__init__(rules, simulator)
        rows = simulator.rows
        self._task = rules.task
        self._briefing = rules.briefing
        self._zone = rules.briefing.zone
        self._terrain = rules.task.group(Terrain)
        self._frames = {name: np.zeros((rows, *box.shape), box.dtype) for name, box in self.spaces(rules).items()}
        self._mean_hazard = np.zeros((rows, CELLS, CELLS), dtype=np.float32)
        self._worst_hazard = np.zeros((rows, CELLS, CELLS), dtype=np.uint8)
        self.gates = np.zeros(rows, dtype=int)
        """The number (N,) of gates that each lander has passed."""

    @classmethod
    def spaces(cls, rules: Any) -> dict[str, spaces.Box]:
        """Pictures have their one channel first, as torch takes them."""
        picture = (1, rules.task.pixels, rules.task.pixels)
        offered: dict[str, spaces.Box] = {
            "image": spaces.Box(0, 255, picture, np.uint8),
            "range": spaces.Box(0, FARTHEST, picture),
            "hazard": spaces.Box(0, 255, (1, CELLS, CELLS), np.uint8),
        }
        pose = spaces.Box(-_CAMERA_BOUND, _CAMERA_BOUND, (7,))
        return {"camera": pose} | {view: offered[view] for view in rules.task.view.split("+")}

    def connect(self, rules: Any, episodes: Table) -> Connection:
        return Connection(self.simulator.model.patch)

    def observations(self) -> Mapping[str, np.ndarray]:
        return self._frames

    def labels(self) -> Mapping[str, np.ndarray]:
        """Each cell's mean hazard from 0 to 1, which detectors learn; and that of its worst point, from 0 to 255."""
        return {"mean_hazard": self._mean_hazard, "worst_hazard": self._worst_hazard}

    def draws(self) -> dict[str, np.ndarray]:
        middle = CELLS // 2
        sun_height = self._frames["camera"][:, SUN][:, 2].astype(float)
        return {
            "site_unsafe": (self._worst_hazard[:, middle, middle] > 0).astype(np.int8),
            "sun_elevation_deg": np.degrees(np.arcsin(sun_height)),
        }

    def begin(self, episodes: Table) -> None:
        """Lay new terrain."""
        patches = self.simulator.patches
        assert patches
        keys = self.simulator.state.read("key")
        # This count goes up by one with each episode. It spreads the unsafe sites evenly, where chance would not.
        counts = (episodes.read("seed") + episodes.read("upcoming")) % 2**32
        share = self._task.unsafe_share
        unsafe = np.floor((counts + 1) * share) > np.floor(counts * share)

        sun = self._zone.site.axes @ self._task.sunward() if self._task.has_given_sun else None

        def draw(row: int) -> Scene:
            return draw_scene(self._zone, self._terrain, np.random.default_rng(keys[row]), unsafe=unsafe[row], sun=sun)

        rows = np.flatnonzero(episodes.read("restart")).tolist()
        for row, scene in zip(rows, map_on_threads(draw, rows), strict=True):
            patches.lay(row, scene)
            self._mean_hazard[row] = reduced(scene.hazard[INNER] / np.float32(3))
            self._worst_hazard[row] = 85 * worst_in_cells(scene.hazard[INNER])
            self._frames["camera"][row, SUN] = scene.sun
            self.gates[row] = 1

    def after_reset(self, episodes: Table) -> None:
        self._take_frames(episodes.read("restart"), episodes.read("position"))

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
        """Take a frame in the rows of `mask` (N,). `measured` (N, 3) is where the landers believe that they are."""
        rows = np.flatnonzero(mask)
        if not len(rows):
            return
        simulator = self.simulator
        sensors = self._briefing.sensors
        frames = self._frames
        eyes = simulator.state.read("position")[rows]
        believed = self._zone.local(measured[rows]) / EYE_UNIT
        frames["camera"][rows, EYE] = np.clip(believed, -_CAMERA_BOUND, _CAMERA_BOUND)
        frames["camera"][rows, GATES] = self.gates[rows]
        if "hazard" in frames:
            for row, eye in zip(rows, self._zone.local(eyes), strict=True):
                in_view = self._zone.in_view(eye, sensors.field_of_view)
                frames["hazard"][row] = np.where(in_view, self._worst_hazard[row], 255)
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
            sun=self._frames["camera"][rows, SUN] @ site_axes,
            pattern=subkeys(keys, 1),
        )
        corners = centred(count, side)
        terrain = (simulator.patches.struct, rows)
        surface = self._briefing.surface
        radiance = render(surface, self._task, views, corners, side, device=simulator.device, terrain=terrain)
        counts = expose(radiance, corners, np.arange(count), subkeys(keys, 2), subkeys(keys, 3, self._steps()[rows]))
        return (counts // 16).astype(np.uint8)
