"""The data of rigid landers: what they share (`LanderModel`), and what each has of its own (`RigidState`).

Vectors are in lander axes and SI units, unless a comment says otherwise. Quaternions are Hamilton's, stored as
(x, y, z, w). Two thrusters at one point that push opposite ways are one *channel*. A `vec2d` of a channel holds a value
for its forward thruster and one for its backward thruster, and a thruster's *slot* is 2 channel + side.
"""

import warp as wp
from warp import float64

wp.set_module_options({"enable_backward": False})

FORCE, WRENCH, ACTUATORS = range(3)  # what a command is
PLAIN, FAULT_TOLERANT, INFORMED = range(3)  # what the autopilot knows of a fault
NO_FAULT = -1


@wp.struct
class Channel:
    direction: wp.vec3d  # in which the forward thruster pushes
    moment: wp.vec3d  # of a unit force in that direction, about the origin
    thrust: wp.vec2d  # the greatest; the second is zero for a lone thruster
    flow_per_thrust: float64
    min_duty: float64  # of a throttled thruster that is on
    min_pulse: float64  # zero for a throttled thruster


@wp.struct
class WheelModel:
    axis: wp.vec3d
    share: wp.vec3d  # its row of the pseudo-inverse of all axes
    max_torque: float64
    max_momentum: float64


@wp.struct
class MassModel:
    """With p kg of propellant, the inertia is dry + p per_propellant + (dry mass p / mass) per_reduced_mass."""

    dry: wp.mat33d
    per_propellant: wp.mat33d
    per_reduced_mass: wp.mat33d
    tank: wp.vec3d


@wp.struct
class Allocation:
    """One channel's force, N, for a unit demand along each positive and each negative axis."""

    force: wp.vec3d
    negative_force: wp.vec3d
    torque: wp.vec3d
    negative_torque: wp.vec3d


@wp.struct
class Modulator:
    is_pwpf: bool
    splits: bool  # whether integration stops at every edge of a pulse
    ticks: int  # of PWPF in a control period
    lag: float64  # the share of the way that its filter goes in a tick
    gain: float64
    on: float64
    off: float64


@wp.struct
class Controller:
    knowledge: int
    has_one_engine: bool
    holds_attitude: bool  # follow `wanted_attitude`, and not the force
    bandwidth: float64
    max_rate: float64
    integral_gain: float64
    angular_acceleration: float64  # the least that the actuators give about any axis
    max_torque: wp.vec3d  # what a command of 1 asks for
    upright_distance: float64  # from the site
    cone: float64  # the angle from the normal within which one engine must stay there
    righting_time: float64  # of a quarter turn, as quickly as it can
    drop_speed: float64  # at which a lander that cannot push upwards begins to fall
    body_spin: wp.vec3d  # the nominal one, in the asteroid's axes


@wp.struct
class AttitudeSensors:
    """Standard deviations on each axis, in rad and rad/s."""

    are_exact: bool
    gyro_noise: float64  # of the mean rate over one control period
    tracker_noise: float64


@wp.struct
class LanderModel:
    mass: MassModel
    channels: wp.array[Channel]
    wheels: wp.array[WheelModel]
    allocations: wp.array2d[Allocation]  # by 1 + the slot of a dead thruster, and by channel
    lost_directions: wp.array[wp.vec3d]  # likewise: the direction of force that is lost with it, or zero
    points: wp.array[wp.vec3d]  # that can touch the ground: the feet, and then the hull's
    reach: float64  # no point is farther from the centre of mass
    periods: int  # of control, in one step
    has_gravity_gradient: bool
    modulator: Modulator
    controller: Controller
    sensors: AttitudeSensors


@wp.struct
class RigidState:
    """Each lander's own. Two-dimensional fields have a column for each channel, wheel or number of a command."""

    attitude: wp.array[wp.vec4d]  # turns lander axes into the asteroid's
    rate: wp.array[wp.vec3d]  # the inertial angular velocity
    wheel_momentum: wp.array2d[float64]
    start_attitude: wp.array[wp.vec4d]  # kept for the episode's record, as is the next
    start_rate: wp.array[wp.vec3d]
    contact_point: wp.array[wp.vec3d]  # where it first touched, in the asteroid's frame
    contact_index: wp.array[int]  # and with which of the model's points

    # What it is told.
    mode: wp.array[int]  # FORCE flies `State.command`, and the others fly `command`
    command: wp.array2d[float64]
    site_offset: wp.array[wp.vec3d]  # as measured at the step's start; these four are in the asteroid's axes
    site_velocity: wp.array[wp.vec3d]
    site_drift: wp.array[wp.vec3d]  # the acceleration besides the thrust
    site_normal: wp.array[wp.vec3d]
    wanted_attitude: wp.array[wp.vec4d]
    wanted_rate: wp.array[wp.vec3d]  # relative to the asteroid

    # The actuators.
    integral: wp.array[wp.vec3d]  # of the attitude error
    shares: wp.array2d[wp.vec2d]  # the channel's force for the wanted torque, and for the wanted force
    duty: wp.array2d[float64]  # wanted in this control period, from -1 to 1
    carry: wp.array2d[float64]  # the balance of PWM, or the filter of PWPF
    pulse: wp.array2d[float64]  # the signed share of the period for which PWM fires, or the trigger of PWPF
    valve: wp.array2d[float64]  # the signed output in this interval
    fired: wp.array2d[float64]  # its mean over the control period
    firing: wp.array2d[wp.vec2d]  # the seconds of full thrust that each thruster gave in the last step
    pulses: wp.array[int]  # so far in the episode
    wheel_torque: wp.array2d[float64]

    # Hidden errors.
    strength: wp.array2d[wp.vec2d]
    centre_offset: wp.array[wp.vec3d]
    inertia_scale: wp.array[wp.vec3d]  # the root of the factor on each moment
    fault_slot: wp.array[int]
    fault_factor: wp.array[float64]  # on the thrust and the flow
    fault_is_stuck: wp.array[wp.bool]  # open
    fault_time: wp.array[float64]
    gyro_bias: wp.array[wp.vec3d]
    gyro_distortion: wp.array[wp.mat33d]  # of scale and alignment; zero for a perfect gyro
    tracker_bias: wp.array[wp.vec3d]

    # What the autopilot believes.
    measured_attitude: wp.array[wp.vec4d]  # at the end of the last step, as is the next
    measured_rate: wp.array[wp.vec3d]
    believed_slot: wp.array[int]
    believed_factor: wp.array[float64]
    loss: wp.array2d[wp.vec2d]  # the share of its thrust that a thruster lacks, if it is the faulty one
    evidence: wp.array2d[wp.vec2d]  # for that, as a fading sum of log-likelihood ratios
    last_rate: wp.array[wp.vec3d]  # as measured at the start of the last control period


@wp.func
def side_of(signed: float64) -> int:
    """Return which of a channel's thrusters gives a signed duty."""
    return wp.where(signed < 0.0, 1, 0)
