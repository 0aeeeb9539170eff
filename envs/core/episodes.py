"""The bookkeeping of episodes on the device, which the kernels of every task share."""

import warp as wp
from warp import float64, uint64

from asteroid_landing.gpu.dynamics.state import STOPPED, Parameters, State
from asteroid_landing.gpu.runtime.random import derive

wp.set_module_options({"enable_backward": False})

OUTCOMES = ("flying", "landed", "too_fast", "off_site", "escaped", "timeout")
"""The outcomes that every task numbers alike. A task's own endings follow them. "landed" is success."""
UNDECIDED, LANDED, TOO_FAST, OFF_SITE, ESCAPED, TIMEOUT = range(len(OUTCOMES))
OBSERVATION_BOUND = 5.0


@wp.struct
class Episodes:
    """The arrays of all environments, with an entry for each lander."""

    restart: wp.array[wp.bool]  # the environments that the next reset touches
    seed: wp.array[uint64]
    upcoming: wp.array[uint64]  # the number of the environment's next episode
    place: wp.array[int]
    site: wp.array[wp.vec3d]
    axes: wp.array[wp.mat33d]  # the site's east, north and up, as rows
    ray_axes: wp.array[wp.mat33d]  # those of the altimeters and the lidar; the site's, unless a component turns them
    standoff: wp.array[float64]  # so much of the offset along the site's normal is no miss; zero for a point mass
    position: wp.array[wp.vec3d]  # as measured
    velocity: wp.array[wp.vec3d]  # as measured
    mass: wp.array[float64]  # as measured
    drift: wp.array[wp.vec3d]  # the last step's measured acceleration, less what was commanded
    altitude: wp.array[float64]  # as the first beam measures it
    past: wp.array2d[wp.vec3d]  # a ring of true positions and velocities, for a delay
    observation: wp.array2d[wp.float32]
    reward: wp.array[float64]
    reward_sums: wp.array2d[float64]  # of each weighted built-in term, over the episode
    user_outcome: wp.array[int]  # what a user's termination decided in this step
    outcome: wp.array[int]
    truncated: wp.array[wp.bool]  # whether the outcome cut the episode short, and did not terminate it
    miss: wp.array[float64]  # zero until the end, as are the next two
    speed: wp.array[float64]
    fuel: wp.array[float64]


@wp.func
def begin_episode(episodes: Episodes, env: int) -> uint64:
    """Clear one environment. Return the episode's random key, which depends on its seed and number alone."""
    key = derive(derive(episodes.seed[env], uint64(0)), episodes.upcoming[env])
    episodes.upcoming[env] = episodes.upcoming[env] + uint64(1)
    episodes.outcome[env] = UNDECIDED
    episodes.truncated[env] = False
    episodes.miss[env] = float64(0.0)
    episodes.speed[env] = float64(0.0)
    episodes.fuel[env] = float64(0.0)
    for term in range(episodes.reward_sums.shape[1]):
        episodes.reward_sums[env, term] = float64(0.0)
    return key


@wp.func
def miss_distance(episodes: Episodes, env: int, offset: wp.vec3d) -> float64:
    """Return the miss for an offset from the site. Near the site, that of a lander with legs is along the ground."""
    standoff = episodes.standoff[env]
    if standoff == 0.0:
        return wp.length(offset)
    up = episodes.axes[env][2]
    return wp.length(offset - up * wp.clamp(wp.dot(offset, up), -standoff, standoff))


@wp.func
def end_episode(parameters: Parameters, state: State, episodes: Episodes, env: int, outcome: int) -> None:
    """Stop the lander, and record how its episode ended."""
    state.status[env] = STOPPED
    episodes.outcome[env] = outcome
    episodes.miss[env] = miss_distance(episodes, env, state.position[env] - episodes.site[env])
    episodes.speed[env] = wp.length(state.velocity[env])
    episodes.fuel[env] = parameters.wet_mass[env] - state.mass[env]
