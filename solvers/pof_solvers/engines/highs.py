"""HiGHS, for linear programs with or without integers."""

import math
from typing import Any

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.program import Program, linear_rows
from pof_solvers.core.text import describe
from pof_solvers.engines.interface import Attempt, Ending, Limits, Settings

_OPTIONS = {
    "output_flag": False,
    # One thread, so that a seed fixes the run.
    "threads": 1,
    # A user's limit of 1e20 is a limit.
    "infinite_bound": math.inf,
    "mip_abs_gap": 1e-9,
    "mip_heuristic_run_feasibility_jump": False,
}
_ENDINGS = {
    "kOptimal": Ending.SOLVED,
    "kModelEmpty": Ending.SOLVED,
    "kInfeasible": Ending.INFEASIBLE,
    "kUnbounded": Ending.UNBOUNDED,
    "kUnboundedOrInfeasible": Ending.UNBOUNDED,
}
_LIMITS = ("kTimeLimit", "kInterrupt", "kSolutionLimit", "kHighsInterrupt")
_FEASIBLE_SOLUTION = 2


class Highs:
    name = "HiGHS"

    def objection(self, program: Program) -> str | None:
        if program.nonlinear:
            return describe(program.graph, program.nonlinear[0])
        return "a step whose argument has no finite range" if program.switches else None

    def solve(self, program: Program, start: Vector, settings: Settings, limits: Limits) -> Attempt:
        import highspy

        solver, mixed = highspy.Highs(), bool(program.whole.any())
        options = {
            **_OPTIONS,
            "random_seed": settings.seed % 2**31,
            "mip_rel_gap": settings.gap / 2,
            "mip_feasibility_tolerance": limits.tolerance,
            "primal_feasibility_tolerance": limits.tolerance,
            "mip_max_nodes": int(min(limits.nodes, 2**31 - 1)),
            "time_limit": max(settings.clock.remaining, 0.0),
        }
        for name, value in options.items():
            solver.setOptionValue(name, value)
        if solver.passModel(_model(highspy, program)) == highspy.HighsStatus.kError:
            return Attempt(Ending.FAILED, start, None, "it refused the model's numbers")
        known = np.flatnonzero(np.isfinite(start) & program.whole).astype(np.int32)
        if len(known):
            solver.setSolution(len(known), known, start[known])

        def watch(event: Any) -> None:
            if mixed and settings.progress:
                settings.progress(self.name, event.data_out.mip_gap)
            if settings.clock.over:
                event.interrupt()

        (solver.cbMipInterrupt if mixed else solver.cbSimplexInterrupt).subscribe(watch)
        # HiGHS keeps the thread count of its last run, and refuses any other: ours, or the user's.
        highspy.Highs.resetGlobalScheduler(True)
        try:
            with settings.clock.timing(self.name):
                solver.run()
        finally:
            highspy.Highs.resetGlobalScheduler(True)
        return _attempt(solver, start, mixed)


def _model(highspy: Any, program: Program) -> Any:
    matrix, offsets, _ = linear_rows(program, math.inf)
    costs, constant = program.graph.linear_form(program.objective)
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = np.array([costs.get(variable, 0.0) for variable in program.variables])
    model.offset_ = constant
    model.col_lower_, model.col_upper_ = program.lower, program.upper
    model.row_lower_, model.row_upper_ = program.row_lower - offsets, program.row_upper - offsets
    stored = model.a_matrix_
    stored.start_, stored.index_, stored.value_ = matrix.indptr, matrix.indices, matrix.data
    if program.whole.any():
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        model.integrality_ = [kinds[whole] for whole in program.whole.tolist()]
    return model


def _attempt(solver: Any, start: Vector, mixed: bool) -> Attempt:
    status, info = solver.getModelStatus(), solver.getInfo()
    report, ending = solver.modelStatusToString(status), _ENDINGS.get(status.name, Ending.FAILED)
    if ending is Ending.INFEASIBLE:
        return Attempt(ending, start, None, report, math.inf)
    limited = status.name in _LIMITS
    bound = info.mip_dual_bound if mixed and (limited or ending is Ending.SOLVED) else -math.inf
    if limited and info.primal_solution_status == _FEASIBLE_SOLUTION:
        ending = Ending.SOLVED
    if ending is not Ending.SOLVED:
        return Attempt(ending, start, None, report, bound, not limited)
    found, duals = solver.getSolution(), None
    if not mixed and not limited:
        bound = info.objective_function_value
        duals = -np.array(found.col_dual), -np.array(found.row_dual)
    return Attempt(ending, np.array(found.col_value), duals, report, bound, not limited)
