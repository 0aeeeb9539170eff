"""HazardLanding-v0: the nominal site may be unsafe, so look at the ground and land where it is not."""

import dataclasses
import itertools
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from asteroid_landing.envs.core.places import Start
from asteroid_landing.envs.core.task import Rules
from asteroid_landing.envs.core.terms import Composition
from asteroid_landing.envs.mdp import endings, rewards
from asteroid_landing.envs.mdp.actions import THRUST_ACTIONS
from asteroid_landing.envs.mdp.observations import state_observations
from asteroid_landing.envs.mdp.starts import any_place
from asteroid_landing.envs.tasks.common import eros_case
from asteroid_landing.envs.tasks.common.site_task import SiteTask
from asteroid_landing.envs.tasks.hazard_landing.camera import VIEWS, TerrainCamera
from asteroid_landing.envs.tasks.hazard_landing.site_choice import SiteChoice
from asteroid_landing.envs.tasks.hazard_landing.terms import OFF_THE_MAP, SINK_RATE_TRACKING, UNSAFE
from asteroid_landing.physics import Body
from asteroid_landing.physics.bodies.sites import Site, gentle_site
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.dynamics.world import World
from asteroid_landing.physics.terrain.relief import Terrain
from asteroid_landing.physics.terrain.zone import Zone


@dataclass(frozen=True, kw_only=True)
class HazardLanding(Terrain, SiteTask):
    """Find safe ground among craters and boulders, and land on it."""

    name: ClassVar[str] = "HazardLanding-v0"
    actions: ClassVar[tuple[str, ...]] = (*SiteTask.actions, "site")
    has_camera: ClassVar[bool] = True
    episodes_at_once: ClassVar[int] = 50

    view: str = "image"
    """What the camera gives: image, range or hazard (the true map); or several, joined by +."""
    images: str = "plain"
    """The camera's images: plain, by Lambert's law alone; or realistic, with the photometry, albedo, blur and noise."""
    pixels: int = 256
    """The side of the image and of the range image, in pixels."""
    gates: tuple[float, ...] = (250.0, 100.0)
    """The heights at which a frame is taken, m. The episode starts at the first."""
    frame_every: int = 0
    """Also take a frame every so many steps."""
    unsafe_share: float = 0.5
    """The share of the episodes whose nominal site is on a hazard."""
    action: str = "continuous"
    """The action space: continuous, on-off, or site, a cell of the hazard map that an autopilot flies to."""
    observation: str = "state"
    beams: int = 1
    field_of_view: float = 60.0
    ray_noise: float = 3e-4
    position_noise: float = 0.1
    position_bias: float = 0.2
    noise_range: float = 250.0
    velocity_noise: float | None = None  # type: ignore[assignment]
    """The deviation of the measured velocity at the site, m/s. By default it is scaled to the body."""

    def __post_init__(self) -> None:
        SiteTask.__post_init__(self)
        Terrain.__post_init__(self)
        views = [checks.named("view", view, VIEWS) for view in str(self.view).split("+")]
        object.__setattr__(self, "view", "+".join(views))
        object.__setattr__(self, "images", checks.named("images", self.images, ("plain", "realistic")))
        checks.finite("unsafe_share", self.unsafe_share, 0, 1)
        checks.whole("pixels", self.pixels, low=8, high=1024)
        checks.whole("frame_every", self.frame_every, low=0)
        checks.whole("beams, of which the first is the altimeter,", self.beams)
        checks.positive("field_of_view", self.field_of_view)
        gates = [checks.positive("each gate", gate) for gate in np.ravel(np.array(self.gates, dtype=object))]
        if not gates or any(high <= low for high, low in itertools.pairwise(gates)):
            raise ValueError(f"gates must be one or more heights, from the highest down, not {self.gates!r}")
        object.__setattr__(self, "gates", tuple(gates))

    def composition(self) -> Composition:
        steers = self.action != "site"  # an autopilot needs no guidance from the reward
        guidance = (SINK_RATE_TRACKING, rewards.FINAL_SPEED) if steers else ()
        return Composition(
            start=any_place,
            action=THRUST_ACTIONS[self.action] if steers else SiteChoice,
            observations=state_observations(self.observation),
            rewards=(rewards.SUCCESS, rewards.THROTTLE, *guidance),
            endings=(
                endings.TOO_FAST,
                endings.ON_COMPANION,
                OFF_THE_MAP,
                UNSAFE,
                endings.LANDED,
                endings.ESCAPED,
                endings.TIMEOUT,
            ),
            part=TerrainCamera,
        )

    def goal(self) -> str:
        return (
            f"A landing is a first contact at {self.max_speed:g} m/s or less, with the whole footprint on "
            "safe ground. The miss is the distance from the nominal site."
        )

    def resolve(self) -> Rules:
        rules = super().resolve()
        world = rules.world
        if self.has_given_sun and self.sunward() @ rules.briefing.normal <= 0:
            raise ValueError("the site is dark under this sun_direction, and ground in shadow counts as unsafe")
        field = world.steady_field(rules.briefing.time_limit, world.body.exact_gravity)
        zone = Zone.around(world.body, Site(rules.briefing.site, rules.briefing.normal), field)
        briefing = dataclasses.replace(rules.briefing, zone=zone, gates=self.gates)
        return dataclasses.replace(
            rules,
            world=dataclasses.replace(rules.world, zone=zone),
            places=(dataclasses.replace(rules.places[0], briefing=briefing),),
        )

    def scaled_defaults(self, scale: eros_case.Scale) -> dict[str, Any]:
        """Boulders do not grow with the body, so only the accelerations are scaled to it."""
        case = super().scaled_defaults(eros_case.Scale(1.0, scale.acceleration))
        return case | {"start_radius": 0.08 * self.gates[0], "velocity_noise": 0.01 * case["max_speed"]}

    def default_sites(self, body: Body) -> list[Site]:
        return [gentle_site(body)]

    def default_starts(self, site: Site, scale: eros_case.Scale, world: World) -> list[Start]:
        speeds = eros_case.Scale(1.0, scale.acceleration).speed * np.array([[-0.2, -0.2, -0.8], [0.2, 0.2, 0.0]])
        return [Start(site.position + self.gates[0] * site.normal, speeds, site.axes)]
