"""Lagrange multipliers at a given point, from a linear program.

It is the dual of the best first-order step within a small trust region: the multipliers cancel the
objective's gradient, and each costs its row's slack. So no row has to be declared active, and the
point need not be exact.
"""

import numpy as np
from scipy import sparse

from pof_solvers.core.arrays import Vector
from pof_solvers.sensitivity.linearisation import Linearisation, RowKind

# As shares of a row's size: the trust region, and the slack that counts as none.
_RADIUS, _TIGHT = 1e-3, 1e-7
# Costs, where 1 is that of leaving the gradient uncancelled. Blackbox arguments are the least exact
# part of an answer, so they take up its error. The others choose among equally good multipliers:
# an edge takes only what the user's rows cannot, and a kink's branches share a sign.
_ARGUMENT_COST, _EDGE_COST, _BRANCH_COST, _LEAST_COST = 3e-2, 1e-4, 1e-5, 1e-7
# A point is stationary if this share of the gradient's terms is left over.
_STATIONARY = 1e-3
# In the scaled program, a smaller multiplier or change of one is round-off.
_ROUND_OFF, _CHANGED = 1e-11, 1e-7
_OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}


class Multipliers:
    """`values` has, for each row, the rate at which the minimum rises with the row's limit."""

    def __init__(self, model: Linearisation) -> None:
        self._kinds = kinds = model.kinds
        matrix, gradient = model.jacobian @ sparse.diags(model.sizes), model.gradient * model.sizes
        # A root at zero has an infinite slope, which only that variable's own bound could balance.
        finite = np.isfinite(gradient + np.asarray(abs(matrix).sum(axis=0)).ravel())
        matrix, gradient = sparse.csr_matrix(matrix.tocsc()[:, finite]), gradient[finite]
        norms = abs(matrix).max(axis=1).toarray().ravel() if finite.any() else np.zeros(len(kinds))
        self._live, norms = norms > 0, np.where(norms > 0, norms, 1.0)
        weight = np.abs(gradient).max(initial=0.0) or 1.0
        self._matrix = sparse.csc_matrix((sparse.diags(1 / norms) @ matrix).T)
        # For a positive multiplier, and for a negative one.
        slacks = np.array([model.below, model.above]) / norms
        self._tight = (slacks <= _TIGHT) & self._live
        costs = np.where(self._tight, _LEAST_COST, slacks / _RADIUS)
        costs[self._tight & (kinds == RowKind.EDGE)] = _EDGE_COST
        costs[:, kinds == RowKind.BRANCH] = _BRANCH_COST
        costs[:, kinds >= RowKind.ARGUMENT] = _ARGUMENT_COST
        limits = np.where(self._live & (costs < 1), np.inf, 0.0)

        count = int(finite[: model.variable_count].sum())
        leftover = sparse.eye(len(gradient), count, format="csc")
        found = _cheapest(
            sparse.hstack([self._matrix, leftover], format="csc"),
            gradient / weight,
            np.hstack([costs, np.ones((2, count))]),
            np.hstack([limits, np.full((2, count), np.inf)]),
        )
        self.found = found is not None
        found = np.zeros(len(kinds) + count) if found is None else found
        self._scaled = np.where(np.abs(found) > _ROUND_OFF, found, 0.0)[: len(kinds)]
        self.values: Vector = self._scaled * weight / norms
        terms = abs(self._matrix) @ np.abs(self._scaled) + np.abs(gradient) / weight
        # At an unconstrained minimum the terms vanish too, and so do the prices.
        allowed = _STATIONARY * terms.max(initial=0.0) + 1e-6 * model.objective_size / weight
        self.stationary = bool((np.abs(found[len(kinds) :]) <= allowed).all())

    def sides(self) -> tuple[Vector, Vector]:
        """Which values fail, because of a jump, when the row's limit falls; and when it rises.

        The true rate is the least of all valid multipliers downwards, and the greatest upwards.
        """
        edges, failing = self._kinds == RowKind.EDGE, np.zeros((2, len(self._kinds)), dtype=bool)
        free = self._tight | np.array([self._scaled < 0, self._scaled > 0])
        free &= self._kinds < RowKind.EDGE
        for sign in range(2):
            pushed = edges & self._tight[sign]
            if pushed.any():
                costs, limits = np.full(free.shape, _LEAST_COST), np.where(free, np.inf, 0.0)
                costs[sign, pushed], limits[sign, pushed] = -1.0, 1.0
                change = self._change(costs, limits)
                failing |= np.array([change < -_CHANGED, change > _CHANGED])
        return failing[0], failing[1]

    def fitted(self) -> Vector:
        """Which values would change with the slopes that are only fitted."""
        fitted = self._kinds == RowKind.FITTED
        if not fitted.any():
            return fitted
        active = (self._tight.any(axis=0) | (self._scaled != 0)) & (self._kinds <= RowKind.EDGE)
        costs, limits = np.full((2, len(active)), _LEAST_COST), np.zeros((2, len(active)))
        limits[:, active] = np.inf
        # Irregular weights and limits keep the changes from cancelling.
        random = np.random.default_rng(0)
        costs[:, fitted] = np.outer([1, -1], random.uniform(0.5, 1, fitted.sum()))
        limits[:, fitted] = random.uniform(0.5, 1, fitted.sum())
        return np.abs(self._change(costs, limits)) > _CHANGED

    def _change(self, costs: Vector, limits: Vector) -> Vector:
        """Of the multipliers, that leaves the gradient cancelled."""
        zeros = np.zeros(self._matrix.shape[0])
        found = _cheapest(self._matrix, zeros, costs, limits)
        return np.zeros(len(self._kinds)) if found is None else found


def _cheapest(
    matrix: sparse.csc_matrix, target: Vector, costs: Vector, limits: Vector
) -> Vector | None:
    """The x with matrix × x = target. Costs and limits have a row for each sign of x."""
    import highspy

    found, used = np.zeros(costs.shape), limits > 0
    if not used.any():
        return found[0]
    columns = sparse.hstack([matrix[:, used[0]], -matrix[:, used[1]]], format="csc")
    program = highspy.HighsLp()
    program.num_row_, program.num_col_ = columns.shape
    program.col_cost_, program.col_upper_ = costs[used], limits[used]
    program.col_lower_ = np.zeros(columns.shape[1])
    program.row_lower_ = program.row_upper_ = target
    program.a_matrix_.start_, program.a_matrix_.index_ = columns.indptr, columns.indices
    program.a_matrix_.value_ = columns.data
    solver = highspy.Highs()
    for name, value in _OPTIONS.items():
        solver.setOptionValue(name, value)
    solver.passModel(program)
    solver.run()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    found[used] = solver.getSolution().col_value
    return found[0] - found[1]
