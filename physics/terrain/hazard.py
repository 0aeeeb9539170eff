"""Hazard from slope, roughness and shadow, and the sites that a map of it leaves."""

import itertools

import numpy as np
from scipy import ndimage

from asteroid_landing.physics.terrain.zone import CELL, CELL_POINTS, CELLS, SPACING

FOOTPRINT = 3.0
"""The lander's diameter, m."""
MAX_SLOPE, MAX_ROUGHNESS = 15.0, 0.5
"""Degrees and m."""
CLEARANCE = FOOTPRINT / 2 + 3.0
"""That a site needs from any unsafe cell, with 3 m for the error of guidance and navigation."""
TRUE_THRESHOLD = 0.3
"""Just under one failed test."""


def fit_planes(heights: np.ndarray, up: np.ndarray, stride: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """The slope (degrees) and roughness (m) of a plane fitted over the footprint around each point of a grid (N, N).

    Args:
        up: what the slope is measured from, (3,) or (N, N, 3), as east, north and up.
        stride: fit only at every such point.
    """
    reach, size = int(FOOTPRINT / 2 / SPACING), len(heights)
    padded = np.pad(heights, reach, mode="reflect", reflect_type="odd")  # which carries a plane on
    disc = [
        (east, -south, padded[reach + south :: stride, reach + east :: stride][: size // stride, : size // stride])
        for east, south in itertools.product(range(-reach, reach + 1), repeat=2)
        if np.hypot(east, south) * SPACING <= FOOTPRINT / 2
    ]
    # The disc is symmetric, so the normal equations come apart.
    spread = sum(east**2 for east, _, _ in disc)
    a = sum((east / spread) * z for east, _, z in disc if east)
    b = sum((north / spread) * z for _, north, z in disc if north)
    rises = [{step: step * gradient for step in range(-reach, reach + 1)} for gradient in (a, b)]
    low, high = np.full_like(a, np.inf), np.full_like(a, -np.inf)
    for east, north, z in disc:
        residual = z - rises[0][east] - rises[1][north]
        np.minimum(low, residual, out=low)
        np.maximum(high, residual, out=high)
    up = np.broadcast_to(up, (size, size, 3))[::stride, ::stride]
    cosine = (SPACING * up[..., 2] - a * up[..., 0] - b * up[..., 1]) / np.sqrt(SPACING**2 + a * a + b * b)
    return np.degrees(np.arccos(np.clip(cosine, -1, 1))), high - low


def failed_tests(heights: np.ndarray, up: np.ndarray, stride: int = 1) -> np.ndarray:
    """How many of the limits on slope and roughness each point exceeds. Each is a third of a shadow's hazard."""
    slope, roughness = fit_planes(heights, up, stride)
    return (slope > MAX_SLOPE).astype(np.uint8) + (roughness > MAX_ROUGHNESS)


def reduced(values: np.ndarray, levels: int = 2) -> np.ndarray:
    """A grid after this many levels of a Gaussian pyramid. The even kernel keeps each cell on its block's centre."""
    for _ in range(levels):
        for _ in range(2):
            padded = np.pad(values, ((2, 2), (0, 0)), mode="symmetric")
            outer, middle, inner = (
                padded[k : k + len(values) : 2] + padded[5 - k :: 2][: len(values) // 2] for k in range(3)
            )
            values = ((outer + 5 * middle + 10 * inner) / 32).T
    return values


def worst_in_cells(values: np.ndarray) -> np.ndarray:
    """From the mapped points to (CELLS, CELLS)."""
    return values.reshape(CELLS, CELL_POINTS, CELLS, CELL_POINTS).max(axis=1).max(axis=2)


def room(hazard: np.ndarray, threshold: float) -> np.ndarray:
    """Each cell's distance to the nearest unsafe one, m. Whatever lies beyond the map is unsafe."""
    return CELL * ndimage.distance_transform_edt(np.pad(hazard <= threshold, 1))[1:-1, 1:-1]
