"""Tell a shape file's format from its content. Extensions cannot be trusted: .tab alone names four formats."""

import dataclasses
import itertools
from pathlib import Path

from asteroid_landing.physics.common.decoding import decode
from asteroid_landing.physics.shapes.formats.dsk import read_dsk
from asteroid_landing.physics.shapes.formats.gltf import is_gltf, read_gltf
from asteroid_landing.physics.shapes.formats.label import Label, find_label
from asteroid_landing.physics.shapes.formats.medit import read_medit
from asteroid_landing.physics.shapes.formats.obj import read_obj
from asteroid_landing.physics.shapes.formats.off import OFF_KEYWORD, read_off
from asteroid_landing.physics.shapes.formats.ply import read_ply
from asteroid_landing.physics.shapes.formats.radii import (
    begins_radius_table,
    has_named_columns,
    is_radius_row,
    read_radius_table,
)
from asteroid_landing.physics.shapes.formats.raw import RawMesh, check_counts
from asteroid_landing.physics.shapes.formats.stl import binary_stl_faces, read_ascii_stl, read_binary_stl
from asteroid_landing.physics.shapes.formats.tables import read_table
from asteroid_landing.physics.shapes.formats.unread import refuse_unread_format
from asteroid_landing.physics.shapes.formats.vrml import VRML_HEADER, read_vrml
from asteroid_landing.physics.shapes.formats.vtk import is_vtk, read_vtk
from asteroid_landing.physics.shapes.text import rows

_HEAD_BYTES = 4096
_MAX_PREAMBLE = 5000  # rows of titles or of an attached label
_KNOWN = (
    "OBJ, PDS tables, tables of latitude, longitude and radius, plate and DAMIT files, ICQ, TetGen, PLY, STL, OFF, "
    "legacy VTK, Medit, glTF, VRML and SPICE DSK"
)


def read_mesh(path: Path, table_longitude: str | None = None) -> RawMesh:
    """Return the mesh that a file states, with the unit of its format or its PDS label.

    Args:
        table_longitude: "east" or "west": which way a table of radii counts its longitude.
    """
    label = find_label(path)
    mesh = _read_any(path, path.stat().st_size, label, table_longitude)
    if table_longitude is not None and not mesh.from_angles:
        raise ValueError("table_longitude is for a table of latitude, longitude and radius, which this file is not")
    if mesh.metres_per_unit is None and label.metres_per_unit is not None:
        return dataclasses.replace(mesh, metres_per_unit=label.metres_per_unit, unit_source=label.source)
    return mesh


def _read_any(path: Path, size: int, label: Label, table_longitude: str | None) -> RawMesh:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if head.startswith(b"DAS/DSK"):
        return read_dsk(path)
    if is_vtk(head):
        return read_vtk(path.read_bytes())
    faces = binary_stl_faces(head, size)
    if faces is None:
        if is_gltf(head):
            return read_gltf(path)
        if VRML_HEADER.search(decode(head)):
            return read_vrml(decode(path.read_bytes()))
        refuse_unread_format(head)
        first = next(rows(decode(head)), None)
        is_ply = first is not None and first.fields == ["ply"]
        if is_ply or "\0" not in decode(head):
            return _read_text(path, label, table_longitude)
        faces = binary_stl_faces(head, size, any_spare=True)
    if faces is None:
        raise ValueError(
            "it is binary, and not a PLY, VTK, DSK or whole STL file: its format is not read, or it is truncated"
        )
    check_counts(faces=faces)
    return read_binary_stl(path.read_bytes(), faces)


def _read_text(path: Path, label: Label, table_longitude: str | None) -> RawMesh:
    """Read a file that is text, at least in its header."""
    data = path.read_bytes()
    text = decode(data)
    body = rows(text)
    if (first := next(body, None)) is None:
        raise ValueError("the file is empty")
    in_label = False
    for row in itertools.islice(itertools.chain([first], body), _MAX_PREAMBLE):
        keyword = row.fields[0]
        in_label = (in_label or keyword.startswith("pds_version_id")) and row.fields != ["end"]
        if in_label:
            continue
        if keyword == "ply":
            return read_ply(body, data)
        if OFF_KEYWORD.fullmatch(keyword):
            return read_off(row, body)
        if keyword == "facet":
            return read_ascii_stl(text)
        if keyword == "meshversionformatted":
            return read_medit(body)
        if keyword in ("v", "vn", "vt", "f"):
            return read_obj(text)
        if row.is_numeric or is_radius_row(row):
            ahead = list(itertools.islice(body, 3))
            rest = itertools.chain(ahead, body)
            if begins_radius_table(row, ahead) or has_named_columns(text, [row, *ahead], label):
                return read_radius_table(text, row, rest, label, table_longitude)
            return read_table(row, rest, path)
    if first.fields[0].startswith("pds_version_id"):
        raise ValueError("it is a PDS label with no table of a shape after it; give the data file that it describes")
    raise ValueError(f"it holds no mesh in a known format: {_KNOWN}")
