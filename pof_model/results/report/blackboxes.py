"""Each blackbox as the run came to know it: its calls, its learned lines and the chosen points."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from pof_model.results.report import marks
from pof_model.results.report.findings import VAST, Findings
from pof_model.results.report.names import argument_names, blackbox_name, output_unit, site_name
from pof_model.results.report.text import MOST_ROWS, Table, number, with_unit
from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.blackbox import Site
from pof_solvers.sensitivity.learned import learned_pieces
from pof_solvers.sensitivity.nearby_calls import call_tables
from pof_solvers.sensitivity.operating_point import OperatingPoint
from pof_solvers.surrogates.section import Section

MOST_PANELS = 12
# Of a blackbox without a learned curve, so many arguments get a panel each.
_MOST_ARGUMENTS = 3
_POINTS_PER_CURVE = 120
# With more uses than this, a blackbox has one row for all, and a histogram of its choices.
_FEW_USES = 8
# Its bars, and the tallest as a share of the chart.
_BINS, _TALLEST = 40, 0.3


@dataclass(frozen=True, eq=False)
class Panel:
    """One value of a blackbox against one quantity. Each matrix has a row (x, y) for a point."""

    title: str
    quantity: str
    unit: str
    # The value of a failed call is NaN.
    calls: Matrix
    lines: Sequence[Matrix]
    chosen: Matrix


def panels(findings: Findings) -> Iterator[Panel]:
    at, gateway = findings.at, findings.answer.session.gateway
    learned: dict[Section, list[int]] = defaultdict(list)
    others: dict[Site, list[int]] = defaultdict(list)
    for use, call in enumerate((at or findings.answer).partition.calls):
        if at is not None and use in at.curves:
            learned[at.curves[use][0]].append(use)
        else:
            others[gateway.standing_for(call.site)].append(use)
    for section, uses in learned.items():
        assert at is not None
        yield from _learned_panels(findings, at, section, uses)
    tables = call_tables(gateway)
    for site, uses in ((site, uses) for site, uses in others.items() if site in tables):
        table, labels = tables[site], argument_names(site)
        moved = np.flatnonzero(np.ptp(table.arguments, axis=0) > 0).tolist() or [0]
        for output in range(site.blackbox.outputs if labels else 0):
            for axis in moved[:_MOST_ARGUMENTS]:
                chosen = [(at.arguments[u][axis], _value(at, u, output)) for u in uses if at]
                yield Panel(
                    _title(site, output) + "\n(other arguments vary too)" * (len(moved) > 1),
                    _with_unit(*labels[axis]),
                    output_unit(site, output),
                    np.column_stack([table.arguments[:, axis], table.values[:, output]]),
                    [],
                    np.reshape(chosen, (-1, 2)),
                )


def _learned_panels(
    findings: Findings, at: OperatingPoint, section: Section, uses: Sequence[int]
) -> Iterator[Panel]:
    call, quantity = at.partition.calls[uses[0]], at.curves[uses[0]][1]
    labels, held = argument_names(call.site), []
    label = findings.names.of(quantity), findings.names.unit(quantity)
    if quantity in call.stated:
        name, unit = labels[call.stated.index(quantity)]
        # Where one function has several curves, the model's own quantity tells them apart.
        own = len(uses) == 1 < len(at.curves) and findings.names.unscaled(quantity)[1] == 1
        label = label[0] if own else name, unit or label[1]
        given = zip(labels, call.stated, map(at.graph.number, call.stated), strict=True)
        held = [f"{name} = {x:.4g}" for (name, _), node, x in given if x is not None]
    for output, curve in enumerate(section.curves):
        lines = []
        pieces = learned_pieces(curve, at.curves[uses[0]][2])
        for run in (piece.run for piece in pieces if piece.run.kind != "point"):
            x = np.linspace(run.first, run.last, _POINTS_PER_CURVE if run.spline else 2)
            lines.append(np.column_stack([x, run(x)]))
        yield Panel(
            ", ".join([_title(call.site, output), *held[:_MOST_ARGUMENTS]]),
            _with_unit(*label),
            output_unit(call.site, output),
            np.reshape([(x, values[output]) for x, values in section.called.items()], (-1, 2)),
            lines,
            np.array([(at.curves[use][2], _value(at, use, output)) for use in uses]),
        )


def _value(at: OperatingPoint, use: int, output: int) -> float:
    return at.known[at.symbols(use)[output]]


def _title(site: Site, output: int) -> str:
    return site_name(site) + f", output {output}" * (site.blackbox.outputs > 1)


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def draw(shown: Sequence[Panel], figure: FigureBase, findings: Findings) -> None:
    rows, columns = marks.grid(len(shown))
    for place, panel in enumerate(shown, start=1):
        axes = figure.add_subplot(rows, columns, place)
        _draw_panel(axes, panel)
        width = 96 // columns
        axes.set(title=marks.label(panel.title, width), xlabel=marks.label(panel.quantity, width))
        axes.set_ylabel(marks.label(_with_unit("value", panel.unit), 30))
        axes.locator_params(axis="x", nbins=12 // columns)
    marks.legend(figure)


def _draw_panel(axes: Axes, panel: Panel) -> None:
    x, y = panel.calls.clip(-VAST, VAST).T
    failed: Vector = np.isnan(y)
    marks.dots(axes, x[~failed], y[~failed], color=marks.BLUE, label="call", zorder=3)
    for line in panel.lines:
        x_line, y_line = line.clip(-VAST, VAST).T
        axes.plot(x_line, y_line, color=marks.PALE, lw=3, solid_capstyle="butt", label="learned")
    marks.troubles(axes, np.where(failed, "failed", ""), x)
    if len(panel.chosen) > _FEW_USES:
        counts, ends = np.histogram(panel.chosen[:, 0], _BINS)
        heights, foot = _TALLEST * counts / counts.max(), axes.get_xaxis_transform()
        label = "how often the answer chose it"
        axes.stairs(heights, ends, fill=True, label=label, transform=foot, color=marks.GOLD)
    elif len(panel.chosen):
        axes.plot(*panel.chosen.T, label="chosen", **marks.STAR)


def value_table(findings: Findings, at: OperatingPoint) -> Table | None:
    calls, uses = findings.answer.session.gateway.log, defaultdict(list)
    for use in at.calls_in_use:
        site = at.partition.calls[use].site
        uses[blackbox_name(site.blackbox), len(at.arguments[use]), site.blackbox.outputs].append(
            use
        )
    sites = Counter(request.site for request, _ in calls)
    rows = []
    for own in uses.values():
        standing = map(findings.answer.session.gateway.standing_for, (_site(at, u) for u in own))
        count = sum(sites[site] for site in set(standing))
        for group in [own] if len(own) > _FEW_USES else [[use] for use in own]:
            rows.append([*_value_row(findings, at, group), f"{count:,}" * (group[0] == own[0])])
    headings = ["blackbox", "at the answer", "value", "calls"]
    return Table("", "", headings, rows[:MOST_ROWS], len(rows)) if rows else None


def _site(at: OperatingPoint, use: int) -> Site:
    return at.partition.calls[use].site


def _value_row(findings: Findings, at: OperatingPoint, uses: Sequence[int]) -> list[str]:
    site, arguments = _site(at, uses[0]), np.array([at.arguments[use] for use in uses]).T
    name = f"{blackbox_name(site.blackbox)}, in {len(uses):,} uses"
    if len(uses) == 1:
        name = findings.names.call(site, at.partition.calls[uses[0]].stated)
    given = [
        f"{argument} = {with_unit(_extent(x), unit)}"
        for (argument, unit), x in zip(argument_names(site), arguments, strict=True)
    ]
    values = [
        with_unit(_extent([_value(at, use, k) for use in uses]), output_unit(site, k))
        for k in range(site.blackbox.outputs)
    ]
    return [name, ", ".join(given), ", ".join(values)]


def _extent(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(number(end, 7) for end in (min(values), max(values))))
