"""The indexed face sets of VRML 1 and 2, in which the PDS has the shapes from Rosetta and Deep Impact."""

import dataclasses
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from asteroid_landing.physics.shapes.formats.raw import MAX_POLYGON, RawMesh, check_counts, joined

VRML_HEADER = re.compile(r"(?:^|(?<=\r))[ \t]*#vrml\W+v?(\d)", re.IGNORECASE | re.MULTILINE)

_STRING_OR_COMMENT = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|#[^\r\n]*', re.DOTALL)
# A bracket, a whole run of numbers, or a word.
_TOKEN = re.compile(r"[\[\]{}]|[-+.\d].*?(?=[\s,][^-+.\d\s,]|[\[\]{}]|\Z)|[^\s,\[\]{}]+", re.DOTALL)
_DECIMAL_COMMAS = re.compile(r"\d,\d+\s+-?\d+,\d+\s+-?\d+,\d")
_MAX_NODES = 100_000
_GROUPS = ("group", "separator", "transformseparator", "transform", "anchor", "wwwanchor", "collision", "billboard")
_OTHER_SOLIDS = ("box", "cube", "cone", "cylinder", "sphere", "extrusion", "elevationgrid", "inline", "wwwinline")


@dataclass(eq=False)
class _Node:
    kind: str
    items: list[Any]
    """Its words and runs of numbers in lower case, its nodes, and its lists of those."""

    def value(self, name: str) -> list[Any]:
        """Return the items of a field, or none if it is absent."""
        if name not in self.items[:-1]:
            return []
        found = self.items[self.items.index(name) + 1]
        return found if isinstance(found, list) else [found]

    def numbers(self, name: str, *default: float) -> np.ndarray:
        """Return a field's numbers. One that has a `default` must have as many."""
        text = " ".join(map(str, self.value(name))).replace("d", "e")  # Fortran: 1D3
        if "." not in text and name == "point" and _DECIMAL_COMMAS.search(text):
            raise ValueError("the points of this VRML file have decimal commas, which VRML takes for spaces")
        try:
            values = np.fromiter((float(match[0]) for match in re.finditer(r"[^\s,]+", text)), float)
        except ValueError as error:
            raise ValueError(f"the field {name} of this VRML file holds more than numbers: {str(error)[:80]}") from None
        if default and len(values) not in (0, len(default)):
            raise ValueError(f"the field {name} of this VRML file has {len(values)} numbers, and not {len(default)}")
        return values if len(values) else np.array(default, dtype=float)


@dataclass
class _Scene:
    """A walk through the nodes. In VRML 1 a node's transform or points hold for its later siblings too."""

    is_version_1: bool
    parts: list[tuple[RawMesh, np.ndarray]] = field(default_factory=list)
    passed_over: set[str] = field(default_factory=set)
    matrix: np.ndarray = field(default_factory=lambda: np.eye(4))
    points: _Node | None = None
    visits: int = 0
    faces: int = 0

    def visit(self, node: _Node) -> None:
        self.visits += 1
        if self.visits > _MAX_NODES:
            raise ValueError(f"this VRML file has more nodes than the limit of {_MAX_NODES:,}")
        before = self.matrix, self.points
        if node.kind in ("transform", "translation", "rotation", "scale", "matrixtransform"):
            self.matrix = self.matrix @ _matrix(node)
        elif node.kind == "coordinate3":
            self.points = node
        elif node.kind == "indexedfaceset":
            mesh = _face_set(node, next(iter(_nodes(node.value("coord"))), self.points))
            self.faces += len(mesh.sizes)
            check_counts(faces=self.faces)
            self.parts.append((mesh, self.matrix))
        elif node.kind in _OTHER_SOLIDS:
            self.passed_over.add(node.kind)
        for child in self._children(node):
            self.visit(child)
        if not self.is_version_1 or node.kind == "separator":
            self.matrix, self.points = before
        elif node.kind == "transformseparator":
            self.matrix = before[0]

    def _children(self, node: _Node) -> list[_Node]:
        """Return those of a node's children that are shown, at the finest level of detail."""
        fields = {"shape": "geometry", "lod": "level", "switch": "choice"} | dict.fromkeys(_GROUPS, "children")
        if node.kind not in fields:
            return []
        children = _nodes(node.items if self.is_version_1 else node.value(fields[node.kind]))
        if node.kind == "switch":
            (choice,) = node.numbers("whichchild" if self.is_version_1 else "whichchoice", -1)
            return [child for number, child in enumerate(children) if choice in (number, -3)]  # -3 shows all
        return children[:1] if node.kind == "lod" else children


def read_vrml(text: str) -> RawMesh:
    """Return all face sets, where their transforms place them. The axes are the file's, as the PDS means them."""
    header = VRML_HEADER.search(text)
    assert header is not None
    body = _STRING_OR_COMMENT.sub(lambda match: " " if match[0][0] == "#" else " string ", text[header.start() :])
    scene = _Scene(is_version_1=header[1] == "1")
    try:
        for node in _nodes(_parse((match[0] for match in _TOKEN.finditer(body)), None, {})):
            scene.visit(node)
    except RecursionError:
        raise ValueError("the nodes of this VRML file are nested too deeply") from None
    if not scene.parts:
        raise ValueError("this VRML file shows no IndexedFaceSet, which is the only geometry that is read")
    notes = tuple(f"passed over its {kind} nodes" for kind in sorted(scene.passed_over))
    return dataclasses.replace(joined(scene.parts), assumptions=notes)


def _parse(tokens: Iterator[str], closing: str | None, named: dict[str, _Node]) -> list[Any]:
    """Return the items up to the `closing` bracket. `named` gathers the nodes of DEF, for USE."""
    items: list[Any] = []
    for token in tokens:
        if token == closing:
            return items
        if token in ("]", "}"):
            raise ValueError(f"this VRML file has a {token} that closes nothing")
        if token == "[":
            items.append(_parse(tokens, "]", named))
        elif token == "{":
            kind = items.pop() if items and isinstance(items[-1], str) else ""  # the body of a PROTO has no kind
            node = _Node(kind, _parse(tokens, "}", named))
            if items[-2:-1] == ["def"]:
                named[str(items[-1])] = node
                del items[-2:]
            items.append(node)
        elif items[-1:] == ["use"]:
            if token not in named:
                raise ValueError(f"this VRML file uses {token[:40]!r} before it defines it")
            items[-1] = named[token]
        else:
            items.append(token if items[-1:] == ["def"] else token.lower())
    if closing is not None:
        raise ValueError(f"this VRML file is truncated: a {closing} is missing at its end")
    return items


def _nodes(items: list[Any]) -> list[_Node]:
    return [item for item in items if isinstance(item, _Node)]


def _face_set(node: _Node, coordinates: _Node | None) -> RawMesh:
    indices = np.append(node.numbers("coordindex"), -1)  # -1 ends a polygon, and is optional after the last
    sizes = np.diff(np.flatnonzero(indices == -1), prepend=-1) - 1
    check_counts(faces=int(np.count_nonzero(sizes)))
    points = coordinates.numbers("point") if coordinates else np.zeros(0)
    if len(points) % 3:
        raise ValueError(f"the points of this VRML file have {len(points):,} coordinates, which is not three for each")
    if (indices % 1 != 0).any() or sizes.max() > MAX_POLYGON:
        raise ValueError(f"each face of a VRML file needs 3 to {MAX_POLYGON} whole numbers, and then -1")
    return RawMesh(points.reshape(-1, 3), indices[indices != -1].astype(np.int64), sizes[sizes > 0], base=0)


def _matrix(node: _Node) -> np.ndarray:
    """Return the transform (4, 4) of a node: it scales and then turns about its centre, and then moves."""
    if node.kind == "matrixtransform":
        return node.numbers("matrix", *np.eye(4).ravel()).reshape(4, 4).T

    def rotation(name: str) -> np.ndarray:
        *axis, angle = node.numbers(name, 0, 0, 1, 0)
        return Rotation.from_rotvec(angle * np.array(axis) / (np.linalg.norm(axis) or 1)).as_matrix()

    scales = node.numbers("scale", 1, 1, 1) * node.numbers("scalefactor", 1, 1, 1)
    axes = rotation("scaleorientation")
    centre = node.numbers("center", 0, 0, 0)
    matrix = np.eye(4)
    matrix[:3, :3] = rotation("rotation") @ axes @ np.diag(scales) @ axes.T
    matrix[:3, 3] = node.numbers("translation", 0, 0, 0) + centre - matrix[:3, :3] @ centre
    return matrix
