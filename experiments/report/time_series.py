"""The figures of recorded flights against time: thrust, separation, navigation error and gravity estimates."""

import numpy as np
import plotly.graph_objects as go

from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.experiments.report.style import LIMIT_LINE, Evaluations, against_time, new_figure, styled, thinned
from asteroid_landing.physics import HarmonicGravity, gravity_model

_THRUST_CURVES = 3


def thrust(resolved: ResolvedTask, evaluations: Evaluations) -> go.Figure:
    """Draw the size of the thrust in the first few episodes."""
    traces = [
        go.Scatter(
            x=thinned(flight.time),
            y=thinned(np.linalg.norm(np.concatenate([flight.thrust[1:], flight.thrust[-1:]]), axis=1)),
            mode="lines",
            line={"color": shade, "shape": "hv", "width": 1 if episode else 2.2},
            opacity=0.45 if episode else 1,
            showlegend=episode == 0,
            hovertemplate=f"flight {episode}<br>%{{x:.0f}} s, %{{y:.3g}} N",
            **style,
        )
        for evaluation, shade, style in styled(evaluations)
        for episode, flight in enumerate(evaluation.flights[:_THRUST_CURVES])
    ]
    figure = new_figure(traces, xaxis={"title": "Time, s"}, yaxis={"title": "Thrust, N", "rangemode": "tozero"})
    return against_time(figure.add_hline(resolved.briefing.vehicle.max_thrust, line=LIMIT_LINE), evaluations)


def separation(resolved: ResolvedTask, evaluations: Evaluations) -> go.Figure:
    """Draw the least distance within the team of episode 0."""
    traces = []
    for evaluation, shade, style in styled(evaluations):
        team = evaluation.flights[: resolved.landers]
        time = max((flight.time for flight in team), key=len)
        paths = np.array([flight.position[np.minimum(np.arange(len(time)), len(flight.time) - 1)] for flight in team])
        one, other = np.triu_indices(resolved.landers, 1)
        least = np.linalg.norm(paths[one] - paths[other], axis=-1).min(axis=0)
        traces.append(go.Scatter(x=thinned(time), y=thinned(least), mode="lines", line={"color": shade}, **style))
    figure = new_figure(traces, xaxis={"title": "Time, s"}, yaxis={"title": "Distance, m", "rangemode": "tozero"})
    return figure.add_hline(resolved.briefing.separation, line=LIMIT_LINE)


def navigation_error(evaluations: Evaluations) -> go.Figure:
    """Draw the error in episode 0 of the measured position, and of an agent's own estimate."""
    traces = []
    for evaluation, shade, style in styled(evaluations):
        flight = evaluation.flights[0]
        filtered = "position" in flight.traces
        curves = [(flight.measured[:-1], filtered)]
        if filtered:
            curves.append((flight.traces["position"], False))
        for positions, faint in curves:
            error = np.linalg.norm(positions - flight.position[:-1], axis=1)
            line = {"x": thinned(flight.time[:-1]), "y": thinned(error), "line": {"color": shade, "width": 1.2}}
            traces.append(go.Scatter(**line, mode="lines", opacity=0.25 if faint else 1, showlegend=not faint, **style))
    figure = new_figure(traces, xaxis={"title": "Time, s"}, yaxis={"title": "Position error, m", "type": "log"})
    return against_time(figure, evaluations)


def coefficients(resolved: ResolvedTask, evaluations: Evaluations) -> go.Figure | None:
    """Draw episode 0's estimates of C20 and C22 beside the body's own, if any agent makes them."""
    traces = [
        go.Scatter(
            x=thinned(flight.time[:-1]),
            y=thinned(flight.traces[name]),
            mode="lines",
            line={"color": shade},
            showlegend=name == "C20",
            hovertemplate=f"{name} %{{y:.4f}}",
            **style,
        )
        for evaluation, shade, style in styled(evaluations)
        for flight in evaluation.flights[:1]
        for name in ("C20", "C22")
        if name in flight.traces
    ]
    if not traces:
        return None
    place = next(iter(evaluations.values())).flights[0].place
    body, _ = resolved.world.bodies[place.body_index]
    truth = gravity_model(body, "harmonics:2")
    assert isinstance(truth, HarmonicGravity)
    values = dict(zip(("C20", "C22"), truth.coefficients[2, ::2].real.tolist(), strict=True))
    reach = 2 * max(*map(abs, values.values()), 0.01)
    figure = new_figure(traces, xaxis={"title": "Time, s"}, yaxis={"title": "Coefficient", "range": [-reach, reach]})
    for name, value in values.items():
        figure.add_hline(value, line=LIMIT_LINE, annotation_text=name)
    return figure
