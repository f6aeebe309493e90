"""A smooth program and its derivatives as CasADi functions."""

from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from pof_solvers.claims.duality import Tangents
from pof_solvers.core.arrays import Vector
from pof_solvers.core.chain_rule import ChainRule, suits_chain_rule
from pof_solvers.core.lowering import Compiled, Levels, gather, sparse_constant
from pof_solvers.core.program import Program, linear_rows


class Derivatives:
    """Their parameters are the program's, and then a weight on the objective."""

    def __init__(self, program: Program) -> None:
        # The second has the names that `casadi.nlpsol` takes as options.
        self.nlp, self.functions = _differentiate(program)

    def tangents(self, point: Vector) -> Tangents:
        """Of a program without parameters."""
        (objective,), gradient = Compiled(self.functions["grad_f"])(point, 1.0)
        rows, slopes = Compiled(self.functions["jac_g"])(point, 1.0)

        def hessian(multipliers: Vector) -> sparse.csc_matrix:
            (entries,) = Compiled(self.functions["hess_lag"])(point, 1.0, 1.0, multipliers)
            upper = _matrix(self.functions["hess_lag"].sparsity_out(0), entries)
            return (upper + sparse.triu(upper, 1).T).tocsc()

        jacobian = _matrix(self.functions["jac_g"].sparsity_out(1), slopes)
        return Tangents(point, objective, gradient, rows, jacobian, hessian)


def _matrix(pattern: Any, entries: Vector) -> sparse.csc_matrix:
    rows, starts = np.array(pattern.row(), dtype=int), pattern.colind()
    return sparse.csc_matrix((entries, rows, starts), shape=pattern.shape)


def _differentiate(program: Program) -> tuple[Any, dict[str, Any]]:
    """The NLP and its derivatives, made once for all modes.

    The rows are a constant matrix times their terms, and only the terms are differentiated:
    colouring a Jacobian that has a dense row takes time quadratic in its length.
    """
    graph, count = program.graph, len(program.variables)
    matrix, offsets, nonlinear = linear_rows(program)
    linear, mixing = sparse_constant(matrix[:, :count]), sparse_constant(matrix[:, count:])

    roots = [program.objective, *nonlinear]
    levels = Levels(graph, roots, [*program.variables, *program.parameters, graph.symbol("weight")])
    symbol = ca.MX.sym if suits_chain_rule(levels, count) else ca.SX.sym
    y, p = symbol("y", count), symbol("p", len(program.parameters) + 1)
    table = levels.table(ca.vertcat(y, p))
    objective = p[-1] * gather(table, levels.slots(roots[:1]))
    terms = gather(table, levels.slots(nonlinear))
    rows = ca.densify(ca.mtimes(linear, y) + ca.mtimes(mixing, terms) + ca.DM(offsets))

    factor, duals = symbol("factor"), symbol("duals", len(offsets))
    prices = ca.mtimes(mixing.T, duals)
    if isinstance(table, ca.MX):
        rule = ChainRule(levels, table, count)
        slopes, gradient = rule.jacobian(nonlinear), rule.gradient([program.objective], p[-1])
        hessian = rule.hessian(roots, ca.vertcat(factor * p[-1], prices))
    else:
        slopes, gradient = ca.jacobian(terms, y), ca.gradient(objective, y)
        hessian, _ = ca.hessian(factor * objective + ca.dot(prices, terms), y)
    jacobian = linear + ca.mtimes(mixing, slopes)
    nlp = ca.Function("nlp", [y, p], [objective, rows], ["x", "p"], ["f", "g"])
    return nlp, {
        "grad_f": ca.Function("gradient", [y, p], [objective, ca.densify(gradient)]),
        "jac_g": ca.Function("jacobian", [y, p], [rows, jacobian]),
        "hess_lag": ca.Function("hessian", [y, p, factor, duals], [ca.triu(hessian)]),
    }
