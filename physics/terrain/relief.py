"""Random relief: a fractal base, craters and boulders. It is periodic, so any of its points can be put on the site."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import fft

from asteroid_landing.physics.common.options import Needs, OptionGroup, option, within
from asteroid_landing.physics.terrain.zone import POINTS, SPACING

_EJECTA_REACH = 5.0  # in crater radii; the blanket is under a hundredth of the rim's height there


@dataclass(frozen=True, kw_only=True)
class Terrain(OptionGroup):
    """Terrain: the slopes, craters and boulders around the site."""

    title = "Terrain"
    table = "terrain"
    options_need = Needs("rocks, since it describes the terrain", lambda task: task.provides("terrain"), refuse=True)

    relief_slope: float = option(5.0, "angle", check=within(0, 45), common=True)
    """The root mean square slope of the terrain's fractal base, degrees."""
    craters: float = option(0.02, check=within(0, 1), common=True)
    """The density of craters, which are 4 to 40 m wide. A square metre has this times D^-2 wider than D m."""
    boulders: float = option(0.003, check=within(0, 1), common=True)
    """The density of boulders, which are 1 to 10 m wide. A square metre has this times D^-2.9 wider than D m."""

    def draw_craters(self, random: np.random.Generator) -> np.ndarray:
        """Return random craters (K, 3): the line and column of each on the grid, and its diameter in m."""
        return _scatter(random, self.craters, power=2.0, least=4.0, most=40.0)

    def draw_boulders(self, random: np.random.Generator) -> np.ndarray:
        """Return random boulders (K, 3): the line and column of each on the grid, and its diameter in m."""
        return _scatter(random, self.boulders, power=2.9, least=1.0, most=10.0)

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """Return random heights (POINTS, POINTS), m."""
        heights = np.float32(np.tan(np.radians(self.relief_slope))) * _fractal(random)
        for line, column, diameter in self.draw_craters(random).tolist():
            window, distance = _around(line, column, diameter / 2, _EJECTA_REACH)
            blanket = 0.04 * np.maximum(np.maximum(distance, 1) ** -3 - _EJECTA_REACH**-3, 0)
            bowl = 0.2 * np.minimum(distance * distance - 1, 0)
            freshness = random.uniform(0.3, 1)  # older craters are shallower
            heights[window] += freshness * diameter * (bowl + blanket)
        rocks = np.zeros_like(heights)
        for line, column, diameter in self.draw_boulders(random).tolist():
            window, distance = _around(line, column, diameter / 2, 1.0)
            hemisphere = diameter / 2 * np.sqrt(np.maximum(1 - distance * distance, 0))
            rocks[window] = np.maximum(rocks[window], hemisphere)
        return heights + rocks


def _scatter(random: np.random.Generator, density: float, power: float, least: float, most: float) -> np.ndarray:
    """Return random places and diameters (K, 3). The diameters follow a power law from `least` to `most` m."""
    rarest = most**-power
    commonest = least**-power
    count = random.poisson(density * (commonest - rarest) * (POINTS * SPACING) ** 2)
    diameters = random.uniform(rarest, commonest, count) ** (-1 / power)
    return np.column_stack([random.uniform(0, POINTS, (count, 2)), diameters])


def _around(line: float, column: float, radius: float, reach: float) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Return the index of the points within `reach` radii, wrapped around the edges, and their distances in radii."""
    half = min(int(reach * radius / SPACING) + 2, POINTS // 2)
    lines, columns = (np.arange(-half, half) + round(centre) for centre in (line, column))
    squares = np.add.outer(((lines - line) ** 2).astype(np.float32), ((columns - column) ** 2).astype(np.float32))
    return np.ix_(lines % POINTS, columns % POINTS), np.sqrt(squares) * (SPACING / radius)


@functools.cache
def _amplitudes() -> np.ndarray:
    """Return the fractal's spectrum, which falls as a power of the wavenumber and has no mean."""
    wavenumbers = np.hypot(fft.fftfreq(POINTS)[:, None], fft.rfftfreq(POINTS))
    wavenumbers[0, 0] = np.inf
    return (wavenumbers**-1.9).astype(np.float32)


def _fractal(random: np.random.Generator) -> np.ndarray:
    """Return fractal heights with random phases and a root mean square gradient of 1."""
    phases = 2 * np.pi * random.random(_amplitudes().shape, dtype=np.float32)
    heights = fft.irfft2(_amplitudes() * (np.cos(phases) + 1j * np.sin(phases)))
    mean_square_rise = sum(np.mean(np.diff(heights, axis=axis) ** 2) for axis in range(2))
    return heights * (SPACING / np.sqrt(mean_square_rise))
