"""The options of domain randomisation: what differs from one episode to the next, unknown to the agent."""

import numbers
from dataclasses import dataclass, field
from typing import Any

from asteroid_landing.physics.common import checks

Range = float | tuple[float, float]
RANGES = ("density_factor", "spin_factor", "sunlight_factor", "mass_factor", "weak_factor")
AS_RANGE = {"flag": tuple[float, float]}


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    """Domain randomisation. A factor is one number, or a lowest and a highest to draw between log-uniformly."""

    density_factor: Range = field(default=(1.0, 1.0), metadata=AS_RANGE)
    """The factor on the asteroid's density, drawn once an episode."""
    spin_factor: Range = field(default=(1.0, 1.0), metadata=AS_RANGE)
    """The factor on the asteroid's spin rate, drawn once an episode."""
    spin_tilt: float = 0.0
    """The asteroid's spin axis starts anywhere within this angle of z, degrees. Any but zero turns tumbling on."""
    sunlight_factor: Range = field(default=(1.0, 1.0), metadata=AS_RANGE)
    """The factor on solar pressure, drawn once an episode. With any but 1, the Sun's direction is drawn too,
    unless it is given."""
    mass_factor: Range = field(default=(1.0, 1.0), metadata=AS_RANGE)
    """The factor on the lander's wet mass, drawn once an episode. The propellant stays the same."""
    weak_chance: float = 0.0
    """The probability that an episode has weakened thrust along one of the six axis directions."""
    weak_factor: Range = field(default=(0.7, 0.9), metadata=AS_RANGE)
    """The fraction of the commanded thrust that a weakened direction delivers. See `weak_chance`."""

    def __post_init__(self) -> None:
        for name in RANGES:
            self.range_of(name)
        checks.finite("spin_tilt", self.spin_tilt, 0, 180)
        checks.finite("weak_chance", self.weak_chance, 0, 1)

    def range_of(self, name: str) -> tuple[float, float]:
        """Return the lowest and the highest value of the factor called `name`."""
        value: Any = getattr(self, name)
        ends = (value, value) if isinstance(value, numbers.Real) else value
        if not hasattr(ends, "__len__") or len(ends) != 2:
            raise ValueError(f"{name} must be a number, or a lowest and a highest, not {value!r}")
        low, high = (checks.positive(name, end) for end in ends)
        if low > high:
            raise ValueError(f"{name}'s lowest value {low:g} exceeds its highest {high:g}")
        return low, high

    def varies(self, name: str) -> bool:
        """Return whether the factor called `name` can be anything but 1."""
        return self.range_of(name) != (1, 1)

    @property
    def is_uncertain(self) -> bool:
        """True if an episode can differ from the nominal values."""
        factors = [name for name in RANGES if name != "weak_factor"]  # which only acts through `weak_chance`
        return bool(self.spin_tilt or self.weak_chance) or any(self.varies(name) for name in factors)
