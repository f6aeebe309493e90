"""HiGHS, for linear programs with or without integers."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pof_solvers.claims.duality import dual_bound, linear_tangents
from pof_solvers.core.arrays import Vector
from pof_solvers.core.errors import ModelError
from pof_solvers.core.program import Program
from pof_solvers.core.text import describe
from pof_solvers.engines.interface import Attempt, Ending, Limits, Settings
from pof_solvers.engines.threads import await_end, start_alone

_OPTIONS = {
    "log_to_console": False,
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
_LIMITS = ("kTimeLimit", "kInterrupt", "kSolutionLimit", "kIterationLimit", "kHighsInterrupt")
_FEASIBLE_SOLUTION, _PROBING_RULE = 2, 1 << 15
_ROUND_OFF = 1e-10
# With more variables, a linear program is worth solving from the last basis.
LARGE = 1000


class Highs:
    name = "HiGHS"

    def objection(self, program: Program) -> str | None:
        if program.nonlinear:
            return describe(program.graph, program.nonlinear[0])
        return "a step whose argument has no finite range" if program.switches else None

    def solve(self, program: Program, start: Vector, settings: Settings, limits: Limits) -> Attempt:
        import highspy

        solver = highspy.Highs()
        _configure(solver, settings, limits)
        if solver.passModel(_model(highspy, program)) == highspy.HighsStatus.kError:
            return Attempt(Ending.FAILED, start, None, "it refused the model's numbers")
        known = np.flatnonzero(np.isfinite(start) & program.whole).astype(np.int32)
        if len(known):
            solver.setSolution(len(known), known, start[known])
        mixed, shape = bool(program.whole.any()), (len(program.rows), len(program.variables))
        warm = not mixed and limits.presolve and shape[1] > LARGE
        if warm and shape in settings.bases:
            solver.setBasis(settings.bases[shape])
        with settings.clock.timing(self.name):
            self._run(solver, settings, mixed)
        attempt = _attempt(solver, program, start, limits.bounding)
        if warm and attempt.duals is not None:
            settings.bases[shape] = solver.getBasis()
        # It refers to itself, so its memory would wait for the garbage collector.
        solver.clear()
        return attempt

    def _run(self, solver: Any, settings: Settings, mixed: bool) -> None:
        """In a new thread, which has a scheduler of its own.

        That of the calling thread may be the user's, with other options, or may have lost its
        threads in a fork.
        """
        gap, stopping = math.inf, False

        def watch(event: Any) -> None:
            nonlocal gap
            gap = event.data_out.mip_gap
            if stopping:
                event.interrupt()

        def go_on() -> bool:
            if mixed and settings.progress:
                settings.progress(self.name, gap)
            return not settings.clock.over

        def stop() -> None:
            nonlocal stopping
            stopping = True

        def run() -> None:
            solver.run()
            solver.resetGlobalScheduler(True)

        (solver.cbMipInterrupt if mixed else solver.cbSimplexInterrupt).subscribe(watch)
        running = start_alone(run)
        await_end(running, go_on, stop)
        running.result()


def _configure(solver: Any, settings: Settings, limits: Limits) -> None:
    options = {
        **_OPTIONS,
        "output_flag": settings.tee or "log_file" in settings.highs_options,
        "presolve": "choose" if limits.presolve else "off",
        "presolve_rule_off": 0 if limits.probing else _PROBING_RULE,
        "random_seed": settings.seed % 2**31,
        "mip_rel_gap": settings.gap / 2,
        "mip_feasibility_tolerance": limits.tolerance,
        "primal_feasibility_tolerance": limits.tolerance,
        "dual_feasibility_tolerance": limits.tolerance,
        "mip_max_nodes": int(min(limits.nodes, 2**31 - 1)),
        "time_limit": max(settings.clock.remaining, 0.0),
    }
    for name, value in options.items():
        solver.setOptionValue(name, value)
    apply_options(solver, settings.highs_options)
    if settings.tee or settings.highs_options.get("output_flag"):
        # Through Python, so that a notebook shows it too.
        solver.setOptionValue("log_to_console", False)
        solver.cbLogging.subscribe(lambda event: print(event.message, end=""))


def apply_options(solver: Any, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        text = str(value).lower() if isinstance(value, bool) else str(value)
        if solver.setOptionValue(str(name), text).name == "kError":
            raise ModelError(
                f"HiGHS refused highs_options={{{name!r}: {value!r}}}. Check the name and the "
                "value against HiGHS's list of options."
            )


def check_options(options: Mapping[str, Any]) -> None:
    import highspy

    solver = highspy.Highs()
    solver.setOptionValue("log_to_console", False)
    apply_options(solver, options)


def _model(highspy: Any, program: Program) -> Any:
    matrix, offsets, _ = program.linear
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


def _attempt(solver: Any, program: Program, start: Vector, bounding: bool) -> Attempt:
    mixed = bool(program.whole.any())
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
    point = np.array(found.col_value)
    if not mixed and not limited:
        duals = -np.array(found.col_dual), -np.array(found.row_dual)
    if duals is not None and bounding:
        tangents = linear_tangents(program, point)
        enough = tangents.objective - _ROUND_OFF * abs(tangents.objective)
        bound = dual_bound(program, tangents, duals[1], enough)
    return Attempt(ending, point, duals, report, bound, not limited)
