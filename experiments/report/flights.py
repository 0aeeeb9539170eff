"""The 3D figure of flights over the body, and the parts that the figure of bounces shares with it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import plotly.graph_objects as go

from asteroid_landing.envs.core.start_regions import StartRegion
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.experiments.report.style import Evaluations, new_figure, styled, thinned
from asteroid_landing.physics import Shape
from asteroid_landing.physics.common.vectors import unit
from asteroid_landing.physics.shapes.shape import vertex_normals

_MAX_FACES = 30_000


def flights(resolved: ResolvedTask, evaluations: Evaluations) -> go.Figure:
    """Draw the recorded flights over the body, in km from the site, in the site's east, north and up."""
    place = next(iter(evaluations.values())).flights[0].place
    reach = 4 * float(np.linalg.norm(place.start.centre - place.briefing.site))
    is_speck = reach < 0.2 * place.briefing.surface.shape.radius  # as a short descent would be on the whole body
    ground, vertices = ground_near(place, reach if is_speck else np.inf)
    traces = [ground]
    points = [vertices]
    for evaluation, shade, style in styled(evaluations):
        paths = [place.local(flight.path_about(place)) for flight in evaluation.flights]
        traces.append(path_lines(paths, shade, style))
        for number, path in enumerate(paths):
            # The box need not hold a failure, which may have escaped far beyond all else.
            points.append((path if evaluation.success[number // resolved.landers] else path[:1]) / 1000)
    return about_the_site(traces, scene_around(np.concatenate(points), descent=place.local(place.start.centre) / 1000))


def in_km(points: np.ndarray) -> dict[str, Any]:
    """Return points (K, 3) in m as the x, y and z of a trace, in km."""
    return dict(zip("xyz", (points / 1000).astype(np.float32).T, strict=True))


def path_lines(paths: list[np.ndarray], shade: str, style: Mapping[str, Any]) -> go.Scatter3d:
    """Draw paths (K, 3), in m from the site, as one trace with gaps between them. A path may be empty."""
    gap = np.full((1, 3), np.nan)
    points = np.concatenate([piece for path in paths for piece in (thinned(path), gap)])
    return go.Scatter3d(**in_km(points), mode="lines", line={"color": shade, "width": 4}, **style)


def about_the_site(traces: list[Any], scene: dict[str, Any]) -> go.Figure:
    """Return a 3D figure of these traces, with a dot for the site at its origin."""
    site = go.Scatter3d(x=[0], y=[0], z=[0], mode="markers", marker={"color": "#d7263d", "size": 4}, name="site")
    return new_figure([*traces, site], height=560, margin={"l": 0, "r": 0, "t": 30, "b": 0}, scene=scene)


def ground_near(place: StartRegion, reach: float) -> tuple[go.Mesh3d, np.ndarray]:
    """Return the body within `reach` m of the site, and its vertices (V, 3) in km east, north and up from there."""
    site = place.briefing.site
    vertices, faces = _near(*_coarse(place.briefing.surface.shape, site), site, reach)
    local = (place.local(vertices) / 1000).astype(np.float32)
    mesh = go.Mesh3d(
        **dict(zip("xyz", local.T, strict=True)),
        **dict(zip("ijk", faces.T.astype(np.int32), strict=True)),
        intensity=_sunlight(place.local(vertices), faces),
        colorscale=["#2b2926", "#e2d8c8"],
        showscale=False,
        hoverinfo="skip",
        lighting={"ambient": 1, "diffuse": 0, "specular": 0, "fresnel": 0},
    )
    return mesh, local


def scene_around(points: np.ndarray, descent: np.ndarray) -> dict[str, Any]:
    """Return a box around `points`, with a camera that looks at the way from the start `descent` to the origin."""
    # Plotly places its camera in units of the scene's box, so make that a known cube.
    low = np.nanmin(points, axis=0)
    high = np.nanmax(points, axis=0)
    middle = (low + high) / 2
    size = float((high - low).max()) * 1.2
    centre = (descent / 2 - middle) / size
    away = unit(np.array([*-middle[:2], 0.0]) + np.array([0, -1e-3 * size, 0]))
    eye = centre + (away + np.array([0, 0, 0.55])) * max(3.6 * float(np.linalg.norm(descent)) / size, 0.15)
    scene: dict[str, Any] = {
        f"{axis}axis": {"visible": False, "range": [mid - size / 2, mid + size / 2]}
        for axis, mid in zip("xyz", middle.tolist(), strict=True)
    }
    camera = {name: dict(zip("xyz", point.tolist(), strict=True)) for name, point in (("center", centre), ("eye", eye))}
    return scene | {"aspectmode": "cube", "camera": camera, "bgcolor": "#0b0e1a"}


def _sunlight(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Return each vertex's brightness under a low sun, and a weaker one opposite so that no side looks flat."""
    sunward = vertex_normals(vertices, faces) @ unit(np.array([0.7, 0.4, 0.55]))
    return np.maximum(sunward, -0.45 * sunward).astype(np.float32)


def _coarse(shape: Shape, site: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a mesh small enough for a page. Vertices merge on a grid, except around the site."""
    if len(shape.faces) <= _MAX_FACES:
        return shape.vertices, shape.faces
    cell = np.sqrt(4 * shape.areas.sum() / _MAX_FACES)
    keys = np.column_stack([np.floor(shape.vertices / cell), np.zeros(len(shape.vertices))])
    kept = np.argsort(np.linalg.norm(shape.vertices - site, axis=1))[: _MAX_FACES // 10]
    keys[kept, 3] = kept + 1
    _, first, merged = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    faces = merged[shape.faces]
    return shape.vertices[first], faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]


def _near(vertices: np.ndarray, faces: np.ndarray, site: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    distances = np.linalg.norm(vertices - site, axis=1)[faces].min(axis=1)
    kept, renumbered = np.unique(faces[distances <= distances.min() + reach], return_inverse=True)
    return vertices[kept], renumbered.reshape(-1, 3)
