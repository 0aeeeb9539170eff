"""Draw an episode's terrain and Sun, with its nominal site safe or unsafe as asked."""

import functools

import numpy as np

from asteroid_landing.physics.terrain.hazard import CLEARANCE, failed_tests, room, worst_in_cells
from asteroid_landing.physics.terrain.patches import Scene, shadows
from asteroid_landing.physics.terrain.relief import Terrain
from asteroid_landing.physics.terrain.zone import CELL, CELL_POINTS, INNER, POINTS, RIM, Zone

SUN_ELEVATIONS = (15.0, 80.0)  # the lowest and the highest, degrees
_TRIES = 40
_MIDDLE = np.s_[POINTS // 2 - 1 : POINTS // 2 + 1]


def draw_scene(
    zone: Zone, terrain: Terrain, random: np.random.Generator, *, unsafe: bool, sun: np.ndarray | None = None
) -> Scene:
    """Return a random scene in which the zone has a safe site.

    Args:
        unsafe: if true the nominal site lies on a hazard, and otherwise it has the clearance of a safe site.
        sun: the unit vector (3,) towards the Sun, as east, north and up. By default it is drawn.
    """
    elevation, azimuth = np.radians([random.uniform(*SUN_ELEVATIONS), random.uniform(0, 360)])
    if sun is None:
        sun = np.array([np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)])
    for _ in range(_TRIES):
        relief = terrain.draw(random)
        # A coarse look proposes the point to put on the site, and the full truth then confirms it.
        coarse = failed_tests(relief, zone.up[POINTS // 2, POINTS // 2], CELL_POINTS)
        suitable = coarse > 0 if unsafe else room(coarse, 0) >= CLEARANCE + CELL
        candidates = np.argwhere(suitable)
        if not len(candidates):
            continue
        relief = np.roll(relief, POINTS // 2 - CELL_POINTS * random.choice(candidates), axis=(0, 1))
        heights = _laid_on(zone, relief)
        hazard = np.where(shadows(zone, heights, sun), np.uint8(3), failed_tests(heights, zone.up))
        clear = room(worst_in_cells(hazard[INNER]), 0) >= CLEARANCE
        site_is_hazardous = hazard[POINTS // 2, POINTS // 2] > 0
        site_is_clear = clear[len(clear) // 2, len(clear) // 2]
        as_asked = site_is_hazardous if unsafe else site_is_clear
        if as_asked and clear.any():
            return Scene(heights, sun, hazard)
    lacking = "a hazard to put the site on, or a safe site" if unsafe else "a safe site"
    raise ValueError(
        f"{_TRIES} draws of the terrain all lacked {lacking}; "
        "change relief_slope, craters, boulders or unsafe_share, or choose a site with less slope"
    )


def draw_ground(zone: Zone, terrain: Terrain, random: np.random.Generator) -> Scene:
    """Return random terrain as it comes, for a lander that cannot choose its site. No hazard is marked."""
    heights = _laid_on(zone, terrain.draw(random))
    return Scene(heights, np.array([0.0, 0.0, 1.0]), np.zeros(heights.shape, dtype=np.uint8))


def _laid_on(zone: Zone, relief: np.ndarray) -> np.ndarray:
    """Return the zone's heights with this relief. The site stays put, so guidance with no camera lands on it softly."""
    return zone.base + _fade() * (relief - relief[_MIDDLE, _MIDDLE].diagonal().mean())


@functools.cache
def _fade() -> np.ndarray:
    """Return the weight of the relief: 1 on the mapped points, and 0 on the outermost cells, which overlap the mesh."""
    from_edge = np.minimum(np.arange(POINTS), np.arange(POINTS)[::-1])
    along = np.sin(np.pi / 2 * np.clip((from_edge - 1) / (RIM - 4), 0, 1)) ** 2
    return np.outer(along, along).astype(np.float32)
