"""What each episode drew at random, read back from the simulator for the files of results."""

import numpy as np
import warp as wp
from scipy.spatial.transform import Rotation

from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.component import Output
from asteroid_landing.envs.core.sensors import error_key
from asteroid_landing.gpu.dynamics.state import State
from asteroid_landing.gpu.runtime.launch import run_once
from asteroid_landing.gpu.runtime.random import normal_vector

wp.set_module_options({"enable_backward": False})

_SIDES = np.array(["none", "x-", "x+", "y-", "y+", "z-", "z+"], dtype=object)  # a leading sign would make a formula


def sampled_parameters(batch: Batch) -> dict[str, np.ndarray]:
    """Return, by name, the values (N,) or (N, K) that the task draws once an episode. Others are left out.

    The engine's errors are drawn in an episode's first step, so call this after that.
    """
    return _place(batch) | _world(batch) | _engine(batch) | _sensor_biases(batch) | batch.outputs(Output.PARAMETER)


def _place(batch: Batch) -> dict[str, np.ndarray]:
    resolved = batch.resolved
    drawn = {}
    if resolved.world.alternatives:
        names = np.array([body.name for body, _ in resolved.world.bodies], dtype=object)
        drawn["body"] = names[batch.simulator.parameters.read("body_index")]
    if not resolved.has_one_site:
        drawn["site_m"] = batch.read("site")
    return drawn


def _world(batch: Batch) -> dict[str, np.ndarray]:
    uncertainty = batch.resolved.config.uncertainty
    world = batch.resolved.world
    read = batch.simulator.parameters.read
    drawn = {}
    if uncertainty.varies("density_factor"):
        drawn["density_factor"] = read("gravity_scale")
    spin = read("body_spin")
    if uncertainty.varies("spin_factor") and world.body.spin_rate:
        drawn["spin_factor"] = np.linalg.norm(spin, axis=1) / abs(world.body.spin_rate)
    if uncertainty.spin_tilt and world.body.spin_rate:
        x, y, z = spin.T * np.sign(world.body.spin_rate)
        drawn["spin_tilt_deg"] = np.degrees(np.arctan2(np.hypot(x, y), z))
        drawn["spin_azimuth_deg"] = np.degrees(np.arctan2(y, x))
    if uncertainty.varies("sunlight_factor"):
        drawn["sunlight_factor"] = read("sunlight")
        drawn["sun_direction"] = read("sun_direction")
    if uncertainty.varies("mass_factor"):
        drawn["mass_factor"] = read("wet_mass") / world.vehicle.wet_mass
    return drawn


def _engine(batch: Batch) -> dict[str, np.ndarray]:
    task = batch.resolved.task
    simulator = batch.simulator
    drawn = {}
    if task.weak_chance and task.provides("point_mass"):
        side = simulator.parameters.read("weak_side")
        is_weak = side.any(axis=1)
        number = 1 + 2 * np.abs(side).argmax(axis=1) + (side.sum(axis=1) > 0)
        drawn["weak_direction"] = _SIDES[number * is_weak]
        drawn["weak_factor"] = np.where(is_weak, simulator.parameters.read("weak_share"), 1.0)
    turn = simulator.state.read("engine_turn")
    if turn.any(axis=1).all():  # a lander with thrusters of its own never draws these
        if task.thrust_scale_error:
            drawn["thrust_factor"] = simulator.state.read("engine_strength")
        if task.thrust_pointing_error:
            drawn["thrust_misalignment_deg"] = Rotation.from_quat(turn).as_rotvec(degrees=True)
    return drawn


@wp.kernel
def _unit_biases(first: int, state: State, biases: wp.array2d[wp.vec3d]) -> None:
    """The sensors store no bias. They draw it anew from the episode's key at every step, as this does."""
    env = first + wp.tid()
    lasting = error_key(state, env, -1)
    biases[env, 0] = normal_vector(lasting, 0)
    biases[env, 1] = normal_vector(lasting, 6)


def _sensor_biases(batch: Batch) -> dict[str, np.ndarray]:
    """Return the biases at the site. With `noise_range` they grow with the distance from it."""
    sensors = batch.resolved.briefing.sensors
    deviations = {"position_bias_m": sensors.position_bias, "velocity_bias_m_s": sensors.velocity_bias}
    if not any(deviations.values()):
        return {}
    simulator = batch.simulator
    biases = wp.zeros((batch.num_envs, 2), dtype=wp.vec3d, device=simulator.device)
    run_once(_unit_biases, [simulator.state.struct, biases], batch.num_envs, simulator.device, grain=batch.num_envs)
    units = biases.numpy().swapaxes(0, 1)
    return {name: size * unit for (name, size), unit in zip(deviations.items(), units, strict=True) if size}
