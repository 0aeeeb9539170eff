"""The figures of landers that bounce: their paths from the first contact, and where they came to rest."""

import numpy as np
import plotly.graph_objects as go

from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.experiments.evaluation.evaluate import Evaluation, Flight
from asteroid_landing.experiments.report.flights import about_the_site, ground_near, in_km, path_lines, scene_around
from asteroid_landing.experiments.report.style import Evaluations, styled

_MOST_PLACES = 500  # more would hide the paths
_LIFT = 0.02  # of a dot, as a fraction of its miss or the miss allowed; on the ground it would be half hidden
_IN_VIEW = 95  # the percentile of the resting places that the first view holds


def bounce_paths(resolved: ResolvedTask, evaluations: Evaluations) -> go.Figure | None:
    """Draw the recorded flights from their first contact, and all resting places, on the ground around the site.

    Return None if the task ends at the first contact, or if no lander came to rest.
    """
    if resolved.world.contact is None or resolved.world.contact.stops_at_contact:
        return None
    place = resolved.places[0]
    traces = []
    resting = []
    for evaluation, shade, style in styled(evaluations):
        paths = [place.local(_after_contact(evaluation, *numbered)) for numbered in enumerate(evaluation.flights)]
        traces.append(path_lines(paths, shade, style))

        episodes = np.flatnonzero(_is_at_rest(evaluation))[:_MOST_PLACES]
        resting.append(place.local(evaluation.position[episodes]))
        lift = _LIFT * np.maximum(evaluation.miss[episodes], resolved.briefing.max_miss)
        notes = np.column_stack([episodes, evaluation.results["bounces"][episodes], evaluation.miss[episodes]])
        traces.append(
            go.Scatter3d(
                **in_km(resting[-1] + np.outer(lift, (0, 0, 1))),
                mode="markers",
                marker={"color": shade, "size": 2},
                customdata=notes.astype(np.float32),
                hovertemplate="episode %{customdata[0]}<br>%{customdata[1]} bounces<br>miss %{customdata[2]:.3g} m",
                **style | {"showlegend": False},
            )
        )
    misses = np.linalg.norm(np.concatenate(resting), axis=1)
    if not len(misses):
        return None

    reach = max(float(np.percentile(misses, _IN_VIEW)), resolved.briefing.max_miss)
    ground, _ = ground_near(place, 1.5 * reach)
    corners = np.array([[-1.5], [1.5]]) * np.full(3, reach / 1000)
    scene = scene_around(corners, descent=np.array([0, 0, 0.4 * reach / 1000]))
    scene["camera"]["eye"] = {"x": 0.0, "y": -0.55, "z": 0.45}
    return about_the_site([ground, *traces], scene)


def _is_at_rest(evaluation: Evaluation) -> np.ndarray:
    """Return (N,): whether each episode ended at rest. Only rest leaves no velocity at all."""
    return ~np.any([evaluation.results[f"v{axis}_m_s"] for axis in "xyz"], axis=0)


def _after_contact(evaluation: Evaluation, episode: int, flight: Flight) -> np.ndarray:
    """Return a flight's positions (K, 3) from the last step before its first contact, or none if it had no contact."""
    touched = evaluation.results["first_contact_s"][episode]
    first = max(int(np.searchsorted(flight.time, touched)) - 1, 1) if touched else len(flight.time)
    return flight.position[first:]
