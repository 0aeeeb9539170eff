"""`info["cost"]`: the number of constraints that a step broke, kept apart from the reward for constrained learners."""

from typing import Any

from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.episodes import LANDED, TOO_FAST, UNDECIDED
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.mdp.terminations import OFF_SITE

_EMPTY = 1e-6  # of the tank


def empty_mass(resolved: ResolvedTask) -> float:
    """Return the measured mass at or under which the tank is empty, kg."""
    vehicle = resolved.world.vehicle
    return vehicle.dry_mass + _EMPTY * (vehicle.wet_mass - vehicle.dry_mass)


def is_flying(batch: Batch) -> Any:
    """Return (N,): whether each lander's episode is under way."""
    return batch.read("outcome") == UNDECIDED


def step_costs(batch: Batch, was_flying: Any) -> Any:
    """Return the cost (N,) of the step that the batch has just made. `was_flying` is `is_flying` from before it.

    An empty tank costs 1 at every step. A failure that terminates costs 1, and a contact that is both too fast and off
    the site 2. A truncation, such as a time-out, breaks no constraint.
    """
    outcome = batch.read("outcome")
    costs = batch.arrays.of(batch.read("mass") <= empty_mass(batch.resolved))
    costs += (outcome != UNDECIDED) & (outcome != LANDED) & ~batch.read("truncated")
    too_fast = outcome == TOO_FAST
    if too_fast.any() and OFF_SITE in batch.resolved.config.terms.terminations:
        costs += too_fast & (batch.read("miss") > batch.resolved.briefing.max_miss)
    return costs * was_flying
