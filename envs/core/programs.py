"""The recorded launches that reset and step one batch."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

from asteroid_landing.envs.core import fusion
from asteroid_landing.envs.core.component import Component, Stage, Workspace
from asteroid_landing.envs.core.options import FLIES_TO_A_POINT
from asteroid_landing.envs.core.reset import any_start, describe_draws, reset_kernel
from asteroid_landing.envs.core.schedules import Schedule, start_nearer
from asteroid_landing.envs.core.sensors import describe_sensors, scan, sense
from asteroid_landing.envs.core.site_axes import history_calls
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.core.terms import Constants, Terms
from asteroid_landing.gpu.runtime.launch import Call, Program

_LIGHT_ROWS = 16_384  # the fewest environments of a kernel without gravity that are worth a thread
_RAYS = 1024  # the same for rays

Work = list[Callable[[], None]]


def term_functions(terms: Terms) -> tuple[tuple[tuple[int, Any], ...], tuple[Any, ...], Any]:
    """Return the observation terms as (width, function), the reward terms' functions, and the struct of their data."""
    observations = tuple((len(term.names), term.function) for term in terms.observations)
    return observations, tuple(reward.function for reward in terms.rewards), fusion.data_struct(terms.data)


def composed_kernels(terms: Terms) -> dict[str, Any]:
    """Return the kernels of a task's terms, by name. None is compiled before it is launched."""
    terminations = tuple((terms.outcomes.index(term.name), term.function) for term in terms.terminations)
    observations, rewards, data_type = term_functions(terms)
    return {
        "reset": reset_kernel(terms.choose_start or any_start),
        "compute_terms": fusion.compute_terms_kernel(terminations, rewards, data_type),
        "apply_user_terminations": fusion.user_terminations_kernel(rewards, data_type),
        "observe": fusion.observe_kernel(observations, data_type),
    }


def describe_constants(resolved: ResolvedTask) -> Constants:
    """Return the Warp struct that the terms take first. Its weights are left to a `Schedule`."""
    briefing = resolved.briefing
    vehicle = resolved.world.vehicle
    terms = resolved.config.terms
    constants = Constants()
    constants.region = resolved.region
    constants.time_limit = briefing.time_limit
    constants.max_miss = briefing.max_miss
    constants.max_speed = briefing.max_speed
    constants.step = briefing.step
    distance = max(resolved.distance, resolved.start_radius)
    constants.braking = 0.36 * vehicle.max_thrust / vehicle.wet_mass
    constants.cruise = max(0.6 * (constants.braking * distance) ** 0.5, 2 * distance / briefing.time_limit)
    constants.settling = 3.5 * briefing.step
    burn_time = (max(distance, briefing.max_miss) * vehicle.wet_mass / vehicle.max_thrust) ** 0.5
    constants.propellant = burn_time * vehicle.max_thrust / vehicle.exhaust_speed

    constants.distance = max(distance, briefing.max_miss)
    truncating = {terms.outcomes.index(term.name) for term in terms.terminations if term.truncates}
    constants.truncating = sum(1 << number for number in truncating)
    return constants


class Programs:
    """What a batch runs at each point of a reset and of a step.

    Kernels that follow each other are one program, and so one captured graph on CUDA. Without work on the host or a
    user's termination, the whole step is in `physics`.

    Args:
        graph: see `Program`.
        jacobians: see `Simulator.stepper`.
    """

    def __init__(
        self,
        resolved: ResolvedTask,
        workspace: Workspace,
        components: Mapping[str, Component],
        graph: bool | None,
        jacobians: Any = None,
    ) -> None:
        simulator = workspace.simulator
        device = simulator.device
        terms = resolved.config.terms
        fused = composed_kernels(terms)
        data = fusion.data_struct(terms.data)()
        for name, _ in terms.data:
            setattr(data, name, components[name].data)
        tables = [simulator.parameters.struct, simulator.state.struct, workspace.episodes.struct]
        self.schedule = Schedule(resolved, device)
        constants = describe_constants(resolved)
        constants.weights = self.schedule.weights
        self.term_arguments = for_terms = [constants, data, *tables]
        """What the kernels of the terms take, after the first environment."""
        briefing = resolved.briefing
        instruments = describe_sensors(briefing.sensors, briefing.max_miss, briefing.vehicle.wet_mass, device)
        for_sensors = [instruments, simulator.model, *tables]
        program = functools.partial(Program, device=device, graph=graph)

        def kernels(stage: Stage) -> list[Call]:
            return [call for component in components.values() for call in component.kernels.get(stage, ())]

        def functions(stage: Stage) -> Work:
            return [component.functions[stage] for component in components.values() if stage in component.functions]

        def launch(calls: list[Call]) -> Work:
            return [program(calls, simulator.num_envs, grain=_LIGHT_ROWS, group=resolved.landers).run] if calls else []

        def sensing(after_reset: bool) -> tuple[list[Call], Work]:
            """Return the kernels that come first, and the work that cannot be in their program."""
            calls = [
                (kernel, [*for_sensors, after_reset, *own]) for kernel, own in [(sense, []), *kernels(Stage.SENSE)]
            ]
            rays = len(terms.rays) * simulator.num_envs  # each has a thread
            scanning: Work = [program([(scan, [*for_sensors, after_reset])], rays, grain=_RAYS).run] if rays else []
            if on_host := functions(Stage.SENSE_AFTER_RESET if after_reset else Stage.SENSE):
                return [*calls], [*scanning, *on_host, *self.observe]
            return [*calls, (fused["observe"], [*for_terms, after_reset])], scanning

        self.observe = launch([(fused["observe"], [*for_terms, False])])
        """Writes every observation again, from the measurements as they stand."""
        begin = (fused["reset"], [describe_draws(resolved, device), *tables])
        remember, forget = history_calls(terms, simulator.state.struct, workspace.episodes.struct, device)
        starting = [begin, *kernels(Stage.RESET), *forget]
        if resolved.task.curriculum and FLIES_TO_A_POINT.holds(resolved.task):
            starting.append((start_nearer, [self.schedule.near_share, briefing.max_miss, simulator.model, *tables]))
        self.sample_starts = launch(starting)
        first_calls, later = sensing(after_reset=True)
        self.sense_after_reset = [*functions(Stage.RESET), *launch(first_calls), *later]

        own_kernel = resolved.own_terms_kernel()
        compute_terms = (own_kernel, [constants, *tables]) if own_kernel else (fused["compute_terms"], for_terms)
        after_physics = [*kernels(Stage.AFTER_PHYSICS), compute_terms]
        first_calls, self.sense = sensing(after_reset=False)
        first_calls = [*kernels(Stage.AFTER_TERMS), *first_calls]
        self.apply_user_terminations: Work = []
        if resolved.task.terms("endings"):
            self.apply_user_terminations = launch([(fused["apply_user_terminations"], for_terms)])
            self.sense = [*launch(first_calls), *self.sense]
        else:
            after_physics += first_calls
        stepper = simulator.stepper(after_physics, group=resolved.landers, graph=graph, jacobians=jacobians)
        before_physics = launch([*remember, *kernels(Stage.BEFORE_PHYSICS)])
        self.physics = [*before_physics, *functions(Stage.BEFORE_PHYSICS), stepper.run]
        """Flies one control period, and computes the built-in terminations and rewards."""


def run(work: Work) -> None:
    for piece in work:
        piece()
