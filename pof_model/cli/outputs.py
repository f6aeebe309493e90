"""The files that `pof-solve` writes."""

import argparse
import json
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pof_model.results.result import Result
from pof_model.study.results import Results
from pof_solvers.core.errors import ModelError

JSON_FORMAT = 1


def write_json(result: Result | Results, path: Path) -> None:
    document = _of_study(result) if isinstance(result, Results) else _of_result(result)
    path.write_text(json.dumps(document, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def _of_study(results: Results) -> dict[str, Any]:
    table = results._table
    rows = [
        {"parameters": dict(zip(table.names, map(_finite, own), strict=True)), **_of_result(result)}
        for own, result in zip(table.settings, results, strict=True)
    ]
    kind = "front" if table.is_front else "sweep"
    return {"format": JSON_FORMAT, "study": kind, "complete": results.complete, "rows": rows}


def _of_result(result: Result) -> dict[str, Any]:
    return {
        "format": JSON_FORMAT,
        "status": result.status,
        "message": result.message,
        "objective": _finite(result.objective),
        "standard_error": result.standard_error,
        "bound": _finite(result.bound),
        "gap": _finite(result.gap),
        "proved": result.proved,
        "x": [_finite(value) for value in result.x.tolist()],
        "violation": _finite(result.violation),
        "evaluations": result.evaluations,
        "calls": result.calls,
        "reused": result.reused,
        "variables": {name: _finite(value) for name, value in result.variables.items()},
    }


def _finite(value: Any) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


_WRITERS: dict[str, Callable[[Any, Path], object]] = {
    "json": write_json,
    "history": lambda result, path: result.history.to_csv(path),
    "trajectories": lambda result, path: result.trajectories.to_csv(path),
    "csv": lambda results, path: results.to_csv(path),
    "report": lambda result, path: result.report(path),
}


def check_outputs(flags: argparse.Namespace) -> dict[str, Path]:
    """The requested files, refused now if they could not be written after a long run."""
    outputs = {name: Path(getattr(flags, name)) for name in _WRITERS if getattr(flags, name)}
    taken = [Path(name).resolve() for name in (flags.model, flags.data, flags.journal) if name]
    for name, path in outputs.items():
        writable = os.access(path if path.exists() else path.parent, os.W_OK)
        if path.is_dir() or not path.parent.is_dir() or not writable:
            raise ModelError(
                f"--{name}: cannot write '{path}'. Name a file in a folder that exists."
            )
        if path.resolve() in taken:
            raise ModelError(f"--{name}: '{path}' is already used by this run. Name another file.")
        taken.append(path.resolve())
    # A model file or a blackbox may change the working folder.
    return {name: path.absolute() for name, path in outputs.items()}


def write_outputs(result: Result | Results, outputs: dict[str, Path]) -> None:
    """Write every file that can be written, then report those that could not."""
    faults = []
    for name, path in outputs.items():
        try:
            _WRITERS[name](result, path)
        except (OSError, ModelError) as error:
            faults.append(f"--{name}: could not write '{path}': {error}")
    if faults:
        raise ModelError("\n".join(faults))
