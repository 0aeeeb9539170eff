"""Wavefront OBJ, and the PDS vertex and face tables that look like it but may count from 0."""

from asteroid_landing.physics.shapes.formats.raw import Collector, RawMesh, check_counts
from asteroid_landing.physics.shapes.text import is_number, rows


def read_obj(text: str) -> RawMesh:
    # Counting is far quicker than parsing, so a mesh that is too large is refused at once.
    check_counts(faces=sum(text.count(start) for start in ("\nf", "\nF", "\rf", "\rF")))
    mesh, base = Collector(), None
    for row in rows(text):
        keyword, *fields = row.fields
        if keyword == "v":
            if len(fields) == 4 and is_number(fields[3]) and row.numbers(4, 1) != [1.0]:
                raise row.error("a vertex has four numbers, and the last is not a weight of 1")
            mesh.add_vertex(row.numbers(1, 3))
        elif keyword in ("f", "fo"):
            corners = row.whole_numbers([field.partition("/")[0] for field in fields])
            if corners and min(corners) < 0:  # counted back from the latest vertex, which only true OBJ does
                corners, base = [c + mesh.vertex_count + 1 if c < 0 else c for c in corners], 1
            mesh.add_polygon(row, corners)
    return mesh.mesh(base)
