"""The first form of a feedback law's `steer` and `remember`, which users' subclasses may still override or call.

It is `steer(offset, velocity, time_to_go, memory)` and `remember(offset, velocity, time_to_go)`, with a memory (N, 3).
Such a method reads the gate's velocity from the law's `descent`.
"""

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numpy as np

from asteroid_landing.agents.guidance.gates import Gates

_Method = TypeVar("_Method", bound=Callable[..., np.ndarray])


def or_first_form(first: Callable[..., np.ndarray]) -> Callable[[_Method], _Method]:
    """Decorate a method, so that a call with the arguments of the first form goes to the method `first`."""

    def decorate(present: _Method) -> _Method:
        count = len(inspect.signature(present).parameters) - 1

        @functools.wraps(present)
        def either(self: Any, *arguments: Any, **keywords: Any) -> np.ndarray:
            is_first = len(arguments) + len(keywords) > count
            return (first if is_first else present)(self, *arguments, **keywords)

        return cast(_Method, either)

    return decorate


def has_first_form(method: Callable[..., np.ndarray], count: int) -> bool:
    """Return whether a bound method has the first form. In the present one it would take `count` arguments."""
    signature = inspect.signature(method)
    try:
        signature.bind(*range(count))
    except TypeError:
        return True
    return "offset" in signature.parameters


@contextlib.contextmanager
def gates_of(gates: Gates, rows: np.ndarray | slice) -> Iterator[None]:
    """Show only the gates of `rows`, so that they match arguments with those rows, as in a trial flight."""
    position, velocity = gates.position, gates.velocity
    gates.position, gates.velocity = position[rows], velocity[rows]
    try:
        yield
    finally:
        gates.position, gates.velocity = position, velocity
