"""`@pof.blackbox`: a function that is itself on numbers and an expression on expressions."""

import functools
import io
import itertools
import numbers
from collections.abc import Callable, Iterator, Mapping, MappingView, Sequence
from typing import Any

import numpy as np

from pof_model.choices import Choice
from pof_model.frontends.libraries import is_casadi, is_pyomo, is_pyomo_slice
from pof_model.units import BlackboxWithUnits, with_units
from pof_solvers.core.blackbox import Blackbox, Constant, Site, Varying
from pof_solvers.core.errors import ModelError

# Iterators that are handed over as they are, since they have no end or belong to the function.
_STREAMS = (io.IOBase, itertools.count, itertools.cycle, itertools.repeat)
_DIRECTIONS = {"increasing": 1, "decreasing": -1}


def blackbox(
    function: Callable[..., Any] | None = None,
    *,
    outputs: int | None = None,
    timeout: float | None = None,
    monotone: str | Sequence[str | None] | None = None,
    noisy: bool = False,
    units: Any = None,
    argument_units: Any = None,
    gradient: Callable[..., Any] | bool | None = None,
    batch: bool = False,
    data: Any = None,
    columns: Any = None,
) -> Any:
    """Mark a function as a blackbox, with `@blackbox`, `@blackbox(...)` or `blackbox(function)`.

    On numbers it stays the plain function. On Pyomo or CasADi expressions it returns an expression
    of that library, or `outputs` of them. `timeout` limits each call, in seconds. `monotone`
    declares that it is "increasing" or "decreasing", in all its arguments or in each, which lets
    an answer be proved. `noisy` allows repeated calls on the same arguments. `units` and
    `argument_units` are the Pyomo units that the function works in; arguments are converted.
    `gradient` is a function of the same arguments, or True if this one returns value and gradient.
    With `batch` it takes an array of points for each varying argument. `data` holds old runs: a
    data frame, a CSV file or a journal, whose `columns` can be named.
    """
    if outputs is not None and not (isinstance(outputs, numbers.Integral) and outputs >= 1):
        raise ModelError(f"outputs must be a whole number of at least 1, not {outputs!r}.")
    if timeout is not None and not (isinstance(timeout, numbers.Real) and timeout > 0):
        raise ModelError(f"timeout must be a positive number of seconds, not {timeout!r}.")
    declared = declarations(monotone, noisy)
    if function is not None:
        declared |= _abilities(gradient, batch) | old_runs(data, columns)
    if function is None:
        return functools.partial(
            blackbox,
            outputs=outputs,
            timeout=timeout,
            monotone=monotone,
            noisy=noisy,
            units=units,
            argument_units=argument_units,
            gradient=gradient,
            batch=batch,
            data=data,
            columns=columns,
        )
    if is_casadi(function) or is_pyomo(function) or not callable(function):
        raise ModelError(
            f"pof.blackbox marks a function, not {function!s:.60}. Write pof.blackbox(f)(y), and "
            "name its options, as in @pof.blackbox(outputs=2)."
        )
    marked = Blackbox(function, function_name(function), int(outputs or 1), timeout, **declared)
    return mark(with_units(marked, units, argument_units), several=outputs is not None)


def declarations(monotone: Any, noisy: Any) -> dict[str, Any]:
    """What the user says of a function, as fields of its `Blackbox`."""
    several = isinstance(monotone, list | tuple)
    words = list(monotone) if several else [monotone]
    if not all(word is None or (isinstance(word, str) and word in _DIRECTIONS) for word in words):
        raise ModelError(
            "monotone must be 'increasing', 'decreasing', or a list with one of those or None "
            f"for each argument, not {monotone!r:.80}."
        )
    if not isinstance(noisy, bool | np.bool_):
        raise ModelError(f"noisy must be True or False, not {noisy!r:.60}.")
    if noisy and any(words):
        raise ModelError("Noise would contradict `monotone`. Declare one of the two.")
    signs = tuple(_DIRECTIONS.get(word, 0) for word in words)
    return {"monotone": signs if several else signs[0], "noisy": bool(noisy)}


def _abilities(gradient: Any, batch: Any) -> dict[str, Any]:
    if not (gradient is None or isinstance(gradient, bool) or callable(gradient)):
        raise ModelError(f"gradient must be a function or True, not {gradient!r:.60}.")
    if not isinstance(batch, bool | np.bool_):
        raise ModelError(f"batch must be True or False, not {batch!r:.60}.")
    return {"gradient": gradient or False, "batch": bool(batch)}


def old_runs(data: Any, columns: Any) -> dict[str, Any]:
    """As a field of a `Blackbox`."""
    if data is None and columns is not None:
        raise ModelError("columns names the columns of old runs. Pass those too, as data=.")
    if data is None:
        return {}
    from pof_model.data.old_runs import Data

    return {"data": Data(data, columns)}


def function_name(function: Any) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    return getattr(function, "__name__", type(function).__name__)


def mark(marked: Blackbox, *, several: bool) -> Callable[..., Any]:
    """The user's callable. With `several`, Pyomo gets a list of expressions even for one."""

    @functools.wraps(marked.function, updated=())
    def call(*positional: Any, **keywords: Any) -> Any:
        return apply(marked, positional, keywords, several=several)

    return call


def apply(
    marked: Blackbox, positional: tuple[Any, ...], keywords: Mapping[str, Any], *, several: bool
) -> Any:
    """The function's value if no argument holds an expression, and else the call as one."""
    given = [_opened(value, marked.name) for value in (*positional, *keywords.values())]
    count = len(positional)
    if not any(map(is_symbolic, given)):
        return marked.function(*given[:count], **dict(zip(keywords, given[count:], strict=True)))
    entries: list[Any] = []
    slots = [
        _varying(value, entries, marked.name) if is_symbolic(value) else _constant(value)
        for value in given
    ]
    site = Site(marked, tuple(slots[:count]), tuple(zip(keywords, slots[count:], strict=True)))
    if not any(map(is_casadi, entries)):
        from pof_model.frontends.pyomo.calls import output_expressions

        units: tuple[Any, ...] = ()
        if isinstance(marked, BlackboxWithUnits):
            entries, units = marked.converted(site, entries), marked.units
        expressions = output_expressions(site, entries, units)
        return expressions if several else expressions[0]
    if any(map(is_pyomo, entries)):
        raise ModelError(
            f"Blackbox '{marked.name}' was given both Pyomo and CasADi expressions. Write the "
            "model in one library."
        )
    from pof_model.frontends.casadi.calls import call_site

    return call_site(site, entries, unpackable=several)


def _opened(value: Any, name: str) -> Any:
    """The argument with every container of expressions as a list, and Pyomo's data as Python's."""
    if is_pyomo(value):
        from pof_model.frontends.pyomo.calls import as_argument

        return as_argument(value, name)
    once = isinstance(value, Iterator | MappingView) and not isinstance(value, _STREAMS)
    if once or is_pyomo_slice(value):
        value = list(value)
    if not is_symbolic(value) or is_casadi(value) or isinstance(value, Choice):
        return value
    if isinstance(value, Mapping):
        raise ModelError(
            f"Blackbox '{name}' was given a dictionary of expressions. Pass them as a list or as "
            "separate arguments."
        )
    parts = value if isinstance(value, list | tuple) else np.atleast_1d(value).tolist()
    return [_opened(part, name) for part in parts]


def is_symbolic(value: Any) -> bool:
    """Whether this is an expression, or a container that holds one."""
    if is_casadi(value) or is_pyomo(value) or isinstance(value, Choice):
        return True
    if isinstance(value, list | tuple):
        return any(map(is_symbolic, value))
    if isinstance(value, dict):
        return any(map(is_symbolic, value.values()))
    if isinstance(value, np.ndarray) or hasattr(type(value), "to_numpy"):
        array = np.asarray(value)
        return array.dtype == object and any(map(is_symbolic, array.flat))
    return False


def _varying(value: Any, entries: list[Any], name: str) -> Varying:
    """The slot of an argument, whose expressions and numbers are added to `entries`."""
    if isinstance(value, Choice):
        entries.append(value.position)
        return Varying(whole=True, options=value.options)
    if is_casadi(value):
        entries.append(value)
        return Varying(
            () if value.is_scalar() else (value.numel(),) if value.is_vector() else value.shape
        )
    if is_pyomo(value):
        from pof_model.frontends.pyomo.calls import is_whole

        entries.append(value)
        return Varying(whole=is_whole(value))
    if not is_symbolic(value):
        return _numbers(value, entries, name)
    parts = [_varying(part, entries, name) for part in value]
    if any(part.options for part in parts):
        raise ModelError(
            f"Blackbox '{name}' was given a pof.choice inside a list. Pass each as an argument of "
            "its own, as in f(*choices)."
        )
    shapes = {part.shape for part in parts}
    if len(shapes) == 1:
        return Varying((len(parts), *shapes.pop()))
    return Varying((sum(part.size for part in parts),))


def _numbers(value: Any, entries: list[Any], name: str) -> Varying:
    array = np.asarray(value.full().squeeze() if hasattr(value, "full") else value)
    if array.dtype.kind not in "biuf":
        raise ModelError(
            f"Blackbox '{name}' was given a list that mixes expressions with {value!r}. "
            "Pass what is not a number as an argument of its own."
        )
    entries += array.astype(float).ravel().tolist()
    return Varying(array.shape)


def _constant(value: Any) -> Constant:
    numeric = isinstance(value, list) and all(isinstance(v, numbers.Real) for v in value)
    return Constant(np.array(value) if numeric else value)
