"""The oracle γ: the subproblem's best point at an index, or the least violation there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pof_solvers.core.arrays import Vector, excess
from pof_solvers.core.convexity import is_convex
from pof_solvers.core.lowering import Expressions
from pof_solvers.engines.local import Engine, LocalSolver
from pof_solvers.engines.nlp import Ending
from pof_solvers.oracle.memory import Memory
from pof_solvers.oracle.multistart import Multistart
from pof_solvers.oracle.tasks import Solution, Task
from pof_solvers.reductions.elastic import make_elastic
from pof_solvers.reductions.partition import Partition
from pof_solvers.reductions.scaling import typical_sizes

_SIGN_PATTERNS = 6
_TOLERANCE = 1e-8
_DISTANT = 3e-3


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
        self, partition: Partition, engine: Engine, seed: int, most_starts: int | None = None
    ) -> None:
        self.partition = partition
        self.engine = engine
        self._random = np.random.default_rng([seed, 1])
        full = partition.subproblem
        self._free_rows = full.rows_among(full.varying)
        self.program = full.keeping_rows(self._free_rows)
        given = partition.problem.initial[partition.substitution.kept]
        self.initial = partition.initial[partition.substitution.kept]
        self.sizes = typical_sizes(full.lower, full.upper, given)
        self.multistart = Multistart(self.program, self.sizes, partition.parameter_bounds, engine)
        # Solves a batch of tasks. May be replaced by something that solves them elsewhere.
        self.dispatch: Callable[[Sequence[Task]], list[Solution]] = self.solve_here
        self._memory = Memory(len(full.variables), most_starts)
        self._convex_by_signs: dict[bytes, bool] = {}
        self._fixed = full.keeping_rows(~self._free_rows)
        self._fixed_opaque = self._fixed.rows_among(partition.opaque)
        self._fixed_seen = np.zeros(len(self._fixed.rows))

    @cached_property
    def convex(self) -> bool:
        """Proved convex whatever the blackboxes return."""
        return is_convex(self.multistart.local.opened, self.partition.parameter_bounds)

    @cached_property
    def _relevant(self) -> Vector:
        """Which parameters can move the solution, as opposed to only its value."""
        roots = [*self.multistart.blocks.objectives, *self.program.rows]
        used = set(self.partition.graph.below(roots))
        return np.array([symbol in used for symbol in self.program.parameters], dtype=bool)

    @cached_property
    def _totals(self) -> Expressions:
        """The objective, then the rows that no variable can change."""
        program = self.program
        roots = [program.objective, *self._fixed.rows]
        return Expressions(program.graph, roots, program.variables, program.parameters)

    def solve_here(self, tasks: Sequence[Task]) -> list[Solution]:
        return [self.multistart.solve(task) for task in tasks]

    def solve(self, batch: Sequence[Vector], *, progressive: bool = False) -> list[Response]:
        """Answer for each parameter vector. Only `progressive` measures every violation."""
        solutions: dict[int, Solution] = {}
        tasks: dict[int, Task] = {}
        for number, parameters in enumerate(batch):
            nearest, distance, vouched = self._memory.recall(parameters[self._relevant])
            if not progressive and not self._fixed_violation(self.initial, parameters)[1]:
                solutions[number] = Solution(Ending.INFEASIBLE, self.initial)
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

    def attack(self, response: Response) -> Response:
        """The same subproblem again, with many more starts unless it is proved convex."""
        before = response.solution
        if before.convex or not self.program.variables:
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
        return Task(parameters, self.initial, neighbours, convex, min(fewest, most), most, seed)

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
    def _least_violation(self) -> LocalSolver:
        """Keeps f(y) = x and minimises the violation of the other rows."""
        elastic = make_elastic(self.program, ~self.partition.links[self._free_rows])
        program = replace(elastic.program, objective=elastic.violation)
        sizes = np.append(self.sizes, np.ones(len(elastic.slacks)))
        return LocalSolver(program, sizes, self.partition.parameter_bounds, self.engine)

    def _rescue(self, task: Task, solution: Solution) -> Solution:
        """Before an index is given up, seek its least violation; from zero, solve again."""
        point = self._least_violated(task.parameters, solution.point)
        if point is not None:
            violations = self.multistart.measure(point, task.parameters)[1]
            if (violations > 100 * self.multistart.local.tolerances).any():
                return replace(solution, ending=Ending.INFEASIBLE, point=point)
        elif not task.convex:
            return solution
        # A convex task takes IPOPT's first word for infeasibility, which is now in doubt.
        retry = replace(task, convex=False, most_starts=1) if task.convex else task
        start = Solution(Ending.SOLVED, solution.point if point is None else point)
        again = self.multistart.solve(replace(retry, neighbours=[start]))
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
        rows = self._totals(point, parameters)[1:]
        sizes = np.abs(np.nan_to_num(rows, posinf=0, neginf=0))
        self._fixed_seen = np.maximum(self._fixed_seen, sizes)
        # A blackbox whose values are all tiny must not pass for satisfied everywhere.
        units = np.where(self._fixed_opaque, np.clip(self._fixed_seen, 1e-4, 1), 1)
        violations = excess(rows, fixed.row_lower, fixed.row_upper)
        return float(violations.sum()), bool(
            (violations <= _TOLERANCE * units + 1e-13 * sizes).all()
        )

    def respond(self, parameters: Vector, solution: Solution) -> Response:
        objective = float(self._totals(solution.point, parameters)[0])
        violation, tolerable = self._fixed_violation(solution.point, parameters)
        if self.program.rows:
            violation += float(self.multistart.measure(solution.point, parameters)[1].sum())
        ending = solution.ending if tolerable else Ending.INFEASIBLE
        if ending is Ending.SOLVED and not np.isfinite(objective):
            ending = Ending.FAILED
            solution = replace(solution, report="the objective is undefined there")
        return Response(ending, parameters, solution, objective, violation)
