"""A mesh as a file states it, and the limits on its size."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from asteroid_landing.physics.shapes.text import Row

MAX_FACES = 4_000_000
MAX_VERTICES = 3 * MAX_FACES  # as many as STL writes
MAX_POLYGON = 1000
MAX_BYTES = 1_000_000_000


@dataclass(frozen=True, eq=False)
class RawMesh:
    """The vertices and polygons of a file, before any repair."""

    vertices: np.ndarray
    """(V, 3), in the file's unit."""
    corners: np.ndarray
    """The vertex numbers of all polygons, one after another."""
    sizes: np.ndarray
    """How many corners each polygon has."""
    base: int | None
    """The number of the first vertex, or None where the format's users do not agree on it."""
    metres_per_unit: float | None = None
    """Only where the format or a label states it."""
    unit_source: str = ""
    """What states the unit, as a message names it."""
    from_angles: bool = False
    """Whether the file gives latitudes and longitudes in place of coordinates."""
    assumptions: tuple[str, ...] = ()
    """A phrase for each choice that the reader made for the user."""
    for_display: bool = False
    """Whether the format is meant to be in metres with y up, which many of its files are not."""

    @classmethod
    def of_triangles(
        cls, vertices: np.ndarray, faces: np.ndarray, base: int | None, metres_per_unit: float | None = None
    ) -> "RawMesh":
        return cls(vertices, np.ravel(faces), np.full(len(faces), 3), base, metres_per_unit)


def check_counts(vertices: int = 0, faces: int = 0) -> None:
    if min(vertices, faces) < 0:
        raise ValueError("the file gives a negative number of vertices or faces")
    for count, limit, what in ((faces, MAX_FACES, "faces"), (vertices, MAX_VERTICES, "vertices")):
        if count > limit:
            raise ValueError(f"the mesh has {count:,} {what}, and the limit is {limit:,}; use a coarser model")


def joined(parts: list[tuple[RawMesh, np.ndarray]]) -> RawMesh:
    """Return one mesh of several that count from 0, each of them placed by its transform (4, 4)."""
    check_counts(sum(len(mesh.vertices) for mesh, _ in parts), sum(len(mesh.sizes) for mesh, _ in parts))
    if any(((mesh.corners < 0) | (mesh.corners >= len(mesh.vertices))).any() for mesh, _ in parts):
        raise ValueError("a face names a vertex that the mesh does not have")
    firsts = np.cumsum([0] + [len(mesh.vertices) for mesh, _ in parts])
    return RawMesh(
        np.concatenate([mesh.vertices @ matrix[:3, :3].T + matrix[:3, 3] for mesh, matrix in parts]),
        np.concatenate([mesh.corners + first for (mesh, _), first in zip(parts, firsts, strict=False)]),
        np.concatenate([mesh.sizes for mesh, _ in parts]),
        base=0,
    )


class Collector:
    """Gathers vertices and polygons from rows of text, compactly."""

    def __init__(self) -> None:
        self._coordinates = array("d")
        self._corners = array("q")
        self._sizes = array("q")

    @property
    def vertex_count(self) -> int:
        return len(self._coordinates) // 3

    def add_vertex(self, coordinates: list[float]) -> None:
        self._coordinates.extend(coordinates)

    def add_polygon(self, row: Row, corners: list[int]) -> None:
        if not 3 <= len(corners) <= MAX_POLYGON:
            raise row.error(f"a face needs 3 to {MAX_POLYGON} vertices")
        self._corners.extend(corners)
        self._sizes.append(len(corners))
        if len(self._sizes) > MAX_FACES:
            raise ValueError(f"the mesh has more faces than the limit of {MAX_FACES:,}; use a coarser model")

    def add_counted_polygon(self, row: Row, first: int = 0) -> None:
        """Add a polygon that is written as its size and then its corners, from field `first` on."""
        size = row.integers(first, 1)[0]
        self.add_polygon(row, row.integers(first + 1, size))

    def mesh(self, base: int | None) -> RawMesh:
        return RawMesh(np.array(self._coordinates).reshape(-1, 3), np.array(self._corners), np.array(self._sizes), base)


def take(rows: Iterator[Row], count: int, what: str) -> Iterator[Row]:
    """Yield the next `count` rows, or raise a ValueError if the file ends first."""
    for done in range(count):
        row = next(rows, None)
        if row is None:
            raise ValueError(f"the file is truncated: it ends after {done:,} of its {count:,} {what}")
        yield row


def check_ended(rows: Iterator[Row]) -> None:
    """Refuse further numbers, which mean that the header is wrong, or that this is another format."""
    for row in rows:
        if row.is_numeric:
            raise row.error("the file has more rows than its header says")


def outer_triangles(tetrahedra: np.ndarray) -> np.ndarray:
    """Return the faces (F, 3) that belong to only one of these tetrahedra (T, 4)."""
    faces = tetrahedra[:, [[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]]].reshape(-1, 3)
    _, first, uses = np.unique(np.sort(faces, axis=1), axis=0, return_index=True, return_counts=True)
    return faces[np.sort(first[uses == 1])]
