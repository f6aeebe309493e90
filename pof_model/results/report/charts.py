"""Which charts a result has, and how they become pictures."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure, FigureBase

from pof_model.results.report import blackboxes, index_charts, marks, run_charts
from pof_model.results.report.findings import LEARNING, Findings

_WIDTH = 9.6
# After this share of the evaluations, a gain is late.
_LATE = 0.7
_MOSTLY = 0.5
_STYLE: Any = {
    "axes.axisbelow": True,
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.offset_threshold": 6,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10.5,
    "figure.constrained_layout.wspace": 0.05,
    "grid.color": "#e8ebee",
    # Text stays text, for the reader's fonts to draw whatever script a name is in.
    "svg.fonttype": "none",
    "svg.hashsalt": "pof",
}


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    draw: Callable[[FigureBase, Any], None]
    # In inches.
    height: float


class _NotebookFigure(Figure):
    """Shows itself in a notebook, whether or not pyplot was ever imported."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def charts(findings: Findings) -> dict[str, Chart]:
    found = {}
    if findings.trajectories is not None and findings.trajectories.names:
        found["trajectories"] = _trajectories(findings)
    if len(findings.history) > 1 or (findings.history and findings.answer.partition.dimension):
        found["progress"] = _progress(findings)
        # Where most calls only taught a surrogate, the blackboxes' own charts tell the story.
        sampled = (findings.statuses == LEARNING).mean() < _MOSTLY
        if sampled and 0 < len(findings.x) <= index_charts.MOST_AXES:
            found["index"] = _index(findings)
    if panels := list(islice(blackboxes.panels(findings), blackboxes.MOST_PANELS + 1)):
        found["blackboxes"] = _blackboxes(panels)
    caption = f"The run took {run_charts.duration(findings.seconds)} of wall time."
    height = 0.3 * len(findings.times) + 0.2
    return {**found, "time": Chart("Where the time went", caption, run_charts.time_spent, height)}


def _progress(findings: Findings) -> Chart:
    caption = "An evaluation is one index at which the blackboxes were called. "
    if not findings.has_values:
        caption += "None of them gave a feasible point with a value."
    elif findings.trajectories is not None:
        caption += "Each was solved on the mesh of that moment, so it may differ from the answer."
    else:
        caption += _last_gain(findings)
    return Chart("Progress", caption, run_charts.progress, 3.4 if findings.has_values else 2.6)


def _last_gain(findings: Findings) -> str:
    last, count = findings.gains[-1], len(findings.history)
    told = f"The last gain above the gap came at evaluation {last:,} of {count:,}"
    cut_short = findings.answer.status in ("budget", "interrupted") and not findings.answer.proved
    return told + ", so a longer run may pay" * (cut_short and last > _LATE * count) + "."


def _blackboxes(panels: list[blackboxes.Panel]) -> Chart:
    shown = panels[: blackboxes.MOST_PANELS]
    caption = "Each dot is a call."
    if any(panel.lines for panel in shown):
        caption += " A line is what pof assumes between calls; where there is none, it is unknown."
    if len(shown) < len(panels):
        caption += f" The first {len(shown)} charts are shown."
    height = 2.7 * marks.grid(len(shown))[0] + 0.5
    return Chart("The blackboxes, as learned", caption, partial(blackboxes.draw, shown), height)


def _index(findings: Findings) -> Chart:
    title, dimension = "The explored index", len(findings.x)
    if dimension == 1:
        caption = (
            "This is the best objective that the model can reach with the index at a value. The "
            "line only joins evaluated points: a jump is marked where two close ones show it, and "
            "others may lie between the rest. Points without a value line the foot."
        )
        if not findings.has_values:
            caption = "No index tried was feasible. Those with no known violation line the foot."
        return Chart(title, caption, index_charts.curve, 3.8 if findings.has_values else 2.6)
    if dimension == 2:
        caption = (
            "Each dot is an evaluation, and darker is better. A tint repeats the nearest dot; "
            "nothing is known of the white parts."
        )
        return Chart(title, caption, index_charts.plane, 4.4)
    caption = (
        "Each line is an evaluation, and darker is better. Each upright axis spans the values "
        "tried for one coordinate."
    )
    if len(findings.history) > index_charts.MOST_LINES:
        caption += " The lines are an even sample, from best to worst."
    return Chart(title, caption, index_charts.parallel, 4.2)


def _trajectories(findings: Findings) -> Chart:
    count, most = len(findings.trajectories.names), run_charts.MOST_TRAJECTORIES
    caption = "The states and controls at the returned point."
    if not findings.answer.feasible:
        caption += " They are not a solution."
    if count > most:
        caption += f" The first {most} of {count} are shown; result.trajectories holds them all."
    rows, _ = run_charts.trajectory_grid(findings)
    return Chart("Trajectories", caption, run_charts.trajectories, 2.2 * rows + 0.2)


@contextmanager
def _drawing() -> Iterator[None]:
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield


def svg(chart: Chart, findings: Any) -> bytes:
    picture = io.BytesIO()
    with _drawing():
        figure = Figure((_WIDTH, chart.height), layout="constrained")
        chart.draw(figure, findings)
        figure.savefig(picture, format="svg", dpi=160, metadata={"Date": None, "Creator": None})
    return picture.getvalue()


def stacked(shown: list[Chart], findings: Any) -> Figure:
    """One subfigure for each chart. `findings` are what they draw."""
    heights = [chart.height + 0.35 for chart in shown]
    with _drawing():
        figure = _NotebookFigure((_WIDTH, sum(heights)), layout="constrained")
        parts = figure.subfigures(len(shown), squeeze=False, height_ratios=heights)[:, 0]
        for part, chart in zip(parts, shown, strict=True):
            part.suptitle(chart.title, weight="bold")
            chart.draw(part, findings)
    return figure
