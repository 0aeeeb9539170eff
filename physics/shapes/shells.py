"""Wind each closed shell of a mesh outwards, and keep cavities as cavities."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from asteroid_landing.physics.shapes.shape import cone_volumes, edge_keys, points_just_inside

MAX_SHELLS = 1000
_PROBES = 64


def components(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(count,): a label that is the same for all items that these pairs link."""
    return connected_components(coo_array((np.ones(len(first)), (first, second)), (count, count)), directed=False)[1]


def wind_outwards(vertices: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, int]:
    """The faces of a closed mesh wound outwards, and how many had to be turned."""
    turn, shell = _agree_with_neighbours(faces)
    if (count := shell.max() + 1) > MAX_SHELLS:
        raise ValueError(f"the mesh has {count:,} separate shells, and the limit is {MAX_SHELLS:,}")
    corners = vertices[np.where(turn[:, None], faces[:, ::-1], faces)] - vertices[faces[0, 0]]
    inside_out = (np.bincount(shell, cone_volumes(corners)) < 0)[shell]
    turn ^= inside_out
    if count > 1:
        corners[inside_out] = corners[inside_out, ::-1]
        parts = np.split(corners[np.argsort(shell, kind="stable")], np.cumsum(np.bincount(shell))[:-1])
        turn ^= _cavities(parts, np.bincount(shell, turn) > np.bincount(shell) / 2)[shell]
    return np.where(turn[:, None], faces[:, ::-1], faces), int(turn.sum())


def _agree_with_neighbours(faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which faces to turn so that each shell is wound one way, and each face's shell.

    Every face stands in a graph twice, as it is and turned. A two-sided shell then falls into two components.
    """
    count = len(faces)
    sides = np.argsort(edge_keys(faces)).reshape(-1, 2)
    clash = faces.ravel()[sides[:, 0]] == faces.ravel()[sides[:, 1]]
    a, b = (sides // 3).T
    as_is, turned = components(2 * count, np.r_[a, a + count], np.r_[b + count * clash, b + count * ~clash]).reshape(
        2, -1
    )
    if (as_is == turned).any():
        raise ValueError("the mesh is one-sided, like a Klein bottle, so it has no inside")
    return as_is > turned, np.unique(np.minimum(as_is, turned), return_inverse=True)[1]


def _cavities(shells: list[np.ndarray], written_inwards: np.ndarray) -> np.ndarray:
    """Which of these outward shells (F, 3, 3) are hollows in another."""
    low, high = (np.array([extreme(shell, axis=(0, 1)) for shell in shells]) for extreme in (np.min, np.max))
    within = np.zeros((len(shells), len(shells)), dtype=bool)
    for inner, shell in enumerate(shells):
        probes = points_just_inside(shell)
        for outer in np.flatnonzero((low[inner] < high).all(axis=1) & (high[inner] > low).all(axis=1)):
            in_box = ((probes > low[outer]) & (probes < high[outer])).all(axis=1)
            if outer == inner or not in_box.any():
                continue
            inside = [_encloses(shells[outer], probe) for probe in probes[in_box][:: 1 + in_box.sum() // _PROBES]]
            within[inner, outer] = all(inside) and in_box.all()
            if any(inside) and (not within[inner, outer] or within[outer, inner]):
                raise ValueError("two shells of the mesh overlap, so their mass would count twice; unite them first")
    depth = within.sum(axis=1)
    for inner, outer in np.argwhere(within & (depth[:, None] == depth + 1)):
        if written_inwards[inner] == written_inwards[outer]:
            raise ValueError("one shell lies inside another and is wound the same way: it may be a cavity or a core")
    return depth % 2 == 1


def _encloses(corners: np.ndarray, point: np.ndarray) -> bool:
    """By the sum of solid angles (Van Oosterom and Strackee, 1983)."""
    r = corners - point
    lengths = np.linalg.norm(r, axis=2)
    dots = np.einsum("fki,fki->fk", np.roll(r, 1, axis=1), np.roll(r, 2, axis=1))
    return bool(np.arctan2(6 * cone_volumes(r), lengths.prod(axis=1) + (lengths * dots).sum(axis=1)).sum() > np.pi)
