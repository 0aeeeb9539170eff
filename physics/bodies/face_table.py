"""The slope, gravity and escape speed of every face of a body."""

import numpy as np

from asteroid_landing.physics.bodies.body import Body
from asteroid_landing.physics.bodies.sites import effective_gravity, slope_under
from asteroid_landing.physics.gravity.base import GravityField


def face_table(body: Body, field: GravityField | None = None) -> dict[str, np.ndarray]:
    """Return named columns (F,) that describe the centre of each face, in the order of the shape's faces.

    Exact gravity at every face costs the square of their number. So on a fine mesh it is computed on a sample, which
    the column `exact` marks, and any other face takes the field of the nearest face of that sample.

    Args:
        field: the gravity with a tide, for the slope and the gravity. The potential and the escape are the body's own.
    """
    shape = body.shape
    centres = shape.corners.mean(axis=1)
    sample, nearest = shape.face_sample
    gravity = effective_gravity(body, centres[sample], field)[nearest]
    potential = body.exact_gravity.potential(centres[sample])[nearest]
    x, y, z = (centres - body.pivot).T
    numbers = np.arange(len(centres))
    return {
        "face": numbers,
        "x_m": centres[:, 0],
        "y_m": centres[:, 1],
        "z_m": centres[:, 2],
        "latitude_deg": np.degrees(np.arctan2(z, np.hypot(x, y))),
        "longitude_deg": np.degrees(np.arctan2(y, x)),
        "area_m2": shape.areas,
        "slope_deg": np.degrees(slope_under(gravity, shape.normals)),
        "gravity_m_s2": np.linalg.norm(gravity, axis=1),
        "potential_m2_s2": potential,
        "escape_speed_m_s": _escape_speeds(body, centres - body.pivot, potential),
        "exact": np.isin(numbers, sample),
    }


def _escape_speeds(body: Body, arms: np.ndarray, potential: np.ndarray) -> np.ndarray:
    """Return the launch speed (F,) along each normal, over the ground, that gives escape energy (Scheeres, 1996).

    In a hollow the potential can be below that of a point mass, and then the larger of the two is used.
    """
    deepest = np.maximum(potential, body.mu / np.linalg.norm(arms, axis=1))
    ground_velocity = np.cross(body.spin, arms)
    along_normal = np.vecdot(ground_velocity, body.shape.normals)
    lacking = 2 * deepest - np.vecdot(ground_velocity, ground_velocity)
    return np.where(lacking > 0, np.sqrt(along_normal**2 + np.maximum(lacking, 0)) - along_normal, 0.0)
