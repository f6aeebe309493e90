"""Proofs of convexity by composition rules, with a matrix test for quadratic forms."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pof_solvers.core.graph import Node, Terms
from pof_solvers.core.intervals import Interval, intervals, sign, trend
from pof_solvers.core.program import Program

# Curvature is a set of two flags; an affine expression has both.
_UNKNOWN, _CONVEX, _CONCAVE, _AFFINE = range(4)
_FLIPPED = (_UNKNOWN, _CONCAVE, _CONVEX, _AFFINE)
_SHAPES = {
    **dict.fromkeys(("abs", "max", "exp", "expm1", "cosh"), _CONVEX),
    **dict.fromkeys(("min", "log", "log1p", "sqrt", "acosh"), _CONCAVE),
    "select": _AFFINE,
}
_LARGEST_FORM = 5_000_000
# As a share of its rows, what the entries and factors of a quadratic form lose.
_ROUND_OFF = 1e-14
_Entry = tuple[int, int, float]


def is_convex(program: Program, parameter_bounds: Mapping[Node, Interval]) -> bool:
    """True if the program is proved convex for all parameters within their bounds."""
    rules = _Rules(program, parameter_bounds)
    return rules.holds(program.objective, _CONVEX) and all(
        rules.holds(row, _CONVEX * (high < np.inf) | _CONCAVE * (low > -np.inf))
        for row, low, high in zip(
            program.rows, program.row_lower.tolist(), program.row_upper.tolist(), strict=True
        )
    )


class _Rules:
    def __init__(self, program: Program, parameter_bounds: Mapping[Node, Interval]) -> None:
        self.program, self.parameter_bounds = program, parameter_bounds
        self.graph, self.varying = program.graph, program.varying
        self.curvature = dict.fromkeys(program.order, _AFFINE)
        # Sums of variables and parameters are affine.
        bent = self.graph.depending(program.order, self.varying.intersection(program.nonlinear))
        for node in sorted(bent):
            self.curvature[node] = self._compose(node)

    @cached_property
    def ranges(self) -> dict[Node, Interval]:
        """Sums of squares, the usual large case, need none."""
        bounds = {**self.program.bounds, **self.parameter_bounds}
        return intervals(self.graph, self.program.order, bounds)

    def holds(self, node: Node, wanted: int) -> bool:
        if self.curvature[node] & wanted == wanted:
            return True
        if wanted == _AFFINE:
            return False
        terms, _ = self.graph.linear_form(node)
        side = 1 if wanted == _CONVEX else -1
        return self._convex_sum({term: side * weight for term, weight in terms.items()})

    def _compose(self, node: Node) -> int:
        name = self.graph.operators[node]
        if name == "sum":
            return self._weighted(node)
        if name == "mul" and self._is_entropy(node):
            return _CONVEX
        result = self._shape(node)
        if result == _CONCAVE and self._is_norm(node):
            return _CONVEX
        for position, operand in enumerate(self.graph.operands[node]):
            inner = self.curvature[operand]
            if inner != _AFFINE and result:
                slope = trend(self.graph, node, position, self.ranges)
                result &= inner if slope > 0 else _FLIPPED[inner] if slope < 0 else _UNKNOWN
        return result

    def _weighted(self, node: Node) -> int:
        result, (weights, _) = _AFFINE, self.graph.data[node]
        for operand, weight in zip(self.graph.operands[node], weights, strict=True):
            inner = self.curvature[operand]
            result &= inner if weight > 0 else _FLIPPED[inner]
        return result

    def _shape(self, node: Node) -> int:
        """The curvature of the operator itself, in its varying operands."""
        name, operands = self.graph.operators[node], self.graph.operands[node]
        if name == "piecewise":
            return (_UNKNOWN, _CONVEX, _CONCAVE)[self.graph.data[node].bend]
        if name not in ("mul", "div", "pow"):
            return _SHAPES.get(name, _UNKNOWN)
        left, right = operands
        if left in self.varying and right in self.varying:
            return _UNKNOWN
        if name == "mul" or (name == "div" and left in self.varying):
            return _AFFINE
        if name == "div":
            side = sign(self.ranges[left]) * sign(self.ranges[right])
            return (_UNKNOWN, _CONVEX, _CONCAVE)[side]
        if right in self.varying:
            return _CONVEX if self.ranges[left][0] > 0 else _UNKNOWN
        power = self.graph.number(right)
        if power is None:
            return _UNKNOWN
        if power > 1 and power % 1 and self.ranges[left][0] < 0:
            # Defined only where its base is positive, which for a convex base may be in pieces.
            return _CONVEX if self.curvature[left] == _AFFINE else _UNKNOWN
        if (power > 0 and power % 2 == 0) or self.ranges[left][0] >= 0 or power % 1:
            return _CONCAVE if 0 < power < 1 else _CONVEX
        return _UNKNOWN

    def _is_entropy(self, node: Node) -> bool:
        """Whether a product is a × log(a), with an affine a."""
        graph, operands = self.graph, self.graph.operands[node]
        return (
            graph.operators[operands[1]] == "log"
            and graph.operands[operands[1]] == operands[:1]
            and self.curvature[operands[0]] == _AFFINE
        )

    def _is_norm(self, node: Node) -> bool:
        """A square root of positively weighted squares of affine expressions."""
        graph, operands = self.graph, self.graph.operands[node]
        root = graph.operators[node] == "sqrt" or (
            graph.operators[node] == "pow" and graph.number(operands[1]) == 0.5
        )
        if not root:
            return False
        terms, offset = graph.linear_form(operands[0], depth=8)
        return offset >= 0 and all(
            weight > 0 and graph.operators[term] == "pow" and self._factors(term)
            for term, weight in terms.items()
        )

    def _factors(self, node: Node) -> tuple[Node, Node] | None:
        """The two affine expressions whose product is `node`, if there are such."""
        name, operands = self.graph.operators[node], self.graph.operands[node]
        if name == "pow" and self.graph.number(operands[1]) == 2:
            operands = (operands[0], operands[0])
        elif name != "mul":
            return None
        affine = all(self.curvature[inner] == _AFFINE for inner in operands)
        return (operands[0], operands[1]) if affine else None

    def _convex_sum(self, terms: Terms) -> bool:
        products = []
        for term, weight in terms.items():
            factors = self._factors(term) if self.curvature[term] != _AFFINE else None
            if factors and self.varying.issuperset(factors):
                products.append((weight, *factors))
            elif not self.curvature[term] & (_CONVEX if weight > 0 else _CONCAVE):
                return False
        return self._semidefinite(products)

    def _semidefinite(self, products: list[tuple[float, Node, Node]]) -> bool:
        columns: dict[Node, int] = {}
        # Positive squares, which are convex by themselves, and the other products.
        squares: list[_Entry] = []
        others: list[_Entry] = []
        for weight, *factors in products:
            left, right = (
                [
                    (columns.setdefault(term, len(columns)), coefficient)
                    for term, coefficient in self.graph.linear_form(factor)[0].items()
                    if term in self.varying
                ]
                for factor in factors
            )
            if len(squares) + len(others) + len(left) * len(right) > _LARGEST_FORM:
                return False
            entries = squares if weight > 0 and len(left) > 1 and left == right else others
            entries += [(i, j, weight * a * b) for i, a in left for j, b in right]
        # A singular form needs room for its own round-off. A large square must lend it none, or a
        # small concave term could hide there.
        rest, safe = _form(others, len(columns)), _form(squares, len(columns))
        rest += sparse.diags(_ROUND_OFF * np.ravel(abs(rest).sum(axis=1)) + 1e-300)
        safe -= sparse.diags(_ROUND_OFF * safe.diagonal())
        return not others or _is_definite(rest) or (bool(squares) and _is_definite(rest + safe))


def _form(entries: list[_Entry], size: int) -> sparse.csc_matrix:
    rows, columns, values = np.array(entries, dtype=float).reshape(-1, 3).T
    form = sparse.csc_matrix((values, (rows.astype(int), columns.astype(int))), (size, size))
    return form + form.T


def _is_definite(form: sparse.csc_matrix) -> bool:
    try:
        factored = splu(
            form.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return False
    symmetric = np.array_equal(factored.perm_r, factored.perm_c)
    return symmetric and bool((factored.U.diagonal() > 0).all())
