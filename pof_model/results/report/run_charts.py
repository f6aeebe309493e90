"""The charts of a run's progress, its trajectories and its time."""

import numpy as np
from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator

from pof_model.results.report import marks
from pof_model.results.report.findings import Findings

MOST_TRAJECTORIES = 18
_ACTIVITIES = {
    "blackboxes": "your blackboxes",
    "IPOPT": "IPOPT",
    "oracle": "preparing subproblems",
    "search": "search",
    "set-up": "translation and set-up",
    "prices": "prices",
    "checking": "checking the answer",
}


def progress(figure: FigureBase, findings: Findings) -> None:
    count = len(findings.history)
    numbers, statuses = np.arange(1, count + 1), findings.statuses[:count]
    gaps = np.fmin.accumulate(findings.gaps[:count])
    improved = bool((gaps > 0).any())
    panels = figure.subplots(1, 1 + improved, squeeze=False)[0]
    axes = panels[0]
    if findings.has_values:
        values, sense = findings.values[:count], findings.sense
        marks.objective_dots(axes, numbers, values, sense, statuses, keep_first=True)
        best = sense * np.fmin.accumulate(sense * values)
        axes.step(numbers, best, where="post", color=marks.BLUE, label="best so far", scaley=False)
        axes.set(ylabel="objective", title="Every evaluation")
    else:
        violations = findings.violations[:count]
        statuses = marks.violation_dots(axes, numbers, violations, statuses)
        if np.isfinite(violations).any():
            least = np.fmin.accumulate(violations)
            axes.step(numbers, least, where="post", color=marks.INK, label="least so far")
    marks.troubles(axes, statuses, numbers)
    if improved:
        reached = int(np.argmax(gaps == 0))
        # The last step before the best lasts until the best is found.
        remaining = np.append(gaps[:reached], gaps[reached - 1])
        panels[1].step(numbers[: reached + 1], remaining, where="post", color=marks.BLUE)
        panels[1].axvline(
            reached + 1, color=marks.INK, linestyle=":", label=f"best found, at {reached + 1:,}"
        )
        panels[1].set(
            yscale="log", ylabel="distance from the final best", title="Gain still to come"
        )
    for axes in panels:
        axes.set(xlabel="evaluation", xlim=(0.5 - 0.02 * count, 0.5 + 1.02 * count))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    marks.legend(figure)


def trajectory_grid(findings: Findings) -> tuple[int, int]:
    return marks.grid(min(len(findings.trajectories.names), MOST_TRAJECTORIES))


def trajectories(figure: FigureBase, findings: Findings) -> None:
    solution = findings.trajectories
    mesh = np.asarray(solution.times)
    times = np.union1d(mesh, np.linspace(mesh[0], mesh[-1], 600))
    samples, (rows, columns) = solution.sample(times), trajectory_grid(findings)
    names = solution.names[:MOST_TRAJECTORIES]
    largest = np.fmax.reduce(np.abs([samples[name] for name in names]), axis=None)
    for place, name in enumerate(names, start=1):
        axes = figure.add_subplot(rows, columns, place)
        values = samples[name]
        axes.plot(times, values, color=marks.BLUE)
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        if high - low < 1e-6 * abs(high) + 1e-9 * min(largest, 1):
            # A constant, whose round-off would fill the panel.
            room = 0.1 * abs(high) if abs(high) > 1e-8 else 1
            axes.set_ylim(low - room, high + room)
        axes.set(title=marks.label(name, 30), xlabel="time" * (place > len(names) - columns))
        axes.margins(x=0.02)


def time_spent(figure: FigureBase, findings: Findings) -> None:
    axes, times = figure.subplots(), findings.times
    total = sum(times.values()) or 1.0
    names = [_ACTIVITIES.get(activity, activity) for activity in times]
    colours = [marks.BLUE if activity == "blackboxes" else marks.PALE for activity in times]
    bars = axes.barh(names, list(times.values()), color=colours)
    labels = [f"{duration(seconds)} ({seconds / total:.0%})" for seconds in times.values()]
    axes.bar_label(bars, labels, padding=4)
    axes.invert_yaxis()
    axes.set(xticks=[], frame_on=False)
    axes.margins(x=0.18)
    axes.tick_params(length=0)
    axes.grid(False)


def duration(seconds: float) -> str:
    for unit, length in (("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.1f} {unit}"
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.0f} ms"
