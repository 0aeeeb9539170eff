"""Craters and boulders around the site, laid anew for each episode: as they come (`Rocks`), or mapped (`Hazards`)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from asteroid_landing.envs.core.component import Component, Output, Stage, Workspace
from asteroid_landing.envs.core.task import ComponentConfig, Rank, ResolvedTask
from asteroid_landing.gpu.geometry.terrain import Patch
from asteroid_landing.gpu.runtime.launch import map_on_threads
from asteroid_landing.physics.common.options import option, within
from asteroid_landing.physics.terrain.hazard import reduced, worst_in_cells
from asteroid_landing.physics.terrain.patches import Scene
from asteroid_landing.physics.terrain.relief import Terrain
from asteroid_landing.physics.terrain.scenes import draw_ground, draw_scene
from asteroid_landing.physics.terrain.zone import CELLS, INNER, Zone


@dataclass(frozen=True, kw_only=True)
class _Ground(Terrain, ComponentConfig):
    rank = Rank.GROUND
    has_gradients = False
    provides = frozenset({"terrain"})
    excludes: ClassVar = {
        "terrain": "a site has one ground, so give it either rocks or hazards",
        "several_shapes": "terrain is laid on one site of one shape, so give the task a body",
    }

    def resolve(self, resolved: ResolvedTask) -> ResolvedTask:
        if len(resolved.sites) > 1:
            raise ValueError("terrain is laid on one site, so give the task a latitude and a longitude")
        world = resolved.world
        field = world.steady_field(resolved.briefing.time_limit, world.body.exact_gravity)
        zone = Zone.around(world.body, resolved.sites[0], field)
        return resolved.with_world(zone=zone).with_briefings(zone=zone)


def _lay(
    resolved: ResolvedTask, workspace: Workspace, draw: Callable[[int, np.random.Generator], Scene]
) -> dict[int, Scene]:
    """Lay new ground in the environments that are reset, and return it. The landers of one episode share theirs."""
    simulator = workspace.simulator
    assert simulator.patches is not None
    keys = simulator.state.read("key")[:: resolved.landers].repeat(resolved.landers)
    rows = np.flatnonzero(workspace.episodes.read("restart")).tolist()
    scenes = dict(zip(rows, map_on_threads(lambda env: draw(env, np.random.default_rng(keys[env])), rows), strict=True))
    for env, scene in scenes.items():
        simulator.patches.lay(env, scene)
    return scenes


@dataclass(frozen=True, kw_only=True)
class Rocks(_Ground):
    """Terrain as it comes, for a lander that cannot choose its site."""

    name = "rocks"
    episodes_at_once = 200

    rocks: bool = option(True, key="deployment.rocks", needs=(), common=True)
    """Lay new terrain with craters and boulders around the site in each episode."""

    def is_on(self, lander: ComponentConfig) -> bool:
        return self.rocks

    def build(self, resolved: ResolvedTask, workspace: Workspace) -> Component:
        zone = resolved.world.zone
        assert zone is not None

        def lay() -> None:
            _lay(resolved, workspace, lambda _, random: draw_ground(zone, self, random))

        return Component(functions={Stage.RESET: lay})


class HazardMaps:
    """The truth about the ground of N episodes."""

    def __init__(self, num_envs: int) -> None:
        self.mean = np.zeros((num_envs, CELLS, CELLS), dtype=np.float32)
        """Each cell's mean hazard from 0 to 1, which detectors learn."""
        self.worst = np.zeros((num_envs, CELLS, CELLS), dtype=np.uint8)
        """The hazard of each cell's worst point, from 0 to 255."""
        self.sun = np.zeros((num_envs, 3), dtype=np.float32)
        """The direction of the Sun, as east, north and up."""

    @classmethod
    def of(cls, workspace: Workspace) -> "HazardMaps":
        return workspace.kept("hazards", lambda: cls(workspace.simulator.num_envs))

    def parameters(self) -> dict[str, np.ndarray]:
        middle = CELLS // 2
        return {
            "site_unsafe": (self.worst[:, middle, middle] > 0).astype(np.int8),
            "sun_elevation_deg": np.degrees(np.arcsin(self.sun[:, 2].astype(float))),
        }


@dataclass(frozen=True, kw_only=True)
class Hazards(_Ground):
    """Terrain under a Sun, with a map of where it is unsafe. It always has a safe site, which may be another."""

    name = "hazards"
    data_type = Patch
    episodes_at_once = 50
    provides = frozenset({"terrain", "hazard_map"})

    unsafe_share: float = option(0.5, "fraction", check=within(0, 1), common=True)
    """The share of the episodes whose nominal site is on a hazard."""

    def resolve(self, resolved: ResolvedTask) -> ResolvedTask:
        disturbances = resolved.world.disturbances
        if disturbances.has_given_sun and disturbances.sunward() @ resolved.sites[0].normal <= 0:
            raise ValueError("the site is dark under this sun_direction, and ground in shadow counts as unsafe")
        return super().resolve(resolved)

    def build(self, resolved: ResolvedTask, workspace: Workspace) -> Component:
        zone = resolved.world.zone
        assert zone is not None
        disturbances = resolved.world.disturbances
        sun = zone.site.axes @ disturbances.sunward() if disturbances.has_given_sun else None
        maps = HazardMaps.of(workspace)

        def lay() -> None:
            # This count goes up by one with each episode. It spreads the unsafe sites evenly, where chance would not.
            counts = (workspace.episodes.read("seed") + workspace.episodes.read("upcoming")) % 2**32
            unsafe = np.floor((counts + 1) * self.unsafe_share) > np.floor(counts * self.unsafe_share)
            scenes = _lay(
                resolved, workspace, lambda env, random: draw_scene(zone, self, random, unsafe=unsafe[env], sun=sun)
            )
            for env, scene in scenes.items():
                maps.mean[env] = reduced(scene.hazard[INNER] / np.float32(3))
                maps.worst[env] = 85 * worst_in_cells(scene.hazard[INNER])
                maps.sun[env] = scene.sun

        return Component(
            data=workspace.simulator.model.patch,
            functions={Stage.RESET: lay},
            outputs={
                Output.PARAMETER: maps.parameters,
                Output.LABEL: lambda: {"mean_hazard": maps.mean, "worst_hazard": maps.worst},
            },
        )
