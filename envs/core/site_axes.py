"""What `observation="site"` does: it turns vectors into the site's axes, and keeps the last few steps in view."""

import dataclasses
import functools
from typing import Any

import warp as wp
from warp import float64

from asteroid_landing.envs.core.episodes import UNDECIDED, Episodes
from asteroid_landing.envs.core.fusion import data_struct, fused_function, with_data
from asteroid_landing.envs.core.terms import Constants, Measured, Observation, Terms
from asteroid_landing.gpu.dynamics.state import State
from asteroid_landing.gpu.runtime.launch import Call

wp.set_module_options({"enable_backward": False})

_COMMAND = ("command_x", "command_y", "command_z")


@wp.func
def _pole(task: Constants, measured: Measured) -> wp.vec3d:
    return measured.axes @ wp.vec3d(float64(0.0), float64(0.0), float64(1.0))


_POLE = Observation(("site_pole_x", "site_pole_y", "site_pole_z"), _pole)


@functools.cache
def _turned(term: Observation, data_type: Any) -> Observation:
    if term.names[0] == "normal_x":  # which would be constant, whereas the pole gives the latitude
        return _POLE
    if not term.in_asteroid_axes:
        return term
    function = with_data(term.function, Measured, data_type)
    width = len(term.names)
    first = width % 3  # the vectors come last
    vector: Any = wp.types.vector(width, float64)

    @fused_function
    def turned(task: Constants, measured: Measured, data: data_type) -> vector:
        columns = function(task, measured, data)
        for x in range(first, width, 3):
            in_site_axes = measured.axes @ wp.vec3d(columns[x], columns[x + 1], columns[x + 2])
            for axis in range(3):
                columns[x + axis] = in_site_axes[axis]
        return columns

    names = (*term.names[:first], *(f"site_{name}" for name in term.names[first:]))
    return Observation(names, turned, of_motion=term.of_motion)


def _motion_names(terms: Terms) -> list[str]:
    return [name for term in terms.observations if term.of_motion for name in term.names]


def in_site_axes(terms: Terms, history: int, *, with_commands: bool) -> Terms:
    """Return the terms with their vectors in the site's axes, and with columns for the `history` steps before."""
    data_type = data_struct(terms.data)
    terms = dataclasses.replace(terms, observations=tuple(_turned(term, data_type) for term in terms.observations))
    of_step = [*_motion_names(terms), *(_COMMAND if with_commands else ())]
    return dataclasses.replace(
        terms, history=tuple(f"past_{age}_{name}" for age in range(1, history + 1) for name in of_step)
    )


@wp.struct
class _History:
    start: int  # its first column in the observation
    width: int
    step_width: int
    sources: wp.array[int]  # the columns that each step keeps. Any further three are its command


@wp.kernel
def _remember(first: int, history: _History, state: State, episodes: Episodes) -> None:
    env = first + wp.tid()
    if episodes.outcome[env] != UNDECIDED:
        return
    past = episodes.observation[env]
    for column in range(history.start + history.width - 1, history.start + history.step_width - 1, -1):
        past[column] = past[column - history.step_width]
    kept = history.sources.shape[0]
    for column in range(kept):
        past[history.start + column] = past[history.sources[column]]
    command = episodes.axes[env] @ state.command[env]
    command = command / wp.max(wp.length(command), float64(1.0))
    for axis in range(history.step_width - kept):
        past[history.start + kept + axis] = float(command[axis])


@wp.kernel
def _forget(first: int, history: _History, episodes: Episodes) -> None:
    env = first + wp.tid()
    if episodes.restart[env]:
        for column in range(history.start, history.start + history.width):
            episodes.observation[env, column] = 0.0


def history_calls(terms: Terms, state: State, episodes: Episodes, device: wp.Device) -> tuple[list[Call], list[Call]]:
    """Return the kernels that add a step to the history before it is flown, and those that clear it at a reset."""
    if not terms.history:
        return [], []
    names = terms.observation_names
    history = _History()
    history.start = len(names)
    history.width = len(terms.history)
    history.step_width = sum(name.startswith("past_1_") for name in terms.history)
    history.sources = wp.array([names.index(name) for name in _motion_names(terms)], dtype=int, device=device)
    return [(_remember, [history, state, episodes])], [(_forget, [history, episodes])]
