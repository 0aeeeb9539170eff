"""The base of the built-in tasks: a body, a site on it and starts near it, with defaults scaled to the body."""

import dataclasses
import itertools
import math
import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from asteroid_landing.envs.core.places import Place, Start
from asteroid_landing.envs.core.task import Rules, Task
from asteroid_landing.envs.tasks.common import eros_case, unit_slips
from asteroid_landing.envs.tasks.common.feasibility import warn_if_unflyable
from asteroid_landing.envs.tasks.common.overview import log_forces_left_out, log_overview
from asteroid_landing.envs.tasks.common.site_options import SiteOptions, Tolerances, Vector
from asteroid_landing.envs.tasks.common.worlds import make_briefings, make_world
from asteroid_landing.physics import Body, load_body
from asteroid_landing.physics.bodies.sites import Site, gentle_site, site_at, site_near
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.dynamics.world import World

MAX_STEPS = 1_000_000  # in one episode


@dataclass(frozen=True, kw_only=True)
class SiteTask(Tolerances, SiteOptions, Task):
    """A task whose lander flies to a site. A subclass gives its `composition`, and may override the hooks below."""

    rules_type: ClassVar[type[Rules]] = Rules

    # The hooks, which say where episodes take place.

    def load_bodies(self) -> list[Body]:
        """Return the bodies that episodes draw from."""
        return [self.load_body()]

    def label_for(self, body: Body) -> str:
        """Return what reports call those bodies, given the first."""
        return body.label

    def scaled_defaults(self, scale: eros_case.Scale) -> dict[str, Any]:
        """Return the values of the options that were left open."""
        return eros_case.scaled_case(scale)

    def world_of(self, bodies: list[Body], scale: eros_case.Scale) -> World:
        """Return the world that is simulated. The task's open options have been filled in."""
        return make_world(self, bodies)

    def default_sites(self, body: Body) -> list[Site]:
        """Return the sites that episodes draw from, if the user gave none."""
        return [site_near(body, eros_case.TARGET) if self._is_on_eros(body) else gentle_site(body)]

    def targets_at(self, body: Body, sites: list[Site]) -> list[Site]:
        """Return where landers are sent, given the default sites or the user's."""
        return sites

    def default_starts(self, site: Site, scale: eros_case.Scale, world: World) -> list[Start]:
        """Return the starts that episodes to one target draw from."""
        is_published = self.site is None and self.latitude is None and self._is_on_eros(self._nominal(world.body))
        return [Start(*(eros_case.published_start() if is_published else eros_case.carried_start(site, scale)))]

    def with_given_start(self, start: Start, site: Site) -> Start:
        """Return a default start, changed by whatever the user said about it."""
        if self.start is not None and self.start_height is not None:
            raise ValueError("give start or start_height, not both")
        centre = start.centre if self.start is None else checks.vector("start", self.start)
        if self.start_height is not None:
            centre = site.position + checks.positive("start_height", self.start_height) * site.normal
        if self.start_velocity is not None:
            return Start(centre, _velocity_box(self.start_velocity), np.eye(3))
        return Start(centre, start.velocities, start.axes)

    def goal(self) -> str:
        return f"A landing is a first contact within {self.max_miss:g} m of the site at {self.max_speed:g} m/s or less."

    def resolve(self) -> Rules:
        bodies = self.load_bodies()
        body = bodies[0]
        nominal = self._nominal(body)
        scale = eros_case.Scale() if self._is_on_eros(nominal) else eros_case.Scale.of(nominal)
        options = {
            name: value if getattr(self, name) is None else getattr(self, name)
            for name, value in self.scaled_defaults(scale).items()
        }
        limits = {name: checks.positive(name, options[name]) for name in ("time_limit", "max_miss", "max_speed")}
        radius = checks.positive("start_radius", options["start_radius"], or_zero=True)
        step = checks.positive("step", options["step"])
        _check_step_count(limits["time_limit"], step)
        filled = dataclasses.replace(self, **options)
        log_overview(self.label_for(body), body, options["vehicle"] if self.has_engine else None, step, **limits)
        if self.site is not None:
            unit_slips.report_moved_site(body, self.site, self.sites_on(body)[0])

        slips = unit_slips.distance_slips(self, body)
        try:
            world = filled.world_of(bodies, scale)
            places = self._places(filled, world, scale, radius, limits)
        except ValueError as error:
            if not slips:
                raise
            raise ValueError(". ".join([str(error), *(f"Note that {slip}" for slip in slips)])) from None

        distance = max(float(np.linalg.norm(place.start.centre - place.briefing.site)) for place in places)
        shortest_flight = math.sqrt(2 * (distance + radius) * world.vehicle.wet_mass / world.vehicle.max_thrust)
        for slip in slips + unit_slips.tolerance_slips(self, body, shortest_flight):
            warnings.warn(slip, stacklevel=2)
        first = places[0].start
        velocities = np.array(list(itertools.product(*first.velocities.T))) @ first.axes
        log_forces_left_out(world, places[0].briefing, informed=self.informed)
        if self.has_engine:
            warn_if_unflyable(world, places[0].briefing, first.centre, velocities)
        return self.rules_type(
            task=filled,
            world=world,
            places=tuple(places),
            start_radius=radius,
            label=self.label_for(body),
            distance=distance,
            region=max(10_000 * scale.length, 3 * (distance + radius)),
            team=self.team,
        )

    def sites_on(self, body: Body) -> list[Site]:
        """Return the user's site, or else the default ones."""
        if self.latitude is None and self.longitude is None:
            return self.default_sites(self._nominal(body)) if self.site is None else [site_near(body, self.site)]
        if self.latitude is None or self.longitude is None or self.site is not None:
            raise ValueError("give the site as a point, or as both latitude and longitude")
        return [site_at(body, self.latitude, self.longitude)]

    def _places(
        self, filled: "SiteTask", world: World, scale: eros_case.Scale, radius: float, limits: dict[str, float]
    ) -> list[Place]:
        """Return every start at every site of every body. `filled` is this task with its open options filled in."""
        places = []
        for body_index, (body, _) in enumerate(world.bodies):
            sites = filled.targets_at(body, self.sites_on(body))
            starts_by_site = [
                [self.with_given_start(start, site) for start in filled.default_starts(site, scale, world)]
                for site in sites
            ]
            centres = np.array([start.centre for starts in starts_by_site for start in starts])
            world.check_clear(centres, radius, body_index)
            briefings = make_briefings(filled, world, body_index, sites, **limits)
            for briefing, starts in zip(briefings, starts_by_site, strict=True):
                places += [Place(body_index, briefing, start) for start in starts]
        return places

    def _nominal(self, body: Body) -> Body:
        """Return the body that defaults are scaled to. Another mass or spin changes a named body's physics only."""
        if not self.is_named or self.diameter is not None or None not in (self.density, self.gm):
            return body
        return load_body(self.body, centre=self.centre, align=self.align)

    def _is_on_eros(self, body: Body) -> bool:
        return self.is_named and eros_case.applies_to(body)


def raised(sites: list[Site], height: float) -> list[Site]:
    """Return the points that are `height` (m) above these sites, each along its own normal."""
    return [Site(site.position + height * site.normal, site.normal) for site in sites]


def _check_step_count(time_limit: float, step: float) -> None:
    if time_limit / step > MAX_STEPS:
        raise ValueError(
            f"a time_limit of {time_limit:g} s in steps of {step:g} s is {time_limit / step:.3g} steps, and the limit "
            f"is {MAX_STEPS:,} steps an episode; give a longer step or a shorter time_limit"
        )


def _velocity_box(corners: tuple[Vector, Vector]) -> np.ndarray:
    if not hasattr(corners, "__len__") or len(corners) != 2:
        raise ValueError(f"start_velocity must be a lowest and a highest velocity, not {corners!r}")
    low, high = (checks.vector("each end of start_velocity", corner) for corner in corners)
    if (low > high).any():
        raise ValueError(f"start_velocity's lowest value {low.tolist()} exceeds its highest {high.tolist()}")
    return np.stack([low, high])
