"""Tell a shape file's format from its content. Extensions cannot be trusted: .tab alone names three formats."""

import itertools
from pathlib import Path

from asteroid_landing.physics.shapes.formats.dsk import read_dsk
from asteroid_landing.physics.shapes.formats.obj import read_obj
from asteroid_landing.physics.shapes.formats.off import OFF_KEYWORD, read_off
from asteroid_landing.physics.shapes.formats.ply import read_ply
from asteroid_landing.physics.shapes.formats.raw import MAX_BYTES, RawMesh, check_counts
from asteroid_landing.physics.shapes.formats.stl import binary_stl_faces, read_ascii_stl, read_binary_stl
from asteroid_landing.physics.shapes.formats.tables import read_table
from asteroid_landing.physics.shapes.text import decode, rows

_MAX_PREAMBLE = 5000  # rows of titles or of an attached label
_KNOWN = "OBJ, PDS tables, plate and DAMIT files, ICQ, TetGen, PLY, STL, OFF and SPICE DSK"
_OTHER_FILES = {
    b"\x1f\x8b": "it is compressed with gzip; unpack it first",
    b"PK\x03\x04": "it is a zip archive; unpack it first",
    b"version https://git-lfs": "it is a Git LFS pointer, not the file itself",
    b"<!doctype html": "it is a web page, so the download went wrong",
    b"#vrml": "VRML is not read; convert it to OBJ",
}


def read_mesh(path: Path) -> RawMesh:
    size = path.stat().st_size
    if size > MAX_BYTES:
        raise ValueError(f"the file has {size:,} bytes, and the limit is {MAX_BYTES:,}; use a coarser model")
    with path.open("rb") as file:
        head = file.read(512)
    if head.startswith(b"DAS/DSK"):
        return read_dsk(path)
    if (faces := binary_stl_faces(head, size)) is not None:
        check_counts(faces=faces)
        return read_binary_stl(path.read_bytes(), faces)
    for start, problem in _OTHER_FILES.items():
        if head.lower().startswith(start.lower()):
            raise ValueError(problem)

    data = path.read_bytes()
    text = decode(data)
    body = rows(text)
    if (first := next(body, None)) is None:
        raise ValueError("the file is empty")
    if "\0" in text[:4096] and first.fields != ["ply"]:
        raise ValueError("it is binary, and not a PLY, DSK or whole STL file; it may be truncated")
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
        if keyword in ("v", "vn", "vt", "f"):
            return read_obj(text)
        if row.is_numeric:
            return read_table(row, body, path)
    raise ValueError(f"it holds no mesh in a known format: {_KNOWN}")
