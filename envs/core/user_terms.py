"""Evaluate the terms that users give as plain functions of arrays, and check what they return."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from asteroid_landing.envs.core.arrays import ArrayKind
from asteroid_landing.envs.core.start_regions import StartRegion
from asteroid_landing.envs.core.transition import Transition
from asteroid_landing.envs.onboard.briefing import Navigation

UserTerms = Mapping[str, Callable[[Any], Any]]


def weighted_rewards(
    terms: UserTerms, weights: Mapping[str, float], step: Transition, arrays: ArrayKind
) -> dict[str, Any]:
    """Return the user's share of the reward (N,), by term."""
    shape = tuple(step.mass.shape)
    rewards = {}
    for name, function in terms.items():
        rewards[name] = weights[name] * arrays.checked(f"{name!r} reward", function(step), shape)
    return rewards


def termination_numbers(endings: UserTerms, outcomes: tuple[str, ...], step: Transition, arrays: ArrayKind) -> Any:
    """Return (N,): the number among `outcomes` of the first of the user's endings that holds, or else zero."""
    numbers = arrays.of(np.zeros(len(step.mass)))
    for name, function in endings.items():
        holds = arrays.checked(f"{name!r} ending", function(step), tuple(step.mass.shape))
        if ((holds != 0) & (holds != 1)).any():
            raise ValueError(f"the ending {name!r} must return booleans, such as the result of a comparison")
        numbers = numbers + (numbers == 0) * holds * outcomes.index(name)
    return numbers


def observed(terms: UserTerms, navigation: Navigation, arrays: ArrayKind) -> list[Any]:
    """Return the columns (N, K) of each of the user's observation terms."""
    rows = len(navigation.mass)
    columns = []
    for name, function in terms.items():
        values = arrays.of(function(navigation))
        if values.ndim not in (1, 2) or len(values) != rows:
            raise ValueError(
                f"the observation term {name!r} must return (N,) or (N, K) for N = {rows}, not {tuple(values.shape)}"
            )
        values = values.reshape(rows, -1)
        columns.append(arrays.checked(f"{name!r} observation", values, tuple(values.shape)))
    return columns


def observation_columns(terms: UserTerms, place: StartRegion, example: Mapping[str, Any]) -> list[str]:
    """Return the names of the user's columns. Each term is called once at a start, to learn how many it has.

    Args:
        example: the `navigation_example` of the task's terms.
    """
    names = []
    for name, function in terms.items():
        navigation = _at_the_start(place, example)
        try:
            (values,) = observed({name: function}, navigation, ArrayKind())
        except (TypeError, AttributeError):  # it may be written for tensors alone
            tensors = ArrayKind("cpu")
            (values,) = observed({name: function}, tensors.navigation(navigation), tensors)
        width = values.shape[1]
        names += [name] if width == 1 else [f"{name}_{column}" for column in range(width)]
    return names


def _at_the_start(place: StartRegion, example: Mapping[str, Any]) -> Navigation:
    """Return plausible measurements of five landers, a number that no axis of a vector shares."""
    rows = 5
    position = np.tile(place.start.centre, (rows, 1))
    velocity = np.tile(-place.briefing.max_speed * place.briefing.normal, (rows, 1))
    height = np.linalg.norm(position - place.briefing.site, axis=1)
    return Navigation(
        position=position,
        velocity=velocity,
        mass=np.full(rows, place.briefing.vehicle.wet_mass),
        time=np.zeros(rows),
        flying=np.ones(rows, dtype=bool),
        command=np.zeros((rows, 3)),
        altitude=height if place.briefing.sensors.beams else None,
        **{name: np.array([value] * rows) for name, value in example.items()},
    )
