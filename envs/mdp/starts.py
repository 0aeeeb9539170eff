"""Where episodes begin: in a ball above the site, at the target, or on an orbit."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from asteroid_landing.envs.core import eros_case
from asteroid_landing.envs.core.eros_case import Scale
from asteroid_landing.envs.core.start_regions import Start
from asteroid_landing.envs.core.task import StartConfig, TaskConfig
from asteroid_landing.physics import Body
from asteroid_landing.physics.bodies.binary import retrograde_states
from asteroid_landing.physics.bodies.sites import Site, site_at
from asteroid_landing.physics.common.options import POSITIVE, option, within
from asteroid_landing.physics.dynamics.world import World

_NODES, _PHASES, _ORBIT_STEPS = 8, 4, 8000
_ARC = math.radians(35)  # either side of the site's normal


def _within_speed(speed: float) -> np.ndarray:
    """Return the corners (2, 3) of the box of velocities up to `speed` on each axis, m/s."""
    return np.outer([-1, 1], np.full(3, speed))


@dataclass(frozen=True, kw_only=True)
class Ball(StartConfig):
    """The ball of starts of the published case on Eros, scaled and carried over to any other site."""

    name = "ball"

    def starts(self, config: TaskConfig, world: World, site: Site, target: Site, scale: Scale) -> list[Start]:
        is_default_site = config.site.site is None and config.site.latitude is None
        if is_default_site and config.bodies.has_published_site(world.body):
            return [Start(*eros_case.published_start())]
        return [Start(*eros_case.carried_start(target, scale))]


@dataclass(frozen=True, kw_only=True)
class AroundTarget(StartConfig):
    """A ball around a target that lies above the ground."""

    name = "around_target"
    radius: ClassVar[float] = 300.0  # m on Eros
    speed: ClassVar[float] = 1.0  # m/s on Eros
    needs: ClassVar = {"hovering": "a start around the target needs a target above the ground"}

    def defaults(self, config: TaskConfig, scale: Scale) -> dict[str, Any]:
        return {"start_radius": self.radius * scale.length}

    def starts(self, config: TaskConfig, world: World, site: Site, target: Site, scale: Scale) -> list[Start]:
        return [Start(target.position, _within_speed(self.speed * scale.speed), np.eye(3))]


@dataclass(frozen=True, kw_only=True)
class AtTarget(AroundTarget):
    """The very point that is to be held, with a slow drift."""

    radius: ClassVar[float] = 0.0
    speed: ClassVar[float] = 0.2


@dataclass(frozen=True, kw_only=True)
class Orbit(StartConfig):
    """A grid of orbits, at the speed that would be circular if the nominal mass were right. Navigation is noisy."""

    name = "orbit"
    title = "Orbit"
    table = "start"

    orbit_radius: float = option(2.0, check=within(1.05, 100), common=True)
    """The radius of the first orbit, in units of the body's largest radius."""
    inclination: float = option(135.0, "angle", check=within(0, 180), common=True)
    """The inclination of that orbit, in degrees. A retrograde orbit is the safer near a long body that spins."""

    def defaults(self, config: TaskConfig, scale: Scale) -> dict[str, Any]:
        case = eros_case.scaled_case(scale)
        return {
            "time_limit": _ORBIT_STEPS * (config.simulation.step or case["step"]),
            "position_noise": 0.05 * case["max_miss"],
            "velocity_noise": 0.002 * case["max_speed"],
            "noise_range": 1000 * scale.length,
        }

    def starts(self, config: TaskConfig, world: World, site: Site, target: Site, scale: Scale) -> list[Start]:
        body = world.body
        tilt = np.radians(self.inclination)
        starts = []
        radius = self.orbit_radius * max(each.shape.radius_about(each.pivot) for each, _ in world.bodies)
        for node in np.linspace(0, 2 * np.pi, _NODES, endpoint=False):
            rising = np.array([np.cos(node), np.sin(node), 0])
            ahead = np.array([-np.sin(node) * np.cos(tilt), np.cos(node) * np.cos(tilt), np.sin(tilt)])
            for phase in np.linspace(0, 2 * np.pi, _PHASES, endpoint=False):
                arm = radius * (np.cos(phase) * rising + np.sin(phase) * ahead)
                velocity = np.sqrt(body.mu / radius) * (np.cos(phase) * ahead - np.sin(phase) * rising)
                starts.append(Start(body.pivot + arm, np.tile(velocity - np.cross(body.spin, arm), (2, 1)), np.eye(3)))
        return starts


@dataclass(frozen=True, kw_only=True)
class RetrogradeOrbit(StartConfig):
    """Anywhere on the arc of a moon's distant retrograde orbit that passes over the site."""

    name = "retrograde_orbit"
    title = "Orbit"
    table = "start"

    orbit_distance: float | None = option(None, "length", check=POSITIVE, common=True)
    """The orbit's distance from the moon's centre, on the line to the primary, m. By default it is two mean radii."""

    needs: ClassVar = {"companion": "a distant retrograde orbit exists only about the moon of a pair"}

    def defaults(self, config: TaskConfig, scale: Scale) -> dict[str, Any]:
        return {"start_radius": 100 * scale.length}

    def default_sites(self, config: TaskConfig, body: Body, world: World) -> list[Site]:
        assert world.companion is not None
        return [site_at(config.bodies.nominal(body), 0, world.companion.longitude)]  # under the primary

    def starts(self, config: TaskConfig, world: World, site: Site, target: Site, scale: Scale) -> list[Start]:
        assert world.companion is not None
        distance = self.orbit_distance or 2 * world.body.shape.mean_radius
        positions, velocities = retrograde_states(world.body, world.companion, distance)
        offsets = positions - world.body.pivot
        towards = target.position - world.body.pivot
        over = offsets @ towards > math.cos(_ARC) * np.linalg.norm(offsets, axis=1) * np.linalg.norm(towards)
        if not over.any():
            raise ValueError("the orbit does not pass over this site; choose one near the equator")
        spread = _within_speed(0.2 * scale.speed)
        return [Start(r, v + spread, np.eye(3)) for r, v in zip(positions[over], velocities[over], strict=True)]
