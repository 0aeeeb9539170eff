"""Build a body from a catalogue name or a shape file, and the options that a user gives with it."""

import dataclasses
import functools
import math
import numbers
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from asteroid_landing.physics.bodies import plausibility
from asteroid_landing.physics.bodies.body import Body, Lump, Region
from asteroid_landing.physics.bodies.catalogue import CATALOGUE, SYNTHETIC, catalogue_name
from asteroid_landing.physics.common import checks, units
from asteroid_landing.physics.common.constants import G
from asteroid_landing.physics.common.options import OptionGroup, one_of, option
from asteroid_landing.physics.shapes.load import load_shape, read_shape
from asteroid_landing.physics.shapes.shape import Shape
from asteroid_landing.physics.shapes.synthetic import ellipsoid_shape, synthetic_shape

BodySource = str | os.PathLike[str] | Body

_PLACEHOLDER_DENSITY = 1000.0  # of a file's body, until its density or gm is applied


@dataclass(frozen=True, kw_only=True)
class BodyOptions(OptionGroup):
    """The asteroid: its shape, size, mass and spin.

    A shape file needs a size (unit, diameter, or both density and gm), a mass (density or gm) and a spin period.
    """

    title = "Body"
    table = "body"

    body: BodySource = option("eros-like", flag=str, key=None, check=units.in_metres, common=True)
    """The asteroid, as a catalogue name or a shape file."""
    unit: str | float | None = option(None, flag=str | None, check=units.in_metres, common=True)
    """The unit of length of a shape file: m, km, or metres per unit."""
    diameter: float | None = option(None, "length")
    """Scale the shape to the volume of a sphere this wide, m."""
    density: float | None = option(None, "density", common=True)
    """The asteroid's density, kg/m^3."""
    gm: float | None = option(None, "gravitational parameter")
    """The asteroid's gravitational parameter, which is G times its mass, m^3/s^2."""
    spin_period: float | None = option(None, "time", common=True)
    """The asteroid's period of rotation about +z, s. A negative one turns the other way, and inf not at all."""
    centre: bool = False
    """Move the origin to the shape's centroid."""
    align: bool = False
    """Centre the shape, and turn it to its principal axes."""
    table_longitude: str | None = option(None, check=one_of(("east", "west")))
    """The direction in which a shape file of latitude, longitude and radius counts longitude: east or west."""
    lumps: tuple[Lump, ...] = option((), flag=None, key=None)
    """The point masses that are added inside the asteroid."""
    regions: tuple[Region, ...] = option((), flag=None, key=None)
    """The parts of the asteroid that have another density."""

    @property
    def is_named(self) -> bool:
        """True if the body was given by a name, and not as a file or a `Body`."""
        return self._name() is not None

    def load_shape(self) -> Shape:
        """Return the shape alone, which needs no mass or spin."""
        diameter = self._wanted_diameter()
        known = self._known()
        if known is None:
            return self._shape_from_file(diameter)
        if self.unit is not None:
            raise ValueError("unit is for shape files; a named body has its own")
        if self.table_longitude is not None:
            raise ValueError("table_longitude is for shape files; a named body has its own axes")
        shape = known.shape
        if diameter is not None:
            vertices = shape.vertices * checks.positive("diameter", diameter) / (2 * shape.mean_radius)
            shape = Shape(vertices, shape.faces, shape.repairs)
        elif self.is_named and known.name.startswith("ellipsoid"):
            plausibility.check_diameter(2 * shape.mean_radius, f"each semi-axis of {known.name}")
        if self.align:
            return shape.aligned()
        return shape.centred() if self.centre else shape

    def _wanted_diameter(self) -> float | None:
        """Return the mean diameter (m) that was given or that density and gm imply, or None to keep the size."""
        if self.density is not None and self.gm is not None:
            if self.unit is not None or self.diameter is not None or self.lumps or self.regions:
                raise ValueError(
                    "density and gm together fix the size, so with unit, diameter, lumps or regions give only one"
                )
            gm = checks.positive("gm", self.gm)
            density = checks.positive("density", self.density)
            plausibility.check_size_from_mass(gm, density)
            return plausibility.diameter_from_mass(gm, density)
        if self.diameter is None:
            return None
        diameter = checks.positive("diameter", self.diameter)
        plausibility.check_diameter(diameter, f"diameter {diameter:g}")
        return diameter

    def _shape_from_file(self, diameter: float | None) -> Shape:
        path = self._path()
        shape = load_shape(
            path,
            self.unit,
            diameter=diameter,
            centre=self.centre,
            align=self.align,
            table_longitude=self.table_longitude,
        )
        if self.unit is not None:
            plausibility.check_unit(2 * shape.mean_radius, self.unit, path.name)
        return shape

    def load_body(self) -> Body:
        """Return the body. If no option changes a catalogue's body, it is that very object, with its cached fields."""
        known = self._known()
        if known is None:
            path = self._path()
            needs = {
                "density (kg/m^3) or gm": self.gm if self.density is None else self.density,
                "spin period (s)": self.spin_period,
            }
            if missing := [name for name, value in needs.items() if value is None]:
                raise ValueError(f"{path} is a shape file, so its {' and its '.join(missing)} must be given")
        shape = self.load_shape()
        base = known or Body(path.name, shape, _PLACEHOLDER_DENSITY, 0.0)
        own_lumps, own_regions = _carried_along(base, shape)
        changes: dict[str, Any] = {
            "shape": shape,
            "lumps": tuple(self.lumps) or own_lumps,
            "regions": tuple(self.regions) or own_regions,
        }
        for name, kind in (("lumps", Lump), ("regions", Region)):
            if not all(isinstance(item, kind) for item in changes[name]):
                raise ValueError(f"each of {name} must be a {kind.__name__}")
        if self.density is not None:
            changes["density"] = self.density
        elif self.gm is not None:
            # The density is that of the mass and the volume that the lumps and regions leave.
            regions = changes["regions"]
            mass = checks.positive("gm", self.gm) / G - sum(lump.mass for lump in changes["lumps"])
            mass -= sum(region.density * region.shape.volume for region in regions)
            volume = shape.volume - sum(region.shape.volume for region in regions)
            changes["density"] = mass / volume
            plausibility.check_gm(self.gm, self.gm / (G * shape.volume), 2 * shape.mean_radius)
        if self.spin_period is not None:
            changes["spin_rate"] = _spin_rate(self.spin_period)
            plausibility.check_spin_period(self.spin_period, 2 * shape.mean_radius)
        unchanged = all(value == getattr(base, name) for name, value in changes.items())
        return base if unchanged else dataclasses.replace(base, **changes)

    def _name(self) -> str | None:
        """Return the body's name as the catalogue spells it, or None for a file or a Body."""
        if not isinstance(self.body, str):
            return None
        if self.body.lower().partition(":")[0] in (*CATALOGUE, *SYNTHETIC, "ellipsoid"):
            return self.body.lower()
        name = catalogue_name(self.body)
        return None if name is None or Path(self.body).is_file() else name

    def _known(self) -> Body | None:
        """Return the given `Body` or the catalogue's, before any option is applied, or None for a file."""
        if isinstance(self.body, Body):
            return self.body
        if (name := self._name()) is None:
            return None
        return _real_body(name, CATALOGUE[name].file.locate()) if name in CATALOGUE else _synthetic_body(name)

    def _path(self) -> Path:
        """Return the shape file, or raise an error that says why `body` is none."""
        if not isinstance(self.body, str | os.PathLike):
            raise ValueError(f"body must be a name, a shape file or a Body, not {type(self.body).__name__}")
        path = Path(self.body)
        if path.expanduser().exists():
            return path
        if path.suffix or len(path.parts) > 1:
            raise FileNotFoundError(f"there is no shape file {path}")
        raise ValueError(f"{checks.unknown('body', str(path), [*SYNTHETIC, *CATALOGUE])}, or give a shape file")


def load_body(body: BodySource, **options: Any) -> Body:
    """Return a body from a catalogue name or a shape file. With a name, the options replace the catalogue's values.

    Args:
        options: `unit`, `diameter` (m), `density` (kg/m^3), `gm` (m^3/s^2), `spin_period` (s), `centre`, `align`,
            `table_longitude`, `lumps` and `regions`.
    """
    for name in options:
        checks.one_of("option", name, (option.name for option in dataclasses.fields(BodyOptions)))
    return BodyOptions(body=body, **options).load_body()


def _carried_along(body: Body, shape: Shape) -> tuple[tuple[Lump, ...], tuple[Region, ...]]:
    """Return the body's lumps and regions, scaled, moved and turned as its shape was to give `shape`."""
    if shape is body.shape or not (body.lumps or body.regions):
        return body.lumps, body.regions
    matrix = np.linalg.lstsq(body.shape.vertices - body.shape.centroid, shape.vertices - shape.centroid)[0]

    def moved(points: Any) -> np.ndarray:
        return (points - body.shape.centroid) @ matrix + shape.centroid

    growth = shape.volume / body.shape.volume
    lumps = tuple(Lump(tuple(moved(lump.position).tolist()), lump.mass * growth) for lump in body.lumps)
    regions = tuple(Region(Shape(moved(old.shape.vertices), old.shape.faces), old.density) for old in body.regions)
    return lumps, regions


@functools.lru_cache(maxsize=8)
def _real_body(name: str, path: Path) -> Body:
    entry = CATALOGUE[name]
    shape = read_shape(path, "km")
    density = entry.density if entry.gm is None else entry.gm / (G * shape.volume)
    assert density is not None, "an entry has a density or a GM"
    return Body(name, shape, density, entry.spin_rate)


@functools.lru_cache(maxsize=8)
def _synthetic_body(name: str) -> Body:
    kind, colon, seed = name.partition(":")
    if kind == "ellipsoid":
        return Body(name, ellipsoid_shape(_semi_axes(seed)), 2000.0, _spin_rate(8 * 3600), synthetic=True)
    if kind not in SYNTHETIC or (colon and not seed.isdecimal()):
        raise ValueError(f"unknown body {name!r}: only a synthetic body takes a seed, as in 'top:7'")
    entry = SYNTHETIC[kind]
    shape = synthetic_shape(kind, entry.volume, seed=int(seed) if colon else entry.seed)
    return Body(name, shape, entry.density, entry.spin_rate, synthetic=True)


def _semi_axes(text: str) -> list[float]:
    try:
        a, b, c = (checks.positive("a semi-axis", float(part)) for part in text.split(","))
    except ValueError:
        raise ValueError(
            f"an ellipsoid takes three semi-axes in m, as in 'ellipsoid:900,500,400', not {text!r}"
        ) from None
    return [a, b, c]


def _spin_rate(period: Any) -> float:
    if not isinstance(period, numbers.Real) or isinstance(period, bool) or period == 0 or math.isnan(period):
        raise ValueError(f"spin_period must be a number of seconds other than zero (inf for no spin), not {period!r}")
    return 2 * math.pi / float(period)
