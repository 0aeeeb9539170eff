"""Assemble the report: one file that needs no network."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import plotly.offline

from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.experiments.evaluation.evaluate import Evaluation
from asteroid_landing.experiments.evaluation.summary import figure, fuel_unit, outcome_word, percent, success_heading
from asteroid_landing.experiments.report import bounces, endings, hazards, landmarks, time_series, wording
from asteroid_landing.experiments.report.attitude import attitude
from asteroid_landing.experiments.report.flights import flights
from asteroid_landing.experiments.report.learning import Curves, learning
from asteroid_landing.experiments.report.overview import overview
from asteroid_landing.experiments.report.style import colour
from asteroid_landing.physics.common.files import write_text

_PLOT_OPTIONS = {"displaylogo": False, "responsive": True, "showSendToCloud": False}


def write_report(
    path: Path, resolved: ResolvedTask, summary: dict[str, Any], evaluations: Mapping[str, Evaluation], curves: Curves
) -> None:
    """Write the report of a comparison."""
    unit = fuel_unit(summary["agents"])
    plots: dict[str, Any] = {  # a figure that has nothing to show is None
        "flights": flights(resolved, evaluations),
        "speed_and_fuel": endings.speed_and_fuel(resolved, evaluations, unit),
    }
    if resolved.task.provides("thrust"):
        plots["thrust"] = time_series.thrust(resolved, evaluations)
    plots["bounces"] = bounces.bounce_paths(resolved, evaluations)
    for number, (name, evaluation) in enumerate(evaluations.items()):
        ellipse = summary["agents"][name]["dispersion"]
        plots[f"touchdowns_{number}"] = endings.touchdowns(resolved, evaluation, ellipse, colour(number))
        plots[f"landmarks_{number}"] = landmarks.matched_landmarks(evaluation.flights[0])
        if "attitude" in evaluation.flights[0].telemetry:
            plots[f"attitude_{number}"] = attitude(evaluation.flights[0])
    plots |= {f"learning_{name}": plot for name, plot in learning(curves, evaluations).items()}
    has_filter = any("pictures" in evaluation.events for evaluation in evaluations.values())
    if resolved.briefing.sensors.is_noisy or resolved.briefing.sensors.delay or has_filter:
        plots["navigation"] = time_series.navigation_error(evaluations)
    plots["coefficients"] = time_series.coefficients(resolved, evaluations)
    if resolved.landers > 1:
        plots["separation"] = time_series.separation(resolved, evaluations)
    looks = []
    for name, evaluation in evaluations.items():
        episode = hazards.flight_to_show(evaluation.flights)
        if episode is not None:
            outcome = outcome_word(evaluation.outcome[episode], resolved.config.goal.success_word)
            looks.append({"agent": name, "episode": episode, "outcome": outcome})
            plots[f"sightings_{len(looks)}"] = hazards.sightings(evaluation.flights[episode])
    write_page(
        path,
        "comparison.html",
        summary,
        {name: plot for name, plot in plots.items() if plot is not None},
        goal=resolved.task.goal(),
        one_site=resolved.has_one_site or resolved.landers > 1,
        on_the_ground=resolved.task.provides("touchdown"),
        has_tolerance=not resolved.provides("any_safe_site"),
        looks=looks,
        team=resolved.landers,
        fuel_unit=unit,
        flights_shown=len(next(iter(evaluations.values())).flights) // resolved.landers,
        settings=json.dumps({key: summary[key] for key in ("task", "body", "geometry", "versions")}, indent=2),
    )


def write_sweep_report(path: Path, summary: dict[str, Any], curves: Mapping[str, Curves] | None = None) -> None:
    """Write the report of a sweep. `curves` holds those of each case's trained runs."""
    plots = {"overview": overview(summary["cases"])}
    for number, (case, agents) in enumerate(summary["cases"].items()):
        drawn = learning((curves or {}).get(case, {}), agents)
        plots |= {f"learning_{number}_{name}": plot for name, plot in drawn.items()}
    heading = success_heading(agent for case in summary["cases"].values() for agent in case.values())
    write_page(path, "sweep.html", summary, plots, heading=heading)


def write_page(path: Path, template: str, summary: dict[str, Any], plots: dict[str, Any], **values: Any) -> None:
    """Fill in one of this folder's templates with a summary, figures by name, and further values."""
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    filters = [figure, percent, colour, fuel_unit, outcome_word, success_heading]
    filters += [wording.all_keys, wording.burns, wording.column_heading, wording.condition]
    environment.globals["zip"] = zip
    environment.filters |= {function.__name__: function for function in filters}
    drawn = {
        name: plot.to_html(full_html=False, include_plotlyjs=False, div_id=name, config=_PLOT_OPTIONS)
        for name, plot in plots.items()
    }
    values |= {"title": summary["title"], "summary": summary, "plotly": plotly.offline.get_plotlyjs(), "plots": drawn}
    write_text(path, environment.get_template(template).render(values))
