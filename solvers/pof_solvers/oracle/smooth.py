"""The best point of a program that has neither parameters nor choices."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pof_solvers.claims.sampling import Sampled
from pof_solvers.core.arrays import Vector, excess, power_of_two
from pof_solvers.core.convexity import is_convex
from pof_solvers.core.errors import Stopped
from pof_solvers.core.intervals import intervals
from pof_solvers.core.program import Program
from pof_solvers.engines.highs import Highs
from pof_solvers.engines.interface import Ending, Limits, Settings
from pof_solvers.engines.local import LocalSolver
from pof_solvers.engines.scip import Scip
from pof_solvers.engines.selection import SMALL, EngineChoice, choose_engines, solve_with
from pof_solvers.oracle.descent import follow_descent
from pof_solvers.oracle.memory import affordable_starts
from pof_solvers.oracle.multistart import Multistart
from pof_solvers.oracle.tasks import Solution, Task
from pof_solvers.reductions.bounds import force_bounds, rows_to_bounds
from pof_solvers.reductions.chain import Chain
from pof_solvers.reductions.epigraph import rewrite_kinks
from pof_solvers.reductions.substitution import substitute_fixed

NO_PARAMETERS = np.empty(0)
# SCIP's nodes on a first look, and once that has found a better point or nearly closed the gap.
_FIRST_NODES, _FURTHER_NODES = 100, 5000
_NEARLY_CLOSED = 0.02
# By how much a row may miss that no variable can change.
_TOLERANCE = 1e-8
# This near a bound, as a share of its size, a variable is taken to be on it.
_AT_BOUND = 1e-8
_PRESOLVE_ROUNDS = 2
# In allowed gaps, how far above a known point a bound is false.
_FALSE_BOUND = 10
# As a share of its terms, what a sum loses.
_ROUND_OFF = 1e-12
# The solves of a convex program that may be spent on its gap, each with a heavier objective.
_RESCALINGS, _HEAVIER = 4, 100.0
REFUTED = "a feasible point beat the engine's bound"
_SHORT = "IPOPT's multipliers do not show that it reached the minimum"


@dataclass(frozen=True)
class Effort:
    """How hard to look for the global minimum of a program that is not convex."""

    most_starts: int | None = None
    # Whether small programs go to SCIP.
    globally: bool = True
    # Whether its bound will be shown to the user, and so is worth further solves.
    proving: bool = False


LOCALLY = Effort(1, globally=False)


def solve_smooth(
    program: Program, start: Vector, sizes: Vector, settings: Settings, effort: Effort
) -> Solution:
    if not program.nonlinear and program.variables:
        solution = _solve_linear(program, start, sizes, settings, effort)
        return replace(solution, objective=objective_of(program, solution))
    reduced, kept, point = _presolved(program, start)
    fixed = reduced.keeping_rows(~reduced.rows_among(reduced.varying))
    rows = np.array(fixed.at(fixed.rows, point[kept]))
    missed = excess(rows, fixed.row_lower, fixed.row_upper) > _TOLERANCE + 1e-13 * np.abs(rows)
    # What is left of a row has lost the sizes of its terms, and so of its round-off.
    if missed.any() and _breaks_fixed_rows(program, point, kept):
        return Solution(Ending.INFEASIBLE, point, bound=math.inf, engine="presolve")
    free = reduced.keeping_rows(reduced.rows_among(reduced.varying))
    solution = _solve_nonlinear(free, point[kept], sizes[kept], settings, effort)
    point[kept] = solution.point
    if solution.ending is Ending.SOLVED:
        point = on_bounds(program, point, sizes)
    solution = replace(solution, point=point, duals=None)
    return replace(solution, objective=objective_of(program, solution))


def _breaks_fixed_rows(program: Program, point: Vector, kept: Vector) -> bool:
    """Whether the rows that hold no free variable miss by more than round-off."""
    if not Sampled.suits(program):
        return True
    numbers = dict(zip(program.variables, map(program.graph.constant, point), strict=True))
    for i in kept:
        del numbers[program.variables[i]]
    fixed = [program.graph.number(row) is not None for row in program.substituted(numbers).rows]
    rows = replace(program, objective=program.graph.constant(0)).keeping_rows(np.array(fixed))
    return not _holds(rows, point)


def _presolved(program: Program, start: Vector) -> tuple[Program, Vector, Vector]:
    """Without the variables that its rows fix: the program, those that stay, and all values."""
    kept, point = np.arange(len(start)), start.copy()
    for _ in range(_PRESOLVE_ROUNDS):
        substitution = substitute_fixed(force_bounds(rows_to_bounds(program)))
        program = substitution.program
        if not substitution.fixed:
            break
        for i, variable in enumerate(substitution.original.variables):
            if variable in substitution.fixed:
                point[kept[i]] = program.graph.number(substitution.fixed[variable])
        kept = kept[substitution.kept]
    point[kept] = np.clip(point[kept], program.lower, program.upper)
    return program, kept, point


def _solve_linear(
    program: Program, start: Vector, sizes: Vector, settings: Settings, effort: Effort
) -> Solution:
    def solve(stated: Program, scales: Vector | None, limits: Limits) -> Solution:
        chain, unknown = Chain(stated, []), np.full(len(start), np.nan)
        attempt, engine = solve_with(
            choose_engines(stated), chain, unknown, scales, settings, limits
        )
        point, solved = start, attempt.ending is Ending.SOLVED
        if solved:
            point = on_bounds(stated, attempt.point, sizes, 1e-13)
        return Solution(
            attempt.ending,
            point,
            convex=True,
            starts=1,
            converged=attempt.finished,
            report=attempt.report,
            objective=stated.at([stated.objective], point)[0] if solved else math.inf,
            bound=attempt.bound,
            doubt=attempt.doubt,
            engine=engine,
        )

    balanced = partial(solve, scales=sizes, limits=Limits(1e-9))
    solution = balanced(program)
    if solution.ending is Ending.UNBOUNDED:
        return follow_descent(program, solution, sizes, balanced)
    closed = solution.ending is Ending.SOLVED and is_closed(solution, settings)
    if closed or not effort.proving or settings.clock.over:
        return solution
    # In the user's own units, and for an infeasibility without presolving, as a second route.
    written = solve(program, None, Limits(1e-9, presolve=solution.bound < math.inf))
    better = written.objective < solution.objective and _holds(program, written.point)
    return written if better or (written.ending is solution.ending and solution.doubt) else solution


def _holds(program: Program, point: Vector) -> bool:
    return not Sampled(program).measure(point[None], _ROUND_OFF)[1].item() > _TOLERANCE


def _solve_nonlinear(
    program: Program, start: Vector, sizes: Vector, settings: Settings, effort: Effort
) -> Solution:
    multistart = Multistart(program, sizes, {}, settings)
    convex = is_convex(multistart.local.opened, {})
    task = Task(NO_PARAMETERS, start, [], convex, 1, 1, settings.seed)
    solution = multistart.solve(task)
    if convex or solution.at_floor or not program.variables:
        reason = "it is convex" if convex else "it meets a lower bound"
        solution = replace(solution, engine=f"IPOPT, because {reason}")
        solved = solution.ending is Ending.SOLVED and solution.converged
        if solved and effort.proving:
            solution = _with_bound(multistart, task, solution)
            solved = is_closed(solution, settings)
        if solved or not effort.globally:
            return solution
    try:
        return _explored(multistart, task, solution, effort)
    except Stopped:
        # A point is worth keeping. The caller's next look at the clock ends the run.
        if solution.ending is not Ending.SOLVED:
            raise
        return solution


def _explored(multistart: Multistart, task: Task, solution: Solution, effort: Effort) -> Solution:
    settings = multistart.local.settings
    if effort.globally and solution.ending is not Ending.UNBOUNDED and not settings.clock.over:
        solution = improve_globally(multistart, NO_PARAMETERS, solution)
    most = effort.most_starts or 2 * affordable_starts(len(task.initial))
    found = [solution] if solution.ending is Ending.SOLVED else []
    settled = bool(found) and (is_closed(solution, settings) or task.convex) and solution.converged
    if most == 1 or settled or solution.ending is Ending.UNBOUNDED or settings.clock.over:
        return solution
    spread = multistart.solve(
        replace(task, neighbours=found, fewest_starts=-(-most // 3), most_starts=most)
    )
    better = spread if spread.ending in (Ending.SOLVED, Ending.UNBOUNDED) else solution
    better = replace(better, bound=solution.bound, doubt=solution.doubt, engine=solution.engine)
    if is_false(solution.bound, objective_of(multistart.program, better), settings):
        return replace(better, bound=-math.inf, doubt=REFUTED)
    return better


def _with_bound(multistart: Multistart, task: Task, solution: Solution) -> Solution:
    """From intervals or multipliers. While a gap remains, IPOPT goes on in the point's units."""
    program, settings = multistart.program, multistart.local.settings
    bound, weight = floor_of(program) if not task.convex else -math.inf, 1.0
    solution = replace(solution, objective=objective_of(program, solution))
    local, latest = multistart.local, solution
    for _ in range(_RESCALINGS if task.convex and program.variables else 0):
        enough = solution.objective - tolerance(solution.objective, settings) / 2
        bound = max(bound, local.bound(latest.point, latest.duals, enough))
        if bound >= enough or (bound := max(bound, floor_of(program))) >= enough:
            break
        # IPOPT's tolerances are absolute, so a slope that is slight in the user's units passes.
        sizes = np.maximum(multistart.sizes, power_of_two(np.abs(solution.point), 1.0))
        weight *= _HEAVIER
        local = LocalSolver(program, sizes, {}, settings)
        try:
            attempt = local.solve(NO_PARAMETERS, solution.point, "close", weight=weight)
        except Stopped:
            break
        latest = replace(solution, point=attempt.point, duals=attempt.duals)
        objectives, violations = multistart.measure(attempt.point, NO_PARAMETERS)
        if attempt.ending is not Ending.SOLVED or not np.isfinite(objectives).all():
            break
        objective = objective_of(program, latest)
        if objective < solution.objective and (violations <= local.tolerances).all():
            solution = replace(latest, objective=objective)
    if not program.variables:
        return replace(solution, bound=solution.objective)
    if is_false(bound, solution.objective, settings):
        bound = -math.inf
    solution = replace(solution, bound=bound)
    return solution if is_closed(solution, settings) else replace(solution, doubt=_SHORT)


def floor_of(program: Program) -> float:
    """A bound on the objective by interval arithmetic."""
    graph, root = program.graph, program.objective
    return intervals(graph, graph.below([root]), program.bounds)[root][0]


def improve_globally(multistart: Multistart, parameters: Vector, solution: Solution) -> Solution:
    """SCIP's bound and best point, if the program is small. It goes on while that pays."""
    program, settings = multistart.local.opened.given(parameters), multistart.local.settings
    if len(program.nonlinear) > SMALL or not settings.globally:
        return solution
    kinks = partial(rewrite_kinks, parameter_bounds={}, boxed=True)
    chain = Chain(program, [kinks])
    engine = Scip() if chain.program.nonlinear else Highs()
    if engine.objection(chain.program):
        return solution
    reason = "IPOPT left a gap" if solution.convex else "it is small and not known to be convex"
    for nodes in (_FIRST_NODES, _FURTHER_NODES):
        before = objective_of(program, solution)
        known = chain.lift(solution.point, NO_PARAMETERS)
        known = known if before < math.inf else np.full(len(known), np.nan)
        engines = EngineChoice([engine], reason, nodes)
        attempt, told = solve_with(engines, chain, known, multistart.sizes, settings, Limits())
        if attempt.ending is Ending.SOLVED and not settings.clock.over:
            point = np.clip(chain.restore(attempt.point), program.lower, program.upper)
            if program.at([program.objective], point)[0] < before - tolerance(before, settings):
                task = Task(parameters, point, [Solution(Ending.SOLVED, point)], False, 1, 1, 0)
                polished = replace(multistart.solve(task), convex=solution.convex)
                solution = polished if objective_of(program, polished) < before else solution
        after, bound = objective_of(program, solution), attempt.bound
        if is_false(bound, after, settings):
            return replace(solution, doubt=REFUTED)
        bound, doubt = max(bound, solution.bound), attempt.doubt or solution.doubt
        solution = replace(solution, objective=after, bound=bound, doubt=doubt, engine=told)
        gained = after < before - tolerance(after, settings)
        promising = gained or after == math.inf or after - bound < _NEARLY_CLOSED * abs(after)
        if attempt.finished or not promising or settings.clock.over:
            break
    return solution


def objective_of(program: Program, solution: Solution) -> float:
    if solution.ending is not Ending.SOLVED:
        return -math.inf if solution.ending is Ending.UNBOUNDED else math.inf
    return program.at([program.objective], solution.point)[0]


def tolerance(objective: float, settings: Settings) -> float:
    """The gap that is allowed at this objective."""
    return settings.gap * max(abs(objective), 1.0) if math.isfinite(objective) else 0.0


def is_false(bound: float, known: float, settings: Settings) -> bool:
    """An engine's tolerances can cut off a point that is feasible, and then its bound is false."""
    allowed = max(_FALSE_BOUND * tolerance(known, settings), _TOLERANCE * max(abs(known), 1.0))
    return bound > known + (allowed if math.isfinite(known) else 0.0)


def is_closed(solution: Solution, settings: Settings) -> bool:
    return solution.objective <= solution.bound + tolerance(solution.objective, settings)


def on_bounds(program: Program, point: Vector, sizes: Vector, share: float = _AT_BOUND) -> Vector:
    """The point with what is all but zero at zero, as far as the rows and the objective allow."""
    near = np.abs(point) <= share * sizes
    moved = np.where(near & (program.lower <= 0) & (program.upper >= 0), 0.0, point)
    if not program.nonlinear:
        return np.clip(moved, program.lower, program.upper)
    if np.array_equal(moved, point):
        return point
    roots = [program.objective, *program.rows]
    (before, *rows), (after, *moved_rows) = program.at(roots, point), program.at(roots, moved)
    missed = [excess(np.array(r), program.row_lower, program.row_upper) for r in (rows, moved_rows)]
    harmless = (missed[1] <= missed[0] + _TOLERANCE).all()
    return moved if harmless and after <= before + _TOLERANCE * abs(before) + 1e-12 else point
