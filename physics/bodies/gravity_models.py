"""Build a body's gravity models by name, and measure their errors."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from asteroid_landing.physics.bodies.body import Body
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.gravity.base import GravityField
from asteroid_landing.physics.gravity.bessel import BesselGravity
from asteroid_landing.physics.gravity.fast import FastGravity
from asteroid_landing.physics.gravity.harmonic_field import HarmonicGravity
from asteroid_landing.physics.gravity.harmonics import MAX_DEGREE, mesh_coefficients, point_coefficients
from asteroid_landing.physics.gravity.simple import EllipsoidGravity, MasconGravity, PointMassGravity

GravitySource = str | os.PathLike[str] | GravityField

_DEFAULT_DEGREE = 4
# The factors by which a table's constants may differ from the body's.
_GM_WARNING = 1.05
_GM_ERROR = 1.5
_RADIUS_ERROR = 10.0


def _harmonics(body: Body, degree: int = _DEFAULT_DEGREE) -> HarmonicGravity:
    """Return the body's spherical harmonics, as the mass-weighted mean of those of its parts."""
    centre = body.pivot
    radius = body.shape.radius_about(centre)
    of_solids = sum(
        density * shape.volume * mesh_coefficients(shape, degree, radius, centre) for shape, density in body.solids
    )
    of_lumps = sum(
        lump.mass * point_coefficients((np.array([lump.position]) - centre) / radius, np.ones(1), degree)
        for lump in body.lumps
    )
    return HarmonicGravity(body.mu, radius, (of_solids + of_lumps) / body.mass, centre=centre, device="cpu")


MODELS: dict[str, Callable[[Body], GravityField]] = {
    "fast": lambda body: body.superpose(FastGravity),
    "exact": lambda body: body.exact_gravity,
    "point-mass": lambda body: PointMassGravity(body.mu, body.centre_of_mass, device="cpu"),
    "ellipsoid": lambda body: EllipsoidGravity.from_inertia(body.mu, body.inertia, body.centre_of_mass, device="cpu"),
    "harmonics": _harmonics,
    "bessel": lambda body: BesselGravity.fit(body.exact_gravity, body.shape, _harmonics(body)),
    "mascons": lambda body: body.superpose(MasconGravity.from_shape),
}


def gravity_model(body: Body, model: GravitySource) -> GravityField:
    """Return a body's field by name, such as "ellipsoid" or "harmonics:8", or from a coefficient table's path."""
    if isinstance(model, GravityField):
        return model
    name, _, degree = str(model).partition(":")
    if name == "harmonics" and degree:
        given = int(degree) if degree.isdecimal() else degree
        return _harmonics(body, checks.whole("the degree", given, 0, MAX_DEGREE))
    if model not in MODELS and (Path(str(model)).suffix or Path(str(model)).is_file()):
        return _from_table(body, Path(model))
    return MODELS[checks.one_of("gravity model", model, MODELS)](body)


def _from_table(body: Body, path: Path) -> HarmonicGravity:
    """Return a table's field, or raise a ValueError if its GM or its radius shows it to be another body's."""
    size = body.shape.mean_radius
    field = HarmonicGravity.from_table(path, body_radius=size, device="cpu")
    masses = f"{path.name} has a GM of {field.mu:.6g} m3/s2, and {body.name} has {body.mu:.6g} m3/s2"
    radii = f"the table's reference radius is {field.radius:,.6g} m, and the body's mean radius {size:,.4g} m"
    factor = max(field.mu / body.mu, body.mu / field.mu)
    if not 1 / _RADIUS_ERROR < field.radius / size < _RADIUS_ERROR:
        raise ValueError(f"{masses}; {radii}. The table is another body's, or a unit is wrong")
    if factor > _GM_ERROR:
        raise ValueError(f"{masses}. If the table is this body's, give gm {field.mu:.6g} in place of the body's mass")
    if factor > _GM_WARNING:
        warnings.warn(f"{masses}; to make them agree, give gm {field.mu:.6g}", stacklevel=1)
    return field


def warn_if_divergent(field: GravityField, body: Body, site: np.ndarray) -> None:
    """Warn if `field` is a series of harmonics and the site lies well inside the sphere where it may diverge."""
    if isinstance(field, HarmonicGravity) and field.degree > 0:
        valid_from = body.shape.radius_about(field.centre)
        if (distance := np.linalg.norm(site - field.centre)) < 0.95 * valid_from:
            warnings.warn(
                f"spherical harmonics are not valid within {valid_from:.0f} m of the centre, and the site is at "
                f"{distance:.0f} m; 'ellipsoid' and 'bessel' hold down to the surface",
                stacklevel=2,
            )


def gravity_error(body: Body, model: GravitySource, height: float = 0.0) -> np.ndarray:
    """Return a model's relative error (F,) in acceleration against the exact field, `height` m above each face.

    On a mesh of more than about 45,000 faces, faces share the value of a near neighbour.
    """
    field = gravity_model(body, model)
    points = body.shape.corners.mean(axis=1) + checks.positive("height", height, or_zero=True) * body.shape.normals
    sample, nearest = body.shape.face_sample
    truth = body.exact_gravity.acceleration(points[sample])
    errors = np.linalg.norm(field.acceleration(points[sample]) - truth, axis=1) / np.linalg.norm(truth, axis=1)
    return errors[nearest]


def spelt_source(name: str, source: GravitySource) -> GravitySource:
    """Return the option called `name` with a model's name in its own spelling. Anything else stays as it is."""
    if not isinstance(source, str) or Path(source).is_file():
        return source
    model, colon, degree = source.partition(":")
    return str(checks.spelling(model, MODELS) + colon + degree)
