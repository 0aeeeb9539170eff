"""What a lander with no engine adds to a batch, and its action."""

import math
from typing import Any

import numpy as np
import warp as wp
from gymnasium import spaces
from warp import float64

from asteroid_landing.envs.components.unpowered_lander.launch import Launcher, Orders, launch
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.component import Component, Output, Stage, Workspace
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.core.terms import Action
from asteroid_landing.envs.onboard.deployment import ACTION_WIDTH
from asteroid_landing.gpu.dynamics.quaternions import as_rotation
from asteroid_landing.gpu.dynamics.rigid.state import RigidState
from asteroid_landing.gpu.dynamics.state import State
from asteroid_landing.gpu.dynamics.surface.state import RESTING, SETTLING

wp.set_module_options({"enable_backward": False})


@wp.struct
class Ends:
    tilt_deg: wp.array[float64]  # of the lander's z from the normal of its last contact
    hops: wp.array[int]


@wp.struct
class DeploymentData:
    """What the terms of a deployment read."""

    actions: wp.array[int]  # the number carried out: the release, and then the hops
    hops: int  # that are allowed
    body_spin: wp.array[wp.vec3d]
    gravity_scale: wp.array[float64]
    pivot: wp.vec3d
    mu: float64


@wp.kernel
def _note_ends(first: int, state: State, rigid: RigidState, actions: wp.array[int], ends: Ends) -> None:
    env = first + wp.tid()
    up = wp.quat_rotate_inv(as_rotation(rigid.attitude[env]), state.contact_normal[env])
    tilt = wp.atan2(wp.sqrt(up[0] * up[0] + up[1] * up[1]), up[2]) * float64(57.29577951308232)
    ends.tilt_deg[env] = wp.where(wp.length_sq(up) > 0.0, tilt, float64(0.0))
    ends.hops[env] = wp.max(actions[env] - 1, 0)


def build(resolved: ResolvedTask, workspace: Workspace) -> Component:
    """Return the kernels that release landers and make them hop, with their outputs."""
    simulator = workspace.simulator
    rigid = simulator.rigid
    assert rigid is not None and simulator.settling is not None
    state = simulator.state.struct
    orders = workspace.tables[Orders].struct
    ends = workspace.tables[Ends]
    tables = [state, rigid.struct, simulator.settling.struct, workspace.episodes.struct]
    note_ends = (_note_ends, [state, rigid.struct, orders.done, ends.struct])

    data = DeploymentData()
    data.actions = orders.done
    data.hops = resolved.task.hops
    data.body_spin = state.body_spin
    data.gravity_scale = simulator.parameters.struct.gravity_scale
    data.pivot = wp.vec3d(*resolved.world.body.pivot)
    data.mu = resolved.world.gravity.mu
    return Component(
        data=data,
        kernels={
            Stage.RESET: (workspace.clearing(orders.done), note_ends),
            Stage.BEFORE_PHYSICS: ((launch, [_describe_launcher(resolved), orders, simulator.model, *tables]),),
            Stage.AFTER_PHYSICS: (note_ends,),
        },
        outputs={
            Output.NAVIGATION: lambda: {"resting": simulator.state.read("status") == RESTING},
            Output.RESULT: lambda: {name: workspace.read(ends, name) for name in ("tilt_deg", "hops")},
            Output.TELEMETRY: lambda: {"attitude": rigid.read("attitude"), "rate_rad_s": rigid.read("rate")},
        },
    )


def _describe_launcher(resolved: Any) -> Launcher:
    task = resolved.task
    launcher = Launcher()
    for name in ("release_arc", "release_speed", "hop_speed", "reach"):
        setattr(launcher, name, getattr(resolved.briefing, name))
    launcher.position_error = task.release_position_error
    launcher.velocity_error = task.release_velocity_error
    launcher.rate = task.release_rate
    launcher.is_upright = task.lander_shape == "legged"
    launcher.fall_time = task.fall_time or 0.0
    launcher.hop_speed_error = task.hop_speed_error
    launcher.hop_pointing_error = math.radians(task.hop_pointing_error)
    return launcher


class Release(Action):
    """The action is a release or a hop; see `DeploymentBriefing`. Its reward is the sum over the steps to rest."""

    def space(self) -> spaces.Space[Any]:
        return spaces.Box(-1.0, 1.0, (ACTION_WIDTH,))

    def follow(self, batch: Batch, commands: np.ndarray) -> None:
        """Fly one control period only, so that a comparison records the whole path."""
        if np.shape(commands) == (self.num_envs, 3):
            raise ValueError(
                f"the lander of {batch.resolved.task.name} has no engine, but this agent gives thrust commands; "
                "use ballistic, or a policy that was trained on the task"
            )
        self.write(batch, commands)

    def write(self, batch: Batch, actions: Any) -> None:
        """Only a lander that is held or at rest carries its action out."""
        checked = batch.arrays.checked("action", actions, (self.num_envs, ACTION_WIDTH))
        batch.workspace.tables[Orders].write("action", checked)

    def go_on(self, batch: Batch) -> np.ndarray | None:
        moving = batch.simulator.state.read("status") == SETTLING
        return moving if moving.any() else None
