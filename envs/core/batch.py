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
from asteroid_landing.envs.core.component import Output, Workspace
from asteroid_landing.envs.core.episodes import LANDED, OBSERVATION_BOUND, TIMEOUT, UNDECIDED, Episodes
from asteroid_landing.envs.core.options import is_in_site_axes
from asteroid_landing.envs.core.programs import Programs, run
from asteroid_landing.envs.core.resources import (
    choose_device,
    component_tables,
    require_room,
    table_widths,
    torch_can_use,
)
from asteroid_landing.envs.core.task import ResolvedTask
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
    """N environments of one task. A finished environment is frozen until it is reset.

    Where several landers share an episode, each is an environment. They take the seed of the first, and reset together.

    Args:
        tensors: take and return torch tensors on the device, not NumPy arrays.
        graph: see `gpu.runtime.launch.Program`.
    """

    def __init__(
        self,
        resolved: ResolvedTask,
        num_envs: int,
        device: str = "auto",
        *,
        tensors: bool = False,
        graph: bool | None = None,
    ) -> None:
        self.resolved = resolved
        self.num_envs = num_envs
        self.tensors = tensors
        self._graph = graph
        if check_rows(num_envs) % resolved.landers:
            raise ValueError(
                f"each lander is one environment, so their number must be a multiple of {resolved.landers}"
            )
        chosen = choose_device(device, num_envs, tensors)
        require_room(resolved, int(num_envs), chosen)
        self.simulator = Simulator(resolved.world, num_envs, chosen.alias)
        self._action = resolved.config.terms.actions[resolved.task.action](resolved, num_envs)
        self._started = False
        self.progress: float | None = None
        self._user_sums: dict[str, Any] = {}
        self._allocate({})
        self._build()
        self._draw_seeds()

    def _allocate(self, on_host: dict[str, Any]) -> None:
        """Make the tables of the episodes and of the components."""
        device = self.simulator.device
        self.arrays = ArrayKind(device.alias if self.tensors else None)
        self._episodes = Table(Episodes, self.num_envs, device, **table_widths(self.resolved))
        layouts = component_tables(self.resolved)
        tables = {layout: Table(layout, self.num_envs, device, **widths) for layout, widths in layouts.items()}
        read = Table.read_tensor if self.tensors else Table.read
        self.workspace = Workspace(
            simulator=self.simulator, episodes=self._episodes, tables=tables, on_host=on_host, read=read
        )

    def _build(self, jacobians: Any = None) -> None:
        """Build the components and record the programs. `jacobians` is for the derivatives of the flight."""
        task = self.resolved.task
        self.outcome_names = task.outcome_names()
        self._weights = task.weights()
        self._user_terminations = task.terms("endings")
        self._user_rewards = task.terms("reward_terms")
        self._user_observations = task.terms("observation_terms")
        self._has_user_rewards = callable(task.reward) or bool(self._user_rewards)
        components = {part.name: part.build(self.resolved, self.workspace) for part in self.resolved.config.components}
        self._component_outputs = {
            kind: [one.outputs[kind] for one in components.values() if kind in one.outputs] for kind in Output
        }
        self._programs = Programs(self.resolved, self.workspace, components, self._graph, jacobians)
        self._programs.schedule.move_to(self.progress)
        self._in_site_axes = is_in_site_axes(task.observation)
        state = self.simulator.state
        self.read_state: Callable[[str], Any] = state.read_tensor if self.tensors else state.read
        self.read: Callable[[str], Any] = self._episodes.read_tensor if self.tensors else self._episodes.read

    def _draw_seeds(self) -> None:
        seeds = np.uint64(secrets.randbits(63)) + np.arange(self.num_envs, dtype=np.uint64)
        self._episodes.write("seed", self._as_first_lander(seeds))

    def __getstate__(self) -> dict[str, Any]:
        kept = ("resolved", "num_envs", "tensors", "_graph", "simulator", "_started", "_action", "progress")
        return {name: getattr(self, name) for name in kept} | {
            "tables": [table.snapshot() for table in (self._episodes, *self.workspace.tables.values())],
            "on_host": self.workspace.on_host,
            "sums": {name: values.tolist() for name, values in self._user_sums.items()},
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        snapshots, on_host, user_sums = (state.pop(name) for name in ("tables", "on_host", "sums"))
        self.__dict__.update(state)
        if self.tensors and not torch_can_use(self.simulator.device):
            self.simulator.move_to_cpu()
        self._allocate(on_host)
        for table, snapshot in zip((self._episodes, *self.workspace.tables.values()), snapshots, strict=True):
            table.restore(snapshot)
        self._build()
        self._user_sums = {name: self.arrays.of(values) for name, values in user_sums.items()}
        if not self._started:  # copies of an environment that was never seeded must not fly the same episodes
            self._draw_seeds()

    def change_task(self, resolved: ResolvedTask) -> None:
        """Go on with the same episodes under other options, which must leave the world, sites and spaces alone."""
        self.resolved = resolved
        self._build()

    def set_progress(self, progress: float | None) -> None:
        """Move the task's schedules to this share of the training, from 0 to 1. None turns them off."""
        if progress is not None:
            progress = checks.finite("progress", progress, 0, 1)
        self.progress = progress
        self._programs.schedule.move_to(progress)

    @property
    def rules(self) -> ResolvedTask:
        """The name of `resolved` in release 0.1.0, whose learners get a batch from `Job.batch`."""
        return self.resolved

    @property
    def rows(self) -> int:
        """The name of `num_envs` in that release."""
        return self.num_envs

    @property
    def max_steps(self) -> int:
        """The most steps that an episode can take."""
        briefing = self.resolved.briefing
        return math.ceil(briefing.time_limit * 0.999999999 / briefing.step)  # the kernels' allowance for rounding

    def spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        """Return the observation space and the action space of one environment. A user's columns have no bounds."""
        bounds = np.full(len(self.resolved.observation_names), np.inf, dtype=np.float32)
        bounds[: len(self.resolved.built_in_columns)] = OBSERVATION_BOUND
        state = spaces.Box(-bounds, bounds)
        pictures = self.resolved.config.terms.pictures
        return spaces.Dict({"state": state, **pictures}) if pictures else state, self._action.space()

    # Resetting

    def reset(
        self,
        seeds: Sequence[int | None] | None = None,
        options: Mapping[str, Any] | None = None,
        mask: np.ndarray | None = None,
        option_masks: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        """Begin an episode in every environment, or in those of `mask`. A seed counts episodes from 0 again.

        Options, each one value or N: `episode` jumps to that episode of the seed, and `position` and `velocity` replace
        the sampled ones. `option_masks` limits an option to some environments, with booleans (N,).
        """
        options = dict(options or {})
        for key in options:
            checks.one_of("reset option", key, RESET_OPTIONS)
        chosen = np.ones(self.num_envs, dtype=bool) if mask is None else mask
        if not self._started and not chosen.all():
            raise ValueError("the first reset must include every row")
        applies = {key: chosen & (option_masks or {}).get(key, True) for key in RESET_OPTIONS}
        given = {key: options[key] for key in ("position", "velocity") if key in options}
        if "position" in given and self.resolved.world.alternatives:
            raise ValueError("a start position needs one shape, so give the task a body")
        if (self._as_first_lander(chosen) != chosen).any():
            raise ValueError("the landers of an episode reset together, so the mask must hold all of them or none")
        if given:  # refuse before anything changes
            stand_ins = {"position": self.resolved.places[0].start.centre, "velocity": np.zeros(3)}
            self.simulator.check_start(**(stand_ins | given), rows=applies["position"])
        episode = np.asarray(options.get("episode", 0))
        if episode.dtype.kind not in "iu" or episode.shape not in ((), (self.num_envs,)) or (episode < 0).any():
            raise ValueError(f"episode must be a whole number from 0, or one per row, not {options['episode']!r}")

        if seeds is not None:
            self._seed(seeds, chosen)
        if "episode" in options:
            self._episodes.write(
                "upcoming", self._as_first_lander(np.broadcast_to(episode, self.num_envs)), applies["episode"]
            )
        self._episodes.write("restart", chosen)
        run(self._programs.sample_starts)
        for key, values in given.items():
            self.simulator.state.write(key, values, applies[key])
        self._sense_after_reset()
        self._started = True

    def _seed(self, seeds: Sequence[int | None], chosen: np.ndarray) -> None:
        if len(seeds) != self.num_envs or not all(seed is None or isinstance(seed, numbers.Integral) for seed in seeds):
            raise ValueError(f"give one seed, or a whole number or None for each of the {self.num_envs} rows")
        seeded = chosen & self._as_first_lander(np.array([seed is not None for seed in seeds]))
        values = np.array([int(seed or 0) % 2**64 for seed in seeds], dtype=np.uint64)
        self._episodes.write("seed", self._as_first_lander(values), seeded)
        self._episodes.write("upcoming", 0, seeded)

    def _as_first_lander(self, values: np.ndarray) -> np.ndarray:
        """Return `values` (N,), with each lander given the value of the first lander of its episode."""
        return values[:: self.resolved.landers].repeat(self.resolved.landers)

    def restart(self, mask: Any) -> None:
        """Go on to the next episode in the environments of `mask` (N,)."""
        self._episodes.write("restart", mask)
        run(self._programs.sample_starts)
        self._sense_after_reset()

    def restarted(self) -> np.ndarray:
        """Return (N,): the environments that the latest reset or restart touched."""
        return self._episodes.read("restart")

    def _sense_after_reset(self) -> None:
        run(self._programs.sense_after_reset)
        self._action.reset(self)
        for name, sums in self._user_sums.items():
            self._user_sums[name] = sums * ~self.read("restart")

    def stop(self, mask: np.ndarray) -> None:
        """End the episodes in the environments of `mask` (N,) as time-outs, without results."""
        self.simulator.state.write("status", STOPPED, mask)
        self._episodes.write("outcome", TIMEOUT, mask)
        self._episodes.write("truncated", True, mask)

    # Stepping

    def step(self, actions: Any) -> Any:
        """Fly one of the action space's actions in each environment, and return the rewards (N,)."""
        self._action.write(self, actions)
        rewards = self._fly_control_period()

        # A hop, or a leg to the next gate, takes many control periods. Who is done waits, with a stopped clock.
        state = self.simulator.state
        waiting = []
        while (unfinished := self._action.go_on(self)) is not None:
            status = state.read("status")
            if (done := ~unfinished & (status != STOPPED)).any():
                waiting.append((status, done))
                state.write("status", STOPPED, done)
            rewards = rewards + self._fly_control_period()
        for status, done in waiting:
            state.write("status", status, done)
        return rewards

    def command(self, commands: np.ndarray) -> Any:
        """Fly an agent's thrust commands (N, 3) for one control period, as nearly as the task's actuators can."""
        self._action.follow(self, commands)
        return self._fly_control_period()

    def advance(self, commands: Any) -> Any:
        """Hold thrust commands (N, 3) for one control period as they are, and return the rewards (N,)."""
        self.write_thrust(commands)
        return self._fly_control_period()

    def write_thrust(self, commands: Any) -> None:
        """Set the thrust commands (N, 3) of the next control period, in units of the maximum thrust."""
        self.simulator.state.write("command", self.arrays.checked("action", commands, (self.num_envs, 3)))

    def from_action_axes(self, thrusts: Any) -> Any:
        """Return thrusts (N, 3) in the asteroid's axes, given them in the axes of the task's action."""
        if not self._in_site_axes:
            return thrusts
        thrusts = self.arrays.checked("action", thrusts, (self.num_envs, 3))
        return (thrusts[:, None] @ self.read("axes"))[:, 0]

    def to_action_axes(self, thrusts: Any) -> Any:
        """Return thrusts (N, 3) in the axes of the task's action, given them in the asteroid's axes."""
        if not self._in_site_axes:
            return thrusts
        return (self.read("axes") @ self.arrays.checked("action", thrusts, (self.num_envs, 3))[..., None])[..., 0]

    def _fly_control_period(self) -> Any:
        """Run the stages and the user's terms on the commands that have been written, and return the rewards (N,)."""
        if not self._started:
            raise RuntimeError("call reset before the first step")
        if self._user_terminations or self._has_user_rewards:
            was_flying = self.read_state("status") != STOPPED
            mass_before = self.read_state("mass")

        run(self._programs.physics)
        if self._user_terminations:
            self._apply_user_terminations(self._transition(mass_before), was_flying)
        run(self._programs.sense)
        if self._has_user_rewards:
            return self._with_user_rewards(self._transition(mass_before), was_flying)
        return self.read("reward")

    def _apply_user_terminations(self, step: Transition, was_flying: Any) -> None:
        numbers = user_terms.termination_numbers(self._user_terminations, self.outcome_names, step, self.arrays)
        numbers = numbers * (was_flying & (~step.ended | self.read("truncated")))  # a built-in termination stands
        if numbers.any():
            self._episodes.write("user_outcome", numbers)
            run(self._programs.apply_user_terminations)

    def _with_user_rewards(self, step: Transition, was_flying: Any) -> Any:
        function = self.resolved.task.reward
        total = self.read("reward")
        by_term = user_terms.weighted_rewards(self._user_rewards, self._weights, step, self.arrays)
        if callable(function):  # it replaces the built-in terms
            total = self.arrays.of(np.zeros(self.num_envs))
            by_term["function"] = self.arrays.checked("reward", function(step), (self.num_envs,))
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

    def outputs(self, kind: Output) -> dict[str, Any]:
        """Return what the components give of one kind, by name."""
        return {name: values for output in self._component_outputs[kind] for name, values in output().items()}

    def observe(self) -> Any:
        """Return `observe_state`; or if the task has pictures, a dict of that as "state" and of those."""
        state = self.observe_state()
        pictures = self.outputs(Output.OBSERVATION)
        if not pictures:
            return state
        return {"state": state} | {name: self.arrays.copy(values) for name, values in pictures.items()}

    def observe_state(self) -> Any:
        """Return the observations (N, O) that `observation_names` names."""
        built_in = self.read("observation")
        if not self._user_observations and not self.resolved.config.terms.readings:
            return built_in
        navigation = self._navigation_for_terms()
        readings = [] if navigation.readings is None else [navigation.readings]
        columns = user_terms.observed(self._user_observations, navigation, self.arrays)
        return self.arrays.side_by_side([built_in, *readings, *columns])

    def _navigation_for_terms(self) -> Navigation:
        return self.arrays.navigation(self.navigation())

    def observe_as(self, position: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        """Return the observations (N, O) that would follow, had these (N, 3) been measured."""
        measured = {"position": position, "velocity": velocity}
        before = {key: self._episodes.read(key) for key in (*measured, "observation")}
        self._episodes.restore(measured)
        run(self._programs.observe)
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
        if self.resolved.task.beams:
            known["altitude"] = self._episodes.read("altitude")
        flying = self._episodes.read("outcome") == UNDECIDED
        return Navigation(**known, **self.outputs(Output.NAVIGATION), flying=flying)

    def places(self) -> np.ndarray:
        """Return (N,): the number of each environment's start region among the task's."""
        return self._episodes.read("place")

    def briefings(self) -> list[Briefing]:
        """Return the briefing of each environment's present episode."""
        briefings = [self.resolved.places[place].briefing for place in self.places()]
        if not (self.resolved.task.informed and self.resolved.config.uncertainty.is_uncertain):
            return briefings
        scales = self.simulator.parameters.read("gravity_scale")
        spins = self.simulator.parameters.read("body_spin")
        world = self.resolved.world
        informed = []
        for place, briefing, scale, spin in zip(self.places(), briefings, scales, spins, strict=True):
            _, nominal = world.bodies[self.resolved.places[place].body_index]
            gravity = world.steady_field(briefing.time_limit, GravitySum([nominal], [scale]))
            informed.append(dataclasses.replace(briefing, gravity=gravity, spin=spin))
        return informed

    def flags(self, *, by_episode: bool = True) -> tuple[Any, Any]:
        """Return terminated and truncated, each (N,). `by_episode` holds back a lander's until its episode is over."""
        ended = self.read("outcome") != UNDECIDED
        if by_episode and self.resolved.landers > 1:
            grouped = ended.reshape(-1, self.resolved.landers)
            ended = (grouped & grouped.all(1)[:, None]).reshape(-1)
        truncated = ended & self.read("truncated")
        return ended & ~truncated, truncated

    def results(self, *, numeric: bool = False) -> dict[str, Any]:
        """Return how each episode ended. The outcome is a NumPy array of names, or if `numeric` their numbers."""
        names = np.array(self.outcome_names, dtype=object)
        return {
            "outcome": self.read("outcome") if numeric else names[self._episodes.read("outcome")],
            "is_success": self.read("outcome") == LANDED,
            **{key: self.read(key) for key in ("miss", "speed", "fuel")},
            **self.outputs(Output.RESULT),
        }

    def reward_sums(self) -> dict[str, Any]:
        """Return each weighted reward term's sum (N,) over the episode so far. Together they are its return."""
        if callable(self.resolved.task.reward):
            return dict(self._user_sums)
        built_in = zip(self._weights.items(), self.read("reward_sums").T, strict=False)
        return {name: sums for (name, weight), sums in built_in if weight} | self._user_sums
