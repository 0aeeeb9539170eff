"""What each test episode is scored against. The references are stored, so a later change to an agent moves no score."""

import dataclasses
import functools
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.guidance.convex.from_briefing import least_propellant
from asteroid_landing.agents.guidance.convex.problem import PlanningError
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task
from asteroid_landing.envs.suite import TEST_SEED, Case
from asteroid_landing.experiments.common.records import write_json
from asteroid_landing.experiments.evaluation.evaluate import Evaluation, evaluate
from asteroid_landing.experiments.evaluation.optimum import starts_of
from asteroid_landing.gpu.runtime.launch import map_on_threads
from asteroid_landing.physics.common.files import reading

FOLDER = Path(__file__).parent / "references"
_FORMAT = 1
_DIGITS = 4  # of a score
_LEAST_SCORE = 10.0**-_DIGITS  # of a success, so that zero always means a failure


@dataclass(frozen=True, kw_only=True, eq=False)
class Reference:
    """The stored facts about the E test episodes of one case."""

    about: str
    """The case's tier and description, for `asteroid-landing list`."""
    values: np.ndarray
    """The reference propellant (E,) in kg, or the reference miss in m."""
    substitutes: int
    """The number of episodes without a plan or a privileged success, which got the median of the others."""
    privileged_scores: np.ndarray
    """The scores (E,) of the case's privileged agent."""
    privileged_return: float
    """That agent's mean return."""
    first_start: np.ndarray
    """The position and velocity (6,) at which episode 0 begins, by which a test notices a changed task."""


def episode_scores(case: Case, evaluation: Evaluation, references: np.ndarray) -> np.ndarray:
    """Return the scores (E,): 0 for a failure, and otherwise the reference over what was used, at most 1."""
    used = getattr(evaluation, case.measure)
    ratios = np.divide(references, used, out=np.ones(len(used)), where=used > references)
    return np.where(evaluation.success, np.maximum(ratios.round(_DIGITS), _LEAST_SCORE), 0.0)


@functools.cache
def stored_reference(case: Case) -> Reference:
    """Read the references that ship with the suite."""
    path = FOLDER / f"{case.name}.json"
    with reading(path, "file of references"):
        stored = json.loads(path.read_bytes())
        if stored.pop("format") > _FORMAT:
            raise ValueError("it needs a newer asteroid-landing")
        arrays = {key: np.array(item) for key, item in stored.items() if isinstance(item, list)}
        return Reference(**stored | arrays)


def write_reference(path: Path, reference: Reference) -> None:
    write_json(path, {"format": _FORMAT} | vars(reference))


def find_reference(case: Case) -> Reference:
    """Fly the privileged agent, and plan the optima if the case has them. This takes up to a few minutes."""
    resolved = case.test_task(privileged=True).resolve()
    flown = evaluate(load_agent(case.privileged), resolved, range(case.episodes), seed=TEST_SEED, device="cpu")
    values = np.where(flown.success, getattr(flown, case.measure), np.nan)
    if case.reference == "optimum":
        values = np.fmin(values, optima(case, range(case.episodes)))  # the search is local, so a flight may beat it
    if case.measure == "miss":  # bounces are chaotic, so one flight says nothing of what its episode allows
        values[:] = np.percentile(flown.miss, 10)
    missing = np.isnan(values)
    values[missing] = np.median(values[~missing])
    return Reference(
        about=f"{case.tier.capitalize()}. {case.about}",
        values=values,
        substitutes=int(missing.sum()),
        privileged_scores=episode_scores(case, flown, values),
        privileged_return=float(flown.total_reward.mean()),
        first_start=first_start(case),
    )


def first_start(case: Case, *, privileged: bool = False) -> np.ndarray:
    """Return the position and velocity (6,) at which the first lander of the first test episode begins."""
    resolved = case.test_task(privileged=privileged).resolve()
    return starts_of(resolved, [0] * resolved.landers, TEST_SEED)[0]


def optima(case: Case, episodes: range) -> np.ndarray:
    """Return the planner's least propellant (E,) in kg, with each episode's true field, spin and mass.

    The tank does not limit it, and it is NaN where there is no plan. Engine errors and tumbling are left out, a
    rigid lander is planned as a point mass, and the landers of a team one by one.
    """
    resolved = make_task(case.test_task(), informed=True).resolve()
    rows = len(episodes) * resolved.landers
    batch = Batch(resolved, rows, "cpu")
    batch.reset([TEST_SEED] * rows, {"episode": np.repeat(episodes, resolved.landers)})
    state = batch.state()
    briefings = batch.briefings()

    def plan(row: int) -> float:
        mass = state["mass"][row]
        vehicle = dataclasses.replace(briefings[row].vehicle, wet_mass=mass, dry_mass=mass / 2)
        briefing = dataclasses.replace(briefings[row], vehicle=vehicle)
        try:
            return least_propellant(briefing, state["position"][row], state["velocity"][row])
        except PlanningError:
            return np.nan

    return np.reshape(list(map_on_threads(plan, range(rows))), (-1, resolved.landers)).mean(axis=1)
