"""Parse a command's flags, which are the fields of dataclasses."""

import dataclasses
import itertools
import re
from pathlib import Path
from typing import Any, Optional

import tyro

from asteroid_landing.experiments.cli import commands
from asteroid_landing.experiments.cli.help_pages import help_page, is_positional
from asteroid_landing.experiments.cli.options import Option, options_of
from asteroid_landing.experiments.cli.usage import IMPORTING_COMMANDS, PROGRAM, SUMMARIES
from asteroid_landing.experiments.common.refusals import unknown_option
from asteroid_landing.physics.common import units
from asteroid_landing.physics.common.options import declared_options
from asteroid_landing.physics.dynamics.uncertainty import RANGES

_MOST_NUMBERS = {"site": 3, "start": 3, "start_velocity": 6, "gates": 100, "lander_size": 3} | dict.fromkeys(RANGES, 2)


def parse(command: type, arguments: list[str], **groups: type) -> list[dict[str, Any]]:
    """Return all of the command's own options, and then for each further dataclass only those that were typed.

    A default must not pass for a choice, or it would replace a scenario file's value.
    """
    if {"-h", "--help", "--help-all"} & set(arguments):
        print(help_page(command, list(groups.values()), everything="--help-all" in arguments))
        raise SystemExit(0)

    weights: dict[str, float] = {}
    if any(hasattr(group, "reward_weights") for group in groups.values()):
        arguments, weights = _without_reward_weights(arguments)
    declared = [option for kind in (command, *groups.values()) for option in declared_options(kind).values()]
    quantities = {option.name: option.quantity for option in declared if option.quantity}
    arguments, had_units = _without_units(arguments, quantities)
    _require_known(arguments, command, list(groups.values()))
    typed = typed_flags(arguments)
    typed -= {field.name for field in dataclasses.fields(command) if field.metadata.get("passed_to_task")}
    options = [[option for option in options_of(group) if option.name in typed] for group in groups.values()]
    _require_one_owner([*options_of(command), *(option for some in options for option in some)])

    parser = _parser_class(command, list(groups.values()))
    values = vars(tyro.cli(parser, args=arguments, prog=f"{PROGRAM} {command.__name__.lower()}"))
    results = [{field.name: values[field.name] for field in dataclasses.fields(command)}]
    for group, some in zip(groups.values(), options, strict=True):
        chosen = {option.name: _in_si(option.name, values[option.name], had_units) for option in some}
        if weights and hasattr(group, "reward_weights"):
            chosen["reward_weights"] = weights
        results.append(chosen)
    return results


def typed_flags(arguments: list[str]) -> set[str]:
    """Return the names of the fields whose flags are among the arguments."""
    names = {_field_name(word) for word in arguments if word.startswith("--")}
    return names | {name.removeprefix("no_") for name in names}


def _require_known(arguments: list[str], command: type, groups: list[type]) -> None:
    """Refuse a flag that neither the command, its task nor its learner has, and say why."""
    title = command.__name__.lower()
    known = _flags_of(command) + [option.name for group in groups for option in options_of(group)]
    for word in itertools.takewhile(lambda word: word != "--", arguments):
        name = _field_name(word)
        if not word.startswith("--") or name in known or name.removeprefix("no_") in known:
            continue
        if name in _flags_of(command, positional=True):
            raise ValueError(f"{title} takes its {name} with no flag before it")
        if any(name in group.__dataclass_fields__ for group in groups):  # type: ignore[attr-defined]
            raise ValueError(f"{_as_flag(name)} is no flag of {title}; in Python that option is {name}=...")
        if any(hasattr(group, "reward_weights") for group in groups):
            known.append("reward_weights")
        if name.startswith("no_"):  # so that the match is not the opposite of what was meant
            known += [f"no_{flag}" for flag in known]
        others = {other: _flags_of(getattr(commands, other.capitalize())) for other in SUMMARIES}
        for other in IMPORTING_COMMANDS:
            others[other].append("import")
        chosen = [group.name for group in groups if hasattr(group, "name")]
        of = f"{title} with {' and '.join(chosen)}" if chosen else title
        message = unknown_option(name, known + others[title], of, _as_flag, others)
        raise ValueError(message if message.endswith("?") else f"{message}; see {title} --help-all")


def _flags_of(command: type, *, positional: bool = False) -> list[str]:
    return [option.name for option in options_of(command) if is_positional(option) == positional]


def _as_flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _require_one_owner(options: list[Option]) -> None:
    """Refuse a flag that could belong to two of the command, the task and the learner."""
    owners: dict[str, type] = {}
    for option in options:
        first = owners.setdefault(option.name, option.owner)
        if first is not option.owner:
            raise ValueError(
                f"{option.flag} is an option of both {first.__name__} and {option.owner.__name__}; rename one of them"
            )


def _parser_class(command: type, groups: list[type]) -> Any:
    """Return one flat dataclass for tyro to parse. It checks no value, which the task and the learner do later."""
    own = {field.name for field in dataclasses.fields(command)}
    fields: dict[str, tuple[str, Any, Any]] = {}
    for group in groups:
        for option in options_of(group):
            if option.name in own:
                continue
            if isinstance(option.default, str | int | float | tuple):
                fields[option.name] = (option.name, option.type, option.default)
            else:  # only typed values are used, so the default does not matter
                fields[option.name] = (option.name, Optional[option.type], None)  # noqa: UP045
    return dataclasses.make_dataclass("Arguments", fields.values(), bases=(command,), frozen=True, kw_only=True)


def _without_reward_weights(arguments: list[str]) -> tuple[list[str], dict[str, float]]:
    """Return the other arguments, and the pairs after --reward-weights. An agent's name may follow those."""
    remaining = list(arguments)
    others = []
    weights = {}
    while remaining:
        word = remaining.pop(0)
        if not word.startswith("--") or _field_name(word) != "reward_weights":
            others.append(word)
            continue
        pairs = [word.partition("=")[2]] if "=" in word else []
        while remaining and re.match(r"[^-:=][^:=]*=", remaining[0]):
            pairs.append(remaining.pop(0))
        for pair in pairs or remaining[:1] or [""]:
            name, _, weight = pair.partition("=")
            try:
                weights[name] = float(weight)
            except ValueError:
                raise ValueError(f"--reward-weights takes NAME=WEIGHT, as in throttle=0.3, not {pair!r}") from None
    return others, weights


def _in_si(name: str, value: Any, had_units: set[str]) -> Any:
    return _marked(value) if name in had_units else units.in_metres(name, value) if name in ("body", "unit") else value


def _field_name(flag: str) -> str:
    return flag[2:].partition("=")[0].replace("-", "_")


def _without_units(arguments: list[str], quantities: dict[str, str]) -> tuple[list[str], set[str]]:
    """Return the arguments with each quantity as a bare number, and the names of the options that had a unit.

    This comes before parsing, since a parser would take -5km for a flag.
    """
    remaining = list(arguments)
    result = []
    had_units = set()
    while remaining:
        word = remaining.pop(0)
        name = _field_name(word)
        if not word.startswith("--") or name not in quantities:
            result.append(word)
            continue
        flag, equals, first = word.partition("=")
        following = [first, *remaining] if equals else list(remaining)
        words = _take_numbers(following, name)
        if not any(map(units.has_unit, words)):
            result.append(word)
            had_units.discard(name)
            continue
        values = [word if units.has_unit(word) else float(units.split(word)[0]) for word in words]
        result += [flag, *map(repr, units.convert(name, values, quantities[name]))]
        remaining = following
        had_units.add(name)
    return result, had_units


def _take_numbers(remaining: list[str], name: str) -> list[str]:
    """Remove an option's numbers from the front of `remaining`. A unit after them, as in "1 2 3 km", goes to each."""
    words: list[str] = []
    while remaining and len(words) < _MOST_NUMBERS.get(name, 1) and units.split(remaining[0])[0]:
        words.append(remaining.pop(0))
    if not words or not remaining or any(map(units.has_unit, words)):
        return words
    is_unit = any(units.is_unit(remaining[0], quantity) for quantity in units.UNITS)
    if not is_unit or Path(remaining[0]).exists():  # a run folder may be called m
        return words
    unit = remaining.pop(0)
    return [f"{word} {unit}" for word in words]


def _marked(value: Any) -> Any:
    """Mark numbers as having had a unit, so that they draw no warning about a forgotten one."""
    return tuple(map(_marked, value)) if isinstance(value, tuple) else units.WithUnit(value)
