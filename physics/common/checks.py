"""Checks of user input that name what is wrong."""

import difflib
import importlib.util
import math
import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

_MOST_LISTED = 30  # choices; a longer list hides the message


def positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    """Return `value` as a finite float above zero, or raise a ValueError that calls it `name`."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not math.isfinite(value) or value < 0 or (value == 0 and not or_zero):
        bound = "of zero or more" if or_zero else "above zero"
        raise ValueError(f"{name} must be a finite number {bound}, not {value!r}")
    return float(value)


def finite(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float from `low` to `high`, or raise a ValueError that calls it `name`."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not math.isfinite(value) or not low <= value <= high:
        bounds = f" from {low:g} to {high:g}" if math.isfinite(low) else ""
        raise ValueError(f"{name} must be a finite number{bounds}, not {value!r}")
    return float(value)


def whole(name: str, value: Any, low: int = 1, high: int | None = None) -> int:
    """Return `value` as an int from `low` to `high`, or raise a ValueError that calls it `name`."""
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not is_whole or value < low or (high is not None and value > high):
        bounds = f"of at least {low}" if high is None else f"from {low} to {high:,}"
        raise ValueError(f"{name} must be a whole number {bounds}, not {value!r}")
    return int(value)


def floats_or_empty(value: Any) -> np.ndarray:
    """Return a float64 copy of `value`, or an empty array if it has none, so that a check of its shape refuses it."""
    try:
        return np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        return np.empty(0)


def vector(name: str, value: Any) -> np.ndarray:
    """Return `value` as three finite floats, or raise a ValueError that calls it `name`."""
    array = floats_or_empty(value)
    if array.shape != (3,) or not np.isfinite(array).all():
        raise ValueError(f"{name} must be three finite numbers, not {value!r}")
    return array


def quaternion(name: str, value: Any) -> np.ndarray:
    """Return `value` as a unit quaternion (4,), or raise a ValueError if it is not near one."""
    array = floats_or_empty(value)
    if array.shape != (4,) or not abs(np.linalg.norm(array) - 1) < 0.01:
        raise ValueError(f"{name} must be a unit quaternion, as x, y, z and w, not {value!r}")
    return array / np.linalg.norm(array)


def points(value: Any) -> np.ndarray:
    """Return `value` as finite float64 of shape (..., 3), or raise a ValueError."""
    array = np.asarray(value, dtype=np.float64)
    if array.shape[-1:] != (3,):
        raise ValueError(f"points must have shape (N, 3), not {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError("points must be finite, but some are NaN or infinite")
    return array


def one_of(what: str, name: Any, known: Iterable[str]) -> str:
    """Return `name` if it is among the `known` ones, or raise a ValueError that lists them."""
    known = list(known)
    if not isinstance(name, str) or name not in known:
        raise ValueError(unknown(what, name, known))
    return name


def named(what: str, name: Any, known: Iterable[str]) -> str:
    """Return the one of the `known` names that `name` spells, in any case and with any separators."""
    known = list(known)
    return one_of(what, spelling(name, known), known)


def spelling(name: Any, known: Iterable[str]) -> Any:
    """Return the known name that differs from `name` only in case and separators, or else `name` itself."""
    known = list(known)
    if not isinstance(name, str) or name in known:
        return name
    return next((candidate for candidate in known if _without_separators(candidate) == _without_separators(name)), name)


def _without_separators(name: str) -> str:
    return re.sub(r"(?<=\w)[-_ /](?=\w)", "", name.strip().lower())


def unknown(what: str, name: Any, known: Iterable[str]) -> str:
    """Return the message for a name that is not among the `known` ones."""
    known = list(known)
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    close = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    hint = f" (did you mean {by_lower_case[close[0]]!r}?)" if close else ""
    choices = f"; choose from {', '.join(known)}" if len(known) <= _MOST_LISTED else ""
    return f"unknown {what} {name!r}{hint}{choices}"


def installed(package: str, extra: str) -> None:
    """Raise a ModuleNotFoundError that names the `extra` to install, unless `package` can be imported."""
    if importlib.util.find_spec(package) is None:
        raise ModuleNotFoundError(f'this needs {package}: in a clone of asteroid-landing, pip install ".[{extra}]"')
