"""The command line's entry point, which turns warnings and errors into messages."""

import contextlib
import logging
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from importlib import metadata

from asteroid_landing.experiments.cli.commands import COMMANDS, PROGRAM

_OVERVIEW_LOGGERS = ("asteroid_landing.envs.resolving.overview", "asteroid_landing.envs.resolving.unit_slips")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Bad input gives one line and status 2; ASTEROID_LANDING_DEBUG=1 shows the traceback instead."""
    command, *arguments = (sys.argv[1:] if argv is None else argv) or ["--help"]
    if command in ("-h", "--help", "--help-all", "--version"):
        print(metadata.version(PROGRAM) if command == "--version" else _usage())
        return 0
    from asteroid_landing.experiments.cli import handlers

    log = logging.getLogger("asteroid_landing")
    handler = logging.StreamHandler()
    handler.addFilter(_each_overview_once())
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings(), _allocations_as_memory_errors():
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            return handlers.run(command, arguments)
    except (ValueError, OSError, MemoryError, ModuleNotFoundError) as error:
        if os.environ.get("ASTEROID_LANDING_DEBUG"):
            raise
        print(f"error: {_explain(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("\ninterrupted", file=sys.stderr)
        return 130
    finally:
        log.removeHandler(handler)


def _usage() -> str:
    commands = [f"  {name:13}{command.__doc__}" for name, command in COMMANDS.items()]
    last = f"See {PROGRAM} COMMAND --help, or --help-all. {PROGRAM} --version gives the version."
    return "\n".join([f"usage: {PROGRAM} COMMAND [OPTIONS]", "", *commands, "", last])


@contextlib.contextmanager
def _allocations_as_memory_errors() -> Iterator[None]:
    """Warp and torch raise a RuntimeError when memory runs out."""
    try:
        yield
    except RuntimeError as error:
        if not re.search(r"Failed to allocate|can't allocate memory|out of memory", str(error)):
            raise
        raise MemoryError("Use fewer environments, or a shorter rollout") from error


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"out of memory. {error}" if isinstance(error, MemoryError) else str(error)


def _each_overview_once() -> Callable[[logging.LogRecord], bool]:
    """Return a log filter. A command may resolve one task many times, and need not describe it again."""
    shown = set()

    def is_new(record: logging.LogRecord) -> bool:
        if record.name not in _OVERVIEW_LOGGERS:
            return True
        seen = record.getMessage() in shown
        shown.add(record.getMessage())
        return not seen

    return is_new
