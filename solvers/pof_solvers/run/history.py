"""The record of a run's evaluations."""

import csv
import math
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, overload

from pof_solvers.core.arrays import Vector

ONLY_LEARNING = "called only to learn the blackbox, so the subproblem was not solved"


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One index at which the blackboxes were called."""

    # Counted from 1.
    number: int
    x: Vector
    # In the model's own sense; NaN where there is none.
    objective: float
    # Summed over the constraints; infinite where nothing is known.
    violation: float
    # "feasible", "infeasible", "unbounded", "failed" (a blackbox) or "unsolved".
    status: str
    # The step of the search that asked for it.
    step: str
    # The best feasible objective so far, this one included; NaN until there is one.
    best: float
    # Since the run began.
    seconds: float
    # Why it is "failed" or "unsolved".
    cause: str | None = None


_COLUMNS = {
    "objective": float,
    "violation": float,
    "status": object,
    "step": object,
    "best": float,
    "seconds": float,
    "cause": object,
}
_FORMULA = re.compile(r'(^|[;\t\r\n])([ "]*[=+@-])')


class History(Sequence[Evaluation]):
    """The evaluations of a run, in order. As a table, the index takes the columns x[0], x[1], …"""

    def __init__(self, evaluations: Iterable[Evaluation], dimension: int) -> None:
        self._evaluations, self._dimension = tuple(evaluations), dimension

    def __len__(self) -> int:
        return len(self._evaluations)

    @overload
    def __getitem__(self, position: int) -> Evaluation: ...

    @overload
    def __getitem__(self, position: slice) -> "History": ...

    def __getitem__(self, position: int | slice) -> "Evaluation | History":
        if isinstance(position, slice):
            return History(self._evaluations[position], self._dimension)
        return self._evaluations[position]

    def __repr__(self) -> str:
        return f"<History of {len(self)} evaluation{'s' * (len(self) != 1)}>"

    def to_frame(self) -> Any:
        """A pandas DataFrame with one row per evaluation."""
        types = self._columns()
        return data_frame(list(types), map(_row, self)).astype(types)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """The same table as UTF-8 text, with every digit. A missing value is an empty cell."""
        write_csv(path, list(self._columns()), map(_row, self))

    def _columns(self) -> dict[str, type]:
        return {"number": int, **{f"x[{i}]": float for i in range(self._dimension)}, **_COLUMNS}


def data_frame(headings: list[str], rows: Iterable[Sequence[Any]]) -> Any:
    try:
        import pandas
    except ImportError as error:
        raise ImportError(
            "to_frame() needs pandas. Run: pip install pandas, or use to_csv(path)."
        ) from error
    return pandas.DataFrame(rows, columns=headings)


def write_csv(
    path: str | os.PathLike[str], headings: list[str], rows: Iterable[Sequence[Any]]
) -> None:
    with Path(path).open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        csv.writer(file).writerows(map(_cell, row) for row in (headings, *rows))


def _row(evaluation: Evaluation) -> list[Any]:
    return [evaluation.number, *evaluation.x, *(getattr(evaluation, name) for name in _COLUMNS)]


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else float(value)
    if not isinstance(value, str):
        return value
    # A spreadsheet that splits at semicolons or line ends must not find a formula there either.
    return _FORMULA.sub(r"\1'\2", value.replace("\0", ""))
