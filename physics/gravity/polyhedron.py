"""The exact gravity of a uniform polyhedron."""

from functools import cached_property
from typing import Any

import numpy as np
import warp as wp

from asteroid_landing.gpu.device import upload
from asteroid_landing.gpu.faces import LANES, pack_faces
from asteroid_landing.gpu.field import POLYHEDRON, Field
from asteroid_landing.gpu.polyhedron import BLOCK_SIZE, gradient_per_block, gravity_per_block
from asteroid_landing.physics import checks
from asteroid_landing.physics.constants import G
from asteroid_landing.physics.gravity.base import GravityField
from asteroid_landing.physics.gravity.harmonics import describe_series, mesh_coefficients
from asteroid_landing.physics.shapes.shape import Shape

SERIES_DEGREE = 12
# Far away the faces' terms cancel and lose digits. From ten radii on, the series is good to 1e-13 instead.
_SERIES_FROM = 10.0
# Below this many points a thread each cannot fill a GPU.
_FEW_POINTS = 8192


class MeshField(GravityField):
    """What the exact and the fast field of a uniform mesh have in common."""

    def __init__(self, shape: Shape, density: float, *, device: str = "auto") -> None:
        self.shape = shape
        self.density = checks.positive("density", density)
        super().__init__(G * self.density * shape.volume, device)

    def inside(self, points: Any) -> np.ndarray:
        """(N,): whether each point is within the body. On the surface itself either answer may come."""
        # The trace of T is -G rho times the sum of the faces' solid angles: 4 pi inside and 0 outside.
        return np.trace(self.gradient(points), axis1=-2, axis2=-1) < -2 * np.pi * G * self.density

    def _describe_mesh(self, corners: np.ndarray, coefficients: np.ndarray, device: wp.Device) -> Field:
        """`corners` (F, 3, 3) are measured from the shape's centre."""
        field = Field()
        field.centre = wp.vec3d(*self.shape.centre)
        field.strength = G * self.density
        field.series = describe_series(coefficients, self.shape.radius, self.shape.volume, device)
        field.packets = upload(pack_faces(corners), wp.float64, device)
        return field


class PolyhedronGravity(MeshField):
    """The exact field of a uniform polyhedron (Werner and Scheeres, 1996), in float64.

    U and a are finite everywhere. T is unbounded on edges, and there a large finite value stands for it.

    Args:
        density: kg/m^3.
        device: "auto", "cpu", "cuda" or "cuda:N".
    """

    def __init__(self, shape: Shape, density: float, *, device: str = "auto") -> None:
        super().__init__(shape, density, device=device)
        self.points_per_thread = max(1, 50_000 // len(shape.faces))

    @cached_property
    def _coefficients(self) -> np.ndarray:
        return mesh_coefficients(self.shape, SERIES_DEGREE, self.shape.radius, self.shape.centre)

    def _describe(self, device: wp.Device) -> Field:
        field = self._describe_mesh(self.shape.corners - self.shape.centre, self._coefficients, device)
        field.kind = POLYHEDRON
        field.reach = _SERIES_FROM * self.shape.radius
        field.order = upload(np.arange(-(-len(self.shape.faces) // LANES)), wp.int32, device)
        return field

    def _launch(self, points: wp.array, values: wp.array, gradient: bool) -> None:
        if self._suits_blocks(points):
            kernel = gradient_per_block if gradient else gravity_per_block
            arguments = [self.on_device(points.device), points, values]
            wp.launch_tiled(kernel, dim=[len(points)], inputs=arguments, block_dim=BLOCK_SIZE, device=points.device)
        else:
            super()._launch(points, values, gradient)

    def _suits_blocks(self, points: wp.array) -> bool:
        if not points.device.is_cuda or not 0 < len(points) < _FEW_POINTS:
            return False
        farthest = np.linalg.norm(points.numpy() - self.shape.centre, axis=1).max()
        return bool(farthest < _SERIES_FROM * self.shape.radius)
