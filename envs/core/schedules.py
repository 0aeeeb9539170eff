"""What changes as training goes on: the weights of reward terms, and the curriculum of starts."""

import numpy as np
import warp as wp
from warp import float64, uint64

from asteroid_landing.envs.core.episodes import Episodes
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.gpu.dynamics.state import Model, Parameters, State
from asteroid_landing.gpu.geometry.terrain import hit_ground
from asteroid_landing.gpu.runtime import streams
from asteroid_landing.gpu.runtime.random import derive, uniform

wp.set_module_options({"enable_backward": False})

_CURRICULUM_ENDS = 0.7  # the progress from which every episode is a whole one
_NEAREST = 0.002  # of the start's distance


class Schedule:
    """The present values, on the device. Kernels read them there, so a change records no launch again."""

    def __init__(self, resolved: ResolvedTask, device: wp.Device) -> None:
        self._terms = resolved.config.terms.rewards
        self._plain_weights = list(resolved.task.weights().values())[: len(self._terms)]
        self._curriculum = resolved.task.curriculum
        self.weights = wp.array(self._plain_weights, dtype=float64, device=device)
        """The weight of each built-in reward term."""
        self.near_share = wp.zeros(1, dtype=float64, device=device)
        """The share of new episodes that begin nearer to their target."""

    def move_to(self, progress: float | None) -> None:
        """Set the values for this share of the training, or with None those of a task that is left alone."""
        factors = [1.0 if progress is None or not term.schedule else term.schedule(progress) for term in self._terms]
        self.weights.assign(np.multiply(self._plain_weights, factors))
        fading = 0.0 if progress is None else max(1 - progress / _CURRICULUM_ENDS, 0.0)
        self.near_share.assign(np.array([self._curriculum * fading]))


@wp.kernel
def start_nearer(
    first: int,
    share: wp.array[float64],
    max_miss: float64,
    model: Model,
    parameters: Parameters,
    state: State,
    episodes: Episodes,
) -> None:
    """Move a start a log-uniform part of the way to its target, unless the ground is in between."""
    env = first + wp.tid()
    key = derive(state.key[env], uint64(streams.CURRICULUM))
    if not episodes.restart[env] or uniform(key, 0) >= share[0]:
        return
    fraction = wp.pow(float64(_NEAREST), uniform(key, 1))
    target = episodes.site[env] + episodes.axes[env][2] * (float64(2.0) * max_miss + episodes.standoff[env])
    way = (target - state.position[env]) * (float64(1.0) - fraction)
    mesh = model.bodies[parameters.body_index[env]].mesh
    to_ground, _ = hit_ground(mesh, model.patch, env, state.position[env], wp.normalize(way))
    if to_ground > wp.length(way):
        state.position[env] = state.position[env] + way
        state.velocity[env] = state.velocity[env] * wp.pow(fraction, float64(0.7))  # so that it can still stop
