"""The tables on the run itself."""

import re
from collections import Counter, defaultdict

import numpy as np

from pof_model.results.report.findings import RULED_OUT, Findings
from pof_model.results.report.text import MOST_ROWS, Table, number, span
from pof_solvers.run.history import ONLY_LEARNING, Evaluation

_LONGEST_CAUSE = 600
_OUTCOMES = {
    "failed": "blackbox failed",
    "unsolved": "subproblem unsolved",
    "infeasible": "infeasible",
    "unbounded": "subproblem unbounded",
}

_MOST_COLUMNS = 12


def index_table(findings: Findings) -> Table | None:
    shown, index = findings.answer.partition.reported, findings.x
    in_text = findings.names.in_text
    if not len(index) or findings.answer.landing is None:
        return None
    rows = [
        # Against a jump, every digit counts.
        [f"x[{i}]", findings.coordinate(i), repr(value), span(low, high), in_text(entry.origin)]
        for i, (entry, value, low, high) in enumerate(
            zip(shown.entries[:MOST_ROWS], index.tolist(), *shown.bounds, strict=False)
        )
    ]
    note = "The quantities that the blackboxes, integers and steps depend on: result.x."
    title = "Index" if findings.answer.feasible else f"Index ({findings.marked})"
    return Table(title, note, ["", "quantity", "value", "range", "from"], rows, len(index), False)


def switch_table(findings: Findings) -> Table | None:
    switches = findings.trajectories.switches if findings.trajectories else []
    rows = [[number(s.time), s.quantity, number(s.before), number(s.after)] for s in switches]
    note = "When a step or an integer control changes along the trajectory."
    headings = ["time", "quantity", "from", "to"]
    return Table("Switches", note, headings, rows[:MOST_ROWS], len(rows), False) if rows else None


def old_run_tables(findings: Findings) -> list[Table]:
    found = []
    for runs in filter(
        None, (r.old_runs for r in findings.answer.session.gateway.records.values())
    ):
        states = np.where(
            runs.dropped, "dropped", np.where(np.isnan(runs.values).any(axis=1), "failed", "kept")
        )
        order = np.argsort(states, kind="stable")[:MOST_ROWS]
        cells = np.hstack([runs.inputs, runs.values])[:, :_MOST_COLUMNS]
        rows = [[runs.rows[k], str(states[k]), *(number(x, 6) for x in cells[k])] for k in order]
        note = (
            "They guided the search, and the answer rests on fresh calls. A dropped one was "
            "contradicted."
        )
        headings = ["run", "use", *runs.headings[:_MOST_COLUMNS]]
        found.append(Table(f"The old runs of {runs.name}", note, headings, rows, len(runs.rows)))
    return found


def trouble_table(findings: Findings) -> Table | None:
    kinds: dict[tuple[str, str], list[Evaluation]] = defaultdict(list)
    for evaluation in findings.history:
        if evaluation.status != "feasible" and evaluation.cause != ONLY_LEARNING:
            # Causes that differ only in their numbers are one.
            kind = re.sub(r"-?\d[\d.e+-]*", "", evaluation.cause or "")
            kinds[evaluation.status, kind].append(evaluation)
    rows = []
    for group in sorted(kinds.values(), key=len, reverse=True):
        first = group[0]
        cause = findings.names.in_text(first.cause or "")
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
    return Table("Failed and infeasible points", note, headings, rows[:MOST_ROWS], len(rows))


def step_table(findings: Findings) -> Table | None:
    if len(findings.history) < 2:
        return None
    steps = [evaluation.step for evaluation in findings.history]
    gains = Counter(steps[number - 1] for number in findings.gains)
    rows = [
        [step, f"{count:,}", f"{gains[step]:,}"] for step, count in Counter(steps).most_common()
    ]
    note = "Which step of the search asked for them, and how often it gained more than the gap."
    return Table("Where the evaluations went", note, ["step", "evaluations", "gains"], rows)
