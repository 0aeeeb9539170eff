"""One pass: the second-order cone program with gravity and terrain linearised about the previous path.

At each node the variables are position (from the target), velocity, thrust acceleration u, its bound s >= |u|, and the
delta-v spent, which stands for the log of the mass. The dynamics join the nodes by the trapezoid rule.
"""

from dataclasses import dataclass

import numpy as np

from asteroid_landing.agents.guidance.cones import ConeProgram, Solver
from asteroid_landing.agents.guidance.convex.problem import Descent, Plan
from asteroid_landing.physics.bodies.sites import local_axes
from asteroid_landing.physics.dynamics.rotating_frame import frame_jacobians

_TERRAIN_PENALTY = 300.0  # a path inside the terrain is allowed but dear, so that a poor first guess can recover
_CLEARANCE_SLOPE = 0.1  # near the start and the target the clearance shrinks to this fraction of the distance
_LAST_FRACTION = 0.1  # a cone that the start is outside of holds over this last part of the flight
_EYE = np.eye(3)


@dataclass(frozen=True, eq=False)
class Reference:
    """The previous pass, at this pass's nodes."""

    time: np.ndarray
    position: np.ndarray
    mass: np.ndarray
    moves: tuple[float, ...] = ()


def linearise_gravity(descent: Descent, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the acceleration (N, 3) at the points, and what stands for its gradient (N, 3, 3)."""
    if descent.linearisation == "gradient":
        slope = descent.field.gradient(points)
    else:
        central = -descent.field.mu / np.linalg.norm(points - descent.pivot, axis=1) ** 3
        if hasattr(descent.field, "central_rate"):
            central = descent.field.central_rate(points)
        slope = (descent.linearisation == "central") * central[:, None, None] * _EYE
    return descent.field.acceleration(points), slope


class Pass:
    """The cone program of one pass, built one group of constraints at a time.

    Args:
        nearest: in place of the least propellant, end as near the target in its tangent plane as the tank allows.
    """

    def __init__(self, descent: Descent, reference: Reference, nearest: bool) -> None:
        self.descent = descent
        self.reference = reference
        self.nearest = nearest
        self.nodes = len(reference.time)
        self.step = reference.time[1]
        vehicle = descent.vehicle
        duration = reference.time[-1]
        # Units in which every variable is about 1.
        self.thrust_unit = vehicle.max_thrust / vehicle.wet_mass
        reach = np.linalg.norm(descent.position - descent.target) + np.linalg.norm(descent.velocity) * duration / 4
        self.length_unit = max(float(reach), 1e-3 * self.thrust_unit * duration**2)
        self.speed_unit = 2 * self.length_unit / duration
        self.previous = (reference.position - descent.target) / self.length_unit

        width = 11 + (descent.surface is not None)
        indices = np.arange(self.nodes * width).reshape(self.nodes, width)
        # These hold the indices of each node's variables. `depth` is how far it reaches into the terrain.
        self.r, self.v, self.s, self.u, self.spent, self.depth = np.split(indices, [3, 6, 7, 10, 11], axis=1)
        self.program = ConeProgram(indices.size)

    def solve(self, solver: Solver, damping: float) -> Plan | None:
        """Return the path of least propellant, whatever the tank holds, or None if the solver finds none.

        `damping` is the weight of the mean squared move from the reference.
        """
        descent = self.descent
        program = self.program
        self._add_dynamics()
        self._add_boundary_conditions()
        self._add_thrust_limits()
        self._add_approach_limits()
        self._add_terrain()
        if self.nearest:
            program.quadratic[self.r[-1]] = 1e3
        else:
            program.linear[self.spent[-1]] = 1.0
        program.quadratic[self.r] += 2 * damping / self.nodes
        program.linear[self.r] -= 2 * damping / self.nodes * self.previous
        x = program.solve(solver)
        if x is None:
            return None

        position = descent.target + x[self.r] * self.length_unit
        mass = descent.vehicle.wet_mass * np.exp(-x[self.spent[:, 0]] * self.speed_unit / descent.vehicle.exhaust_speed)
        move = float(np.linalg.norm(position - self.reference.position, axis=1).max())
        return Plan(
            time=self.reference.time,
            position=position,
            velocity=x[self.v] * self.speed_unit,
            mass=mass,
            thrust=x[self.u] * self.thrust_unit * mass[:, None],
            slack=(x[self.s[:, 0]] - np.linalg.norm(x[self.u], axis=1)) * self.thrust_unit,
            moves=(*self.reference.moves, move),
            descent=descent,
        )

    def _add_dynamics(self) -> None:
        """Join the position, the velocity and the delta-v of each node to the next by the trapezoid rule."""
        descent = self.descent
        points = self.reference.position
        by_position, by_velocity = frame_jacobians(descent.spin)
        gravity, slope = linearise_gravity(descent, points)
        # dv/dt = u + by_velocity v + stiffness (r - target) + rest
        stiffness = slope + by_position
        rest = gravity - np.einsum("nij,nj->ni", slope, points - descent.target)
        rest += by_position @ (descent.target - descent.pivot)

        half = self.step / 2
        kick = self.step / 2 / self.speed_unit
        moving = []
        accelerating = []
        spending = []
        for ends, sign in ((slice(None, -1), 1), (slice(1, None), -1)):
            r = self.r[ends]
            v = self.v[ends]
            moving += [(r[..., None], sign), (v[..., None], half * self.speed_unit / self.length_unit)]
            accelerating += [
                (v[:, None], sign * _EYE + half * by_velocity),
                (r[:, None], kick * self.length_unit * stiffness[ends]),
                (self.u[ends, :, None], kick * self.thrust_unit),
            ]
            spending += [(self.spent[ends], sign), (self.s[ends], kick * self.thrust_unit)]
        self.program.zero(np.zeros((self.nodes - 1, 3)), *moving)
        self.program.zero(kick * (rest[:-1] + rest[1:]), *accelerating)
        self.program.zero(np.zeros(self.nodes - 1), *spending)

    def _add_boundary_conditions(self) -> None:
        """Fix the first node at the start, and the last at the target or within its tolerances."""
        descent = self.descent
        vehicle = self.descent.vehicle
        start = (descent.position - descent.target) / self.length_unit
        known = np.concatenate([start, descent.velocity / self.speed_unit, [0]])
        first_node = np.concatenate([self.r[0], self.v[0], self.spent[0]])
        self.program.zero(known, (first_node[:, None], -1))
        self._end_within(self.v[-1], descent.target_velocity / self.speed_unit, descent.max_speed / self.speed_unit)
        if descent.max_miss:
            self._end_within(self.r[-1], np.zeros(3), descent.max_miss / self.length_unit)
            self._end_on_the_surface()
        else:
            fixed = descent.normal[None] if self.nearest else _EYE
            self.program.zero(np.zeros(len(fixed)), (self.r[-1], fixed))
        if self.nearest:
            carried = vehicle.exhaust_speed * np.log(vehicle.wet_mass / vehicle.dry_mass)
            self.program.non_negative(np.array([carried / self.speed_unit]), (self.spent[-1], -1))

    def _end_within(self, variables: np.ndarray, centre: np.ndarray, radius: float) -> None:
        """Keep three variables within a ball, or at its centre if it has no radius."""
        if radius:
            self.program.in_cones(np.array([[radius, *-centre]]), (variables, np.eye(4, 3, -1)))
        else:
            self.program.zero(centre, (variables[:, None], -1))

    def _end_on_the_surface(self) -> None:
        """Come down onto the plane of the face that is nearest to where the last pass ended."""
        descent = self.descent
        assert descent.surface is not None
        points, faces = descent.surface.nearest(self.reference.position[-1:])
        up = descent.surface.shape.normals[faces[0]]
        level = (points[0] - descent.target) @ up
        if abs(level) > descent.max_miss:  # that plane misses the ball
            up = descent.normal
            level = 0.0
        self.program.zero(np.array([-level / self.length_unit]), (self.r[-1], up))
        self.program.non_negative(np.zeros(1), (self.v[-1], -up))

    def _add_thrust_limits(self) -> None:
        """Bound the thrust acceleration u by s, and s by the engine's limits.

        Those limits are expansions of 1/mass about the mass at minimum thrust, in d = ln(mass / that mass).
        """
        vehicle = self.descent.vehicle
        heaviest = vehicle.wet_mass - vehicle.min_thrust * self.reference.time / vehicle.exhaust_speed
        if not vehicle.min_thrust:  # an expansion about the last pass then gives away no thrust
            heaviest = np.maximum(self.reference.mass, vehicle.dry_mass)
        d_unspent = np.log(vehicle.wet_mass / heaviest)
        d_per_spent = -self.speed_unit / vehicle.exhaust_speed
        self.program.in_cones(np.zeros((self.nodes, 4)), (np.hstack([self.s, self.u])[..., None], 1))
        upper = vehicle.max_thrust / heaviest / self.thrust_unit
        self.program.non_negative(upper * (1 - d_unspent), (self.spent, -upper[:, None] * d_per_spent), (self.s, -1))
        if vehicle.min_thrust:
            # 1 - d + d^2/2, with the square taken along its tangent at the last pass: that saves a cone a node.
            least = vehicle.min_thrust / heaviest / self.thrust_unit
            d = np.log(self.reference.mass / heaviest)
            constant = least * (1 - d**2 / 2 + (d - 1) * d_unspent)
            slope = least * (d - 1) * d_per_spent
            self.program.non_negative(-constant, (self.s, 1), (self.spent, -slope[:, None]))

    def _add_approach_limits(self) -> None:
        """Add the vertical finish and the glide-slope cone."""
        descent = self.descent
        last = self.nodes - 1
        axes = local_axes(descent.normal)

        def from_the_end(nodes: slice, rows: np.ndarray) -> tuple:
            """Return the expressions for `rows` times the offset of each of these nodes from the landing point."""
            terms = [(self.r[nodes, None], rows)]
            if self.nearest:  # otherwise the landing point is the origin
                terms.append((self.r[-1], -rows))
            return np.zeros((len(self.r[nodes]), len(rows))), *terms

        if descent.vertical_time:
            first_vertical = max(last - round(descent.vertical_time / self.step), 1)
            self.program.zero(*from_the_end(slice(first_vertical, last), axes[:2]))
        if descent.cone is not None:
            first = 1 if descent.surface is None or starts_in_cone(descent) else round(last * (1 - _LAST_FRACTION))
            nodes = slice(first, max(last - round(descent.cone_free_time / self.step), 0))
            if descent.cone == 90:
                self.program.non_negative(*from_the_end(nodes, axes[2:]))
            else:
                radius_and_offset = np.vstack([np.tan(np.radians(descent.cone)) * axes[2], axes[:2]])
                self.program.in_cones(*from_the_end(nodes, radius_and_offset))

    def _add_terrain(self) -> None:
        """Keep each node outside the plane that touches the surface nearest to where the node last was."""
        descent = self.descent
        if descent.surface is None:
            return
        points = self.reference.position
        height, up = descent.surface.clearance(points)
        from_start = np.linalg.norm(points - descent.position, axis=1)
        to_target = np.linalg.norm(points - points[-1], axis=1)
        wanted = np.minimum(descent.clearance, _CLEARANCE_SLOPE * to_target)
        wanted = np.minimum(wanted, height[0] / 2 + _CLEARANCE_SLOPE * from_start)
        spare = (height - wanted) / self.length_unit - np.einsum("ni,ni->n", up, self.previous)
        inner = slice(1, -1)
        self.program.non_negative(spare[inner], (self.r[inner], up[inner]), (self.depth[inner], 1))
        self.program.non_negative(np.zeros(self.nodes), (self.depth, 1))
        self.program.linear[self.depth] = _TERRAIN_PENALTY


def starts_in_cone(descent: Descent) -> bool:
    """Return whether the start lies within the glide-slope cone, or there is no cone."""
    if descent.cone is None:
        return True
    offset = descent.position - descent.target
    lowest = np.linalg.norm(offset) * np.cos(np.radians(descent.cone))
    return bool(offset @ descent.normal >= lowest - 1e-9)
