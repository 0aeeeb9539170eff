"""A task flown on the simulator. The Gymnasium, Stable-Baselines3 and PettingZoo adapters are thin layers on this."""

import dataclasses
import math
import numbers
import secrets
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from asteroid_landing.envs.core import user_terms
from asteroid_landing.envs.core.arrays import ArrayKind
from asteroid_landing.envs.core.episodes import LANDED, OBSERVATION_BOUND, TIMEOUT, UNDECIDED, Episodes
from asteroid_landing.envs.core.navigator import Navigator
from asteroid_landing.envs.core.programs import Programs
from asteroid_landing.envs.core.resources import choose_device, require_room, table_widths, torch_can_use
from asteroid_landing.envs.core.task import Rules
from asteroid_landing.envs.core.transition import Transition
from asteroid_landing.envs.onboard.briefing import Briefing, Navigation
from asteroid_landing.gpu.dynamics.state import STOPPED
from asteroid_landing.gpu.runtime.table import Table
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.gravity.simple import GravitySum
from asteroid_landing.physics.simulator import Simulator, check_rows

STATE_KEYS = ("position", "velocity", "mass", "time")
RESET_OPTIONS = ("episode", "position", "velocity")


class Batch:
    """N environments of one task, each a row. A row whose episode has ended stands still until it is restarted.

    Where several landers share an episode, each is a row. They take the seed of the first, and restart together.

    Args:
        tensors: take and return torch tensors on the device, not NumPy arrays.
        graph: see `gpu.runtime.launch.Program`.
    """

    def __init__(
        self, rules: Rules, rows: int, device: str = "auto", *, tensors: bool = False, graph: bool | None = None
    ) -> None:
        self.rules = rules
        self.rows = rows
        self.tensors = tensors
        self._graph = graph
        if check_rows(rows) % rules.team:
            raise ValueError(f"each lander is one environment, so their number must be a multiple of {rules.team}")
        chosen = choose_device(device, rows, tensors)
        require_room(rules, int(rows), chosen)
        self.simulator = Simulator(rules.world, rows, chosen.alias)
        self.part = rules.part_type(rules, self.simulator)
        self.navigator = None if rules.task.navigation == "direct" else Navigator(rules, self.simulator)
        self._action = rules.task.composition().action(rules, rows)
        self._started = False
        self._user_sums: dict[str, Any] = {}
        self._connect()
        seeds = np.uint64(secrets.randbits(63)) + np.arange(rows, dtype=np.uint64)
        self._episodes.write("seed", self._as_first_of_team(seeds))

    def _connect(self) -> None:
        """Make all that lives on the device, and note what each step needs of the task."""
        rules = self.rules
        task = rules.task
        simulator = self.simulator
        self.arrays = ArrayKind(simulator.device.alias if self.tensors else None)
        self.outcome_names = task.outcome_names()
        self._weights = task.weights()
        self._user_endings = task.terms("endings")
        self._user_rewards = task.terms("reward_terms")
        self._has_user_rewards = callable(task.reward) or bool(self._user_rewards)
        self._user_observations = task.terms("observation_terms")
        self._episodes = Table(Episodes, self.rows, simulator.device, **table_widths(rules))
        connection = self.part.connect(rules, self._episodes)
        self._programs = Programs(rules, simulator, self._episodes, connection, self._graph, self._flight_jacobians())
        self.read_state: Callable[[str], Any] = simulator.state.read_tensor if self.tensors else simulator.state.read
        self.read: Callable[[str], Any] = self._episodes.read_tensor if self.tensors else self._episodes.read

    def _flight_jacobians(self) -> Any:
        """Return the array that the flight kernel writes its derivatives to, if they are wanted."""
        return None

    def __getstate__(self) -> dict[str, Any]:
        kept = ("rules", "rows", "tensors", "_graph", "simulator", "_started", "part", "navigator", "_action")
        user_sums = {name: values.tolist() for name, values in self._user_sums.items()}
        return {name: getattr(self, name) for name in kept} | {"episodes": self._episodes.snapshot(), "sums": user_sums}

    def __setstate__(self, state: dict[str, Any]) -> None:
        snapshot = state.pop("episodes")
        user_sums = state.pop("sums")
        self.__dict__.update(state)
        if self.tensors and not torch_can_use(self.simulator.device):
            self.simulator.move_to_cpu()
        self._connect()
        self._episodes.restore(snapshot)
        self._user_sums = {name: self.arrays.of(values) for name, values in user_sums.items()}

    def change_rules(self, rules: Rules) -> None:
        """Go on with the same episodes under other rules, which must have the same world, sites and spaces."""
        snapshot = self._episodes.snapshot()
        self.rules = rules
        self._connect()
        self._episodes.restore(snapshot)

    @property
    def max_steps(self) -> int:
        """The most steps that an episode can take."""
        briefing = self.rules.briefing
        return math.ceil(briefing.time_limit * 0.999999999 / briefing.step)  # the kernels' allowance for rounding

    def spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        """Return the observation space and the action space of one row. A user's columns have no bounds."""
        bounds = np.full(len(self.rules.observation_names), np.inf, dtype=np.float32)
        bounds[: len(self.rules.built_in_columns)] = OBSERVATION_BOUND
        state = spaces.Box(-bounds, bounds)
        pictures = self.part.spaces(self.rules)
        return spaces.Dict({"state": state, **pictures}) if pictures else state, self._action.space()

    # Resetting

    def reset(
        self,
        seeds: Sequence[int | None] | None = None,
        options: Mapping[str, Any] | None = None,
        mask: np.ndarray | None = None,
        option_masks: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        """Begin an episode in every row, or in those of `mask`. A row that gets a seed counts episodes from 0 again.

        Options, each one value or one per row: `episode` jumps to that episode of the row's seed, and `position` and
        `velocity` replace the drawn ones. `option_masks` limits an option to some rows, with booleans (N,).
        """
        options = dict(options or {})
        for key in options:
            checks.one_of("reset option", key, RESET_OPTIONS)
        chosen = np.ones(self.rows, dtype=bool) if mask is None else mask
        if not self._started and not chosen.all():
            raise ValueError("the first reset must include every row")
        applies = {key: chosen & (option_masks or {}).get(key, True) for key in RESET_OPTIONS}
        given = {key: options[key] for key in ("position", "velocity") if key in options}
        if "position" in given and self.rules.world.alternatives:
            raise ValueError("a start position needs one shape, so give the task a body")
        if (self._as_first_of_team(chosen) != chosen).any():
            raise ValueError("the landers of a team reset together, so the mask must hold whole teams")
        if given:  # refuse before anything changes
            stand_ins = {"position": self.rules.places[0].start.centre, "velocity": np.zeros(3)}
            self.simulator.check_start(**(stand_ins | given), rows=applies["position"])
        episode = np.asarray(options.get("episode", 0))
        if episode.dtype.kind not in "iu" or episode.shape not in ((), (self.rows,)) or (episode < 0).any():
            raise ValueError(f"episode must be a whole number from 0, or one per row, not {options['episode']!r}")

        if seeds is not None:
            self._seed(seeds, chosen)
        if "episode" in options:
            self._episodes.write(
                "upcoming", self._as_first_of_team(np.broadcast_to(episode, self.rows)), applies["episode"]
            )
        self._episodes.write("restart", chosen)
        self._programs.begin()
        for key, values in given.items():
            self.simulator.state.write(key, values, applies[key])
        self._measure_restarted()
        self._started = True

    def _seed(self, seeds: Sequence[int | None], chosen: np.ndarray) -> None:
        if len(seeds) != self.rows or not all(seed is None or isinstance(seed, numbers.Integral) for seed in seeds):
            raise ValueError(f"give one seed, or a whole number or None for each of the {self.rows} rows")
        seeded = chosen & self._as_first_of_team(np.array([seed is not None for seed in seeds]))
        values = np.array([int(seed or 0) % 2**64 for seed in seeds], dtype=np.uint64)
        self._episodes.write("seed", self._as_first_of_team(values), seeded)
        self._episodes.write("upcoming", 0, seeded)

    def _as_first_of_team(self, values: np.ndarray) -> np.ndarray:
        """Return `values` (N,), with each row given that of the first row of its episode."""
        return values[:: self.rules.team].repeat(self.rules.team)

    def restart(self, mask: Any) -> None:
        """Go on to the next episode in the rows of `mask` (N,)."""
        self._episodes.write("restart", mask)
        self._programs.begin()
        self._measure_restarted()

    def restarted(self) -> np.ndarray:
        """Return (N,): the rows that the latest reset or restart touched."""
        return self._episodes.read("restart")

    def _measure_restarted(self) -> None:
        self.part.begin(self._episodes)
        self._programs.measure_restarted()
        if self.navigator:
            self.navigator.begin(self._episodes)
            self._programs.observe()
        self.part.after_reset(self._episodes)
        self._action.reset(self)
        for name, sums in self._user_sums.items():
            self._user_sums[name] = sums * ~self.read("restart")

    def stop(self, mask: np.ndarray) -> None:
        """End the episodes in the rows of `mask` (N,) as time-outs, without results."""
        self.simulator.state.write("status", STOPPED, mask)
        self._episodes.write("outcome", TIMEOUT, mask)
        self._episodes.write("truncated", True, mask)

    # Stepping

    def step(self, actions: Any) -> Any:
        """Fly one of the action space's actions in each row, and return the rewards (N,)."""
        return self._action.step(self, actions)

    def command(self, commands: np.ndarray) -> np.ndarray:
        """Do the same for an agent's thrust commands (N, 3), which the task's actuators follow as they can."""
        return self._action.follow(self, commands)

    def advance(self, commands: Any) -> Any:
        """Hold thrust commands (N, 3) for one control period, and return the rewards (N,)."""
        self.simulator.state.write("command", self.arrays.checked("action", commands, (self.rows, 3)))
        return self.fly_step()

    def fly_step(self) -> Any:
        """Fly one step on the commands that the simulator's tables hold, and return the rewards (N,)."""
        if not self._started:
            raise RuntimeError("call reset before the first step")
        if self._user_endings or self._has_user_rewards:
            return self._advance_with_user_terms()
        self._fly()
        self._measure()
        return self.read("reward")

    def _fly(self) -> None:
        self._programs.fly()

    def _measure(self) -> None:
        self._programs.measure()
        if self.navigator:
            self.navigator.after_step(self._episodes, self.part)
            self._programs.observe()
        self.part.after_step(self._episodes)

    def _advance_with_user_terms(self) -> Any:
        task = self.rules.task
        was_flying = self.read_state("status") != STOPPED
        mass_before = self.read_state("mass")
        self._fly()
        if self._user_endings:
            step = self._transition(mass_before)
            numbers = user_terms.ending_numbers(self._user_endings, self.outcome_names, step, self.arrays)
            numbers = numbers * (was_flying & (~step.ended | self.read("truncated")))  # a termination stands
            if numbers.any():
                self._episodes.write("user_outcome", numbers)
                self._programs.overrule()
        self._measure()
        if not self._has_user_rewards:
            return self.read("reward")

        step = self._transition(mass_before)
        total = self.read("reward")
        by_term = user_terms.weighted_rewards(self._user_rewards, self._weights, step, self.arrays)
        if callable(task.reward):  # it replaces the built-in terms
            total = self.arrays.of(np.zeros(self.rows))
            by_term["function"] = self.arrays.checked("reward", task.reward(step), (self.rows,))
        for name, rewards in by_term.items():
            rewards = rewards * was_flying
            self._user_sums[name] = self._user_sums.get(name, 0) + rewards
            total = total + rewards
        return total

    def _transition(self, mass_before: Any) -> Transition:
        state = self.state()
        outcome = self.read("outcome")
        return Transition(
            **state,
            offset=state["position"] - self.read("site"),
            thrust=self.read_state("thrust"),
            fuel_used=mass_before - state["mass"],
            ended=outcome != UNDECIDED,
            landed=outcome == LANDED,
            shaped_reward=self.read("reward"),
        )

    # Reading

    def observe(self) -> Any:
        """Return `observe_state`; or if the task has pictures, a dict of that as "state" and of those."""
        state = self.observe_state()
        pictures = self.part.observations()
        if not pictures:
            return state
        return {"state": state} | {name: self.arrays.copy(values) for name, values in pictures.items()}

    def observe_state(self) -> Any:
        """Return the observations (N, O) that `observation_names` names."""
        built_in = self.read("observation")
        if not self._user_observations:
            return built_in
        columns = user_terms.observed(self._user_observations, self._navigation_for_terms(), self.arrays)
        return self.arrays.side_by_side([built_in, *columns])

    def _navigation_for_terms(self) -> Navigation:
        return self.arrays.navigation(self.navigation())

    def observe_as(self, position: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        """Return the observations (N, O) that would follow, had these (N, 3) been measured."""
        measured = {"position": position, "velocity": velocity}
        before = {key: self._episodes.read(key) for key in (*measured, "observation")}
        self._episodes.restore(measured)
        self._programs.observe()
        observations = self.observe_state()
        self._episodes.restore(before)
        return observations

    def state(self) -> dict[str, Any]:
        """Return the true position, velocity, mass and time."""
        return {key: self.read_state(key) for key in STATE_KEYS}

    def info(self) -> dict[str, Any]:
        """Return what every `info` holds: the true state, and the site."""
        return self.state() | {"site": self.read("site")}

    def navigation(self) -> Navigation:
        """Return what the landers know of their state, as NumPy arrays."""
        known = {key: self._episodes.read(key) for key in ("position", "velocity", "mass")}
        known |= {key: self.simulator.state.read(key) for key in ("time", "command")}
        if self.rules.task.beams:
            known["altitude"] = self._episodes.read("altitude")
        flying = self._episodes.read("outcome") == UNDECIDED
        return Navigation(**known, **self.part.navigation(self._episodes), flying=flying)

    def places(self) -> np.ndarray:
        """Return (N,): the number of each row's place among those of the rules."""
        return self._episodes.read("place")

    def briefings(self) -> list[Briefing]:
        """Return the briefing of each row's present episode."""
        briefings = [self.rules.places[place].briefing for place in self.places()]
        if not (self.rules.task.informed and self.rules.task.is_uncertain):
            return briefings
        scales = self.simulator.parameters.read("gravity_scale")
        spins = self.simulator.parameters.read("body_spin")
        world = self.rules.world
        informed = []
        for place, briefing, scale, spin in zip(self.places(), briefings, scales, spins, strict=True):
            _, nominal = world.bodies[self.rules.places[place].body_index]
            gravity = world.steady_field(briefing.time_limit, GravitySum([nominal], [scale]))
            informed.append(dataclasses.replace(briefing, gravity=gravity, spin=spin))
        return informed

    def flags(self, *, by_team: bool = True) -> tuple[Any, Any]:
        """Return terminated and truncated, each (N,). `by_team` holds back a row's until its whole episode is over."""
        ended = self.read("outcome") != UNDECIDED
        if by_team and self.rules.team > 1:
            by_episode = ended.reshape(-1, self.rules.team)
            ended = (by_episode & by_episode.all(1)[:, None]).reshape(-1)
        truncated = ended & self.read("truncated")
        return ended & ~truncated, truncated

    def results(self, *, numeric: bool = False) -> dict[str, Any]:
        """Return how each row's episode ended. The outcome is a NumPy array of names, or if `numeric` their numbers."""
        names = np.array(self.outcome_names, dtype=object)
        return {
            "outcome": self.read("outcome") if numeric else names[self._episodes.read("outcome")],
            "is_success": self.read("outcome") == LANDED,
            **{key: self.read(key) for key in ("miss", "speed", "fuel")},
            **self.part.results(Table.read_tensor if self.tensors else Table.read),
        }

    def reward_sums(self) -> dict[str, Any]:
        """Return each weighted reward term's sum (N,) over the episode so far. Together they are its return."""
        if callable(self.rules.task.reward):
            return dict(self._user_sums)
        built_in = zip(self._weights.items(), self.read("reward_sums").T, strict=False)
        return {name: sums for (name, weight), sums in built_in if weight} | self._user_sums
