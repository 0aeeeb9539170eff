"""Two bodies in a circular orbit about each other."""

import math
from dataclasses import dataclass

import numpy as np

from asteroid_landing.physics import checks
from asteroid_landing.physics.body import Body


@dataclass(frozen=True)
class Companion:
    """The other body of a pair: a moon, or the primary of the moon that is landed on.

    It circles anticlockwise about +z and spins about its own z. When an episode starts its axes are the main body's.
    """

    body: Body
    separation: float
    """Between the centres, m."""
    longitude: float = 0.0
    """Where it stands when an episode starts, degrees."""

    def __post_init__(self) -> None:
        if not isinstance(self.body, Body):
            raise ValueError(f"a companion's body must be a Body, as load_body gives, not {self.body!r}")
        checks.positive("separation", self.separation)
        checks.finite("a companion's longitude", self.longitude)

    def orbit_rate(self, main: Body) -> float:
        """rad/s."""
        return math.sqrt((main.mu + self.body.mu) / self.separation**3)

    def start_offset(self, main: Body) -> np.ndarray:
        """(3,): what turns the companion's coordinates into the main body's when an episode starts, m."""
        angle = math.radians(self.longitude)
        return main.pivot + self.separation * np.array([math.cos(angle), math.sin(angle), 0.0]) - self.body.pivot


def retrograde_orbit(primary_mu: float, moon_mu: float, separation: float, distance: float) -> tuple[float, float]:
    """The distant retrograde orbit that crosses the line of two point masses `distance` m short of the moon.

    Returns its speed there (m/s, along +y in the co-rotating frame whose +x runs to the moon) and its period (s).
    """
    from scipy import integrate, optimize

    if checks.positive("distance", distance) >= checks.positive("separation", separation):
        raise ValueError("the distance from the moon must be less than the separation")
    mus = np.array([checks.positive("primary_mu", primary_mu), checks.positive("moon_mu", moon_mu)])
    rate = math.sqrt(mus.sum() / separation**3)
    centres = separation * np.array([-moon_mu, primary_mu]) / mus.sum()

    def slope(_: float, state: np.ndarray) -> list[float]:
        r, v = complex(*state[:2]), complex(*state[2:])
        a = rate**2 * r - 2j * rate * v - np.sum(mus * (r - centres) / np.abs(r - centres) ** 3)
        return [v.real, v.imag, a.real, a.imag]

    def crossing(_: float, state: np.ndarray) -> float:
        return float(state[1])

    crossing.terminal, crossing.direction = True, -1  # type: ignore[attr-defined]

    def half_orbit(speed: float) -> tuple[float, float]:
        """By symmetry the orbit closes if it crosses the line again at a right angle."""
        start = [centres[1] - distance, 0.0, 0.0, speed]
        flown = integrate.solve_ivp(
            slope, (0, 4 * math.pi / rate), start, "DOP853", events=crossing, rtol=1e-12, atol=1e-12
        )
        return flown.y[2, -1], flown.t[-1]

    solved = optimize.root_scalar(
        lambda speed: half_orbit(speed)[0],
        x0=math.sqrt(moon_mu / distance) + rate * distance,
        method="secant",
        rtol=1e-11,
        xtol=1e-14,
    )
    if not solved.converged:
        raise ValueError(f"no retrograde orbit was found {distance:g} m from the moon")
    return float(solved.root), 2 * float(half_orbit(solved.root)[1])
