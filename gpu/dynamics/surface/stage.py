"""The surface kernel. It follows the flight kernel, and takes over a lander that has touched down, with its engine off.

Between impacts the lander advances by times in which it surely stays clear, so it cannot tunnel. Bounces never end by
themselves, so once they are low it changes to time steps of sustained contact.
"""

import warp as wp
from warp import float64

from asteroid_landing.gpu.dynamics.flight import begin_step
from asteroid_landing.gpu.dynamics.forces import is_shaded, loads_in_sunlight, rate_of_change
from asteroid_landing.gpu.dynamics.integration import runge_kutta
from asteroid_landing.gpu.dynamics.quaternions import as_rotation, as_vector
from asteroid_landing.gpu.dynamics.rigid.mass import nominal_properties, true_properties
from asteroid_landing.gpu.dynamics.rigid.rotation import RigidLoads
from asteroid_landing.gpu.dynamics.rigid.state import LanderModel, RigidState
from asteroid_landing.gpu.dynamics.rigid.wheels import wheel_sum
from asteroid_landing.gpu.dynamics.state import FLYING, TOUCHED, Model, Motion, Parameters, State, Surroundings, moved
from asteroid_landing.gpu.dynamics.surface.coasting import coast
from asteroid_landing.gpu.dynamics.surface.faces import Approach, Search, look_ahead
from asteroid_landing.gpu.dynamics.surface.impact import after_impact
from asteroid_landing.gpu.dynamics.surface.start import ground_key, take_off
from asteroid_landing.gpu.dynamics.surface.state import (
    CRASHED,
    NEVER,
    RESTING,
    SETTLING,
    ContactModel,
    Pose,
    Settling,
    arm_of,
    tangent_axes,
    velocity_at,
)
from asteroid_landing.gpu.dynamics.surface.sustained import Weight, is_at_rest, longest_step, slide, weigh
from asteroid_landing.gpu.dynamics.surface.sweeps import has_left, support
from asteroid_landing.gpu.dynamics.surface.touches import find_touches, remove_overlaps
from asteroid_landing.gpu.gravity.field import acceleration_along
from asteroid_landing.gpu.runtime.random import normal

wp.set_module_options({"enable_backward": False})

_BURST = 32  # impacts with no flight between them, after which the sweeps take the rest
_SLICES = (8.0, 64.0)  # of the slowest impact and of the fastest
_LEAST_RESTITUTION = 0.25  # even with less, a contact that closes at four times the stopping speed is an impact
_MOST_EVENTS = 10_000_000  # in one step. No known case comes near, but a kernel must end.


@wp.func
def _note_contact(settling: Settling, env: int, position: wp.vec3d, velocity: wp.vec3d, time: float64) -> None:
    if settling.first_time[env] == float64(NEVER):
        settling.first_time[env] = time
        settling.first_position[env] = position
        settling.first_velocity[env] = velocity


@wp.func
def _strike(
    contact: ContactModel,
    state: State,
    settling: Settling,
    env: int,
    pose: Pose,
    inverse_inertia: wp.mat33d,
    approach: Approach,
    weight: Weight,
) -> Pose:
    """Return the pose after an impact. Rough ground tilts its normal at random, unless the sphere would miss that."""
    sphere = contact.spheres[approach.sphere]
    velocity = velocity_at(pose, arm_of(pose, sphere))
    facing = approach.normal
    if contact.roughness > 0.0:
        key = ground_key(state, env, 1 + settling.impacts[env])
        slopes = wp.vec3d(normal(key, 0) * contact.roughness, normal(key, 2) * contact.roughness, float64(1.0))
        tilted = wp.normalize(slopes * tangent_axes(facing))
        if wp.dot(velocity, tilted) < 0.0:
            facing = tilted
    settling.impacts[env] = settling.impacts[env] + 1
    settling.burst[env] = settling.burst[env] + 1
    settling.since_impact[env] = float64(0.0)
    closing = -wp.dot(velocity, facing) / weight.stop_speed
    slices = wp.clamp(wp.ceil(closing), float64(wp.static(_SLICES[0])), float64(wp.static(_SLICES[1])))
    return after_impact(pose, inverse_inertia, sphere, facing, settling.material[env], slices)


@wp.func
def _count_time(settling: Settling, env: int, weight: Weight, h: float64) -> None:
    """Note that `h` seconds have passed with no impact. A flight that outlasts the stopping time is a bounce."""
    if settling.burst[env] >= _BURST:  # the sweeps have now had their turn
        settling.burst[env] = 0
    since_impact = settling.since_impact[env] + h
    if since_impact > weight.stop_time and since_impact < float64(NEVER):
        since_impact = float64(NEVER)
        settling.burst[env] = 0
        if not settling.is_sustained[env]:
            settling.bounces[env] = settling.bounces[env] + 1
    settling.since_impact[env] = since_impact


@wp.kernel
def settle(
    first: int,
    model: Model,
    parameters: Parameters,
    state: State,
    known: wp.array[Surroundings],
    lander: LanderModel,
    rigid: RigidState,
    contact: ContactModel,
    settling: Settling,
) -> None:
    env = first + wp.tid()
    status = state.status[env]
    is_handed_over = status == TOUCHED and not contact.is_unguided
    if is_handed_over or (status == FLYING and contact.is_unguided):
        take_off(state, settling, env)
        status = SETTLING
    if status != SETTLING and status != RESTING:
        return

    now = Motion(state.position[env], state.velocity[env], state.body_spin[env], state.body_attitude[env])
    time = state.time[env]
    if is_handed_over:  # a point has touched, and now becomes the centre of a sphere
        _note_contact(settling, env, now.position, now.velocity, time)
        now.position = now.position + state.contact_normal[env] * contact.least_radius
    else:
        now = begin_step(parameters, state, known, env)
        state.thrust[env] = wp.vec3d()
    end = state.previous_time[env] + parameters.step[env]
    substep = parameters.step[env] / float64(model.substeps)
    body = model.bodies[parameters.body_index[env]]
    loads = loads_in_sunlight(model, parameters, env, wp.vec3d())
    if model.has_third_bodies and loads.solar_force > 0.0:  # noqa: SIM102 (the ray is cast only when needed)
        if is_shaded(model, body, state, env, loads.sun_direction, now, time, float64(0.0)):
            loads.solar_force = float64(0.0)

    mass = state.mass[env]
    properties = true_properties(nominal_properties(lander.mass, mass, parameters.dry_mass[env]), rigid, env)
    turning = RigidLoads()
    turning.inertia = properties.inertia
    turning.inverse_inertia = wp.inverse(properties.inertia)
    turning.wheel_momentum = wheel_sum(lander, rigid.wheel_momentum, env)
    wheel_rate = wp.length(turning.wheel_momentum) * wp.trace(turning.inverse_inertia)
    attitude = as_rotation(rigid.attitude[env])
    rate = rigid.rate[env]
    cell = known[env].cell
    search = Search()
    search.env = env
    search.mesh = body.mesh
    search.patch = model.patch
    search.spheres = contact.spheres
    search.reach = contact.reach + wp.length(properties.centre)

    weight = Weight()
    has_moved = bool(True)
    for _ in range(int(_MOST_EVENTS)):
        left = end - time
        if not left > float64(1e-9) * substep:
            break
        if has_moved:
            gravity, found = acceleration_along(body.field, now.position, cell)
            cell = found
            still = Motion(now.position, wp.vec3d(), now.body_spin, now.body_attitude)
            at_rest = rate_of_change(model, body, loads, still, gravity, mass, time).velocity
            weight = weigh(at_rest, wp.length(gravity) * loads.gravity_scale)
            has_moved = False
        acceleration = weight.acceleration - wp.cross(now.body_spin, now.velocity) * float64(2.0)

        axes = wp.quat_to_matrix(attitude)
        pose = Pose(now.position, now.velocity, axes * rate - now.body_spin, axes, properties.centre)
        inverse_inertia = axes * turning.inverse_inertia * wp.transpose(axes) * mass
        fastest_turn = wp.length(rate) + wp.length(now.body_spin)
        # Twice what acts now, and more where the forces nearly cancel. No spin changes faster than its own square.
        search.pose = pose
        search.centre_bound = float64(2.0) * wp.max(wp.length(acceleration), weight.size)
        swing = float64(2.0) * fastest_turn * (fastest_turn + wheel_rate)
        search.sphere_bound = search.centre_bound + swing * (contact.arm + wp.length(properties.centre))

        is_sustained = settling.is_sustained[env]
        impact_speed = wp.where(settling.burst[env] < _BURST, float64(0.0), float64(0.5) * float64(NEVER))
        h = wp.min(left, substep)
        approach = Approach()
        if is_sustained:
            impact_speed += weight.stop_speed / wp.max(settling.material[env].restitution, float64(_LEAST_RESTITUTION))
            approach = find_touches(search, settling, longest_step(contact, pose, weight, wheel_rate, h), impact_speed)
        else:
            approach = look_ahead(search, h)

        if approach.normal_speed < weight.stop_speed:
            _note_contact(settling, env, now.position, now.velocity, time)
            state.contact_normal[env] = approach.normal
            if contact.spheres[approach.sphere].is_fragile or contact.stops_at_contact:
                status = wp.where(contact.spheres[approach.sphere].is_fragile, CRASHED, TOUCHED)
                break
            if approach.normal_speed < -impact_speed:
                pose = _strike(contact, state, settling, env, pose, inverse_inertia, approach, weight)
                now.velocity = pose.velocity
                rate = (pose.spin + now.body_spin) * axes
            else:
                settling.is_sustained[env] = True
                settling.last_count[env] = 0
            continue

        rests = False
        if is_sustained:
            count = approach.count
            now.position = now.position + remove_overlaps(contact, settling.touches, env, count)
            rests = is_at_rest(contact, settling, env, count, pose, inverse_inertia, weight, approach.time)
            if not rests:
                pose, h = slide(
                    contact, settling, env, count, pose, inverse_inertia, weight, acceleration, approach.time
                )
                rate = (pose.spin + now.body_spin) * axes
            if wp.length_sq(support(settling, env, count)) > 0.0:
                state.contact_normal[env] = wp.normalize(support(settling, env, count))
            settling.is_sustained[env] = not has_left(settling, env, count)
        else:
            h = approach.time
        if rests and status != RESTING:
            settling.rest_time[env] = time
        status = wp.where(rests, RESTING, SETTLING)

        after = now
        if not is_sustained or model.tumbles or model.has_third_bodies:
            change, _stages, found = runge_kutta(model, body, loads, now, mass, time, h, cell)
            cell = found
            after = moved(now, change, float64(1.0))
        if rests:
            after.position = now.position
            after.velocity = wp.vec3d()
            rate = after.body_spin * axes
        else:
            if is_sustained:
                after.position = now.position + pose.velocity * h
                after.velocity = pose.velocity
            attitude, rate = coast(turning, attitude, rate, (now.body_spin + after.body_spin) * float64(0.5), h)
        now = after
        time += h
        has_moved = True
        _count_time(settling, env, weight, h)

    known[env].cell = cell
    state.position[env] = now.position
    state.velocity[env] = now.velocity
    state.time[env] = wp.where(end - time > float64(1e-9) * substep, time, end)
    state.status[env] = status
    state.body_spin[env] = now.body_spin
    state.body_attitude[env] = now.body_attitude
    rigid.attitude[env] = as_vector(attitude)
    rigid.rate[env] = rate
