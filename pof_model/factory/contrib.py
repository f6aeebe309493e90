"""pof in the factory of `pyomo.contrib.solver`, Pyomo's newer interface."""

import datetime
import io
import math
import time
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stdout
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common import solution_loader
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import (
    NoFeasibleSolutionError,
    NoOptimalSolutionError,
    NoSolutionError,
)

from pof_model.factory.results import termination
from pof_model.factory.solver import PofSolver
from pof_model.factory.withholding import replaced, solve_without_loading
from pof_model.frontends.pyomo.duals import LOWER, ROWS, UPPER, fill
from pof_model.results.duals import suffix_entries, wants_duals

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
    def __init__(self, model: Any, result: Any, values: Sequence[tuple[Any, Any]] | None) -> None:
        self._pyomo_model, self._result, self._values = model, result, values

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

    def _prices(self) -> dict[str, Any]:
        if self._values is None:
            raise NoSolutionError()
        return suffix_entries(self._result._frontend, self._result._sensitivity)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        found = self._prices()[ROWS]
        return {row: found[row] for row in (found if cons_to_load is None else cons_to_load)}

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        prices = self._prices()
        return ComponentMap(
            (variable, prices[LOWER].get(variable, 0.0) + prices[UPPER].get(variable, 0.0))
            for variable in self.get_vars(vars_to_load)
        )

    def load_import_suffixes(self) -> None:
        if wants_duals(self._result._frontend):
            fill(self._pyomo_model, self._prices())


class ContribSolver(SolverBase):
    """`solver_options` are those of `pof.solve`, and `result` is the last solve's `pof.Result`."""

    name = "pof"
    CONFIG = BranchAndBoundConfig()
    result: Any = None

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return PofSolver().version()

    def solve(self, model: Any, **keywords: Any) -> Any:
        import pof_model

        config = self.config(value=keywords, preserve_implicit=True)
        settings = _settings(config)
        results, started = Results(), time.perf_counter()
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.timezone.utc)
        with redirect_stdout(_Streams(config.tee)) if config.tee else nullcontext():
            if config.load_solutions:
                self.result = result = pof_model.solve(model, **settings)
                values = [(variable, variable.value) for variable, _ in replaced(result)]
            else:
                result, values = solve_without_loading(model, settings)
                self.result = result
        results.timing_info.wall_time = time.perf_counter() - started
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config, results.solver_log = config, str(result)
        results.solution_loader = _Solution(model, result, values if result.feasible else None)
        _describe(results, result)
        for stream in config.tee:
            stream.write(f"{result}\n")
        optimal = results.solution_status == SolutionStatus.optimal
        if config.raise_exception_on_nonoptimal_result and not optimal:
            raise NoOptimalSolutionError()
        if config.load_solutions and not result.feasible:
            raise NoFeasibleSolutionError()
        return results


class _Streams(io.TextIOBase):
    """Writes to all the streams of the option `tee`."""

    def __init__(self, streams: Sequence[Any]) -> None:
        self._streams = streams

    def write(self, text: str) -> int:
        for stream in self._streams:
            stream.write(text)
        return len(text)


def _settings(config: Any) -> dict[str, Any]:
    """The options of `pof.solve`. Those among `solver_options` prevail."""
    own = {"max_seconds": config.time_limit, "gap": config.rel_gap}
    settings = {**own, "progress": bool(config.tee), "tee": bool(config.tee)}
    settings.update(config.solver_options.value())
    engines = {
        "highs_options": {"threads": config.threads, "mip_abs_gap": config.abs_gap},
        "scip_options": {"limits/absgap": config.abs_gap},
    }
    for name, options in engines.items():
        if given := {key: value for key, value in options.items() if value is not None}:
            settings[name] = {**given, **(settings.get(name) or {})}
    return settings


def _describe(results: Any, result: Any) -> None:
    condition = str(termination(result))
    results.termination_condition = _CONDITIONS[condition]
    if result._answer.bound == math.inf:
        results.termination_condition = TerminationCondition.provenInfeasible
    if result.feasible:
        optimal = condition == "optimal"
        results.solution_status = SolutionStatus.optimal if optimal else SolutionStatus.feasible
        results.incumbent_objective = result.objective
    bound = getattr(result, "bound", math.nan)
    results.objective_bound = None if math.isnan(bound) else bound
