"""A task's terrain and camera. Both run between steps: terrain once an episode, and the camera at each gate."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from asteroid_landing.envs.briefing import Briefing
from asteroid_landing.gpu.flight import FLYING
from asteroid_landing.gpu.launch import map_on_threads
from asteroid_landing.physics import checks
from asteroid_landing.physics.simulator import Simulator
from asteroid_landing.physics.terrain.hazard import reduced, worst_in_cells
from asteroid_landing.physics.terrain.patches import FARTHEST
from asteroid_landing.physics.terrain.relief import Terrain
from asteroid_landing.physics.terrain.scenes import draw_scene
from asteroid_landing.physics.terrain.zone import CELLS, INNER

VIEWS = ("image", "range", "hazard")
EYE, SUN, GATES = np.s_[0:3], np.s_[3:6], 6
"""The parts of an observation's "camera"."""
EYE_UNIT = 100.0
"""m."""
_CAMERA_BOUND = 1000.0


@dataclass(frozen=True, kw_only=True)
class Imaging:
    """See the options of HazardLanding-v0."""

    terrain: Terrain
    unsafe_share: float
    view: str
    pixels: int
    frame_every: int

    def __post_init__(self) -> None:
        for view in self.views:
            checks.one_of("view", view, VIEWS)
        checks.finite("unsafe_share", self.unsafe_share, 0, 1)
        checks.whole("pixels", self.pixels, low=8, high=1024)
        checks.whole("frame_every", self.frame_every, low=0)

    @property
    def views(self) -> list[str]:
        return str(self.view).split("+")

    def spaces(self) -> dict[str, Any]:
        """Pictures have their one channel first, as torch takes them."""
        picture = (1, self.pixels, self.pixels)
        offered: dict[str, Any] = {
            "image": spaces.Box(0, 255, picture, np.uint8),
            "range": spaces.Box(0, FARTHEST, picture),
            "hazard": spaces.Box(0, 255, (1, CELLS, CELLS), np.uint8),
        }
        return {"camera": spaces.Box(-_CAMERA_BOUND, _CAMERA_BOUND, (7,))} | {
            view: offered[view] for view in self.views
        }


class Lookout:
    """For the rows of one simulator. A frame stays in the observation until the next is taken."""

    def __init__(self, imaging: Imaging, briefing: Briefing, simulator: Simulator) -> None:
        assert briefing.zone
        self.imaging, self._briefing, self._zone, self._simulator = imaging, briefing, briefing.zone, simulator
        rows = simulator.rows
        self.frames = {name: np.zeros((rows, *box.shape), box.dtype) for name, box in imaging.spaces().items()}
        self.gates = np.zeros(rows, dtype=int)
        """How many each row has passed."""
        self.mean_hazard = np.zeros((rows, CELLS, CELLS), dtype=np.float32)
        """The truth that detectors are trained and scored on, never shown to an agent in flight."""
        self.worst_hazard = np.zeros((rows, CELLS, CELLS), dtype=np.uint8)
        """The truth of each cell's worst point, from 0 to 255."""

    def lay_terrain(self, mask: np.ndarray, counts: np.ndarray) -> None:
        """`counts` (N,) go up by one with each episode. They spread the unsafe sites evenly, where chance would not."""
        keys, share, patches = self._simulator.state.read("key"), self.imaging.unsafe_share, self._simulator.patches
        assert patches
        counts = counts % 2**32
        unsafe, rows = np.floor((counts + 1) * share) > np.floor(counts * share), np.flatnonzero(mask).tolist()
        scenes = map_on_threads(
            lambda row: draw_scene(
                self._zone, self.imaging.terrain, np.random.default_rng(keys[row]), unsafe=unsafe[row]
            ),
            rows,
        )
        for row, scene in zip(rows, scenes, strict=True):
            patches.lay(row, scene)
            self.mean_hazard[row] = reduced(scene.hazard[INNER] / np.float32(3))
            self.worst_hazard[row] = 85 * worst_in_cells(scene.hazard[INNER])
            self.frames["camera"][row, SUN], self.gates[row] = scene.sun, 1

    def after_step(self, measured: np.ndarray) -> None:
        state, every = self._simulator.state, self.imaging.frame_every
        heights, flying = self._zone.local(state.read("position"))[:, 2], state.read("status") == FLYING
        passed = 1 + (heights[:, None] <= self._briefing.gates[1:]).sum(axis=1)
        due = flying & (passed > self.gates)
        self.gates[due] = passed[due]
        self.look(due | (flying & (self._steps() % every == 0)) if every else due, measured)

    def _steps(self) -> np.ndarray:
        return np.rint(self._simulator.state.read("time") / self._briefing.step).astype(np.uint64)

    def look(self, mask: np.ndarray, measured: np.ndarray) -> None:
        """Take a frame in these rows. `measured` (N, 3) is where the landers believe that they are."""
        if not len(rows := np.flatnonzero(mask)):
            return
        simulator, sensors, frames = self._simulator, self._briefing.sensors, self.frames
        eyes = simulator.state.read("position")[rows]
        frames["camera"][rows, EYE] = np.clip(
            self._zone.local(measured[rows]) / EYE_UNIT, -_CAMERA_BOUND, _CAMERA_BOUND
        )
        frames["camera"][rows, GATES] = self.gates[rows]
        if "hazard" in frames:
            for row, eye in zip(rows, self._zone.local(eyes), strict=True):
                frames["hazard"][row] = np.where(
                    self._zone.in_view(eye, sensors.field_of_view), self.worst_hazard[row], 255
                )
        if "image" in frames or "range" in frames:
            assert simulator.patches
            pictures = simulator.patches.photograph(
                self._briefing.surface,
                rows,
                eyes,
                pixels=self.imaging.pixels,
                field_of_view=sensors.field_of_view,
                lit="image" in frames,
                ray_noise=sensors.ray_noise * ("range" in frames),
                keys=(~simulator.state.read("key") ^ self._steps())[rows],
            )
            for name, taken in zip(("image", "range"), pictures, strict=True):
                if name in frames:
                    frames[name][rows, 0] = taken
