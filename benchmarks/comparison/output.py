"""Tables and figures."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

COLOURS = {
    "pof": "#1f6fb2",
    "plain cDSM": "#7d8790",
    "NOMAD": "#e08a00",
    "BOBYQA": "#23864b",
    "CMA-ES": "#b5409a",
}


def print_table(title: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """As Markdown, aligned."""
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    print(f"\n{title}\n")
    for row in (headings, ["-" * width for width in widths], *rows):
        cells = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        print(f"| {' | '.join(cells)} |", flush=True)


def save(figure: Figure, path: Path) -> None:
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    named = {name: line for name, line in lines.items() if not name.startswith("_")}
    figure.legend(named.values(), named, loc="outside lower center", ncols=5, frameon=False)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=90)
    print(f"\nFigure: {path}", flush=True)
