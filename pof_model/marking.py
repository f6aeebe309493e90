"""`@pof.blackbox`: a function that is itself on numbers and an expression on expressions."""

import functools
import numbers
from collections.abc import Callable, Iterator, MappingView
from typing import Any

import numpy as np

from pof_model.libraries import is_casadi, is_pyomo
from pof_solvers.errors import ModelError
from pof_solvers.evaluation.blackbox import Blackbox, Constant, Site, Varying


def blackbox(
    function: Callable[..., Any] | None = None,
    *,
    outputs: int | None = None,
    timeout: float | None = None,
) -> Any:
    """Mark a function as a blackbox, with `@blackbox`, `@blackbox(...)` or `blackbox(function)`.

    On numbers it stays the plain function. On Pyomo or CasADi expressions it returns an expression
    of that library, or `outputs` of them. `timeout` limits each call, in seconds.
    """
    if outputs is not None and not (isinstance(outputs, numbers.Integral) and outputs >= 1):
        raise ModelError(f"outputs must be a whole number of at least 1, not {outputs!r}.")
    if timeout is not None and not (isinstance(timeout, numbers.Real) and timeout > 0):
        raise ModelError(f"timeout must be a positive number of seconds, not {timeout!r}.")
    if function is None:
        return functools.partial(blackbox, outputs=outputs, timeout=timeout)
    if not callable(function):
        raise ModelError(
            f"pof.blackbox marks a function, not {function!r}. Write pof.blackbox(f)(y), and name "
            "its options, as in @pof.blackbox(outputs=2)."
        )
    marked = Blackbox(function, function_name(function), int(outputs or 1), timeout)
    return mark(marked, several=outputs is not None)


def function_name(function: Any) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    return getattr(function, "__name__", type(function).__name__)


def mark(marked: Blackbox, *, several: bool) -> Callable[..., Any]:
    """The user's callable. With `several`, Pyomo gets a list of expressions even for one."""

    @functools.wraps(marked.function, updated=())
    def call(*positional: Any, **keywords: Any) -> Any:
        positional = tuple(map(_replayable, positional))
        keywords = {name: _replayable(value) for name, value in keywords.items()}
        entries: list[Any] = []
        slots = tuple(_slot(value, entries, marked) for value in positional)
        named = tuple((name, _slot(value, entries, marked)) for name, value in keywords.items())
        if not entries:
            return marked.function(*positional, **keywords)
        site = Site(
            marked,
            _as_passed(slots),
            tuple(zip(keywords, _as_passed([s for _, s in named]), strict=True)),
        )
        if any(map(is_casadi, entries)):
            from pof_model.casadi_front.calls import call_site

            return call_site(site, entries)
        from pof_model.pyomo_front.calls import output_expressions

        expressions = output_expressions(site, entries)
        return expressions if several else expressions[0]

    return call


def _replayable(value: Any) -> Any:
    return list(value) if isinstance(value, Iterator | MappingView) else value


def _slot(value: Any, entries: list[Any], marked: Blackbox) -> Any:
    """`Varying`, after adding its expressions to `entries`; or the value itself if constant."""
    if is_casadi(value):
        entries.append(value)
        return Varying(
            () if value.is_scalar() else (value.numel(),) if value.is_vector() else value.shape
        )
    if is_pyomo(value):
        from pof_model.pyomo_front.calls import is_whole, members, plain_value

        value = plain_value(value)
        if is_pyomo(value) and members(value) is None:
            entries.append(value)
            return Varying(whole=is_whole(value))
        value = members(value) if is_pyomo(value) else value
    if isinstance(value, dict) and any(map(_symbolic, value.values())):
        raise ModelError(
            f"Blackbox '{marked.name}' was given a dictionary of expressions. Pass them as a "
            "list or as separate arguments."
        )
    if not _symbolic(value):
        return value
    parts = [
        _slot(part, entries, marked) if _symbolic(part) else _number(part, entries, marked)
        for part in value
    ]
    shapes = {part.shape for part in parts}
    if len(shapes) == 1:
        return Varying((len(parts), *shapes.pop()))
    return Varying((sum(part.size for part in parts),))


def _number(value: Any, entries: list[Any], marked: Blackbox) -> Varying:
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(
            f"Blackbox '{marked.name}' was given a list that mixes expressions with {value!r}. "
            "Pass what is not a number as an argument of its own."
        ) from None
    entries += array.ravel().tolist()
    return Varying(array.shape)


def _symbolic(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(_symbolic, value.flat))
    if isinstance(value, list | tuple):
        return any(map(_symbolic, value))
    return is_casadi(value) or is_pyomo(value)


def _as_passed(slots: Any) -> tuple[Varying | Constant, ...]:
    def constant(value: Any) -> Constant:
        numeric = isinstance(value, list) and all(isinstance(v, numbers.Real) for v in value)
        return Constant(np.array(value) if numeric else value)

    return tuple(slot if isinstance(slot, Varying) else constant(slot) for slot in slots)
