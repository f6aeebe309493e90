"""CasADi expressions as a flat list of scalar operations, to translate or to evaluate."""

import math
import operator
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from pof_model.frontends.casadi.calls import site_of
from pof_model.frontends.casadi.expansion import expand
from pof_solvers.core.arrays import Vector
from pof_solvers.core.blackbox import Site, Varying
from pof_solvers.core.builtins import STEPS
from pof_solvers.core.lowering import SmoothFunction
from pof_solvers.core.operators import ELEMENTARY, compute
from pof_solvers.core.problem import Caller

_RENAMED = {"fabs": "abs", "fmax": "max", "fmin": "min", "constpow": "pow"}
_NAMES = {
    getattr(ca, name): _RENAMED.get(name[3:].lower(), name[3:].lower())
    for name in dir(ca)
    if name.startswith("OP_")
}
# Operators of the tape that the graph has too.
SHARED = frozenset((*ELEMENTARY, "erfinv", "mul", "div", "pow", "abs", "max", "min"))
_KEEP_WHOLE = ("add", "sub", "neg", "twice", "mul", "sq")
_ARITHMETIC: dict[str, Any] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "neg", "lt", "le", "eq", "ne")},
    "twice": lambda a: 2 * a,
    "sq": lambda a: a * a,
    "inv": lambda a: compute("div", 1.0, a),
    "assign": lambda a: a,
    "printme": lambda a, b: a,
    "lift": lambda a, b: a,
    "not": operator.not_,
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
    "if_else_zero": lambda a, b: b if a else 0.0,
    "hypot": math.hypot,
    "copysign": math.copysign,
    "fmod": ca.fmod,
    "remainder": ca.remainder,
}


class Tape:
    """Step `i` is `(operator, operand steps, data)`; a `call` is followed by its `output`s."""

    def __init__(self, symbols: Sequence[Any], expression: Any) -> None:
        function = expand(symbols, expression)
        self.steps: list[tuple[str, tuple[int, ...], Any]] = []
        self.results = [0] * function.nnz_out(0)
        self._read(function)

    def _read(self, function: Any) -> None:
        steps, called = self.steps, {}
        first = np.cumsum([0] + [function.nnz_in(i) for i in range(function.n_in())]).tolist()
        held: dict[int, int] = {}
        elements = None
        for k in range(function.n_instructions()):
            name = _NAMES[function.instruction_id(k)]
            inputs, outputs = function.instruction_input(k), function.instruction_output(k)
            if name == "output":
                self.results[outputs[1]] = held[inputs[0]]
                continue
            if name == "input":
                steps.append((name, (), first[inputs[0]] + inputs[1]))
            elif name == "const":
                steps.append((name, (), function.instruction_constant(k)))
            elif name == "call":
                elements = function.instructions_sx() if elements is None else elements
                inner = elements[k].which_function()
                if hash(inner) not in called:
                    called[hash(inner)] = site_of(inner) or SmoothFunction(inner)
                call = len(steps)
                steps.append((name, tuple(held[i] for i in inputs), called[hash(inner)]))
                for position, register in enumerate(outputs):
                    if register >= 0:
                        held[register] = len(steps)
                        steps.append(("output", (call,), position))
                continue
            else:
                steps.append((name, tuple([held[i] for i in inputs]), None))
            held[outputs[0]] = len(steps) - 1

    def declare_whole(self, inputs: Collection[int]) -> None:
        """Let arguments made of these integer inputs reach blackboxes as usable subscripts."""
        whole: set[int] = set()
        for step, (name, operands, data) in enumerate(self.steps):
            if name == "call" and isinstance(data, Site):
                site = _with_whole(data, [inner in whole for inner in operands])
                self.steps[step] = (name, operands, site)
            elif (
                (name == "input" and data in inputs)
                or (name == "const" and data % 1 == 0)
                or (name in _KEEP_WHOLE and whole.issuperset(operands))
            ):
                whole.add(step)

    def evaluate(self, inputs: Vector, caller: Caller) -> Vector:
        given = inputs.tolist()
        values: list[Any] = []
        for name, operands, data in self.steps:
            arguments = [values[i] for i in operands]
            if name in _ARITHMETIC:
                values.append(float(_ARITHMETIC[name](*arguments)))
            elif name in SHARED:
                values.append(compute(name, *arguments))
            elif name in STEPS:
                values.append(caller(STEPS[name], arguments)[0])
            elif name == "call":
                marked = isinstance(data, Site)
                values.append(caller(data, arguments) if marked else call_smooth(data, arguments))
            else:
                values.append(
                    data if name == "const" else (arguments[0] if operands else given)[data]
                )
        return np.array([values[step] for step in self.results], dtype=float)


def call_smooth(function: SmoothFunction, arguments: Sequence[float]) -> list[float]:
    try:
        return function(ca.DM(arguments)).nonzeros()
    except RuntimeError:  # An integrator or root finder gave up here.
        return [math.nan] * function.function.nnz_out()


def _with_whole(site: Site, whole: list[bool]) -> Site:
    first = 0

    def marked(slot: Any) -> Any:
        nonlocal first
        if not isinstance(slot, Varying):
            return slot
        first += slot.size
        return slot if slot.shape else replace(slot, whole=whole[first - 1])

    positional = tuple(map(marked, site.positional))
    keywords = tuple((name, marked(slot)) for name, slot in site.keywords)
    return replace(site, positional=positional, keywords=keywords)
