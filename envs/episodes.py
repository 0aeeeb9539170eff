"""The bookkeeping of episodes on the device, which the kernels of every task share."""

import warp as wp
from warp import float64, uint64

from asteroid_landing.gpu.flight import STOPPED, Parameters, State
from asteroid_landing.gpu.random import derive

wp.set_module_options({"enable_backward": False})

OUTCOMES = ("flying", "landed", "too_fast", "off_site", "escaped", "timeout", "unsafe", "too_close", "aborted")
UNDECIDED, LANDED, TOO_FAST, OFF_SITE, ESCAPED, TIMEOUT, UNSAFE, TOO_CLOSE, ABORTED = range(len(OUTCOMES))
OBSERVATION_BOUND = 5.0


@wp.struct
class Episodes:
    restart: wp.array[wp.bool]  # the rows that the next reset touches
    seed: wp.array[uint64]
    upcoming: wp.array[uint64]  # the number of the row's next episode
    place: wp.array[int]
    site: wp.array[wp.vec3d]
    axes: wp.array[wp.mat33d]  # the site's east, north and up, as rows
    position: wp.array[wp.vec3d]  # these four are as measured
    velocity: wp.array[wp.vec3d]
    mass: wp.array[float64]
    drift: wp.array[wp.vec3d]  # the last step's acceleration, less what was commanded
    altitude: wp.array[float64]  # as the first beam measures it
    past: wp.array2d[wp.vec3d]  # a ring of true positions and velocities, for a delay
    last_position: wp.array[wp.vec3d]  # these three are true, before the step; kept where landers fly together
    last_velocity: wp.array[wp.vec3d]
    last_time: wp.array[float64]
    streak: wp.array[int]  # steps in a row that met the task's condition
    observation: wp.array2d[wp.float32]
    reward: wp.array[float64]
    outcome: wp.array[int]
    miss: wp.array[float64]  # these three are zero until the end
    speed: wp.array[float64]
    fuel: wp.array[float64]


@wp.func
def begin_episode(episodes: Episodes, row: int) -> uint64:
    """Clear the row. Returns the episode's random key, which depends on the seed and the episode's number alone."""
    key = derive(derive(episodes.seed[row], uint64(0)), episodes.upcoming[row])
    episodes.upcoming[row] = episodes.upcoming[row] + uint64(1)
    episodes.outcome[row] = UNDECIDED
    episodes.streak[row] = 0
    episodes.miss[row] = float64(0.0)
    episodes.speed[row] = float64(0.0)
    episodes.fuel[row] = float64(0.0)
    return key


@wp.func
def end_episode(
    parameters: Parameters, state: State, episodes: Episodes, row: int, outcome: int, miss: float64
) -> None:
    state.status[row] = STOPPED
    episodes.outcome[row] = outcome
    episodes.miss[row] = miss
    episodes.speed[row] = wp.length(state.velocity[row])
    episodes.fuel[row] = parameters.wet_mass[row] - state.mass[row]


@wp.func
def observe_vector(episodes: Episodes, row: int, column: int, vector: wp.vec3d, resolution: float64) -> None:
    """Write three columns: the vector's direction, with the log of its length. Metres and kilometres both show."""
    size = wp.min(wp.log(float64(1.0) + wp.length(vector) / resolution) / float64(3.0), float64(OBSERVATION_BOUND))
    compressed = wp.normalize(vector) * size
    for axis in range(3):
        episodes.observation[row, column + axis] = wp.float32(compressed[axis])
