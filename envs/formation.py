"""Formation-v0: several landers descend on crossing paths to their own sites, and must keep apart."""

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from asteroid_landing.envs import eros_case
from asteroid_landing.envs.formation_rules import MAX_LANDERS, FormationRules
from asteroid_landing.envs.landing import Landing
from asteroid_landing.envs.landing_rules import LandingRules
from asteroid_landing.envs.places import Start
from asteroid_landing.physics import Body, checks
from asteroid_landing.physics.sites import Site, site_near
from asteroid_landing.physics.world import World

_SITES = 3 * MAX_LANDERS  # so that neighbours are at least two sites apart
_SITE_RING, _START_RING, _START_HEIGHT, _START_RADIUS = 6.0, 15.0, 25.0, 0.8  # in separations


@dataclass(frozen=True, kw_only=True)
class Formation(Landing):
    """Several landers on crossing paths, which see each other but do not talk."""

    name: ClassVar[str] = "Formation-v0"
    rules_type: ClassVar[type[LandingRules]] = FormationRules

    landers: int = 4
    """From 2 to 8."""
    separation: float | None = None
    """The least distance between any two, m. The rings of sites and starts grow with it."""
    position_noise: float | None = None  # type: ignore[assignment]
    """Of each lander's position, as it and the others see it, m. By default scaled to the body, as is the next."""
    velocity_noise: float | None = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole("landers", self.landers, low=2, high=MAX_LANDERS)
        if self.separation is not None:
            checks.positive("separation", self.separation)
        if self.start is not None:
            raise ValueError("each lander has its own start, so give start_height and start_radius, not start")

    def resolve(self) -> LandingRules:
        rules = super().resolve()
        assert isinstance(rules.task, Formation) and rules.task.separation
        centres = np.array([place.start.centre for place in rules.places])
        if (
            np.linalg.norm(centres - np.roll(centres, 2, axis=0), axis=1).min()
            < 2 * rules.start_radius + rules.task.separation
        ):
            raise ValueError(f"with a start_radius of {rules.start_radius:g} m, two landers could start too close")
        places = tuple(
            dataclasses.replace(place, briefing=dataclasses.replace(place.briefing, separation=rules.task.separation))
            for place in rules.places
        )
        return dataclasses.replace(rules, places=places, team=self.landers)

    def _case(self, scale: eros_case.Scale) -> dict[str, Any]:
        case, separation = super()._case(scale), self.separation or 10 * scale.length
        return case | {
            "separation": separation,
            "start_radius": _START_RADIUS * separation,
            "time_limit": 200 * (self.step or case["step"]),
            "position_noise": 0.1 * case["max_miss"],
            "velocity_noise": 0.01 * case["max_speed"],
        }

    def _targets(self, body: Body, sites: list[Site]) -> list[Site]:
        """A ring around the task's site."""
        assert self.separation
        turns = np.linspace(0, 2 * np.pi, _SITES, endpoint=False)
        ring = np.column_stack([np.cos(turns), np.sin(turns)]) @ sites[0].axes[:2]
        return [site_near(body, point) for point in sites[0].position + _SITE_RING * self.separation * ring]

    def _starts(self, site: Site, scale: eros_case.Scale, world: World) -> list[Start]:
        """Across the ring from the lander's site, so that every straight way passes its axis at one height."""
        assert self.separation
        middle = self._main_sites(world.body)[0]
        outward = (site.position - middle.position) @ middle.axes[:2].T
        across = -_START_RING * self.separation * outward / np.linalg.norm(outward)
        centre = (
            middle.position + np.array([*across, self.start_height or _START_HEIGHT * self.separation]) @ middle.axes
        )
        return [Start(centre, scale.speed * np.array([[-0.05, -0.05, -0.1], [0.05, 0.05, 0.0]]), middle.axes)]

    def _as_given(self, start: Start, site: Site) -> Start:
        return dataclasses.replace(super()._as_given(start, site), centre=start.centre)
