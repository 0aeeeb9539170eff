"""The observation of a task as ONNX operators on SI inputs. It repeats `envs.mdp`, and each export checks that."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from asteroid_landing.envs import Navigation
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.component import Output
from asteroid_landing.envs.core.episodes import OBSERVATION_BOUND
from asteroid_landing.envs.core.programs import describe_constants
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.core.terms import Observation
from asteroid_landing.envs.mdp import observations
from asteroid_landing.envs.mdp.goals import hover
from asteroid_landing.experiments.exports.onnx_graph import Graph, Value
from asteroid_landing.physics.bodies.sites import local_axes

_TINY = 1e-18  # keeps a zero vector from becoming NaN
_INPUTS = {
    "offset_m": (3, "the measured position less the site"),
    "velocity_m_s": (3, "the measured velocity, relative to the turning asteroid"),
    "mass_kg": (1, "the nominal wet mass less the propellant used"),
    "time_s": (1, "the time since the start"),
    "normal": (3, "the site's outward unit normal"),
    "drift_m_s2": (3, "the last step's measured acceleration, less the commanded thrust over the mass; zero at first"),
    "east": (3, "the unit vector towards the site's east"),
    "attitude": (4, "the measured unit quaternion (x, y, z, w) that turns lander axes into the asteroid's"),
    "rate_rad_s": (3, "the measured inertial angular velocity, in lander axes"),
}
_OTHERS = "other_observations"


class Scaling:
    """Adds the scaling of a task's observation to a graph. Columns that it cannot compute become one more input.

    Args:
        width: that of the policy's observation. Columns beyond the task's built-in ones are a user's terms.
    """

    def __init__(self, graph: Graph, resolved: ResolvedTask, width: int) -> None:
        self._graph = graph
        self._resolved = resolved
        self._task = describe_constants(resolved)
        self._names = [*resolved.observation_names, *["a column of observation_terms"] * width][:width]
        self._rays = len(resolved.config.terms.rays)
        self._first_ray = len(resolved.built_in_columns) - self._rays

        pieces: list[tuple[int, Callable[[], Value] | None]] = [
            (len(term.names), self._formula(term)) for term in resolved.config.terms.observations
        ]
        pieces += [(len(resolved.config.terms.history), None)]
        pieces += [(self._rays, self._ranges), (width - len(resolved.built_in_columns), None)]
        self._pieces = [(count, formula) for count, formula in pieces if count]
        is_other = [formula is None for count, formula in self._pieces for _ in range(count)]
        self._other_columns = np.flatnonzero(is_other)

    def observation(self) -> Value:
        """Return the whole observation (N, width)."""
        parts = []
        taken = 0
        for count, formula in self._pieces:
            if formula is not None:
                parts.append(formula())
                continue
            names = ", ".join(self._names[column] for column in self._other_columns)
            others = self._graph.input(_OTHERS, len(self._other_columns), f"as the environment gives them: {names}")
            parts.append(others.columns(taken, count))
            taken += count
        return self._graph.apply("Concat", *parts, axis=1)

    def readings(self, batch: Batch, navigation: Navigation, observation: np.ndarray) -> dict[str, np.ndarray]:
        """Return the graph's inputs for the present step of a batch."""
        # The simulator keeps no range but the altimeter's, so the others are taken back out of the observation.
        scaled = observation[:, self._first_ray : self._first_ray + self._rays].astype(float)
        ranges = self._task.max_miss * np.expm1(3 * scaled)
        if navigation.altitude is not None:
            ranges[:, 0] = navigation.altitude
        known: dict[str, Any] = {
            "offset_m": navigation.position - batch.read("site"),
            "velocity_m_s": navigation.velocity,
            "mass_kg": navigation.mass[:, None],
            "time_s": navigation.time[:, None],
            "normal": batch.read("axes")[:, 2],
            "drift_m_s2": batch.read("drift"),
            "east": batch.read("axes")[:, 0],
            "attitude": navigation.attitude,
            "rate_rad_s": navigation.rate,
            "wheel_momentum_n_m_s": batch.outputs(Output.TELEMETRY).get("wheel_momentum_n_m_s"),
            "ranges_m": ranges,
            _OTHERS: observation[:, self._other_columns],
        }
        return {name: values for name, values in known.items() if name in self._graph.inputs}

    def _formula(self, term: Observation) -> Callable[[], Value] | None:
        formulas: dict[Observation, Callable[[], Value]] = {
            observations.BUDGETS: self._budgets,
            observations.OFFSET: lambda: _compressed(self._input("offset_m"), self._task.max_miss),
            observations.VELOCITY: lambda: self._velocity(self._input("velocity_m_s")),
            observations.VELOCITY_ERROR: lambda: self._velocity(self._input("velocity_m_s") - self._descent_velocity()),
            hover.VELOCITY_ERROR: lambda: self._velocity(self._input("velocity_m_s") - self._hover_velocity()),
            observations.DRIFT: lambda: self._velocity(self._input("drift_m_s2") * self._task.step),
            observations.NORMAL: self._normal,
        }
        found = next((formula for known, formula in formulas.items() if known is term), None)
        turned = {
            tuple(f"site_{name}" for name in known.names): functools.partial(self._in_site_axes, formulas[known])
            for known in (observations.OFFSET, observations.VELOCITY, observations.DRIFT)
        }
        turned[observations.axis_names("site_pole")] = functools.partial(self._in_site_axes, self._pole)
        return found or (turned | self._rigid_formulas(formulas)).get(term.names)

    def _pole(self) -> Value:
        return self._input("time_s") * 0.0 + np.array([0.0, 0.0, 1.0])

    def _in_site_axes(self, formula: Callable[[], Value]) -> Value:
        vector = formula()
        east, up = self._site_axis("east", 0), self._normal()
        return self._graph.apply("Concat", *(vector.dot(axis) for axis in (east, up.cross(east), up)), axis=1)

    def _rigid_formulas(
        self, of_a_point: dict[Observation, Callable[[], Value]]
    ) -> dict[tuple[str, ...], Callable[[], Value]]:
        """Return the terms of a rigid lander, by the names of their columns."""
        rigid = self._resolved.world.rigid
        if rigid is None:
            return {}
        vectors = {
            "lander_offset": of_a_point[observations.OFFSET],
            "lander_velocity": of_a_point[observations.VELOCITY],
            "lander_velocity_error": of_a_point[observations.VELOCITY_ERROR],
            "up": self._normal,
            "east": lambda: self._site_axis("east", 0),
        }
        formulas: dict[tuple[str, ...], Callable[[], Value]] = {
            observations.axis_names(name): functools.partial(self._in_lander_axes, vector)
            for name, vector in vectors.items()
        }
        task: Any = self._resolved.task
        formulas[observations.axis_names("rate")] = lambda: _compressed(self._input("rate_rad_s"), task.max_rate)
        limits = [wheel.max_momentum for wheel in rigid.lander.wheels]
        wheels = tuple(f"wheel_{number}" for number in range(len(limits)))
        formulas[wheels] = lambda: self._graph.input("wheel_momentum_n_m_s", len(limits), "of each wheel") / limits
        return formulas

    def _in_lander_axes(self, formula: Callable[[], Value]) -> Value:
        vector = formula()
        attitude = self._input("attitude")
        axis = attitude.columns(0, 3)
        twice = axis.cross(vector) * 2.0
        return vector - twice * attitude.columns(3, 1) + axis.cross(twice)

    def _input(self, name: str) -> Value:
        return self._graph.input(name, *_INPUTS[name])

    def _normal(self) -> Value:
        return self._site_axis("normal", 2)

    def _site_axis(self, name: str, number: int) -> Value:
        if not self._resolved.has_one_site:
            return self._input(name)
        return self._input("time_s") * 0.0 + local_axes(self._resolved.briefing.normal)[number]  # a row for each lander

    def _budgets(self) -> Value:
        vehicle = self._resolved.world.vehicle
        propellant = (self._input("mass_kg") - vehicle.dry_mass) / (vehicle.wet_mass - vehicle.dry_mass)
        time = (self._input("time_s") / self._task.time_limit).apply("Min", 1.0)
        return propellant.apply("Concat", time, axis=1)

    def _velocity(self, velocity: Value) -> Value:
        return _compressed(velocity, 0.5 * self._task.max_speed)

    def _ranges(self) -> Value:
        description = "the range along each beam and then each lidar ray, and infinity for no return"
        return _log_size(self._graph.input("ranges_m", self._rays, description), self._task.max_miss)

    def _reference_speed(self, distance: Value) -> Value:
        task = self._task
        knee = task.braking * task.settling
        # This is sqrt(gain + knee^2) - knee, in a form that float32 can follow down to the ground.
        gain = distance * (2 * task.braking)
        stoppable = gain / ((gain + knee**2).apply("Sqrt") + knee)
        return (stoppable / task.cruise).apply("Tanh") * task.cruise

    def _descent_velocity(self) -> Value:
        task = self._task
        offset = self._input("offset_m")
        normal = self._normal()
        height = offset.dot(normal)
        sideways = offset - normal * height
        descent = height - (sideways.length() - task.max_miss) * 0.3
        speed = self._reference_speed(offset.length()) + 0.3 * task.max_speed
        return _with_length(sideways * 2.0 + normal * descent, speed * -1.0)

    def _hover_velocity(self) -> Value:
        offset = self._input("offset_m")
        return _with_length(offset, self._reference_speed(offset.length()) * -1.0)


def _with_length(vector: Value, length: Value) -> Value:
    return vector / vector.length().apply("Max", _TINY) * length


def _log_size(length: Value, resolution: float) -> Value:
    return ((length / resolution + 1.0).apply("Log") / 3.0).apply("Min", OBSERVATION_BOUND)


def _compressed(vector: Value, resolution: float) -> Value:
    return _with_length(vector, _log_size(vector.length(), resolution))
