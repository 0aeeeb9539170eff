"""The square around a site that has fine terrain, as the body's coarse mesh and its gravity describe it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from asteroid_landing.physics.bodies.body import Body
from asteroid_landing.physics.bodies.sites import Site, effective_gravity
from asteroid_landing.physics.common.vectors import unit
from asteroid_landing.physics.gravity.base import GravityField

SPACING = 0.45
"""The distance between the points of the terrain's grid, m."""
MAPPED = 256
"""The number of points along a side that hazard maps cover."""
RIM = 16
"""The number of points beyond each edge of the map, over which the terrain joins the mesh."""
POINTS = MAPPED + 2 * RIM
"""The number of points along a side of the whole grid."""
CELL_POINTS = 4
"""The number of points along a side of one cell of a hazard map."""
CELLS = MAPPED // CELL_POINTS
"""The number of cells along a side of a hazard map."""
CELL = CELL_POINTS * SPACING
"""The width of a cell, m."""
INNER = np.s_[RIM:-RIM, RIM:-RIM]
"""The index of the mapped points within the whole grid."""


def grid(count: int, spacing: float) -> np.ndarray:
    """Return a grid's points (count, count, 2) as m east and north of its centre, by rows from the north-west."""
    along = (np.arange(count) - (count - 1) / 2) * spacing
    return np.stack(np.meshgrid(along, -along), axis=-1)


def in_frame(points: np.ndarray, eye: np.ndarray, field_of_view: float) -> np.ndarray:
    """Return where (..., 2) a camera that looks straight down sees points (..., 3), from -1 to 1 right and up."""
    depth = np.maximum(eye[2] - points[..., 2:], 1e-6)
    return (points[..., :2] - eye[:2]) / (depth * np.tan(np.radians(field_of_view) / 2))


@dataclass(frozen=True, eq=False)
class Zone:
    """The landing zone before any terrain is laid on it. It holds nothing of an episode, so agents may know it."""

    site: Site
    base: np.ndarray
    """The mesh's height (POINTS, POINTS) over the site's tangent plane, m."""
    up: np.ndarray
    """The direction (POINTS, POINTS, 3) against gravity and spin, in the site's axes."""
    floor: float
    """The height down to which the zone's own ground is the only surface, m."""
    roof: float
    """The height up to which the zone's own ground is the only surface, m. It is usually infinite."""

    @classmethod
    def around(cls, body: Body, site: Site, field: GravityField | None = None) -> Self:
        """Return the zone around `site`, or raise a ValueError if the ground there is too small or steep.

        Slopes are taken under `field`, which by default is the body's exact gravity.
        """
        plane = site.position + grid(POINTS, SPACING) @ site.axes[:2]
        width = POINTS * SPACING
        starts = plane + width * site.normal
        _, faces = body.surface.cast(starts, -site.normal, limit=2 * width)
        normals = body.shape.normals[faces]
        if (faces < 0).any() or (normals @ site.normal).min() < 0.2:
            raise ValueError(
                f"{body.name} has no open ground {width:.0f} m across around this site for the terrain to lie on; "
                "choose another site or a larger body"
            )
        base = np.vecdot(normals, body.shape.corners[faces, 0] - plane) / (normals @ site.normal)

        # Gravity is smooth, so 8 x 8 values, 1 m above the ground, are interpolated.
        sampled = np.linspace(0, POINTS - 1, 8).astype(int)
        few = np.ix_(sampled, sampled)
        down = effective_gravity(body, plane[few] + (base[few][..., None] + 1) * site.normal, field) @ site.axes.T
        up = unit(ndimage.zoom(-unit(down), (POINTS / 8, POINTS / 8, 1), order=1))

        # The roof is the lowest overhang, and the floor lies at most half way through the body.
        to_overhang, _ = body.surface.cast(starts[::4, ::4], site.normal)
        roof = width + float(to_overhang.min())
        underground = plane[::4, ::4] + (base[::4, ::4, None] - 0.1) * site.normal
        thickness, _ = body.surface.cast(underground, -site.normal)
        floor = float((base[::4, ::4] - np.minimum(thickness / 2, width)).max())
        floor = min(floor, float(base.min()) - 1)
        return cls(site, base.astype(np.float32), up.astype(np.float32), floor, roof)

    def local(self, points: np.ndarray) -> np.ndarray:
        """Return points (..., 3) of the asteroid's frame as east, north and up from the site."""
        return (points - self.site.position) @ self.site.axes.T

    def cell_points(self, cells: np.ndarray) -> np.ndarray:
        """Return the centres (N, 3) on the mesh of a hazard map's cells (N,), as east, north and up from the site."""
        lines, columns = np.divmod(cells, CELLS)
        heights = self.base[INNER][CELL_POINTS * lines + 2, CELL_POINTS * columns + 2]
        east = (columns - (CELLS - 1) / 2) * CELL
        north = ((CELLS - 1) / 2 - lines) * CELL
        return np.column_stack([east, north, heights])

    def in_view(self, eye: np.ndarray, field_of_view: float) -> np.ndarray:
        """Return which cells (CELLS, CELLS) a camera at `eye`, in the site's axes, has in its picture."""
        seen = in_frame(self.cell_points(np.arange(CELLS**2)), eye, field_of_view)
        return (np.abs(seen).max(axis=1) <= 1).reshape(CELLS, CELLS)
