"""The two forms of `info`: "named", whose keys depend on the step, and "numeric", with fixed keys and numbers only."""

import importlib.util
from typing import Any

import numpy as np

from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.physics.common import checks


def is_numeric(info: str | None, resolved: ResolvedTask) -> bool:
    """Whether an environment's `info` argument asks for the numeric form. With None the task decides."""
    return checks.one_of("info", resolved.config.info if info is None else info, ("named", "numeric")) == "numeric"


class OutcomeName(str):
    """An ordinary string, of a type that Gymnasium's array conversion leaves alone."""


class OutcomeNames(np.ndarray):
    """The same for an array of names. What is computed from it, such as `names == "landed"`, is a plain array."""

    def __array_wrap__(self, array: np.ndarray, context: Any = None, return_scalar: bool = False) -> Any:
        plain = array.view(np.ndarray)
        return plain[()] if return_scalar else plain

    def __repr__(self) -> str:
        return repr(self.view(np.ndarray))


def _left_alone(value: Any, xp: Any, device: Any = None) -> Any:
    return value


# NumpyToTorch and its kin convert all of `info`. They garble a str and refuse an array of them, but let a type register
# its own conversion. They exist only where this package does.
if importlib.util.find_spec("array_api_compat"):
    from gymnasium.wrappers.array_conversion import array_conversion

    array_conversion.register(OutcomeName, _left_alone)
    array_conversion.register(OutcomeNames, _left_alone)
