"""A seeded generator of feasible landing scenarios, far from the defaults that are scaled to each body."""

import itertools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from asteroid_landing.agents.guidance.convex.from_briefing import optimal_plan
from asteroid_landing.agents.guidance.convex.problem import PlanningError
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.evaluation.optimum import starts_of
from asteroid_landing.physics import Vehicle, load_body
from asteroid_landing.physics.bodies.catalogue import CATALOGUE, SYNTHETIC
from asteroid_landing.physics.bodies.sites import effective_gravity, open_sites

BODIES = (*SYNTHETIC, *CATALOGUE)

# Each of these is drawn evenly in its logarithm.
_WET_MASS = (1.0, 2000.0)  # kg
_THRUST_TO_WEIGHT = (1.5, 200.0)  # at the site, spin included
_ISP = (50.0, 320.0)  # s
_PROPELLANT_SHARE = (0.1, 0.4)  # of the wet mass
_STEP = (0.5, 60.0)  # s
_MAX_SPEED = (0.005, 2.0)  # m/s
_MAX_MISS = (0.2, 20.0)  # m
_START_HEIGHT = (0.02, 1.0)  # in mean radii
_START_SPEED = (0.02, 0.3)  # on each axis, as a share of the speed that a fall from the start would reach
_TIME_LIMIT = (2.0, 8.0)  # as a multiple of the quickest flight from rest to rest

_SPARE_THRUST = 0.2
_FEWEST_STEPS = 30
_MOST_STEPS = 10_000  # in the time limit, which keeps a whole study to minutes
_CHECKED_STARTS = 3


def generate_scenario(seed: int, number: int, bodies: Sequence[str] = BODIES) -> dict[str, Any]:
    """Return the options of `Landing-v0` for one feasible scenario, which `seed` and `number` fix.

    Draws are repeated until the planner lands the first episodes of seed 0 with a fifth of the thrust spare, in
    flights of at least 30 steps.
    """
    random = np.random.default_rng([seed, number])
    body = bodies[int(random.integers(len(bodies)))]
    drawn = (_draw(random, body) for _ in itertools.count())
    return next(options for options in drawn if _is_feasible(options))


def _draw(random: np.random.Generator, name: str) -> dict[str, Any]:
    def draw(limits: tuple[float, float]) -> float:
        return float(np.exp(random.uniform(*np.log(limits))))

    body = load_body(name)
    sites = open_sites(body, 8)
    site = sites[random.integers(len(sites))]
    gravity = float(np.linalg.norm(effective_gravity(body, site.position)))
    mass = draw(_WET_MASS)
    thrust_to_weight = draw(_THRUST_TO_WEIGHT)
    vehicle = Vehicle(
        wet_mass=mass,
        dry_mass=mass * (1 - draw(_PROPELLANT_SHARE)),
        isp=draw(_ISP),
        max_thrust=thrust_to_weight * gravity * mass,
    )
    height = draw(_START_HEIGHT) * body.shape.mean_radius
    speed = draw(_START_SPEED) * float(np.sqrt(2 * gravity * height))
    # Fall, and then brake at full thrust.
    quickest = float(np.sqrt(2 * height / gravity * thrust_to_weight / (thrust_to_weight - 1)))
    return {
        "body": name,
        "site": tuple(site.position.tolist()),
        "vehicle": vehicle,
        "step": draw(_STEP),
        "max_speed": draw(_MAX_SPEED),
        "max_miss": draw(_MAX_MISS),
        "time_limit": draw(_TIME_LIMIT) * quickest,
        "start_height": height,
        "start_radius": random.uniform(0.05, 0.3) * height,
        "start_velocity": ((-speed,) * 3, (speed,) * 3),
    }


def _is_feasible(options: dict[str, Any]) -> bool:
    if not _FEWEST_STEPS <= options["time_limit"] / options["step"] <= _MOST_STEPS:
        return False
    try:
        with warnings.catch_warnings(action="ignore"):
            resolved = make_task("Landing-v0", **options).resolve()
    except ValueError:  # the starts reach into the body
        return False
    for start in starts_of(resolved, range(_CHECKED_STARTS), seed=0):
        try:
            plan = optimal_plan(resolved.briefing, start[:3], start[3:], throttle=1 - _SPARE_THRUST)
        except PlanningError:
            return False
        if plan.flight_time < _FEWEST_STEPS * options["step"]:
            return False
    return True
