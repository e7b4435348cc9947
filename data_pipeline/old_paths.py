"""Keeps the import paths of earlier releases working, from the table in each package's `_moved.py`.

An old path gives the very module that the new one does, and imports it only when asked.
"""

import importlib
import importlib.abc
import importlib.util
import sys
from collections.abc import Callable, Mapping
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_NEW_PATHS: dict[str, str] = {}


def keep_old_paths(package: str, moved: Mapping[str, str]) -> Callable[[str], Any]:
    """Makes `import package.old` give `package.new` for each entry. Returns the package's `__getattr__`."""
    _NEW_PATHS.update({f"{package}.{old}": f"{package}.{new}" for old, new in moved.items()})
    if _FINDER not in sys.meta_path:
        sys.meta_path.append(_FINDER)

    def old_module(name: str) -> ModuleType:
        if name not in moved:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return importlib.import_module(f"{package}.{name}")

    return old_module


def old_attributes(folder: str) -> Callable[[str], Any]:
    """The `__getattr__` of a folder that took over a module's path. It answers with that module's names."""

    def old_attribute(name: str) -> Any:
        # `from folder import submodule` asks here first, perhaps while the moved module is still being imported.
        if (name.startswith("_") and name != "__all__") or importlib.util.find_spec(f"{folder}.{name}"):
            raise AttributeError(f"module {folder!r} has no attribute {name!r}")
        module = importlib.import_module(_NEW_PATHS[folder])
        return [key for key in vars(module) if not key.startswith("_")] if name == "__all__" else getattr(module, name)

    return old_attribute


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Python asks it last, so it never hides a real module."""

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in _NEW_PATHS else None

    def exec_module(self, module: ModuleType) -> None:
        # An import returns whatever stands in `sys.modules` once its module has run.
        sys.modules[module.__name__] = importlib.import_module(_NEW_PATHS[module.__name__])


_FINDER = _Finder()
