"""Reinforcement learning and classical guidance for landing on asteroids."""

# This file installs as asteroid_landing/__init__.py; see package-dir in pyproject.toml.

import importlib
import sys
from importlib import abc, machinery, metadata
from types import ModuleType

__version__ = metadata.version("asteroid-landing")

# Modules that the examples of a release import, and where they are now.
_MOVED = {
    "asteroid_landing.envs.episodes": "asteroid_landing.envs.core.episodes",
    "asteroid_landing.gpu.flight": "asteroid_landing.gpu.dynamics.state",
    "asteroid_landing.physics.relative_motion": "asteroid_landing.physics.dynamics.relative_motion",
}


class _MovedModules(abc.MetaPathFinder, abc.Loader):
    """Makes each old name import the very module that the new name does."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> machinery.ModuleSpec | None:
        return machinery.ModuleSpec(name, self) if name in _MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_MOVED[module.__name__])


sys.meta_path.append(_MovedModules())
