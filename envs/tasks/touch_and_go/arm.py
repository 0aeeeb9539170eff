"""The part that TouchAndGo-v0 brings: it keeps each lander's phase, and flies it while its arm is on the ground."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import warp as wp
from warp import float64

from asteroid_landing.envs.core.episodes import UNDECIDED, Episodes, miss_distance
from asteroid_landing.envs.core.fusion import read_step
from asteroid_landing.envs.core.part import Connection, Part
from asteroid_landing.envs.core.terms import Step
from asteroid_landing.envs.onboard.touch_and_go import APPROACH, BACK_AWAY, COAST, ON_GROUND
from asteroid_landing.gpu.dynamics.actuators import delivered_thrust
from asteroid_landing.gpu.dynamics.arm import Pressing, press
from asteroid_landing.gpu.dynamics.quaternions import as_rotation
from asteroid_landing.gpu.dynamics.state import FLYING, STOPPED, TOUCHED, Parameters, State
from asteroid_landing.gpu.runtime.table import Table, row_bytes
from asteroid_landing.physics.simulator import Simulator

wp.set_module_options({"enable_backward": False})

_COAST_REACH = 3.0  # in coast heights from the site; farther off, a lander may be below the site's plane under power
_CLEAR = 0.01  # the flight kernel takes over this far above the contact, as a fraction of the arm's length


@wp.struct
class Touches:
    """Each lander's first contact. It means nothing before the phase ON_GROUND."""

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
class Sampling:
    """The task's settings in SI units, and its state."""

    phase: wp.array[int]
    touches: Touches
    coast_height: float64
    dwell: float64
    leave_speed: float64
    safe_height: float64
    max_miss: float64
    max_speed: float64
    max_slide: float64
    arm_length: float64
    arm_force: float64
    matchpoint: wp.vec3d  # less the site
    matchpoint_velocity: wp.vec3d
    gravity: wp.vec3d  # at the site, for the nominal density
    tide: wp.vec3d  # at the site
    pivot: wp.vec3d


@wp.func
def slide_speed(step: Step) -> float64:
    return wp.length(step.velocity - step.normal * wp.dot(step.velocity, step.normal))


@wp.func
def _is_good_contact(sampling: Sampling, step: Step) -> bool:
    is_gentle = step.speed <= sampling.max_speed and slide_speed(step) <= sampling.max_slide
    return is_gentle and step.miss <= sampling.max_miss and not sampling.touches.is_unfit[step.row]


@wp.func
def _fly_on_ground(
    sampling: Sampling, parameters: Parameters, state: State, row: int, thrust: wp.vec3d, until: float64
) -> wp.vec3d:
    """Move a lander on to the time `until`, and return the engine's impulse. The thrust waits for the dwell's end."""
    touches = sampling.touches
    duration = wp.max(until - state.time[row], float64(0.0))
    mass = state.mass[row]
    waiting = wp.clamp(touches.time[row] + sampling.dwell - state.time[row], float64(0.0), duration)
    burning = duration - waiting
    wanted = wp.length(thrust) / parameters.exhaust_speed[row] * burning
    burned = wp.min(wanted, mass - parameters.dry_mass[row])
    by_engine = wp.vec3d()
    if wanted > 0.0:
        by_engine = thrust * (burned / wanted / mass)

    # The lander stays within metres of the site, so the field is taken there.
    spin = state.body_spin[row]
    start = Pressing()
    start.offset = state.position[row] - touches.position[row]
    start.velocity = state.velocity[row]
    start.deepest = touches.depth[row]
    frame = wp.cross(spin, start.velocity * float64(2.0) + wp.cross(spin, state.position[row] - sampling.pivot))
    free = sampling.gravity * parameters.gravity_scale[row] - frame + sampling.tide
    normal = state.contact_normal[row]
    end = press(start, normal, free, sampling.arm_force / mass, waiting)
    end = press(end, normal, free + by_engine, sampling.arm_force / mass, burning)

    unhindered = free * duration + by_engine * burning
    touches.moved[row] = end.offset - start.offset - (start.velocity + unhindered * float64(0.5)) * duration
    touches.pushed[row] = end.velocity - start.velocity - unhindered
    touches.depth[row] = end.deepest
    state.position[row] = touches.position[row] + end.offset
    state.velocity[row] = end.velocity
    state.mass[row] = mass - burned
    state.time[row] = until
    turn = wp.quat_from_axis_angle(wp.normalize(spin), wp.length(spin) * duration)
    attitude = as_rotation(state.body_attitude[row]) * turn
    state.body_attitude[row] = wp.vec4d(attitude[0], attitude[1], attitude[2], attitude[3])
    if wp.dot(end.offset, normal) > float64(_CLEAR) * sampling.arm_length:
        sampling.phase[row] = BACK_AWAY
    state.status[row] = FLYING
    return by_engine * (mass * burning)


@wp.kernel
def forget_contact(first: int, touches: Touches, episodes: Episodes) -> None:
    """Clear what the results show of the last episode's contact."""
    row = first + wp.tid()
    if episodes.restart[row]:
        touches.depth[row] = float64(0.0)
        touches.tilt_deg[row] = float64(0.0)
        touches.rate_rad_s[row] = float64(0.0)
        touches.slide_m_s[row] = float64(0.0)


@wp.kernel
def hold_back(first: int, sampling: Sampling, state: State) -> None:
    """Shut off the engine of a lander that coasts, and keep one that is on the ground from the flight kernel."""
    row = first + wp.tid()
    if state.status[row] == FLYING:
        if sampling.phase[row] == COAST:
            state.command[row] = wp.vec3d()
        if sampling.phase[row] == ON_GROUND:
            state.status[row] = TOUCHED


@wp.kernel
def follow_sequence(first: int, sampling: Sampling, parameters: Parameters, state: State, episodes: Episodes) -> None:
    """Finish the step of each lander that has touched, and move on the phases. A bad contact is left to the endings."""
    row = first + wp.tid()
    if state.status[row] == STOPPED:
        return
    touches = sampling.touches
    touches.moved[row] = wp.vec3d()
    touches.pushed[row] = wp.vec3d()
    period = parameters.step[row]
    phase = sampling.phase[row]
    step = read_step(state, episodes, row)
    thrust = wp.vec3d()
    if phase == ON_GROUND:
        state.previous_position[row] = step.position
        state.previous_velocity[row] = step.velocity
        state.previous_mass[row] = state.mass[row]
        state.previous_time[row] = step.time
        thrust = delivered_thrust(parameters, state, row, period)
    elif phase < ON_GROUND and step.status == TOUCHED and _is_good_contact(sampling, step):
        sampling.phase[row] = ON_GROUND
        touches.position[row] = step.position
        touches.velocity[row] = step.velocity
        touches.time[row] = step.time
    else:
        is_low = wp.dot(step.offset, step.normal) <= sampling.coast_height
        if phase < COAST and is_low and step.miss <= float64(_COAST_REACH) * sampling.coast_height + sampling.max_miss:
            sampling.phase[row] = COAST
        return
    in_flight = state.thrust[row] * (step.time - state.previous_time[row])
    on_ground = _fly_on_ground(sampling, parameters, state, row, thrust, state.previous_time[row] + period)
    state.thrust[row] = (in_flight + on_ground) / period


@wp.kernel
def report_contact(first: int, sampling: Sampling, episodes: Episodes) -> None:
    """Give an ended episode the miss and the speed of its contact, not those of its last moment."""
    row = first + wp.tid()
    if episodes.outcome[row] != UNDECIDED and sampling.phase[row] >= ON_GROUND:
        episodes.miss[row] = miss_distance(episodes, row, sampling.touches.position[row] - episodes.site[row])
        episodes.speed[row] = wp.length(sampling.touches.velocity[row])


class SamplingArm(Part):
    """The phase is the episode's counter, which every reset clears."""

    data_type: Any = Sampling
    touches: Table
    bytes_per_row = row_bytes(Touches)
    navigation_example: ClassVar = {"phase": APPROACH}

    def __init__(self, rules: Any, simulator: Simulator) -> None:
        super().__init__(rules, simulator)
        self._saved: dict[str, np.ndarray] = {}

    def __getstate__(self) -> dict[str, Any]:
        on_the_host = {name: value for name, value in vars(self).items() if not isinstance(value, Table)}
        return on_the_host | {"_saved": self._snapshot()}

    def _snapshot(self) -> dict[str, np.ndarray]:
        return self.touches.snapshot() if hasattr(self, "touches") else self._saved

    def connect(self, rules: Any, episodes: Table) -> Connection:
        simulator = self.simulator
        saved = self._snapshot()
        self.touches = Table(Touches, simulator.rows, simulator.device)
        self.touches.restore(saved)
        self._episodes = episodes

        briefing = rules.briefing
        sampling = Sampling()
        sampling.phase = episodes.struct.counter
        sampling.touches = self.touches.struct
        layout: Any = Sampling
        for name, field in layout.vars.items():
            if field.type is float64:
                setattr(sampling, name, getattr(rules.task, name))
        sampling.matchpoint = wp.vec3d(*rules.arc.matchpoint - briefing.site)
        sampling.matchpoint_velocity = wp.vec3d(*rules.arc.matchpoint_velocity)
        sampling.gravity = wp.vec3d(*rules.world.gravity.acceleration(briefing.site))
        sampling.tide = wp.vec3d(*rules.true_briefing().gravity.acceleration(briefing.site)) - sampling.gravity
        sampling.pivot = wp.vec3d(*briefing.pivot)
        state = simulator.state.struct
        return Connection(
            sampling,
            at_start=((forget_contact, [sampling.touches, episodes.struct]),),
            before_flight=((hold_back, [sampling, state]),),
            after_flight=((follow_sequence, [sampling, simulator.parameters.struct, state, episodes.struct]),),
            after_judging=((report_contact, [sampling, episodes.struct]),),
        )

    def navigation(self, episodes: Table) -> dict[str, np.ndarray]:
        return {"phase": episodes.read("counter")}

    def contact_change(self) -> np.ndarray:
        return np.hstack([self.touches.read("moved"), self.touches.read("pushed")])

    def touchdown(self) -> dict[str, np.ndarray]:
        touched = self._episodes.read("counter")[:, None] >= ON_GROUND
        state = self.simulator.state
        return {name: np.where(touched, self.touches.read(name), state.read(name)) for name in ("position", "velocity")}

    def results(self, read: Callable[[Table, str], Any]) -> dict[str, Any]:
        return {"sunk_m": read(self.touches, "depth")}

    def telemetry(self) -> dict[str, np.ndarray]:
        return {"phase": self._episodes.read("counter")}
