"""Control allocation: from a wanted force and torque to the duty of each channel."""

import warp as wp
from warp import float64

from asteroid_landing.gpu.dynamics.rigid.state import NO_FAULT, LanderModel, RigidState, side_of

wp.set_module_options({"enable_backward": False})

DEAD = 0.25  # a thruster that is believed to give less than this share is not used


@wp.func
def dead_slot(rigid: RigidState, env: int) -> int:
    """Return the slot of the thruster that the autopilot does without, or NO_FAULT."""
    return wp.where(rigid.believed_factor[env] < DEAD, rigid.believed_slot[env], NO_FAULT)


@wp.func
def _limit(lander: LanderModel, channel: int, signed: float64, faulty_slot: int, factor: float64) -> float64:
    """Return the greatest force that the channel is believed to give with this sign."""
    side = side_of(signed)
    return lander.channels[channel].thrust[side] * wp.where(2 * channel + side == faulty_slot, factor, float64(1.0))


@wp.func
def allocate(
    lander: LanderModel, rigid: RigidState, env: int, force: wp.vec3d, torque: wp.vec3d, centre: wp.vec3d
) -> bool:
    """Set `duty` for a force, and a torque about `centre`. Return whether the torque saturates the thrusters.

    Torque comes first, and then as large a share of the force as still fits. To clip channel by channel would turn a
    saturated force into a torque.
    """
    zero = wp.vec3d()
    slot = rigid.believed_slot[env]
    factor = rigid.believed_factor[env]
    table = 1 + dead_slot(rigid, env)
    balance = wp.cross(centre, force)  # the tables are for torques about the origin

    torque_share = float64(1.0)
    for channel in range(lander.channels.shape[0]):
        unit = lander.allocations[table, channel]
        for_torque = wp.dot(unit.torque, wp.max(torque, zero)) - wp.dot(unit.negative_torque, wp.min(torque, zero))
        for_force = wp.dot(unit.force, wp.max(force, zero)) - wp.dot(unit.negative_force, wp.min(force, zero))
        for_force += wp.dot(unit.torque, wp.max(balance, zero)) - wp.dot(unit.negative_torque, wp.min(balance, zero))
        rigid.shares[env, channel] = wp.vec2d(for_torque, for_force)
        limit = _limit(lander, channel, for_torque, slot, factor)
        if wp.abs(for_torque) * torque_share > limit:
            torque_share = limit / wp.abs(for_torque)

    force_share = float64(1.0)
    for channel in range(lander.channels.shape[0]):
        shares = rigid.shares[env, channel]
        room = _limit(lander, channel, shares[1], slot, factor) - wp.sign(shares[1]) * shares[0] * torque_share
        if wp.abs(shares[1]) * force_share > room and shares[1] != 0.0:
            force_share = wp.max(room, float64(0.0)) / wp.abs(shares[1])

    for channel in range(lander.channels.shape[0]):
        wanted = wp.dot(rigid.shares[env, channel], wp.vec2d(torque_share, force_share))
        rigid.duty[env, channel] = wanted / wp.max(_limit(lander, channel, wanted, slot, factor), float64(1e-30))
    return torque_share < 1.0
