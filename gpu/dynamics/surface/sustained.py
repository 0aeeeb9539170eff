"""One step of sustained contact: the lander slides, rolls, or is found to be at rest."""

import warp as wp
from warp import float64

from asteroid_landing.gpu.dynamics.surface.state import SKIN, ContactModel, Pose, Settling, allowed_depth
from asteroid_landing.gpu.dynamics.surface.sweeps import is_sound, remember_touches, speed_bound, support, sweep

wp.set_module_options({"enable_backward": False})

_LARGEST_TURN = 0.1  # rad, in one step
_SLOW = 0.1  # of the stopping speed: only a slower lander is tested for rest
_AT_REST = 1e-4  # the share of its weight that may be out of balance
_CONVERGED = 1e-7  # the same share, for the change in one sweep
_HALVINGS = 8


@wp.struct
class Weight:
    """The load on a lander at rest where this one is, and the scales that follow from it."""

    acceleration: wp.vec3d  # of gravity, the spin and any third bodies
    size: float64  # of that
    stop_speed: float64  # of a hop that rises half of SKIN
    stop_time: float64  # that it takes to rise


@wp.func
def weigh(acceleration: wp.vec3d, gravity: float64) -> Weight:
    """Return the weight. Its size has a floor, for where the spin cancels `gravity`."""
    size = wp.max(wp.length(acceleration), float64(0.01) * gravity + float64(1e-15))
    stop_speed = wp.sqrt(float64(SKIN) * size)
    return Weight(acceleration, size, stop_speed, stop_speed / size)


@wp.func
def longest_step(contact: ContactModel, pose: Pose, weight: Weight, wheel_rate: float64, left: float64) -> float64:
    """Return a step that divides the `left` seconds evenly, and in which no sphere's path bends far from a line.

    `wheel_rate` bounds the frequency at which the wheels' momentum makes the lander nod, rad/s.
    """
    h = weight.stop_time
    arm = contact.arm + wp.length(pose.centre)
    if arm > 0.0:  # a ball may turn as far as it likes
        turn = wp.min(float64(_LARGEST_TURN), wp.sqrt(float64(2.0) * allowed_depth(contact.least_radius) / arm))
        h = wp.min(h, turn / (wp.length(pose.spin) + wheel_rate + float64(1e-30)))
    return left / wp.ceil(left / h)


@wp.func
def is_at_rest(
    contact: ContactModel,
    settling: Settling,
    env: int,
    count: int,
    pose: Pose,
    inverse_inertia: wp.mat33d,
    weight: Weight,
    h: float64,
) -> bool:
    """Return whether the lander is slow, and a step begun from no motion ends in none. A hop's top is slow too."""
    if speed_bound(pose.velocity, pose.spin, contact.reach) > float64(_SLOW) * weight.stop_speed:
        return False
    trial = pose
    trial.velocity = weight.acceleration * h
    trial.spin = wp.vec3d()
    fall = weight.size * h
    trial = sweep(contact, settling, env, count, trial, inverse_inertia, h, float64(_CONVERGED) * fall, True)
    if speed_bound(trial.velocity, trial.spin, contact.reach) > float64(_AT_REST) * fall:
        return False
    remember_touches(settling, env, count, h)
    return wp.length_sq(support(settling, env, count)) > 0.0


@wp.func
def slide(
    contact: ContactModel,
    settling: Settling,
    env: int,
    count: int,
    pose: Pose,
    inverse_inertia: wp.mat33d,
    weight: Weight,
    acceleration: wp.vec3d,
    longest: float64,
) -> tuple[Pose, float64]:
    """Return the pose with the velocities for the next step, and that step, which is at most `longest` seconds.

    The search for faces allowed for the lander's weight and a little more. A step in which the ground changes its
    velocity by more than that, as jamming does, is halved.
    """
    h = longest
    swept = pose
    for halving in range(int(_HALVINGS) + 1):
        free = pose
        free.velocity = pose.velocity + acceleration * h
        tolerance = float64(_CONVERGED) * weight.size * h
        swept = sweep(contact, settling, env, count, free, inverse_inertia, h, tolerance, False)
        change = speed_bound(swept.velocity - pose.velocity, swept.spin - pose.spin, contact.arm)
        is_gentle = change * h <= float64(SKIN) + wp.length(acceleration) * h * h
        if halving == _HALVINGS or (is_gentle and is_sound(contact, settling, env, count, free, swept, h)):
            break
        h *= float64(0.5)
        if halving > 0:
            settling.last_count[env] = 0  # the last step's impulses mislead
    remember_touches(settling, env, count, h)
    return swept, h
