"""SCIP, for nonlinear programs with integers, and for small ones that are not convex."""

import math
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pof_solvers.claims.blind_spots import blind_spots, bound_with, has_poles
from pof_solvers.core.arrays import Vector
from pof_solvers.core.errors import ModelError, Stopped
from pof_solvers.core.graph import Node
from pof_solvers.core.program import Program
from pof_solvers.core.text import describe
from pof_solvers.engines.interface import SUNK, Attempt, Ending, Limits, Settings
from pof_solvers.engines.scip_model import OPERATORS, ScipModel
from pof_solvers.engines.threads import await_end, silence, start_in_turn

_PARAMETERS = {
    "misc/catchctrlc": False,
    "limits/absgap": 1e-9,
    "heuristics/completesol/maxunknownrate": 1.0,
    # With it, SCIP 10 returns wrong optima where a continuous variable is a difference of binaries.
    "presolving/donotmultaggr": True,
    # Multiplied out, the square of a sum of small numbers drowns in the tolerances.
    "expr/pow/expandmaxexponent": 1,
    # On small models these take most of the time, and find little that the others miss.
    "heuristics/mpec/freq": -1,
    "heuristics/multistart/freq": -1,
    "separating/aggregation/maxroundsroot": 3,
}
# SCIP takes larger numbers for infinite.
_LARGEST_NUMBER = 1e19
_FINISHED = ("optimal", "gaplimit")
# In units of its coefficients, how far an objective with no known bound may fall. A deep floor
# drowns the objective in round-off, so it is tried briefly, and only if the first is reached.
_DEPTHS, _DEEP_NODES = (1e8, 1e13), 200
# A relaxation that is still on the floor after so many nodes will not rise from it.
_SUNK_NODES = 1000
# A limit of nodes also limits the simplex iterations, since one node can take very many.
_ITERATIONS_PER_NODE = 100
_ONE_AT_A_TIME = threading.Lock()


class Scip:
    name = "SCIP"

    def objection(self, program: Program) -> str | None:
        graph = program.graph
        ends = np.abs([*program.lower, *program.upper, *program.row_lower, *program.row_upper])
        if (np.isfinite(ends) & (ends >= _LARGEST_NUMBER)).any():
            return f"a limit beyond {_LARGEST_NUMBER:g}"
        # It takes a NaN without complaint, and later crashes.
        if any(_holds_nan(program, node) for node in program.order):
            return "a constant that is undefined"
        foreign = (node for node in program.nonlinear if not _is_expressible(program, node))
        return next((describe(graph, node, depth=2) for node in foreign), None)

    def solve(self, program: Program, start: Vector, settings: Settings, limits: Limits) -> Attempt:
        for depth in _DEPTHS:
            try:
                with _ONE_AT_A_TIME, silence():
                    stated = ScipModel(program, depth)
            except Stopped:
                raise
            except Exception as error:  # PySCIPOpt raises nothing more specific.
                return Attempt(Ending.FAILED, start, None, f"it refused the model: {error}")
            try:
                attempt = self._solve(stated, program, start, settings, limits)
            finally:
                with _ONE_AT_A_TIME, silence():
                    stated.free()
            if attempt.ending is not Ending.UNBOUNDED or settings.clock.over:
                break
            limits = replace(limits, nodes=min(limits.nodes, _DEEP_NODES))
        if attempt.bound == -math.inf:
            return attempt
        bound, cause = bound_with(blind_spots(program, stated.ranges), program, attempt.bound)
        return replace(attempt, bound=bound, doubt=cause)

    def _solve(
        self, stated: ScipModel, program: Program, start: Vector, settings: Settings, limits: Limits
    ) -> Attempt:
        model = stated.model
        _configure(model, settings, limits, poles=has_poles(program, stated.ranges))
        known = np.flatnonzero(np.isfinite(start))
        if len(known):
            partial = model.createPartialSol()
            for i in known:
                model.setSolVal(partial, stated.variables[i], start[i])
            model.addSol(partial)
        with settings.clock.timing(self.name):
            fault = self._run(stated, settings, _ITERATIONS_PER_NODE * limits.nodes)
        status = fault or model.getStatus()
        if status == "infeasible":
            return Attempt(Ending.INFEASIBLE, start, None, status, math.inf)
        best: Any = model.getBestSol() if model.getNSols() else None
        sunk = best is not None and model.getSolObjVal(best) <= stated.floor / 2
        if sunk or status in ("unbounded", "inforunbd"):
            return Attempt(Ending.UNBOUNDED, start, None, "unbounded", doubt=SUNK)
        solving = not fault and model.getStageName() in ("SOLVING", "SOLVED")
        bound = model.getDualbound() if solving else -math.inf
        if not max(stated.floor / 2, -_LARGEST_NUMBER) < bound < _LARGEST_NUMBER:
            bound = -math.inf
        if best is None:
            return Attempt(Ending.FAILED, start, None, status, bound, bool(fault))
        point = np.array([best[variable] for variable in stated.variables])
        doubt = SUNK * (solving and model.getDualbound() <= stated.floor / 2)
        return Attempt(Ending.SOLVED, point, None, status, bound, status in _FINISHED, doubt=doubt)

    def _run(self, stated: ScipModel, settings: Settings, iterations: float) -> str | None:
        """Returns any error."""
        from pyscipopt import SCIP_EVENTTYPE

        model, gap = stated.model, math.inf

        def watch(model: Any, event: Any) -> None:
            nonlocal gap
            gap = model.getGap()
            sunk = model.getNTotalNodes() > _SUNK_NODES and model.getDualbound() <= stated.floor / 2
            if sunk or model.getNLPIterations() > iterations:
                model.interruptSolve()

        def go_on() -> bool:
            show_log()
            if settings.progress:
                with audible():
                    settings.progress(self.name, gap)
            return not settings.clock.over

        if "limits/totalnodes" in settings.scip_options:
            iterations = math.inf
        if settings.progress or iterations < math.inf or stated.floor > -math.inf:
            # On the floor it may go from node to node without solving any relaxation.
            nodes = [SCIP_EVENTTYPE.NODEFOCUSED] if stated.floor > -math.inf else []
            model.attachEventHandlerCallback(watch, [SCIP_EVENTTYPE.LPSOLVED, *nodes])
        with _ONE_AT_A_TIME, _log(model, settings) as show_log, silence() as audible:
            # Its differentiation crashes once it has met 64 threads.
            running = start_in_turn(model.optimizeNogil)
            await_end(running, go_on, lambda: _interrupt(model))
        return None if running.exception() is None else str(running.exception())


def _configure(model: Any, settings: Settings, limits: Limits, *, poles: bool) -> None:
    from pyscipopt import SCIP_PARAMSETTING

    if not limits.presolve:
        model.setPresolve(SCIP_PARAMSETTING.OFF)
        # Its search for symmetries can crash on what presolving would have removed.
        model.setParam("misc/usesymmetry", 0)
    model.setParams(
        {
            **_PARAMETERS,
            # They would push an argument onto a pole, and then find it undefined.
            "misc/allowstrongdualreds": not poles,
            "randomization/randomseedshift": settings.seed % 2**31,
            "limits/gap": settings.gap / 2,
            "numerics/feastol": limits.tolerance,
            "limits/totalnodes": int(limits.nodes) if limits.nodes < math.inf else -1,
            "limits/time": min(max(settings.clock.remaining, 0.0), 1e20),
        }
    )
    apply_options(model, settings.scip_options)


@contextmanager
def _log(model: Any, settings: Settings) -> Iterator[Callable[[], None]]:
    """Yields a function that prints what SCIP has logged since, if the user wants to see it.

    It goes through a file and then Python, which a notebook shows. SCIP's own way into Python
    crashes in a thread.
    """
    if not settings.tee and not settings.scip_options.get("display/verblevel"):
        yield lambda: None
        return
    with tempfile.TemporaryDirectory(prefix="pof-") as folder:
        path = Path(folder, "scip.log")
        model.setLogfile(str(path))
        with path.open(errors="replace") as file:
            try:
                yield lambda: print(file.read(), end="")
            finally:
                model.setLogfile(None)
                print(file.read(), end="")


def apply_options(model: Any, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        try:
            with silence():
                model.setParam(name, value)
        except Exception:  # PySCIPOpt raises several kinds, and the base class.
            raise ModelError(
                f"SCIP refused scip_options={{{name!r}: {value!r}}}. Check the name and the value "
                "against SCIP's list of parameters."
            ) from None


def check_options(options: Mapping[str, Any]) -> None:
    import pyscipopt

    apply_options(pyscipopt.Model(), options)


def _interrupt(model: Any) -> None:
    # Between two of its stages SCIP refuses, and is asked again a moment later.
    if model.getStageName() in ("PRESOLVING", "SOLVING"):
        model.interruptSolve()


def _holds_nan(program: Program, node: Node) -> bool:
    name, data = program.graph.operators[node], program.graph.data[node]
    if name == "sum":
        return math.isnan(sum(map(abs, data[0])) + abs(data[1]))
    return name == "constant" and math.isnan(data)


def _is_expressible(program: Program, node: Node) -> bool:
    name, operands = program.graph.operators[node], program.graph.operands[node]
    if name == "pow" and program.graph.number(operands[1]) is None:
        # It becomes exp(exponent × log(base)), which leaves out a base of zero or less.
        base = program.graph.number(operands[0])
        return (program.bounds.get(operands[0], (0, 0))[0] if base is None else base) > 0
    return name in OPERATORS
