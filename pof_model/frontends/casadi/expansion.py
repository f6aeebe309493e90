"""Expands an MX expression to scalar operations, even where CasADi alone cannot."""

from collections.abc import Sequence
from typing import Any

import casadi as ca

from pof_model.frontends.casadi import subscripts
from pof_model.frontends.casadi.calls import SUBSCRIPT
from pof_solvers.core.errors import ModelError

_SMOOTH = {getattr(ca, f"OP_{name}") for name in ("BSPLINE", "LOGSUMEXP", "SOLVE", "INVERSE")}
# A larger linear system stays one call, since written out it grows with the cube of its size.
_LARGEST_WRITTEN_SYSTEM = 20
_DEEPEST_NESTING = 20


def expand(symbols: Sequence[Any], expression: Any) -> Any:
    """An SX function from the symbols to the expression's entries, column by column."""
    column = ca.densify(ca.vec(expression))
    try:
        function = ca.Function("model", list(symbols), [column])
    except RuntimeError as error:
        known = {hash(symbol) for symbol in symbols}
        free = [symbol.name() for symbol in ca.symvar(column) if hash(symbol) not in known]
        raise ModelError(
            f"The expression uses {', '.join(map(repr, free[:5]))}, which is no variable or "
            "parameter of this model. Create it with the model's own variable or parameter method."
            if free
            else f"CasADi cannot evaluate the expression: {cause(error)}"
        ) from None
    for _ in range(_DEEPEST_NESTING):
        try:
            return function.expand()
        except RuntimeError as error:
            reason = cause(error)
            function = ca.Function("model", list(symbols), [_rewritten(function, symbols)])
    raise ModelError(
        f"CasADi cannot expand the model to scalar operations ({reason}). Put that part in a "
        "casadi.Function with the option {'never_inline': True}, or in a blackbox."
    )


def cause(error: Exception) -> str:
    """CasADi's message without the places in its own source."""
    lines = str(error).strip().splitlines()
    last = max((i for i, line in enumerate(lines) if ".cpp:" in line), default=0)
    text = " ".join(line.strip() for line in lines[last:])
    return text.split(" failed: " if " failed: " in text else ": ", 1)[-1]


def _rewritten(function: Any, symbols: Sequence[Any]) -> Any:
    """The function's column with each stubborn operation replaced. Opens one level of calls."""
    held: dict[int, Any] = {}
    parts, expandable = [], {}
    for k in range(function.n_instructions()):
        operation, node = function.instruction_id(k), function.instruction_MX(k)
        inputs = function.instruction_input(k)
        if operation == ca.OP_OUTPUT:
            parts.append(ca.vec(held[inputs[0]]))
            continue
        if operation == ca.OP_INPUT:
            results = [symbols[inputs[0]]]
        elif operation == ca.OP_CONST:
            results = [node]
        elif operation == ca.OP_CALL:
            inner = node.which_function()
            if hash(inner) not in expandable:
                expandable[hash(inner)] = _expands(inner)
            results = _call(inner, [held[i] for i in inputs], expandable[hash(inner)])
        else:
            results = _operation(operation, node, [held[i] for i in inputs])
        held.update(zip(function.instruction_output(k), results, strict=True))
    return ca.vertcat(*parts)


def _expands(function: Any) -> bool:
    try:
        function.call(function.sx_in())
    except RuntimeError:
        return False
    return True


def _call(function: Any, arguments: list[Any], expandable: bool) -> list[Any]:
    if expandable:
        return function.call(arguments)
    if function.class_name() == "MXFunction":
        return function.call(arguments, True, False)
    inputs = function.mx_in()
    return _kept_whole(function.name(), inputs, function.call(inputs)).call(arguments)


def _operation(operation: int, node: Any, arguments: list[Any]) -> list[Any]:
    if operation not in subscripts.OPERATIONS and operation not in _SMOOTH:
        return node.eval_mx(arguments)
    if operation in (ca.OP_SOLVE, ca.OP_INVERSE) and node.size1() <= _LARGEST_WRITTEN_SYSTEM:
        written = _written_solve(node, arguments)
        if written is not None:
            return written.call(arguments)
    inputs = [ca.MX.sym("a", argument.sparsity()) for argument in arguments]
    name = SUBSCRIPT if operation in subscripts.OPERATIONS else "operation"
    return _kept_whole(name, inputs, node.eval_mx(inputs)).call(arguments)


def _written_solve(node: Any, arguments: list[Any]) -> Any:
    """Written out, a system with a constant matrix is seen to be linear."""
    if node.op() != ca.OP_SOLVE or "tr" not in node.info():
        return None
    # CasADi stores a triangular matrix with a unit diagonal without that diagonal.
    if ca.sprank(arguments[1].sparsity()) < node.size1():
        return None
    right, matrix = (ca.SX.sym("a", argument.sparsity()) for argument in arguments)
    solution = ca.solve(matrix.T if node.info()["tr"] else matrix, right)
    return ca.Function("solve", [right, matrix], [ca.project(solution, node.sparsity())])


def _kept_whole(name: str, inputs: list[Any], outputs: list[Any]) -> Any:
    return ca.Function(name, inputs, outputs, {"never_inline": True})
