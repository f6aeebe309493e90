"""Section 6 of the paper: pof on the model, the peers on the closed form of φ in 100 variables.

As in the paper, a peer starts from y and pof from f(y), constraints other than bounds are an
extreme barrier, and each point that a peer tries is one call. Times leave out imports.
"""

import math
import statistics
import timeit
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import pof_model as pof
from comparison.output import COLOURS, print_table, save
from comparison.runs import CUT_OFF, Cost, Meter, Run, capped, costs
from comparison.solvers import PEERS
from paper import PAPER
from pof_solvers.core.arrays import Vector
from support import PROBLEMS

BOXES = {
    "mono101": (-math.inf, math.inf),
    "radial101": (0.0, [math.inf] + [2 * math.pi] * 100),
    "nonlinear100": (0.0, math.inf),
    "dim10": (-math.inf, math.inf),
}
Runs = dict[str, list[Run]]


def _pof(name: str, model: Any, start: Vector, seed: int, meter: Meter) -> None:
    paper = PAPER[name]

    def note(evaluation: Any) -> None:
        # No value counts that the closed form does not confirm.
        feasible = evaluation.status == "feasible"
        meter(max(evaluation.objective, paper.reduced(evaluation.x)) if feasible else math.inf)

    pof.solve(model, x0=paper.index(start), seed=seed, callback=note)


def _peer(name: str, peer: str, start: Vector, seed: int, meter: Meter) -> None:
    def function(point: Vector) -> float:
        try:
            value = float(PAPER[name].full(point))
        except (OverflowError, ValueError):
            value = math.inf
        return meter(math.inf if math.isnan(value) else value)

    lower, upper = (np.broadcast_to(end, len(start)) for end in BOXES[name])
    PEERS[peer](function, start, lower, upper, seed + 1)


def _runs(name: str, starts: int, seconds: float) -> Runs:
    paper, model = PAPER[name], pof.load(PROBLEMS / f"{name}.py")
    solvers = {"pof": partial(_pof, name, model)} | {p: partial(_peer, name, p) for p in PEERS}
    return {
        label: [
            capped(partial(solver, start, seed), seconds, target=paper.tolerance)
            for seed, start in enumerate(paper.full_starts[:starts])
        ]
        for label, solver in solvers.items()
    }


def _ratio(theirs: Cost, ours: Cost) -> str:
    if not ours.exact:
        return "unknown"
    ratio = theirs.amount / ours.amount
    # A lower bound is rounded down.
    digits = 0 if ratio >= 10 else 1
    shown = round(ratio, digits) if theirs.exact else math.floor(ratio * 10**digits) / 10**digits
    return Cost(shown, theirs.exact).text(f",.{digits}f")


def _rows(name: str, runs: Runs) -> list[list[str]]:
    tolerance, rows = PAPER[name].tolerance, []
    ours = costs(runs["pof"], tolerance)
    for label, own in runs.items():
        calls, seconds = costs(own, tolerance)
        missed = [run.ending for run in own if not run.reaching(tolerance)]
        endings = [{"finished": "stopped short", CUT_OFF: CUT_OFF}.get(e, e) for e in missed]
        rows.append(
            [
                name,
                label,
                f"{len(own) - len(missed)}/{len(own)}",
                calls.text(",.0f"),
                seconds.text(".1f"),
                f"{statistics.median(run.last.best for run in own):.2g}",
                "" if label == "pof" else _ratio(calls, ours[0]),
                ", ".join(f"{endings.count(e)} {e}" for e in dict.fromkeys(endings)),
            ]
        )
    return rows


def _tau_row(name: str, runs: Sequence[Run]) -> list[str]:
    paper = PAPER[name]
    full = min(timeit.repeat(lambda: paper.full(paper.full_starts[0]), number=50, repeat=5)) / 50
    calls = sum(run.last.calls for run in runs)
    reduced = sum(run.last.seconds for run in runs) / calls if calls else math.nan
    return [name, f"{1e3 * full:.3f}", f"{1e3 * reduced:.1f}", f"{reduced / full - 1:,.0f}"]


def _figure(results: dict[str, Runs]) -> Figure:
    figure = Figure((2.7 * len(results) + 1, 5.4), layout="constrained")
    grid = figure.subplots(2, len(results), squeeze=False, sharey="col")
    for column, (name, runs) in zip(grid.T, results.items(), strict=True):
        tolerance = PAPER[name].tolerance
        for axes, position, unit in zip(column, (0, 1), ("blackbox calls", "seconds"), strict=True):
            for label, own in runs.items():
                for marks in (np.array(run.marks) for run in own if run.marks):
                    best = np.maximum(marks[:, 2], tolerance / 10)
                    style = {"color": COLOURS[label], "label": label, "linewidth": 1.2}
                    axes.step(marks[:, position], best, where="post", **style)
            axes.axhline(tolerance, color="black", linestyle=":", linewidth=1, label="tolerance")
            axes.set(xscale="log", yscale="log", xlabel=unit)
        column[0].set_title(name)
    figure.supylabel("best value", size="medium")
    return figure


def compare(names: Sequence[str], starts: int, seconds: float, picture: Path) -> None:
    results = {name: _runs(name, starts, seconds) for name in BOXES if name in names}
    if not results:
        return
    print_table(
        f"The unreduced problems: medians over {starts} start(s), to reach the tolerance",
        ["problem", "solver", "reached", "calls", "seconds", "best", "calls / pof's", "the rest"],
        [row for name, runs in results.items() for row in _rows(name, runs)],
    )
    print_table(
        "The paper's τ: an evaluation by pof, with its share of all else, costs 1 + τ of φ",
        ["problem", "φ (ms)", "pof (ms)", "τ"],
        [_tau_row(name, runs["pof"]) for name, runs in results.items()],
    )
    save(_figure(results), picture)
