"""The explored index: a curve in one dimension, a map in two, parallel coordinates above."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import FigureBase
from scipy.spatial import cKDTree

from pof_model.results.report import marks
from pof_model.results.report.findings import RULED_OUT, Findings
from pof_solvers.core.arrays import Matrix, Vector

MOST_AXES, MOST_LINES = 20, 500
_JUMP = "#c2185b"
_SHADES = LinearSegmentedColormap.from_list("", ["#0a1445", "#1f6fb2", "#3fb8b0", "#c4e6b8"])


def curve(figure: FigureBase, findings: Findings) -> None:
    order = np.argsort(findings.points[:, 0], kind="stable")
    for axes, (lower, upper) in _views(figure, findings):
        shown = order[_within(findings.points[order], lower, upper)]
        x, statuses = findings.points[shown, 0], findings.statuses[shown]
        if findings.has_values:
            _objective(axes, x, findings.values[shown], statuses, findings)
        else:
            statuses = marks.violation_dots(axes, x, findings.violations[shown], statuses)
        marks.troubles(axes, statuses, x)
        if findings.answer.feasible and findings.has_values:
            level = np.clip(findings.objective, *axes.get_ylim())
            axes.plot(findings.x, [level], label=findings.marked, **marks.STAR)
        elif findings.answer.landing is not None:
            axes.axvline(findings.x[0], color=marks.GOLD, label=findings.marked)
        axes.set(xlim=(lower[0], upper[0]), xlabel=marks.label(findings.coordinate(0)))
    marks.legend(figure)


def _objective(axes: Axes, x: Vector, values: Vector, statuses: Vector, findings: Findings) -> None:
    height = marks.objective_dots(axes, x, values, findings.sense, statuses)
    low, high = axes.get_ylim()
    visible = np.clip(values, low - height, high + height)
    breaks = jumps(x, visible, height)
    line = [np.insert(column, breaks + 1, np.nan) for column in (x, visible)]
    axes.plot(*line, color=marks.PALE, linewidth=1.2, zorder=1, scaley=False)
    for i in breaks:
        axes.plot(x[i : i + 2], visible[i : i + 2], ":", color=_JUMP, label="jump", scaley=False)
    axes.set_ylabel("objective")


def jumps(x: Vector, values: Vector, height: float) -> Vector:
    """Each i where the value leaps from x[i] to x[i + 1], far more steeply than on either side."""
    if len(x) < 3:
        return np.empty(0, dtype=int)
    runs, rises = np.diff(x), np.nan_to_num(np.abs(np.diff(values)))
    # Round-off between two points that all but coincide is no slope.
    slopes = np.pad(np.maximum(rises - 1e-5 * height, 0) / np.maximum(runs, 1e-140), 1)
    steep = slopes[1:-1] > 20 * np.maximum(slopes[:-2], slopes[2:])
    return np.flatnonzero(steep & (rises > 0.02 * height) & (runs < 0.01 * (x[-1] - x[0])))


def plane(figure: FigureBase, findings: Findings) -> None:
    for axes, (lower, upper) in _views(figure, findings):
        shown = _within(findings.points, lower, upper)
        points, gaps = findings.points[shown], findings.gaps[shown]
        if np.isfinite(gaps).any():
            colours = _colours(gaps, decades=2.5)
            _colour_bar(figure, axes, colours)
            _shade(axes, (points - lower) / (upper - lower), gaps, colours, (lower, upper))
            order = np.argsort(-gaps)[: np.isfinite(gaps).sum()]
            crowded = len(order) > marks.CROWD
            axes.scatter(
                points[order, 0],
                points[order, 1],
                c=colours.to_rgba(gaps[order]),
                s=7 if crowded else 22,
                linewidths=0 if crowded else 0.4,
                edgecolors=marks.INK,
                rasterized=crowded,
            )
        marks.troubles(axes, findings.statuses[shown], *points.T)
        if findings.answer.landing is not None:
            axes.plot(*findings.x, label=findings.marked, **marks.STAR)
        axes.set(xlim=(lower[0], upper[0]), ylim=(lower[1], upper[1]))
        axes.set_xlabel(marks.label(findings.coordinate(0), 40))
        axes.grid(False)
        axes.set_ylabel(marks.label(findings.coordinate(1), 40))
    marks.legend(figure)


def _shade(
    axes: Axes, places: Matrix, gaps: Vector, colours: ScalarMappable, view: tuple[Vector, Vector]
) -> None:
    """Tint each spot as its nearest point, if one is near: interpolation would smear a jump."""
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 240)] * 2), axis=-1)
    distances, nearest = cKDTree(places).query(grid)
    tints = colours.to_rgba(np.nan_to_num(gaps[nearest]))
    tints[..., 3] = 0.4 * ((distances < 0.2) & np.isfinite(gaps[nearest]))
    (left, bottom), (right, top) = view
    axes.imshow(tints, origin="lower", extent=(left, right, bottom, top), aspect="auto")


def parallel(figure: FigureBase, findings: Findings) -> None:
    axes, colours = figure.subplots(), _colours(findings.gaps, decades=4)
    evaluated = np.flatnonzero(findings.statuses != RULED_OUT)
    everything = np.vstack([findings.points[evaluated], findings.x])
    lower, upper = everything.min(axis=0), everything.max(axis=0)
    spans = np.where(upper > lower, upper - lower, np.inf)
    heights = (everything - lower) / spans + 0.5 * (upper == lower)
    places = np.arange(heights.shape[1])

    def draw(rows: Vector, **style: Any) -> None:
        lines = [np.column_stack([places, heights[row]]) for row in rows]
        axes.add_collection(LineCollection(lines, linewidths=0.8, alpha=0.6, **style))

    for status, (wording, colour, _) in marks.TROUBLES.items():
        if len(rows := np.flatnonzero(findings.statuses[evaluated] == status)):
            draw(_sample(rows, MOST_LINES // 5), colors=colour, linestyles=":", label=wording)
    gaps = findings.gaps[evaluated]
    rows = _sample(np.argsort(-gaps)[: np.isfinite(gaps).sum()], MOST_LINES)
    if len(rows):
        draw(rows, colors=colours.to_rgba(gaps[rows]))
        _colour_bar(figure, axes, colours)
    if findings.answer.landing is not None:
        style = {**marks.STAR, "linestyle": "-", "linewidth": 1.5, "markersize": 12}
        axes.plot(places, heights[-1], label=findings.marked, **style)
    size = 9 if len(places) <= 12 else 6.5
    for place, low, high in zip(places, lower, upper, strict=True):
        axes.plot([place, place], [0, 1], color=marks.INK, linewidth=0.7)
        axes.text(place, -0.04, f"{low:.3g}", ha="center", va="top", size=size)
        axes.text(place, 1.04, f"{high:.3g}", ha="center", va="bottom", size=size)
    names = [findings.coordinate(i) for i in places]
    fit = max(map(len, names)) <= 80 // len(names)
    axes.set_xticks(places, [marks.label(n) if fit else f"x[{i}]" for i, n in enumerate(names)])
    axes.set(xlim=(-0.4, places[-1] + 0.4), ylim=(-0.11, 1.11), yticks=[], frame_on=False)
    axes.tick_params(length=0, labelsize=size + 1)
    axes.grid(False)
    marks.legend(figure)


def _sample(rows: Vector, most: int) -> Vector:
    return rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(int)]


def _views(figure: FigureBase, findings: Findings) -> list[tuple[Axes, tuple[Vector, Vector]]]:
    """Axes with their limits: all that was explored, and a close-up if there is one to show."""
    centre = findings.x
    points = np.vstack([findings.points, centre])
    lower, upper = points.min(axis=0), points.max(axis=0)
    detail = np.maximum(np.abs(centre), 1.0)
    span = np.where(upper - lower > 1e-12 * np.abs(centre), upper - lower, detail)
    views = {"All that was explored": (lower - 0.04 * span, upper + 0.04 * span)}
    typical = np.quantile(np.abs(points - centre), 0.7, axis=0)
    radius = np.minimum(np.maximum(typical, 0.01 * np.minimum(detail, span)), span / 15)
    near = centre - radius, centre + radius
    whole = findings.answer.partition.reported.integer.any()
    if findings.answer.feasible and not whole and _within(findings.points, *near).sum() >= 5:
        views["Close to the answer"] = near
    panels = figure.subplots(1, len(views), squeeze=False)[0]
    for axes, title in zip(panels, views, strict=True):
        axes.set_title(title)
        axes.locator_params(axis="x", nbins=5)
    return list(zip(panels, views.values(), strict=True))


def _within(points: Matrix, lower: Vector, upper: Vector) -> Vector:
    return np.asarray(((lower <= points) & (points <= upper)).all(axis=1))


def _colours(gaps: Vector, decades: float) -> ScalarMappable:
    """By distance from the best value, on a logarithmic scale."""
    positive = gaps[gaps > 0]
    most = float(np.quantile(positive, 0.98)) if len(positive) else 1.0
    least = np.clip(positive.min(initial=most), most / 10**decades, most / 10)
    return ScalarMappable(LogNorm(least, most, clip=True), _SHADES)


def _colour_bar(figure: FigureBase, axes: Axes, colours: ScalarMappable) -> None:
    figure.colorbar(colours, ax=axes, label="worse than the best by", pad=0.02, aspect=30)
