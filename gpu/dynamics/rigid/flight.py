"""The flight kernel of rigid landers: one step, as control periods of autopilot, actuators, integration and contact."""

import functools
from typing import Any

import warp as wp
from warp import float64

from asteroid_landing.gpu.dynamics.actuators import commanded_thrust
from asteroid_landing.gpu.dynamics.flight import begin_step
from asteroid_landing.gpu.dynamics.forces import Loads, is_shaded, loads_in_sunlight
from asteroid_landing.gpu.dynamics.quaternions import as_rotation, as_vector
from asteroid_landing.gpu.dynamics.rigid.allocation import dead_slot
from asteroid_landing.gpu.dynamics.rigid.attitude_sensors import measure_attitude
from asteroid_landing.gpu.dynamics.rigid.autopilot import control
from asteroid_landing.gpu.dynamics.rigid.fault_monitor import monitor_faults
from asteroid_landing.gpu.dynamics.rigid.feet import first_touch, free_distance, travel
from asteroid_landing.gpu.dynamics.rigid.mass import nominal_properties, true_properties
from asteroid_landing.gpu.dynamics.rigid.modulators import set_valves
from asteroid_landing.gpu.dynamics.rigid.recovery import slowed_for_drop
from asteroid_landing.gpu.dynamics.rigid.rotation import (
    LocalGravity,
    RigidLoads,
    RigidMotion,
    gravity_gradient_torque,
    local_gravity,
    rigid_runge_kutta,
)
from asteroid_landing.gpu.dynamics.rigid.state import (
    FAULT_TOLERANT,
    FORCE,
    INFORMED,
    NO_FAULT,
    PLAIN,
    LanderModel,
    RigidState,
)
from asteroid_landing.gpu.dynamics.rigid.thrusters import Exhaust, fire, nominal_thrust
from asteroid_landing.gpu.dynamics.rigid.wheels import wheel_sum
from asteroid_landing.gpu.dynamics.state import FLYING, BodyModel, Model, Parameters, State, Surroundings

wp.set_module_options({"enable_backward": False})

_LARGEST_TURN = 0.25  # rad, in one Runge-Kutta step
_MOST_PIECES = 1000.0  # of one interval, however fast the lander spins
_UNSOUND_TURN = 2.0  # rad at the rate that ends a Runge-Kutta step, beyond which it is flown again at half the length
_SHORTEST_PIECE = 1e-15  # as a fraction of the interval
_RUNAWAY_TURN = _LARGEST_TURN * _MOST_PIECES  # rad in one interval
# Most of the work is sums of products, which Warp's generated code does not fuse by itself.
_FLAGS = f"{wp.config.cpu_compiler_flags or ''} -ffp-contract=fast"


@wp.struct
class _Flight:
    """One lander, part of the way through a step."""

    now: RigidMotion
    mass: float64
    time: float64
    status: int
    free: float64  # how far its points can surely go without touching
    impulse: wp.vec3d  # of the thrusters so far, in the asteroid's axes


@wp.func(inline=True)
def _fly_interval(
    lander: LanderModel,
    model: Model,
    body: BodyModel,
    state: State,
    rigid: RigidState,
    known: wp.array[Surroundings],
    env: int,
    start: _Flight,
    loads: Loads,
    turning: RigidLoads,
    exhaust: Exhaust,
    gravity: LocalGravity,
    centre: wp.vec3d,
    dry_mass: float64,
    seconds: float64,
    is_violent: bool,
) -> _Flight:
    """Fly with the valves as they are, for `seconds` or until a point touches.

    A violent lander whose spin has run away coasts and keeps that rate, so that its task finds it tumbling.
    """
    flight = start
    outer_torque = turning.torque
    left = seconds
    touch_after = float64(-1.0)  # once a contact is found, its piece is flown again up to there
    longest = seconds
    while left > 0.0:
        h = left
        if wp.length_sq(flight.now.rate) * h * h > _LARGEST_TURN * _LARGEST_TURN:
            h = wp.max(float64(_LARGEST_TURN) / wp.length(flight.now.rate), seconds / float64(_MOST_PIECES))
            h = wp.min(h, left)
        burning = wp.where(flight.mass > dry_mass, float64(1.0), float64(0.0))
        before = flight.now
        has_run_away = is_violent and wp.length(before.rate) * seconds > _RUNAWAY_TURN
        if has_run_away:
            h = left
            burning = float64(0.0)
            before.rate = wp.vec3d()
            turning.inverse_inertia = wp.mat33d()
        elif is_violent:
            h = wp.min(h, longest)
        loads.flow = exhaust.flow * burning
        turning.force = exhaust.force * burning
        turning.torque = outer_torque + (exhaust.moment - wp.cross(centre, exhaust.force)) * burning
        turning.wheel_momentum = wheel_sum(lander, rigid.wheel_momentum, env)
        runs_dry = loads.flow * h > flight.mass - dry_mass and loads.flow > 0.0
        if runs_dry:
            h = (flight.mass - dry_mass) / loads.flow
        if touch_after >= 0.0:
            h = touch_after
            runs_dry = False

        after = rigid_runge_kutta(model, body, loads, turning, gravity, False, before, flight.mass, flight.time, h)
        if has_run_away:
            after.rate = flight.now.rate
        elif is_violent and touch_after < 0.0:
            is_sound = wp.length(after.rate) * h <= _UNSOUND_TURN  # which NaN is not
            if not is_sound and h > seconds * float64(_SHORTEST_PIECE):
                longest = h * float64(0.5)
                continue
            longest = seconds
        if touch_after < 0.0:
            way = travel(lander, flight.now, after, h)
            if way >= flight.free:
                flight.free = free_distance(lander, body, known, env, flight.now, centre, way)
            flight.free = flight.free - way
            if flight.free <= 0.0 or model.patch.points > 0 or model.companion.present:
                contact, index = first_touch(lander, model, body, known, env, flight.now, after, centre, flight.time, h)
                if contact.status != FLYING:
                    touch_after = h * contact.share
                    flight.status = contact.status
                    state.contact_normal[env] = contact.normal
                    rigid.contact_point[env] = contact.point
                    rigid.contact_index[env] = index
                    continue

        flight.impulse = flight.impulse + wp.quat_rotate(after.attitude, turning.force) * h
        flight.now = after
        flight.mass = wp.where(runs_dry, dry_mass, wp.max(flight.mass - loads.flow * h, dry_mass))
        flight.time = flight.time + h
        for wheel in range(lander.wheels.shape[0]):
            rigid.wheel_momentum[env, wheel] = rigid.wheel_momentum[env, wheel] + rigid.wheel_torque[env, wheel] * h
        left = wp.where(touch_after >= 0.0, float64(0.0), left - h)
    return flight


@wp.func
def _note_firings(lander: LanderModel, rigid: RigidState, env: int, began: float64, end: float64) -> wp.vec3d:
    """Add an interval to `fired`, and return its share of the period's mean force from perfect thrusters."""
    force = wp.vec3d()
    for channel in range(lander.channels.shape[0]):
        share = rigid.valve[env, channel] * (end - began)
        rigid.fired[env, channel] = wp.where(began == 0.0, share, rigid.fired[env, channel] + share)
        force += lander.channels[channel].direction * nominal_thrust(lander, channel, share)
    return force


@functools.cache
def rigid_flight_kernel(is_plain: bool, is_violent: bool = False) -> Any:
    """Return the kernel that holds each flying lander's command for one step, or until one of its points touches.

    Args:
        is_plain: see `flight_kernel`.
        is_violent: whether the lander's rate can leap within one Runge-Kutta step, so that each must be checked.
    """

    @wp.kernel(module="unique", enable_backward=False, module_options={"cpu_compiler_flags": _FLAGS})
    def advance_rigid(
        first: int,
        model: Model,
        parameters: Parameters,
        state: State,
        known: wp.array[Surroundings],
        lander: LanderModel,
        rigid: RigidState,
    ) -> None:
        env = first + wp.tid()
        if wp.static(is_plain):
            model.tumbles = False
            model.has_third_bodies = False
            model.companion.present = False
        if state.status[env] != FLYING:
            return

        body = model.bodies[parameters.body_index[env]]
        began = state.time[env]
        flight = _Flight()
        centre = begin_step(parameters, state, known, env)
        flight.now = RigidMotion(centre, as_rotation(rigid.attitude[env]), rigid.rate[env])
        flight.mass = state.mass[env]
        flight.time = began
        flight.status = FLYING
        dry_mass = parameters.dry_mass[env]
        max_thrust = parameters.max_thrust[env]
        thrust = commanded_thrust(state.command[env], parameters.min_thrust[env], max_thrust)
        period = parameters.step[env] / float64(lander.periods)
        knowledge = lander.controller.knowledge
        is_guided = rigid.mode[env] == FORCE
        is_recovering = dead_slot(rigid, env) != NO_FAULT
        if is_recovering:
            thrust = slowed_for_drop(lander, rigid, env, thrust, flight.mass, parameters.step[env])
        for channel in range(lander.channels.shape[0]):
            rigid.firing[env, channel] = wp.vec2d()

        loads = Loads()
        gravity = LocalGravity()
        commanded = wp.vec3d()
        periods_per_substep = (lander.periods + model.substeps - 1) // model.substeps
        next_substep = int(0)
        for number in range(lander.periods):
            if number == next_substep:  # gravity and sunlight change slowly, and cost much
                next_substep += periods_per_substep
                span = period * float64(periods_per_substep)
                centre = flight.now.centre
                gravity = local_gravity(body, centre.position + centre.velocity * (span * float64(0.5)))
                loads = loads_in_sunlight(model, parameters, env, wp.vec3d())
                if model.has_third_bodies and loads.solar_force > 0.0:  # noqa: SIM102 (the ray is cast only when needed)
                    if is_shaded(model, body, state, env, loads.sun_direction, centre, flight.time, span):
                        loads.solar_force = float64(0.0)

            attitude = flight.now.attitude
            rate = flight.now.rate
            if not lander.sensors.are_exact:
                count = int(wp.rint(flight.time / period))
                attitude, rate = measure_attitude(lander.sensors, rigid, env, state.key[env], count, attitude, rate)
            nominal = nominal_properties(lander.mass, flight.mass, dry_mass)
            if knowledge == FAULT_TOLERANT:
                if flight.time > 0.0 and flight.mass > dry_mass:
                    monitor_faults(lander, rigid, env, nominal, rate, period)
                rigid.last_rate[env] = rate
            elif knowledge == INFORMED and flight.time >= rigid.fault_time[env] and not rigid.fault_is_stuck[env]:
                rigid.believed_slot[env] = rigid.fault_slot[env]
                rigid.believed_factor[env] = rigid.fault_factor[env]
            elapsed = flight.time - began
            control(lander, rigid, env, nominal, attitude, rate, thrust, max_thrust, flight.mass, elapsed, period)

            actual = true_properties(nominal, rigid, env)
            turning = RigidLoads()
            turning.inertia = actual.inertia
            turning.inverse_inertia = wp.inverse(actual.inertia)
            turning.wheel_torque = wheel_sum(lander, rigid.wheel_torque, env)
            if lander.has_gravity_gradient:
                gradient = gravity.gradient * loads.gravity_scale
                turning.torque = gravity_gradient_torque(gradient, flight.now.attitude, actual.inertia)

            share = float64(0.0)
            while share < 1.0 and flight.status == FLYING:
                end = set_valves(lander, rigid, env, share, period)
                if knowledge != PLAIN or not is_guided:
                    commanded += wp.quat_rotate(attitude, _note_firings(lander, rigid, env, share, end))
                seconds = (end - share) * period
                exhaust = Exhaust()
                if flight.mass > dry_mass:
                    exhaust = fire(lander, rigid, env, flight.time, seconds)
                flight = _fly_interval(
                    lander, model, body, state, rigid, known, env,
                    flight, loads, turning, exhaust, gravity, actual.centre, dry_mass, seconds, wp.static(is_violent),
                )  # fmt: skip
                share = end
            if flight.status != FLYING:
                break

        state.position[env] = flight.now.centre.position
        state.velocity[env] = flight.now.centre.velocity
        state.mass[env] = flight.mass
        state.time[env] = wp.where(flight.status == FLYING, began + parameters.step[env], flight.time)
        state.thrust[env] = flight.impulse / wp.max(flight.time - began, float64(1e-30))
        state.status[env] = flight.status
        if model.tumbles or model.has_third_bodies:
            state.body_spin[env] = flight.now.centre.body_spin
            state.body_attitude[env] = wp.normalize(flight.now.centre.body_attitude)
        rigid.attitude[env] = as_vector(flight.now.attitude)
        rigid.rate[env] = flight.now.rate
        if is_recovering or not is_guided:  # filters take the command for what the lander meant to do
            state.command[env] = commanded / (max_thrust * float64(lander.periods))

    return advance_rigid
