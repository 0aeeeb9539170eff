"""The two powered landers: a point mass, and a rigid body. The option `lander` turns one into the other."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from asteroid_landing.envs.components.rigid_lander import runtime
from asteroid_landing.envs.components.rigid_lander.actions import RIGID_ACTIONS
from asteroid_landing.envs.components.rigid_lander.observations import attitude_observations, in_lander_axes
from asteroid_landing.envs.components.rigid_lander.options import (
    POINT_MASS,
    SENSOR_ERRORS,
    AttitudeLimits,
    LanderErrors,
    LanderOptions,
)
from asteroid_landing.envs.components.rigid_lander.terms import TOUCHDOWN_TERMINATIONS, TUMBLING, rigid_rewards
from asteroid_landing.envs.core import eros_case
from asteroid_landing.envs.core.component import Component, Workspace
from asteroid_landing.envs.core.eros_case import Scale
from asteroid_landing.envs.core.task import ComponentConfig, Rank, ResolvedTask, TaskConfig
from asteroid_landing.envs.core.terms import Terms
from asteroid_landing.envs.mdp.actions import THRUST_ACTIONS
from asteroid_landing.gpu.dynamics.rigid.autopilot import QUICKEST
from asteroid_landing.physics import Lander, Pwpf, Vehicle
from asteroid_landing.physics.vehicles.default_landers import default_lander, relative_size
from asteroid_landing.physics.vehicles.rigid_model import RigidModel

# These are the values on Eros, which are scaled to the body.
_RATE = 0.05  # rad/s, the greatest at the start and at touchdown
_SLIDE = 0.03  # m/s
_DIRECT_STEP = 1.0  # s; one thruster that is left on for 10 s would spin the lander up to 3.5 rad/s
_UPRIGHT_WITHIN = 30.0  # m
_ENGINE_UPRIGHT_WITHIN = 1.0  # m; one engine cannot hold an upright lander against sloping gravity for long

_DROP = 0.35  # of `max_speed`
_CONE = 0.8  # of `max_tilt`


@dataclass(frozen=True, kw_only=True)
class RigidLander(LanderOptions, ComponentConfig):
    """A lander with an attitude, and thrusters that are fixed to it."""

    name = "rigid_lander"
    rank = Rank.POWERED_LANDER
    data_type = runtime.RigidData
    has_gradients = False

    errors: LanderErrors = field(default_factory=LanderErrors)
    limits: AttitudeLimits = field(default_factory=AttitudeLimits)

    def changed(self, options: Mapping[str, Any]) -> Any:
        rigid = super().changed(options)
        return PointMass(rigid=rigid) if rigid.lander == POINT_MASS else rigid

    @property
    def outline(self) -> Lander:
        """The lander before it is sized to the vehicle, which already has its numbers of thrusters and wheels."""
        return self.lander if isinstance(self.lander, Lander) else _unscaled(self.lander)

    @property
    def provides(self) -> frozenset[str]:
        optional = {
            "force_on_every_axis": not self.outline.one_engine,
            "pulses": any(thruster.min_pulse for thruster in self.outline.thrusters),
        }
        return frozenset({"thrust", "attitude", "autopilot", "legs", *(what for what, has in optional.items() if has)})

    def standing_height(self, config: TaskConfig, vehicle: Vehicle | None = None) -> float:
        """Return the height of the centre of mass above level ground, m. Give `vehicle` if the task has none yet."""
        vehicle = vehicle or config.vehicle.vehicle
        assert vehicle is not None
        return self.outline.standing_height * (1.0 if self.outline is self.lander else relative_size(vehicle))

    def check(self, config: TaskConfig) -> None:
        thrusters = len(self.outline.thrusters)
        if not thrusters:
            raise ValueError(f"{config.name} needs a lander with thrusters")
        if (self.errors.fault_thruster or 0) >= thrusters:
            raise ValueError(f"fault_thruster must be from 0 to {thrusters - 1}, not {self.errors.fault_thruster}")

    def defaults(self, config: TaskConfig, scale: Scale) -> dict[str, Any]:
        if isinstance(self.lander, Lander) and config.vehicle.vehicle is None and config.vehicle.wet_mass is None:
            raise ValueError("a lander of your own needs a vehicle too, which has its masses and its specific impulse")
        vehicle = config.vehicle.chosen(eros_case.scaled_case(scale)["vehicle"])
        centre_error = (0.3e-3 if self.outline.wheels else 2e-3) * relative_size(vehicle)
        errors = {"strength_error": 0.05, "inertia_error": 0.1, "centre_error": centre_error}
        defaults = {name: size * self.errors.lander_errors for name, size in errors.items()}
        if config.learning.action in ("wrench", "actuators"):
            defaults["step"] = _DIRECT_STEP * scale.time
        rate = _RATE / scale.time
        start_rate = rate / 10 if config.provides("pose_holding") else rate
        return defaults | {"start_rate": start_rate, "max_rate": rate, "max_slide": _SLIDE * scale.speed}

    def terms(self, config: TaskConfig, terms: Terms) -> Terms:
        is_direct = config.learning.action in ("wrench", "actuators")
        terms = dataclasses.replace(
            terms,
            actions=RIGID_ACTIONS,
            observations=tuple(
                in_lander_axes(term) if is_direct and term.of_motion else term for term in terms.observations
            ),
            rewards=rigid_rewards(config, terms.rewards, is_direct=is_direct),
        )
        return terms.adding(
            *attitude_observations(self.outline, self.autopilot),
            *(TOUCHDOWN_TERMINATIONS if config.provides("touchdown") else ()),
            TUMBLING,
            attitude=(0.0, 0.0, 0.0, 1.0),
            rate=(0.01, 0.01, 0.01),
        )

    def resolve(self, resolved: ResolvedTask) -> ResolvedTask:
        lander = self._sized(resolved.world.vehicle, resolved.scale)
        errors = self.errors
        rigid = RigidModel(
            lander=lander,
            autopilot=self.autopilot,
            split_pulses=self.split_pulses,
            gravity_gradient=self.gravity_gradient,
            # An altimeter or a lidar is fixed to the lander, and must go on looking down.
            holds_attitude=not lander.one_engine and (resolved.provides("pose_holding") or resolved.provides("gates")),
            upright_distance=(_ENGINE_UPRIGHT_WITHIN if lander.one_engine else _UPRIGHT_WITHIN) * resolved.scale.length,
            command_width=lander.actuators if resolved.task.action == "actuators" else 6,
            cone=math.radians(_CONE * self.limits.max_tilt),
            drop_speed=_DROP * resolved.briefing.max_speed,
            has_sensor_errors=any(getattr(errors, name) for name in SENSOR_ERRORS),
            gyro_random_walk=math.radians(errors.gyro_random_walk) / 60,
            tracker_noise=math.radians(errors.tracker_noise),
            centre_error=math.sqrt(3) * (errors.centre_error or 0.0),
        )
        self._check_reach(resolved, lander.reach)
        return resolved.with_world(rigid=rigid)

    def state(self, config: TaskConfig) -> Mapping[Any, Mapping[str, int]]:
        return {runtime.Attitudes: {}}

    def build(self, resolved: ResolvedTask, workspace: Workspace) -> Component:
        return runtime.build(resolved, workspace)

    def _sized(self, vehicle: Vehicle, scale: eros_case.Scale) -> Lander:
        """Return the user's lander, or a built-in one for this vehicle, with the options that change its software."""
        lander = self.lander if isinstance(self.lander, Lander) else default_lander(self.lander, vehicle, scale.time)
        upwards = lander.layout.capacities()[2]
        if upwards < 0.999 * vehicle.max_thrust:
            raise ValueError(
                f"guidance would plan with the vehicle's max_thrust of {vehicle.max_thrust:g} N, but the lander's "
                f"thrusters give only {upwards:g} N along +z; give a vehicle that fits the lander"
            )
        changes: dict[str, Any] = {}
        if self.modulator is not None:
            changes["pwpf"] = (lander.pwpf or Pwpf()) if self.modulator == "pwpf" else None
        if self.control_period is not None:
            changes["control_period"] = self.control_period
            changes["bandwidth"] = min(lander.bandwidth, QUICKEST / self.control_period)
        return dataclasses.replace(lander, **changes)

    def _check_reach(self, resolved: ResolvedTask, reach: float) -> None:
        """Raise a ValueError if any part of the lander could start in the ground."""
        for fraction in np.geomspace(self.nearest_start, 1, 1 if self.nearest_start == 1 else 12):
            for place in resolved.places:
                centre = place.briefing.site + fraction * (place.start.centre - place.briefing.site)
                try:
                    resolved.world.check_clear(centre[None], fraction * resolved.start_radius + reach, place.body_index)
                except ValueError:
                    which = "a start" if fraction == 1 else f"with nearest_start={self.nearest_start:g}, a start"
                    raise ValueError(
                        f"{which} could put the lander, which reaches {reach:.3g} m, into the ground"
                    ) from None


@dataclass(frozen=True, kw_only=True)
class PointMass(ComponentConfig):
    """A lander with no attitude, whose engine pushes in any direction at once."""

    name = "point_mass"
    rank = Rank.POWERED_LANDER

    rigid: RigidLander = field(default_factory=RigidLander)
    """The lander that takes its place when the option `lander` names one."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "rigid", dataclasses.replace(self.rigid, lander=POINT_MASS))

    def changed(self, options: Mapping[str, Any]) -> Any:
        return self.rigid.changed(options)

    provides = frozenset({"thrust", "point_mass"})

    def terms(self, config: TaskConfig, terms: Terms) -> Terms:
        return dataclasses.replace(terms, actions=THRUST_ACTIONS)


@functools.cache
def _unscaled(name: str) -> Lander:
    return default_lander(name, Vehicle())
