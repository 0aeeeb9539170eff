"""What the thrusters really give for the setting of their valves, with their errors and faults."""

import warp as wp
from warp import float64

from asteroid_landing.gpu.dynamics.rigid.state import NO_FAULT, LanderModel, RigidState

wp.set_module_options({"enable_backward": False})


@wp.struct
class Exhaust:
    force: wp.vec3d
    moment: wp.vec3d  # about the origin
    flow: float64  # kg/s


@wp.func
def _sides(signed: float64) -> wp.vec2d:
    return wp.vec2d(wp.max(signed, float64(0.0)), wp.max(-signed, float64(0.0)))


@wp.func
def fire(lander: LanderModel, rigid: RigidState, env: int, time: float64, seconds: float64) -> Exhaust:
    """Return the sum of the thrusters' loads for `valve` from `time` on, and count `seconds` of it into `firing`."""
    faulty = wp.where(time >= rigid.fault_time[env], rigid.fault_slot[env], NO_FAULT)
    exhaust = Exhaust()
    for index in range(lander.channels.shape[0]):
        channel = lander.channels[index]
        opening = _sides(rigid.valve[env, index])
        if faulty >> 1 == index:
            side = faulty & 1
            opening[side] = wp.where(rigid.fault_is_stuck[env], float64(1.0), opening[side]) * rigid.fault_factor[env]
        rigid.firing[env, index] = rigid.firing[env, index] + opening * seconds
        thrusts = wp.cw_mul(wp.cw_mul(opening, channel.thrust), rigid.strength[env, index])
        exhaust.force = exhaust.force + channel.direction * (thrusts[0] - thrusts[1])
        exhaust.moment = exhaust.moment + channel.moment * (thrusts[0] - thrusts[1])
        exhaust.flow = exhaust.flow + (thrusts[0] + thrusts[1]) * channel.flow_per_thrust
    return exhaust


@wp.func
def nominal_thrust(lander: LanderModel, channel: int, signed_duty: float64) -> float64:
    """Return the signed force of a perfect channel, N."""
    thrusts = wp.cw_mul(_sides(signed_duty), lander.channels[channel].thrust)
    return thrusts[0] - thrusts[1]
