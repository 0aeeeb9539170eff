"""The kernels that keep each lander's phase in a touch-and-go, and fly it while its arm is on the ground."""

import warp as wp
from warp import float64

from asteroid_landing.envs.components.rigid_lander.runtime import RigidData
from asteroid_landing.envs.core.episodes import UNDECIDED, Episodes, miss_distance
from asteroid_landing.envs.core.fusion import read_step
from asteroid_landing.envs.core.terms import Step
from asteroid_landing.envs.mdp.goals.sample import slide_speed
from asteroid_landing.envs.onboard.touch_and_go import APPROACH, BACK_AWAY, COAST, ON_GROUND
from asteroid_landing.gpu.dynamics.actuators import delivered_thrust
from asteroid_landing.gpu.dynamics.arm import Pressing, press
from asteroid_landing.gpu.dynamics.quaternions import as_rotation
from asteroid_landing.gpu.dynamics.state import FLYING, STOPPED, TOUCHED, Parameters, State

wp.set_module_options({"enable_backward": False})

_COAST_REACH = 3.0  # in coast heights from the site; farther off, a lander may be below the site's plane under power
_CLEAR = 0.01  # the flight kernel takes over this far above the contact, as a fraction of the arm's length


@wp.struct
class Touches:
    """Each lander's phase, and its first contact, which means nothing before the phase ON_GROUND."""

    phase: wp.array[int]
    position: wp.array[wp.vec3d]
    velocity: wp.array[wp.vec3d]
    time: wp.array[float64]
    depth: wp.array[float64]  # the deepest that the arm has sunk
    is_unfit: wp.array[wp.bool]  # whether a rigid lander's attitude rules out a good contact
    tilt_deg: wp.array[float64]  # of a rigid lander, as are the next two
    rate_rad_s: wp.array[float64]
    slide_m_s: wp.array[float64]
    moved: wp.array[wp.vec3d]  # the change of position that the ground caused in the last step
    pushed: wp.array[wp.vec3d]  # the same for the velocity


@wp.struct
class Target:
    """One site, and the coast that ends on it."""

    matchpoint: wp.vec3d  # less the site
    matchpoint_velocity: wp.vec3d
    gravity: wp.vec3d  # at the site, for the nominal density
    tide: wp.vec3d  # at the site
    pivot: wp.vec3d


@wp.struct
class Sampling:
    """The task's settings in SI units, and its state."""

    touches: Touches
    place: wp.array[int]  # each lander's start region
    targets: wp.array[Target]  # of each start region
    coast_height: float64
    dwell: float64
    leave_speed: float64
    safe_height: float64
    max_miss: float64
    max_speed: float64
    max_slide: float64
    arm_length: float64
    arm_force: float64


@wp.func
def _is_good_contact(sampling: Sampling, step: Step) -> bool:
    is_gentle = step.speed <= sampling.max_speed and slide_speed(step) <= sampling.max_slide
    return is_gentle and step.miss <= sampling.max_miss and not sampling.touches.is_unfit[step.env]


@wp.func
def _fly_on_ground(
    sampling: Sampling, parameters: Parameters, state: State, env: int, thrust: wp.vec3d, until: float64
) -> wp.vec3d:
    """Move a lander on to the time `until`, and return the engine's impulse. The thrust waits for the dwell's end."""
    touches = sampling.touches
    duration = wp.max(until - state.time[env], float64(0.0))
    mass = state.mass[env]
    waiting = wp.clamp(touches.time[env] + sampling.dwell - state.time[env], float64(0.0), duration)
    burning = duration - waiting
    wanted = wp.length(thrust) / parameters.exhaust_speed[env] * burning
    burned = wp.min(wanted, mass - parameters.dry_mass[env])
    by_engine = wp.vec3d()
    if wanted > 0.0:
        by_engine = thrust * (burned / wanted / mass)

    # The lander stays within metres of the site, so the field is taken there.
    target = sampling.targets[sampling.place[env]]
    spin = state.body_spin[env]
    start = Pressing()
    start.offset = state.position[env] - touches.position[env]
    start.velocity = state.velocity[env]
    start.deepest = touches.depth[env]
    frame = wp.cross(spin, start.velocity * float64(2.0) + wp.cross(spin, state.position[env] - target.pivot))
    free = target.gravity * parameters.gravity_scale[env] - frame + target.tide
    normal = state.contact_normal[env]
    end = press(start, normal, free, sampling.arm_force / mass, waiting)
    end = press(end, normal, free + by_engine, sampling.arm_force / mass, burning)

    unhindered = free * duration + by_engine * burning
    touches.moved[env] = end.offset - start.offset - (start.velocity + unhindered * float64(0.5)) * duration
    touches.pushed[env] = end.velocity - start.velocity - unhindered
    touches.depth[env] = end.deepest
    state.position[env] = touches.position[env] + end.offset
    state.velocity[env] = end.velocity
    state.mass[env] = mass - burned
    state.time[env] = until
    turn = wp.quat_from_axis_angle(wp.normalize(spin), wp.length(spin) * duration)
    attitude = as_rotation(state.body_attitude[env]) * turn
    state.body_attitude[env] = wp.vec4d(attitude[0], attitude[1], attitude[2], attitude[3])
    if wp.dot(end.offset, normal) > float64(_CLEAR) * sampling.arm_length:
        sampling.touches.phase[env] = BACK_AWAY
    state.status[env] = FLYING
    return by_engine * (mass * burning)


@wp.kernel
def forget_contact(first: int, touches: Touches, episodes: Episodes) -> None:
    """Begin the approach, and clear what the results show of the last episode's contact."""
    env = first + wp.tid()
    if episodes.restart[env]:
        touches.phase[env] = APPROACH
        touches.depth[env] = float64(0.0)
        touches.tilt_deg[env] = float64(0.0)
        touches.rate_rad_s[env] = float64(0.0)
        touches.slide_m_s[env] = float64(0.0)


@wp.kernel
def hold_back(first: int, sampling: Sampling, state: State) -> None:
    """Shut off the engine of a lander that coasts, and keep one that is on the ground from the flight kernel."""
    env = first + wp.tid()
    if state.status[env] == FLYING:
        if sampling.touches.phase[env] == COAST:
            state.command[env] = wp.vec3d()
        if sampling.touches.phase[env] == ON_GROUND:
            state.status[env] = TOUCHED


@wp.kernel
def follow_sequence(first: int, sampling: Sampling, parameters: Parameters, state: State, episodes: Episodes) -> None:
    """Finish the step of each lander that has touched, and move on the phases. A bad contact is left as it is."""
    env = first + wp.tid()
    if state.status[env] == STOPPED:
        return
    touches = sampling.touches
    touches.moved[env] = wp.vec3d()
    touches.pushed[env] = wp.vec3d()
    period = parameters.step[env]
    phase = sampling.touches.phase[env]
    step = read_step(state, episodes, env)
    thrust = wp.vec3d()
    if phase == ON_GROUND:
        state.previous_position[env] = step.position
        state.previous_velocity[env] = step.velocity
        state.previous_mass[env] = state.mass[env]
        state.previous_time[env] = step.time
        thrust = delivered_thrust(parameters, state, env, period)
    elif phase < ON_GROUND and step.status == TOUCHED and _is_good_contact(sampling, step):
        sampling.touches.phase[env] = ON_GROUND
        touches.position[env] = step.position
        touches.velocity[env] = step.velocity
        touches.time[env] = step.time
    else:
        is_low = wp.dot(step.offset, step.normal) <= sampling.coast_height
        if phase < COAST and is_low and step.miss <= float64(_COAST_REACH) * sampling.coast_height + sampling.max_miss:
            sampling.touches.phase[env] = COAST
        return
    in_flight = state.thrust[env] * (step.time - state.previous_time[env])
    on_ground = _fly_on_ground(sampling, parameters, state, env, thrust, state.previous_time[env] + period)
    state.thrust[env] = (in_flight + on_ground) / period


@wp.kernel
def report_contact(first: int, sampling: Sampling, episodes: Episodes) -> None:
    """Give an ended episode the miss and the speed of its contact, not those of its last moment."""
    env = first + wp.tid()
    if episodes.outcome[env] != UNDECIDED and sampling.touches.phase[env] >= ON_GROUND:
        episodes.miss[env] = miss_distance(episodes, env, sampling.touches.position[env] - episodes.site[env])
        episodes.speed[env] = wp.length(sampling.touches.velocity[env])


@wp.kernel
def note_attitude(first: int, touches: Touches, rigid: RigidData, state: State) -> None:
    """Note the attitude up to the contact, and whether it is fit for one. On the ground, stop the lander's turning."""
    env = first + wp.tid()
    if state.status[env] == STOPPED:
        return
    if touches.phase[env] < ON_GROUND:
        touches.tilt_deg[env] = rigid.truth.tilt_deg[env]
        touches.rate_rad_s[env] = rigid.truth.rate_rad_s[env]
        touches.slide_m_s[env] = rigid.truth.slide_m_s[env]
        is_tilted = rigid.truth.tilt_deg[env] > rigid.max_tilt or rigid.rigid.contact_index[env] >= rigid.feet
        touches.is_unfit[env] = is_tilted or rigid.truth.rate_rad_s[env] > rigid.max_rate
    elif touches.phase[env] == ON_GROUND:
        rigid.rigid.rate[env] = wp.quat_rotate_inv(as_rotation(rigid.rigid.attitude[env]), state.body_spin[env])
