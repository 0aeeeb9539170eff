"""The figures of how episodes ended: where, how fast, and on how much propellant."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import plotly.graph_objects as go

from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.experiments.evaluation.dispersion import arrivals, outline
from asteroid_landing.experiments.evaluation.evaluate import Evaluation
from asteroid_landing.experiments.report.style import LIMIT_LINE, Evaluations, new_figure, padded, styled, with_views

_MAX_POINTS = 2000
_MOSTLY = 0.95  # with this share of successes, a few strays do not set a panel's scale
_DOT = 0  # Plotly's numbers for these symbols
_CROSS = 4


def _markers(evaluation: Evaluation, shade: str, chosen: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
    """Return which of the chosen episodes to plot, and their style. Of too many, failures get up to half the room."""
    failures = np.flatnonzero(chosen & ~evaluation.success)
    successes = np.flatnonzero(chosen & evaluation.success)
    successes = successes[: _MAX_POINTS - min(len(failures), _MAX_POINTS // 2)]
    shown = np.concatenate([successes, failures[: _MAX_POINTS - len(successes)]])
    symbols = np.where(evaluation.success[shown], _DOT, _CROSS)
    marker = {"color": shade, "size": 6, "opacity": 0.55, "symbol": symbols}
    hover = "episode %{customdata}<br>%{x:.3g}, %{y:.3g}<extra></extra>"
    return shown, {"mode": "markers", "marker": marker, "customdata": shown, "hovertemplate": hover}


def touchdowns(
    resolved: ResolvedTask, evaluation: Evaluation, ellipse: Mapping[str, Any] | None, shade: str
) -> go.Figure | None:
    """Draw one agent's arrivals from above the site, at its own scale, with their ellipse. It may have none."""
    shown, markers = _markers(evaluation, shade, arrivals(evaluation))
    if not len(shown):
        return None
    points = np.column_stack([evaluation.results[name][shown] for name in ("east_m", "north_m")])
    east, north = points.astype(np.float32).T
    traces = [go.Scatter(x=east, y=north, **markers)]
    everything = points
    if ellipse:
        border = outline(dict(ellipse))
        x, y = border.astype(np.float32).T
        traces.append(go.Scatter(x=x, y=y, mode="lines", line={"color": "#1c2330", "width": 1.5}, hoverinfo="skip"))
        everything = np.vstack([points, border])
    site = {"symbol": "cross-thin-open", "color": "#d7263d", "size": 14}
    traces.append(go.Scatter(x=[0], y=[0], mode="markers", marker=site, hovertemplate="site<extra></extra>"))

    r = resolved.briefing.max_miss
    circle = {"type": "circle", "x0": -r, "x1": r, "y0": -r, "y1": r, "line": LIMIT_LINE}
    figure = new_figure(
        traces,
        height=370,
        showlegend=False,
        margin={"l": 60, "r": 30, "t": 40, "b": 50},
        xaxis={"title": "East of the site, m", "constrain": "domain"},
        yaxis={"title": "North of the site, m", "scaleanchor": "x", "constrain": "domain"},
        shapes=[] if resolved.provides("any_safe_site") else [circle],  # among hazards, any safe place will do
    )

    def view(of: np.ndarray) -> dict[str, list[float]]:
        reach = max(1.12 * float(np.abs(of).max()), r / 1000)
        return {"xaxis": [-reach, reach], "yaxis": [-reach, reach]}

    succeeded = evaluation.success[shown]
    close = view(points[succeeded] if succeeded.any() else everything)
    has_few_strays = bool(_MOSTLY <= evaluation.success[arrivals(evaluation)].mean() < 1)
    return with_views(figure, "Successes", close, view(everything), opens_close=has_few_strays)


def speed_and_fuel(resolved: ResolvedTask, evaluations: Evaluations, fuel_unit: tuple[str, float]) -> go.Figure:
    """Draw each episode's final speed against its propellant."""
    unit, per_kg = fuel_unit
    limit = resolved.briefing.max_speed
    traces = []
    succeeded = []
    for evaluation, shade, style in styled(evaluations):
        shown, markers = _markers(evaluation, shade, np.ones(len(evaluation.fuel), dtype=bool))
        fuel = evaluation.fuel[shown] * per_kg
        speed = evaluation.speed[shown]
        traces.append(go.Scatter(x=fuel.astype(np.float32), y=speed.astype(np.float32), **markers, **style))
        succeeded.append(evaluation.success[shown])
    figure = new_figure(traces, xaxis={"title": f"Propellant, {unit}"}, yaxis={"title": "Final speed, m/s"})
    figure.add_hline(limit, line=LIMIT_LINE)

    def view(chosen: np.ndarray) -> dict[str, list[float]]:
        fuel = np.concatenate([trace.x for trace in traces])[chosen]
        speed = np.concatenate([trace.y for trace in traces])[chosen]
        return {"xaxis": padded(fuel.min(), fuel.max()), "yaxis": [0.0, 1.2 * max(float(speed.max()), limit)]}

    successes = np.concatenate(succeeded)
    whole = view(np.ones_like(successes))
    return with_views(figure, "Successes", view(successes) if successes.any() else whole, whole)
