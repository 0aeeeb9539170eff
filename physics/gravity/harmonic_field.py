"""Gravity as exterior spherical harmonics."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import warp as wp

from asteroid_landing.gpu.gravity.field import SERIES, Part
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.common.constants import G
from asteroid_landing.physics.gravity.base import ORIGIN, GravityField, new_part
from asteroid_landing.physics.gravity.coefficient_table import read_table
from asteroid_landing.physics.gravity.harmonics import MAX_DEGREE, describe_series, mesh_coefficients, normalisation
from asteroid_landing.physics.shapes.shape import Shape


class HarmonicGravity(GravityField):
    """Exterior spherical harmonics. The series is not valid inside the smallest sphere that holds the body.

    Args:
        coefficients: C + iS, [degree, order], without the Condon-Shortley sign. C00 is 1.
        radius: the reference radius, m.
        normalised: whether the coefficients given are fully normalised. The attribute `coefficients` never is.
    """

    def __init__(
        self,
        mu: float,
        radius: float,
        coefficients: Any,
        *,
        normalised: bool = False,
        centre: Any = ORIGIN,
        device: str = "auto",
    ) -> None:
        given = np.array(coefficients, dtype=complex)
        is_square = given.ndim == 2 and given.shape[0] == given.shape[1]
        if not is_square or not np.isfinite(given).all() or np.triu(given, 1).any():
            raise ValueError(
                "coefficients must be a finite, square, lower-triangular array of C + iS by degree and order"
            )
        self.degree = checks.whole("degree", len(given) - 1, low=0, high=MAX_DEGREE)
        self.coefficients = given * normalisation(self.degree) if normalised else given
        self.radius = checks.positive("radius", radius)
        self.centre = checks.vector("centre", centre)
        super().__init__(checks.positive("mu", mu), device)

    @property
    def normalised_coefficients(self) -> np.ndarray:
        """The fully normalised coefficients C + iS, by [degree, order]."""
        factors = normalisation(self.degree)
        return self.coefficients / np.where(factors > 0, factors, 1)

    @classmethod
    def from_shape(
        cls,
        shape: Shape,
        density: float,
        degree: int,
        *,
        radius: float | None = None,
        centre: Any = ORIGIN,
        device: str = "auto",
    ) -> "HarmonicGravity":
        """Return the series with the exact coefficients of a uniform mesh. By default `radius` just holds the mesh."""
        degree = checks.whole("degree", degree, low=0, high=MAX_DEGREE)
        centre = checks.vector("centre", centre)
        radius = shape.radius_about(centre) if radius is None else checks.positive("radius", radius)
        mu = G * checks.positive("density", density) * shape.volume
        return cls(mu, radius, mesh_coefficients(shape, degree, radius, centre), centre=centre, device=device)

    @classmethod
    def from_table(
        cls,
        path: str | os.PathLike[str],
        *,
        degree: int = MAX_DEGREE,
        mu: float | None = None,
        radius: float | None = None,
        normalised: bool | None = None,
        body_radius: float | None = None,
        device: str = "auto",
    ) -> "HarmonicGravity":
        """Read a PDS table or an ICGEM file up to `degree`. What is not given here must be in its header or its label.

        Args:
            body_radius: the body's rough radius, m. It tells whether a SHADR header is in km or in metres, as `radius`
                does too. With neither, the header is taken to be in km.
        """
        path = Path(path).expanduser()
        try:
            size = radius if body_radius is None else checks.positive("body_radius", body_radius)
            coefficients, stated = read_table(path, checks.whole("degree", degree, low=0, high=MAX_DEGREE), size)
            given = {"mu": mu, "radius": radius, "normalised": normalised}
            constants: dict[str, Any] = {
                key: getattr(stated, key) if value is None else value for key, value in given.items()
            }
            if missing := [key for key, value in constants.items() if value is None]:
                raise ValueError(f"neither the table nor a label beside it states {' or '.join(missing)}")
            field = cls(coefficients=coefficients, **constants, device=device)
            # At the reference radius no uniform body is denser than iron; NLR393V3's label has lost a zero.
            if radius is None and (density := field.mu / (G * 4 / 3 * math.pi * field.radius**3)) > 10_000:
                raise ValueError(
                    f"its radius of {field.radius:g} m implies a density of {density:.3g} kg/m^3; give radius"
                )
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        return field

    def _describe(self, device: wp.Device) -> list[Part]:
        part = new_part(SERIES, 0.0, self.centre, self.mu)
        part.series = describe_series(self.coefficients, self.radius, 1.0, device)
        return [part]
