"""Geomview's Object File Format."""

import re
from collections.abc import Iterator

from asteroid_landing.physics.shapes.formats.raw import Collector, RawMesh, check_counts, check_ended, take
from asteroid_landing.physics.shapes.text import Row

OFF_KEYWORD = re.compile(r"(?:st)?c?n?off(\d*)")  # some writers glue the vertex count to it


def read_off(header: Row, rows: Iterator[Row]) -> RawMesh:
    if keyword := OFF_KEYWORD.fullmatch(header.fields[0]):
        rest = [field for field in (keyword[1], *header.fields[1:]) if field]
        header = Row(header.line, rest) if rest else next(take(rows, 1, "header lines"))
    vertices, faces = header.integers(0, 2)
    check_counts(vertices, faces)
    mesh = Collector()
    for row in take(rows, vertices, "vertices"):
        mesh.add_vertex(row.numbers(0, 3))
    for row in take(rows, faces, "faces"):
        mesh.add_counted_polygon(row)
    check_ended(rows)
    return mesh.mesh(base=0)
