"""A lander with no engine (`UnpoweredLander`), and the start from which it is released (`Drop`)."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from asteroid_landing.envs.components.settling.config import Settling
from asteroid_landing.envs.components.unpowered_lander import runtime
from asteroid_landing.envs.components.unpowered_lander.launch import Orders
from asteroid_landing.envs.core import eros_case
from asteroid_landing.envs.core.component import Component, Workspace
from asteroid_landing.envs.core.eros_case import Scale
from asteroid_landing.envs.core.start_regions import Start
from asteroid_landing.envs.core.task import ComponentConfig, Rank, ResolvedTask, StartConfig, TaskConfig
from asteroid_landing.envs.core.terms import Terms
from asteroid_landing.envs.onboard.deployment import DeploymentBriefing
from asteroid_landing.physics import Body, Lander
from asteroid_landing.physics.bodies.sites import Site, gentle_site
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.common.options import NOT_NEGATIVE, POSITIVE, Needs, one_of, option, whole, within
from asteroid_landing.physics.dynamics.world import World
from asteroid_landing.physics.vehicles.contact import UNGUIDED_SHAPES, Contact, unguided_lander
from asteroid_landing.physics.vehicles.rigid_model import RigidModel

MAX_HOPS = 100

# These are the values on Eros, which are scaled to the body.
_HEIGHT = 1000.0  # m
_POSITION_ERROR = 50.0  # m
_VELOCITY_ERROR = 0.1  # m/s

_STEPS_TO_REST = 4000  # that the release and each hop may take
_SIDES = (0.01, 100.0)  # m, of the smallest and the largest lander
_HOPS = Needs("hops", lambda task: task.hops)


def _sides(name: str, value: Any) -> Any:
    for side in checks.vector(name, value).tolist():
        checks.finite(f"each side of {name}", side, *_SIDES)
    return value


@dataclass(frozen=True, kw_only=True)
class UnpoweredLander(ComponentConfig):
    """The unguided lander, its release and its hops. Options that are left at None are scaled to the body."""

    name = "unpowered_lander"
    rank = Rank.UNPOWERED_LANDER
    data_type = runtime.DeploymentData
    has_gradients = False
    title = "Deployment"
    table = "deployment"

    lander_shape: str = option("box", check=one_of(UNGUIDED_SHAPES), common=True)
    """The lander: ball, box, or legged, which is a box on three legs. Its mass is uniform, and does not matter."""
    lander_size: tuple[float, float, float] = option((0.3, 0.3, 0.2), "length", check=_sides, common=True)
    """The sides of the box, m. A ball's diameter is the first."""
    fragile: bool = option(True, needs=Needs("lander_shape='legged'", lambda task: task.lander_shape == "legged"))
    """Whether it is a crash when the box of a legged lander touches the ground."""
    fall_time: float | None = option(None, "time", check=POSITIVE, common=True)
    """The time that agents are asked to plan from the release to the first contact, s. By default it is free."""
    release_position_error: float | None = option(None, "length", check=NOT_NEGATIVE, common=True)
    """The standard deviation of the release's position on each axis, m."""
    release_velocity_error: float | None = option(None, "speed", check=NOT_NEGATIVE, common=True)
    """The standard deviation of the release's velocity on each axis, m/s."""
    release_rate: float = option(0.02, "angular velocity", check=within(0, 10))
    """The standard deviation of the lander's first rate about each axis, rad/s. A legged one spins about its z only."""
    hops: int = option(
        0,
        check=whole(0, MAX_HOPS),
        needs=Needs(
            "contact='settle', since a lander hops from rest", lambda task: task.provides("bounces"), refuse=True
        ),
        common=True,
    )
    """The number of times that a lander which rests too far from the site may hop."""
    hop_speed_error: float = option(0.1, "fraction", check=within(0, 1), needs=_HOPS)
    """The standard deviation of a hop's speed, as a fraction."""
    hop_pointing_error: float = option(5.0, "angle", check=within(0, 90), needs=_HOPS)
    """The standard deviation of a hop's direction about each axis, degrees."""

    provides = frozenset({"release", "attitude"})
    needs: ClassVar = {
        "resting": "a lander with no engine can neither brake nor hover, so its goal must be to come to rest",
        "surface_stage": "a lander with no engine needs contact with the ground, which Settling gives",
    }
    excludes: ClassVar = {"several_shapes": "a release is planned over one site of one shape, so give the task a body"}

    def model(self, config: TaskConfig, mass: float) -> tuple[Lander, Contact]:
        """Return the lander of this mass in kg, and its contact with the ground."""
        among_rocks = config.provides("terrain")
        lander, spheres = unguided_lander(
            self.lander_shape, self.lander_size, mass, among_rocks=among_rocks, is_fragile=self.fragile
        )
        return lander, _settling(config).contact_with(spheres)

    def defaults(self, config: TaskConfig, scale: Scale) -> dict[str, Any]:
        step = eros_case.scaled_case(scale)["step"]
        return {
            "time_limit": _STEPS_TO_REST * (1 + self.hops) * step + (self.fall_time or 0.0),
            "release_position_error": eros_case.rounded(_POSITION_ERROR * scale.length, digits=2),
            "release_velocity_error": eros_case.rounded(_VELOCITY_ERROR * scale.speed, digits=2),
        }

    def terms(self, config: TaskConfig, terms: Terms) -> Terms:
        return dataclasses.replace(terms, actions={"release": runtime.Release}).adding(resting=False)

    def resolve(self, resolved: ResolvedTask) -> ResolvedTask:
        if len(resolved.places) > 1:
            raise ValueError("a release is planned from one start to one site, so give the task a site and a start")
        lander, contact = self.model(resolved.config, resolved.world.vehicle.wet_mass)
        body = resolved.world.body
        (place,) = resolved.places
        site = place.briefing.site
        height = body.surface.clearance(place.start.centre[None])[0][0] - resolved.start_radius
        if height <= contact.reach:
            raise ValueError(
                f"the start is too near the ground: it is {height:.3g} m up, and the lander reaches "
                f"{contact.reach:.3g} m from its centre"
            )
        site_radius = float(np.linalg.norm(site - body.pivot))
        start_radius = float(np.linalg.norm(place.start.centre - body.pivot)) + resolved.start_radius
        escape_speed = math.sqrt(2 * body.exact_gravity.potential(site))
        fastest_fall = 2 * resolved.distance / self.fall_time if self.fall_time else 0.0
        briefing = DeploymentBriefing(
            **vars(place.briefing),
            start=place.start.centre,
            release_arc=min(2 * resolved.distance / site_radius, math.pi),
            release_speed=max(escape_speed, fastest_fall) + abs(body.spin_rate) * max(start_radius - site_radius, 0),
            hop_speed=escape_speed / 2,
            fall_time=self.fall_time,
            hops=self.hops,
            reach=contact.reach,
            friction=contact.friction,
        )
        return dataclasses.replace(
            resolved.with_world(rigid=RigidModel(lander=lander), contact=contact),
            places=(dataclasses.replace(place, briefing=briefing),),
            region=max(resolved.region, 4 * body.shape.radius_about(body.pivot)),
        )

    def state(self, config: TaskConfig) -> Mapping[Any, Mapping[str, int]]:
        return {Orders: {}, runtime.Ends: {}}

    def build(self, resolved: ResolvedTask, workspace: Workspace) -> Component:
        return runtime.build(resolved, workspace)


def _settling(config: TaskConfig) -> Settling:
    return next(component for component in config.components if isinstance(component, Settling))


@dataclass(frozen=True, kw_only=True)
class Drop(StartConfig):
    """At rest, straight above a gentle site."""

    name = "drop"
    needs: ClassVar = {"release": "a drop is the start of a lander with no engine"}

    def defaults(self, config: TaskConfig, scale: Scale) -> dict[str, Any]:
        return {"start_radius": 0.0}

    def default_sites(self, config: TaskConfig, body: Body, world: World) -> list[Site]:
        return [gentle_site(config.bodies.nominal(body))]

    def starts(self, config: TaskConfig, world: World, site: Site, target: Site, scale: Scale) -> list[Start]:
        assert isinstance(config.lander, UnpoweredLander)
        _, contact = config.lander.model(config, world.vehicle.wet_mass)
        height = max(eros_case.rounded(_HEIGHT * scale.length, digits=2), 10 * contact.reach)
        return [Start(target.position + height * target.normal, np.zeros((2, 3)), target.axes)]
