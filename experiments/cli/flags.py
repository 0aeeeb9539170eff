"""Parse a command line. Its flags are the declared options of the command's dataclass, its task and its learner."""

import warnings
from dataclasses import MISSING
from typing import Any, get_origin

from asteroid_landing.experiments.cli.commands import COMMANDS
from asteroid_landing.experiments.cli.help_pages import help_page
from asteroid_landing.experiments.cli.values import placeholder, read_option
from asteroid_landing.experiments.common.flag_types import PAIRS, as_flag, flag_type
from asteroid_landing.experiments.common.refusals import unknown_option
from asteroid_landing.physics.common.options import Option, declared_options


def split(arguments: list[str]) -> list[tuple[str, list[str]]]:
    """Return each flag with the words up to the next. Words before the first flag, or after "--", have the flag ""."""
    parts: list[tuple[str, list[str]]] = [("", [])]
    for index, word in enumerate(arguments):
        if word == "--":
            return [*parts, ("", arguments[index + 1 :])]
        flag, equals, value = word.partition("=")
        if word.startswith("--") or (len(word) == 2 and word[0] == "-" and word[1].isalpha()):
            parts.append((flag.rstrip("_-").replace("_", "-") or flag, [value] if equals else []))
        else:
            parts[-1][1].append(word)
    return parts


def parse(command: type, arguments: list[str], **groups: type) -> list[dict[str, Any]]:
    """Return the options that were typed: first the command's own, and then those of each further dataclass.

    A default must not pass for a choice, or it would replace a scenario file's value.
    """
    typed = split(arguments)
    if asked := {"-h", "--help", "--help-all"} & dict(typed).keys():
        print(help_page(command, list(groups.values()), everything="--help-all" in asked))
        raise SystemExit(0)

    chosen: dict[type, dict[str, Any]] = {kind: {} for kind in (command, *groups.values())}
    positional: list[str] = []
    for flag, words in typed:
        if flag:
            kind, option = _owner(flag, list(chosen))
            chosen[kind][option.name], words = _value(option, flag, words, chosen[kind].get(option.name, ()))
        positional += words

    title = command.__name__.lower()
    for option in declared_options(command).values():
        if option.detail("positional") and (positional or option.default is MISSING):
            if not positional and get_origin(flag_type(option)) is not list:
                raise ValueError(f"{title} needs {placeholder(option)}; see {title} --help")
            chosen[command][option.name], positional = read_option(option, positional)
    if positional:
        raise ValueError(f"{title} has no place for {positional[0]!r}; see {title} --help")
    return list(chosen.values())


def _value(option: Option, flag: str, words: list[str], earlier: Any) -> tuple[Any, list[str]]:
    """Return an option's value after this mention of its flag, and the words that are left over."""
    if flag_type(option) is bool:
        if words and words[0].lower() in ("true", "false"):
            raise ValueError(f"{flag} takes no value; give {as_flag(option.name)} or {as_flag('no_' + option.name)}")
        return flag == as_flag(option.name), words
    value, words = read_option(option, words)
    if flag_type(option) == PAIRS:
        return dict(earlier) | value, words
    return (*earlier, value) if option.detail("repeats") else value, words


def _owner(flag: str, kinds: list[type]) -> tuple[type, Option]:
    """Return the dataclass and the option that a flag sets, or refuse the flag and say why."""
    command, *groups = kinds
    title = command.__name__.lower()
    owners = [(kind, flags[flag]) for kind in kinds if flag in (flags := _flags(kind))]
    if len(owners) > 1 and not owners[0][1].detail("shadows"):
        clash = f"{flag} is an option of both {owners[0][0].__name__} and {owners[1][0].__name__}"
        if owners[0][0] is command:
            raise ValueError(f"{clash}; rename one of them")
        # Tasks gain options, and that must not break the commands of a user's learner.
        warnings.warn(f"{clash}, and goes to the first", stacklevel=1)
    if owners and owners[0][1].detail("positional"):
        raise ValueError(f"{title} takes its {owners[0][1].name} with no flag before it")
    if owners:
        return owners[0]

    name = flag.lstrip("-").replace("-", "_")
    if any(name in declared_options(group) for group in groups):
        raise ValueError(f"{flag} is no flag of {title}; in Python that option is {name}=...")
    # A flag with no- is matched only with its like, so that the match is not the opposite of what was meant.
    known = [other for kind in kinds for other in _names(kind) if name.startswith("no_") or other[:3] != "no_"]
    named = " and ".join(group.name for group in groups if hasattr(group, "name"))
    others = {other: _names(kind) for other, kind in COMMANDS.items()}
    message = unknown_option(name, known, f"{title} with {named}" if named else title, as_flag, others)
    raise ValueError(message if message.endswith("?") else f"{message}; see {title} --help-all")


def _flags(kind: type) -> dict[str, Option]:
    """Return the options that can be typed, by their flags. A switch has two."""
    options = [(option, flag_type(option)) for option in declared_options(kind).values()]
    switches = {as_flag(f"no_{option.name}"): option for option, takes in options if takes is bool}
    return switches | {as_flag(option.name): option for option, takes in options if takes is not None}


def _names(kind: type) -> list[str]:
    return [flag[2:].replace("-", "_") for flag, option in _flags(kind).items() if not option.detail("positional")]
