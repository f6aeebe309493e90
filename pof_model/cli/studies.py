"""`--sweep` and `--front`."""

import argparse
from typing import Any

from pof_model.cli.names import evaluated
from pof_model.frontends.libraries import is_opti, is_pyomo_model
from pof_model.study.results import Results
from pof_model.study.study import Study
from pof_solvers.core.errors import ModelError


def run_study(
    flags: argparse.Namespace, model: Any, names: dict[str, Any], options: dict[str, Any]
) -> Results:
    study = Study(model, **options)
    if flags.front:
        results = study.front(evaluated("--front", flags.front, model, names), flags.points or 9)
        results._names = [flags.front]
        return results
    # Only an Opti's parameters have no names of their own.
    keys = [
        evaluated("--sweep", name, model, names)
        if is_opti(model) or not _has(model, name)
        else name
        for name, _ in flags.sweep
    ]
    results = study.sweep(
        [(key, values) for key, (_, values) in zip(keys, flags.sweep, strict=True)]
    )
    results._names = [name for name, _ in flags.sweep]
    return results


def _has(model: Any, name: str) -> bool:
    if is_pyomo_model(model):
        return model.find_component(name) is not None
    return any(quantity.name == name for quantity in model._quantities)


def check_flags(flags: argparse.Namespace) -> None:
    if flags.points is not None and not flags.front:
        raise ModelError("--points goes with --front. For a sweep, write --sweep price=10:50:9.")
    if flags.sweep and flags.front:
        raise ModelError("--sweep and --front do not go together. Run one at a time.")
    for name in ("history", "trajectories") if flags.sweep or flags.front else ():
        if getattr(flags, name):
            raise ModelError(
                f"--{name} is for a single solve. A study has --csv, --json and --report."
            )
    if flags.csv and not (flags.sweep or flags.front):
        raise ModelError("--csv is for --sweep and --front. Use --json or --history for a solve.")
