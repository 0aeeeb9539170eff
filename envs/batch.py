"""A task flown on the simulator. The single, vector and Stable-Baselines3 environments are thin faces on this."""

import dataclasses
import numbers
import secrets
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from asteroid_landing.envs.actions import ON_OFF, nearest_on_off, on_off_commands
from asteroid_landing.envs.briefing import Briefing, Navigation
from asteroid_landing.envs.drawing import describe_draws, start
from asteroid_landing.envs.episodes import LANDED, OBSERVATION_BOUND, OUTCOMES, TIMEOUT, UNDECIDED, Episodes
from asteroid_landing.envs.sensing import describe_sensors, scan, sense
from asteroid_landing.envs.task import Rules, Transition
from asteroid_landing.gpu.launch import Program
from asteroid_landing.gpu.table import Table
from asteroid_landing.physics import checks
from asteroid_landing.physics.gravity.simple import GravitySum
from asteroid_landing.physics.simulator import Simulator

STATE_KEYS = ("position", "velocity", "mass", "time")
_OUTCOME_NAMES = np.array(OUTCOMES, dtype=object)


class Batch:
    """Rows of one task. A row whose episode has ended stands still, with no reward, until it is restarted.

    Args:
        tensors: take and return torch tensors on the device, not NumPy arrays.
        graph: see `gpu.launch.Program`.
    """

    def __init__(
        self, rules: Rules, rows: int, device: str = "auto", *, tensors: bool = False, graph: bool | None = None
    ) -> None:
        self.rules = rules
        self.rows = rows
        self.tensors = tensors
        self._graph = graph
        self.simulator = Simulator(rules.world, rows, device)
        self._started = False
        self._connect()
        self._episodes.write("seed", np.uint64(secrets.randbits(63)) + np.arange(rows, dtype=np.uint64))

    def _connect(self) -> None:
        rules, simulator = self.rules, self.simulator
        device, sensors = simulator.device, rules.briefing.sensors
        widths = {"observation": len(rules.observation_names), "past": 2 * (sensors.delay + 1)}
        self._episodes = Table(Episodes, self.rows, device, **widths)
        tables = [simulator.parameters.struct, simulator.state.struct, self._episodes.struct]
        draws = describe_draws(rules.places, rules.start_radius, rules.task, rules.world, device)
        instruments = describe_sensors(sensors, rules.briefing.max_miss, rules.world.vehicle.wet_mass, device)
        own, sensing = [rules.constants(), *tables], [instruments, simulator.model, *tables]
        after = [(rules.judge, own), (sense, [*sensing, False]), (rules.observe, [*own, False])]
        self._step = [simulator.stepper(after, graph=self._graph)]
        self._start, self._observe, sense_and_observe = (
            Program(calls, self.rows, device, grain=16_384, graph=self._graph)
            for calls in (
                [(start, [draws, *tables])],
                [(rules.observe, [*own, False])],
                [(sense, [*sensing, True]), (rules.observe, [*own, True])],
            )
        )
        self._first_look = [sense_and_observe]
        if rays := len(sensors.ray_names()) * self.rows:
            for programs, only_restarted in ((self._step, False), (self._first_look, True)):
                programs.append(
                    Program([(scan, [*sensing, only_restarted])], rays, device, grain=1024, graph=self._graph)
                )
        self.read_state = simulator.state.read_tensor if self.tensors else simulator.state.read
        self.read = self._episodes.read_tensor if self.tensors else self._episodes.read

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: getattr(self, name) for name in ("rules", "rows", "tensors", "_graph", "simulator", "_started")}
        return kept | {"episodes": self._episodes.snapshot()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        snapshot = state.pop("episodes")
        self.__dict__.update(state)
        self._connect()
        self._episodes.restore(snapshot)

    @property
    def on_off(self) -> bool:
        return self.rules.task.action == "on-off"

    def spaces(self) -> tuple[spaces.Box, spaces.Space[Any]]:
        """The observation and the action space of one row."""
        observations = spaces.Box(-OBSERVATION_BOUND, OBSERVATION_BOUND, (len(self.rules.observation_names),))
        return observations, spaces.Discrete(len(ON_OFF)) if self.on_off else spaces.Box(-1.0, 1.0, (3,))

    def reset(
        self,
        seeds: Sequence[int | None] | None = None,
        options: Mapping[str, Any] | None = None,
        mask: np.ndarray | None = None,
    ) -> None:
        """Begin an episode in every row, or in those of `mask`. A row that gets a seed counts episodes from 0 again.

        Options, each one value or one per row: `episode` jumps to that episode of the row's seed, and `position` and
        `velocity` replace the drawn ones.
        """
        options = dict(options or {})
        for key in options:
            checks.one_of("reset option", key, ("episode", "position", "velocity"))
        chosen = np.ones(self.rows, dtype=bool) if mask is None else mask
        if not self._started and not chosen.all():
            raise ValueError("the first reset must include every row")
        given = {key: options[key] for key in ("position", "velocity") if key in options}
        if "position" in given and self.rules.world.alternatives:
            raise ValueError("a start position needs one shape, so give the task a body")
        if given:  # refuse before anything changes
            self.simulator.check_start(
                **({"position": self.rules.places[0].start.centre, "velocity": np.zeros(3)} | given), rows=mask
            )
        episode = np.asarray(options.get("episode", 0))
        if episode.dtype.kind not in "iu" or episode.shape not in ((), (self.rows,)) or (episode < 0).any():
            raise ValueError(f"episode must be a whole number from 0, or one per row, not {options['episode']!r}")

        if seeds is not None:
            self._seed(seeds, chosen)
        if "episode" in options:
            self._episodes.write("upcoming", episode, chosen)
        self._episodes.write("restart", chosen)
        self._start.run()
        for key, values in given.items():
            self.simulator.state.write(key, values, chosen)
        _run(self._first_look)
        self._started = True

    def _seed(self, seeds: Sequence[int | None], chosen: np.ndarray) -> None:
        if len(seeds) != self.rows or not all(seed is None or isinstance(seed, numbers.Integral) for seed in seeds):
            raise ValueError(f"give one seed, or a whole number or None for each of the {self.rows} rows")
        seeded = chosen & [seed is not None for seed in seeds]
        self._episodes.write("seed", np.array([int(seed or 0) % 2**64 for seed in seeds], dtype=np.uint64), seeded)
        self._episodes.write("upcoming", 0, seeded)

    def restart(self, mask: Any) -> None:
        """Go on to the next episode in the rows of `mask`."""
        self._episodes.write("restart", mask)
        self._start.run()
        _run(self._first_look)

    def step(self, actions: Any) -> Any:
        """Fly one of the action space's actions in each row for one step. Returns the rewards (N,)."""
        return self._fly(on_off_commands(actions, self.rows) if self.on_off else actions)

    def command(self, commands: np.ndarray) -> np.ndarray:
        """The same for an agent's commands (N, 3), which on-off thrusters follow as nearly as they can."""
        return self.step(nearest_on_off(self._checked("action", commands, (self.rows, 3))) if self.on_off else commands)

    def _fly(self, actions: Any) -> Any:
        if not self._started:
            raise RuntimeError("call reset before the first step")
        self.simulator.state.write("command", self._checked("action", actions, (self.rows, 3)))
        reward = self.rules.task.reward
        if not callable(reward):
            _run(self._step)
            return self.read("reward")

        was_flying, mass = self.read("outcome") == UNDECIDED, self.read_state("mass")
        _run(self._step)
        state, outcome = self.state(), self.read("outcome")
        transition = Transition(
            **state,
            offset=state["position"] - self.read("site"),
            thrust=self.read_state("thrust"),
            fuel_used=mass - state["mass"],
            ended=outcome != UNDECIDED,
            landed=outcome == LANDED,
            shaped_reward=self.read("reward"),
        )
        return self._checked("reward", reward(transition), (self.rows,)) * was_flying

    def as_array(self, values: Any) -> Any:
        """`values` as float64, in this batch's kind of array."""
        if not self.tensors:
            return np.asarray(values, dtype=np.float64)
        import torch

        return torch.as_tensor(values, dtype=torch.float64, device=self.simulator.device.alias)

    def _checked(self, what: str, values: Any, shape: tuple[int, ...]) -> Any:
        array = self.as_array(values)
        if array.shape != shape:
            raise ValueError(f"the {what}s must have shape {shape}, not {tuple(array.shape)}")
        finite = array.isfinite() if self.tensors else np.isfinite(array)
        if not finite.all():
            row = finite.reshape(self.rows, -1).all(1).tolist().index(False)
            where = f" of row {row}" if self.rows > 1 else ""
            raise ValueError(f"the {what}{where} is NaN or infinite: {array[row].tolist()}")
        return array

    def state(self) -> dict[str, Any]:
        """The true position, velocity, mass and time."""
        return {key: self.read_state(key) for key in STATE_KEYS}

    def navigation(self) -> Navigation:
        """What the landers know of their state."""
        measured = {key: self._episodes.read(key) for key in ("position", "velocity", "mass")}
        known = {key: self.simulator.state.read(key) for key in ("time", "command")}
        return Navigation(**measured, **known, flying=self._episodes.read("outcome") == UNDECIDED)

    def places(self) -> np.ndarray:
        """(N,): the number of each row's place among the rules'."""
        return self._episodes.read("place")

    def briefings(self) -> list[Briefing]:
        """Of each row's present episode."""
        briefings = [self.rules.places[place].briefing for place in self.places()]
        if not (self.rules.task.informed and self.rules.task.is_uncertain):
            return briefings
        truths = (self.simulator.parameters.read(key) for key in ("gravity_scale", "spin"))
        return [
            dataclasses.replace(briefing, gravity=GravitySum([briefing.gravity], [scale]), spin=spin)
            for briefing, scale, spin in zip(briefings, *truths, strict=True)
        ]

    def observe_as(self, position: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        """The observations, had these (N, 3) been measured."""
        measured = {"position": position, "velocity": velocity}
        before = {key: self._episodes.read(key) for key in (*measured, "observation")}
        self._episodes.restore(measured)
        self._observe.run()
        observations = self.read("observation")
        self._episodes.restore(before)
        return observations

    def flags(self) -> tuple[Any, Any]:
        """Terminated and truncated, each (N,)."""
        outcome = self.read("outcome")
        truncated = outcome == TIMEOUT
        return (outcome != UNDECIDED) & ~truncated, truncated

    def results(self) -> dict[str, Any]:
        """How each row's episode ended. The outcome's name is always a NumPy array."""
        return {
            "outcome": _OUTCOME_NAMES[self._episodes.read("outcome")],
            "is_success": self.read("outcome") == LANDED,
            **{key: self.read(key) for key in ("miss", "speed", "fuel")},
        }


def _run(programs: list[Program]) -> None:
    for program in programs:
        program.run()
