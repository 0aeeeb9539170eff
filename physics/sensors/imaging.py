"""Realistic pictures, or only the windows of them that are needed: rendering, blur and the sensor's noise."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import warp as wp
from scipy import ndimage

from asteroid_landing.gpu.geometry import imaging
from asteroid_landing.gpu.geometry.photometry import LAWS
from asteroid_landing.gpu.geometry.terrain import Patch
from asteroid_landing.gpu.runtime.device import resolve_device, upload
from asteroid_landing.gpu.runtime.launch import run_once
from asteroid_landing.physics.bodies.surface import Surface
from asteroid_landing.physics.common.options import Needs, OptionGroup, one_of, option, within

BLUR = 0.7
"""The standard deviation of the optics' blur, pixels."""
_EXPOSURE = 1 / 3  # of the full well, which the mean lit pixel gets
_COARSEST = 0.25  # the largest features of the albedo, as a fraction of the body's radius
_PIXELS_PER_THREAD = 2048


@dataclass(frozen=True, kw_only=True)
class Appearance(OptionGroup):
    """How the ground looks in realistic pictures."""

    title = "Camera navigation"
    table = "navigation"
    options_need = Needs("navigation='landmarks' or images='realistic'", lambda task: task.provides("rendering"))

    photometry: str = option("lunar-lambert", check=one_of(LAWS))
    """The reflectance law: lunar-lambert, lommel-seeliger, lambert, or the fit for bennu or eros."""
    albedo_contrast: float = option(0.06, "fraction", check=within(0, 1))
    """The standard deviation of the albedo in each octave of sizes, as a fraction of it."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Views:
    """Where K pinhole cameras stand and look, in the asteroid's frame.

    A pixel is given as its centre's distance to the right of the optical axis and below it.
    """

    eye: np.ndarray
    """The cameras' positions (K, 3), m."""
    axes: np.ndarray
    """Their right, down and ahead (K, 3, 3), as rows."""
    focal_length: np.ndarray
    """Their focal lengths (K,), pixels."""
    sun: np.ndarray
    """The unit vectors (K, 3) towards the Sun."""
    pattern: np.ndarray
    """The random keys (K,) of the albedo that each sees."""

    def __getitem__(self, which: Any) -> Self:
        return dataclasses.replace(self, **{name: values[which] for name, values in vars(self).items()})

    def project(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the pixels (K, L, 2) at which each camera sees its points (K, L, 3), and their depths (K, L) in m."""
        local = np.matvec(self.axes[:, None], points - self.eye[:, None])
        depth = np.maximum(local[..., 2], 1e-9)
        return local[..., :2] * (self.focal_length[:, None] / depth)[..., None], depth

    def sight_lines(self, pixels: np.ndarray) -> np.ndarray:
        """Return the unit vectors (K, L, 3) along which each camera's pixels (K, L, 2) look."""
        ahead = np.broadcast_to(self.focal_length[:, None, None], (*pixels.shape[:2], 1))
        local = np.concatenate([pixels, ahead], axis=-1)
        return np.vecmat(local / np.linalg.norm(local, axis=-1, keepdims=True), self.axes[:, None])


def render(
    surface: Surface,
    appearance: Appearance,
    views: Views,
    corners: np.ndarray,
    size: int,
    *,
    device: wp.Device | None = None,
    terrain: tuple[Patch, np.ndarray] | None = None,
    finest: Any = 0.0,
    albedo_error: float = 0.0,
) -> np.ndarray:
    """Return the radiance factor (K, size, size) in a window of each view, with cast shadows and without blur.

    Args:
        corners: the top left pixel (K, 2) of each window.
        terrain: the patches of terrain on `device`, and which row (K,) of them each view sees.
        finest: the size, one or (K,), below which the albedo has no detail, m.
        albedo_error: the error of the albedo's pattern, as a fraction of that pattern.
    """
    device = device or resolve_device("cpu")
    count = len(corners)
    patch, rows = terrain or (Patch(), np.zeros(count))
    layout: Any = imaging.Windows
    windows = layout()
    arrays = vars(views) | {"corner": corners, "row": rows, "finest": np.full(count, finest)}
    for name, values in arrays.items():
        setattr(windows, name, upload(np.array(values), layout.vars[name].type.dtype, device))
    windows.law = LAWS.index(appearance.photometry)
    windows.contrast = appearance.albedo_contrast
    windows.coarsest = _COARSEST * surface.shape.mean_radius
    windows.albedo_error = albedo_error
    radiance = wp.zeros((count, size, size), dtype=float, device=device)
    arguments = [surface.on_device(device), patch, windows, radiance]
    run_once(imaging.render_windows, arguments, radiance.size, device, grain=_PIXELS_PER_THREAD)
    return radiance.numpy()


def centred(count: int, size: int) -> np.ndarray:
    """Return the corners (count, 2) of windows of `size` pixels around the optical axis."""
    return np.full((count, 2), (1 - size) / 2)


def blurred(radiance: np.ndarray) -> np.ndarray:
    """Return windows (K, S, S) as the optics pass them on."""
    return ndimage.gaussian_filter(radiance, BLUR, mode="nearest", radius=2, axes=(1, 2))


def expose(
    radiance: np.ndarray, corners: np.ndarray, pictures: np.ndarray, sensor_keys: np.ndarray, picture_keys: np.ndarray
) -> np.ndarray:
    """Return the 12-bit counts (K, S, S) that a sensor reads in windows of `radiance` (K, S, S).

    Args:
        pictures: the number (K,) of the picture that each window is part of. A picture's windows share an exposure.
        sensor_keys: the random keys (K,) of the pixels' fixed errors of gain.
        picture_keys: the random keys (K,) of the shot and read noise.
    """
    light = np.bincount(pictures, radiance.sum(axis=(1, 2), dtype=float))
    lit_pixels = np.bincount(pictures, np.count_nonzero(radiance, axis=(1, 2)))
    scale = _EXPOSURE * imaging.FULL_WELL * lit_pixels / np.maximum(light, 1e-30)
    cpu = resolve_device("cpu")
    electrons = upload(blurred(radiance) * scale[pictures, None, None], wp.float32, cpu)
    counts = wp.empty_like(electrons)
    keys = [upload(np.array(values), wp.uint64, cpu) for values in (sensor_keys, picture_keys)]
    arguments = [electrons, upload(np.array(corners), wp.vec2d, cpu), *keys, counts]
    run_once(imaging.read_out, arguments, counts.size, cpu, grain=8 * _PIXELS_PER_THREAD)
    return counts.numpy()


def subkeys(keys: np.ndarray, *numbers: Any) -> np.ndarray:
    """Return random keys that depend on `keys` and on each of the whole `numbers`, which broadcast against them."""
    for number in numbers:
        keys = (keys ^ np.asarray(number).astype(np.int64).view(np.uint64)) * np.uint64(0xD1342543DE82EF95)
        keys = keys ^ (keys >> np.uint64(32))
    return keys


def normals(keys: np.ndarray, count: int) -> np.ndarray:
    """Return `count` standard normal draws (..., count) for each of the random `keys` (...)."""
    cpu = resolve_device("cpu")
    drawn = wp.empty((keys.size, count), dtype=wp.float64, device=cpu)
    run_once(imaging.draw_normals, [upload(keys.flatten(), wp.uint64, cpu), drawn], keys.size, cpu, grain=16_384)
    return drawn.numpy().reshape(*keys.shape, count)
