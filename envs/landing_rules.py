"""A landing's endings, rewards and observations."""

from dataclasses import dataclass

import warp as wp
from warp import float64

from asteroid_landing.envs.episodes import (
    ABORTED,
    ESCAPED,
    LANDED,
    OFF_SITE,
    TIMEOUT,
    TOO_FAST,
    UNDECIDED,
    Episodes,
    end_episode,
    observe_vector,
)
from asteroid_landing.envs.task import Rules
from asteroid_landing.gpu.flight import TOUCHED, TOUCHED_COMPANION, Model, Parameters, State

wp.set_module_options({"enable_backward": False})


@wp.struct
class Constants:
    region: float64
    time_limit: float64
    max_miss: float64
    max_speed: float64
    hold: int  # for a hover, the steps to stay; for a landing, zero
    cruise: float64  # the reference's top speed,
    braking: float64  # its deceleration,
    settling: float64  # and the time constant of its last metres
    step: float64
    sparse: bool
    guided: bool
    surroundings: bool


@wp.func
def reference_velocity(task: Constants, offset: wp.vec3d, normal: wp.vec3d) -> wp.vec3d:
    """Steers to above the site and slows with range, after Gaudet, Linares and Furfaro (2020). It knows no gravity."""
    knee = task.braking * task.settling
    speed = wp.sqrt(float64(2.0) * task.braking * wp.length(offset) + knee * knee) - knee
    speed = task.cruise * wp.tanh(speed / task.cruise)
    if task.hold > 0:
        return -wp.normalize(offset) * speed
    height = wp.dot(offset, normal)
    sideways = offset - normal * height
    descent = height + float64(0.3) * (task.max_miss - wp.length(sideways))
    return -wp.normalize(sideways * float64(2.0) + normal * descent) * (float64(0.3) * task.max_speed + speed)


@wp.func
def log_size(size: float64, resolution: float64) -> float64:
    return wp.log(float64(1.0) + size / resolution)


@wp.func
def contact_or_limit(task: Constants, state: State, row: int, miss: float64, soft_contact: int) -> int:
    """The outcome, given that of a soft contact with the main body."""
    if state.status[row] == TOUCHED:
        return wp.where(wp.length(state.velocity[row]) > task.max_speed, TOO_FAST, soft_contact)
    if state.status[row] == TOUCHED_COMPANION:
        return OFF_SITE
    if not miss <= task.region:
        return ESCAPED
    # A sum of steps may fall a rounding short.
    return wp.where(state.time[row] >= task.time_limit * float64(0.999999999), TIMEOUT, UNDECIDED)


@wp.func
def tracking_reward(task: Constants, parameters: Parameters, state: State, episodes: Episodes, row: int) -> float64:
    reference = reference_velocity(task, state.position[row] - episodes.site[row], episodes.axes[row][2])
    throttle = wp.length(state.thrust[row]) / parameters.max_thrust[row]
    return -float64(0.1) * (
        log_size(wp.length(state.velocity[row] - reference), float64(0.5) * task.max_speed) + throttle
    )


@wp.func
def landing_outcome(task: Constants, state: State, episodes: Episodes, row: int) -> int:
    miss = wp.length(state.position[row] - episodes.site[row])
    return contact_or_limit(task, state, row, miss, wp.where(miss > task.max_miss, OFF_SITE, LANDED))


@wp.func
def settle(task: Constants, parameters: Parameters, state: State, episodes: Episodes, row: int, outcome: int) -> None:
    """End the episode if it has an outcome, and give the step's reward."""
    miss, speed = wp.length(state.position[row] - episodes.site[row]), wp.length(state.velocity[row])
    if outcome != UNDECIDED:
        end_episode(parameters, state, episodes, row, outcome, miss)
    reward = wp.where(outcome == LANDED, float64(1.0), float64(0.0))
    if not task.sparse:
        reward = float64(10.0) * reward + tracking_reward(task, parameters, state, episodes, row)
        if outcome != UNDECIDED and outcome != TIMEOUT and outcome != ABORTED:
            # With a lighter weight on speed, diving at the site to end the running cost is a trap for learners.
            reward -= float64(2.0) * log_size(miss, task.max_miss) + float64(6.0) * log_size(speed, task.max_speed)
    episodes.reward[row] = reward


@wp.kernel
def _judge(first: int, task: Constants, parameters: Parameters, state: State, episodes: Episodes) -> None:
    row = first + wp.tid()
    episodes.reward[row] = float64(0.0)
    if episodes.outcome[row] == UNDECIDED:
        settle(task, parameters, state, episodes, row, landing_outcome(task, state, episodes, row))


@wp.func
def observe_landing(task: Constants, parameters: Parameters, state: State, episodes: Episodes, row: int) -> int:
    """Returns the first column that is left free."""
    offset, velocity, normal = (
        episodes.position[row] - episodes.site[row],
        episodes.velocity[row],
        episodes.axes[row][2],
    )
    dry_mass, resolution = parameters.dry_mass[row], float64(0.5) * task.max_speed
    episodes.observation[row, 0] = wp.float32((state.mass[row] - dry_mass) / (parameters.wet_mass[row] - dry_mass))
    episodes.observation[row, 1] = wp.min(wp.float32(state.time[row] / task.time_limit), 1.0)
    observe_vector(episodes, row, 2, offset, task.max_miss)
    observe_vector(episodes, row, 5, velocity, resolution)
    column = int(8)
    if task.guided:
        observe_vector(episodes, row, column, velocity - reference_velocity(task, offset, normal), resolution)
        column += 3
    if task.surroundings:
        observe_vector(episodes, row, column, episodes.drift[row] * task.step, resolution)
        for axis in range(3):
            episodes.observation[row, column + 3 + axis] = wp.float32(normal[axis])
        column += 6
    return column


@wp.kernel
def _observe(
    first: int, task: Constants, parameters: Parameters, state: State, episodes: Episodes, only_restarted: bool
) -> None:
    row = first + wp.tid()
    if episodes.restart[row] or not only_restarted:
        observe_landing(task, parameters, state, episodes, row)


@dataclass(frozen=True, kw_only=True, eq=False)
class LandingRules(Rules):
    judge = _judge
    observe = _observe

    distance: float
    """From the farthest centre of starts to its site, m."""
    region: float
    """An episode ends this far from the site, m."""
    surroundings: bool
    """Whether the observation has the drift and the site's normal."""

    @property
    def observation_names(self) -> tuple[str, ...]:
        vectors = ["offset", "velocity", *["velocity_error"] * (self.task.observation == "guided")]
        vectors += ["drift", "normal"] * self.surroundings
        own = (f"{vector}_{axis}" for vector in vectors for axis in "xyz")
        return ("propellant", "time", *own, *self._further_names(), *self.task.ray_names())

    def _further_names(self) -> list[str]:
        """Of the columns that a subclass's kernel writes after those of `observe_landing`."""
        return []

    def constants(self, model: Model) -> Constants:
        briefing, vehicle, task = self.briefing, self.world.vehicle, Constants()
        task.region, task.time_limit, task.step = self.region, briefing.time_limit, briefing.step
        task.max_miss, task.max_speed = briefing.max_miss, briefing.max_speed
        distance = max(self.distance, self.start_radius)
        task.braking = 0.36 * vehicle.max_thrust / vehicle.wet_mass
        task.cruise = max(0.6 * (task.braking * distance) ** 0.5, 2 * distance / briefing.time_limit)
        task.settling = 3.5 * briefing.step
        task.sparse, task.guided = self.task.reward == "sparse", self.task.observation == "guided"
        task.surroundings = self.surroundings
        return task
