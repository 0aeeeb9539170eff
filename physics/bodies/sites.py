"""Landing sites, and the rule that picks a gentle one."""

import functools
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from asteroid_landing.physics.bodies.body import Body
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.dynamics.rotating_frame import frame_acceleration
from asteroid_landing.physics.gravity.base import GravityField

_CANDIDATES = 1000
_SKY_ANGLES = (70.0, 55.0, 35.0)  # degrees from the normal; a rugged body may have no site with the widest


@dataclass(frozen=True, eq=False)
class Site:
    """A landing site on a body's surface."""

    position: np.ndarray
    """The point (3,) on the surface, m."""
    normal: np.ndarray
    """The outward unit normal (3,) there."""

    @property
    def axes(self) -> np.ndarray:
        """The site's east, north and up, as the rows of a (3, 3) matrix."""
        return local_axes(self.normal)


def local_axes(up: np.ndarray) -> np.ndarray:
    """Return east, north and the unit vector `up` as rows. At a pole, east is +y."""
    east = np.cross([0.0, 0.0, 1.0], up)
    east = east / np.linalg.norm(east) if np.linalg.norm(east) > 1e-9 else np.array([0.0, 1.0, 0.0])
    return np.stack([east, np.cross(up, east), up])


def site_near(body: Body, point: Any) -> Site:
    """Return the site on the surface that is nearest to `point` (m)."""
    nearest, faces = body.surface.nearest(checks.vector("site", point)[None])
    return Site(nearest[0], body.shape.normals[faces[0]])


def site_at(body: Body, latitude: float, longitude: float) -> Site:
    """Return the outermost site in this direction from the body's centre, in planetocentric degrees east of +x."""
    north = np.radians(checks.finite("latitude", latitude, -90, 90))
    east = np.radians(checks.finite("longitude", longitude, -360, 360))
    direction = np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    reach = 1.01 * body.shape.radius_about(body.pivot)
    _, face = body.surface.cast(body.pivot + reach * direction, -direction, limit=reach)
    if face < 0:
        raise ValueError(f"{body.name} has no surface at latitude {latitude:g} and longitude {longitude:g}")
    # The ray is float32, so meet the face's plane again in float64.
    normal = body.shape.normals[face]
    distance = (body.shape.vertices[body.shape.faces[face, 0]] - body.pivot) @ normal / (direction @ normal)
    return site_near(body, body.pivot + distance * direction)


def effective_gravity(body: Body, points: np.ndarray, field: GravityField | None = None) -> np.ndarray:
    """Return the body's exact gravity, or that of `field`, plus the centrifugal acceleration at points (..., 3)."""
    gravity = (field or body.exact_gravity).acceleration(points)
    return gravity + frame_acceleration(body.spin, points - body.pivot, np.zeros(3))


def slopes(body: Body, faces: np.ndarray | None = None, field: GravityField | None = None) -> np.ndarray:
    """Return the angle (rad) of each face's normal from "up" under gravity and spin. Past 90 degrees things fly off."""
    centres = body.shape.corners.mean(axis=1)
    if faces is None:
        sample, nearest = body.shape.face_sample
        faces = np.arange(len(centres))
        down = effective_gravity(body, centres[sample], field)[nearest]
    else:
        down = effective_gravity(body, centres[faces], field)
    return slope_under(down, body.shape.normals[faces])


def slope_under(gravity: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Return the angles (F,) in rad between unit normals (F, 3) and the direction opposite to gravity (F, 3)."""
    cosine = -np.einsum("fi,fi->f", gravity, normals) / np.linalg.norm(gravity, axis=1)
    return np.arccos(np.clip(cosine, -1, 1))


@functools.lru_cache(maxsize=8)
def gentle_site(body: Body, field: GravityField | None = None) -> Site:
    """Return the centre of the face with the least slope, among those with open sky to 70 degrees from the normal.

    At most 1,000 faces are considered, spread through the mesh in proportion to area.
    """
    faces = _candidates(body)
    ranked = faces[np.argsort(slopes(body, faces, field).round(9), kind="stable")]  # rounding settles ties everywhere
    return _first_open(body, ranked, 1)[0]


@functools.lru_cache(maxsize=32)
def open_sites(body: Body, count: int) -> list[Site]:
    """Return up to `count` face centres all over the body, with open sky, and slopes under 25 degrees if any has."""
    faces = np.random.RandomState(0).permutation(_candidates(body))
    gentle = slopes(body, faces) < np.radians(25)
    return _first_open(body, faces[gentle] if gentle.any() else faces, count)


def _candidates(body: Body) -> np.ndarray:
    """Return the numbers of up to `_CANDIDATES` faces, spread through the mesh in proportion to area."""
    area = np.cumsum(body.shape.areas)
    return np.unique(np.searchsorted(area, (np.arange(_CANDIDATES) + 0.5) / _CANDIDATES * area[-1]))


def _first_open(body: Body, faces: np.ndarray, count: int) -> list[Site]:
    """Return the centres of the first `count` faces with open sky, at the widest angle for which there are any."""
    shape = body.shape
    sites = [Site(shape.vertices[shape.faces[face]].mean(axis=0), shape.normals[face]) for face in faces]
    for angle in np.radians(_SKY_ANGLES):
        with_open_sky = (site for site in sites if _has_open_sky(body, site, angle))
        if found := list(itertools.islice(with_open_sky, count)):
            return found
    raise ValueError(f"no face of {body.name} has open sky above it; give a site")


def _has_open_sky(body: Body, site: Site, half_angle: float) -> bool:
    """Return whether all rays in a cone of `half_angle` rad about the site's normal miss the body."""
    tilt, azimuth = np.meshgrid(np.linspace(0, half_angle, 8), np.linspace(0, 2 * np.pi, 32, endpoint=False))
    rays = np.stack([np.sin(tilt) * np.cos(azimuth), np.sin(tilt) * np.sin(azimuth), np.cos(tilt)], axis=-1)
    _, hit = body.surface.cast(site.position + 1e-5 * body.shape.radius * site.normal, rays @ site.axes)
    return bool((hit < 0).all())
