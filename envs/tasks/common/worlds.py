"""From a resolved task to the true world that the simulator flies, and to the briefings that agents get."""

import dataclasses
from collections.abc import Sequence

from asteroid_landing.envs.core.task import Task
from asteroid_landing.envs.onboard.briefing import Briefing
from asteroid_landing.physics import Body
from asteroid_landing.physics.bodies.gravity_models import MODELS, gravity_model, warn_if_divergent
from asteroid_landing.physics.bodies.sites import Site
from asteroid_landing.physics.dynamics.disturbances import Disturbances
from asteroid_landing.physics.dynamics.world import World
from asteroid_landing.physics.sensors.options import Sensors


def make_world(task: Task, bodies: Sequence[Body]) -> World:
    """Return the world of a task whose open options are filled in. Each episode flies around one of `bodies`."""
    vehicle = task.vehicle
    assert vehicle is not None and task.step is not None, "only a resolved task has a world"
    body, *others = bodies
    # A table or a ready field describes the main body only.
    by_name = isinstance(task.gravity, str) and task.gravity.partition(":")[0] in MODELS
    companion_model = task.gravity if by_name else "fast"
    if others and (not by_name or task.companion):
        raise ValueError("a companion, or gravity from a table or a ready field, needs one shape, so give body too")
    if task.range_of("mass_factor")[0] * vehicle.wet_mass <= vehicle.wet_mass - vehicle.dry_mass:
        raise ValueError("mass_factor would make the lander lighter than its propellant")
    return World(
        body=body,
        gravity=gravity_model(body, task.gravity),
        vehicle=vehicle,
        step=task.step,
        substeps=task.substeps,
        integrator=task.integrator,
        disturbances=dataclasses.replace(task.group(Disturbances), tumbling=task.tumbling or task.spin_tilt > 0),
        alternatives=tuple((other, gravity_model(other, task.gravity)) for other in others),
        companion=task.companion,
        companion_gravity=gravity_model(task.companion.body, companion_model) if task.companion else None,
    )


def make_briefings(
    task: Task,
    world: World,
    body_index: int,
    sites: list[Site],
    *,
    time_limit: float,
    max_miss: float,
    max_speed: float,
) -> list[Briefing]:
    """Return a briefing for each of these sites on one of the world's bodies."""
    body, truth = world.bodies[body_index]
    model = truth if task.model is None or task.informed else gravity_model(body, task.model)
    for gravity in {truth, model}:
        warn_if_divergent(gravity, body, sites[0].position)
    if task.informed:
        model = world.steady_field(time_limit, truth)
    first = Briefing(
        site=sites[0].position,
        normal=sites[0].normal,
        vehicle=world.vehicle,
        gravity=model,
        surface=body.surface,
        spin=body.spin,
        pivot=body.pivot.copy(),
        step=world.step,
        time_limit=time_limit,
        max_miss=max_miss,
        max_speed=max_speed,
        sensors=task.group(Sensors),
    )
    return [dataclasses.replace(first, site=site.position.copy(), normal=site.normal.copy()) for site in sites]
