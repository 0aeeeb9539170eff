"""Find one weak or dead thruster from the gyro alone, by a likelihood ratio test (after Willsky and Jones, 1976).

Each thruster has the hypothesis that it is the faulty one. The torque that the gyro shows, less the one that was
commanded, updates the loss that this would take, and the evidence for it.
"""

import warp as wp
from warp import float64

from asteroid_landing.gpu.dynamics.rigid.mass import MassProperties
from asteroid_landing.gpu.dynamics.rigid.state import NO_FAULT, LanderModel, RigidState, side_of
from asteroid_landing.gpu.dynamics.rigid.thrusters import nominal_thrust
from asteroid_landing.gpu.dynamics.rigid.wheels import wheel_sum

wp.set_module_options({"enable_backward": False})

_MODEL_ERROR = 0.1  # of each thruster's torque
_LEAST_ERROR = 1e-3  # of the greatest torque
_LEAST_LOSS = 0.3  # errors of strength, inertia and centre explain less
_LEAST_INFORMATION = 9.0  # a smaller torque may only be cancelling an offset of the centre, and so seem to do nothing
_CAUTION = 150.0  # the information of one period that moves a loss half of the way
_FADING = 0.95  # of the evidence, in each period


@wp.func
def _torque_of(lander: LanderModel, rigid: RigidState, env: int, index: int, centre: wp.vec3d) -> wp.vec3d:
    channel = lander.channels[index]
    return (channel.moment - wp.cross(centre, channel.direction)) * nominal_thrust(
        lander, index, rigid.fired[env, index]
    )


@wp.func(inline=True)
def monitor_faults(
    lander: LanderModel, rigid: RigidState, env: int, mass: MassProperties, rate: wp.vec3d, period: float64
) -> None:
    """Update what is believed of a fault, from the control period that ended at the measured `rate`."""
    before = rigid.last_rate[env]
    mean_rate = (rate + before) * float64(0.5)
    momentum = mass.inertia * mean_rate + wheel_sum(lander, rigid.wheel_momentum, env)
    surprise = mass.inertia * (rate - before) / period + wp.cross(mean_rate, momentum)
    surprise += wheel_sum(lander, rigid.wheel_torque, env)

    gyro_error = wp.get_diag(mass.inertia) * (float64(2.0) * lander.sensors.gyro_noise / period)
    turning_error = wp.length(mean_rate) * wp.length(momentum) * float64(2.0 * _MODEL_ERROR)
    deviation = gyro_error + lander.controller.max_torque * float64(_LEAST_ERROR) + wp.vec3d(turning_error)
    variance = wp.cw_mul(deviation, deviation)
    for index in range(lander.channels.shape[0]):
        torque = _torque_of(lander, rigid, env, index, mass.centre)
        surprise -= torque
        spread = (wp.abs(torque) + wp.vec3d(wp.length(torque) * float64(0.3))) * float64(_MODEL_ERROR)
        variance += wp.cw_mul(spread, spread)

    best_slot = int(NO_FAULT)
    best_loss = float64(0.0)
    best_evidence = float64(-wp.inf)
    for index in range(lander.channels.shape[0]):
        loss = rigid.loss[env, index]
        evidence = rigid.evidence[env, index] * float64(_FADING)
        torque = _torque_of(lander, rigid, env, index, mass.centre)
        information = wp.dot(wp.cw_div(torque, variance), torque)
        if information > _LEAST_INFORMATION:
            side = side_of(rigid.fired[env, index])
            seen = -wp.dot(wp.cw_div(torque, variance), surprise) / information
            gain = information / (information + float64(_CAUTION))
            loss[side] = wp.clamp(loss[side] + gain * (seen - loss[side]), float64(-0.5), float64(1.2))
            assumed = wp.clamp(loss[side], float64(_LEAST_LOSS), float64(1.0))
            evidence[side] = wp.max(evidence[side] + information * assumed * (seen + seen - assumed), float64(0.0))
        rigid.loss[env, index] = loss
        rigid.evidence[env, index] = evidence
        for candidate in range(2):
            if loss[candidate] > _LEAST_LOSS and evidence[candidate] > best_evidence:
                best_slot = 2 * index + candidate
                best_loss = loss[candidate]
                best_evidence = evidence[candidate]
    rigid.believed_slot[env] = best_slot
    rigid.believed_factor[env] = wp.max(float64(1.0) - best_loss, float64(0.0))
