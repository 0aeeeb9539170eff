"""HazardLanding-v0: the nominal site may be unsafe, so look at the ground and land where it is not."""

import dataclasses
import itertools
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import warp as wp
from warp import float64

from asteroid_landing.envs import eros_case
from asteroid_landing.envs.episodes import LANDED, OFF_SITE, TIMEOUT, UNDECIDED, UNSAFE, Episodes, end_episode
from asteroid_landing.envs.landing import Landing
from asteroid_landing.envs.landing_rules import (
    Constants,
    LandingRules,
    contact_or_limit,
    log_size,
    observe_landing,
    reference_velocity,
)
from asteroid_landing.envs.lookout import Imaging
from asteroid_landing.envs.places import Start
from asteroid_landing.gpu.flight import STOPPED, TOUCHED, Model, Parameters, State
from asteroid_landing.gpu.patch import Patch, covers, height_above, to_grid
from asteroid_landing.physics import Body, checks
from asteroid_landing.physics.sites import Site, gentle_site
from asteroid_landing.physics.terrain.hazard import FOOTPRINT
from asteroid_landing.physics.terrain.relief import Terrain
from asteroid_landing.physics.terrain.zone import MAPPED, RIM, SPACING, Zone
from asteroid_landing.physics.world import World

wp.set_module_options({"enable_backward": False})

_REACH = FOOTPRINT / 2 / SPACING


@wp.struct
class _Constants:
    landing: Constants
    patch: Patch
    steers: bool  # whether the action is thrust


@wp.func
def _ground_under(patch: Patch, row: int, position: wp.vec3d) -> int:
    """The outcome of a soft contact there."""
    at = wp.vec3(to_grid(patch, position))
    mapped = wp.min(at[0], at[1]) - _REACH > float(RIM - 1) and wp.max(at[0], at[1]) + _REACH < float(RIM + MAPPED)
    if not (mapped and covers(patch, position)):
        return OFF_SITE
    outcome = int(LANDED)
    for line in range(int(at[1] - _REACH), int(at[1] + _REACH) + 1):
        for column in range(int(at[0] - _REACH), int(at[0] + _REACH) + 1):
            under = wp.length(wp.vec2(float(column) - at[0], float(line) - at[1])) <= _REACH
            if under and int(patch.reliefs.hazard[row, line * patch.points + column]) > 0:
                outcome = UNSAFE
    return outcome


@wp.kernel
def _judge(first: int, hazards: _Constants, parameters: Parameters, state: State, episodes: Episodes) -> None:
    row, task = first + wp.tid(), hazards.landing
    episodes.reward[row] = float64(0.0)
    if state.status[row] == STOPPED:
        return
    position, velocity, normal = state.position[row], state.velocity[row], episodes.axes[row][2]
    miss, ground = wp.length(position - episodes.site[row]), int(OFF_SITE)
    if state.status[row] == TOUCHED:
        ground = _ground_under(hazards.patch, row, position)
    outcome = contact_or_limit(task, state, row, miss, ground)
    if outcome != UNDECIDED:
        end_episode(parameters, state, episodes, row, outcome, miss)

    reward = wp.where(outcome == LANDED, float64(1.0), float64(0.0))
    if not task.sparse:
        reward = float64(10.0) * reward - float64(0.1) * wp.length(state.thrust[row]) / parameters.max_thrust[row]
        if hazards.steers:  # only the sinking is guided, since where to go is the agent's to find
            height = wp.max(height_above(hazards.patch, row, position), float64(0.0))
            error = wp.dot(velocity - reference_velocity(task, normal * height, normal), normal)
            reward -= float64(0.1) * log_size(wp.abs(error), float64(0.5) * task.max_speed)
            if outcome != UNDECIDED and outcome != TIMEOUT:
                reward -= float64(6.0) * log_size(wp.length(velocity), task.max_speed)
    episodes.reward[row] = reward


@wp.kernel
def _observe(
    first: int, hazards: _Constants, parameters: Parameters, state: State, episodes: Episodes, only_restarted: bool
) -> None:
    row = first + wp.tid()
    if episodes.restart[row] or not only_restarted:
        observe_landing(hazards.landing, parameters, state, episodes, row)


@dataclass(frozen=True, kw_only=True, eq=False)
class HazardRules(LandingRules):
    judge = _judge
    observe = _observe
    outcomes = (*LandingRules.outcomes, "unsafe")
    episodes_at_once = 50

    def constants(self, model: Model) -> Any:
        made = _Constants()
        made.landing, made.patch, made.steers = super().constants(model), model.patch, self.task.action != "site"
        return made

    @property
    def goal(self) -> str:
        return (
            f"A landing is a first contact at {self.briefing.max_speed:g} m/s or less, with the whole footprint on "
            "safe ground. The miss is the distance from the nominal site."
        )


@dataclass(frozen=True, kw_only=True)
class HazardLanding(Terrain, Landing):
    """Find safe ground among craters and boulders, and land on it."""

    name: ClassVar[str] = "HazardLanding-v0"
    rules_type: ClassVar[type[LandingRules]] = HazardRules
    actions: ClassVar[tuple[str, ...]] = (*Landing.actions, "site")

    view: str = "image"
    """image, range or hazard (the true map); or several, joined by +."""
    pixels: int = 256
    """The side of the image and of the range image."""
    gates: tuple[float, ...] = (250.0, 100.0)
    """The heights at which a frame is taken, m. The episode starts at the first."""
    frame_every: int = 0
    """Also take one every so many steps."""
    unsafe_share: float = 0.5
    """Of the episodes, whose nominal site is on a hazard."""
    action: str = "continuous"
    """continuous, on-off, or site: a cell of the hazard map, which an autopilot flies to until the next gate."""
    observation: str = "state"
    beams: int = 1
    field_of_view: float = 60.0
    ray_noise: float = 3e-4
    position_noise: float = 0.1
    position_bias: float = 0.2
    noise_range: float = 250.0
    velocity_noise: float | None = None  # type: ignore[assignment]
    """At the site, m/s. By default scaled to the body."""

    def __post_init__(self) -> None:
        Landing.__post_init__(self)
        self._imaging()
        checks.whole("beams, of which the first is the altimeter,", self.beams)
        checks.positive("field_of_view", self.field_of_view)
        gates = [checks.positive("each gate", gate) for gate in np.ravel(np.array(self.gates, dtype=object))]
        if not gates or any(high <= low for high, low in itertools.pairwise(gates)):
            raise ValueError(f"gates must be one or more heights, from the highest down, not {self.gates!r}")
        object.__setattr__(self, "gates", tuple(gates))

    def _imaging(self) -> Imaging:
        names = (field.name for field in dataclasses.fields(Imaging) if field.name != "terrain")
        terrain = Terrain(**{name: getattr(self, name) for name in vars(Terrain())})
        return Imaging(terrain=terrain, **{name: getattr(self, name) for name in names})

    def resolve(self) -> LandingRules:
        rules = super().resolve()
        zone = Zone.around(rules.world.body, Site(rules.briefing.site, rules.briefing.normal))
        briefing = dataclasses.replace(rules.briefing, zone=zone, gates=self.gates)
        return dataclasses.replace(
            rules,
            world=dataclasses.replace(rules.world, zone=zone),
            places=(dataclasses.replace(rules.places[0], briefing=briefing),),
            imaging=self._imaging(),
        )

    def _case(self, scale: eros_case.Scale) -> dict[str, Any]:
        """Boulders do not grow with the body, so only the accelerations are scaled to it."""
        case = super()._case(eros_case.Scale(1.0, scale.acceleration))
        return case | {"start_radius": 0.08 * self.gates[0], "velocity_noise": 0.01 * case["max_speed"]}

    def _sites(self, body: Body) -> list[Site]:
        return [gentle_site(body)]

    def _starts(self, site: Site, scale: eros_case.Scale, world: World) -> list[Start]:
        speeds = eros_case.Scale(1.0, scale.acceleration).speed * np.array([[-0.2, -0.2, -0.8], [0.2, 0.2, 0.0]])
        return [Start(site.position + self.gates[0] * site.normal, speeds, site.axes)]
