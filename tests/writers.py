"""One mesh, written in each text format, and the ways in which people save text."""

import re

import numpy as np

from helpers import obj_text


def lines(rows, prefix=""):
    return "".join(prefix + " ".join(map(repr, row)) + "\n" for row in np.asarray(rows).tolist())


def numbered(rows, base):
    return "".join(f"{base + number} {line}\n" for number, line in enumerate(lines(rows).splitlines()))


def ply_header(encoding, vertices, faces):
    coordinates = "".join(f"property double {axis}\n" for axis in "xyz")
    return (
        f"ply\nformat {encoding} 1.0\nelement vertex {vertices}\n{coordinates}"
        f"element face {faces}\nproperty list uchar int vertex_indices\nend_header\n"
    )


def stl(vertices, faces):
    facets = (f"facet normal 0 0 0\nouter loop\n{lines(vertices[f], 'vertex ')}endloop\nendfacet\n" for f in faces)
    return f"solid body\n{''.join(facets)}endsolid body\n"


def vtk_header(encoding="ASCII", dataset="POLYDATA", version="3.0"):
    return f"# vtk DataFile Version {version}\n433 points\n{encoding}\nDATASET {dataset}\n"


def vtk(vertices, faces):
    points = f"POINTS {len(vertices)} double\n{lines(vertices)}"
    return f"{vtk_header()}{points}POLYGONS {len(faces)} {4 * len(faces)}\n{lines(faces, '3 ')}"


def vtk_5(vertices, faces):
    points = f"POINTS {len(vertices)} double\n{lines(vertices)}METADATA\nINFORMATION 1\nDATA 2 0 1\n\n"
    offsets = f"OFFSETS vtktypeint64\n{lines([3 * np.arange(len(faces) + 1)])}"
    cells = f"POLYGONS {len(faces) + 1} {faces.size}\n{offsets}CONNECTIVITY vtktypeint64\n{lines(faces)}"
    return vtk_header(version="5.1") + points + cells


def medit(vertices, faces):
    points, triangles = (lines(rows).replace("\n", " 0\n") for rows in (vertices, faces + 1))
    sections = f"Vertices\n{len(vertices)}\n{points}Edges\n1\n1 2 0\nTriangles {len(faces)}\n{triangles}"
    return f"MeshVersionFormatted 2\nDimension\n3\n{sections}End\n"


def face_set(vertices, faces):
    """VRML 2's node, as the PDS lays it out."""
    points = f"coord Coordinate {{ point [\n# {len(vertices)} {len(faces)}\n{lines(vertices)}] }}"
    return (
        f"IndexedFaceSet {{ solid FALSE {points}\ncoordIndex [\n{lines([[*face, -1] for face in faces.tolist()])}] }}"
    )


def vrml(vertices, faces):
    return f"#VRML V2.0 utf8\nShape {{\ngeometry {face_set(vertices, faces)}\n}}\n"


WRITERS = {
    "obj": obj_text,
    "pds": lambda v, f: obj_text(v, f, base=0),
    "plate": lambda v, f: f"{len(v)} {len(f)}\n{lines(v)}{lines(f + 1)}",
    "plate from 0": lambda v, f: f"{len(v)} {len(f)}\n{lines(v)}{lines(f)}",
    "numbered plate": lambda v, f: f"{len(v)} {len(f)}\n{numbered(v, 1)}{numbered(f + 1, 1)}",
    "gaskell plate": lambda v, f: f"{len(v)}\n{numbered(v, 1)}{len(f)}\n{numbered(f + 1, 1)}",
    "plate with two counts": lambda v, f: f"{len(v)}\n{lines(v)}{len(f)}\n{lines(f + 1)}",
    "damit with sizes": lambda v, f: f"{len(v)} {len(f)}\n{lines(v)}" + lines(f + 1, "3\n"),
    "off": lambda v, f: f"OFF\n{len(v)} {len(f)} 0\n{lines(v)}{lines(f, '3 ')}",
    "off on one line": lambda v, f: f"OFF{len(v)} {len(f)} 0\n{lines(v)}{lines(f, '3 ')}",
    "ply": lambda v, f: f"{ply_header('ascii', len(v), len(f))}{lines(v)}{lines(f, '3 ')}",
    "stl": stl,
    "vtk": vtk,
    "vtk 5": vtk_5,
    "medit": medit,
}


def between_numbers(separator):
    return lambda text: re.sub(r"(?<=\d) (?=[-\d])", separator, text)


WAYS_OF_SAVING = {
    "plain": str,
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "capitals": str.upper,
    "blank lines and padding": lambda text: "\n  " + text.replace("\n", "  \n\n\t"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "commas": lambda text: text.replace(" ", ","),
    "commas and spaces": between_numbers(", "),
    "semicolons and decimal commas": lambda text: text.replace(" ", ";").replace(".", ","),
    "decimal commas": lambda text: text.replace(".", ","),
    "fortran": lambda text: re.sub(r"-?\d+\.\d{3,}(e-\d+)?", lambda m: f"{float(m[0]):.17E}".replace("E", "D"), text),
    "title": lambda text: "Shape of a body, 2nd version\n# a comment\n" + text,
    "dos end of file": lambda text: text + "\x1a",
    "latin-1": lambda text: ("# forme à 20 faces\n" + text).encode("latin-1"),
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
}
