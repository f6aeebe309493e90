"""pof in the factory of `pyomo.contrib.solver`, Pyomo's newer interface."""

import datetime
import math
import time
from collections.abc import Sequence
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common import solution_loader
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import (
    NoFeasibleSolutionError,
    NoOptimalSolutionError,
    NoSolutionError,
)

from pof_model.factory.results import termination
from pof_model.factory.solver import PofSolver
from pof_model.factory.withholding import replaced, solve_without_loading

# From the older interface's conditions.
_CONDITIONS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "feasible": TerminationCondition.unknown,
    "minFunctionValue": TerminationCondition.objectiveLimit,
    "maxEvaluations": TerminationCondition.iterationLimit,
    "maxTimeLimit": TerminationCondition.maxTimeLimit,
    "infeasible": TerminationCondition.locallyInfeasible,
    "unbounded": TerminationCondition.unbounded,
    "userInterrupt": TerminationCondition.interrupted,
}
# Pyomo renamed it.
_Loader: Any = (
    getattr(solution_loader, "SolutionLoader", None) or solution_loader.SolutionLoaderBase
)


class _Solution(_Loader):
    def __init__(self, model: Any, values: Sequence[tuple[Any, Any]] | None) -> None:
        self._pyomo_model, self._values = model, values

    def get_number_of_solutions(self) -> int:
        return int(self._values is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._values is None:
            raise NoSolutionError()
        found = ComponentMap(self._values)
        if vars_to_load is None:
            return found
        return ComponentMap((v, found.get(v, v.value)) for v in vars_to_load)

    get_primals = get_vars

    def load_import_suffixes(self) -> None:
        """Only a solve that loads its solution fills them."""


class ContribSolver(SolverBase):
    """`solver_options` are those of `pof.solve`, and `result` is the last solve's `pof.Result`."""

    name = "pof"
    result: Any = None

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return PofSolver().version()

    def solve(self, model: Any, **keywords: Any) -> Any:
        import pof_model

        config = self.config(value=keywords, preserve_implicit=True)
        settings = {"max_seconds": config.time_limit, "progress": bool(config.tee)}
        settings.update(config.solver_options.value())
        results, started = Results(), time.perf_counter()
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.timezone.utc)
        if config.load_solutions:
            self.result = result = pof_model.solve(model, **settings)
            values = [(variable, variable.value) for variable, _ in replaced(result)]
        else:
            result, values = solve_without_loading(model, settings)
            self.result = result
        results.timing_info.wall_time = time.perf_counter() - started
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config, results.solver_log = config, str(result)
        results.solution_loader = _Solution(model, values if result.feasible else None)
        _describe(results, result)
        for stream in config.tee:
            stream.write(f"{result}\n")
        optimal = results.solution_status == SolutionStatus.optimal
        if config.raise_exception_on_nonoptimal_result and not optimal:
            raise NoOptimalSolutionError()
        if config.load_solutions and not result.feasible:
            raise NoFeasibleSolutionError()
        return results


def _describe(results: Any, result: Any) -> None:
    condition = str(termination(result))
    results.termination_condition = _CONDITIONS[condition]
    if result.feasible:
        optimal = condition == "optimal"
        results.solution_status = SolutionStatus.optimal if optimal else SolutionStatus.feasible
        results.incumbent_objective = result.objective
    bound = getattr(result, "bound", math.nan)
    results.objective_bound = None if math.isnan(bound) else bound
