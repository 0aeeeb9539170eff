"""A closed triangle mesh and its mass properties."""

import hashlib
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

_FACE_SUMS = 2_000_000_000


class Shape:
    """A closed triangle mesh, wound outwards. It cannot be changed.

    Args:
        vertices: (V, 3) positions in m.
        faces: (F, 3) vertex numbers from 0, anticlockwise as seen from outside.
        repairs: what `load_shape` did to a file's mesh to make it so.
    """

    def __init__(self, vertices: Any, faces: Any, repairs: tuple[str, ...] = ()) -> None:
        self.vertices, self.faces = checked_arrays(vertices, faces)
        self.vertices.flags.writeable = self.faces.flags.writeable = False
        self.repairs = repairs
        _check_wound_and_closed(self.faces)
        if flat := np.count_nonzero(self.areas == 0):
            raise ValueError(f"the mesh has {flat} faces of zero area")
        if abs(self.volume) <= 1e-12 * self.radius**3:
            raise ValueError("the mesh encloses no volume")
        if self.volume < 0:
            raise ValueError("the mesh is wound inwards: its faces must run anticlockwise as seen from outside")

    def __repr__(self) -> str:
        return f"Shape({len(self.vertices)} vertices, {len(self.faces)} faces, {self.volume:.6g} m^3)"

    def __reduce__(self) -> tuple[Any, ...]:
        return Shape, (self.vertices, self.faces, self.repairs)

    def centred(self) -> "Shape":
        """With the origin at the centroid."""
        return Shape(self.vertices - self.centroid, self.faces, self.repairs)

    def aligned(self) -> "Shape":
        """Centred, and turned to the principal axes: x has the least inertia and z the most."""
        return Shape((self.vertices - self.centroid) @ principal_axes(self.inertia)[1].T, self.faces, self.repairs)

    @property
    def corners(self) -> np.ndarray:
        """(F, 3, 3): each face's three vertices, m."""
        return self.vertices.take(self.faces, axis=0)

    @cached_property
    def areas(self) -> np.ndarray:
        """(F,), m^2."""
        return np.linalg.norm(area_vectors(self.corners), axis=1)

    @cached_property
    def normals(self) -> np.ndarray:
        """(F, 3) outward unit vectors."""
        return area_vectors(self.corners) / self.areas[:, None]

    @cached_property
    def centre(self) -> np.ndarray:
        """(3,): the middle of the bounding box, m."""
        return (self._used_vertices.min(axis=0) + self._used_vertices.max(axis=0)) / 2

    @cached_property
    def _used_vertices(self) -> np.ndarray:
        return self.vertices[np.bincount(self.faces.ravel(), minlength=len(self.vertices)) > 0]

    @cached_property
    def radius(self) -> float:
        """Of the sphere about `centre` that holds the mesh, m."""
        return self.radius_about(self.centre)

    def radius_about(self, point: np.ndarray) -> float:
        """Of the sphere about `point` that holds the mesh, m."""
        return float(np.linalg.norm(self._used_vertices - point, axis=1).max())

    @cached_property
    def face_sample(self) -> tuple[np.ndarray, np.ndarray]:
        """As many faces as exact gravity can visit in seconds, and for each face (F,) the nearest of those."""
        count = len(self.faces)
        sample = np.sort(np.random.RandomState(0).permutation(count)[: _FACE_SUMS // count])
        centres = self.corners.mean(axis=1)
        return sample, KDTree(centres[sample]).query(centres)[1]

    @cached_property
    def volume(self) -> float:
        """m^3."""
        return float(cone_volumes(self.corners - self.centre).sum())

    @property
    def mean_radius(self) -> float:
        """Of the sphere with the same volume, m."""
        return float(np.cbrt(3 * self.volume / (4 * np.pi)))

    @cached_property
    def centroid(self) -> np.ndarray:
        """(3,): the centre of mass at uniform density, m."""
        corners = self.corners - self.centre
        return self.centre + cone_volumes(corners) @ corners.sum(axis=1) / (4 * self.volume)

    @cached_property
    def inertia(self) -> np.ndarray:
        """(3, 3): the inertia tensor about the centroid, per unit of mass, m^2."""
        corners = self.corners - self.centroid
        points = np.concatenate([corners, corners.sum(axis=1, keepdims=True)], axis=1)
        weighted = points * cone_volumes(corners)[:, None, None]
        second_moment = weighted.reshape(-1, 3).T @ points.reshape(-1, 3) / (20 * self.volume)
        return np.trace(second_moment) * np.eye(3) - second_moment

    @cached_property
    def digest(self) -> str:
        """A hash of the geometry."""
        return hashlib.sha256(self.corners.astype("<f8").tobytes()).hexdigest()


def principal_axes(inertia: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The principal moments in rising order, and their right-handed axes as rows, pointing along +x and +z."""
    moments, columns = np.linalg.eigh(inertia)
    x, z = (axis if axis[k] >= 0 else -axis for k, axis in ((0, columns[:, 0]), (2, columns[:, 2])))
    return moments, np.stack([x, np.cross(z, x), z])


def area_vectors(corners: np.ndarray) -> np.ndarray:
    """(F, 3): the normal times the area of triangles (F, 3, 3)."""
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def points_just_inside(corners: np.ndarray) -> np.ndarray:
    """(4 F, 3): just under the middle and the corners of outward triangles, so that touching is not overlapping."""
    areas = area_vectors(corners)
    under = 1e-4 * areas / np.maximum(np.linalg.norm(areas, axis=1, keepdims=True), 1e-300) ** 0.5
    return (np.vstack([np.full(3, 1 / 3), 0.01 + 0.97 * np.eye(3)]) @ corners - under[:, None]).reshape(-1, 3)


def cone_volumes(corners: np.ndarray) -> np.ndarray:
    """(F,): the signed volume that each triangle of (F, 3, 3) spans with the origin."""
    return np.einsum("fi,fi->f", corners[:, 0], area_vectors(corners)) / 3


def checked_arrays(vertices: Any, faces: Any) -> tuple[np.ndarray, np.ndarray]:
    """Copies as float64 and int64, if they describe triangles at all."""
    vertices, faces = np.array(vertices, dtype=np.float64), np.array(faces)
    if not vertices.size or not faces.size:
        raise ValueError(f"the mesh is empty: it has no {'faces' if vertices.size else 'vertices'}")
    if vertices.shape[1:] != (3,) or faces.shape[1:] != (3,) or faces.dtype.kind not in "iu":
        raise ValueError("a mesh needs vertices of shape (V, 3) and whole-numbered faces of shape (F, 3)")
    if not (np.abs(vertices) < 1e30).all():
        raise ValueError("the mesh has a vertex that is NaN, infinite or beyond 1e30")
    if faces.min() < 0 or faces.max() >= len(vertices):
        raise ValueError(f"a face refers to a vertex that does not exist: there are {len(vertices)} vertices")
    return vertices, faces.astype(np.int64)


def edge_keys(faces: np.ndarray) -> np.ndarray:
    """(3 F,): a number for each side of each face, which is the same for the same two vertices."""
    tails, heads = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    return np.minimum(tails, heads) << 32 | np.maximum(tails, heads)


def check_closed(faces: np.ndarray) -> None:
    _, uses = np.unique(edge_keys(faces), return_counts=True)
    if lone := np.count_nonzero(uses == 1):
        raise ValueError(f"the mesh is open: {lone:,} edges belong to one face only")
    if crowded := np.count_nonzero(uses > 2):
        raise ValueError(f"the mesh is not a simple surface: {crowded:,} edges belong to more than two faces")


def _check_wound_and_closed(faces: np.ndarray) -> None:
    """Each edge must run once in each direction."""
    keys = np.sort(2 * edge_keys(faces) + (faces < np.roll(faces, -1, axis=1)).ravel())
    if np.array_equal(keys[::2] ^ 1, keys[1::2]) and np.diff(keys).all():
        return
    check_closed(faces)
    clashes = np.count_nonzero(np.diff(keys) == 0)
    raise ValueError(f"the mesh's winding is mixed: {clashes:,} edges run the same way in both their faces")
