"""What a sweep or a front returns."""

import math
import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pof_model.results.remarks import chosen_options
from pof_model.results.result import Result
from pof_model.study.table import StudyTable
from pof_solvers.run.history import data_frame, write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def shown(value: Any) -> str:
    return (
        f"{value:.10g}" if np.ndim(value) == 0 and not isinstance(value, dict) else f"{value!s:.40}"
    )


class Results(Sequence[Result]):
    """The `Result` of each row of a study, in order."""

    def __init__(
        self,
        names: list[str],
        rows: Sequence[tuple[tuple[Any, ...], Result]],
        *,
        is_complete: bool,
        is_front: bool = False,
    ) -> None:
        self._names, self._rows, self._is_front = names, list(rows), is_front
        # False if it was interrupted.
        self.complete = is_complete

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return Results(
                self._names,
                self._rows[position],
                is_complete=self.complete,
                is_front=self._is_front,
            )
        return self._rows[position][1]

    @cached_property
    def _table(self) -> StudyTable:
        settings, results = [own for own, _ in self._rows], list(self)
        variables = [result.variables if result.feasible else {} for result in results]
        names = dict.fromkeys(name for own in variables for name in own if name not in self._names)
        values = {
            name: [math.nan if (x := own.get(name)) is None else x for own in variables]
            for name in names
        }
        options = [chosen_options(result._answer) if result.feasible else {} for result in results]
        return StudyTable(
            self._names, settings, results, values, options, self._is_front, self.complete
        )

    def to_frame(self) -> Any:
        """A pandas DataFrame of the parameters, the outcome and the variables of each result."""
        return data_frame(*self._table.cells(list(self._table.variables)))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """The same table as UTF-8 text, with every digit."""
        write_csv(path, *self._table.cells(list(self._table.variables)))

    def plot(self) -> "Figure":
        """The objective and the main decisions against the parameter, as one matplotlib figure."""
        from pof_model.study.page import figure

        return figure(self._table)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page, which also says where discrete choices change."""
        from pof_model.study.page import page

        Path(path).write_text(page(self._table), encoding="utf-8", errors="backslashreplace")

    def __str__(self) -> str:
        headings, rows = self._table.texts(3)
        widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in (headings, *rows)]
        return "\n".join(
            lines + ["It was interrupted; these are the finished rows."] * (not self.complete)
        )

    __repr__ = __str__
