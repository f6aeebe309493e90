"""CasADi expressions as a flat list of scalar operations, to translate or to evaluate."""

import math
import operator
from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from pof_model.casadi_front.calls import site_of
from pof_solvers.algebra.lowering import SmoothFunction
from pof_solvers.algebra.operators import ELEMENTARY, compute
from pof_solvers.arrays import Vector
from pof_solvers.errors import ModelError
from pof_solvers.evaluation.blackbox import Site
from pof_solvers.partition.builtins import STEPS
from pof_solvers.problem import Caller

_RENAMED = {"fabs": "abs", "fmax": "max", "fmin": "min", "constpow": "pow"}
_NAMES = {
    getattr(ca, name): _RENAMED.get(name[3:].lower(), name[3:].lower())
    for name in dir(ca)
    if name.startswith("OP_")
}
# Operators of the tape that the graph has too.
SHARED = frozenset((*ELEMENTARY, "erfinv", "mul", "div", "pow", "abs", "max", "min"))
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
        try:
            function = ca.Function(
                "model", list(symbols), [ca.densify(ca.vec(expression))]
            ).expand()
        except RuntimeError as error:
            raise ModelError(
                "CasADi cannot expand the model to scalar operations "
                f"({str(error).splitlines()[-1].split(': ', 1)[-1]}). Put that part in a "
                "casadi.Function with the option {'never_inline': True}, or in a blackbox."
            ) from None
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
                smooth = not isinstance(data, Site)
                values.append(
                    data(ca.DM(arguments)).nonzeros() if smooth else caller(data, arguments)
                )
            else:
                values.append(
                    data if name == "const" else (arguments[0] if operands else given)[data]
                )
        return np.array([values[step] for step in self.results], dtype=float)
