"""Reads what a blackbox returns: its values, its gradient, or those of a batch of points."""

import math
from collections.abc import Iterator, Sequence, ValuesView
from typing import Any

import numpy as np

from pof_solvers.core.errors import ModelError


def as_values(returned: Any, name: str, expected: int) -> tuple[float, ...]:
    if returned is None:
        return (np.nan,) * expected
    entries = _flatten(returned)
    if any(map(_is_symbolic, entries)):
        raise ModelError(
            f"Blackbox '{name}' returned an expression of the model, not a number. Pass "
            "it every variable and parameter that it uses as an argument."
        )
    try:
        if any(isinstance(entry, str | bytes) for entry in entries):
            raise TypeError
        values = tuple(_real(entry) for entry in entries)
    except OverflowError:
        values = (math.inf,) * len(entries)
    except (TypeError, ValueError):
        raise ModelError(
            f"Blackbox '{name}' returned {type(returned).__name__} "
            f"({returned!r:.60}), not numbers. Return a number, or a list or array of "
            "numbers with @pof.blackbox(outputs=n)."
        ) from None
    if len(values) != expected:
        raise ModelError(
            f"Blackbox '{name}' returned {len(values)} value(s) but is declared with "
            f"{expected}. Return {expected}, or declare it with "
            f"@pof.blackbox(outputs={len(values)})."
        )
    return values


def as_jacobian(
    returned: Any, name: str, outputs: int, varying: Sequence[bool]
) -> tuple[float, ...]:
    """Output by output, in the varying numbers. It may hold the other numeric arguments too."""
    count = sum(varying)
    if returned is None:
        return (np.nan,) * (outputs * count)
    returned = returned.toarray() if hasattr(returned, "toarray") else returned
    try:
        matrix = np.array(returned, dtype=float)
    except ValueError:
        # A block for each argument.
        matrix = np.hstack(
            [np.reshape(np.array(part, dtype=float), (outputs, -1)) for part in returned]
        )
    except TypeError:
        matrix = np.empty(0)
    if matrix.size not in (outputs * count, outputs * len(varying)):
        raise ModelError(
            f"{name!r} returned {matrix.size} number(s), not {outputs * count}. Return one for "
            f"each of the {count} varying number(s)"
            f"{f', in a row for each of the {outputs} outputs' * (outputs > 1)}."
        )
    if matrix.ndim == 2 and len(matrix) != outputs == matrix.shape[1]:
        matrix = matrix.T
    matrix = matrix.reshape(outputs, -1)
    return tuple(
        (matrix if matrix.shape[1] == count else matrix[:, list(varying)]).ravel().tolist()
    )


def as_pair(returned: Any, name: str) -> tuple[Any, Any]:
    """The value and the gradient of a blackbox that returns both."""
    if returned is None:
        return None, None
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise ModelError(
            f"Blackbox '{name}' has gradient=True, but returned {returned!r:.60}. Return a pair: "
            "the value and the gradient."
        )
    return returned[0], returned[1]


def by_point(returned: Any, name: str, count: int) -> list[Any]:
    """From an array with a row for each point, or from a tuple of such arrays."""
    if returned is None:
        return [None] * count
    if isinstance(returned, tuple):
        parts = [by_point(part, name, count) for part in returned]
        return list(zip(*parts, strict=True))
    rows = returned.full() if hasattr(returned, "full") else returned
    rows = rows if isinstance(rows, list) else np.ma.atleast_1d(np.ma.asarray(rows))
    if len(rows) != count:
        raise ModelError(
            f"Blackbox '{name}' has batch=True, and returned {len(rows)} row(s) for {count} "
            "point(s). Return an array with a row for each point, or a tuple of such arrays."
        )
    return list(rows)


def _is_symbolic(value: Any) -> bool:
    return hasattr(value, "is_potentially_variable") or type(value).__name__ in ("MX", "SX")


def _flatten(returned: Any) -> list[Any]:
    if isinstance(returned, list | tuple):
        return [entry for part in returned for entry in _flatten(part)]
    if isinstance(returned, Iterator | ValuesView):
        return _flatten(list(returned))
    if _is_symbolic(returned):
        return [returned]
    if hasattr(returned, "full"):  # casadi.DM
        returned = returned.full()
    if isinstance(returned, np.ma.MaskedArray):  # A masked entry becomes None.
        return list(returned.ravel().tolist())
    if hasattr(returned, "__array__"):
        return list(np.asarray(returned).ravel().tolist())
    return [returned]


def _real(entry: Any) -> float:
    # Python's own powers turn complex outside their domain, which is a failure, not a wrong type.
    if entry is None or (isinstance(entry, complex) and entry.imag):
        return np.nan
    return float(entry.real if isinstance(entry, complex) else entry)
