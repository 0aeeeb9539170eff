"""The flight kernel: one control step of every lander, as the stages actuators, forces, integration and contact."""

import functools
from typing import Any

import warp as wp
from warp import float64

from asteroid_landing.gpu.dynamics import tangents
from asteroid_landing.gpu.dynamics.actuators import (
    commanded_thrust_jacobian,
    delivered_thrust,
    delivered_thrust_jacobian,
)
from asteroid_landing.gpu.dynamics.contact import contact_tangent, find_contact
from asteroid_landing.gpu.dynamics.forces import is_shaded, loads_in_sunlight
from asteroid_landing.gpu.dynamics.integration import runge_kutta, runge_kutta_tangent
from asteroid_landing.gpu.dynamics.state import (
    FLYING,
    Model,
    Motion,
    Parameters,
    State,
    Surroundings,
    VectorByInputs,
    moved,
)

wp.set_module_options({"enable_backward": False})


@wp.func(inline=True)
def begin_step(parameters: Parameters, state: State, known: wp.array[Surroundings], env: int) -> Motion:
    """Keep the lander's state as the previous one, forget what was known of another body, and return its motion."""
    body_index = parameters.body_index[env]
    if known[env].body_index != body_index:
        known[env] = Surroundings()
        known[env].body_index = body_index
    state.previous_position[env] = state.position[env]
    state.previous_velocity[env] = state.velocity[env]
    state.previous_mass[env] = state.mass[env]
    state.previous_time[env] = state.time[env]
    return Motion(state.position[env], state.velocity[env], state.body_spin[env], state.body_attitude[env])


@functools.cache
def flight_kernel(is_plain: bool, with_jacobian: bool) -> Any:
    """Return the kernel that holds each flying lander's command for one control period, or until it touches down.

    Args:
        is_plain: the body does not tumble, and there is no Sun or companion. The compiler then drops all their code.
        with_jacobian: also write `jacobians` (N, OUTPUTS, INPUTS), the derivatives of the step.
    """

    @wp.kernel(module="unique", enable_backward=False)
    def advance(
        first: int,
        model: Model,
        parameters: Parameters,
        state: State,
        known: wp.array[Surroundings],
        jacobians: wp.array3d[float64],
    ) -> None:
        env = first + wp.tid()
        if wp.static(is_plain):
            model.tumbles = False
            model.has_third_bodies = False
            model.companion.present = False
        if state.status[env] != FLYING:
            if wp.static(with_jacobian):
                tangents.write_jacobian(jacobians, env, tangents.first_tangent(), VectorByInputs(), VectorByInputs())
            return

        body = model.bodies[parameters.body_index[env]]
        now = begin_step(parameters, state, known, env)
        began = state.time[env]
        mass = state.mass[env]
        dry_mass = parameters.dry_mass[env]

        thrust = delivered_thrust(parameters, state, env, model.step)
        state.thrust[env] = thrust
        if wp.static(with_jacobian):
            tangent = tangents.first_tangent()
            first_thrust_tangent = tangents.by_command(delivered_thrust_jacobian(parameters, state, env, model.step))
            thrust_tangent = VectorByInputs(first_thrust_tangent)

        elapsed = float64(0.0)
        substep = int(1)
        while substep <= model.substeps:
            loads = loads_in_sunlight(model, parameters, env, thrust)
            time = began + elapsed
            h = parameters.step[env] * (float64(substep) / float64(model.substeps)) - elapsed
            runs_dry = loads.flow * h > mass - dry_mass and loads.flow > 0.0
            if runs_dry:  # end the interval there, since Runge-Kutta cannot step over a jump
                h = (mass - dry_mass) / loads.flow
            else:
                substep += 1
            if model.has_third_bodies and loads.solar_force > 0.0:  # noqa: SIM102 (the ray is cast only when needed)
                if is_shaded(model, body, state, env, loads.sun_direction, now, time, h):
                    loads.solar_force = float64(0.0)

            change, stages, cell = runge_kutta(model, body, loads, now, mass, time, h, known[env].cell)
            known[env].cell = cell
            if wp.static(with_jacobian):
                flow_tangent = wp.normalize(thrust) * thrust_tangent / parameters.exhaust_speed[env]
                change_tangent = runge_kutta_tangent(
                    model, body, loads, stages, mass, time, h, tangent, thrust_tangent, flow_tangent
                )

            contact = find_contact(model, body, known, env, now, change, time, h)
            if contact.status != FLYING:
                if wp.static(with_jacobian):
                    tangent = contact_tangent(contact, now, change, loads.flow, h, tangent, change_tangent)
                now = moved(now, change, contact.share)
                now.position = contact.point
                now.velocity = contact.velocity
                mass -= loads.flow * h * contact.share
                elapsed += h * contact.share
                state.status[env] = contact.status
                state.contact_normal[env] = contact.normal
                break

            if wp.static(with_jacobian):
                tangent = tangents.added(tangent, change_tangent)
                if runs_dry:
                    tangent = tangents.after_burnout(tangent, thrust, loads.flow, dry_mass)
                    thrust_tangent = VectorByInputs()
            now = moved(now, change, float64(1.0))
            elapsed += h
            mass = wp.where(runs_dry, dry_mass, wp.max(mass - loads.flow * h, dry_mass))
            thrust = wp.where(runs_dry, wp.vec3d(), thrust)

        state.position[env] = now.position
        state.velocity[env] = now.velocity
        state.mass[env] = mass
        state.time[env] = began + elapsed
        if model.tumbles or model.has_third_bodies:
            state.body_spin[env] = now.body_spin
            state.body_attitude[env] = now.body_attitude
        if wp.static(with_jacobian):
            least = parameters.min_thrust[env]
            commanded = commanded_thrust_jacobian(state.command[env], least, parameters.max_thrust[env])
            tangents.write_jacobian(jacobians, env, tangent, first_thrust_tangent, tangents.by_command(commanded))

    return advance
