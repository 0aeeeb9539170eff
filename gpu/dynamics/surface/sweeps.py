"""The impulses of one step of sustained contact, by projected Gauss-Seidel sweeps over the contacts."""

import warp as wp
from warp import float64

from asteroid_landing.gpu.dynamics.surface.state import (
    CLOSED,
    SKIN,
    ContactModel,
    Pose,
    Settling,
    Touch,
    allowed_depth,
    arm_of,
    mobility,
    tangent_axes,
    velocity_at,
)

wp.set_module_options({"enable_backward": False})

_SWEEPS = 30
_SAME_CONTACT = 0.99  # the cosine between two steps' normals


@wp.func
def _shortened(vector: wp.vec3d, limit: float64) -> wp.vec3d:
    squared = wp.length_sq(vector)
    if squared <= limit * limit:
        return vector
    return vector * (limit / wp.sqrt(squared))


@wp.func
def _across(vector: wp.vec3d, normal: wp.vec3d) -> wp.vec3d:
    return vector - normal * wp.dot(vector, normal)


@wp.func
def _pushed(before: Pose, inverse_inertia: wp.mat33d, arm: wp.vec3d, impulse: wp.vec3d) -> Pose:
    after = before
    after.velocity = before.velocity + impulse
    after.spin = before.spin + inverse_inertia * wp.cross(arm, impulse)
    return after


@wp.func
def _prepared(contact: ContactModel, pose: Pose, inverse_inertia: wp.mat33d, found: Touch) -> Touch:
    """Return a contact with its arm and masses, and with no impulse."""
    touch = Touch()
    touch.sphere = found.sphere
    touch.normal = found.normal
    touch.gap = found.gap
    sphere = contact.spheres[touch.sphere]
    touch.arm = arm_of(pose, sphere) - touch.normal * sphere.radius
    axes = tangent_axes(touch.normal)
    local = axes * mobility(touch.arm, inverse_inertia) * wp.transpose(axes)
    spread = wp.length(wp.vec2d(float64(0.5) * (local[0, 0] - local[1, 1]), local[0, 1]))
    touch.normal_mass = float64(1.0) / local[2, 2]
    touch.tangent_mass = float64(1.0) / (float64(0.5) * (local[0, 0] + local[1, 1]) + spread)
    return touch


@wp.func
def _warmed(settling: Settling, env: int, cold: Touch, h: float64) -> Touch:
    """Return a contact with the impulses that it had in the last step."""
    touch = cold
    best = float64(_SAME_CONTACT)
    for slot in range(settling.last_count[env]):
        last = settling.last_touches[env, slot]
        if last.sphere == touch.sphere and wp.dot(last.normal, touch.normal) > best:
            best = wp.dot(last.normal, touch.normal)
            share = wp.min(h / settling.last_step[env], float64(1.0))  # a short step's impulse may be a knock
            touch.push = last.push * share
            touch.drag = _across(last.drag, touch.normal) * share
            touch.torque = last.torque * share
    return touch


@wp.func(inline=False)
def sweep(
    contact: ContactModel,
    settling: Settling,
    env: int,
    count: int,
    free: Pose,
    inverse_inertia: wp.mat33d,
    h: float64,
    tolerance: float64,
    is_trial: bool,
) -> Pose:
    """Return the pose with the velocities at which the lander moves for a step of `h` seconds.

    Args:
        free: the pose with the velocities that it would have without the ground.
        inverse_inertia: in the asteroid's axes.
        tolerance: the sweeps stop once they change the velocity by less than this, m/s.
        is_trial: this tests for rest, so a gap below CLOSED is none.
    """
    material = settling.material[env]
    pose = free
    for slot in range(count):
        touch = _warmed(settling, env, _prepared(contact, free, inverse_inertia, settling.touches[env, slot]), h)
        pose = _pushed(pose, inverse_inertia, touch.arm, touch.normal * touch.push + touch.drag)
        pose.spin = pose.spin + inverse_inertia * touch.torque
        settling.touches[env, slot] = touch

    # No eigenvalue exceeds the largest sum of a row.
    row_sums = wp.abs(inverse_inertia[0]) + wp.abs(inverse_inertia[1]) + wp.abs(inverse_inertia[2])
    least_inertia = float64(1.0) / wp.max(row_sums)
    per_second = float64(1.0) / h
    for _ in range(int(_SWEEPS)):
        change = float64(0.0)
        for slot in range(count):
            touch = settling.touches[env, slot]
            normal = touch.normal
            allowed = wp.max(touch.gap, float64(0.0)) * per_second  # the speed that just closes the gap
            if is_trial and touch.gap < float64(CLOSED):
                allowed = float64(0.0)
            excess = wp.dot(velocity_at(pose, touch.arm), normal) + allowed
            push = wp.max(touch.push - excess * touch.normal_mass, float64(0.0))
            if push > 0.0 or touch.push > 0.0:
                pose = _pushed(pose, inverse_inertia, touch.arm, normal * (push - touch.push))

                slip = _across(velocity_at(pose, touch.arm), normal)
                drag = _shortened(touch.drag - slip * touch.tangent_mass, material.friction * push)
                pose = _pushed(pose, inverse_inertia, touch.arm, drag - touch.drag)

                limit = material.rolling_resistance * contact.spheres[touch.sphere].radius * push
                wanted = touch.torque - pose.spin * least_inertia
                torque = _shortened(_across(wanted, normal), limit)
                torque += normal * wp.clamp(wp.dot(wanted, normal), -limit, limit)
                pose.spin = pose.spin + inverse_inertia * (torque - touch.torque)

                change += (push - touch.push) * (push - touch.push) + wp.length_sq(drag - touch.drag)
                change += wp.length_sq(torque - touch.torque) / least_inertia
                settling.touches[env, slot].push = push
                settling.touches[env, slot].drag = drag
                settling.touches[env, slot].torque = torque
        if change < tolerance * tolerance:
            break
    return pose


@wp.func
def remember_touches(settling: Settling, env: int, count: int, h: float64) -> None:
    """Keep the impulses for the next sweeps to begin from."""
    for slot in range(count):
        settling.last_touches[env, slot] = settling.touches[env, slot]
    settling.last_count[env] = count
    settling.last_step[env] = h


@wp.func
def is_sound(
    contact: ContactModel, settling: Settling, env: int, count: int, free: Pose, swept: Pose, h: float64
) -> bool:
    """Return whether the swept velocities gain no energy and sink no sphere, as sweeps that fall short may."""
    work = wp.length_sq(swept.velocity) - wp.length_sq(free.velocity)  # twice the gain in energy
    for slot in range(count):
        touch = settling.touches[env, slot]
        moment = wp.cross(touch.arm, touch.normal * touch.push + touch.drag) + touch.torque
        work += wp.dot(moment, swept.spin + free.spin)
        depth = -(touch.gap + wp.dot(velocity_at(swept, touch.arm), touch.normal) * h)
        if depth > allowed_depth(contact.spheres[touch.sphere].radius):
            return False
    return work <= float64(1e-9) * wp.length_sq(free.velocity)


@wp.func
def speed_bound(velocity: wp.vec3d, spin: wp.vec3d, reach: float64) -> float64:
    """Return a bound on the speed of any point within `reach` of the centre of mass."""
    return wp.length(velocity) + wp.length(spin) * reach


@wp.func
def support(settling: Settling, env: int, count: int) -> wp.vec3d:
    """Return the sum of the normal impulses. It is zero if nothing carries the lander."""
    total = wp.vec3d()
    for slot in range(count):
        total += settling.touches[env, slot].normal * settling.touches[env, slot].push
    return total


@wp.func
def has_left(settling: Settling, env: int, count: int) -> bool:
    """Return whether the lander flies again: nothing pushes it, and it is clear of the ground."""
    for slot in range(count):
        if settling.touches[env, slot].push > 0.0 or settling.touches[env, slot].gap <= float64(SKIN):
            return False
    return True
