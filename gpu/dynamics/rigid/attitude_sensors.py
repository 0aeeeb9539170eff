"""The gyro and the star tracker."""

import warp as wp
from warp import uint64

from asteroid_landing.gpu.dynamics.quaternions import turn_by
from asteroid_landing.gpu.dynamics.rigid.state import AttitudeSensors, RigidState
from asteroid_landing.gpu.runtime import streams
from asteroid_landing.gpu.runtime.random import derive, normal_vector

wp.set_module_options({"enable_backward": False})


@wp.func(inline=True)
def measure_attitude(
    sensors: AttitudeSensors,
    rigid: RigidState,
    env: int,
    episode_key: uint64,
    period: int,
    attitude: wp.quatd,
    rate: wp.vec3d,
) -> tuple[wp.quatd, wp.vec3d]:
    """Return the measured attitude and rate at the start of the episode's control period number `period`."""
    key = derive(derive(episode_key, uint64(streams.ATTITUDE_SENSORS)), uint64(period))
    angles = rigid.tracker_bias[env] + normal_vector(key, 0) * sensors.tracker_noise
    error = rigid.gyro_distortion[env] * rate + rigid.gyro_bias[env] + normal_vector(key, 6) * sensors.gyro_noise
    return attitude * turn_by(angles), rate + error
