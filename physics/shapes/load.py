"""Load a shape model: read it, repair it, and give it a size."""

import logging
import os
import warnings
from pathlib import Path

import numpy as np

from asteroid_landing.physics.common import checks
from asteroid_landing.physics.shapes.formats.archive import unpacked
from asteroid_landing.physics.shapes.formats.detect import read_mesh
from asteroid_landing.physics.shapes.formats.raw import MAX_BYTES, RawMesh
from asteroid_landing.physics.shapes.repair import repair
from asteroid_landing.physics.shapes.shape import Shape

_UNITS = {"m": 1.0, "km": 1000.0}
_LARGE_FILE = 10_000_000  # bytes; from about here on the wait is seconds
_SUFFIXES = (".obj", ".tab", ".ply", ".stl", ".off", ".vtk", ".mesh", ".node", ".icq", ".bds", ".glb", ".gltf", ".wrl")
_SHORTEST_IN_METRES = 100.0  # a model for display that is shorter has been scaled, or is in km

_log = logging.getLogger(__name__)


def load_shape(
    path: str | os.PathLike[str],
    unit: str | float | None = None,
    *,
    diameter: float | None = None,
    centre: bool = False,
    align: bool = False,
    table_longitude: str | None = None,
) -> Shape:
    """Return the mesh in a file of any known format, in SI units. `Shape.repairs` says what had to be mended.

    Args:
        unit: "m", "km" or metres per unit of the file. A SPICE DSK or a PDS label states it, and glTF is in metres.
        diameter: in place of the unit, the diameter of the sphere with the same volume, m.
        centre: move the origin to the centre of mass.
        align: also turn to the principal axes, with x the longest and z the shortest.
        table_longitude: "east" or "west": which way a table of latitude, longitude and radius counts. By default as
            its label or heading says, or else west for the layout of Thomas's PDS tables and east for any other.
    """
    shape = read_shape(path, unit, diameter=diameter, table_longitude=table_longitude)
    if shape.repairs:
        _log.warning("%s: %s", Path(path).name, "; ".join(shape.repairs))
    if align:
        return shape.aligned()
    return shape.centred() if centre else shape


def read_shape(
    path: str | os.PathLike[str],
    unit: str | float | None,
    *,
    diameter: float | None = None,
    table_longitude: str | None = None,
) -> Shape:
    """Return what `load_shape` does, but in the file's own axes and without logging the repairs."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"there is no shape file {path}")
    if unit is not None and diameter is not None:
        raise ValueError("unit and diameter both fix the size of a shape: give only one")
    scale = None if unit is None else _metres_per_unit(unit)
    diameter = None if diameter is None else checks.positive("diameter", diameter)
    if table_longitude is not None:
        table_longitude = checks.one_of("table_longitude", str(table_longitude).strip().lower(), ("east", "west"))
    try:
        with unpacked(path, MAX_BYTES, _SUFFIXES) as file, np.errstate(all="ignore"):  # damage may give any bits
            _announce_if_large(file)
            raw = read_mesh(file, table_longitude)
            vertices, faces, repairs = repair(raw)
        if not path.name.startswith(file.name):
            repairs = (f"read {file.name} from the archive", *repairs)
        if raw.for_display:
            vertices, axes = _with_z_up(Shape(vertices, faces))
            repairs = (axes, *repairs)
            length = np.ptp(vertices, axis=0).max()
            if not (scale or diameter or raw.metres_per_unit) and length >= _SHORTEST_IN_METRES:
                scale = 1.0
                advice = "if the model was scaled for display, give unit or diameter"
                repairs = (f"took glTF's unit of m, which makes the body {length:,.0f} m long ({advice})", *repairs)
        if scale is not None and raw.metres_per_unit not in (None, scale):
            _warn_of_contradiction(path, raw, scale, float(np.ptp(vertices, axis=0).max()))
        if diameter is not None:
            scale = diameter / (2 * Shape(vertices, faces).mean_radius)
        scale = scale or raw.metres_per_unit
        if scale is None:
            extent = " x ".join(f"{side:.4g}" for side in np.ptp(vertices, axis=0))
            raise ValueError(
                f"the file does not state its unit, and the mesh spans {extent} of them: "
                "give unit ('m', 'km' or metres per unit) or diameter (m)"
            )
        return Shape(vertices * scale, faces, repairs)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _announce_if_large(path: Path) -> None:
    if (size := path.stat().st_size) > _LARGE_FILE:
        # As a warning, because Python shows nothing less by default.
        _log.warning(
            "Preparing the large mesh %s (%.0f MB), once for each command or environment", path.name, size / 1e6
        )


def _with_z_up(shape: Shape) -> tuple[np.ndarray, str]:
    """Return the vertices (V, 3) of a glTF model with its pole on z, and a phrase that says what was done.

    Blender puts the pole on y, as the format asks, and plain converters leave it on z. A body spins about its axis of
    greatest inertia, which tells the two apart.
    """
    _, about_y, about_z = np.diag(shape.inertia)
    if about_z > (1 + 1e-4) * about_y:
        return shape.vertices, "kept z as the pole, and not glTF's y, since the moment of inertia about z is greater"
    return shape.vertices[:, [0, 2, 1]] * [1, -1, 1], "turned y, which is up in glTF, to the pole on z"


def _warn_of_contradiction(path: Path, raw: RawMesh, scale: float, length: float) -> None:
    """Warn that the user's `scale`, in metres per unit, is not the file's. `length` is the mesh's, in file units."""
    assert raw.metres_per_unit is not None
    names = {metres: name for name, metres in _UNITS.items()}
    warnings.warn(
        f"unit {names.get(scale, scale)} contradicts {path.name}, which is in {names[raw.metres_per_unit]} "
        f"according to {raw.unit_source}: the shape is now {length * scale:,.6g} m long, and with no unit given "
        f"it would be {length * raw.metres_per_unit:,.6g} m",
        stacklevel=4,
    )


def _metres_per_unit(unit: str | float) -> float:
    if isinstance(unit, str):
        try:
            unit = _UNITS.get(unit.strip().lower()) or float(unit)
        except ValueError:
            raise ValueError(f"unknown unit {unit!r}; give 'm', 'km' or metres per unit") from None
    return checks.positive("unit", unit)
