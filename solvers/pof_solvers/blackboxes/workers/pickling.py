"""Pickles a function so that it behaves in a fresh process as it does here."""

import importlib
import io
import sys
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from pof_solvers.blackboxes.modules import is_importable, is_own

Settings = dict[str, dict[str, Any]]


class _Pickler(cloudpickle.Pickler):
    """Sends by value what a worker could not import, such as the functions of a model file."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.by_value: list[ModuleType] = []
        self.imported: list[ModuleType] = []
        self._met: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        self._meet(value)
        return super().reducer_override(value)

    def _meet(self, value: Any) -> None:
        if isinstance(value, FunctionType | type):
            value = sys.modules.get(value.__module__)
        if not isinstance(value, ModuleType) or value.__name__ in self._met:
            return
        self._met.add(value.__name__)
        if sys.modules.get(value.__name__) is not value or not is_own(value):
            return
        if is_importable(value):
            self.imported.append(value)
            for member in list(vars(value).values()):
                self._meet(member)
        elif value.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(value)
            self.by_value.append(value)


def dumps(function: Callable[..., Any]) -> bytes:
    """The plain data of the user's imported modules goes along, since a model may have set it."""
    file = io.BytesIO()
    pickler = _Pickler(file)
    settings: Settings = {}

    class Bundle:
        def __reduce__(self) -> Any:
            return _restore, (function, Late())

    class Late:
        """Pickled after the function, when its modules have been met."""

        def __reduce__(self) -> Any:
            for module in pickler.imported:
                names = vars(module).items()
                settings[module.__name__] = {n: v for n, v in names if n[0] != "_" and _is_plain(v)}
            return dict, (settings,)

    try:
        pickler.dump(Bundle())
    finally:
        for module in pickler.by_value:
            cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()


def _restore(function: Callable[..., Any], settings: Settings) -> Callable[..., Any]:
    for module, values in settings.items():
        names = vars(importlib.import_module(module))
        for name, value in values.items():
            present = names.get(name)
            # In place where possible, for whoever else holds the object.
            if type(value) is dict and type(present) is dict:
                present.update(value)
            elif type(value) is list and type(present) is list:
                present[:] = value
            else:
                names[name] = value
    return function


def _is_plain(value: Any, depth: int = 4) -> bool:
    """Not `None`, which often stands for something that a worker sets up by itself."""
    if type(value) in (list, tuple, dict):
        members = [*value, *value.values()] if isinstance(value, dict) else value
        return depth > 0 and all(_is_plain(member, depth - 1) for member in members)
    if type(value) is np.ndarray:
        return value.dtype != object
    return type(value) in (bool, int, float, str) or isinstance(value, np.number)
