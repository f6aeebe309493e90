"""The live progress line."""

import math
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from pof_solvers.blackboxes.gateway import Gateway
from pof_solvers.core.options import Options
from pof_solvers.run.history import Evaluation


class ProgressLine:
    """Rewrites one line on a terminal, and elsewhere logs a line now and then."""

    def __init__(self, callback: Callable[[Evaluation], Any] | None) -> None:
        self._callback, self.is_live = callback, sys.stderr.isatty()
        self._began, self._shown, self._latest = time.monotonic(), -math.inf, ""
        self._interval = 0.1 if self.is_live else 2.0
        self.gateway: Gateway | None = None

    def _write(self, *parts: str) -> None:
        seconds = time.monotonic() - self._began
        if seconds - self._shown >= self._interval:
            self._shown, line = seconds, ", ".join([*filter(None, parts), f"{seconds:.1f} s"])
            width = shutil.get_terminal_size().columns - 1
            sys.stderr.write(f"\r\x1b[K{line[:width]}" if self.is_live else f"{line}\n")
            sys.stderr.flush()

    def show(self, evaluation: Evaluation) -> Any:
        best = "none feasible" if math.isnan(evaluation.best) else f"best {evaluation.best:.10g}"
        self._latest = f"evaluation {evaluation.number}, {best}"
        if self.gateway is not None and self.gateway.log:
            reused = self.gateway.reused.total()
            self._latest += f", {self.gateway.paid} calls paid" + f", {reused} reused" * bool(
                reused
            )
        self._write(self._latest)
        return self._callback(evaluation) if self._callback else None

    def show_gap(self, engine: str, gap: float) -> None:
        # A quick solve would only make the line flicker.
        if time.monotonic() - self._began - max(self._shown, 0.0) >= min(self._interval, 0.5):
            self._write(
                self._latest, f"{engine} gap {gap:.2%}" if gap < 1e6 else f"{engine} gap unknown"
            )


@contextmanager
def showing_progress(options: Options) -> Iterator[tuple[Options, ProgressLine | None]]:
    """The options with the line's callback for evaluations, and the line if there is one."""
    # A program without a console has no standard error.
    if not options.progress or sys.stderr is None:
        yield options, None
        return
    line = ProgressLine(options.callback)
    try:
        yield replace(options, callback=line.show), line
    finally:
        if line.is_live:
            sys.stderr.write("\r\x1b[K")
            sys.stderr.flush()
