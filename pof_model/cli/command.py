"""The `pof-solve` command."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from pof_model.cli.flags import ENGINES, parse
from pof_solvers.core.errors import ModelError
from pof_solvers.core.options import Options
from pof_solvers.run.signals import abort, handling

SOLVED, NO_SOLUTION, AT_FAULT, INTERRUPTED = 0, 1, 2, 130


def main(words: Sequence[str] | None = None) -> int:
    flags = parse(sys.argv[1:] if words is None else words)
    try:
        with warnings.catch_warnings(), handling(abort):
            warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
            return _run(flags)
    except ModelError as error:
        print(f"pof-solve: {error}", file=sys.stderr)
        return AT_FAULT
    except KeyboardInterrupt:
        print("pof-solve: interrupted before there was a result", file=sys.stderr)
        return INTERRUPTED


def _show(text: object) -> None:
    try:
        print(text, flush=True)
    except BrokenPipeError:
        # The reader has gone, as `head` does; Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _run(flags: argparse.Namespace) -> int:
    given = {entry.name: getattr(flags, entry.name, None) for entry in fields(Options)}
    for engine in ENGINES:
        given[f"{engine}_options"] = dict(getattr(flags, f"{engine}_option") or ())
    if flags.progress is None:
        given["progress"] = sys.stderr is not None and sys.stderr.isatty() and not flags.tee
    # The model file may change the working folder.
    given["journal"] = flags.journal and Path(flags.journal).absolute()
    Options.parse(given)

    from pof_model.cli.cluster import connected
    from pof_model.cli.explanation import explain
    from pof_model.cli.names import evaluated
    from pof_model.cli.outputs import check_outputs, write_outputs
    from pof_model.cli.studies import check_flags, run_study
    from pof_model.control.kinds import is_control
    from pof_model.loading import load_with_names
    from pof_model.solving import solve

    check_flags(flags)
    outputs = check_outputs(flags)
    model, names = load_with_names(Path(flags.model), flags.data)
    if flags.trajectories and not is_control(model):
        raise ModelError(
            "--trajectories is for a Pyomo.DAE model or a pof.OptimalControl, and this is neither. "
            "Use --json for the variables."
        )
    given["index"] = [
        evaluated("--index", text, model, names) for text in flags.index or ()
    ] or None
    if flags.explain:
        _show(explain(model, Options.parse(given)))
        return SOLVED
    with connected(flags.scheduler) as client:
        given["executor"] = client
        study = flags.sweep or flags.front
        result: Any = run_study(flags, model, names, given) if study else solve(model, **given)
        # The result is paid for: no signal may cut its files short.
        with handling(lambda *_: None):
            try:
                write_outputs(result, outputs)
            finally:
                _show(result)
    if not result.complete if study else result.status == "interrupted":
        return INTERRUPTED
    return SOLVED if any(row.feasible for row in (result if study else [result])) else NO_SOLUTION
