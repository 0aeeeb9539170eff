"""One mesh, written in each text format."""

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
}
