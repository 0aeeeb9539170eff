"""Tables of a body's radius on a grid of latitude and longitude, such as Thomas's and Stooke's in the PDS."""

import dataclasses
import itertools
import re
import warnings
from array import array
from collections.abc import Iterator

import numpy as np

from asteroid_landing.physics.shapes.formats.label import BOTH, LATITUDE, LONGITUDE, RADIUS, Label, heading_label
from asteroid_landing.physics.shapes.formats.raw import MAX_FACES, RawMesh, check_counts
from asteroid_landing.physics.shapes.text import Row, is_number, refuse_empty_cells, refuse_grouped_digits

_DECIMALS = 5  # angles in degrees that agree to this many decimals are one line of the grid
_WIDEST_GAP = 1.5  # in steps of the grid
_NOT_A_RADIUS = re.compile(r"height|elev|\balt|topo|slope")
_NO_GRID = "the file is a table of numbers, but not a whole grid of latitude and longitude in degrees"


def is_radius_row(row: Row) -> bool:
    """Return whether this could be two angles and a radius. Further columns may hold anything."""
    if len(row.fields) < 3 or not all(map(is_number, row.fields[:3])):
        return False
    return all(abs(float(field.replace("d", "e"))) <= 360 for field in row.fields[:2])


def begins_radius_table(first: Row, ahead: list[Row]) -> bool:
    """Return whether the first row of numbers is a point of a grid, and not the counts of an OFF or a TetGen file."""
    if len(first.fields) == 2 and len(ahead) == 3:
        # It may be a point that lacks a cell, which is then named. A plate file has two counts, and then vertices.
        are_counts = all(re.fullmatch(r"\+?\d+(?:\.0)?", field) and float(field) >= 4 for field in first.fields)
        are_points = all(len(row.fields) == 3 and is_radius_row(row) for row in ahead)
        return (are_points and not are_counts) or all(len(row.fields) == 2 for row in ahead)
    if not is_radius_row(first):
        return False
    if not all(field.removesuffix(".0").isdecimal() for field in first.fields):
        return True
    counts = first.whole_numbers(first.fields)
    if len(counts) == 4 and counts[1] == 3 and counts[3] <= 1:
        return False
    repeats_an_angle = any(all(row.fields[k : k + 1] == [first.fields[k]] for row in ahead[:2]) for k in (0, 1))
    return len(counts) > 3 or min(counts[:2]) < 4 or repeats_an_angle


def has_named_columns(text: str, first_rows: list[Row], label: Label) -> bool:
    """Return whether a label or a heading says which columns hold the angles and the radius."""
    return bool(_columns(label, first_rows) or _columns(_heading(text, first_rows[0]), first_rows))


def _heading(text: str, first: Row) -> Label:
    lines = re.split(r"\r\n|\r|\n", text, maxsplit=first.line - 1) if first.line > 1 else [text]
    return heading_label(lines[:-1])


def read_radius_table(text: str, first: Row, rest: Iterator[Row], label: Label, direction: str | None) -> RawMesh:
    """Return the mesh through a table's points, which may be the nodes of a grid or the centres of its cells.

    Args:
        text: the whole file, of which `first` and `rest` are the rows of numbers.
        direction: "east" or "west", if the user has said which way longitude counts.
    """
    refuse_grouped_digits(text, first.line)  # the pieces of such a number would pass for further columns
    heading = _heading(text, first)
    ahead = [first, *itertools.islice(rest, 3)]
    columns = _columns(label, ahead) or _columns(heading, ahead) or [0, 1, 2]
    refuse_empty_cells(text, first.line, max(columns) + 1)
    width = max(len(row.fields) for row in ahead)
    first_angle, second_angle, radii = _read_columns(itertools.chain(ahead, rest), columns, width)

    latitude_first = np.ptp(first_angle) < np.ptp(second_angle)
    latitudes, longitudes = (first_angle, second_angle) if latitude_first else (second_angle, first_angle)
    vertices, faces = _mesh(latitudes, longitudes, radii)

    extent = (latitudes.min(), latitudes.max(), longitudes.min(), longitudes.max())
    is_thomas = bool(latitude_first) and extent == (-90, 90, 0, 360)
    direction, assumptions = _choose_direction(direction, label if label.longitude else heading, is_thomas)
    if direction == "west":
        vertices[:, 1] *= -1
        faces = faces[:, ::-1]
    mesh = RawMesh.of_triangles(vertices, faces, base=0)
    unit = label if label.metres_per_unit else heading
    return dataclasses.replace(
        mesh, metres_per_unit=unit.metres_per_unit, unit_source=unit.source, from_angles=True, assumptions=assumptions
    )


def _columns(label: Label, first_rows: list[Row]) -> list[int] | None:
    """Return the places of the two angles, in the file's order, and of the radius, if the label names them."""
    # A data frame is saved with its rows numbered, in a column that has no name.
    width = len(first_rows[0].fields)
    if all(len(row.fields) == width + 1 == len(label.columns) for row in first_rows[1:]) and len(first_rows) > 1:
        width += 1  # the first row lacks a cell, which is named later
    unnamed = width - len(label.columns)
    is_numbered = [row.fields[0] for row in first_rows] in (list("0123"), list("1234"))
    if unnamed != 0 and not (unnamed == 1 and is_numbered):
        return None
    latitude, longitude, radius = (
        [unnamed + place for place, name in enumerate(label.columns) if pattern.search(name)]
        for pattern in (LATITUDE, LONGITUDE, RADIUS)
    )
    if not latitude or not longitude or latitude[0] == longitude[0]:
        return None
    if not radius and any(map(_NOT_A_RADIUS.search, label.columns[2:3])):
        raise ValueError(f"according to {label.source} the file gives the {label.columns[2]}, and not the radius")
    return [*sorted([latitude[0], longitude[0]]), radius[0]] if radius else None


def _read_columns(rows: Iterator[Row], columns: list[int], width: int) -> np.ndarray:
    """Return the two angles and the radius (3, N). `width` is the number of fields in the first rows."""
    values = array("d")
    for row in rows:
        if not any(map(is_number, row.fields[:2])):  # a heading that is repeated, or a closing remark
            continue
        point = [row.numbers(column, 1)[0] for column in columns if column < len(row.fields)]
        if len(point) < 3 or len(row.fields) > width == 3:
            raise row.error("expected two angles and a radius")
        values.extend(point)
        if len(values) > 3 * MAX_FACES:
            check_counts(faces=2 * MAX_FACES)
    table = np.array(values).reshape(-1, 3).T
    table[:2] = table[:2].round(_DECIMALS)
    return table


def _mesh(latitudes: np.ndarray, longitudes: np.ndarray, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return vertices (V, 3) and outward faces (F, 3), with longitude counted east."""
    parallels, meridians, grid = _grid(latitudes, longitudes, radii)
    if radii.min() <= 0:
        worst = radii.argmin()
        raise ValueError(
            f"the file gives a radius of {radii[worst]:g} at latitude {latitudes[worst]:g} and longitude "
            f"{longitudes[worst]:g}; every radius must be above zero"
        )
    latitude, longitude = np.meshgrid(np.radians(parallels), np.radians(meridians), indexing="ij")
    directions = [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    rings = (grid * directions).reshape(3, -1).T
    # A grid of nodes repeats each pole for every meridian, and one of cell centres leaves the poles out.
    south, north = (
        np.median(radii[latitudes == pole]) if pole in latitudes else ring.mean()
        for pole, ring in ((-90, grid[0]), (90, grid[-1]))
    )
    vertices = np.vstack([rings, [0, 0, -south], [0, 0, north]])

    here = np.arange(grid.size).reshape(grid.shape)
    east = np.roll(here, -1, axis=1)
    triangles = [
        (np.full(len(meridians), grid.size), east[0], here[0]),
        (here[:-1], east[:-1], east[1:]),
        (here[:-1], east[1:], here[1:]),
        (np.full(len(meridians), grid.size + 1), here[-1], east[-1]),
    ]
    return vertices, np.concatenate([np.stack(corners, axis=-1).reshape(-1, 3) for corners in triangles])


def _grid(
    latitudes: np.ndarray, longitudes: np.ndarray, radii: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the latitudes between the poles (P,), the longitudes from 0 to under 360 (M,), and the radii (P, M)."""
    between = np.abs(latitudes) != 90
    parallels, parallel = np.unique(latitudes[between], return_inverse=True)
    meridians, meridian = np.unique((longitudes[between] % 360).round(_DECIMALS), return_inverse=True)
    if not _covers_the_sphere(np.unique(latitudes), meridians):
        raise ValueError(
            f"{_NO_GRID}: the angles run from {latitudes.min():g} to {latitudes.max():g} and from "
            f"{longitudes.min():g} to {longitudes.max():g}. It may be truncated, or be points with no faces"
        )
    node = parallel * len(meridians) + meridian
    nodes, first = np.unique(node, return_index=True)
    if missing := len(parallels) * len(meridians) - len(nodes):
        raise ValueError(f"{_NO_GRID}: {missing:,} points are missing. It may be truncated, or be points with no faces")

    # The meridians 0 and 360 may differ a little, and then the first serves. One place written twice may not.
    kept = first[node]
    clashes = (longitudes[between] == longitudes[between][kept]) & (radii[between] != radii[between][kept])
    if clashes.any():
        raise ValueError(
            f"the file gives two radii at latitude {latitudes[between][clashes][0]:g} and longitude "
            f"{longitudes[between][clashes][0]:g}"
        )
    return parallels, meridians, radii[between][first].reshape(len(parallels), len(meridians))


def _covers_the_sphere(parallels: np.ndarray, meridians: np.ndarray) -> bool:
    """Return whether a grid leaves no gap. Its lines are in degrees and in rising order."""
    if len(parallels) < 2 or len(meridians) < 3 or np.abs(parallels).max() > 90:
        return False
    south_gap = 90 + parallels[0]
    north_gap = 90 - parallels[-1]
    step = np.diff(parallels).max()
    reaches_poles = max(south_gap, north_gap) < _WIDEST_GAP * step and abs(south_gap - north_gap) < step / 2
    gaps = np.diff(meridians, append=meridians[0] + 360)
    return bool(reaches_poles and gaps.max() < _WIDEST_GAP * np.median(gaps))


def _choose_direction(given: str | None, label: Label, is_thomas: bool) -> tuple[str, tuple[str, ...]]:
    """Return east or west, and what to tell a user who has not chosen."""
    if given is not None:
        if label.longitude not in (None, BOTH, given):
            warnings.warn(
                f"table_longitude {given} contradicts {label.source}, which says {label.longitude}; "
                "the wrong one gives the body's mirror image",
                stacklevel=2,
            )
        return given, ()
    if label.longitude == BOTH:
        raise ValueError(
            f"{label.source} speaks of both east and west longitude, and does not settle which this body has; "
            "give table_longitude east or west, since the wrong one gives the body's mirror image"
        )
    if label.longitude is not None:
        return label.longitude, (f"took longitude as {label.longitude}, as {label.source} says",)
    if is_thomas:
        advice = "if it is east, this is a mirror image: give table_longitude east"
        return "west", (f"took longitude as west, as in the PDS tables by Thomas, whose layout this is ({advice})",)
    return "east", ("took longitude as east (if it is west, this is a mirror image: give table_longitude west)",)
