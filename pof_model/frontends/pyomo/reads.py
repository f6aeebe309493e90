"""Spots a blackbox that reads a variable from the model instead of taking it as an argument.

It would see the initial value throughout, and the answer would be wrong without any other sign.
The function's code is read, not run, so this can only give a warning.
"""

import dis
import functools
import inspect
from collections.abc import Container, Iterator
from contextlib import suppress
from types import CodeType, FunctionType
from typing import Any

import pyomo.environ as pyo

from pof_model.frontends.libraries import is_pyomo
from pof_solvers.core.program import Program

_READING = {"value", "get_values", "extract_values"}


def hidden_read_notes(program: Program, free: Container[int]) -> list[str]:
    """`free` holds the identities of the variables that are solved for."""
    graph = program.graph
    calls = (node for node in program.order if graph.operators[node] == "blackbox")
    notes = []
    for blackbox in dict.fromkeys(graph.data[node].blackbox for node in calls):
        variable = next(_variables_read(blackbox.function, free), None)
        if variable is not None:
            notes.append(
                f"Blackbox '{blackbox.name}' seems to read the variable '{variable.name}' from "
                "the model. It then sees only the initial value, and the answer is wrong: pass "
                "the variable as an argument."
            )
    return list(dict.fromkeys(notes))[:3]


def _variables_read(function: Any, free: Container[int]) -> Iterator[Any]:
    while isinstance(function, functools.partial):
        function = function.func
    owner = function.__self__ if inspect.ismethod(function) else None
    function = function.__func__ if inspect.ismethod(function) else function
    if not isinstance(function, FunctionType):
        return
    codes = list(_codes(function.__code__))
    if not any(_READING.intersection(code.co_names) for code in codes):
        return
    enclosed = _enclosed(function, owner)
    for code in codes:
        for found in _named_objects(code, function.__globals__, enclosed):
            if is_pyomo(found) and getattr(found, "ctype", None) is pyo.Var:
                members = found.values() if found.is_indexed() else [found]
                if any(id(member) in free for member in members):
                    yield found


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _enclosed(function: FunctionType, owner: Any) -> dict[str, Any]:
    """The local names whose values are known before any call."""
    code = function.__code__
    known = {} if owner is None else dict.fromkeys(code.co_varnames[:1], owner)
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The cell is still empty.
            known[name] = cell.cell_contents
    return known


def _named_objects(code: CodeType, outer: dict[str, Any], inner: dict[str, Any]) -> Iterator[Any]:
    """What each dotted name in the code stands for, unless the code assigns to a part of it."""
    current = None
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            # Not getattr, which would run the user's properties.
            if step.argval not in _READING:
                current = getattr(current, "__dict__", {}).get(step.argval)
            continue
        if current is not None and not step.opname.startswith("STORE_ATTR"):
            yield current
        current = None
        if step.opname == "LOAD_GLOBAL":
            current = outer.get(step.argval)
        elif step.opname.startswith(("LOAD_DEREF", "LOAD_FAST")):
            # Python 3.13 loads two names in one step.
            current = inner.get(step.argval[-1] if isinstance(step.argval, tuple) else step.argval)
