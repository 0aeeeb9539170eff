"""What an agent's failures have in common, and which episode was its worst."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import gammaln, logsumexp, xlogy

from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.experiments.evaluation.columns import Columns
from asteroid_landing.experiments.evaluation.evaluate import Evaluation
from asteroid_landing.physics.bodies.sites import local_axes

_FALSE_ALARMS = 0.05  # the most often that anything is reported, where failures depend on no parameter
_MOST_FACTORS = 3
_CUTS = np.linspace(0.02, 0.98, 49)  # the quantiles at which a number is split
_START_STATE = re.compile("start_([xyz]_m|v[xyz]_m_s|mass_kg)")  # `mass_factor` stands for the mass


@dataclass(frozen=True)
class _Split:
    """The episodes where a parameter meets a condition."""

    parameter: str
    relation: str
    value: Any
    episodes: int
    failures: int


def worst_episode(evaluation: Evaluation, resolved: ResolvedTask) -> dict[str, Any]:
    """Return the failure that ended farthest past the limit of miss or speed; or with none, the closest call."""
    excess = evaluation.speed / resolved.briefing.max_speed
    if not resolved.provides("any_safe_site"):  # among hazards, any safe place will do
        excess = np.maximum(excess, evaluation.miss / resolved.briefing.max_miss)
    failed = ~evaluation.success
    episode = int(np.where(failed | ~failed.any(), excess, -1.0).argmax())
    return {
        "episode": episode,
        "outcome": evaluation.outcome[episode],
        "miss_m": evaluation.miss[episode],
        "speed_m_s": evaluation.speed[episode],
    }


def failure_factors(evaluation: Evaluation, resolved: ResolvedTask) -> list[dict[str, Any]]:
    """Return up to three conditions on the start or a drawn parameter that go with failure, the strongest first.

    Each parameter offers the one threshold that best splits failures from successes, by the likelihood ratio. It is
    kept if Fisher's exact test holds after Bonferroni's correction for every split that was tried.
    """
    failed = ~evaluation.success
    episodes = len(failed)
    failures = int(failed.sum())
    if failures in (0, episodes):
        return []
    tried = 0
    best = []
    for name, values in _parameters(evaluation, resolved).items():
        splits = list(_splits(name, values, failed))
        tried += len(splits)
        harmful = [split for split in splits if split.failures * episodes > failures * split.episodes]
        if harmful:
            best.append(max(harmful, key=lambda split: _likelihood(split, episodes, failures)))
    best.sort(key=lambda split: -_likelihood(split, episodes, failures))
    kept = [split for split in best if _log_chance(split, episodes, failures) < np.log(_FALSE_ALARMS / tried)]
    return [
        vars(split) | {"other_episodes": episodes - split.episodes, "other_failures": failures - split.failures}
        for split in kept[:_MOST_FACTORS]
    ]


def _parameters(evaluation: Evaluation, resolved: ResolvedTask) -> Columns:
    """Return the drawn parameters, with the start as it is seen from the site, which means the same at every site."""
    draws = {name: values for name, values in evaluation.draws.items() if not _START_STATE.fullmatch(name)}
    position, velocity = evaluation.start()
    offset = position - np.array([place.briefing.site for place in resolved.places])[evaluation.place]
    axes = np.array([local_axes(place.briefing.normal) for place in resolved.places])[evaluation.place]
    for name, axis in zip(("east", "north", "up"), axes.swapaxes(0, 1), strict=True):
        draws[f"start_{name}_m"] = (offset * axis).sum(axis=1)
        draws[f"start_velocity_{name}_m_s"] = (velocity * axis).sum(axis=1)
    draws["start_distance_m"] = np.linalg.norm(offset, axis=1)
    draws["start_speed_m_s"] = np.linalg.norm(velocity, axis=1)
    # An error may do harm by its size, whichever way it points.
    for name in list(evaluation.draws):
        if re.search("(misalignment|bias|offset|rate)_x_", name):
            vector = [draws[name.replace("_x_", f"_{axis}_")] for axis in "xyz"]
            draws[name.replace("_x_", "_size_")] = np.linalg.norm(vector, axis=0)
    if "start_attitude_w" in draws:  # a quaternion's parts mean little alone
        attitude = Rotation.from_quat(np.column_stack([draws.pop(f"start_attitude_{part}") for part in "xyzw"]))
        upright = (attitude.apply([0, 0, 1]) * axes[:, 2]).sum(axis=1)
        draws["start_tilt_deg"] = np.degrees(np.arccos(upright.clip(-1, 1))).round(4)
    return draws


def _splits(name: str, values: np.ndarray, failed: np.ndarray) -> Iterator[_Split]:
    def split(relation: str, value: Any, chosen: np.ndarray) -> _Split:
        return _Split(name, relation, value, int(chosen.sum()), int(failed[chosen].sum()))

    if values.dtype.kind != "f":
        for value in sorted(set(values.tolist())):
            yield split("is", value, values == value)
        return
    known = values[np.isfinite(values)]
    if not len(known) or np.ptp(known) <= 1e-9 * max(np.abs(known).max(), 1.0):  # it differs by rounding alone
        return
    for cut in np.unique(np.quantile(known, _CUTS, method="lower")).tolist():
        yield split("above", cut, values > cut)
        yield split("at most", cut, values <= cut)


def _likelihood(split: _Split, episodes: int, failures: int) -> float:
    """Return the log-likelihood of the outcomes, if each side of the split has a failure rate of its own."""
    total = 0.0
    for count, failed in ((split.episodes, split.failures), (episodes - split.episodes, failures - split.failures)):
        total += xlogy(failed, failed / count) + xlogy(count - failed, 1 - failed / count)
    return total


def _log_chance(split: _Split, episodes: int, failures: int) -> float:
    """Return the log of the chance that as many failures or more fall within the split at random."""

    def log_ways(count: int, chosen: Any) -> Any:
        return gammaln(count + 1) - gammaln(chosen + 1) - gammaln(count - chosen + 1)

    within = np.arange(split.failures, min(failures, split.episodes) + 1)
    ways = log_ways(failures, within) + log_ways(episodes - failures, split.episodes - within)
    return float(logsumexp(ways) - log_ways(episodes, split.episodes))
