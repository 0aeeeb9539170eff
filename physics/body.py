"""A small body: shape, density and spin."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asteroid_landing.physics import checks
from asteroid_landing.physics.constants import G
from asteroid_landing.physics.gravity.polyhedron import PolyhedronGravity
from asteroid_landing.physics.shapes.shape import Shape
from asteroid_landing.physics.surface import Surface


@dataclass(frozen=True, eq=False)
class Body:
    """A uniform body that spins about z."""

    name: str
    shape: Shape
    density: float
    """kg/m^3."""
    spin_rate: float
    """rad/s, anticlockwise about +z."""
    synthetic: bool = False

    def __post_init__(self) -> None:
        checks.positive("density", self.density)
        checks.positive("the size of spin_rate", abs(self.spin_rate), or_zero=True)

    @property
    def label(self) -> str:
        """The name, as reports and pictures show it."""
        return f"{self.name} (synthetic)" if self.synthetic else self.name

    @property
    def mu(self) -> float:
        """G times the mass, m^3/s^2."""
        return G * self.density * self.shape.volume

    @property
    def spin(self) -> np.ndarray:
        """(3,), rad/s."""
        return np.array([0.0, 0.0, self.spin_rate])

    @property
    def pivot(self) -> np.ndarray:
        """(3,): a point of the spin axis, m.

        A published model's origin is the measured centre of mass, which lies near the centroid but not on it.
        An origin farther off than 5 % of the mean radius is arbitrary, and then the centroid serves.
        """
        centroid = self.shape.centroid
        return centroid if np.linalg.norm(centroid) > 0.05 * self.shape.mean_radius else np.zeros(3)

    @cached_property
    def surface(self) -> Surface:
        return Surface(self.shape)

    @cached_property
    def exact_gravity(self) -> PolyhedronGravity:
        return PolyhedronGravity(self.shape, self.density, device="cpu")


def frame_acceleration(spin: np.ndarray, position: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """Coriolis plus centrifugal acceleration, (..., 3) in m/s^2. Positions are measured from the spin axis."""
    return -np.cross(spin, 2 * velocity + np.cross(spin, position))
