"""Navigation by camera in a batch: it simulates the instruments, and its estimate replaces the measurement."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from asteroid_landing.envs.components.sampling_arm.arm import Touches
from asteroid_landing.envs.core.component import Component, Output, Stage, Workspace
from asteroid_landing.envs.core.episodes import UNDECIDED
from asteroid_landing.envs.core.task import ComponentConfig, Rank, ResolvedTask, TaskConfig
from asteroid_landing.envs.onboard.briefing import Briefing
from asteroid_landing.envs.onboard.optical import ACCELEROMETER_ERROR, OnboardNavigation
from asteroid_landing.gpu.runtime import streams
from asteroid_landing.gpu.runtime.table import Table
from asteroid_landing.physics.common.vectors import unit
from asteroid_landing.physics.dynamics.world import World
from asteroid_landing.physics.sensors.imaging import Views, centred, normals, subkeys
from asteroid_landing.physics.sensors.navigation import NavigationOptions
from asteroid_landing.physics.sensors.pictures import Pictures, is_sunlit
from asteroid_landing.physics.simulator import Simulator

_PICTURES_SHOWN = 3
_SIDE_SHOWN = 256  # pixels
_MOST_KEPT = 256  # pictures of the first environment; beyond that, every other is dropped


@dataclass(frozen=True, kw_only=True)
class OpticalNavigation(NavigationOptions, ComponentConfig):
    """A filter's estimate, from an accelerometer and pictures of landmarks, replaces the measured state."""

    name = "optical_navigation"
    rank = Rank.NAVIGATION
    has_gradients = False

    navigation: str = "landmarks"

    def is_on(self, lander: ComponentConfig) -> bool:
        return self.navigation != "direct"

    @property
    def provides(self) -> frozenset[str]:
        optional = {"inertial": [], "projected": ["landmarks"], "landmarks": ["landmarks", "rendering"]}
        return frozenset({"navigation_filter", *optional[self.navigation]})

    @property
    def needs(self) -> Mapping[str, str]:
        return {"thrust": f"navigation={self.navigation!r} is for powered flight, and cannot follow bounces"}

    @property
    def excludes(self) -> Mapping[str, str]:
        reasons = {
            "several_shapes": f"navigation={self.navigation!r} needs a map of one shape, so give the task a body"
        }
        if self.navigation != "inertial":
            reasons["terrain"] = (
                f"navigation={self.navigation!r} needs mapped ground, and this task has unknown terrain"
            )
        return reasons

    def check(self, config: TaskConfig) -> None:
        if not config.sensors.field_of_view:
            raise ValueError(f"navigation={self.navigation!r} needs a field_of_view above zero")

    def build(self, resolved: ResolvedTask, workspace: Workspace) -> Component:
        navigator = workspace.kept("navigator", lambda: Navigator(self, resolved, workspace.simulator))
        episodes = workspace.episodes
        return Component(
            functions={
                Stage.SENSE_AFTER_RESET: functools.partial(navigator.begin, episodes),
                Stage.SENSE: functools.partial(navigator.after_step, episodes, workspace.tables.get(Touches)),
            },
            outputs={Output.EVENT: lambda: navigator.events, Output.SIGHTING: navigator.sightings},
        )


class Navigator:
    """Gives each lander an accelerometer, a camera and a first estimate, and runs its onboard navigation on those."""

    def __init__(self, options: NavigationOptions, resolved: ResolvedTask, simulator: Simulator) -> None:
        task = resolved.task
        rows = simulator.num_envs
        self._simulator = simulator
        self._briefing = resolved.briefing
        self._options = options
        self._onboard = OnboardNavigation(resolved.briefing, self._options, rows, _model_error(resolved))
        position_error = task.initial_position_error
        position_error = 0.01 * resolved.distance if position_error is None else position_error
        velocity_error = task.initial_velocity_error
        velocity_error = 2 * position_error / resolved.briefing.time_limit if velocity_error is None else velocity_error
        self._initial_errors = np.repeat([position_error, velocity_error], 3)
        self._time = np.zeros(rows)
        self._scale = np.ones((rows, 3))  # of the accelerometer
        self._has_own_sun = bool(task.sun_elevation) and not resolved.world.disturbances.has_given_sun
        draws_sun = (
            resolved.config.uncertainty.varies("sunlight_factor") and not resolved.world.disturbances.has_given_sun
        )
        if task.navigation != "inertial" and not self._has_own_sun and not draws_sun:
            _warn_if_dark(resolved.world, resolved.briefing)
        self._fixed_sun = np.zeros((rows, 3))
        self._past = np.zeros((task.delay + 1, rows, 6))  # the estimates of the last steps, the oldest first
        self._kept: list[dict[str, Any]] = []
        self.events = {name: np.zeros(rows, dtype=int) for name in ("pictures", "pictures_without_fix")}
        """The counts (N,) in each episode so far."""

    def begin(self, episodes: Table) -> None:
        """Start the filters of the landers that `restart` marks, once their sensors have run."""
        state = self._simulator.state
        rows = np.flatnonzero(episodes.read("restart"))
        if not len(rows):
            return
        draws = normals(subkeys(state.read("key")[rows], streams.NAVIGATION_START), 11)
        errors = unit(draws[:, :6].reshape(-1, 2, 3)).reshape(-1, 6) * self._initial_errors
        truth = np.hstack([state.read("position"), state.read("velocity")])[rows]
        self._onboard.filter.reset(rows, truth + errors, np.tile(self._initial_errors / math.sqrt(3), (len(rows), 1)))
        self._time[rows] = 0
        self._scale[rows] = 1 + ACCELEROMETER_ERROR * draws[:, 6:9]
        elevation = math.radians(self._options.sun_elevation)
        sun = np.column_stack([unit(draws[:, 9:]) * math.cos(elevation), np.full(len(rows), math.sin(elevation))])
        self._fixed_sun[rows] = np.vecmat(sun, episodes.read("axes")[rows])
        for counts in self.events.values():
            counts[rows] = 0
        if rows[0] == 0:
            self._kept = []
        self._take_pictures(rows)
        self._past[:, rows] = self._onboard.filter.state[rows, :6]
        self._publish(episodes)

    def after_step(self, episodes: Table, touches: Table | None) -> None:
        """Move on the filters of the landers that have flown, once their sensors have run."""
        state = self._simulator.state
        step = self._briefing.step
        time = state.read("time")
        rows = np.flatnonzero(time > self._time)
        if len(rows):
            estimates = self._onboard.filter.state
            before = estimates[rows, :6]
            mass = (state.read("mass") + state.read("previous_mass"))[rows, None] / 2
            self._onboard.advance(rows, self._scale[rows] * state.read("thrust")[rows] / mass)
            flown = np.minimum((time - self._time)[rows, None] / step, 1)  # a last step may be cut short
            estimates[rows, :6] = before + flown * (estimates[rows, :6] - before)
            if touches is not None:  # the accelerometer feels the ground through an arm
                felt = np.hstack([touches.read("moved"), touches.read("pushed")])
                estimates[rows, :6] += felt[rows] * np.tile(self._scale[rows], 2)
            self._time[rows] = time[rows]
            is_due = np.rint(time[rows] / step) % self._options.picture_every == 0
            self._take_pictures(rows[is_due & (episodes.read("outcome")[rows] == UNDECIDED)])
            self._past[:, rows] = np.concatenate([self._past[1:, rows], estimates[None, rows, :6]])
        self._publish(episodes)

    def _publish(self, episodes: Table) -> None:
        """Replace all that the sensors wrote from the true position and velocity. It is as late as the sensors are."""
        estimates = self._past[0]
        correction = (estimates[:, 3:6] - episodes.read("velocity")) / self._briefing.step
        episodes.write("drift", episodes.read("drift") + correction * (self._time > 0)[:, None])
        episodes.write("position", estimates[:, :3])
        episodes.write("velocity", estimates[:, 3:6])

    def _sun(self, rows: np.ndarray) -> np.ndarray:
        """Return the direction (R, 3) of the Sun in the asteroid's frame."""
        return self._fixed_sun[rows] if self._has_own_sun else self._simulator.sun_direction()[rows]

    def _take_pictures(self, rows: np.ndarray) -> None:
        if self._options.navigation == "inertial" or not len(rows):
            return
        state = self._simulator.state
        device = self._simulator.device
        keys = state.read("key")[rows]
        numbers = self.events["pictures"][rows]
        believed = self._onboard.aim(rows, self._sun(rows), subkeys(keys, streams.NAVIGATION_ALBEDO))
        aimed = dataclasses.replace(believed, eye=state.read("position")[rows])
        noise_keys = (subkeys(keys, streams.NAVIGATION_SENSOR), subkeys(keys, streams.NAVIGATION_PICTURE, numbers))
        pictures = Pictures(self._briefing.surface, self._options, aimed, *noise_keys, device)
        matches, has_fix = self._onboard.look(rows, believed, pictures, numbers, device)
        self.events["pictures"][rows] += 1
        self.events["pictures_without_fix"][rows] += ~has_fix
        if rows[0] == 0 and matches.searched[0].any():
            shown = {name: getattr(matches, name)[0] for name in ("predicted", "found", "searched", "used")}
            retake = (aimed[:1], *(keys[:1].copy() for keys in noise_keys))
            self._kept.append(shown | {"time": self._time[0], "retake": retake})
            if len(self._kept) > _MOST_KEPT:
                self._kept = self._kept[::2]

    def sightings(self) -> dict[str, np.ndarray]:
        """Return a few whole pictures of the first environment's descent, with their landmarks, for the report."""
        if not self._kept:
            return {}
        heights = [self._briefing.surface.clearance(kept["retake"][0].eye)[0][0] for kept in self._kept]
        chosen = np.unique(np.rint(np.linspace(0, np.argmin(heights), _PICTURES_SHOWN)).astype(int))
        names = ("predicted", "found", "searched", "used", "time")
        seen = {name: np.array([self._kept[number][name] for number in chosen]) for name in names}
        seen["height"] = np.array(heights)[chosen]
        seen["pixels"] = np.array(self._options.camera_pixels)
        seen["picture"] = np.array([self._whole_picture(*self._kept[number]["retake"]) for number in chosen])
        return {f"landmarks_{name}": values for name, values in seen.items()}

    def _whole_picture(self, aimed: Views, sensor_keys: np.ndarray, picture_keys: np.ndarray) -> np.ndarray:
        side = min(_SIDE_SHOWN, self._options.camera_pixels)
        pictures = Pictures(self._briefing.surface, self._options, aimed, sensor_keys, picture_keys)
        counts = pictures.windows(np.zeros(1, int), centred(1, side), side, self._options.camera_pixels / side)
        return (counts[0] // 16).astype(np.uint8)


def _warn_if_dark(world: World, briefing: Briefing) -> None:
    """Warn if the Sun of `sun_direction` does not shine on the site all through an episode."""
    times = np.linspace(0, briefing.time_limit, 101)
    spin = world.body.spin_rate * world.disturbances.spin_axis()
    sun = Rotation.from_rotvec(np.outer(times, spin)).apply(world.disturbances.sunward(), inverse=True)
    dark = times[~is_sunlit(briefing.surface, briefing.site, briefing.normal, sun)]
    if len(dark):
        when = "throughout" if len(dark) == len(times) else f"between {dark[0]:.0f} s and {dark[-1]:.0f} s of"
        warnings.warn(
            f"the site is dark {when} an episode, and the camera finds no landmark there; choose another "
            "sun_direction or site",
            stacklevel=2,
        )


def _model_error(resolved: ResolvedTask) -> float:
    """Return how far off the filter takes its model to be, as a fraction of the surface gravity.

    It follows from the task's ranges, as a mission's would from its error budget, and knows no episode's draws.
    """
    task = resolved.task
    briefing = resolved.briefing
    radius = briefing.surface.shape.mean_radius
    centrifugal = float(briefing.spin @ briefing.spin) * radius**3 / briefing.gravity.mu
    density, spin = (
        float(np.abs(np.log(resolved.config.uncertainty.range_of(name))).max())
        for name in ("density_factor", "spin_factor")
    )
    tilt = math.radians(task.spin_tilt + abs(task.wobble))
    has_other_field = briefing.gravity is not resolved.world.gravity or resolved.world.companion is not None
    return 0.005 + density / 2 + centrifugal * (spin + tilt) + 0.1 * has_other_field
