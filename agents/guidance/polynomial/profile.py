"""The lowest-degree polynomial acceleration that meets the conditions at both ends."""

import functools
from dataclasses import dataclass

import numpy as np

_POWERS = np.arange(4)


@dataclass(frozen=True, eq=False)
class Profile:
    """Any number of flights: the leading axes (...) are a batch."""

    position: np.ndarray
    """(..., 3), at the start."""
    velocity: np.ndarray
    coefficients: np.ndarray
    """(..., 4, 3): of the acceleration, in rising powers of the share of the flight time."""
    duration: np.ndarray
    """(...,)."""

    @classmethod
    def between(
        cls,
        start: tuple[np.ndarray, np.ndarray, np.ndarray],
        end: tuple[np.ndarray, np.ndarray],
        duration: np.ndarray,
        level_axes: tuple[int, ...] = (),
    ) -> "Profile":
        """From a position, velocity and acceleration to a position and velocity.

        It is quadratic, except on `level_axes`, where a cubic also brings the acceleration to zero.
        """
        (r, v, a), time = start, duration[..., None]
        gap, speed_gap = (end[0] - r - v * time) / time**2 - a / 2, (end[1] - v) / time - a
        k = np.stack(np.broadcast_arrays(a, 24 * gap - 6 * speed_gap, 12 * speed_gap - 36 * gap, 0.0), axis=-2)
        for axis in level_axes:
            # This cubic changes the final acceleration by 1, and neither the final position nor the velocity.
            k[..., axis] -= k[..., axis].sum(axis=-1, keepdims=True) * np.array([0, 3, -12, 10])
        return cls(r, v, k, duration)

    def at(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Position, velocity and acceleration, each (..., N, 3), at shares (N,) or (..., N) of the flight time."""
        share, time = shares[..., None], self.duration[..., None, None]
        once = share ** (_POWERS + 1) / (_POWERS + 1)
        r, v = self.position[..., None, :], self.velocity[..., None, :]
        position = r + v * time * share + time**2 * (once * share / (_POWERS + 2)) @ self.coefficients
        return position, v + time * (once @ self.coefficients), share**_POWERS @ self.coefficients


@dataclass(frozen=True, eq=False)
class Nodes:
    """Chebyshev-Gauss-Lobatto nodes from 0 to 1, with the matrices that integrate from 0 and differentiate on them."""

    shares: np.ndarray
    integral: np.ndarray
    derivative: np.ndarray


@functools.cache
def chebyshev_nodes(count: int) -> Nodes:
    cheb = np.polynomial.chebyshev
    x = -np.cos(np.pi * np.arange(count) / (count - 1))
    fit = np.linalg.inv(cheb.chebvander(x, count - 1))
    integral = cheb.chebvander(x, count) @ cheb.chebint(fit, lbnd=-1) / 2
    return Nodes((x + 1) / 2, integral, 2 * cheb.chebvander(x, count - 2) @ cheb.chebder(fit))


def mass_history(
    thrust: np.ndarray, duration: np.ndarray, mass: np.ndarray | float, exhaust_speed: float
) -> np.ndarray:
    """(..., N), from the size (..., N) of the thrust acceleration at Chebyshev nodes."""
    spent = thrust @ chebyshev_nodes(thrust.shape[-1]).integral.T * duration[..., None]
    return mass * np.exp(-spent / exhaust_speed)
