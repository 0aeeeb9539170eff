"""Command-line flags from dataclasses."""

import dataclasses
from typing import Annotated, Any

import tyro

PROGRAM = "asteroid-landing"


def parse(command: type, arguments: list[str], **groups: type) -> list[dict[str, Any]]:
    """All of the command's own options, and then for each further dataclass only those that were typed.

    A default must not pass for a choice, or it would replace a scenario file's value.
    """
    flags = {name: _with_flag_types(group) for name, group in groups.items()}
    whole = dataclasses.make_dataclass("Arguments", list(flags.items()), bases=(command,), frozen=True, kw_only=True)
    prog, config = f"{PROGRAM} {command.__name__.lower()}", (tyro.conf.OmitArgPrefixes,)
    own = dict(vars(tyro.cli(whole, args=arguments, prog=prog, description=command.__doc__, config=config)))
    typed = typed_flags(arguments) - set(own)
    chosen = [{key: value for key, value in vars(own.pop(name)).items() if key in typed} for name in groups]
    return [own, *chosen]


def typed_flags(arguments: list[str]) -> set[str]:
    """As the names of their fields."""
    return {word[2:].partition("=")[0].replace("-", "_").removeprefix("no_") for word in arguments if word[:2] == "--"}


def _with_flag_types(group: type) -> type:
    """A field's "flag" metadata is the simpler type that its flag takes, or None for no flag."""
    simpler = [
        (field.name, field.metadata["flag"] or Annotated[Any, tyro.conf.Suppress], field.default)
        for field in dataclasses.fields(group)
        if "flag" in field.metadata
    ]
    namespace = {"__doc__": group.__doc__}
    return dataclasses.make_dataclass("Flags", simpler, bases=(group,), namespace=namespace, frozen=True, kw_only=True)
