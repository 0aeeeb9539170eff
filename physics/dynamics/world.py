"""Everything that decides how a lander moves."""

from dataclasses import dataclass

import numpy as np
import warp as wp

from asteroid_landing.gpu.dynamics.state import BodyModel, Model
from asteroid_landing.physics.bodies.body import Body
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.dynamics.forces import Forces
from asteroid_landing.physics.dynamics.integrators import INTEGRATORS, describe_tableau
from asteroid_landing.physics.gravity.base import GravityField
from asteroid_landing.physics.terrain.zone import Zone
from asteroid_landing.physics.vehicles.contact import Contact
from asteroid_landing.physics.vehicles.rigid_model import RigidModel
from asteroid_landing.physics.vehicles.vehicle import Vehicle


@dataclass(frozen=True, kw_only=True)
class World(Forces):
    """The forces and the lander of a `Simulator`, and how it integrates them."""

    vehicle: Vehicle
    step: float
    """How long a command is held, s."""
    substeps: int = 1
    integrator: str = "rk4"
    alternatives: tuple[tuple[Body, GravityField], ...] = ()
    """Other bodies of the same density and spin, which a row may fly around instead."""
    zone: Zone | None = None
    """Where each row has fine terrain of its own in place of the mesh."""
    rigid: RigidModel | None = None
    """The lander as a rigid body. Without this it is a point mass."""
    contact: Contact | None = None
    """How a rigid lander bounces and comes to rest. Without this it stops at its first contact."""

    def __post_init__(self) -> None:
        checks.positive("step", self.step)
        checks.whole("substeps", self.substeps, high=10_000)
        checks.one_of("integrator", self.integrator, INTEGRATORS)
        if self.rigid is not None:
            self.rigid.check(self.step)
            if self.integrator != "rk4":
                raise ValueError(f"a rigid lander is integrated by rk4 only, not by {self.integrator}")
        if self.contact is not None and self.rigid is None:
            raise ValueError("only a rigid lander can go on past its first contact")
        if self.contact is not None and self.companion is not None:
            raise ValueError("a lander cannot go on past its first contact in a binary, so leave out the companion")
        super().__post_init__()

    @property
    def bodies(self) -> list[tuple[Body, GravityField]]:
        return [(self.body, self.gravity), *self.alternatives]

    def check_clear(self, starts: np.ndarray, radius: float = 0.0, body_index: int = 0) -> None:
        """Refuse starts (N, 3) that are inside a body, or within `radius` m of one."""
        bodies = [(self.bodies[body_index][0], np.zeros(3))]
        if self.companion is not None:
            bodies.append((self.companion.body, self.companion.start_offset(self.body)))
        for body, offset in bodies:
            points = starts - offset
            if (inside := body.contains(points)).any():
                raise ValueError(f"the start {starts[inside][0].round(3).tolist()} m is inside the body {body.name}")
            if not radius:
                continue
            clearance = np.linalg.norm(body.surface.nearest(points)[0] - points, axis=1).min()
            if clearance <= radius:
                raise ValueError(
                    f"some starts would be inside the body {body.name}: start_radius is {radius:g} m, "
                    f"but the surface is {clearance:.4g} m from the start"
                )

    def describe(self, device: wp.Device) -> Model:
        """Return this world as the flight kernel reads it."""
        model = Model()
        model.bodies = wp.array([_describe_body(*pair, device) for pair in self.bodies], dtype=BodyModel, device=device)
        model.tableau = describe_tableau(self.integrator)
        model.step = self.step
        model.substeps = self.substeps
        self.describe_forces(model, device)
        return model


def _describe_body(body: Body, gravity: GravityField, device: wp.Device) -> BodyModel:
    described = BodyModel()
    described.field = gravity.on_device(device)
    described.mesh = body.surface.on_device(device)
    described.pivot = wp.vec3d(*body.pivot)
    described.inertia = wp.mat33d(*body.inertia.ravel())
    described.inverse_inertia = wp.mat33d(*np.linalg.inv(body.inertia).ravel())
    return described
