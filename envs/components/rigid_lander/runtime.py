"""What a rigid lander adds to a batch: its start, what it measures, and what it adds to the results."""

import math
from typing import Any

import numpy as np
import warp as wp
from warp import float64

from asteroid_landing.envs.components.rigid_lander.start import begin_rigid, describe_rigid_draws
from asteroid_landing.envs.core.component import Component, Output, Stage, Workspace
from asteroid_landing.envs.core.episodes import Episodes
from asteroid_landing.envs.core.sensors import Instruments
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.gpu.dynamics.quaternions import as_rotation, as_vector
from asteroid_landing.gpu.dynamics.rigid.attitude_sensors import measure_attitude
from asteroid_landing.gpu.dynamics.rigid.rotation import relative_rate
from asteroid_landing.gpu.dynamics.rigid.state import LanderModel, RigidState
from asteroid_landing.gpu.dynamics.state import Model, Parameters, State

wp.set_module_options({"enable_backward": False})

_TUMBLING = 0.5  # rad in one control period, beyond which the flight software cannot follow


@wp.struct
class Attitudes:
    """What the limits of a touchdown apply to, as it truly is."""

    tilt_deg: wp.array[float64]
    rate_rad_s: wp.array[float64]  # against the ground
    slide_m_s: wp.array[float64]


@wp.struct
class RigidData:
    """What the terms of a rigid lander read."""

    lander: LanderModel
    rigid: RigidState
    truth: Attitudes
    axes: wp.array[wp.mat33d]  # of the site
    slots: wp.array[int]  # of the thrusters
    feet: int
    max_tilt: float64  # degrees
    max_rate: float64
    max_slide: float64
    tumbling: float64  # rad/s
    full_flow: float64  # the propellant that the vehicle's full thrust burns in a step, kg


@wp.kernel
def note_truth(first: int, data: RigidData, state: State) -> None:
    env = first + wp.tid()
    attitude = as_rotation(data.rigid.attitude[env])
    normal = data.axes[env][2]
    up = wp.quat_rotate_inv(attitude, normal)
    data.truth.tilt_deg[env] = wp.atan2(wp.sqrt(up[0] * up[0] + up[1] * up[1]), up[2]) * float64(57.29577951308232)
    data.truth.rate_rad_s[env] = wp.length(relative_rate(attitude, data.rigid.rate[env], state.body_spin[env]))
    data.truth.slide_m_s[env] = wp.length(wp.cross(state.velocity[env], normal))


@wp.kernel
def sense_attitude(
    first: int,
    sensors: Instruments,
    model: Model,
    parameters: Parameters,
    state: State,
    episodes: Episodes,
    only_restarted: bool,
    data: RigidData,
) -> None:
    env = first + wp.tid()
    if only_restarted and not episodes.restart[env]:
        return
    attitude = as_rotation(data.rigid.attitude[env])
    rate = data.rigid.rate[env]
    episodes.ray_axes[env] = wp.transpose(wp.quat_to_matrix(attitude))
    if not data.lander.sensors.are_exact:
        period = int(wp.rint(state.time[env] / model.step * float64(data.lander.periods)))
        attitude, rate = measure_attitude(data.lander.sensors, data.rigid, env, state.key[env], period, attitude, rate)
    data.rigid.measured_attitude[env] = as_vector(attitude)
    data.rigid.measured_rate[env] = rate


@wp.kernel
def tell_autopilot(first: int, data: RigidData, episodes: Episodes) -> None:
    env = first + wp.tid()
    data.rigid.site_offset[env] = episodes.position[env] - episodes.site[env]
    data.rigid.site_velocity[env] = episodes.velocity[env]
    data.rigid.site_drift[env] = episodes.drift[env]


def describe_lander(resolved: ResolvedTask, workspace: Workspace) -> RigidData:
    """Return what terms and kernels read of a rigid lander."""
    simulator = workspace.simulator
    task = resolved.task
    vehicle = resolved.world.vehicle
    assert simulator.rigid is not None and resolved.world.rigid is not None
    lander = resolved.world.rigid.lander
    data = RigidData()
    data.lander = simulator.lander_model
    data.rigid = simulator.rigid.struct
    data.truth = workspace.tables[Attitudes].struct
    data.axes = workspace.episodes.struct.axes
    data.slots = wp.array(lander.layout.slots, dtype=int, device=simulator.device)
    data.feet = len(lander.feet)
    data.max_tilt = task.max_tilt
    data.max_rate = task.max_rate
    data.max_slide = task.max_slide
    data.tumbling = max(_TUMBLING / lander.control_period, 2 * math.sqrt(3) * task.start_rate)
    data.full_flow = vehicle.max_thrust / vehicle.exhaust_speed * resolved.world.step
    return data


def build(resolved: ResolvedTask, workspace: Workspace) -> Component:
    """Return a rigid lander's kernels and outputs."""
    simulator = workspace.simulator
    rigid = simulator.rigid
    assert rigid is not None and resolved.world.rigid is not None
    lander = resolved.world.rigid.lander
    slots = list(lander.layout.slots)
    data = describe_lander(resolved, workspace)
    state = simulator.state.struct
    episodes = workspace.episodes.struct
    begin = (begin_rigid, [describe_rigid_draws(resolved, simulator.device), state, episodes, rigid.struct])

    def by_thruster(name: str) -> np.ndarray:
        """Return a field with two values for each channel as (N, thrusters)."""
        return rigid.read(name).reshape(simulator.num_envs, -1)[:, slots]

    def navigation() -> dict[str, np.ndarray]:
        return {"attitude": rigid.read("measured_attitude"), "rate": rigid.read("measured_rate")}

    def results() -> dict[str, Any]:
        truth = workspace.tables[Attitudes]
        of_attitude = {name: workspace.read(truth, name) for name in ("tilt_deg", "rate_rad_s", "slide_m_s")}
        return of_attitude | {"pulses": workspace.read(rigid, "pulses")}

    def telemetry() -> dict[str, np.ndarray]:
        values = {"attitude": rigid.read("attitude"), "rate_rad_s": rigid.read("rate")}
        values["duty"] = by_thruster("firing") / resolved.world.step
        return values | ({"wheel_momentum_n_m_s": rigid.read("wheel_momentum")} if lander.wheels else {})

    def parameters() -> dict[str, np.ndarray]:
        task = resolved.task
        thruster_in = np.full(2 * len(slots) + 1, -1)  # the last entry is for no fault
        thruster_in[slots] = np.arange(len(slots))
        errors = {
            "faulty_thruster": (task.fault != "none", thruster_in[rigid.read("fault_slot")]),
            "thruster_strength": (task.strength_error, by_thruster("strength")),
            "centre_offset_m": (task.centre_error, rigid.read("centre_offset")),
            "inertia_factor": (task.inertia_error, rigid.read("inertia_scale") ** 2),
            "gyro_bias_rad_s": (task.gyro_bias, rigid.read("gyro_bias")),
            "tracker_bias_rad": (task.tracker_bias, rigid.read("tracker_bias")),
        }
        start = {"start_attitude": rigid.read("start_attitude"), "start_rate_rad_s": rigid.read("start_rate")}
        return start | {name: values for name, (is_sampled, values) in errors.items() if is_sampled}

    return Component(
        data=data,
        kernels={
            Stage.RESET: (begin, (note_truth, [data, state])),
            Stage.BEFORE_PHYSICS: ((tell_autopilot, [data, episodes]),),
            Stage.AFTER_PHYSICS: ((note_truth, [data, state]),),
            Stage.SENSE: ((sense_attitude, [data]),),
        },
        outputs={
            Output.NAVIGATION: navigation,
            Output.RESULT: results,
            Output.TELEMETRY: telemetry,
            Output.PARAMETER: parameters,
        },
    )
