"""The live progress line."""

import math
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from pof_solvers.core.options import Options
from pof_solvers.run.history import Evaluation


@contextmanager
def showing_progress(
    options: Options,
) -> Iterator[tuple[Options, Callable[[str, float], None] | None]]:
    """The options with a callback for evaluations, and a function for an engine's gap.

    Both rewrite one line on a terminal, and elsewhere log a line now and then.
    """
    # A program without a console has no standard error.
    if not options.progress or sys.stderr is None:
        yield options, None
        return
    live, began, shown, latest = sys.stderr.isatty(), time.monotonic(), -math.inf, ""
    interval = 0.1 if live else 2.0

    def write(*parts: str) -> None:
        nonlocal shown
        seconds = time.monotonic() - began
        if seconds - shown >= interval:
            shown, line = seconds, ", ".join([*filter(None, parts), f"{seconds:.1f} s"])
            width = shutil.get_terminal_size().columns - 1
            sys.stderr.write(f"\r\x1b[K{line[:width]}" if live else f"{line}\n")
            sys.stderr.flush()

    def show(evaluation: Evaluation) -> Any:
        nonlocal latest
        best = "none feasible" if math.isnan(evaluation.best) else f"best {evaluation.best:.10g}"
        latest = f"evaluation {evaluation.number}, {best}"
        write(latest)
        return options.callback(evaluation) if options.callback else None

    def show_gap(engine: str, gap: float) -> None:
        # A quick solve would only make the line flicker.
        if time.monotonic() - max(began, began + shown) >= min(interval, 0.5):
            write(latest, f"{engine} gap {gap:.2%}" if gap < 1e6 else f"{engine} gap unknown")

    try:
        yield replace(options, callback=show), show_gap
    finally:
        if live:
            sys.stderr.write("\r\x1b[K")
            sys.stderr.flush()
