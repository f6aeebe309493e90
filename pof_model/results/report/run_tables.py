"""The report's tables, as plain text."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pof_model.results.report.findings import RULED_OUT, Findings
from pof_solvers.core.arrays import Vector
from pof_solvers.core.text import describe
from pof_solvers.run.answer import FEASIBLE
from pof_solvers.run.history import Evaluation

_MOST_ROWS = 200
_MOST_VARIABLES = 2000
_LONGEST_CAUSE = 600
_OUTCOMES = {
    "failed": "blackbox failed",
    "unsolved": "subproblem unsolved",
    "infeasible": "infeasible",
    "unbounded": "subproblem unbounded",
}


@dataclass(frozen=True)
class Table:
    title: str
    note: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    # How many rows there would be without a limit.
    total: int = 0


def number(value: float, digits: int = 10) -> str:
    if math.isnan(value):
        return "none"
    return f"{value + 0.0:.{digits}g}".replace("inf", "∞")


def index_table(findings: Findings) -> Table | None:
    shown, index = findings.answer.partition.reported, findings.x
    if not len(index) or findings.answer.landing is None:
        return None
    rows = [
        # Against a jump, every digit counts.
        [f"x[{i}]", findings.names[i], repr(value), _range(low, high), entry.origin]
        for i, (entry, value, low, high) in enumerate(
            zip(shown.entries, index.tolist(), *shown.bounds, strict=True)
        )
    ]
    note = "The quantities that the blackboxes depend on, which the search moved."
    title = "Index" if findings.answer.feasible else f"Index ({findings.marked})"
    return Table(title, note, ["", "quantity", "value", "range", "from"], rows)


def constraint_table(findings: Findings) -> Table | None:
    answer = findings.answer
    problem = answer.partition.problem
    program = problem.program
    if answer.landing is None or not program.rows:
        return None
    values, lower, upper = answer.landing.rows, program.row_lower, program.row_upper
    violations, sides = answer.violations(), _sides(values, lower, upper)
    violated = (violations > FEASIBLE) & (not answer.feasible)
    equalities = lower == upper
    active = (sides != "") & ~equalities & ~violated
    listed = [*np.argsort(-violations)[: violated.sum()], *np.flatnonzero(active)]

    def state(i: int) -> str:
        if not violated[i]:
            return sides[i]
        return "undefined" if violations[i] == np.inf else f"violated by {violations[i]:.3g}"

    rows = [
        [
            str(problem.row_names[i]),
            describe(program.graph, program.rows[i]),
            number(values[i]),
            _range(lower[i], upper[i]),
            state(i),
        ]
        for i in listed[:_MOST_ROWS]
    ]
    counts = {
        "violated": violated.sum(),
        "inequalities at a limit": active.sum(),
        "inequalities with slack": (~active & ~equalities & ~violated).sum(),
        "equalities that hold": (equalities & ~violated).sum(),
    }
    note = "; ".join(f"{kind}: {count:,}" for kind, count in counts.items() if count)
    title = "Violated and active constraints" if violated.any() else "Active constraints"
    headings = ["constraint", "expression", "value", "allowed", "state"]
    return Table(title, f"{note.capitalize()}.", headings, rows, len(listed))


def variable_table(findings: Findings) -> Table | None:
    answer = findings.answer
    if answer.landing is None or not len(answer.landing.point):
        return None
    # Its bounds include those that were stated as constraints.
    program, point = answer.partition.substitution.original, answer.landing.point
    sides = _sides(point, program.lower, program.upper)
    rows = [
        [
            str(program.graph.data[program.variables[i]]),
            number(point[i]),
            _range(program.lower[i], program.upper[i]),
            sides[i],
        ]
        for i in range(min(len(point), _MOST_VARIABLES))
    ]
    note = f"At a bound: {(sides != '').sum():,} of {len(point):,}."
    if not answer.feasible:
        note += " These values are not a solution."
    return Table("Variables", note, ["variable", "value", "bounds", "state"], rows, len(point))


def trouble_table(findings: Findings) -> Table | None:
    kinds: dict[tuple[str, str], list[Evaluation]] = defaultdict(list)
    for evaluation in findings.history:
        if evaluation.status != "feasible":
            # Causes that differ only in their numbers are one.
            kind = re.sub(r"-?\d[\d.e+-]*", "", evaluation.cause or "")
            kinds[evaluation.status, kind].append(evaluation)
    rows = []
    for group in sorted(kinds.values(), key=len, reverse=True):
        first = group[0]
        cause = first.cause or ""
        if len(cause) > _LONGEST_CAUSE:
            cause = f"{cause[:_LONGEST_CAUSE]}…"
        if first.status == "infeasible":
            cause = "No point that meets the constraints was found with this index."
        outcome = _OUTCOMES.get(first.status, first.status)
        rows.append([outcome, f"{len(group):,}", f"{first.number:,}", cause])
    if excluded := int((findings.statuses == RULED_OUT).sum()):
        cause = "The explicit constraints exclude this index, so no blackbox was called."
        rows.append([RULED_OUT, f"{excluded:,}", "", cause])
    if not rows:
        return None
    note = "Grouped by cause. The history (result.history, or --history) has each evaluation."
    headings = ["outcome", "count", "first evaluation", "first cause"]
    return Table("Failed and infeasible points", note, headings, rows[:_MOST_ROWS], len(rows))


def step_table(findings: Findings) -> Table | None:
    if len(findings.history) < 2:
        return None
    steps = [evaluation.step for evaluation in findings.history]
    best = np.minimum.accumulate(np.nan_to_num(findings.gaps[: len(steps)], nan=np.inf))
    gained = best < np.append(np.inf, best[:-1])
    gains = Counter(step for step, better in zip(steps, gained, strict=True) if better)
    rows = [
        [step, f"{count:,}", f"{gains[step]:,}"] for step, count in Counter(steps).most_common()
    ]
    note = "Which step of the search asked for them, and how often it found a new best."
    return Table("Where the evaluations went", note, ["step", "evaluations", "new bests"], rows)


def _sides(values: Vector, lower: Vector, upper: Vector) -> Vector:
    """Which limit each value is at, in words."""
    # A narrow range must not count as both of its ends.
    near = np.minimum(FEASIBLE * np.maximum(np.abs(values), 1), 1e-3 * (upper - lower))
    with np.errstate(invalid="ignore"):
        cases = [lower == upper, values - lower <= near, upper - values <= near]
    return np.select(cases, ["fixed", "at its lower limit", "at its upper limit"], "")


def _range(low: float, high: float) -> str:
    if low == high:
        return f"= {number(low)}"
    if math.isinf(low):
        return "any" if math.isinf(high) else f"≤ {number(high)}"
    return f"≥ {number(low)}" if math.isinf(high) else f"{number(low)} to {number(high)}"
