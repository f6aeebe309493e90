"""A result as Pyomo's `SolverResults`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from pof_model.frontends.pyomo.duals import LOWER, ROWS, UPPER
from pof_model.results.duals import suffix_entries, wants_duals
from pof_model.results.result import Result

_CONDITIONS = {
    # As from IPOPT, "optimal" claims no more than a local optimum.
    "converged": TerminationCondition.optimal,
    "target": TerminationCondition.minFunctionValue,
    "budget": TerminationCondition.maxEvaluations,
    "infeasible": TerminationCondition.infeasible,
    "unbounded": TerminationCondition.unbounded,
    "interrupted": TerminationCondition.userInterrupt,
}


def solver_results(model: Any, result: Result, values: Sequence[tuple[Any, Any]] | None) -> Any:
    """`values` are those of a solution that was not loaded, for `model.solutions.load_from`."""
    results, condition = SolverResults(), termination(result)
    solver, problem = results.solver, results.problem
    solver.name, solver.message = "pof", result.message
    solver.termination_condition = condition
    solver.status = TerminationCondition.to_solver_status(condition)
    if not result.feasible and solver.status == SolverStatus.ok:
        solver.status = SolverStatus.warning
    solver.statistics.black_box.number_of_function_evaluations = result.evaluations
    stated = result._answer.partition.problem
    problem.name, problem.number_of_objectives = model.name, 1
    problem.sense = pyo.minimize if stated.sense == 1 else pyo.maximize
    problem.number_of_variables = len(stated.program.variables)
    problem.number_of_constraints = len(stated.program.rows)
    if not math.isnan(result.bound):
        setattr(problem, "lower_bound" if stated.sense == 1 else "upper_bound", result.bound)
    if result.feasible:
        setattr(problem, "upper_bound" if stated.sense == 1 else "lower_bound", result.objective)
        if values is not None:
            _add_solution(results, values, _duals(result))
    return results


def termination(result: Result) -> Any:
    answer = result._answer
    if result.status in ("budget", "infeasible") and answer.session.clock.over:
        return TerminationCondition.maxTimeLimit
    if result.status == "converged" and answer.response and not answer.response.solution.converged:
        return TerminationCondition.feasible
    return _CONDITIONS[result.status]


def _duals(result: Result) -> Mapping[str, Any]:
    if result._sensitivity is None or not wants_duals(result._frontend):
        return {ROWS: {}}
    return suffix_entries(result._frontend, result._sensitivity)


def _add_solution(
    results: Any, values: Sequence[tuple[Any, Any]], duals: Mapping[str, Any]
) -> None:
    solution, symbols = Solution(), SymbolMap()
    optimal = results.solver.termination_condition == TerminationCondition.optimal
    solution.status = SolutionStatus.optimal if optimal else SolutionStatus.feasible
    solution._cuid = False
    for variable, value in values:
        # A variable of another model may have the same name.
        symbol = variable.name + "'" * (variable.name in symbols.bySymbol)
        symbols.addSymbol(variable, symbol)
        solution.variable[symbol] = {"Value": value}
        for name in (LOWER, UPPER):
            if name in duals and variable in duals[name]:
                solution.variable[symbol][name] = duals[name][variable]
    for constraint, price in duals[ROWS].items():
        symbols.addSymbol(constraint, constraint.name)
        solution.constraint[constraint.name] = {"Dual": price}
    results.solution.insert(solution)
    results._smap = symbols
