"""Decide which of the user's source files must travel with a job."""

import functools
import io
import re
import sys
from pathlib import Path
from types import FunctionType
from typing import Any

import cloudpickle

from asteroid_landing.agents.registry import LEARNERS, READY
from asteroid_landing.envs.options import Task
from asteroid_landing.envs.registry import TASKS
from asteroid_landing.experiments.common.user_code import UserCode, imported_code


def code_for(*contents: Any) -> UserCode:
    """Return the code for a job that holds `contents`.

    That is every file given to --import, and each single-file module that registered something which the job uses.
    """
    code = imported_code()
    homes = _registering_modules()
    if not homes:
        return code
    references = _References()
    references.dump(contents)
    for name, module in homes:
        is_used = module in references.modules or name in references.names
        if is_used and module not in code.modules:
            code |= UserCode.read(module, Path(str(sys.modules[module].__file__)))
    return code


def _registering_modules() -> list[tuple[str, str]]:
    """Return the name and the module of each registered task, agent and learner that comes from a top-level file."""
    homes = []
    for name, kind in TASKS.items():
        homes += [(name, module) for module in _modules_of(kind)]  # type: ignore[arg-type]
    for name, registered in [*READY.items(), *LEARNERS.items()]:
        # A function or a model is registered inside a closure that makes an agent of it.
        enclosed = [cell.cell_contents for cell in getattr(registered, "__closure__", None) or ()]
        modules = {getattr(thing, "__module__", None) or "" for thing in (registered, *enclosed)}
        homes += [(name, module) for module in sorted(modules) if _is_single_file(module)]
    return homes


@functools.cache
def _modules_of(kind: type[Task]) -> list[str]:
    """Return the top-level files that define a task's class, or any component or function of its preset."""
    references = _References()
    references.dump(kind.preset.options)
    classes = [*kind.__mro__, *(base for group in kind.preset.groups() for base in type(group).__mro__)]
    return sorted(filter(_is_single_file, references.modules | {one.__module__ for one in classes}))


def _is_single_file(name: str) -> bool:
    module = sys.modules.get(name)
    if "." in name or name == "__main__" or hasattr(module, "__path__"):  # cloudpickle itself sends __main__
        return False
    if name in sys.stdlib_module_names:
        return False
    path = Path(getattr(module, "__file__", None) or "")
    return path.suffix == ".py" and path.is_file()


class _References(cloudpickle.Pickler):
    """A pickler that only notes which modules and names it meets."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO())
        self.modules: set[str] = set()
        self.names: set[str] = set()

    def persistent_id(self, thing: Any) -> None:
        if isinstance(thing, type):
            self.modules.update(base.__module__ for base in thing.__mro__)
        elif isinstance(thing, FunctionType):
            self.modules.add(thing.__module__)
        elif isinstance(thing, str):  # a setting may name an agent, as imitation's teacher does
            self.names.add(re.split("[:+]", thing)[0])
