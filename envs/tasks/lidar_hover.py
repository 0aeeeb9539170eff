"""LidarHover-v0: hold a point with a flash lidar as the only sense of position, after Gaudet and others (2020)."""

import functools
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import warp as wp
from warp import float64

from asteroid_landing.envs.core.episodes import OBSERVATION_BOUND, Episodes
from asteroid_landing.envs.core.fusion import fused_function
from asteroid_landing.envs.core.places import Start
from asteroid_landing.envs.core.sensors import Instruments, measure_range
from asteroid_landing.envs.core.terms import Composition, Constants, Ending, Measured, Observation, Step
from asteroid_landing.envs.mdp import endings, hovering, observations, rewards
from asteroid_landing.envs.mdp.starts import any_place
from asteroid_landing.envs.tasks.common import eros_case
from asteroid_landing.envs.tasks.common.rigid import terms
from asteroid_landing.envs.tasks.common.rigid.actions import RIGID_ACTIONS
from asteroid_landing.envs.tasks.common.rigid.observations import attitude_observations
from asteroid_landing.envs.tasks.common.rigid.part import RigidData, RigidPart
from asteroid_landing.envs.tasks.common.rigid.task import RigidTask
from asteroid_landing.envs.tasks.common.site_task import raised
from asteroid_landing.gpu.dynamics.quaternions import as_rotation, turn_between
from asteroid_landing.gpu.dynamics.rigid.state import RigidState
from asteroid_landing.gpu.dynamics.state import Model, Parameters, State
from asteroid_landing.gpu.geometry.terrain import hit_ground
from asteroid_landing.gpu.runtime.table import Table
from asteroid_landing.physics import Body
from asteroid_landing.physics.bodies.sites import Site
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.dynamics.uncertainty import AS_RANGE, Range
from asteroid_landing.physics.dynamics.world import World

wp.set_module_options({"enable_backward": False})

# These are the values on Eros, which are scaled to the body.
_HEIGHT = 1000.0  # m
_START_SPEED = 0.2  # m/s
_MAX_MISS = 5.0  # m
_DURATION = 1000.0  # s

_MOST_PIXELS = 16  # along a side
_LOST = 40.0  # times `max_miss`, beyond which the image says little of where the point is


@wp.struct
class _Frames:
    ranges: wp.array2d[wp.vec3d]  # see `RigidData`


@wp.kernel
def _take_frame(
    first: int,
    sensors: Instruments,
    model: Model,
    parameters: Parameters,
    state: State,
    episodes: Episodes,
    only_restarted: bool,
    data: RigidData,
    hides_state: bool,
) -> None:
    row = first + wp.tid()
    if only_restarted and not episodes.restart[row]:
        return
    mesh = model.bodies[parameters.body_index[row]].mesh
    for ray in range(sensors.rays.shape[0]):
        now = measure_range(sensors, model, parameters, state, episodes, row, ray)
        if ray == 0:  # the first beam, if there is any
            episodes.altitude[row] = now
        last = data.ranges[row, ray]
        if state.time[row] == 0.0:
            wanted, _ = hit_ground(mesh, model.patch, row, episodes.site[row], sensors.rays[ray] * episodes.axes[row])
            last = wp.vec3d(now, now, wanted)
        data.ranges[row, ray] = wp.vec3d(now, last[0], last[2])
    if hides_state:  # from the autopilot and from users' observation terms too
        episodes.position[row] = episodes.site[row]
        episodes.velocity[row] = wp.vec3d()
        episodes.drift[row] = wp.vec3d()


class _Lidar(RigidPart):
    _frames: Table | None = None
    _stored: dict[str, np.ndarray] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_frames": None, "_stored": self._frames.snapshot() if self._frames else None}

    def describe(self, rules: Any, episodes: Table) -> RigidData:
        if self._frames is None:
            self._frames = Table(_Frames, self.simulator.rows, self.simulator.device, ranges=len(rules.task.rays()))
            self._frames.restore(self._stored or {})
        data = super().describe(rules, episodes)
        data.ranges = self._frames.struct.ranges
        return data

    def sensing(self, rules: Any, data: RigidData) -> tuple[Any, ...]:
        return ((_take_frame, [data, rules.task.hides_state]),)


@wp.func
def _difference(one: float64, other: float64, resolution: float64) -> float64:
    """Return the compressed difference of two ranges. It is zero if either ray hit nothing."""
    if wp.max(one, other) == float64(wp.inf):
        return float64(0.0)
    return wp.sign(one - other) * wp.min(rewards.log_size(wp.abs(one - other), resolution), float64(OBSERVATION_BOUND))


@functools.cache
def _range_differences(names: tuple[str, ...], against: int) -> Observation:
    """Return the term of each range less that of the last step (`against` is 1), or less that from the site (2)."""
    count = len(names)
    vector: Any = wp.types.vector(count, float64)

    @fused_function
    def differences(task: Constants, measured: Measured, data: RigidData) -> vector:
        resolution = wp.where(against == 1, float64(4.0) * task.max_speed * task.step, float64(4.0) * task.max_miss)
        values = vector()
        for ray in range(int(count)):
            ranges = data.ranges[measured.row, ray]
            values[ray] = _difference(ranges[0], ranges[against], resolution)
        return values

    return Observation(tuple(f"{name}_{'change' if against == 1 else 'error'}" for name in names), differences)


@wp.func
def _turn_from_wanted(rigid: RigidState, attitude: wp.vec4d, row: int) -> wp.vec3d:
    return turn_between(as_rotation(rigid.wanted_attitude[row]), as_rotation(attitude))


@wp.func
def _attitude_error(task: Constants, measured: Measured, data: RigidData) -> wp.vec3d:
    """A small turn changes the ranges as much as a long drift does, so this shows milliradians."""
    turn = _turn_from_wanted(data.rigid, data.rigid.measured_attitude[measured.row], measured.row)
    return observations.compressed(turn, float64(0.01))


@wp.func
def _held(task: Constants, step: Step, data: RigidData) -> bool:
    turn = wp.length(_turn_from_wanted(data.rigid, data.rigid.attitude[step.row], step.row))
    is_steady = turn <= wp.radians(data.max_tilt) and data.truth.rate_rad_s[step.row] <= data.max_rate
    is_there = step.miss <= task.max_miss and step.speed <= task.max_speed
    return endings.out_of_time(task, step) and is_steady and is_there


@wp.func
def _lost(task: Constants, step: Step) -> bool:
    return not step.miss <= float64(_LOST) * task.max_miss


@dataclass(frozen=True, kw_only=True)
class LidarHover(RigidTask):
    """Hold a position and an attitude above a body of unknown density, from the changes in a lidar's image."""

    name: ClassVar[str] = "LidarHover-v0"
    success_word: ClassVar[str] = "held"
    ends_on_the_ground: ClassVar[bool] = False
    holds_attitude: ClassVar[bool] = True

    height: float | None = None
    """The height of the point, along the site's normal, m."""
    observation: str = "state"
    """What a policy sees. There is no reference velocity here, so both choices give the same."""
    lidar: int = 5
    field_of_view: float = 80.0
    start_turn: float = 0.0
    density_factor: Range = field(default=(0.5, 1.5), metadata=AS_RANGE)
    spin_factor: Range = field(default=(0.67, 1.5), metadata=AS_RANGE)
    lander_errors: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole("lidar", self.lidar, low=2, high=_MOST_PIXELS)
        if self.height is not None:
            checks.positive("height", self.height)
        if self.navigation != "direct" and self.hides_state:
            raise ValueError(f"{self.name} hides the position, which navigation={self.navigation!r} would give away")
        if self.outline.one_engine:
            raise ValueError(f"{self.name} holds an attitude, so it needs a lander with thrusters in every direction")

    @property
    def hides_state(self) -> bool:
        """Whether agents' navigation is empty. With `informed` it has the measured state."""
        return not self.informed

    def ray_names(self) -> tuple[str, ...]:
        """No ray is observed as it is."""
        return ()

    def composition(self) -> Composition:
        rays = super().ray_names()
        of_hovering = (rewards.SUCCESS, hovering.TRACKING, terms.THROTTLE, hovering.DISTANCE, hovering.FAILURE)
        return Composition(
            start=any_place,
            action=RIGID_ACTIONS[self.action],
            observations=(
                observations.BUDGETS,
                _range_differences(rays, 2),
                _range_differences(rays, 1),
                Observation(observations.axis_names("attitude_error"), _attitude_error),
                *attitude_observations(self.outline, self.autopilot),
            ),
            rewards=terms.for_action(self.action, (*of_hovering, terms.TURNING, terms.LEANING)),
            endings=(
                endings.TOO_FAST,
                endings.ON_COMPANION,
                Ending("off_site", endings.touched),
                terms.TUMBLING,
                Ending("escaped", _lost),
                Ending("landed", _held),
                endings.TIMEOUT,
            ),
            part=_Lidar,
        )

    def goal(self) -> str:
        return (
            f"A success is to be within {self.max_miss:g} m of the point after {self.time_limit:g} s, at "
            f"{self.max_speed:g} m/s or less, and within {self.max_tilt:g} degrees of the site's axes."
        )

    def scaled_defaults(self, scale: eros_case.Scale) -> dict[str, Any]:
        defaults = super().scaled_defaults(scale)
        lengths = {"height": _HEIGHT * scale.length, "max_miss": _MAX_MISS * scale.length, "start_radius": 0.0}
        return defaults | lengths | {"time_limit": _DURATION * scale.time, "start_rate": defaults["start_rate"] / 10}

    def targets_at(self, body: Body, sites: list[Site]) -> list[Site]:
        assert self.height is not None
        return raised(sites, self.height)

    def default_starts(self, site: Site, scale: eros_case.Scale, world: World) -> list[Start]:
        return [Start(site.position, np.outer([-1, 1], np.full(3, _START_SPEED * scale.speed)), np.eye(3))]
