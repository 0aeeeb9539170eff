"""Read a shape model from an OBJ file or a PDS vertex and face table."""

import os
from pathlib import Path

import numpy as np

from asteroid_landing.physics import checks
from asteroid_landing.physics.shapes.shape import Shape, checked_arrays
from asteroid_landing.physics.shapes.text import decode, rows

_UNITS = {"m": 1.0, "km": 1000.0}


def load_shape(path: str | os.PathLike[str], unit: str | float | None = None) -> Shape:
    """The mesh in a file, in SI units, with the file's own axes and origin.

    Args:
        unit: "m", "km" or metres per unit of the file. Shape files do not state it, so it is never guessed.
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"there is no shape file {path}")
    scale = metres_per_unit(unit)
    try:
        vertices, faces = _read(decode(path.read_bytes()))
        return Shape(vertices * scale, faces)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def metres_per_unit(unit: str | float | None) -> float:
    if unit is None:
        raise ValueError("a shape file does not state its unit: give unit as 'm', 'km' or metres per unit")
    if isinstance(unit, str):
        try:
            unit = _UNITS.get(unit.strip().lower()) or float(unit)
        except ValueError:
            raise ValueError(f"unknown unit {unit!r}; give 'm', 'km' or metres per unit") from None
    return checks.positive("unit", unit)


def _read(text: str) -> tuple[np.ndarray, np.ndarray]:
    vertices, faces = [], []
    for row in rows(text):
        if row.fields[0] == "v":
            vertices.append(row.numbers(1, 3))
        elif row.fields[0] == "f":
            if len(row.fields) != 4:
                raise row.error("a face needs three vertices")
            faces.append(row.whole_numbers([field.partition("/")[0] for field in row.fields[1:]]))
    numbers = np.array(faces, dtype=np.int64)
    return checked_arrays(vertices, numbers - 1 if numbers.all() else numbers)
