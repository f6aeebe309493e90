"""Tells the user's own modules from installed libraries."""

import os
import site
import sys
import sysconfig
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any


@cache
def _library_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    folders = [paths[name] for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    return tuple(os.path.realpath(folder) + os.sep for folder in folders)


@cache
def is_library_file(file: str) -> bool:
    """pof itself counts as a library, however it is installed."""
    markers = {"site-packages", "dist-packages", "pof_model", "pof_solvers"}
    return (
        file.startswith("<frozen")
        or not markers.isdisjoint(Path(file).parts)
        or (Path(file).is_absolute() and os.path.realpath(file).startswith(_library_folders()))
    )


def is_own(module: ModuleType | None) -> bool:
    if module is None:
        return True
    names = vars(module)
    file = names.get("__file__") or next(iter(names.get("__path__") or ()), None)
    if file is None:
        top = module.__name__.partition(".")[0]
        return top not in sys.stdlib_module_names and top == module.__name__
    return not is_library_file(file)


def find_spec(name: str, path: Any = None) -> Any:
    """Where a fresh process would find a module. Nothing is imported."""
    for finder in sys.meta_path:
        try:
            spec = finder.find_spec(name, path)
        except (AttributeError, ImportError, KeyError, ValueError):
            continue
        if spec is not None:
            return spec
    return None


def is_importable(module: ModuleType) -> bool:
    """False for a script, a notebook, or a file that was executed under a made-up name."""
    top = module.__name__.partition(".")[0]
    spec = find_spec(top) if top != "__main__" else None
    file = getattr(sys.modules.get(top), "__file__", None)
    return spec is not None and (file is None or spec.origin == file)
