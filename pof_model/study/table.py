"""The rows of a sweep or a front, as plain columns."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pof_model.results.result import Result

# As a share of its size, a change in a variable that is the solver's round-off.
_UNCHANGED = 1e-6


@dataclass(frozen=True, eq=False)
class StudyTable:
    # Of the parameters, or of a front's second quantity, and their values in each row.
    names: list[str]
    settings: list[tuple[Any, ...]]
    results: list[Result]
    # NaN in a row without a solution.
    variables: dict[str, list[float]]
    # In each row, the options that were chosen.
    options: list[dict[str, str]]
    is_front: bool
    is_complete: bool

    @property
    def objectives(self) -> list[float]:
        return [
            r.objective if r.feasible or r.status == "unbounded" else math.nan for r in self.results
        ]

    @cached_property
    def decisions(self) -> list[str]:
        """The variables that change, by how much. Those of a long vector come after the others."""
        stems, changes = (
            Counter(name.partition("[")[0].partition("(")[0] for name in self.variables),
            {},
        )
        for name, own in self.variables.items():
            known = [x for x in own if math.isfinite(x)] or [0.0]
            size = max(map(abs, known))
            if np.ptp(known) > _UNCHANGED * max(size, 1e-2):
                changes[name] = (
                    stems[name.partition("[")[0].partition("(")[0]] > 4,
                    -np.ptp(known) / size,
                )
        return sorted(changes, key=changes.__getitem__)

    def cells(self, variables: list[str]) -> tuple[list[str], list[list[Any]]]:
        """The headings and the rows, with those variables."""
        own = ["status", "objective", "proved", "calls"]
        headings = [*self.names, *own]
        headings += [name + " (variable)" * (name in own) for name in variables]
        rows = [
            [
                *(x if np.isscalar(x) else str(x) for x in self.settings[k]),
                *(result.status, self.objectives[k], result.proved, sum(result.calls.values())),
                *(self.variables[name][k] for name in variables),
            ]
            for k, result in enumerate(self.results)
        ]
        return headings, rows

    def texts(self, decisions: int) -> tuple[list[str], list[list[str]]]:
        """The same for a reader, with so many of the main decisions."""
        headings, rows = self.cells(self.decisions[:decisions])
        pairs = zip(rows, self.options, strict=True)
        return headings, [
            [named.get(h) or _text(x) for h, x in zip(headings, row, strict=True)]
            for row, named in pairs
        ]


def _text(cell: Any) -> str:
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    if isinstance(cell, str):
        return f"{cell:.40}"
    return "-" if math.isnan(cell) else f"{cell + 0:.8g}"
