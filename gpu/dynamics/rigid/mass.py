"""The centre of mass and the inertia, which change as propellant is used."""

import warp as wp
from warp import float64

from asteroid_landing.gpu.dynamics.rigid.state import MassModel, RigidState

wp.set_module_options({"enable_backward": False})


@wp.struct
class MassProperties:
    centre: wp.vec3d
    inertia: wp.mat33d  # about that centre


@wp.func
def nominal_properties(model: MassModel, mass: float64, dry_mass: float64) -> MassProperties:
    """Return the properties that the autopilot knows."""
    propellant = mass - dry_mass
    share = propellant / mass
    inertia = model.dry + model.per_propellant * propellant + model.per_reduced_mass * (dry_mass * share)
    return MassProperties(model.tank * share, inertia)


@wp.func
def true_properties(nominal: MassProperties, rigid: RigidState, env: int) -> MassProperties:
    """Return the properties with the episode's hidden errors."""
    scale = rigid.inertia_scale[env]
    return MassProperties(nominal.centre + rigid.centre_offset[env], wp.cw_mul(nominal.inertia, wp.outer(scale, scale)))
