"""Statistics of an evaluation, and the tables that show them."""

import contextlib
import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from asteroid_landing.agents import Agent
from asteroid_landing.agents.adapters import ExternalPolicy
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.experiments.evaluation.columns import POSITIONAL_RESULTS, Columns
from asteroid_landing.experiments.evaluation.dispersion import dispersion
from asteroid_landing.experiments.evaluation.evaluate import Evaluation
from asteroid_landing.physics.common.files import atomic_write

_COLUMNS = {"miss_m": "miss", "speed_m_s": "speed", "fuel_kg": "fuel", "time_s": "time", "return": "total_reward"}
_PERCENTILES = {"min": 0, "p5": 5, "median": 50, "p95": 95, "p99": 99, "max": 100}
_ROWS_AT_ONCE = 4096
_Z_95 = 1.959963984540054


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """Return the 95 % score interval of a proportion (Wilson, 1927), which stays honest at 0 and 100 %."""
    centre = successes + _Z_95**2 / 2
    spread = _Z_95 * (successes * (trials - successes) / trials + _Z_95**2 / 4) ** 0.5
    return max((centre - spread) / (trials + _Z_95**2), 0.0), min((centre + spread) / (trials + _Z_95**2), 1.0)


def summarise(evaluation: Evaluation, resolved: ResolvedTask, agent: Agent) -> dict[str, Any]:
    """Return an agent's entry in summary.json. Every statistic is over all episodes, failures included."""
    episodes = len(evaluation.outcome)
    endings = {name: int(np.sum(evaluation.outcome == name)) for name in resolved.outcomes}
    summary = {
        "episodes": episodes,
        "success_rate": endings["landed"] / episodes,
        "success_interval": list(wilson_interval(endings["landed"], episodes)),
        "success_word": resolved.config.goal.success_word,
        "outcomes": endings,
        "events": {name: int(counts.sum()) for name, counts in evaluation.events.items()},
        "observation": resolved.task.observation if isinstance(agent, ExternalPolicy) else agent.observation,
        "view": agent.view,
    }
    for column, name in _COLUMNS.items():
        summary[column] = _statistics(getattr(evaluation, name))
    own = {name: values for name, values in evaluation.results.items() if name not in POSITIONAL_RESULTS}
    summary["delta_v_m_s"] = _statistics(own.pop("delta_v_m_s"))
    # A task's own result may be NaN where it does not apply.
    numbers = {name: values[np.isfinite(values)] for name, values in own.items() if values.dtype.kind in "iuf"}
    summary["task_results"] = {name: _statistics(values) for name, values in numbers.items() if len(values)}
    summary["dispersion"] = dispersion(evaluation)
    return summary


def _statistics(values: np.ndarray) -> dict[str, float]:
    percentiles = np.percentile(values, list(_PERCENTILES.values())).tolist()
    return {"mean": float(values.mean())} | dict(zip(_PERCENTILES, percentiles, strict=True))


def figure(value: float) -> str:
    """Format a number with three digits, without an exponent for any ordinary size."""
    return f"{value:,.0f}" if 99.95 <= abs(value) < 1e9 else f"{value:#.3g}"


def fuel_unit(agents: Mapping[str, Mapping[str, Any]]) -> tuple[str, float]:
    """Return grams for a small lander or kilograms for a large one, and how many of them make a kilogram."""
    return ("g", 1000.0) if max(agent["fuel_kg"]["mean"] for agent in agents.values()) < 1 else ("kg", 1.0)


def outcome_word(outcome: str, success_word: str) -> str:
    """Return an outcome as a report says it. Files call success "landed" in every task, even in a hover."""
    return success_word if outcome == "landed" else outcome.replace("_", " ")


def success_heading(agents: Iterable[Mapping[str, Any]]) -> str:
    """Return the heading for the success rates of these summaries, which may be of different tasks."""
    words = {agent.get("success_word", "landed") for agent in agents}
    return words.pop().capitalize() if len(words) == 1 else "Succeeded"


def text_table(agents: Mapping[str, Mapping[str, Any]]) -> str:
    """Return the summaries of some agents, by name, as a Markdown table that also reads well in a terminal."""
    summaries = list(agents.values())
    unit, per_kg = fuel_unit(agents)

    def with_worst(key: str, statistic: str, scale: float = 1.0) -> list[str]:
        return [f"{figure(one[key][statistic] * scale)} / {figure(one[key]['max'] * scale)}" for one in summaries]

    columns = {"Agent": list(agents)}
    if len({summary["episodes"] for summary in summaries}) > 1:
        columns["Episodes"] = [f"{summary['episodes']:,}" for summary in summaries]
    columns[f"{success_heading(summaries)} (95 % interval)"] = [_success_cell(summary) for summary in summaries]
    columns["Miss, m: median / worst"] = with_worst("miss_m", "median")
    columns["Speed, m/s: median / worst"] = with_worst("speed_m_s", "median")
    columns[f"Propellant, {unit}: mean / worst"] = with_worst("fuel_kg", "mean", per_kg)
    if any("optimum" in summary for summary in summaries):
        columns["To the optimum: mean / worst"] = [_optimum_cell(summary.get("optimum")) for summary in summaries]
    return markdown_table([list(columns), *map(list, zip(*columns.values(), strict=True))])


def _success_cell(summary: Mapping[str, Any]) -> str:
    low, high = summary["success_interval"]
    return f"{percent(summary['success_rate'])} % ({percent(low)} to {percent(high)})"


def _optimum_cell(optimum: Mapping[str, Any] | None) -> str:
    return f"{optimum['ratio']['mean']:.3f} / {optimum['worst_ratio']:.2f}" if optimum else ""


def percent(share: float) -> str:
    """Format a percentage to a tenth, but never round it up to a perfect score."""
    return f"{min(100 * share, 99.9 if share < 1 - 1e-12 else 100):.1f}"


def markdown_table(rows: list[list[str]]) -> str:
    """Return a table with aligned columns. The first row holds the headings."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def further_headings(evaluation: Evaluation) -> list[str]:
    """Return the columns of episodes.csv that follow `success`. They depend on the task and its options."""
    return [*evaluation.results, *evaluation.draws]


def write_episodes(
    path: Path,
    labels: Sequence[str],
    evaluations: Iterable[tuple[Sequence[str], Evaluation]],
    optimum: np.ndarray | None = None,
    further: Iterable[str] = (),
    earlier: Sequence[Mapping[str, str]] = (),
) -> None:
    """Write a CSV row for each evaluation and episode. Each evaluation comes with its cells for the `labels`.

    Args:
        further: the `further_headings` of all the evaluations. A column that one of them lacks is empty in its rows.
        earlier: rows that were read from such a file, which come first.
    """
    optimum_heading = [] if optimum is None else ["optimal_fuel_kg"]
    first = ["episode", "outcome", *_COLUMNS, "x_m", "y_m", "z_m", *optimum_heading, "success"]
    headings = list(dict.fromkeys([*first, *further]))
    written = [*labels, *map(as_text, headings)]
    only_earlier = [heading for heading in (earlier[0] if earlier else ()) if heading not in written]
    headings += only_earlier
    written += only_earlier
    with csv_file(path) as writer:
        writer.writerow(written)
        writer.writerows([row.get(heading) for heading in written] for row in earlier)
        for cells, evaluation in evaluations:
            names = [as_text(cell) for cell in cells]
            columns = _episode_columns(evaluation, optimum)
            for start in range(0, len(evaluation.outcome), _ROWS_AT_ONCE):
                some = {name: csv_cells(values[start : start + _ROWS_AT_ONCE]) for name, values in columns.items()}
                empty = [""] * len(some["episode"])
                rows = zip(*(some.get(name, empty) for name in headings), strict=True)
                writer.writerows([*names, *row] for row in rows)


def _episode_columns(evaluation: Evaluation, optimum: np.ndarray | None) -> Columns:
    columns = evaluation.results | evaluation.draws
    columns |= {"episode": np.arange(len(evaluation.outcome)), "outcome": evaluation.outcome}
    columns |= {heading: getattr(evaluation, name) for heading, name in _COLUMNS.items()}
    columns |= dict(zip(("x_m", "y_m", "z_m"), evaluation.position.T, strict=True))
    columns["success"] = evaluation.success
    if optimum is not None:
        columns["optimal_fuel_kg"] = optimum
    return columns


@contextlib.contextmanager
def csv_file(path: Path) -> Iterator[Any]:
    """Open a CSV writer on a file that appears whole or not at all."""
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", errors="replace", newline="")
        yield csv.writer(text)
        text.detach()  # flushes, and leaves the file open


def csv_cells(values: np.ndarray) -> list[Any]:
    """Return a column's cells. Truth is 1 or 0, and NaN is empty."""
    if values.dtype.kind in "OU":
        return [as_text(str(value)) for value in values]
    if values.dtype.kind == "b":
        return values.astype(int).tolist()
    return np.where(np.isnan(values), "", values.astype(object)).tolist()


def as_text(cell: str) -> str:
    """Quote a cell that starts like a formula, which a spreadsheet would run."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
