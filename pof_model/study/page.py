"""The page and the figure of a sweep or a front."""

from collections import defaultdict
from html import escape
from typing import Any

import numpy as np
from matplotlib.figure import Figure, FigureBase

from pof_model.results.report import marks
from pof_model.results.report.charts import Chart, stacked
from pof_model.results.report.page import document, sections
from pof_model.results.report.text import MOST_ROWS, Table
from pof_model.study.changes import changes
from pof_model.study.results import shown
from pof_model.study.table import StudyTable
from pof_solvers.core.text import counted

_DECISIONS, _LISTED, _MOST_LABELS = 6, 6, 10


def page(table: StudyTable) -> str:
    count, solved = len(table.results), sum(result.feasible for result in table.results)
    subject = " and ".join(table.names)
    title = f"The objective against {subject}" if table.is_front else f"A sweep of {subject}"
    premise = f"{solved} of {counted(count, 'row')} have a solution."
    if table.is_front:
        premise = "At each of these points, neither can be lowered but at the other's cost."
        premise = premise if solved else "The model has no solution, and so no front."
    proved = sum(result.proved for result in table.results)
    premise += (
        " All are proved." if 0 < proved == solved else " Those not proved are the best found."
    )
    premise += " The study was interrupted." * (not table.is_complete)
    calls = sum(sum(result.calls.values()) for result in table.results)
    figures = {
        "rows": count,
        "with a solution": solved,
        "proved": proved,
        "calls of these rows": calls,
    }
    header = (
        f"<h1>{escape(title)}</h1>\n<p>{escape(premise)}</p>\n<dl>"
        + "".join(f"<div><dt>{name}</dt><dd>{x:,}</dd></div>" for name, x in figures.items())
        + "</dl>"
    )
    drawn = _charts(table)
    rows = Table(
        "All rows", "to_csv(path) writes every variable.", *table.texts(_DECISIONS), ranked=False
    )
    parts: list[Table | Chart] = [*drawn[:1], _changes(table), *drawn[1:], rows]
    tone = "bad" if not solved else "good" if table.is_complete else "wary"
    return document(escape(title), tone, header, sections(parts, table), "")


def figure(table: StudyTable) -> Figure:
    return stacked(_charts(table), table)


def _changes(table: StudyTable) -> Table:
    rows = []
    for before, after, axis, found in changes(table.settings, table.results):
        ends = [shown(table.settings[k][axis]) for k in (before, after)]
        others = [
            f"{n} = {shown(x)}"
            for n, x in zip(table.names, table.settings[after], strict=True)
            if n != table.names[axis]
        ]
        place = (
            f"{table.names[axis]} = {ends[0]} and {ends[1]}"
            + f", at {', '.join(others)}" * bool(others)
        )
        rows += [[place, *change] for change in found[:_LISTED]]
        rows += [[place, f"and {len(found) - _LISTED} more", "", ""]] * (len(found) > _LISTED)
    note = (
        "Each change lies somewhere between the two values."
        if rows
        else "No discrete choice changes."
    )
    headings = ["between", "choice", "from", "to"]
    return Table(
        "Where a discrete choice changes", note, headings, rows[:MOST_ROWS], len(rows), ranked=False
    )


def _charts(table: StudyTable) -> list[Chart]:
    caption = "Each dot is a solve. The lines only join them. A cross at the foot has no solution."
    found = [Chart("The objective", caption, _objective, 3.6)]
    if count := len(table.decisions[:_DECISIONS]):
        caption = "The variables that change most, by their own size."
        found.append(
            Chart("The main decisions", caption, _decisions, 2.4 * marks.grid(count)[0] + 0.2)
        )
    return found


def _objective(part: FigureBase, table: StudyTable) -> None:
    axes = part.subplots()
    _lines(axes, table, table.objectives)
    axes.set_ylabel("objective")
    if 0 < len(axes.get_legend_handles_labels()[1]) <= _MOST_LABELS:
        axes.legend(frameon=False)


def _decisions(part: FigureBase, table: StudyTable) -> None:
    names = table.decisions[:_DECISIONS]
    panels = part.subplots(*marks.grid(len(names)), squeeze=False).ravel()
    for axes, name in zip(panels, names, strict=False):
        _lines(axes, table, table.variables[name])
        axes.set_title(marks.label(name))
        options = {
            x: own[name]
            for x, own in zip(table.variables[name], table.options, strict=True)
            if name in own
        }
        if options:
            axes.set_yticks(list(options), list(map(marks.label, options.values())))
    for axes in panels[len(names) :]:
        axes.set_visible(False)


def _lines(axes: Any, table: StudyTable, values: list[float]) -> None:
    """Against the parameter with the most values, with a line for each setting of the others."""
    columns = [[shown(own[k]) for own in table.settings] for k in range(len(table.names))]
    axis = int(np.argmax([len(set(own)) for own in columns]))
    numeric = all(np.isscalar(own[axis]) for own in table.settings)
    places, lines = list(dict.fromkeys(columns[axis])), defaultdict(list)
    for row, (own, y) in enumerate(zip(table.settings, values, strict=True)):
        label = ", ".join(
            f"{n} = {columns[k][row]}" for k, n in enumerate(table.names) if k != axis
        )
        lines[label].append((own[axis] if numeric else places.index(columns[axis][row]) + 1, y))
    for label, points in lines.items():
        x, y = np.array(sorted(points), dtype=float).T
        style = {
            "marker": "o",
            "markersize": 4,
            "linewidth": 1,
            "linestyle": ":" if table.is_front else "-",
        }
        (line,) = axes.plot(
            x, np.where(np.isfinite(y), y, np.nan), label=marks.label(label) or None, **style
        )
        missing = x[~np.isfinite(y)]
        axes.plot(
            missing,
            0 * missing + 0.03,
            "x",
            color=line.get_color(),
            transform=axes.get_xaxis_transform(),
        )
    axes.set_xlabel(marks.label(table.names[axis]) + ", by its place in the list" * (not numeric))
