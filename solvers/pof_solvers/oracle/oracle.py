"""The oracle γ: the subproblem's best point at an index, or the least violation there."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pof_solvers.core.arrays import Vector, excess
from pof_solvers.core.convexity import is_convex
from pof_solvers.core.expressions import Expressions
from pof_solvers.core.graph import Node
from pof_solvers.engines.highs import LARGE, Highs
from pof_solvers.engines.interface import Limits, Settings
from pof_solvers.engines.local import LocalSolver
from pof_solvers.engines.nlp import Ending
from pof_solvers.oracle.exact import solve_exactly
from pof_solvers.oracle.memory import Memory
from pof_solvers.oracle.multistart import Multistart
from pof_solvers.oracle.smooth import LOCALLY, Effort, improve_globally, is_closed, tolerance
from pof_solvers.oracle.solvers import DiscreteSolver, solver_for
from pof_solvers.oracle.tasks import Solution, Task
from pof_solvers.reductions.blocks import additive_terms
from pof_solvers.reductions.elastic import damping, make_elastic
from pof_solvers.reductions.partition import Partition

_SIGN_PATTERNS = 6
_TOLERANCE = 1e-8
# As a share of its terms, what a row loses.
_ROUND_OFF = 1e-13
_DISTANT = 3e-3
# A solution on predicted values stands if they were this near, and its rows miss by no more.
_PREDICTED, _MISS, _RELAXED_MISS = 1e-7, 5e-8, 9e-7
# In tolerances, a least violation that shows the subproblem to be infeasible.
_VIOLATED = 100
# The least size that a row of blackbox values is taken to have.
_SMALLEST_UNIT = 1e-4


@dataclass(frozen=True)
class Response:
    """The oracle's answer. Where the subproblem is infeasible, a point of least violation."""

    ending: Ending
    parameters: Vector
    solution: Solution
    objective: float
    # Summed over the rows.
    violation: float


class Oracle:
    def __init__(
        self, partition: Partition, settings: Settings, most_starts: int | None = None
    ) -> None:
        self.partition = partition
        self.settings = settings
        self._random = np.random.default_rng([settings.seed, 1])
        full = partition.subproblem
        self._free_rows = full.rows_among(full.varying)
        self.program = full.keeping_rows(self._free_rows)
        self.initial = partition.initial[partition.substitution.kept]
        self.sizes = partition.sizes[partition.substitution.kept]
        self.effort = Effort(most_starts and 2 * most_starts)
        # Without parameters there is one solve, and nothing for IPOPT to carry over.
        self._exact = partition.discrete or not full.parameters or self.is_large_and_linear
        # Solves a batch of tasks. May be replaced by something that solves them elsewhere.
        self.dispatch: Callable[[Sequence[Task]], list[Solution]] = self.solve_here
        self._memory = Memory(len(full.variables), most_starts)
        self._convex_by_signs: dict[bytes, bool] = {}
        self._fixed = full.keeping_rows(~self._free_rows)
        self._fixed_opaque = self._fixed.rows_among(partition.opaque)
        self._fixed_seen = np.zeros(len(self._fixed.rows))
        self._expected: tuple[Vector, Solution] | None = None

    @cached_property
    def is_large_and_linear(self) -> bool:
        program, graph = self.program, self.program.graph

        def is_linear(node: Node) -> bool:
            varies = [operand in program.varying for operand in graph.operands[node]]
            product = graph.operators[node] == "mul" and not all(varies)
            return not any(varies) or product or (graph.operators[node] == "div" and not varies[1])

        large = len(program.variables) > LARGE and not self.partition.discrete
        return large and all(map(is_linear, program.nonlinear))

    @cached_property
    def multistart(self) -> Multistart:
        return Multistart(self.program, self.sizes, self.partition.parameter_bounds, self.settings)

    @cached_property
    def convex(self) -> bool:
        """Proved convex whatever the blackboxes return."""
        return is_convex(self.multistart.local.opened, self.partition.parameter_bounds)

    @cached_property
    def _convex_rows(self) -> bool:
        opened = self.multistart.local.opened
        rows = replace(opened, objective=opened.graph.constant(0))
        return self.convex or is_convex(rows, self.partition.parameter_bounds)

    @cached_property
    def _relevant(self) -> Vector:
        """Which parameters can move the solution, as opposed to only its value."""
        terms = additive_terms(self.program, self.program.objective)
        roots = [*(term for term, _ in terms), *self.program.rows]
        used = set(self.partition.graph.below(roots, first=min(self.program.parameters, default=0)))
        return np.array([symbol in used for symbol in self.program.parameters], dtype=bool)

    @cached_property
    def _totals(self) -> Expressions:
        """The objective, then the rows that no variable can change, then the others."""
        program = self.program
        roots = [program.objective, *self._fixed.rows, *program.rows]
        return Expressions(program.graph, roots, program.variables, program.parameters)

    def solve_here(self, tasks: Sequence[Task]) -> list[Solution]:
        return [self.multistart.solve(task) for task in tasks]

    def solve(self, batch: Sequence[Vector], *, progressive: bool = False) -> list[Response]:
        """Answer for each parameter vector. Only `progressive` measures every violation."""
        solutions: dict[int, Solution] = {}
        tasks: dict[int, Task] = {}
        count = self.partition.dimension
        for number, parameters in enumerate(batch):
            nearest, distance, vouched = self._memory.recall(parameters[self._relevant])
            if self._expected and np.array_equal(self._expected[0][:count], parameters[:count]):
                nearest, distance = (
                    (nearest, 0.0) if not distance else (self._expected[1], _DISTANT)
                )
            if not progressive and not self._fixed_violation(self.initial, parameters)[1]:
                solutions[number] = Solution(Ending.INFEASIBLE, self.initial)
            elif (expected := self._as_expected(parameters)) is not None:
                solutions[number] = expected
            elif self._exact:
                solutions[number] = self._solve_exactly(parameters, nearest)
            elif nearest and not distance:
                solutions[number] = nearest
            else:
                starts = self._memory.starts(vouched)
                task = self._task(parameters, nearest, *starts)
                tasks[number] = replace(task, distant=distance > _DISTANT)
        for (number, task), solution in zip(
            tasks.items(), self.dispatch(list(tasks.values())), strict=True
        ):
            if solution.ending in (Ending.INFEASIBLE, Ending.FAILED):
                solution = self._rescue(task, solution)
            solutions[number] = solution
            self._remember(task, solution)
        return [self.respond(batch[number], solutions[number]) for number in range(len(batch))]

    def expect(self, parameters: Vector, solution: Solution) -> bool:
        """Keep a solution that was found on predicted values. False if it does not fit them."""
        self._expected = parameters, solution
        return self._fits(solution, parameters)

    def _fits(self, solution: Solution, parameters: Vector) -> bool:
        allowed = _RELAXED_MISS if solution.relaxed else _MISS
        point, rows = solution.point, slice(1 + len(self._fixed.rows), None)
        misses = self._violations(point, parameters) - allowed
        return (
            self._are_round_off(misses, rows, point, parameters)
            and self._fixed_violation(point, parameters)[1]
        )

    def _are_round_off(
        self, misses: Vector, rows: slice, point: Vector, parameters: Vector
    ) -> bool:
        """Whether the sizes of their terms explain the misses of those rows of the totals."""
        sizes = np.abs(point), np.abs(parameters)
        # The slopes are dear, so they are spared where no likely coefficient would do.
        if (misses <= 0).all() or not misses.max() < _TOLERANCE * np.concatenate(
            [[0.0], *sizes]
        ).max():
            return bool((misses <= 0).all())
        terms = sum(
            abs(self._totals.jacobian(point, parameters, of_input=k)) @ size
            for k, size in enumerate(sizes)
            if len(size)
        )
        return bool((misses <= _ROUND_OFF * np.nan_to_num(terms, posinf=0.0)[rows]).all())

    def _as_expected(self, parameters: Vector) -> Solution | None:
        if self._expected is None:
            return None
        (predicted, solution), count = self._expected, self.partition.dimension
        errors = np.abs(parameters - predicted)
        alike = (errors <= _PREDICTED * np.abs(predicted))[self._relevant].all()
        if errors[:count].any() or not alike or not self._fits(solution, parameters):
            return None
        true, expected = (self._totals(solution.point, p)[0] for p in (parameters, predicted))
        shift = float(true) - float(expected)
        if math.isnan(shift):
            return None
        convex = not self.partition.discrete and (self.convex or self._convex_at(parameters))
        closed = solution.is_global and is_closed(solution, self.settings)
        solution = replace(
            solution,
            objective=solution.objective + shift,
            bound=solution.bound + shift if closed else -math.inf,
            convex=convex,
        )
        # It may be recalled for another index, where the steps that the index fixes lie elsewhere.
        self._memory.store(parameters[self._relevant], replace(solution, edges=()), False)
        return solution

    def _solve_exactly(self, parameters: Vector, nearest: Solution | None) -> Solution:
        self.settings.clock.check()
        program, start = self.program.given(parameters), nearest.point if nearest else self.initial
        if self.is_large_and_linear and len(parameters):
            # As it was written, from the last basis. The index that is returned gets every care.
            attempt = Highs().solve(
                program, np.nan * start, self.settings, Limits(1e-9, bounding=False)
            )
            solution = Solution(attempt.ending, attempt.point, engine="HiGHS, because it is linear")
            if (
                attempt.ending is Ending.SOLVED
                and attempt.finished
                and self._fits(solution, parameters)
            ):
                solution = replace(
                    solution, objective=float(self._totals(attempt.point, parameters)[0])
                )
                self._memory.store(parameters[self._relevant], solution, True)
                return solution
        # Within a search, only the index that is returned gets the full effort.
        effort = self.effort if not self.partition.dimension else LOCALLY
        effort = replace(effort, proving=not len(parameters))
        warm = nearest is None and self._is_warm_start(parameters)
        solution = solve_exactly(program, start, self.sizes, self.settings, effort, incumbent=warm)
        if solution.ending is Ending.SOLVED:
            self._memory.store(parameters[self._relevant], solution, True)
        elif solution.ending is not Ending.UNBOUNDED:
            self.settings.clock.check()
            point = self._least_violated(parameters, solution.point)
            if point is not None and self._is_violated(point, parameters):
                return replace(solution, ending=Ending.INFEASIBLE, point=point)
            if point is not None and solution.bound < math.inf:
                return solve_exactly(program, point, self.sizes, self.settings, LOCALLY)
        return solution

    def _is_warm_start(self, parameters: Vector) -> bool:
        """Whether the initial values are feasible, or are choices for an engine to complete."""
        given = np.isfinite(self.partition.problem.initial[self.partition.substitution.kept])
        whole = self.program.whole
        if whole.any() and given[whole].all() and not given.all():
            return True
        return bool(given.any() and (self._violations(self.initial, parameters) <= 1e-6).all())

    def _violations(self, point: Vector, parameters: Vector) -> Vector:
        rows = self._totals(point, parameters)[1 + len(self._fixed.rows) :]
        return excess(rows, self.program.row_lower, self.program.row_upper)

    def _is_violated(self, point: Vector, parameters: Vector) -> bool:
        allowed = _VIOLATED * self._least_violation.tolerances
        return bool((self._violations(point, parameters) > allowed).any())

    def attack(self, response: Response) -> Response:
        """The same subproblem again, with SCIP or many more starts unless it is proved convex."""
        before, parameters = response.solution, response.parameters
        if before.convex or before.is_global or not self.program.variables or not len(parameters):
            return response
        if self._exact:
            program = self.program.given(parameters)
            found = solve_exactly(program, before.point, self.sizes, self.settings, self.effort)
            allowed = tolerance(response.objective, self.settings) * self.is_large_and_linear
            better = found.objective < response.objective + allowed
            return self.respond(parameters, found) if better else response
        before = (
            before if before.at_floor else improve_globally(self.multistart, parameters, before)
        )
        response = self.respond(parameters, before)
        if before.at_floor or is_closed(before, self.settings):
            return response
        most = self._memory.most_starts
        task = self._task(
            response.parameters, before, most // 2 if before.agreed else most, 2 * most
        )
        solution = self.multistart.solve(task)
        self._remember(task, solution)
        solution = replace(solution, starts=solution.starts + before.starts)
        again = self.respond(response.parameters, solution)
        if again.ending is Ending.UNBOUNDED or (
            again.ending is Ending.SOLVED and again.objective <= response.objective
        ):
            return again
        return replace(response, solution=replace(before, starts=solution.starts))

    def start_near(self, parameters: Vector) -> Vector:
        nearest = self._memory.recall(parameters[self._relevant]).nearest
        return self.initial if nearest is None else nearest.point

    def _task(self, parameters: Vector, nearest: Solution | None, fewest: int, most: int) -> Task:
        neighbours = [] if nearest is None else [nearest]
        seed = int(self._random.integers(2**62))
        convex = self.convex or self._convex_at(parameters)
        starts = min(fewest, most), most
        return Task(parameters, self.initial, neighbours, convex, *starts, seed, self._convex_rows)

    def _convex_at(self, parameters: Vector) -> bool:
        """Whether the signs of these blackbox values, such as a price, complete the proof."""
        dimension = self.partition.dimension
        relevant = self._relevant[dimension:]
        positive = parameters[dimension:] >= 0
        key = positive[relevant].tobytes()
        if key not in self._convex_by_signs and relevant.any():
            if len(self._convex_by_signs) >= _SIGN_PATTERNS:
                return False
            signs = {
                symbol: (0.0, np.inf) if above else (-np.inf, 0.0)
                for symbol, above in zip(self.partition.value_symbols, positive, strict=True)
            }
            bounds = {**self.partition.parameter_bounds, **signs}
            self._convex_by_signs[key] = is_convex(self.multistart.local.opened, bounds)
        return self._convex_by_signs.get(key, False)

    def _remember(self, task: Task, solution: Solution) -> None:
        if solution.ending is Ending.SOLVED:
            self._memory.store(task.parameters[self._relevant], solution, task.most_starts > 2)

    @cached_property
    def _least_violation(self) -> LocalSolver | DiscreteSolver:
        """Keeps f(y) = x and minimises the violation of the other rows."""
        elastic = make_elastic(self.program, ~self.partition.links[self._free_rows])
        graph, terms = self.partition.graph, [(elastic.violation, 1.0)]
        if self.program.nonlinear and not self.partition.discrete:
            terms.append((damping(graph, self.program.variables, self.sizes), 1.0))
        program = replace(elastic.program, objective=graph.sum(terms))
        sizes = np.append(self.sizes, np.ones(len(elastic.slacks)))
        bounds, discrete = self.partition.parameter_bounds, self.partition.discrete
        return solver_for(program, sizes, bounds, self.settings, discrete)

    def _rescue(self, task: Task, solution: Solution) -> Solution:
        """Before an index is given up, seek its least violation; from zero, solve again."""
        point = self._least_violated(task.parameters, solution.point)
        if point is not None:
            if self._is_violated(point, task.parameters):
                return replace(solution, ending=Ending.INFEASIBLE, point=point)
        elif not task.convex and not task.convex_rows:
            return solution
        # On convex rows IPOPT's first word for infeasibility was taken, and is now in doubt.
        retry = replace(task, convex=False, most_starts=1) if task.convex else task
        start = Solution(Ending.SOLVED, solution.point if point is None else point)
        again = self.multistart.solve(replace(retry, neighbours=[start], convex_rows=False))
        if again.ending in (Ending.SOLVED, Ending.UNBOUNDED):
            return replace(again, convex=task.convex)
        return replace(again, point=start.point)

    def _least_violated(self, parameters: Vector, failed: Vector) -> Vector | None:
        if self.partition.links[self._free_rows].all():
            return None
        solver, count = self._least_violation, len(self.initial)
        slacks = np.ones(len(solver.program.variables) - count)
        for start in (failed, self.initial):
            attempt = solver.solve(parameters, np.append(start, slacks), "cold")
            if attempt.ending is Ending.SOLVED:
                return attempt.point[:count]
        return None

    def _fixed_violation(self, point: Vector, parameters: Vector) -> tuple[float, bool]:
        """The violation of the rows that no variable can change, and whether it is tolerable."""
        fixed = self._fixed
        if not fixed.rows:
            return 0.0, True
        rows = self._totals(point, parameters)[1 : 1 + len(fixed.rows)]
        sizes = np.abs(np.nan_to_num(rows, posinf=0, neginf=0))
        self._fixed_seen = np.maximum(self._fixed_seen, sizes)
        # A blackbox whose values are all tiny must not pass for satisfied everywhere.
        units = np.where(self._fixed_opaque, np.clip(self._fixed_seen, _SMALLEST_UNIT, 1), 1)
        violations = excess(rows, fixed.row_lower, fixed.row_upper)
        misses, own = violations - _TOLERANCE * units - _ROUND_OFF * sizes, slice(1, 1 + len(rows))
        return float(violations.sum()), self._are_round_off(misses, own, point, parameters)

    def fixed_violation(self, parameters: Vector) -> float:
        """Of the rows that the index and the values alone decide."""
        fixed = self._fixed
        if not fixed.rows:
            return 0.0
        rows = self._totals(self.initial, parameters)[1 : 1 + len(fixed.rows)]
        return float(excess(np.array(rows), fixed.row_lower, fixed.row_upper).sum())

    def respond(self, parameters: Vector, solution: Solution) -> Response:
        violation, tolerable = self._fixed_violation(solution.point, parameters)
        objective = solution.objective
        # Until it is landed, a point at an edge may lie across it by round-off.
        if solution.ending is not Ending.SOLVED or not self._exact:
            objective = float(self._totals(solution.point, parameters)[0])
            violation += float(self._violations(solution.point, parameters).sum())
        ending = solution.ending if tolerable else Ending.INFEASIBLE
        if ending is Ending.SOLVED and not np.isfinite(objective):
            ending = Ending.FAILED
            solution = replace(solution, report="the objective is undefined there")
        return Response(ending, parameters, solution, objective, violation)
