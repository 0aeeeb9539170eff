"""A command's help: the common options for --help, and every option for --help-all."""

import ast
import dataclasses
import enum
import functools
import inspect
import itertools
import re
import shutil
import textwrap
import types
import typing
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from tyro.conf import Positional

from asteroid_landing.experiments.cli.options import Option, options_of
from asteroid_landing.experiments.cli.usage import IMPORTING_COMMANDS, PROGRAM, SUMMARIES
from asteroid_landing.physics.common.options import declared_options

_COMMON_SETTINGS = ("hidden", "num_envs", "learning_rate", "gamma", "teacher", "method")
_PLACEHOLDERS = {str: "TEXT", int: "N", float: "X", Path: "PATH"}
_IMPORT = ("--import FILE", "Run this Python file first, to name what it registers. It may be repeated.")
_WEIGHTS = "--reward-weights NAME=WEIGHT ..."
_UNITS = "A quantity may have a unit, as in 5.27h, 10km, 2.67g/cm3 or 45W. A bare number has the unit given above."
_FLAG_WIDTH = 26

_Row = tuple[str, str]  # a flag, and what it does


def help_page(command: type, groups: Sequence[type], *, everything: bool) -> str:
    """Return the help of a command whose further options are those of the dataclasses `groups`."""
    name = command.__name__.lower()
    own = sorted(options_of(command), key=lambda option: option.default is not dataclasses.MISSING)
    positional = [_usage(option) for option in own if is_positional(option)]
    sections = {"Options": [_row(option, in_full=True) for option in own]}
    if name in IMPORTING_COMMANDS:
        sections["Options"].append(_IMPORT)

    hidden = 0
    for option in itertools.chain.from_iterable(map(_shown_options, groups)):
        if everything or _is_common(option):
            sections.setdefault(_title(option), []).append(_row(option, everything))
        else:
            hidden += 1

    width = min(max(shutil.get_terminal_size((120, 24)).columns, 60), 140)
    blocks = [" ".join(["usage:", PROGRAM, name, *positional, "[OPTIONS]"]) + f"\n{SUMMARIES[name]}"]
    blocks += ["\n".join([title, *_lines(rows, width)]) for title, rows in sections.items() if rows]
    notes = [_UNITS] if groups else []
    if hidden:
        notes.append(f"--help-all shows {hidden} more options.")
    if notes:
        blocks.append("\n".join(textwrap.fill(note, width, break_on_hyphens=False) for note in notes))
    return "\n\n".join(blocks)


def _shown_options(kind: Any) -> list[Option]:
    options = options_of(kind)
    if hasattr(kind, "reward_weights"):  # the parser reads this flag by itself
        options.append(Option("reward_weights", dict, None, kind))
    return options


def _is_learner(kind: type) -> bool:
    return hasattr(kind, "default_task")


def _title(option: Option) -> str:
    owner = option.owner
    if _is_learner(owner):
        return f"Settings of {owner.name}"
    return getattr(declared_options(owner)[option.name].group, "title", "") or f"Options of {owner.name}"


def _is_common(option: Option) -> bool:
    """Say whether --help shows an option. It shows all that a task or a user's learner adds."""
    owner = option.owner
    declared = declared_options(owner)[option.name]
    is_all_there_is = not hasattr(owner, "name")  # `inspect` has just the body's few
    is_users = not declared.group.__module__.startswith("asteroid_landing.")
    is_setting = _is_learner(owner) and option.name in (owner.unit, *_COMMON_SETTINGS)
    return is_all_there_is or is_users or is_setting or bool(declared.detail("common"))


def _lines(rows: list[_Row], width: int) -> Iterator[str]:
    indent = " " * (_FLAG_WIDTH + 4)
    for flag, text in rows:
        first = f"  {flag:{_FLAG_WIDTH}}  "
        yield (
            textwrap.fill(text, width, initial_indent=first, subsequent_indent=indent, break_on_hyphens=False) or first
        )


def _row(option: Option, in_full: bool) -> _Row:
    """Return an option's flag and description. A short description is the first sentence."""
    text = _docstring(option)
    if not in_full:
        text = re.split(r"(?<=\.) (?=[A-Z])", text)[0]
    default = option.default
    if isinstance(default, tuple):
        default = " ".join(map(str, default))
    if isinstance(default, str | int | float) and not isinstance(default, bool) and default != "":
        text = f"{text} [{default}]".lstrip()
    return _usage(option), text


def _marks(option: Option) -> tuple[Any, ...]:
    """Return what the option's type is annotated with."""
    return getattr(option.type, "__metadata__", ())


def is_positional(option: Option) -> bool:
    return typing.get_args(Positional[str])[1] in _marks(option)


def _usage(option: Option) -> str:
    """Return the flag with a placeholder for its value."""
    if option.name == "reward_weights":
        return _WEIGHTS
    if option.type is bool:
        return f"--[no-]{option.flag[2:]}" if option.default is True else option.flag
    named = [mark.metavar for mark in _marks(option) if getattr(mark, "metavar", None)]
    value = named[0] if named else _placeholder(option.type)
    return value if is_positional(option) else f"{option.flag} {value}"


def _placeholder(kind: Any) -> str:
    origin = typing.get_origin(kind)
    parts = [part for part in typing.get_args(kind) if part is not types.NoneType]
    if isinstance(kind, enum.EnumType):
        return "|".join(kind.__members__)
    if origin is typing.Literal:
        return "|".join(map(str, parts))
    if origin is list or Ellipsis in parts:
        return f"{_placeholder(parts[0])} ..."
    if origin is tuple:
        return " ".join(map(_placeholder, parts))
    return _placeholder(parts[0]) if parts else _PLACEHOLDERS.get(kind, "True|False")


def _docstring(option: Option) -> str:
    """Return the text under the nearest declaration of the field that has any."""
    texts = (
        _field_docstrings(base).get(option.name) for base, _ in declared_options(option.owner)[option.name].declarations
    )
    return " ".join(next(filter(None, texts), "").split())


@functools.cache
def _field_docstrings(kind: type) -> dict[str, str]:
    try:
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(kind))).body
    except (OSError, TypeError, SyntaxError):  # a class from a prompt has no source
        return {}
    docstrings = {}
    for pair in itertools.pairwise(ast.iter_child_nodes(definition)):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                docstrings[name] = text
    return docstrings
