"""An IPOPT executable, or another that speaks AMPL's protocol, fed by Pyomo's NL writer."""

import os
import shutil
import subprocess
import tempfile
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.opt.plugins.sol import ResultsReader_sol
from pyomo.repn.plugins.nl_writer import NLWriter

from pof_solvers.core.clock import Clock
from pof_solvers.core.errors import ModelError
from pof_solvers.core.graph import Node
from pof_solvers.core.operators import compute
from pof_solvers.core.program import Program
from pof_solvers.engines.nlp import MODES, Attempt, Ending, Instance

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
_ENDINGS = {
    "optimal": Ending.SOLVED,
    "infeasible": Ending.INFEASIBLE,
    "unbounded": Ending.UNBOUNDED,
}


def _extreme(terms: tuple[Any, ...], side: int) -> Any:
    best = terms[0]
    for term in terms[1:]:
        best = (best + term + side * abs(best - term)) / 2
    return best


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
            if name == "function" or (name in ("erf", "erfinv") and node in program.varying):
                raise ModelError(
                    f"'{name if name != 'function' else graph.data[node].name}' cannot be written "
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
        model.rows = pyo.ConstraintList()
        ends = zip(instance.row_lower.tolist(), instance.row_upper.tolist(), strict=True)
        for row, (low, high) in zip(program.rows, ends, strict=True):
            if not isinstance(built[row], float):
                model.rows.add((low, built[row], high))
        return model

    def _expression(self, node: Node, operands: list[Any]) -> Any:
        name, data = self._program.graph.operators[node], self._program.graph.data[node]
        if name == "constant":
            return data
        if name == "sum":
            return sum(
                (w * term for w, term in zip(data[0], operands, strict=True)), float(data[1])
            )
        if name == "select":
            return operands[1] if operands[0] else operands[2]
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
                        model, file, linear_presolve=False, scale_model=False
                    )
            except (ArithmeticError, ValueError) as error:
                return Attempt(Ending.FAILED, instance.start, None, str(error))
            if not written.variables:
                return Attempt(Ending.SOLVED, instance.start, None, "nothing to solve")
            output = self._run(stub, MODES["local" if mode.endswith("warm") else mode])
            if not stub.with_suffix(".sol").exists():
                return self._without_answer(instance, output)
            results = ResultsReader_sol()(str(stub.with_suffix(".sol")))
        point = instance.start.copy()
        if len(results.solution):
            values = results.solution(0).variable
            for position, variable in enumerate(written.variables):
                if f"v{position}" in values:
                    point[variable.index()] = values[f"v{position}"]["Value"]
        report = str(results.solver.termination_condition)
        return Attempt(_ENDINGS.get(report, Ending.FAILED), point, None, report)

    def _run(self, stub: Path, settings: Mapping[str, Any]) -> str:
        options = [f"{name}={value}" for name, value in {**settings, **self._options}.items()]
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
