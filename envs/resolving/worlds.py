"""From a resolved task to the true world that the simulator flies, and to the briefings that agents get."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from asteroid_landing.envs.core.task import TaskConfig
from asteroid_landing.envs.onboard.briefing import Briefing
from asteroid_landing.physics import Body, Companion
from asteroid_landing.physics.bodies.gravity_models import MODELS, gravity_model, warn_if_divergent
from asteroid_landing.physics.bodies.sites import Site
from asteroid_landing.physics.dynamics.world import World


def make_world(config: TaskConfig, bodies: Sequence[Body], companion: Companion | None) -> World:
    """Return the world of a task whose defaults are filled in. Each episode flies around one of `bodies`."""
    simulation = config.simulation
    vehicle = config.vehicle.vehicle
    assert vehicle is not None and simulation.step is not None, "only a resolved task has a world"
    body, *others = bodies
    tumbling = config.disturbances.tumbling or config.uncertainty.spin_tilt > 0
    # A table or a ready field describes the main body only.
    by_name = isinstance(simulation.gravity, str) and simulation.gravity.partition(":")[0] in MODELS
    companion_model = simulation.gravity if by_name else "fast"
    if others and (not by_name or companion):
        raise ValueError("a companion, or gravity from a table or a ready field, needs one shape, so give body too")
    if config.uncertainty.range_of("mass_factor")[0] * vehicle.wet_mass <= vehicle.wet_mass - vehicle.dry_mass:
        raise ValueError("mass_factor would make the lander lighter than its propellant")
    return World(
        body=body,
        gravity=gravity_model(body, simulation.gravity),
        vehicle=vehicle,
        step=simulation.step,
        substeps=simulation.substeps,
        integrator=simulation.integrator,
        disturbances=dataclasses.replace(config.disturbances, tumbling=tumbling),
        alternatives=tuple((other, gravity_model(other, simulation.gravity)) for other in others),
        companion=companion,
        companion_gravity=gravity_model(companion.body, companion_model) if companion else None,
    )


def make_briefings(config: TaskConfig, world: World, body_index: int, sites: list[Site]) -> list[Briefing]:
    """Return a briefing for each of these sites on one of the world's bodies."""
    simulation = config.simulation
    limits: dict[str, Any] = {name: float(value) for name, value in vars(config.tolerances).items()}
    body, truth = world.bodies[body_index]
    model = truth if simulation.model is None or simulation.informed else gravity_model(body, simulation.model)
    for gravity in {truth, model}:
        warn_if_divergent(gravity, body, sites[0].position)
    if simulation.informed:
        model = world.steady_field(limits["time_limit"], truth)
    first = Briefing(
        site=sites[0].position,
        normal=sites[0].normal,
        vehicle=world.vehicle,
        gravity=model,
        surface=body.surface,
        spin=body.spin,
        pivot=body.pivot.copy(),
        step=world.step,
        sensors=config.sensors,
        **limits,
    )
    return [dataclasses.replace(first, site=site.position.copy(), normal=site.normal.copy()) for site in sites]
