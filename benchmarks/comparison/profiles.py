"""Data profiles (Moré and Wild, 2009) over problems/, from each file's own start.

The peers get pof's oracle, through `pof.reformulate`, so only the searches differ. A problem is
solved to an accuracy once all but that share of the gain has been made: from the start down to the
infimum for the paper's problems, and to the best value of any solver for the rest. On a control
problem pof searches on a coarser mesh than the peers get, which can blur the finer accuracy.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import pof_model as pof
from comparison.output import COLOURS, print_table, save
from comparison.runs import CUT_OFF, Meter, Run, capped, costs
from comparison.solvers import PEERS
from paper import PAPER
from pof_model.solving import prepare
from pof_solvers.core.options import Options
from support import PROBLEMS

ACCURACIES = (1e-3, 1e-6)


@dataclass
class Contest:
    dimension: int
    runs: dict[str, Run]
    infimum: float | None

    def goal(self, accuracy: float) -> float:
        values = [[m.best for m in run.marks if m.best < math.inf] for run in self.runs.values()]
        # Where the start has no value, the worst of the solvers' first ones stands for it.
        first = max((own[0] for own in values if own), default=-math.inf)
        best = min((own[-1] for own in values if own), default=-math.inf)
        best = best if self.infimum is None else self.infimum
        return best + accuracy * (first - best) if first > best else -math.inf


def _pof(model: Any, sense: int, method: str, meter: Meter) -> None:
    def note(evaluation: Any) -> None:
        meter(sense * evaluation.objective if evaluation.status == "feasible" else math.inf)

    pof.solve(model, method=method, callback=note)


def _peer(model: Any, peer: str, meter: Meter) -> None:
    phi = pof.reformulate(model)
    lower, upper = np.array(phi.bounds).T
    PEERS[peer](lambda index: meter(float(phi(index))), phi.x0, lower, upper, 1)


def _contest(name: str, budget: int, seconds: float) -> Contest:
    model = pof.load(PROBLEMS / f"{name}.py")
    _, partition = prepare(model, Options())
    if not partition.dimension:
        raise pof.ModelError("it has no blackbox, and so no index to search.")
    ours = partial(_pof, model, partition.problem.sense)
    solvers = {"pof": partial(ours, "auto"), "plain cDSM": partial(ours, "cdsm")}
    solvers |= {peer: partial(_peer, model, peer) for peer in PEERS}
    calls = budget * (partition.dimension + 1)
    runs = {label: capped(solver, seconds, budget=calls) for label, solver in solvers.items()}
    return Contest(partition.dimension, runs, 0.0 if name in PAPER else None)


def _cell(run: Run, goal: float) -> str:
    calls, _ = costs([run], goal)
    if calls.exact or run.ending == "finished":
        return calls.text(",.0f")
    return f"{calls.text(',.0f')} ({CUT_OFF if run.ending == CUT_OFF else run.ending[:30]})"


def _figure(contests: Sequence[Contest], budget: int) -> Figure:
    figure = Figure((9.6, 3.6), layout="constrained")
    for axes, accuracy in zip(figure.subplots(1, 2, sharey=True), ACCURACIES, strict=True):
        for label, colour in COLOURS.items():
            marks = [(c.runs[label].reaching(c.goal(accuracy)), c.dimension) for c in contests]
            spent = sorted(mark.calls / (dimension + 1) for mark, dimension in marks if mark)
            solved = [*range(len(spent) + 1), len(spent)]
            axes.step([0, *spent, budget], solved, where="post", color=colour, label=label)
        axes.set(title=f"accuracy {accuracy:g}", xlabel="evaluations / (n + 1)")
        axes.set(xlim=(0, budget), ylim=(0, len(contests) + 0.3))
        axes.locator_params(axis="y", integer=True)
    figure.axes[0].set_ylabel(f"problems solved, of {len(contests)}")
    return figure


def compare(names: Sequence[str], budget: int, seconds: float, picture: Path) -> None:
    contests = {}
    for name in names:
        try:
            contests[name] = _contest(name, budget, seconds)
        except pof.ModelError as error:
            print(f"\n{name} is left out: {error}")
    for accuracy in ACCURACIES:
        goals = {name: contest.goal(accuracy) for name, contest in contests.items()}
        rows = [
            [name, str(contest.dimension), *(_cell(r, goals[name]) for r in contest.runs.values())]
            for name, contest in contests.items()
        ]
        solved = [
            str(sum(bool(c.runs[label].reaching(goals[name])) for name, c in contests.items()))
            for label in COLOURS
        ]
        print_table(
            f"Evaluations of Φ to accuracy {accuracy:g}, within {budget} (n + 1)",
            ["problem", "n", *COLOURS],
            [*rows, ["solved", "", *solved]],
        )
    save(_figure(list(contests.values()), budget), picture)
