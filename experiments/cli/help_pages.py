"""A command's help: the common options for --help, and every option for --help-all."""

import ast
import collections
import functools
import inspect
import itertools
import re
import shutil
import textwrap
from collections.abc import Sequence
from typing import Any

from asteroid_landing.experiments.cli.commands import PROGRAM
from asteroid_landing.experiments.cli.values import placeholder
from asteroid_landing.experiments.common.flag_types import as_flag, flag_type
from asteroid_landing.physics.common.options import Option, declared_options

_COMMON_SETTINGS = ("hidden", "num_envs", "learning_rate", "gamma", "teacher", "method")
_UNITS = "A quantity may have a unit, as in 5.27h, 10km, 2.67g/cm3 or 45W. A bare number has the unit given above."


def help_page(command: type, groups: Sequence[Any], *, everything: bool) -> str:
    """Return the help of a command whose further options are those of the dataclasses `groups`."""
    width = min(max(shutil.get_terminal_size((120, 24)).columns, 60), 140)
    fill = functools.partial(textwrap.fill, width=width, break_on_hyphens=False)
    own = declared_options(command)
    positional = [option for option in own.values() if option.detail("positional")]
    sections = {"Options": sorted(own.values(), key=lambda option: option not in positional)}
    shadowed = {name for name, option in own.items() if option.detail("shadows")}
    # A learner's settings come after the task's options.
    further = [(kind, option) for kind in reversed(groups) for option in _in_order(kind) if option.name not in shadowed]
    shown = [(_title(kind, option), option) for kind, option in further if everything or _is_common(kind, option)]
    sizes = collections.Counter(title for title, _ in shown)
    for title, option in shown:
        sections.setdefault(title if everything or sizes[title] > 1 else "Other options", []).append(option)
    if "Other options" in sections:
        sections["Other options"] = sections.pop("Other options")  # which puts them last

    lines = [" ".join(["usage:", PROGRAM, command.__name__.lower(), *map(placeholder, positional), "[OPTIONS]"])]
    lines.append(command.__doc__ or "")
    for title, options in sections.items():
        lines += ["", title]
        for option in options:
            first = f"  {_usage(option):26}  "
            text = _description(option, in_full=everything or title == "Options")
            lines.append(fill(text, initial_indent=first, subsequent_indent=" " * 30) or first)
    if groups:
        lines += ["", fill(_UNITS)]
    if hidden := len(further) - len(shown):
        lines.append(f"--help-all shows {hidden} more options.")
    return "\n".join(lines)


def _in_order(kind: Any) -> list[Option]:
    """Return the options that have flags. A task's body comes first, then what all tasks have, then its components."""
    options = dict(declared_options(kind))
    if hasattr(kind, "preset"):
        parts = sorted(kind.preset.groups(), key=lambda part: hasattr(part, "rank") and part is not kind.preset.bodies)
        options = {name: options[name] for part in parts for name in part.own_options()} | options
    return [option for option in options.values() if flag_type(option)]


def _title(kind: Any, option: Option) -> str:
    if hasattr(kind, "default_task"):
        return f"Settings of {kind.name}"
    return getattr(option.group, "title", "") or f"Options of {kind.name}"


def _is_common(kind: Any, option: Option) -> bool:
    """Say whether --help shows an option. It shows none that has no effect with the defaults."""
    is_all_there_is = not hasattr(kind, "name")  # `inspect` has just the body's few
    is_users = not option.group.__module__.startswith("asteroid_landing.")
    is_setting = hasattr(kind, "default_task") and option.name in (kind.unit, *_COMMON_SETTINGS)
    is_common = is_all_there_is or is_users or is_setting or option.detail("common", False)
    return is_common and all(needs.holds(kind()) for needs in option.needs)


def _usage(option: Option) -> str:
    """Return the flag with a placeholder for its value."""
    flag = as_flag(option.name)
    if flag_type(option) is bool:
        return f"--[no-]{flag[2:]}" if option.default is True else flag
    return placeholder(option) if option.detail("positional") else f"{flag} {placeholder(option)}"


def _description(option: Option, in_full: bool) -> str:
    """Return the text under the nearest declaration that has any, or only its first sentence, and the default."""
    texts = (_field_docstrings(base).get(option.name) for base, _ in option.declarations)
    text = " ".join(next(filter(None, texts), "").split())
    if not in_full:
        text = re.split(r"(?<=\.) (?=[A-Z])", text)[0]
    default = " ".join(map(str, option.default)) if isinstance(option.default, tuple) else option.default
    if isinstance(default, str | int | float) and not isinstance(default, bool) and default != "":
        return f"{text} [{default}]".lstrip()
    return text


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
