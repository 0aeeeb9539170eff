"""The tables of names, and the look-up of an agent in them.

The registry fills the tables. They stand below it so that an agent or a learner can itself look up an agent, as
imitation does its teacher.
"""

import ast
import inspect
import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from asteroid_landing.agents.base import Agent
from asteroid_landing.agents.filtered import FILTERS, Filtered
from asteroid_landing.agents.policy_file import POLICY_FILE, load_trained
from asteroid_landing.envs.core.plugins import load_plugins
from asteroid_landing.physics.common import checks, units
from asteroid_landing.physics.sensors.navigation import NAVIGATIONS

_NAVIGATION = re.compile(rf"\+({'|'.join(NAVIGATIONS)})(?=$|[+:])", re.IGNORECASE)
_OUTER_COMMA = re.compile(r",(?![^(\[{]*[)\]}])")

READY: dict[str, Callable[..., Agent]] = {}
"""What makes each agent that needs no training. Its keyword arguments are the agent's options."""

LEARNERS: dict[str, Any] = {}
"""The settings class of each learner."""

OPTION_GROUPS: dict[str, Callable[..., Any]] = {}
"""Options that agents share. An agent with the parameter `**name` also takes the arguments of this class."""

SETTING_QUANTITIES = {
    **dict.fromkeys(("gate_height", "waypoint", "height", "separation"), "length"),
    **dict.fromkeys(("flight_time", "settling"), "time"),
    **dict.fromkeys(("hop_angle", "cone"), "angle"),
    **dict.fromkeys(("hop_fraction", "braking", "reaching", "margin", "drift", "prior_mass"), "fraction"),
    "touchdown_speed": "speed",
}
"""What each setting of an agent measures, so that it may be typed with a unit."""


def load_agent(agent: str | os.PathLike[str]) -> Agent:
    """Load the policy of a run folder, or make an agent by name.

    A name may be followed by a navigation filter and by options, as in "mssg+ekf:gain=3". A name or a run folder may
    be followed by the navigation to fly with, as in "zem-zev+landmarks".
    """
    load_plugins()
    suffix = _NAVIGATION.search(os.fspath(agent))
    if suffix and not os.path.exists(Path(agent).expanduser()):  # noqa: PTH110 (Path.exists raises on a long name)
        loaded = load_agent(suffix.string[: suffix.start()] + suffix.string[suffix.end() :])
        if loaded.navigation is not None:
            raise ValueError(f"{agent} names two kinds of navigation; choose one")
        loaded.navigation = suffix[1].lower()
        return loaded
    text = agent if isinstance(agent, str) else ""
    full_name, _, options = text.partition(":")
    name, plus, estimator = full_name.partition("+")
    path = Path(agent).expanduser()
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a long list of options)
        name = checks.spelling(name, READY)
    if name in READY:
        named = _make(name, options)
        if plus:
            checks.one_of("filter or navigation", estimator.lower(), (*FILTERS, *NAVIGATIONS))
        return Filtered(named, estimator.lower()) if plus else named
    if checks.spelling(agent, LEARNERS) in LEARNERS and not (path / POLICY_FILE).is_file():
        raise ValueError(f"{agent} is a learner: run `asteroid-landing train {agent}`, then give its run folder")
    if path.exists() or len(path.parts) > 1:
        return load_trained(path)
    raise ValueError(f"{checks.unknown('agent', str(agent), READY)}, or give a run folder")


def parse_options(
    name: str, text: str, parameters: Mapping[str, inspect.Parameter], others: Iterable[str] = ()
) -> dict[str, Any]:
    """Turn text such as "gain=3,hidden=(8,8)" into keyword arguments for the agent or learner called `name`.

    A key is spelt as in `parameters` or `others`. One that is in neither is left for the caller to refuse.
    """
    options = {}
    for item in _OUTER_COMMA.split(text) if text else ():
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals:
            raise ValueError(f"{name} takes options as NAME=VALUE, not {item!r}; write a list as NAME=(1,2)")
        key = checks.spelling(key.replace("-", "_"), [*parameters, *others])
        is_text = key in parameters and "str" in str(parameters[key].annotation)
        options[key] = value if is_text else _parse_value(key, value)
    return options


def _make(name: str, text: str) -> Agent:
    """Make the agent called `name`, with the options in `text`."""
    known, takes_any = _parameters(READY[name])
    if text and not (known or takes_any):
        raise ValueError(f"{name} takes no options, not {text!r}")
    options = parse_options(name, text, known)
    for key in () if takes_any else options:
        checks.one_of(f"option of {name}", key, known)
    for key, parameter in known.items():
        if parameter.default is parameter.empty and key not in options:
            raise ValueError(f"{name} needs the option {key}, as in {name}:{key}=VALUE")
    return READY[name](**options)


def _parameters(factory: Callable[..., Agent]) -> tuple[dict[str, inspect.Parameter], bool]:
    """Return the options that a factory names, and whether it takes any others too."""
    known: dict[str, inspect.Parameter] = {}
    takes_any = False
    for key, parameter in inspect.signature(factory).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD and key in OPTION_GROUPS:
            known |= inspect.signature(OPTION_GROUPS[key]).parameters
        elif parameter.kind is parameter.VAR_KEYWORD:
            takes_any = True
        elif parameter.kind is not parameter.VAR_POSITIONAL:
            known[key] = parameter
    return known, takes_any


def _parse_value(key: str, text: str) -> Any:
    """Read a Python literal, with "true" and "none" in any case, or else a quantity with a unit."""
    try:
        value = ast.literal_eval(text.capitalize() if text.isalpha() else text)
    except (ValueError, SyntaxError):
        return units.convert(key, text, SETTING_QUANTITIES[key]) if key in SETTING_QUANTITIES else text
    return tuple(value) if isinstance(value, list) else value
