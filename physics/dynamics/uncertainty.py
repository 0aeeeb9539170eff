"""The options of domain randomisation: what differs from one episode to the next, unknown to the agent."""

from dataclasses import dataclass
from typing import Any

from asteroid_landing.physics.common.options import POSITIVE, Needs, OptionGroup, Range, between, ends, option, within
from asteroid_landing.physics.dynamics.disturbances import ENGINE, SPIN, SUNLIGHT

RANGES = ("density_factor", "spin_factor", "sunlight_factor", "mass_factor", "weak_factor")

_THRUST = Needs(
    "an engine: the mass of a lander with none does not change its path",
    lambda task: task.provides("thrust"),
    refuse=True,
)


_FACTOR: dict[str, Any] = {"quantity": "fraction", "flag": tuple[float, float], "check": between(POSITIVE)}


@dataclass(frozen=True, kw_only=True)
class Uncertainty(OptionGroup):
    """Domain randomisation. A factor is one number, or a lowest and a highest to draw between log-uniformly."""

    title = "Domain randomisation"
    table = "uncertainty"

    density_factor: Range = option((1.0, 1.0), **_FACTOR, common=True)
    """The factor on the asteroid's density, drawn once an episode."""
    spin_factor: Range = option((1.0, 1.0), **_FACTOR, needs=SPIN)
    """The factor on the asteroid's spin rate, drawn once an episode."""
    spin_tilt: float = option(0.0, "angle", check=within(0, 180), needs=SPIN)
    """The asteroid's spin axis starts anywhere within this angle of z, degrees. Any but zero turns tumbling on."""
    sunlight_factor: Range = option((1.0, 1.0), **_FACTOR, needs=SUNLIGHT)
    """The factor on solar pressure, drawn once an episode. With any but 1, the Sun's direction is drawn too,
    unless it is given."""
    mass_factor: Range = option((1.0, 1.0), **_FACTOR, needs=_THRUST)
    """The factor on the lander's wet mass, drawn once an episode. The propellant stays the same."""
    weak_chance: float = option(0.0, "fraction", check=within(0, 1), needs=ENGINE)
    """The probability that an episode has weakened thrust along one of the six axis directions."""
    weak_factor: Range = option(
        (0.7, 0.9), **_FACTOR, needs=Needs("weak_chance", lambda task: task.weak_chance and task.provides("point_mass"))
    )
    """The fraction of the commanded thrust that a weakened direction delivers. See `weak_chance`."""

    def range_of(self, name: str) -> tuple[float, float]:
        """Return the lowest and the highest value of the factor called `name`."""
        return ends(getattr(self, name))

    def varies(self, name: str) -> bool:
        """Return whether the factor called `name` can be anything but 1."""
        return self.range_of(name) != (1, 1)

    @property
    def is_uncertain(self) -> bool:
        """True if an episode can differ from the nominal values."""
        factors = [name for name in RANGES if name != "weak_factor"]  # which only acts through `weak_chance`
        return bool(self.spin_tilt or self.weak_chance) or any(self.varies(name) for name in factors)
