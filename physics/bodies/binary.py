"""Two bodies in a circular orbit about each other."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from asteroid_landing.physics.bodies.body import Body
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.common.vectors import turned
from asteroid_landing.physics.gravity.base import GravityField


@dataclass(frozen=True)
class Companion:
    """The other body of a pair: a moon, or the primary of the moon that is landed on.

    It circles anticlockwise about +z and spins about its own z. When an episode starts its axes are the main body's.
    """

    body: Body
    separation: float
    """The distance between the two bodies' centres, m."""
    longitude: float = 0.0
    """The longitude over which the companion stands when an episode starts, degrees."""

    def __post_init__(self) -> None:
        if not isinstance(self.body, Body):
            raise ValueError(f"a companion's body must be a Body, as load_body gives, not {self.body!r}")
        checks.positive("separation", self.separation)
        checks.finite("a companion's longitude", self.longitude)

    def orbit_rate(self, main: Body) -> float:
        """Return the angular rate of the pair's orbit, rad/s."""
        return math.sqrt((main.mu + self.body.mu) / self.separation**3)

    def check_clear_of(self, main: Body) -> None:
        """Refuse a separation at which the two bodies could touch as they turn."""
        reach = sum(body.shape.radius_about(body.pivot) for body in (main, self.body))
        if self.separation <= reach:
            raise ValueError(f"the two bodies could collide: their separation must be above {reach:.6g} m")

    def start_offset(self, main: Body) -> np.ndarray:
        """Return the offset (3,) in m from the companion's coordinates to the main body's when an episode starts."""
        angle = math.radians(self.longitude)
        return main.pivot + self.separation * np.array([math.cos(angle), math.sin(angle), 0.0]) - self.body.pivot

    def acceleration(self, main: Body, gravity: GravityField, points: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return what the companion's field `gravity` adds to the acceleration (N, 3), m/s^2.

        Args:
            points: positions (N, 3) in the main body's frame, m.
            times: the times (N,) since the episode started, s.
        """
        longitude = math.radians(self.longitude) + (self.orbit_rate(main) - main.spin_rate) * times
        towards_companion = turned(np.array([1.0, 0, 0]), longitude)
        relative_spin = (self.body.spin_rate - main.spin_rate) * times
        centres = main.pivot + self.separation * towards_companion
        on_lander, on_main = (
            gravity.acceleration(self.body.pivot + turned(at - centres, -relative_spin)) for at in (points, main.pivot)
        )
        return turned(on_lander - on_main, relative_spin)  # the frame falls with the main body


def retrograde_orbit(primary_mu: float, moon_mu: float, separation: float, distance: float) -> tuple[float, float]:
    """Find the distant retrograde orbit that crosses the line of two point masses `distance` m short of the moon.

    Returns its speed there (m/s, along +y in the co-rotating frame whose +x runs to the moon) and its period (s).
    """
    from scipy import integrate, optimize

    if checks.positive("distance", distance) >= checks.positive("separation", separation):
        raise ValueError("the distance from the moon must be less than the separation")
    mus = np.array([checks.positive("primary_mu", primary_mu), checks.positive("moon_mu", moon_mu)])
    rate, centres, derivative = _restricted_three_body(mus, separation)

    def crossing(_: float, state: np.ndarray) -> float:
        return float(state[1])

    crossing.terminal = True  # type: ignore[attr-defined]
    crossing.direction = -1  # type: ignore[attr-defined]

    def half_orbit(speed: float) -> tuple[float, float]:
        """Return the x velocity and the time at the next crossing. By symmetry the orbit closes if the first is 0."""
        start = [centres[1] - distance, 0.0, 0.0, speed]
        flown = integrate.solve_ivp(
            derivative, (0, 4 * math.pi / rate), start, "DOP853", events=crossing, rtol=1e-12, atol=1e-12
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


def retrograde_states(
    moon: Body, primary: Companion, distance: float, count: int = 128
) -> tuple[np.ndarray, np.ndarray]:
    """Return positions and velocities (count, 3), evenly spaced in time along the `retrograde_orbit`.

    They are in the moon's frame when an episode starts.
    """
    from scipy import integrate

    speed, period = retrograde_orbit(primary.body.mu, moon.mu, primary.separation, distance)
    rate, centres, derivative = _restricted_three_body(np.array([primary.body.mu, moon.mu]), primary.separation)
    times = np.linspace(0, period, count, endpoint=False)
    start = [centres[1] - distance, 0.0, 0.0, speed]
    x, y, vx, vy = integrate.solve_ivp(derivative, (0, period), start, "DOP853", times, rtol=1e-11, atol=1e-11).y
    # As complex numbers, vectors of the orbit's plane are rotated by a multiplication.
    rotation = -np.exp(1j * math.radians(primary.longitude))
    offset = (x - centres[1] + 1j * y) * rotation
    velocity = (vx + 1j * vy) * rotation + 1j * (rate - moon.spin_rate) * offset
    return moon.pivot + _in_space(offset), _in_space(velocity)


def _in_space(plane: np.ndarray) -> np.ndarray:
    """Return complex numbers x + iy (N,) as vectors (N, 3)."""
    return np.column_stack([plane.real, plane.imag, np.zeros(len(plane))])


def _restricted_three_body(mus: np.ndarray, separation: float) -> tuple[float, np.ndarray, Callable[..., list[float]]]:
    """Return the pair's orbital rate, their two x coordinates, and the planar dynamics in their co-rotating frame."""
    rate = math.sqrt(mus.sum() / separation**3)
    centres = separation * np.array([-mus[1], mus[0]]) / mus.sum()

    def derivative(_: float, state: np.ndarray) -> list[float]:
        r = complex(*state[:2])  # position, velocity and acceleration are each x + iy
        v = complex(*state[2:])
        a = rate**2 * r - 2j * rate * v - np.sum(mus * (r - centres) / np.abs(r - centres) ** 3)
        return [v.real, v.imag, a.real, a.imag]

    return rate, centres, derivative
