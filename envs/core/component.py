"""What a component adds to a running batch: kernels and functions at each stage of a step, and outputs."""

import enum
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import warp as wp

from asteroid_landing.gpu.runtime.launch import Call
from asteroid_landing.gpu.runtime.table import Table
from asteroid_landing.physics.simulator import Simulator

wp.set_module_options({"enable_backward": False})

_Kept = TypeVar("_Kept")


class Stage(enum.Enum):
    """When a component's work runs. In each stage the kernels of all components run first, and then the functions."""

    RESET = enum.auto()
    """The starts have been sampled. Touch only the environments that `Episodes.restart` marks."""
    BEFORE_PHYSICS = enum.auto()
    """The action has written its commands."""
    AFTER_PHYSICS = enum.auto()
    """The step has been flown, and the terminations and rewards come next. This stage has kernels only."""
    AFTER_TERMS = enum.auto()
    """The step's outcomes are final. This stage has kernels only."""
    SENSE = enum.auto()
    """The common sensors have run, and the observation comes next. A kernel runs after a reset too, and takes the
    arguments of `sensors.sense` before its own. A function runs after a step only."""
    SENSE_AFTER_RESET = enum.auto()
    """The same moment after a reset. This stage has functions only."""


class Output(enum.Enum):
    """A kind of named arrays (N, ...) that components give. A name ends in its unit."""

    OBSERVATION = enum.auto()
    """Entries of a dict observation. The caller copies them."""
    NAVIGATION = enum.auto()
    """Fields of a `Navigation`."""
    RESULT = enum.auto()
    """Further results of an episode, for `info` and episodes.csv."""
    ARRIVAL = enum.auto()
    """The position and velocity that an episode is judged by, if those are not the last ones."""
    PARAMETER = enum.auto()
    """What was sampled for the present episode."""
    TELEMETRY = enum.auto()
    """Present values, for trajectories and plots."""
    EVENT = enum.auto()
    """Counts within the present episode."""
    LABEL = enum.auto()
    """Truths for supervised training and for reports. No agent sees them in flight."""
    SIGHTING = enum.auto()
    """What the first environment saw on its way, for the report. These have no axis of environments."""


@dataclass(frozen=True, kw_only=True)
class Component:
    """One feature's share of a batch. It is built again after unpickling, so its state is in the `Workspace`."""

    data: Any = None
    """The Warp struct that terms find in their third argument, under the component's `name`."""
    kernels: Mapping[Stage, tuple[Call, ...]] = field(default_factory=dict)
    functions: Mapping[Stage, Callable[[], None]] = field(default_factory=dict)
    """Work on the host. It splits the step's program, and on a GPU it waits for the device."""
    outputs: Mapping[Output, Callable[[], Mapping[str, Any]]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Workspace:
    """The state of one batch, which its components share. All of it is pickled with the batch."""

    simulator: Simulator
    episodes: Table
    tables: Mapping[Any, Table]
    """The table of each Warp struct that a component named in its `state`."""
    on_host: dict[str, Any]
    read: Callable[[Table, str], Any]
    """Copies a field of a table, as the kind of array that the batch returns."""

    def kept(self, name: str, make: Callable[[], _Kept]) -> _Kept:
        """Return the object on the host that is called `name`. It is made once, and lasts as long as the batch."""
        if name not in self.on_host:
            self.on_host[name] = make()
        kept: _Kept = self.on_host[name]
        return kept

    def clearing(self, counts: wp.array) -> Call:
        """Return the call that sets whole numbers (N,) to zero in the environments that are reset."""
        return _clear, [self.episodes.struct.restart, counts]


@wp.kernel
def _clear(first: int, restart: wp.array[wp.bool], counts: wp.array[int]) -> None:
    env = first + wp.tid()
    if restart[env]:
        counts[env] = 0
