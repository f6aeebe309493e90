"""Notices a blackbox that only wraps an estimator which `pof.predictor` can read."""

import functools
import inspect
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pof_model.predictors.libraries import library_of, read
from pof_model.predictors.reading import METHODS


def wrapped_estimator(function: Any) -> str | None:
    """The name of its class."""
    for estimator, method in _estimators(function):
        if library_of(estimator) not in (None, "onnx"):
            # A hint must never cost the user a result.
            with suppress(Exception):
                read(estimator, method)
                return type(estimator).__name__
    return None


def _estimators(function: Any) -> Iterator[tuple[Any, str]]:
    """The objects whose methods of prediction the function may call."""
    held = []
    while isinstance(function, functools.partial):
        held += [*function.args, *function.keywords.values()]
        function = function.func
    if inspect.ismethod(function) and function.__name__ in METHODS:
        yield function.__self__, function.__name__
    elif inspect.isfunction(function):
        methods = [name for name in METHODS[::-1] if name in function.__code__.co_names]
        if methods:
            names = (function.__globals__.get(name) for name in function.__code__.co_names)
            held += [*names, *(function.__defaults__ or ())]
            for cell in function.__closure__ or ():
                with suppress(ValueError):
                    held.append(cell.cell_contents)
            yield from ((one, methods[0]) for one in held if hasattr(type(one), "predict"))
