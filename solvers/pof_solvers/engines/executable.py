"""An IPOPT executable, or another that speaks AMPL's protocol, fed by Pyomo's NL writer."""

import os
import re
import shutil
import subprocess
import tempfile
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins.nl_writer import NLWriter

from pof_solvers.core.clock import Clock
from pof_solvers.core.errors import ModelError
from pof_solvers.core.graph import Node
from pof_solvers.core.operators import compute
from pof_solvers.core.program import Program
from pof_solvers.core.stepped import Stepped
from pof_solvers.engines.far_limits import far_limit_options
from pof_solvers.engines.nlp import MODES, Attempt, Ending, Instance
from pof_solvers.engines.option_file import NAMING, beside_file, named_file
from pof_solvers.engines.solution_file import SolutionFile, read_solution

_REMEDY = (
    "For the IPOPT of IDAES, install the extra `idaes` and run `idaes get-extensions`. "
    "Leave the option out to use the IPOPT inside CasADi."
)
_WRITTEN: dict[str, Any] = {
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "pow": lambda a, b: a**b,
    "abs": abs,
    "expm1": lambda a: pyo.exp(a) - 1,
    "log1p": lambda a: pyo.log(1 + a),
    "atan2": lambda a, b: 2 * pyo.atan(a / (pyo.sqrt(a**2 + b**2) + b)),
    "max": lambda *terms: _extreme(terms, 1),
    "min": lambda *terms: _extreme(terms, -1),
}
# Keywords of IPOPT's AMPL interface, which its file of options does not know.
_COMMAND_LINE = ("halt_on_ampl_error", "maxit", "outlev", "wantsol")


def _extreme(terms: tuple[Any, ...], side: int) -> Any:
    best = terms[0]
    for term in terms[1:]:
        best = (best + term + side * abs(best - term)) / 2
    return best


def _step(stepped: Stepped, argument: Any) -> Any:
    if isinstance(argument, float):
        return float(stepped(argument))
    if stepped.rounding == "round":
        return pyo.floor(argument + 0.5)
    if stepped.rounding:
        return getattr(pyo, stepped.rounding)(argument)
    *others, last = stepped.pieces
    value = last.offset + last.slope * argument
    for piece in reversed(others):
        value = pyo.Expr_if(argument <= piece.last, piece.offset + piece.slope * argument, value)
    return value


def find_executable(wanted: str | os.PathLike[str]) -> str:
    """The full path for the option `ipopt`."""
    name, folders = os.fspath(wanted), None
    if name == "idaes":
        try:
            import idaes
        except ImportError:
            raise ModelError(f"ipopt='idaes' needs the package idaes-pse. {_REMEDY}") from None
        # Its own folder, not Pyomo's registry, which remembers a miss from before the import.
        name, folders = "ipopt", idaes.bin_directory
    found = shutil.which(name, path=folders) or shutil.which(
        str(Path(folders or ".", name).absolute())
    )
    if found is None:
        place = f" in {folders}" if folders else ""
        raise ModelError(f"There is no executable '{name}'{place}. {_REMEDY}")
    return str(Path(found).absolute())


class ExecutableIpopt:
    def __init__(
        self, program: Program, executable: str, options: Mapping[str, Any], clock: Clock
    ) -> None:
        self._program, self._executable = program, executable
        self._options, self._clock = options, clock
        graph = program.graph
        for node in program.order:
            name = graph.operators[node]
            called = name in ("function", "piecewise")
            if called or (name in ("erf", "erfinv") and node in program.varying):
                raise ModelError(
                    f"'{graph.data[node].name if called else name}' cannot be written "
                    "to an NL file. Leave the option `ipopt` out to use the IPOPT inside CasADi."
                )
        uses = Counter(inner for node in program.order for inner in graph.operands[node])
        self._shared = {node for node, count in uses.items() if count > 1}

    def _model(self, instance: Instance) -> Any:
        """The program with its parameters as numbers, since an NL file has none."""
        program, graph = self._program, self._program.graph
        model = pyo.ConcreteModel()
        model.y = pyo.Var(range(len(program.variables)))
        model.shared = pyo.Expression(pyo.Any)
        for i, variable in model.y.items():
            variable.bounds = float(instance.lower[i]), float(instance.upper[i])
            variable.set_value(float(instance.start[i]), skip_validation=True)
        built: dict[Node, Any] = dict(zip(program.variables, model.y.values(), strict=True))
        built.update(zip(program.parameters, instance.parameters.tolist(), strict=True))
        for node in program.order:
            if node not in built:
                built[node] = self._expression(node, [built[i] for i in graph.operands[node]])
                if node in self._shared and not isinstance(built[node], float):
                    model.shared[node] = built[node]
                    built[node] = model.shared[node]
        model.objective = pyo.Objective(expr=instance.weight * built[program.objective])
        model.rows = pyo.Constraint(pyo.Any)
        ends = zip(instance.row_lower.tolist(), instance.row_upper.tolist(), strict=True)
        for number, (row, (low, high)) in enumerate(zip(program.rows, ends, strict=True)):
            if not isinstance(built[row], float):
                model.rows[number] = (low, built[row], high)
        return model

    def _expression(self, node: Node, operands: list[Any]) -> Any:
        name, data = self._program.graph.operators[node], self._program.graph.data[node]
        if name == "constant":
            return data
        if name == "sum":
            return sum(
                (w * term for w, term in zip(data[0], operands, strict=True)), float(data[1])
            )
        if name == "step":
            return _step(data, operands[0])
        if name == "select":
            condition, then, otherwise = operands
            if isinstance(condition, float):
                return then if condition else otherwise
            return pyo.Expr_if(condition == 0, otherwise, then)
        if all(isinstance(operand, float) for operand in operands):
            return float(compute(name, *operands))
        return (_WRITTEN.get(name) or getattr(pyo, name))(*operands)

    def solve(self, instance: Instance, mode: str) -> Attempt:
        with self._clock.timing("IPOPT"), tempfile.TemporaryDirectory(prefix="pof-") as folder:
            stub = Path(folder, "subproblem")
            try:
                model = self._model(instance)
                with stub.with_suffix(".nl").open("w", newline="") as file:
                    written = NLWriter().write(
                        model,
                        file,
                        linear_presolve=False,
                        scale_model=False,
                        skip_trivial_constraints=True,
                    )
            except InfeasibleConstraintException:
                return Attempt(Ending.INFEASIBLE, instance.start, None, "a constant row fails")
            except (ArithmeticError, ValueError) as error:
                return Attempt(Ending.FAILED, instance.start, None, str(error))
            if not written.variables:
                return Attempt(Ending.SOLVED, instance.start, None, "nothing to solve")
            output = self._run(stub, MODES["local" if mode.endswith("warm") else mode])
            if not stub.with_suffix(".sol").exists():
                return self._without_answer(instance, output)
            try:
                solution = read_solution(stub.with_suffix(".sol").read_text(errors="replace"))
            except ValueError as error:
                return Attempt(Ending.FAILED, instance.start, None, f"unreadable answer: {error}")
        counted = re.search(r"Number of Iterations\.*: (\d+)", output)
        iterations = int(counted[1]) if counted else 0
        return replace(_attempt(solution, written, instance), iterations=iterations)

    def _arguments(self, stub: Path, settings: Mapping[str, Any]) -> list[str]:
        """Options go in a file, since IPOPT 3.13 takes only a few on its command line."""
        named, file = named_file(self._options), stub.with_suffix(".opt")
        options = {**settings, **far_limit_options(self._program), **self._options}
        options.pop(NAMING, None)
        words = [f"{name}={options.pop(name)}" for name in _COMMAND_LINE if name in options]
        lines = named.read_text(errors="replace").splitlines() if named else []
        lines += [f"{name} {_quoted(value)}" for name, value in beside_file(options, named).items()]
        file.write_text("\n".join(lines) + "\n")
        return [*words, f"{NAMING}={_quoted(file)}"]

    def _run(self, stub: Path, settings: Mapping[str, Any]) -> str:
        options = self._arguments(stub, settings)
        log = stub.with_suffix(".log")
        with log.open("w") as file:
            process = subprocess.Popen(
                [self._executable, str(stub.with_suffix(".nl")), "-AMPL", *options],
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=subprocess.STDOUT,
            )
            try:
                while process.poll() is None:
                    self._clock.check()
                    try:
                        process.wait(0.05)
                    except subprocess.TimeoutExpired:
                        continue
            finally:
                process.kill()
                process.wait()
        output = log.read_text(errors="replace")
        if self._options.get("print_level"):
            print(output, end="")
        return output

    def _without_answer(self, instance: Instance, output: str) -> Attempt:
        if "Number of" in output or not np.isfinite(instance.start).all():
            return Attempt(Ending.FAILED, instance.start, None, output.strip()[-200:])
        raise ModelError(
            f"'{self._executable}' wrote no solution file. Check that it is an AMPL solver and "
            f"that it accepts ipopt_options={dict(self._options)}. "
            f"It printed: {output.strip()[-400:]}"
        )


def _quoted(value: Any) -> str:
    return f'"{value}"' if " " in str(value) else str(value)


def _attempt(solution: SolutionFile, written: Any, instance: Instance) -> Attempt:
    """AMPL's multipliers have the opposite sign to CasADi's."""
    columns = [variable.index() for variable in written.variables]
    rows = [row.index() for row in written.constraints]
    point, duals = instance.start.copy(), None
    if len(solution.point) != len(columns):
        ending = Ending.FAILED if solution.ending is Ending.SOLVED else solution.ending
        return Attempt(ending, point, None, solution.message)
    point[columns] = solution.point
    if len(solution.row_duals) == len(rows):
        duals = np.zeros(len(point)), np.zeros(len(instance.row_lower))
        duals[1][rows] = -solution.row_duals
        for side in ("ipopt_zL_out", "ipopt_zU_out"):
            for place, value in solution.suffixes.get(side, {}).items():
                duals[0][columns[place]] -= value
    return Attempt(solution.ending, point, duals, solution.message)
