"""Load a task's bodies, scale its defaults to them, and lay out its sites and starts."""

import itertools
import math
import warnings
from typing import Any

import numpy as np

from asteroid_landing.envs.core import eros_case
from asteroid_landing.envs.core.options import SiteOptions, Vector
from asteroid_landing.envs.core.start_regions import Start, StartRegion
from asteroid_landing.envs.core.task import ResolvedTask, TaskConfig
from asteroid_landing.envs.resolving import unit_slips
from asteroid_landing.envs.resolving.feasibility import warn_if_unflyable
from asteroid_landing.envs.resolving.overview import log_forces_left_out, log_overview
from asteroid_landing.envs.resolving.worlds import make_briefings, make_world
from asteroid_landing.physics import Body
from asteroid_landing.physics.bodies.sites import Site, site_at, site_near
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.dynamics.world import World

MAX_STEPS = 1_000_000  # in one episode


def resolve(task: Any) -> ResolvedTask:
    """Resolve a `Task`, and warn of numbers that look like slips and of a landing that looks impossible."""
    config: TaskConfig = task.config
    bodies, companion = config.bodies.load()
    body = bodies[0]
    of_body = config.bodies.scale(body)
    filled = _with_defaults(task, config.goal.scale(of_body))
    limits = vars(filled.config.tolerances)
    _check_step_count(filled.time_limit, filled.step)
    vehicle = filled.vehicle if config.provides("thrust") else None
    log_overview(config.bodies.label(body), body, vehicle, filled.step, **limits)
    if task.site is not None:
        unit_slips.report_moved_site(body, task.site, given_site(config.site, body)[0])

    slips = unit_slips.distance_slips(task, body)
    try:
        resolved = _laid_out(filled, make_world(filled.config, bodies, companion), of_body)
        for component in filled.config.components:
            resolved = component.resolve(resolved)
    except ValueError as error:
        if not slips:
            raise
        raise ValueError(". ".join([str(error), *(f"Note that {slip}" for slip in slips)])) from None

    world = resolved.world
    farthest = resolved.distance + resolved.start_radius
    shortest_flight = math.sqrt(2 * farthest * world.vehicle.wet_mass / world.vehicle.max_thrust)
    for slip in slips + unit_slips.tolerance_slips(task, body, shortest_flight):
        warnings.warn(slip, stacklevel=3)
    log_forces_left_out(world, resolved.briefing, informed=task.informed)
    if config.provides("thrust"):
        first = resolved.places[0].start
        velocities = np.array(list(itertools.product(*first.velocities.T))) @ first.axes
        warn_if_unflyable(world, resolved.briefing, first.centre, velocities)
    return resolved


def _with_defaults(task: Any, scale: eros_case.Scale) -> Any:
    """Return the task with a value for each option that was left at None and has a scaled default."""
    defaults = eros_case.scaled_case(scale)
    for component in task.config.components:
        defaults |= component.defaults(task.config, scale)
    left_open = {name: value for name, value in defaults.items() if getattr(task, name) is None}
    task = task.replace(**left_open | {"vehicle": task.config.vehicle.chosen(defaults["vehicle"])})
    # A policy stores this option, and needs the same columns under other noise.
    return task.replace(observation=task.spelt_observation) if task.observation == "site" else task


def _laid_out(task: Any, world: World, of_body: eros_case.Scale) -> ResolvedTask:
    """Return the task with every start to every target on every body, before its components change anything."""
    config: TaskConfig = task.config
    scale = config.goal.scale(of_body)
    radius = float(task.start_radius)
    height = config.goal.target_height(config)
    all_sites = []
    places = []
    for body_index, (body, _) in enumerate(world.bodies):
        sites = given_site(config.site, body) or config.start.default_sites(config, body, world)
        on_the_ground = config.start.targets(config, body, sites)
        targets = [Site(site.position + height * site.normal, site.normal) for site in on_the_ground]
        starts_by_target = [
            [as_given(start, config, target) for start in config.start.starts(config, world, sites[0], target, scale)]
            for target in targets
        ]
        centres = np.array([start.centre for starts in starts_by_target for start in starts])
        world.check_clear(centres, radius, body_index)
        for briefing, starts in zip(make_briefings(config, world, body_index, targets), starts_by_target, strict=True):
            places += [StartRegion(body_index, briefing, start) for start in starts]
        all_sites += sites

    distance = max(float(np.linalg.norm(place.start.centre - place.briefing.site)) for place in places)
    resolved: ResolvedTask = task.rules_type(
        task=task,
        world=world,
        scale=scale,
        sites=tuple(all_sites),
        places=tuple(places),
        start_radius=radius,
        label=config.bodies.label(world.body),
        distance=distance,
        region=max(10_000 * of_body.length, 3 * (distance + radius)),
        landers=config.landers,
    )
    return resolved


def given_site(given: SiteOptions, body: Body) -> list[Site]:
    """Return the user's site as a list of one, or an empty list."""
    if given.latitude is None and given.longitude is None:
        return [] if given.site is None else [site_near(body, given.site)]
    if given.latitude is None or given.longitude is None or given.site is not None:
        raise ValueError("give the site as a point, or as both latitude and longitude")
    return [site_at(body, given.latitude, given.longitude)]


def as_given(start: Start, config: TaskConfig, target: Site) -> Start:
    """Return a default start, changed by whatever the user said about it."""
    given = config.site
    if given.start is not None and given.start_height is not None:
        raise ValueError("give start or start_height, not both")
    centre = start.centre if given.start is None else checks.vector("start", given.start)
    if given.start_height is not None and config.landers == 1:  # several landers cannot share one centre
        centre = target.position + given.start_height * target.normal
    if given.start_velocity is not None:
        return Start(centre, _velocity_box(given.start_velocity), np.eye(3))
    return Start(centre, start.velocities, start.axes)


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
