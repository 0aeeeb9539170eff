"""The statistics of some entries, as the plain values that summary.json, the tables and the report share."""

import itertools
from collections.abc import Sequence
from typing import Any

from asteroid_landing.envs.suite import CASES, TIERS, VERSION, Case
from asteroid_landing.experiments.scoring import statistics
from asteroid_landing.experiments.scoring.entries import Entry, scores_of

SUMMARY_FORMAT = 1


def summarise_entries(entries: Sequence[Entry], cases: Sequence[Case]) -> dict[str, Any]:
    """Return a row for each entry, and the aggregates over each tier of these cases and over all of them.

    An agent is in an aggregate only if it has an entry for each of its cases. One that it cannot fly counts as 0.
    """
    names = [case.name for case in cases]
    groups = {tier: [case.name for case in cases if case.tier == tier] for tier in TIERS}
    groups = {tier: members for tier, members in groups.items() if members and members != names} | {"all": names}
    means: dict[str, dict[str, statistics.Estimate]] = {}
    for group, members in groups.items():
        for agent, scores in scores_of(entries, members).items():
            means.setdefault(agent, {})[group] = statistics.interquartile_mean(scores)

    complete = scores_of(entries, names)
    ranked = sorted(complete, key=lambda agent: -means[agent]["all"].value)
    chances = statistics.improvements([complete[agent] for agent in ranked])
    improvements = [
        {"first": first, "second": second} | chance._asdict()
        for (first, second), chance in zip(itertools.combinations(ranked, 2), chances, strict=True)
    ]
    return {
        "format": SUMMARY_FORMAT,
        "title": f"Asteroid landing benchmark, version {VERSION}",
        "suite": VERSION,
        "groups": groups,
        "rows": [row_of(entry) for entry in entries],
        "interquartile_means": {
            agent: {group: estimate._asdict() for group, estimate in means[agent].items()}
            for agent in dict.fromkeys([*ranked, *means])
        },
        "thresholds": statistics.THRESHOLDS,
        "profiles": {agent: statistics.performance_profile(complete[agent])._asdict() for agent in ranked},
        "improvements": improvements,
    }


def row_of(entry: Entry) -> dict[str, Any]:
    """Return an entry's row of scores.csv."""
    mean = statistics.mean_score({entry.case: entry.scores})
    return {
        "agent": entry.agent,
        "case": entry.case,
        "tier": CASES[entry.case].tier,
        "success_rate": entry.success_rate,
        "score": float(mean.value),
        "score_low": float(mean.low),
        "score_high": float(mean.high),
        "worst_run": float(entry.scores.mean(axis=1).min().round(12)),
        "episodes": entry.scores.shape[1],
        "training_seeds": len(entry.seeds),
        "training_steps": entry.steps,
        "cannot_fly": entry.cannot_fly,
    }
