"""Bodies by name, and bodies from a user's file."""

import dataclasses
import functools
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from asteroid_landing.physics import checks
from asteroid_landing.physics.body import Body
from asteroid_landing.physics.shapes.download import RemoteFile
from asteroid_landing.physics.shapes.load import load_shape
from asteroid_landing.physics.shapes.shape import Shape
from asteroid_landing.physics.shapes.synthetic import bent_body

EROS_VOLUME = 2.525994603183e12  # m^3, of the 7,790-plate model
EROS_DENSITY = 2670.0
EROS_SPIN_RATE = 3.31165e-4


@dataclass(frozen=True)
class Entry:
    source: RemoteFile | Callable[[], Shape]
    """A file in km, or a generator."""
    density: float
    spin_rate: float
    credit: str


CATALOGUE = {
    "eros-like": Entry(
        functools.partial(bent_body, EROS_VOLUME, seed=433, faces=6000),
        EROS_DENSITY,
        EROS_SPIN_RATE,
        "Synthetic and built in: a bent, cratered body with the volume, mass and spin of Eros.",
    ),
    "eros": Entry(
        RemoteFile(
            "eros007790.tab",
            "183df4df96ea6c66dee7a4b2368dc706d81c4942fbfb043198260f5406233ff0",
            (
                "https://sbnarchive.psi.edu/pds3/near/NEAR_A_5_COLLECTED_MODELS_V1_0/data/msi/eros007790.tab",
                "https://raw.githubusercontent.com/nasa/icc/353f8f7b37df33a7ce6ad8a00a70ad7b0539a934/"
                "small_body_dynamics/EROS%20433/MSI_optical_plate_models/eros007790.tab",
            ),
        ),
        EROS_DENSITY,
        EROS_SPIN_RATE,
        "433 Eros: the NEAR MSI model of 7,790 plates (PDS NEAR-A-5-COLLECTED-MODELS-V1.0).",
    ),
}


def load_body(
    body: str | os.PathLike[str] | Body,
    *,
    unit: str | float | None = None,
    density: float | None = None,
    spin_period: float | None = None,
) -> Body:
    """A body from a catalogue name or a shape file. A file needs all three options.

    Args:
        unit: "m", "km" or metres per unit of the file.
        density: kg/m^3. With a name, it replaces the catalogue's.
        spin_period: s, about +z; negative turns the other way and infinity not at all. Likewise.
    """
    if not isinstance(body, Body) and not is_named(body):
        return _from_file(Path(body), unit, density, spin_period)
    if unit is not None:
        raise ValueError("unit is for shape files; a named body has its own")
    if not isinstance(body, Body):
        name = str(body).lower()
        source = CATALOGUE[name].source
        body = _named(name, source.locate() if isinstance(source, RemoteFile) else source)
    if density is not None:
        body = dataclasses.replace(body, density=density)
    if spin_period is not None:
        body = dataclasses.replace(body, spin_rate=_spin_rate(spin_period))
    return body


def is_named(body: object) -> bool:
    return isinstance(body, str) and body.lower() in CATALOGUE


@functools.lru_cache(maxsize=8)
def _named(name: str, source: Path | Callable[[], Shape]) -> Body:
    shape = load_shape(source, unit="km") if isinstance(source, Path) else source()
    entry = CATALOGUE[name]
    return Body(name, shape, entry.density, entry.spin_rate, synthetic=not isinstance(source, Path))


def _from_file(path: Path, unit: str | float | None, density: float | None, spin_period: float | None) -> Body:
    if not path.expanduser().exists():
        if path.suffix or len(path.parts) > 1:
            raise FileNotFoundError(f"there is no shape file {path}")
        raise ValueError(f"{checks.unknown('body', str(path), CATALOGUE)}, or give a shape file")
    if unit is None or density is None or spin_period is None:
        given = {"unit": unit, "density (kg/m^3)": density, "spin period (s)": spin_period}
        missing = " and ".join(name for name, value in given.items() if value is None)
        raise ValueError(f"{path} is a shape file, so its {missing} must be given")
    return Body(path.name, load_shape(path, unit), density, _spin_rate(spin_period))


def _spin_rate(period: float) -> float:
    if not isinstance(period, int | float) or period == 0 or math.isnan(period):
        raise ValueError(f"spin_period must be a number of seconds other than zero (inf for no spin), not {period!r}")
    return 2 * math.pi / period
