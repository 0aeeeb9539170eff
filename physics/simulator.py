"""The batched simulator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import warp as wp
from scipy.spatial.transform import Rotation

from asteroid_landing.gpu.dynamics import probes
from asteroid_landing.gpu.dynamics.flight import flight_kernel
from asteroid_landing.gpu.dynamics.rigid.flight import rigid_flight_kernel
from asteroid_landing.gpu.dynamics.rigid.state import NO_FAULT, RigidState
from asteroid_landing.gpu.dynamics.start import begin_unturned, begin_where_placed
from asteroid_landing.gpu.dynamics.state import STOPPED, Parameters, State, Surroundings
from asteroid_landing.gpu.dynamics.surface.stage import settle
from asteroid_landing.gpu.dynamics.surface.start import begin_settling
from asteroid_landing.gpu.dynamics.surface.state import Settling
from asteroid_landing.gpu.runtime.device import device_after_loading, resolve_device
from asteroid_landing.gpu.runtime.launch import Call, Program
from asteroid_landing.gpu.runtime.memory import require_memory
from asteroid_landing.gpu.runtime.table import Table, row_bytes
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.dynamics.world import World
from asteroid_landing.physics.terrain.patches import Patches

MAX_ROWS = 2**24
_POINT_MASS_BYTES = row_bytes(State) + row_bytes(Parameters) + wp.types.type_size_in_bytes(Surroundings)
_PATCH_BYTES = 450_000
_SETTLING_ROWS = 32  # the fewest bouncing landers that are worth a thread
_UPRIGHT = (0.0, 0.0, 0.0, 1.0)
_PERFECT_LANDER = {
    "attitude": _UPRIGHT,
    "wanted_attitude": _UPRIGHT,
    "strength": 1.0,
    "inertia_scale": 1.0,
    "fault_slot": NO_FAULT,
    "fault_factor": 1.0,
    "believed_slot": NO_FAULT,
    "believed_factor": 1.0,
}


def bytes_per_row(world: World) -> int:
    """Return the memory that one lander takes on the device."""
    rigid = row_bytes(RigidState, **world.rigid.widths()) if world.rigid else 0
    settling = row_bytes(Settling, **world.contact.widths()) if world.contact else 0
    return _POINT_MASS_BYTES + rigid + settling + (_PATCH_BYTES if world.zone else 0)


def check_rows(num_envs: int) -> int:
    """Return `num_envs` as an int, or raise a ValueError if a simulator cannot have so many."""
    return checks.whole("the number of environments", num_envs, high=MAX_ROWS)


class Simulator:
    """Independent landers around a spinning body, each in its frame, in SI units and float64.

    `state` and `parameters` stay on the device (see `gpu.dynamics.state` for their fields). A lander that touches the
    surface stays there until it is placed again. If the world's lander is rigid, `rigid` is the table of its attitude
    and actuators (see `gpu.dynamics.rigid.state`), and otherwise None. If the world has `contact`, a lander goes on
    past its first contact, and `settling` is the table of that (see `gpu.dynamics.surface.state`).
    """

    def __init__(self, world: World, num_envs: int, device: str = "auto") -> None:
        self.world = world
        self.num_envs = check_rows(num_envs)
        self._allocate(resolve_device(device, num_envs))

    def _allocate(self, device: wp.Device) -> None:
        world = self.world
        rows = self.num_envs
        self.device = device
        require_memory(f"{rows:,} environments", rows * bytes_per_row(world), device)
        self.state = Table(State, rows, self.device)
        self.state.write("status", STOPPED)
        self.parameters = Table(Parameters, rows, self.device)
        self.set_body(density=world.body.density, spin=world.body.spin_rate * world.disturbances.spin_axis())
        for name in ("wet_mass", "dry_mass", "exhaust_speed", "min_thrust", "max_thrust"):
            self.parameters.write(name, getattr(world.vehicle, name))

        errors = world.disturbances
        self.parameters.write(
            "thrust_errors", (errors.thrust_scale_error, np.radians(errors.thrust_pointing_error), errors.thrust_noise)
        )
        self.parameters.write("sun_direction", errors.sunward())
        self.parameters.write("sunlight", 1.0)
        self.parameters.write("step", world.step)
        self.model = world.describe(self.device)
        self.patches = Patches(world.zone, rows, self.device) if world.zone else None
        if self.patches:
            self.model.patch = self.patches.struct
        self.rigid: Table | None = None
        if world.rigid:
            self.lander_model = world.rigid.describe(world.vehicle, world.step, world.body.spin, self.device)
            self.rigid = Table(RigidState, rows, self.device, **world.rigid.widths())
            for name, value in _PERFECT_LANDER.items():
                self.rigid.write(name, value)
        self.settling: Table | None = None
        if world.rigid and world.contact:
            self.contact_model = world.contact.describe(world.rigid.lander, self.device)
            self.settling = Table(Settling, rows, self.device, **world.contact.widths())
        self._surroundings = wp.zeros(rows, dtype=Surroundings, device=self.device)
        self._stepper: Program | None = None
        self._probe: tuple[wp.array, Program] | None = None

    def _tables(self) -> list[Table]:
        optional = [self.patches.table if self.patches else None, self.rigid, self.settling]
        return [self.state, self.parameters, *(table for table in optional if table)]

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self.world, self.num_envs, self.device.alias), [table.snapshot() for table in self._tables()]

    def __setstate__(self, snapshots: list[dict[str, np.ndarray]]) -> None:
        for table, snapshot in zip(self._tables(), snapshots, strict=True):
            table.restore(snapshot)

    def move_to_cpu(self) -> None:
        """Continue from the same state on the CPU. Programs that were made before must be made again."""
        snapshots = [table.snapshot() for table in self._tables()]
        self._allocate(resolve_device("cpu"))
        self.__setstate__(snapshots)

    def set_body(self, *, density: Any = None, spin: Any = None) -> None:
        """From the next step on, use this density (kg/m^3; one or (N,)) or spin vector (rad/s; (3,) or (N, 3))."""
        if density is not None:
            density = self._per_row("density", density, ())
            checks.positive("density", float(density.min()))
            self.parameters.write("gravity_scale", density / self.world.body.density)
        if spin is not None:
            for table in (self.parameters, self.state):
                table.write("body_spin", self._per_row("spin", spin, (3,)))

    def place(self, position: Any, velocity: Any, *, check: bool = True) -> None:
        """Start every lander with a full tank at time zero. Each value is (3,) or (N, 3).

        A rigid lander starts at rest in inertial axes, with its own axes along the asteroid's.
        """
        if check:  # against the first body only
            self.check_start(position, velocity)
        self.state.write("position", position)
        self.state.write("velocity", velocity)
        calls: list[Call] = [(begin_where_placed, [self.parameters.struct, self.state.struct])]
        if self.rigid:
            calls.append((begin_unturned, [self.rigid.struct]))
        if self.settling:
            calls.append(self.settling_start(wp.ones(self.num_envs, dtype=wp.bool, device=self.device)))
        Program(calls, self.num_envs, self.device, grain=self.num_envs, graph=False).run()

    def settling_start(self, chosen: wp.array) -> Call:
        """Return the call that readies the surface stage for the landers (N,) whose flights have just begun."""
        assert self.settling is not None
        return begin_settling, [chosen, self.contact_model, self.state.struct, self.settling.struct]

    def check_start(self, position: Any, velocity: Any, rows: np.ndarray | None = None) -> None:
        """Raise a ValueError unless all landers, or those of the mask `rows`, can start with these values."""
        position = self._per_row("position", position, (3,))
        self._per_row("velocity", velocity, (3,))
        points = np.unique(position if rows is None else position[rows], axis=0)
        self.world.check_clear(points)

    def step(self, command: Any) -> None:
        """Hold a thrust command, (3,) or (N, 3) in units of the maximum thrust, for one step."""
        self.state.write("command", self._per_row("the command", command, (3,)))
        self._stepper = self._stepper or self.stepper()
        self._stepper.run()

    def sun_direction(self) -> np.ndarray:
        """Return the present unit vector (N, 3) towards the Sun, in the asteroid's frame."""
        if self.model.has_third_bodies:
            attitude = Rotation.from_quat(self.state.read("body_attitude"))
        else:  # the kernel does not follow the attitude
            attitude = Rotation.from_rotvec(self.parameters.read("body_spin") * self.state.read("time")[:, None])
        return attitude.apply(self.parameters.read("sun_direction"), inverse=True)

    def nominal_gravity(self, points: np.ndarray) -> np.ndarray:
        """Return the acceleration (N, 3) of each lander's own body at its point (N, 3), for the nominal density."""
        if self._probe is None:
            values = wp.zeros(self.num_envs, dtype=wp.vec3d, device=self.device)
            call = (probes.nominal_gravity, [self.model, self.parameters.struct, values])
            self._probe = (
                values,
                Program([call], self.num_envs, self.device, grain=self.world.gravity.points_per_thread),
            )
        values, program = self._probe
        values.assign(points)
        program.run()
        return values.numpy().copy()

    def stepper(
        self,
        then: Sequence[Call] = (),
        *,
        group: int = 1,
        graph: bool | None = None,
        jacobians: wp.array | None = None,
    ) -> Program:
        """Return a program that flies `state.command` for one step, and then runs a task's kernels on the same landers.

        Args:
            jacobians: an array (N, OUTPUTS, INPUTS) for the step's derivatives; see `gpu.dynamics.state`.
        """
        is_plain = not (self.model.tumbles or self.model.has_third_bodies)
        arguments = [self.model, self.parameters.struct, self.state.struct, self._surroundings]
        grain = max(1, self.world.gravity.points_per_thread // (4 * self.world.substeps))
        if self.rigid is None:
            flight = (flight_kernel(is_plain, jacobians is not None), [*arguments, jacobians])
        elif jacobians is None:
            assert self.world.rigid is not None
            kernel = rigid_flight_kernel(is_plain, self.world.rigid.is_violent(self.world.step))
            flight = (kernel, [*arguments, self.lander_model, self.rigid.struct])
            grain = max(1, grain // (1 + self.lander_model.periods // 4))
        else:
            raise ValueError("a rigid lander is not differentiable, since its pulses and limits are not smooth")
        stages = [flight]
        if self.rigid and self.settling:
            on_the_ground = [self.lander_model, self.rigid.struct, self.contact_model, self.settling.struct]
            surface = (settle, [*arguments, *on_the_ground])
            stages = [surface] if self.contact_model.is_unguided else [flight, surface]
            grain = min(grain, _SETTLING_ROWS)
        return Program([*stages, *then], self.num_envs, self.device, grain=grain, group=group, graph=graph)

    def _per_row(self, name: str, values: Any, shape: tuple[int, ...]) -> np.ndarray:
        array = np.asarray(values, dtype=np.float64)
        if array.shape not in (shape, (self.num_envs, *shape)):
            raise ValueError(f"{name} must have shape {shape} or {(self.num_envs, *shape)}, not {array.shape}")
        if not np.isfinite(array).all():
            raise ValueError(f"{name} must be finite, but holds NaN or infinity")
        return np.broadcast_to(array, (self.num_envs, *shape))


def _unpickle(world: World, num_envs: int, device: str) -> Simulator:
    return Simulator(world, num_envs, device_after_loading(device))
