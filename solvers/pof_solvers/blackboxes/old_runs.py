"""The runs that a user brought along. They are evidence, and never stand in for a call."""

import warnings
from dataclasses import dataclass, field

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.text import counted

_LISTED = 8


@dataclass(eq=False)
class OldRuns:
    """Of one function. A row's inputs are the varying arguments, then the numeric constants."""

    name: str
    inputs: Matrix
    # NaN where the run failed.
    values: Matrix
    # What the user knows each row by, such as its line in a file, and each column.
    rows: list[str]
    headings: list[str]
    dropped: Vector = field(init=False)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.dropped = np.zeros(len(self.rows), dtype=bool)

    @property
    def usable(self) -> Vector:
        """The numbers of the rows that have values, and that nothing has contradicted."""
        return np.flatnonzero(np.isfinite(self.values).all(axis=1) & ~self.dropped)

    def drop(self, numbers: Vector, witness: str = "fresh calls") -> None:
        if not len(numbers):
            return
        self.dropped[numbers] = True
        listed = ", ".join(self.rows[k] for k in numbers[:_LISTED]) + ", …" * (
            len(numbers) > _LISTED
        )
        self.warnings.append(
            f"pof dropped {counted(len(numbers), 'old run')} of blackbox '{self.name}', which "
            f"{witness} contradict: {listed}. Check the data, and whether the simulator has "
            "changed."
        )
        warnings.warn(self.warnings[-1], stacklevel=2)

    @property
    def notes(self) -> list[str]:
        failed = int(np.isnan(self.values).any(axis=1).sum())
        told = f"Blackbox '{self.name}' came with {counted(len(self.rows), 'old run')}"
        told += f", of which {failed} had failed" * bool(failed) + "."
        trusted = " Far from the answer pof leans on them, so what they miss it may miss too."
        return [told + trusted * bool(len(self.usable)), *self.warnings]
