"""The colours, markers and labels that all charts share."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from pof_model.results.report.findings import LEARNING, RULED_OUT
from pof_solvers.core.arrays import Vector

BLUE, PALE, INK, GOLD, ORANGE = "#1f6fb2", "#a9c6e0", "#22282e", "#ffc400", "#e08a00"
# Each status that has no value: its wording, colour and marker.
TROUBLES = {
    LEARNING: ("called only to learn", "#56606a", "|"),
    RULED_OUT: ("ruled out without a call", "#98a1aa", "1"),
    "infeasible": ("infeasible", ORANGE, "+"),
    "unsolved": ("subproblem unsolved", "#9a4fb5", "2"),
    "unbounded": ("subproblem unbounded", INK, "3"),
    "failed": ("blackbox failed", "#d1232a", "x"),
}
STAR: dict[str, Any] = {
    "marker": "*",
    "markersize": 15,
    "color": GOLD,
    "markeredgecolor": INK,
    "linestyle": "",
    "zorder": 5,
    "clip_on": False,
}
# With more marks than this, a picture of them is smaller than their outlines.
CROWD = 400
# As a share of the objective. A lower axis would show round-off.
_LEAST_HEIGHT = 1e-4
# Of a label, beyond which no room is left for its chart.
_MOST_LINES = 4


def label(name: str, width: int = 48) -> str:
    """A user's name as plain text, in lines of that width."""
    text = "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in name)
    lines = [part for line in text.splitlines() for part in textwrap.wrap(line, width)]
    return "\n".join(lines[:_MOST_LINES]).replace("$", r"\$") + "…" * (len(lines) > _MOST_LINES)


def grid(count: int) -> tuple[int, int]:
    """The rows and columns for so many panels."""
    columns = 2 if count == 4 else min(count, 3)
    return -(-count // columns), columns


def dots(axes: Axes, x: Vector, y: Vector, **style: Any) -> None:
    if len(x):
        size = 4.5 if len(x) < CROWD else 2.5
        settings = {"marker": "o", "markersize": size, "markeredgewidth": 0, **style}
        axes.plot(x, y, linestyle="", rasterized=len(x) > CROWD, **settings)


def troubles(axes: Axes, statuses: Vector, x: Vector, y: Vector | None = None) -> None:
    """The points without a value. Without `y` they line the foot of the axes, a row per status."""
    present = [status for status in TROUBLES if (statuses == status).any()]
    for row, status in enumerate(present):
        wording, colour, marker = TROUBLES[status]
        own = statuses == status
        style: dict[str, Any] = {"marker": marker, "markersize": 6, "markeredgewidth": 1.1}
        if y is None:
            style["transform"] = axes.get_xaxis_transform()
        heights = np.full(own.sum(), 0.03 + 0.04 * row) if y is None else y[own]
        dots(axes, x[own], heights, color=colour, label=wording, **style)


def objective_dots(
    axes: Axes, x: Vector, values: Vector, sense: int, statuses: Vector, *, keep_first: bool = False
) -> float:
    """Draw values on an axis that a few terrible ones cannot flatten. Returns its useful height.

    With `keep_first` they are the backdrop of a run's progress, whose start must stay in view.
    """
    known, colour = np.isfinite(values), PALE if keep_first else BLUE
    if not known.any():
        axes.set_yticks([])
        return 0.0
    x, signed = x[known], sense * values[known]
    best, worst = signed.min(), signed.max()
    # Points crowd round the best, so each stretch of the x axis counts once.
    stretches = np.digitize(x, np.linspace(x.min(), x.max(), 40))
    levels = [np.median(signed[stretches == stretch]) for stretch in np.unique(stretches)]
    usual = np.quantile(levels, 0.8, method="lower") - best
    usual = max(usual, signed[0] - best) if keep_first else usual
    if worst - best > 20 * usual > 1e-5 * abs(best):
        worst = signed[signed <= best + 4 * usual].max()
    height = max(worst - best, _LEAST_HEIGHT * abs(best)) or 1.0
    rows = len(set(statuses.tolist()) & TROUBLES.keys())
    low, high = sorted([sense * best, sense * (best + height)])
    axes.set_ylim(low - (0.07 + 0.05 * rows) * height, high + 0.07 * height)
    beyond = signed > worst
    dots(axes, x[~beyond], sense * signed[~beyond], color=colour, label="feasible")
    edge = np.full(beyond.sum(), sense * (best + 1.04 * height))
    arrow = {"marker": "^" if sense > 0 else "v", "markersize": 6}
    dots(axes, x[beyond], edge, color=colour, label="off the scale", **arrow)
    return float(height)


def violation_dots(axes: Axes, x: Vector, violations: Vector, statuses: Vector) -> Vector:
    """In place of the objective where nothing is feasible. Returns the statuses left to mark."""
    known = np.isfinite(violations)
    if not known.any():
        axes.set_yticks([])
        return statuses
    dots(axes, x[known], violations[known], color=TROUBLES["infeasible"][1], label="infeasible")
    if violations[known].max() > 100 * violations[known].min():
        axes.set_yscale("log")
    axes.set_ylabel("summed violation")
    axes.margins(y=0.15)
    return np.where(known, "", statuses)


def legend(figure: FigureBase) -> None:
    """One legend below all the axes, where it hides nothing."""
    entries = {
        name: handle
        for axes in figure.get_children()
        if isinstance(axes, Axes)
        for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        place: Any = "outside lower center"
        figure.legend(entries.values(), entries, loc=place, ncols=5, frameon=False)
