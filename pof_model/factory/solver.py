"""`pyo.SolverFactory("pof")`. It is registered while Pyomo loads, so it imports on use."""

import ast
import shlex
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pof_model

# Keywords of Pyomo's `solve` about solver files and starts, which change nothing here.
_IRRELEVANT = ("keepfiles", "symbolic_solver_labels", "warmstart", "report_timing", "suffixes")


class PofSolver:
    """Its options are those of `pof.solve`, and `result` is the last solve's `pof.Result`."""

    name = "pof"

    def __init__(self, options: Mapping[str, Any] | None = None, **keywords: Any) -> None:
        from pyomo.common.collections import Bunch

        self.options = Bunch()
        self.result: Any = None
        keywords.pop("solver_io", None)
        self.set_options({**(options or {}), **keywords})

    def __enter__(self) -> "PofSolver":
        return self

    def __exit__(self, *exception: object) -> None:
        return None

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in pof_model.__version__.split(".")[:3])

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        for name, value in _parsed(options).items():
            self.options[name] = value

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        logfile: str | None = None,
        options: str | Mapping[str, Any] = "",
        options_string: str = "",
        **keywords: Any,
    ) -> Any:
        from pof_model.factory.results import solver_results
        from pof_model.factory.withholding import solve_without_loading

        settings = {
            "max_seconds": timelimit,
            "progress": bool(tee),
            "tee": bool(tee),
            **self.options,
        }
        settings.update({**_parsed(options or ""), **_parsed(options_string)})
        settings.update({key: value for key, value in keywords.items() if key not in _IRRELEVANT})
        started = time.perf_counter()
        if load_solutions:
            self.result, values = pof_model.solve(model, **settings), None
        else:
            self.result, values = solve_without_loading(model, settings)
        results = solver_results(model, self.result, values)
        results.solver.time = time.perf_counter() - started
        if tee:
            print(self.result)
        if logfile is not None:
            Path(logfile).write_text(f"{self.result}\n", encoding="utf-8")
        return results


def _parsed(options: str | Mapping[str, Any]) -> dict[str, Any]:
    """A dictionary, or Pyomo's text form "name=value name=value"."""
    if not isinstance(options, str):
        return dict(options)
    parsed: dict[str, Any] = {}
    for word in shlex.split(options):
        name, _, text = word.partition("=")
        try:
            parsed[name] = ast.literal_eval(text)
        except (SyntaxError, ValueError):
            parsed[name] = text
    return parsed
