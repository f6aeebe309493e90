"""The live progress line."""

import math
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from pof_solvers.core.options import Options
from pof_solvers.run.history import Evaluation


@contextmanager
def showing_progress(options: Options) -> Iterator[Options]:
    """The options with a callback that rewrites one line on a terminal, or else logs gains."""
    if not options.progress:
        yield options
        return
    live, shown = sys.stderr.isatty(), -math.inf

    def show(evaluation: Evaluation) -> Any:
        nonlocal shown
        if evaluation.seconds - shown >= (0.1 if live else 2.0):
            shown = evaluation.seconds
            best = (
                "none feasible" if math.isnan(evaluation.best) else f"best {evaluation.best:.10g}"
            )
            line = f"evaluation {evaluation.number}, {best}, {evaluation.seconds:.1f} s"
            width = shutil.get_terminal_size().columns - 1
            sys.stderr.write(f"\r\x1b[K{line[:width]}" if live else f"{line}\n")
            sys.stderr.flush()
        return options.callback(evaluation) if options.callback else None

    try:
        yield replace(options, callback=show)
    finally:
        if live:
            sys.stderr.write("\r\x1b[K")
            sys.stderr.flush()
