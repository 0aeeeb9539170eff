"""The named columns that results are written in: those of each episode, and those of each step."""

import re
from collections.abc import Mapping

import numpy as np

from asteroid_landing.envs import Navigation
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.component import Output
from asteroid_landing.envs.core.sampled_parameters import sampled_parameters
from asteroid_landing.physics.common.constants import STANDARD_GRAVITY

Columns = dict[str, np.ndarray]

POSITIONAL_RESULTS = ("contact", "east_m", "north_m", "up_m", "vx_m_s", "vy_m_s", "vz_m_s", "lander")
"""The results that only say where an episode ended, and so get no statistics."""

_COMMON_RESULTS = ("outcome", "is_success", "miss", "speed", "fuel")
_UNIT = re.compile(r"(_(m|s|n|kg|deg|rad))*$")
_NUMBERED = re.compile("thruster|wheel|duty|leg|foot")  # three of these are no vector


def flattened(arrays: Mapping[str, np.ndarray]) -> Columns:
    """Split each array (N, K) into K columns. The axis or the number goes before the unit, as in rate_x_rad_s."""
    columns = {}
    for name, values in arrays.items():
        if values.ndim == 1:
            columns[name] = values
            continue
        width = values.shape[1]
        is_vector = width == 3 and not _NUMBERED.search(name)
        is_quaternion = width == 4 and name.endswith("attitude")
        labels = "xyzw"[:width] if is_vector or is_quaternion else range(width)
        stem = _UNIT.sub("", name, count=1)
        for label, column in zip(labels, values.T, strict=True):
            columns[f"{stem}_{label}{name.removeprefix(stem)}"] = column
    return columns


def _vector(pattern: str, values: np.ndarray) -> Columns:
    return {pattern.format(axis): column for axis, column in zip("xyz", values.T, strict=True)}


def _from_the_site(batch: Batch, position: np.ndarray) -> Columns:
    offset = position - batch.read("site")
    east, north, up = np.einsum("nij,nj->in", batch.read("axes"), offset)
    return {"east_m": east, "north_m": north, "up_m": up}


def start_columns(batch: Batch) -> Columns:
    """Return the true state of a batch whose episodes have just begun."""
    state = batch.state()
    position = _vector("start_{}_m", state["position"])
    return position | _vector("start_v{}_m_s", state["velocity"]) | {"start_mass_kg": state["mass"]}


def result_columns(batch: Batch) -> Columns:
    """Return the results of ended episodes beyond those of `COLUMNS` and the delta-v. The task's own come last."""
    own = {name: values for name, values in batch.results().items() if name not in _COMMON_RESULTS}
    arrival = batch.state() | batch.outputs(Output.ARRIVAL)
    return {
        "contact": batch.read_state("contact_normal").any(axis=1).astype(np.int8),
        **_from_the_site(batch, arrival["position"]),
        **_vector("v{}_m_s", arrival["velocity"]),
        **flattened(own),
    }


def drawn_columns(batch: Batch) -> Columns:
    """Return the parameters that the batch's episodes drew."""
    return flattened(sampled_parameters(batch))


class DeltaV:
    """Each lander's delta-v by the rocket equation, m/s. It counts all thrusters, also where they oppose each other."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        world = batch.resolved.world
        thrusters = world.rigid.lander.thrusters if world.rigid else ()
        self._thrusts = np.array([thruster.max_thrust for thruster in thrusters])
        self._exhaust_speeds = STANDARD_GRAVITY * np.array([one.isp or world.vehicle.isp for one in thrusters])
        self._has_own_isp = any(thruster.isp for thruster in thrusters)
        self._mass: np.ndarray | None = None
        self._sum = np.zeros(batch.num_envs)

    def after_step(self) -> None:
        """Add a step, where thrusters have their own specific impulses. Call it at the start too."""
        if not self._has_own_isp:
            return
        mass = self._batch.read_state("mass")
        if self._mass is not None:
            # The floor gives a mean where propellant flows although no thruster was told to fire.
            thrusts = np.maximum(self._batch.outputs(Output.TELEMETRY)["duty"], 1e-12) * self._thrusts
            exhaust_speed = thrusts.sum(axis=1) / (thrusts / self._exhaust_speeds).sum(axis=1)
            self._sum += exhaust_speed * np.log(self._mass / mass)
        self._mass = mass

    def total(self) -> np.ndarray:
        """Return the delta-v (N,) so far."""
        if self._has_own_isp:
            return self._sum
        read = self._batch.simulator.parameters.read
        return read("exhaust_speed") * np.log(read("wet_mass") / self._batch.read_state("mass"))


class StepColumns:
    """Makes a row for each lander that flew the last step. Call it at the start, and after every step."""

    def __init__(self, batch: Batch, episodes: range) -> None:
        team = batch.resolved.landers
        self._batch = batch
        self._names = {"episode": np.repeat(episodes, team), "lander": np.tile(np.arange(team), len(episodes))}
        self._step = 0
        self._flew = np.ones(batch.num_envs, dtype=bool)
        self._return = np.zeros(batch.num_envs)

    def __call__(self, navigation: Navigation) -> Columns:
        batch = self._batch
        state = batch.state()
        total = sum(batch.reward_sums().values(), np.zeros(batch.num_envs))
        columns = {
            **self._names,
            "step": np.full(batch.num_envs, self._step),
            "time_s": state["time"],
            **_vector("{}_m", state["position"]),
            **_vector("v{}_m_s", state["velocity"]),
            **_from_the_site(batch, state["position"]),
            "mass_kg": state["mass"],
            **_vector("thrust_{}_n", batch.read_state("thrust")),
            "reward": total - self._return,
            **_vector("measured_{}_m", navigation.position),
            **_vector("measured_v{}_m_s", navigation.velocity),
            **flattened(batch.outputs(Output.TELEMETRY)),
        }
        rows = {name: values[self._flew] for name, values in columns.items()}
        self._step += 1
        self._flew = navigation.flying.copy()
        self._return = total
        return rows
