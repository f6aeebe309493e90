"""States a program in SCIP's terms."""

import math
import operator
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from pof_solvers.core.clock import checkpoint
from pof_solvers.core.graph import Node
from pof_solvers.core.intervals import intervals
from pof_solvers.core.program import Program
from pof_solvers.core.propagation import implied_ranges

OPERATORS = frozenset(
    ("mul", "div", "pow", "abs", "exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "tan")
) | frozenset(("sinh", "cosh", "tanh"))
# A longer sum gets a variable of its own before it is multiplied out.
_EXPANDED_TERMS = 3
# Beyond this argument, the exponentials in tanh need care.
_SATURATED = 8
# The depths at which a shared part, and any part, becomes a variable.
_DEEPEST_SHARED, _DEEPEST = 2, 50


@cache
def _functions() -> dict[str, Callable[..., Any]]:
    from pyscipopt import cos, exp, log, sin, sqrt

    return {
        **{function.__name__: function for function in (cos, exp, log, sin, sqrt)},
        "abs": abs,
        "div": operator.truediv,
        "expm1": lambda a: exp(a) - 1,
        "log1p": lambda a: log(1 + a),
        "tan": lambda a: sin(a) / cos(a),
        "sinh": lambda a: (exp(a) - exp(-a)) / 2,
        "cosh": lambda a: (exp(a) + exp(-a)) / 2,
        "tanh": lambda a: 1 - 2 / (exp(2 * a) + 1),
    }


class ScipModel:
    def __init__(self, program: Program, depth: float) -> None:
        """An objective with no known bound is cut off at `depth` times its coefficients."""
        import pyscipopt

        self._api, self._graph = pyscipopt, program.graph
        self.model = model = pyscipopt.Model()
        model.hideOutput()
        self.variables = [
            model.addVar(vtype=_kind(whole, low, high), lb=_finite(low), ub=_finite(high))
            for whole, (low, high) in zip(program.whole, program.bounds.values(), strict=True)
        ]
        self._built: dict[Node, Any] = dict(zip(program.variables, self.variables, strict=True))
        self._named: dict[Node, Any] = {}
        self.ranges = implied_ranges(program, [program.objective, *program.nonlinear])
        # A bound above this is a bound on the objective itself.
        self.floor = -math.inf
        self._state(program)
        self._state_objective(program, depth)

    def free(self) -> None:
        """The model and its plug-ins refer to each other, and would wait for the collector."""
        getattr(self.model, "free", self.model.freeProb)()

    def _state(self, program: Program) -> None:
        graph, model, built = self._graph, self.model, self._built
        uses = Counter(inner for node in program.order for inner in graph.operands[node])
        depth = dict.fromkeys(program.variables, 0)
        for node in program.order:
            if node not in built:
                checkpoint()
                built[node] = self._expression(node)
                nested = max((depth[inner] for inner in graph.operands[node]), default=0)
                depth[node] = nested + (graph.operators[node] not in ("sum", "constant"))
                # SCIP is handed trees, in which a deep shared part would be written out again.
                if depth[node] > (_DEEPEST_SHARED if uses[node] > 1 else _DEEPEST):
                    built[node], depth[node] = self._variable_for(node), 0
        for row, low, high in zip(program.rows, program.row_lower, program.row_upper, strict=True):
            checkpoint()
            body = self._api.Expr() + built[row] if graph.number(row) is not None else built[row]
            if low > -math.inf or high < math.inf:
                model.addCons(self._api.scip.ExprCons(body, _finite(low), _finite(high)))
        for binary, variable in program.switches:
            for side in (1.0, -1.0):
                model.addConsIndicator(side * built[variable] <= 0, built[binary], activeone=False)

    def _state_objective(self, program: Program, depth: float) -> None:
        graph, model, built = self._graph, self.model, self._built
        terms, offset = graph.linear_form(program.objective)
        linear = {t: weight for t, weight in terms.items() if graph.operators[t] == "symbol"}
        cost = self._sum([weight * built[term] for term, weight in linear.items()])
        curved = graph.sum((term, weight) for term, weight in terms.items() if term not in linear)
        if len(linear) < len(terms):
            least = intervals(graph, graph.below([curved]), self.ranges)[curved][0]
            rest = model.addVar(lb=least if least > -1e16 else None)
            parts = [weight * built[term] for term, weight in terms.items() if term not in linear]
            model.addCons(self._sum(parts) - rest <= 0)
            cost += rest
        # SCIP can loop for ever, deaf to interrupts, on a relaxation that is unbounded. A floor
        # as a row would cut points off; the larger of it and the cost leaves them all in.
        if self.ranges[program.objective][0] == -math.inf:
            deepest = -min(depth * max(sum(map(abs, terms.values())), 1.0), 1e18)
            level = model.addVar(lb=deepest - 4 * abs(offset))
            model.addCons(cost - level <= 0)
            self.floor, cost = deepest - 3 * abs(offset), level
        model.setObjective(cost + offset)

    def _variable_for(self, node: Node) -> Any:
        if node not in self._named:
            self._named[node] = self.model.addVar(lb=None)
            self.model.addCons(self._built[node] - self._named[node] == 0)
        return self._named[node]

    def _sum(self, terms: Sequence[Any]) -> Any:
        general = [term for term in terms if isinstance(term, self._api.scip.GenExpr)]
        total = self._api.quicksum(t for t in terms if not isinstance(t, self._api.scip.GenExpr))
        # In pairs, since each addition of general expressions copies both.
        while len(general) > 1:
            pairs = zip(general[::2], general[1::2], strict=False)
            general = [a + b for a, b in pairs] + general[len(general) // 2 * 2 :]
        return general[0] + total if general else total

    def _expression(self, node: Node) -> Any:
        graph = self._graph
        name, data, nodes = graph.operators[node], graph.data[node], graph.operands[node]
        if name == "constant":
            return data
        operands = [self._built[inner] for inner in nodes]
        if name == "sum":
            return (
                self._sum([w * term for w, term in zip(data[0], operands, strict=True)]) + data[1]
            )
        if name == "mul":
            return self._factor(nodes[0]) * self._factor(nodes[1])
        if name == "tanh" and max(map(abs, self.ranges[nodes[0]])) > _SATURATED:
            size, exp = abs(operands[0]), self._api.exp
            rising, falling = exp(operands[0] - size), exp(-operands[0] - size)
            return (rising - falling) / (1 + exp(-2 * size))
        if name != "pow":
            return _functions()[name](*operands)
        (base, exponent), general = operands, self._api.scip.buildGenExprObj
        if isinstance(exponent, float):
            return general(base) ** exponent
        logarithm = math.log(base) if isinstance(base, float) else self._api.log(base)
        return self._api.exp(general(exponent) * logarithm)

    def _factor(self, node: Node) -> Any:
        """Short linear factors multiply out into a quadratic, which SCIP can tell to be convex."""
        built = self._built[node]
        if isinstance(built, self._api.Expr) and built.degree() <= 1:
            return built if len(built.terms) <= _EXPANDED_TERMS else self._variable_for(node)
        return self._api.scip.buildGenExprObj(built)


def _kind(whole: bool, low: float, high: float) -> str:
    return "C" if not whole else "B" if low >= 0 and high <= 1 else "I"


def _finite(bound: float) -> float | None:
    return float(bound) if math.isfinite(bound) else None
