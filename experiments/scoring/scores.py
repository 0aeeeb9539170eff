"""`score`: fly the benchmark, and write its results."""

import csv
import functools
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asteroid_landing.envs.registry import case_name
from asteroid_landing.envs.suite import BUDGETS, CASES, TIERS, Case
from asteroid_landing.experiments.common.outputs import keep_earlier, output_folder
from asteroid_landing.experiments.common.records import plain, write_json
from asteroid_landing.experiments.common.workers import check_device
from asteroid_landing.experiments.evaluation.loading import AgentSource
from asteroid_landing.experiments.evaluation.shards import SCORES_MARK, SHARDS_FOLDER
from asteroid_landing.experiments.evaluation.summary import as_text, csv_file, further_headings, write_episodes
from asteroid_landing.experiments.jobs import run_jobs
from asteroid_landing.experiments.scoring import tables
from asteroid_landing.experiments.scoring.contestants import contestants, require_usable_options
from asteroid_landing.experiments.scoring.entries import RESULTS_FILE, Entry, read_entries, write_entries
from asteroid_landing.experiments.scoring.runner import Attempt
from asteroid_landing.experiments.scoring.summary import summarise_entries
from asteroid_landing.physics.common import checks


@dataclass(frozen=True, eq=False)
class Scores:
    """What `score` found. Printing it gives the tables."""

    folder: Path
    summary: dict[str, Any]
    """The contents of summary.json. Its "rows" are those of scores.csv."""

    def __str__(self) -> str:
        summary = self.summary
        parts = [tables.by_case(summary["rows"]), *tables.aggregates(summary)]
        parts += [f"{agent} cannot fly {cases}: {reason}" for agent, cases, reason in tables.refusals(summary["rows"])]
        parts += [f"Failed: {job['agent']}, {job['case']}: {job['error']}" for job in summary["failures"]]
        return "\n\n".join(parts)


def score(
    agents: Sequence[AgentSource] | Mapping[str, AgentSource],
    *,
    cases: Sequence[str] = (),
    budget: str | int = "short",
    seeds: int = 3,
    out: str | os.PathLike[str] | None = None,
    cluster: str | None = None,
    allow_code: bool = False,
    device: str = "auto",
    progress: bool = True,
) -> Scores:
    """Fly each agent on the benchmark's test episodes. A learner is first trained on each case, once for each seed.

    This writes scores.csv, episodes.csv, summary.json, report.html, results.json for a leaderboard, and runs/.

    Args:
        agents: a list, or a dict by label. Each is what `compare` takes, or a learner: its settings, or its name with
            any settings, as in "fast-ppo:gamma=0.97".
        cases: names of cases and of tiers. By default it is the whole suite.
        budget: each case's "short" or "long" budget for training, or a number of environment steps.
        seeds: the number of trainings on each case, with seeds from 0.
        out: a new folder, or that of an earlier call, whose finished work is skipped and whose entries are merged with
            the new ones. By default a free name.
        cluster: the address of a Dask scheduler. By default there is a process for each core.
        allow_code: load Stable-Baselines3 zips, which runs any code in them.
    """
    from asteroid_landing.experiments.scoring.page import write_report

    chosen = chosen_cases(cases)
    budget = _checked_budget(budget)
    seeds = checks.whole("seeds", seeds, high=100)
    entered = contestants(agents, allow_code=allow_code)
    for contestant in entered:
        require_usable_options(contestant, chosen)
    check_device(device, cluster)

    resolve = functools.cache(lambda task: task.resolve())
    attempts = [Attempt(contestant, case, budget, seeds, resolve) for case in chosen for contestant in entered]
    jobs = [job for attempt in attempts for job in attempt.jobs.values()]
    with output_folder(out or None, "reports/scores", lambda folder: bool(out) and _is_earlier_score(folder)) as folder:
        earlier = read_entries(folder / RESULTS_FILE) if (folder / RESULTS_FILE).exists() else []
        (folder / SHARDS_FOLDER / SCORES_MARK).mkdir(parents=True, exist_ok=True)
        run_jobs(jobs, folder, cluster=cluster, device=device, title="scoring", progress=progress)
        summary = _write_results(folder, attempts, chosen, earlier)
        write_report(folder / "report.html", summary)
    return Scores(folder, summary)


def _is_earlier_score(folder: Path) -> bool:
    return (folder / SHARDS_FOLDER / SCORES_MARK).is_dir()


def chosen_cases(names: Sequence[str]) -> list[Case]:
    """Return the cases that these names of cases and tiers stand for, in the suite's order. No name means all."""
    wanted = set()
    for name in [names] if isinstance(names, str) else names:
        found = case_name(name) or checks.named("case or tier", name, [*TIERS, *CASES])
        wanted.add(found)
    return [case for case in CASES.values() if not wanted or wanted & {case.name, case.tier}]


def _checked_budget(budget: str | int) -> str | int:
    if not isinstance(budget, str):
        return checks.whole("budget", budget)
    if re.fullmatch(r"\d[\d_]*\d|\d", budget):
        return checks.whole("budget", int(budget.replace("_", "")))
    if checks.spelling(budget, BUDGETS) not in BUDGETS:
        raise ValueError(f"budget must be {', '.join(BUDGETS)} or a whole number of steps, not {budget!r}")
    return checks.spelling(budget, BUDGETS)


def _write_results(folder: Path, attempts: list[Attempt], chosen: list[Case], earlier: list[Entry]) -> dict[str, Any]:
    """Write every file but the report, merged with the folder's earlier entries, and return the summary."""
    before = {(entry.agent, entry.case): entry for entry in earlier}
    new = {(attempt.label, attempt.case.name): attempt.entry() for attempt in attempts if not attempt.error}
    kept = [entry for key, entry in before.items() if key not in new]
    kept_rows = _episodes_of(folder / "episodes.csv", kept)
    # A stored score is exact, so a rerun of the same work replaces nothing.
    changes = any(plain(vars(before[key])) != plain(vars(new[key])) for key in before.keys() & new.keys())
    if changes or len(kept_rows) < sum(entry.scores.size for entry in kept if not entry.cannot_fly):
        keep_earlier(folder, ["report.html", "summary.json", "scores.csv", "episodes.csv", RESULTS_FILE])

    entries = sorted((before | new).values(), key=lambda entry: list(CASES).index(entry.case))
    cases = chosen_cases([*(case.name for case in chosen), *(entry.case for entry in kept)])
    failures = [{"agent": one.label, "case": one.case.name, "error": one.error} for one in attempts if one.error]
    summary = plain(summarise_entries(entries, cases) | {"failures": failures})
    flights = [
        ([attempt.label, attempt.case.name, "" if seed is None else str(seed)], evaluation)
        for attempt in attempts
        for seed, evaluation in attempt.evaluations()
    ]
    further = [heading for _, evaluation in flights for heading in further_headings(evaluation)]
    labels = ["agent", "case", "training_seed"]
    write_episodes(folder / "episodes.csv", labels, flights, further=further, earlier=kept_rows)
    with csv_file(folder / "scores.csv") as writer:
        writer.writerow(tables.ROW_KEYS)
        for row in summary["rows"]:
            cells = [row[key] for key in tables.ROW_KEYS]
            writer.writerow([as_text(cell) if isinstance(cell, str) else cell for cell in cells])
    write_entries(folder / RESULTS_FILE, entries)
    write_json(folder / "summary.json", summary)
    return summary


def _episodes_of(path: Path, entries: list[Entry]) -> list[dict[str, str]]:
    """Return the rows of an earlier episodes.csv that belong to these entries."""
    if not entries or not path.is_file():
        return []
    wanted = {(as_text(entry.agent).encode(errors="replace").decode(), entry.case) for entry in entries}
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        return [row for row in csv.DictReader(file) if (row.get("agent"), row.get("case")) in wanted]
