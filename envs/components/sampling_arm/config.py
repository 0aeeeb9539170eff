"""The component of a touch-and-go. A rigid lander's feet are its arm, and the ground holds its attitude on them."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import warp as wp

from asteroid_landing.envs.components.rigid_lander.config import RigidLander
from asteroid_landing.envs.components.rigid_lander.runtime import describe_lander
from asteroid_landing.envs.components.sampling_arm import arm
from asteroid_landing.envs.core import eros_case
from asteroid_landing.envs.core.component import Component, Output, Stage, Workspace
from asteroid_landing.envs.core.eros_case import Scale
from asteroid_landing.envs.core.start_regions import StartRegion
from asteroid_landing.envs.core.task import ComponentConfig, Rank, ResolvedTask, TaskConfig
from asteroid_landing.envs.core.terms import Terms
from asteroid_landing.envs.onboard.coast import CoastArc
from asteroid_landing.envs.onboard.touch_and_go import APPROACH, ON_GROUND, Sequence
from asteroid_landing.physics.common.options import NOT_NEGATIVE, POSITIVE, option

# These are the values on Eros, which are scaled to the body.
_COAST_HEIGHT = 30.0  # m
_CONTACT_SPEED = 1.0  # m/s
_MAX_MISS = 5.0  # m
_ARM_LENGTH = 1.0  # m
_DWELL = 5.0  # s

_coast_arc = functools.lru_cache(maxsize=256)(CoastArc)  # every batch of a task needs the same ones


@dataclass(frozen=True, kw_only=True)
class SamplingArm(ComponentConfig):
    """Touch and go: the coast, the arm and the back-away. Heights are above the site, along its normal."""

    name = "arm"
    rank = Rank.CONTACT
    data_type: ClassVar[Any] = arm.Sampling
    has_gradients = False
    title = "Touch and go"
    table = "touch_and_go"

    coast_height: float | None = option(None, "length", check=POSITIVE, common=True)
    """The engine is off from the first step that begins below this height until the contact, m."""
    contact_speed: float | None = option(None, "speed", check=POSITIVE, common=True)
    """The speed that the contact is planned for, m/s."""
    arm_length: float | None = option(None, "length", check=POSITIVE, common=True)
    """The hull strikes the ground if the lander sinks farther than this after the contact, m."""
    arm_force: float | None = option(None, "force", check=POSITIVE, common=True)
    """The greatest force that the ground and the arm bear before they yield, N."""
    dwell: float | None = option(None, "time", check=NOT_NEGATIVE, common=True)
    """The engine stays off for this long after the contact, s."""
    leave_speed: float | None = option(None, "speed", check=POSITIVE, common=True)
    """The speed that the back-away is planned for, m/s."""
    safe_height: float | None = option(None, "length", check=POSITIVE, common=True)
    """The height at which the back-away is over, m."""

    provides = frozenset({"sampling_arm"})
    needs: ClassVar = {
        "thrust": "a lander needs an engine to back away from a sample",
        "sampling": "the arm takes the lander off the ground again, so the goal must be a sample",
    }

    def defaults(self, config: TaskConfig, scale: Scale) -> dict[str, Any]:
        """The speeds follow from the planned contact, and the arm stops that in a third of its length."""
        height = self.coast_height or _COAST_HEIGHT * scale.length
        speed = self.contact_speed or _CONTACT_SPEED * scale.speed
        if self.contact_speed is None and config.tolerances.max_speed is not None:
            speed = config.tolerances.max_speed / 1.2
        vehicle = config.vehicle.chosen(eros_case.scaled_case(scale)["vehicle"])
        lander = config.lander
        reach = (
            lander.standing_height(config, vehicle) if isinstance(lander, RigidLander) else _ARM_LENGTH * scale.length
        )
        arm_length = self.arm_length or reach
        defaults = {
            "coast_height": height,
            "contact_speed": speed,
            "max_miss": _MAX_MISS * scale.length,
            "max_speed": 1.2 * speed,
            "max_slide": 0.2 * speed,
            "arm_length": arm_length,
            "arm_force": 1.5 * vehicle.wet_mass * speed**2 / arm_length,
            "dwell": _DWELL * scale.time,
            "leave_speed": 2 * speed,
            "safe_height": 3 * height,
        }
        return {name: eros_case.rounded(value) for name, value in defaults.items()}

    def terms(self, config: TaskConfig, terms: Terms) -> Terms:
        # The coast shuts off a thrust command, and the ground takes over from the autopilot.
        actions = {name: action for name, action in terms.actions.items() if name not in ("wrench", "actuators")}
        return dataclasses.replace(terms, actions=actions).adding(phase=APPROACH)

    def resolve(self, resolved: ResolvedTask) -> ResolvedTask:
        sequence = Sequence(**{one.name: getattr(self, one.name) for one in dataclasses.fields(Sequence)})
        if sequence.contact_speed > resolved.briefing.max_speed:
            raise ValueError(
                f"contact_speed ({sequence.contact_speed:g} m/s) must not exceed max_speed "
                f"({resolved.briefing.max_speed:g} m/s)"
            )
        nearest = resolved.task.nearest_start * (resolved.distance - resolved.start_radius)
        if nearest <= sequence.coast_height:
            raise ValueError(
                f"the starts come within {nearest:.4g} m of the site, and must be above "
                f"the coast_height of {sequence.coast_height:g} m"
            )
        if rigid := resolved.world.rigid:
            # One engine must be free to point until it is shut off. Fixed thrusters can trim from an upright lander.
            upright = sequence.coast_height * (1 if rigid.lander.one_engine else 2)
            resolved = resolved.with_world(rigid=dataclasses.replace(rigid, upright_distance=upright))
        resolved = resolved.with_briefings(touch_and_go=sequence)
        for place in resolved.places:
            _coast_arc(place.briefing)  # which refuses a coast that gravity does not allow
        return dataclasses.replace(resolved, region=max(resolved.region, 2 * sequence.safe_height))

    def state(self, config: TaskConfig) -> Mapping[Any, Mapping[str, int]]:
        return {arm.Touches: {}}

    def build(self, resolved: ResolvedTask, workspace: Workspace) -> Component:
        simulator = workspace.simulator
        state = simulator.state.struct
        episodes = workspace.episodes.struct
        touches = workspace.tables[arm.Touches]
        sampling = arm.Sampling()
        sampling.touches = touches.struct
        sampling.place = episodes.place
        targets = [_describe_target(resolved, place) for place in resolved.places]
        sampling.targets = wp.array(targets, dtype=arm.Target, device=simulator.device)
        for name, field in self.data_type.vars.items():
            if field.type is wp.float64:
                setattr(sampling, name, getattr(resolved.task, name))
        after_physics = [(arm.follow_sequence, [sampling, simulator.parameters.struct, state, episodes])]
        results = {"sunk_m": "depth"}
        if resolved.provides("attitude"):
            after_physics.insert(0, (arm.note_attitude, [touches.struct, describe_lander(resolved, workspace), state]))
            results |= {name: name for name in ("tilt_deg", "rate_rad_s", "slide_m_s")}  # as they were at the contact

        def phase() -> dict[str, np.ndarray]:
            return {"phase": touches.read("phase")}

        def arrival() -> dict[str, np.ndarray]:
            has_touched = touches.read("phase")[:, None] >= ON_GROUND
            names = ("position", "velocity")
            return {name: np.where(has_touched, touches.read(name), simulator.state.read(name)) for name in names}

        return Component(
            data=sampling,
            kernels={
                Stage.RESET: ((arm.forget_contact, [touches.struct, episodes]),),
                Stage.BEFORE_PHYSICS: ((arm.hold_back, [sampling, state]),),
                Stage.AFTER_PHYSICS: tuple(after_physics),
                Stage.AFTER_TERMS: ((arm.report_contact, [sampling, episodes]),),
            },
            outputs={
                Output.NAVIGATION: phase,
                Output.TELEMETRY: phase,
                Output.ARRIVAL: arrival,
                Output.RESULT: lambda: {name: workspace.read(touches, field) for name, field in results.items()},
            },
        )


def _describe_target(resolved: ResolvedTask, place: StartRegion) -> arm.Target:
    briefing = place.briefing
    arc = _coast_arc(briefing)
    _, gravity = resolved.world.bodies[place.body_index]
    with_tide = resolved.world.steady_field(briefing.time_limit, gravity)
    target = arm.Target()
    target.matchpoint = wp.vec3d(*arc.matchpoint - briefing.site)
    target.matchpoint_velocity = wp.vec3d(*arc.matchpoint_velocity)
    target.gravity = wp.vec3d(*gravity.acceleration(briefing.site))
    target.tide = wp.vec3d(*with_tide.acceleration(briefing.site) - gravity.acceleration(briefing.site))
    target.pivot = wp.vec3d(*briefing.pivot)
    return target
