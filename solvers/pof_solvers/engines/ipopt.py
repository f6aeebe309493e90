"""The IPOPT inside the CasADi wheel."""

import contextlib
import io
from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from pof_solvers.core.clock import Clock
from pof_solvers.core.errors import ModelError
from pof_solvers.core.lowering import Compiled
from pof_solvers.core.program import Program
from pof_solvers.engines.derivatives import Derivatives
from pof_solvers.engines.far_limits import far_limit_options
from pof_solvers.engines.nlp import MODES, Attempt, Ending, Instance
from pof_solvers.engines.option_file import NAMING, beside_file, named_file

_ENDINGS = {
    "Solve_Succeeded": Ending.SOLVED,
    "Solved_To_Acceptable_Level": Ending.SOLVED,
    "Feasible_Point_Found": Ending.SOLVED,
    "Search_Direction_Becomes_Too_Small": Ending.SOLVED,
    "Infeasible_Problem_Detected": Ending.INFEASIBLE,
    "Diverging_Iterates": Ending.UNBOUNDED,
}
_QUIET = {
    "print_time": False,
    "show_eval_warnings": False,
    "error_on_fail": False,
    "inputs_check": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
}
# Minimum-degree ordering is the quickest, once long rows have been broken into subtotals.
_DEFAULTS = {"print_level": 0, "sb": "yes", "mumps_pivot_order": 0}
# A small program that needs more iterations has stalled on the round-off of a spline.
_ON_SURROGATES, _FEW_VARIABLES = 200, 20


class _Watch(ca.Callback):
    """Ends a solve between two iterations once the clock says so."""

    def __init__(self, clock: Clock) -> None:
        ca.Callback.__init__(self)
        self._clock = clock
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, position: int) -> Any:
        return ca.Sparsity(0, 0)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        results[0].cast("d")[0] = float(self._clock.over)
        return 0


class BundledIpopt:
    def __init__(self, program: Program, options: Mapping[str, Any], clock: Clock) -> None:
        self._options = dict(options)
        self._file = named_file(options)
        self._limits = far_limit_options(program)
        self._impatient = len(program.variables) <= _FEW_VARIABLES and program.holds_surrogates
        self._clock = clock
        self._watch = _Watch(clock)
        self.derivatives = Derivatives(program)
        self._solvers: dict[str, Compiled] = {}

    def _build(self, mode: str) -> Compiled:
        own = dict(MODES[mode])
        if self._impatient:
            own["max_iter"] = min(own.get("max_iter", _ON_SURROGATES), _ON_SURROGATES)
        options = {**_DEFAULTS, **own, **self._limits, **self._options}
        settings = {
            **_QUIET,
            **self.derivatives.functions,
            "iteration_callback": self._watch,
            # With no name, IPOPT would read whatever ipopt.opt lies in the working folder.
            "ipopt": {**beside_file(options, self._file), NAMING: str(self._file or "")},
        }
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                solver = ca.nlpsol("subproblem", "ipopt", self.derivatives.nlp, settings)
        except RuntimeError as error:
            if not self._options:
                raise
            raise self._refusal(str(error).splitlines()[-1].split(": ", 1)[-1]) from None
        return Compiled(solver)

    def _refusal(self, cause: str) -> ModelError:
        return ModelError(
            f"IPOPT refused ipopt_options={self._options} ({cause}). Check the names and values "
            "against IPOPT's list of options."
        )

    def solve(self, instance: Instance, mode: str) -> Attempt:
        if mode not in self._solvers:
            self._solvers[mode] = self._build(mode)
        solver = self._solvers[mode]
        try:
            with self._clock.timing("IPOPT"):
                point, _, _, bound_duals, row_duals, _ = solver(
                    instance.start,
                    np.append(instance.parameters, instance.weight),
                    instance.lower,
                    instance.upper,
                    instance.row_lower,
                    instance.row_upper,
                    *(instance.duals or (0.0, 0.0)),
                )
            stats = solver.stats()
        except RuntimeError as error:
            return Attempt(Ending.FAILED, instance.start, None, str(error).splitlines()[-1])
        report, iterations = stats["return_status"], stats.get("iter_count", 0)
        if report == "Invalid_Option" and self._options:
            raise self._refusal(report)
        ending = _ENDINGS.get(report, Ending.FAILED)
        return Attempt(ending, point, (bound_duals, row_duals), report, iterations=iterations)
