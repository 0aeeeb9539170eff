"""The sensors' kernels. They run after every step and restart, before the observation is written."""

import warp as wp
from warp import float64, uint64

from asteroid_landing.envs.core.episodes import OBSERVATION_BOUND, Episodes
from asteroid_landing.gpu.dynamics.actuators import commanded_thrust
from asteroid_landing.gpu.dynamics.state import Model, Parameters, State
from asteroid_landing.gpu.geometry.terrain import hit_ground
from asteroid_landing.gpu.runtime import streams
from asteroid_landing.gpu.runtime.random import derive, normal_vector, range_error
from asteroid_landing.physics.sensors.options import Sensors

wp.set_module_options({"enable_backward": False})


@wp.struct
class Instruments:
    noisy: bool
    deviations: wp.vec4d  # of the position's and the velocity's noise, and then of their biases
    growth: float64  # 1/m
    delay: int
    rays: wp.array[wp.vec3d]
    ray_noise: float64
    resolution: float64
    wet_mass: float64  # the nominal one


def describe_sensors(sensors: Sensors, resolution: float, wet_mass: float, device: wp.Device) -> Instruments:
    made = Instruments()
    made.noisy = sensors.is_noisy
    made.delay = sensors.delay
    made.deviations = wp.vec4d(
        sensors.position_noise, sensors.velocity_noise, sensors.position_bias, sensors.velocity_bias
    )
    made.growth = 1 / sensors.noise_range if sensors.noise_range else 0.0
    made.rays = wp.array(sensors.rays(), dtype=wp.vec3d, device=device)
    made.ray_noise = sensors.ray_noise
    made.resolution = resolution
    made.wet_mass = wet_mass
    return made


@wp.func
def step_number(model: Model, state: State, env: int) -> int:
    """Return the number of steps so far. One that a contact cut short counts."""
    return int(wp.ceil(state.time[env] / model.step - float64(1e-6)))


@wp.func
def error_key(state: State, env: int, step: int) -> uint64:
    """Return the key of this step's errors, or with step -1 of the episode's."""
    return derive(derive(state.key[env], uint64(streams.SENSORS)), uint64(step + 1))


@wp.kernel
def sense(
    first: int,
    sensors: Instruments,
    model: Model,
    parameters: Parameters,
    state: State,
    episodes: Episodes,
    only_restarted: bool,
) -> None:
    env = first + wp.tid()
    if only_restarted and not episodes.restart[env]:
        return
    step = step_number(model, state, env)
    position = state.position[env]
    velocity = state.velocity[env]
    if sensors.delay > 0:
        slots = sensors.delay + 1
        episodes.past[env, 2 * (step % slots)] = position
        episodes.past[env, 2 * (step % slots) + 1] = velocity
        then = 2 * (wp.max(step - sensors.delay, 0) % slots)
        position = episodes.past[env, then]
        velocity = episodes.past[env, then + 1]
    if sensors.noisy:
        now = error_key(state, env, step)
        lasting = error_key(state, env, -1)
        sizes = sensors.deviations * (float64(1.0) + sensors.growth * wp.length(position - episodes.site[env]))
        position += normal_vector(now, 0) * sizes[0] + normal_vector(lasting, 0) * sizes[2]
        velocity += normal_vector(now, 6) * sizes[1] + normal_vector(lasting, 6) * sizes[3]

    # A gauge shows the propellant used, but nobody has weighed the lander.
    mass = state.mass[env] + (sensors.wet_mass - parameters.wet_mass[env])
    thrust = commanded_thrust(state.command[env], parameters.min_thrust[env], parameters.max_thrust[env])
    drift = (velocity - episodes.velocity[env]) / model.step - thrust / mass
    episodes.drift[env] = wp.where(step == 0, wp.vec3d(), drift)
    episodes.position[env] = position
    episodes.velocity[env] = velocity
    episodes.mass[env] = mass


@wp.func
def measure_range(
    sensors: Instruments, model: Model, parameters: Parameters, state: State, episodes: Episodes, env: int, ray: int
) -> float64:
    """Return the range that one of the rays measures, m. It is infinite for a ray that hits nothing."""
    mesh = model.bodies[parameters.body_index[env]].mesh
    distance, _ = hit_ground(mesh, model.patch, env, state.position[env], sensors.rays[ray] * episodes.ray_axes[env])
    if sensors.ray_noise > 0.0:
        key = error_key(state, env, step_number(model, state, env))
        distance *= range_error(sensors.ray_noise, key, 12 + 2 * ray)
    return distance


@wp.kernel
def scan(
    first: int,
    sensors: Instruments,
    model: Model,
    parameters: Parameters,
    state: State,
    episodes: Episodes,
    only_restarted: bool,
) -> None:
    """One thread for each ray of each lander. Ranges fill the last columns, and a miss reads the bound."""
    count = sensors.rays.shape[0]
    env, ray = (first + wp.tid()) // count, (first + wp.tid()) % count
    if only_restarted and not episodes.restart[env]:
        return
    distance = measure_range(sensors, model, parameters, state, episodes, env, ray)
    if ray == 0:
        episodes.altitude[env] = distance
    size = wp.min(wp.log(float64(1.0) + distance / sensors.resolution) / float64(3.0), float64(OBSERVATION_BOUND))
    episodes.observation[env, episodes.observation.shape[1] - count + ray] = wp.float32(size)
