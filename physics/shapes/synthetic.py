"""Synthetic small bodies, generated from a seed."""

import numpy as np
from scipy.spatial import ConvexHull

from asteroid_landing.physics.shapes.shape import Shape, cone_volumes


def sphere_mesh(faces: int) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spread unit vectors (a Fibonacci lattice), and the triangles between them, wound outwards."""
    count = faces // 2 + 2
    z = 1 - (2 * np.arange(count) + 1) / count
    longitude = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    ring = np.sqrt(1 - z * z)
    directions = np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), z])
    triangles = np.unique(
        np.sort(ConvexHull(directions).simplices, axis=1), axis=0
    )  # an order that Qhull cannot change
    inward = cone_volumes(directions[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return directions, triangles


def bent_body(volume: float, *, seed: int, faces: int) -> Shape:
    """An elongated, bent and cratered body like Eros, of `volume` m^3, centred on its centre of mass."""
    random = np.random.RandomState(seed)  # unlike a Generator's, its stream is frozen across NumPy versions
    directions, triangles = sphere_mesh(faces)
    axes = np.array([2.6, 1.05, 0.95])
    # Drawing the lattice towards the ends first keeps the faces about equal in size after stretching.
    directions = directions * axes**-0.45
    points = directions / np.linalg.norm(directions, axis=1, keepdims=True) * axes
    outward = points / axes**2
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    points += outward * (_hills(points, random, 0.05) + _craters(points, random, 45))[:, None]
    points[:, 1] -= 0.11 * points[:, 0] ** 2
    return _finish(points, triangles, volume)


def _hills(points: np.ndarray, random: np.random.RandomState, height: float) -> np.ndarray:
    """Relief from random waves, the shorter the lower."""
    relief = np.zeros(len(points))
    for wavenumber in np.geomspace(1.5, 14, 40):
        direction = random.normal(size=3)
        phase = points @ direction * wavenumber / np.linalg.norm(direction) + random.uniform(0, 2 * np.pi)
        relief += height * wavenumber**-1.2 * np.cos(phase)
    return relief


def _craters(points: np.ndarray, random: np.random.RandomState, count: int) -> np.ndarray:
    """Bowls with raised rims; a few are large."""
    relief = np.zeros(len(points))
    for radius in 0.6 * np.arange(1, count + 1) ** -0.42:
        towards = random.normal(size=3) * points.std(axis=0)
        centre = points[np.argmax(points @ towards / np.linalg.norm(points, axis=1))]
        distance = np.linalg.norm(points - centre, axis=1) / radius
        relief += radius * (0.05 * np.exp(-(((distance - 1) / 0.3) ** 2)) - 0.26 * np.maximum(1 - distance**2, 0))
    return relief


def _finish(points: np.ndarray, triangles: np.ndarray, volume: float) -> Shape:
    draft = Shape(points, triangles)
    return Shape((points - draft.centroid) * np.cbrt(volume / draft.volume), triangles)
