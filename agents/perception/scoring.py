"""Labelled frames, and how well a detector's sites agree with the true ones."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from asteroid_landing.agents.perception.frames import Frame
from asteroid_landing.agents.perception.ranking import rank_sites
from asteroid_landing.envs.core.arrays import rows_of
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.component import Output
from asteroid_landing.envs.core.start_regions import Start
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.physics.terrain.hazard import CLEARANCE, TRUE_THRESHOLD, room

THRESHOLDS = np.arange(4, 31) / 100


def labelled_frames(
    resolved: ResolvedTask, view: str, seed: int, episodes: range
) -> Iterator[tuple[Frame, np.ndarray]]:
    """Yield each episode's frame from the last gate right over the nominal site, with its true map (64, 64)."""
    briefing = resolved.briefing
    start = Start(briefing.site + briefing.gates[-1] * briefing.normal, np.zeros((2, 3)), np.eye(3))
    places = (dataclasses.replace(resolved.places[0], start=start),)
    resolved = dataclasses.replace(resolved.observing(None, view), places=places, start_radius=0.0)
    for first in range(0, len(episodes), resolved.task.episodes_at_once):
        part = episodes[first : first + resolved.task.episodes_at_once]
        batch = Batch(resolved, len(part), "cpu")
        batch.reset([seed] * len(part), {"episode": np.array(part)})
        observations = batch.observe()
        for row, truth in enumerate(batch.outputs(Output.LABEL)["mean_hazard"]):
            yield Frame(rows_of(observations, row), briefing), truth


@dataclass(frozen=True)
class Score:
    """The precision and recall of a detector's sites, with "safe" as the positive class."""

    precision: float
    recall: float

    @classmethod
    def of(cls, maps: Sequence[np.ndarray], true_sites: np.ndarray, threshold: float) -> "Score":
        found = safe_sites(maps, threshold)
        right = int(np.sum(found & true_sites))
        return cls(right / max(int(found.sum()), 1), right / max(int(true_sites.sum()), 1))

    @property
    def merit(self) -> float:
        """Lunghi's J, which cares far more that a site is safe than that all are found."""
        return self.precision**5 * self.recall**0.2


def safe_sites(maps: Sequence[np.ndarray], threshold: float = TRUE_THRESHOLD) -> np.ndarray:
    """Return which cells (S, 64, 64) are safe sites. The default threshold is that of true maps."""
    return np.array([room(hazard, threshold) >= CLEARANCE for hazard in maps])


def best_threshold(maps: Sequence[np.ndarray], true_sites: np.ndarray) -> tuple[float, Score]:
    """Return the threshold with the highest merit, and its score."""
    scores = {float(threshold): Score.of(maps, true_sites, threshold) for threshold in THRESHOLDS}
    return max(scores.items(), key=lambda pair: pair[1].merit)


def top_site_is_safe(maps: Sequence[np.ndarray], true_sites: np.ndarray, threshold: float) -> float:
    """Return the fraction of scenes whose best site is truly safe. Finding no site counts as a failure."""
    tops = (rank_sites(hazard, threshold)[:1] for hazard in maps)
    return float(np.mean([safe.flat[top].any() for top, safe in zip(tops, true_sites, strict=True) if safe.any()]))
