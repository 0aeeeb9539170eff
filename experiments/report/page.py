"""Assemble the report: one file that needs no network."""

import json
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import plotly.offline

from asteroid_landing.envs.task import Rules
from asteroid_landing.experiments.evaluation import Evaluation
from asteroid_landing.experiments.report import figures
from asteroid_landing.experiments.summary import figure, fuel_unit, percent
from asteroid_landing.physics.files import write_text

_PLOT_OPTIONS = {"displaylogo": False, "responsive": True, "showSendToCloud": False}


def write_report(path: Path, rules: Rules, summary: dict[str, Any], evaluations: Mapping[str, Evaluation]) -> None:
    unit = fuel_unit(summary["agents"])
    plots = {
        "flights": figures.flights(evaluations),
        "touchdowns": figures.touchdowns(rules, evaluations),
        "speed_and_fuel": figures.speed_and_fuel(rules, evaluations, unit),
        "thrust": figures.thrust(rules, evaluations),
    }
    if rules.briefing.sensors.is_noisy or rules.briefing.sensors.delay:
        plots["navigation"] = figures.navigation_error(evaluations)
    if (convergence := figures.coefficients(rules, evaluations)) is not None:
        plots["coefficients"] = convergence
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"figure": figure, "percent": percent, "colour": figures.colour}
    template = environment.from_string(resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    page = template.render(
        title=rules.title,
        goal=rules.goal,
        one_site=rules.has_one_site,
        summary=summary,
        fuel_unit=unit,
        flights_shown=len(next(iter(evaluations.values())).flights),
        settings=json.dumps({key: summary[key] for key in ("task", "body", "geometry", "versions")}, indent=2),
        plotly=plotly.offline.get_plotlyjs(),
        plots={
            name: plot.to_html(full_html=False, include_plotlyjs=False, div_id=name, config=_PLOT_OPTIONS)
            for name, plot in plots.items()
        },
    )
    write_text(path, page)
