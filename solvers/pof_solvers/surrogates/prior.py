"""What a smooth function's old runs say, for as long as fresh calls bear them out."""

import numpy as np

from pof_solvers.blackboxes.old_runs import OldRuns
from pof_solvers.core.arrays import Vector
from pof_solvers.surrogates.archive import Samples
from pof_solvers.surrogates.chart import Chart
from pof_solvers.surrogates.emulator import Emulator
from pof_solvers.surrogates.gaussian_process import spread_out

# A contradiction is a miss of so many deviations or usual misses, and this share of the spread.
_GROSS, _SLIGHT = 6, 1e-3
# Among the rows alone, it takes this share, and at most so many are looked at.
_MISTYPED, _MOST_OUTLIERS = 0.25, 4
# With a larger share of the rows at fault, the rest are not believed either.
_MOST_FAULTY = 0.2
# The rows nearest a call that may be to blame for a miss there.
_SUSPECTS = 3
# Rows stand for a covering if they lie this far apart, span this share of each range, and predict
# one another to this share of the spread.
_APART, _SPANNED, _PREDICTED = 0.25, 0.6, 0.045


class Prior:
    """An emulator of the rows that are still believed."""

    def __init__(self, runs: OldRuns, chart: Chart) -> None:
        self._runs, self._chart, self._confronted = runs, chart, 0
        self._rows = runs.usable
        self.emulator = self._fitted(self._rows)
        self._drop_outliers()

    def _fitted(self, rows: Vector) -> Emulator | None:
        varied = (self._chart.lower < self._chart.upper).sum()
        runs, enough = self._runs, len(rows) > varied + 2
        return Emulator(self._chart, runs.inputs[rows], runs.values[rows]) if enough else None

    def _drop_outliers(self) -> None:
        """One mistyped row hides another, so the worst few are set aside, and then judged."""
        runs, rest, emulator = self._runs, self._rows, self.emulator
        for _ in range(min(int(_MOST_FAULTY * len(rest)), _MOST_OUTLIERS)):
            if emulator is not None:
                scaled = np.abs(emulator.left_out_misses()[1]).max(axis=1)
                rest = np.delete(rest, emulator.kept[scaled.argmax()])
                emulator = self._fitted(rest)
        if emulator is None:
            return
        aside = np.setdiff1d(self._rows, rest)
        faulty = [
            k
            for k in aside
            if self._contradicts(emulator, runs.inputs[k], runs.values[k], _MISTYPED)
        ]
        if faulty:
            runs.drop(np.array(faulty), "the other runs")
            self._rows = runs.usable
            self.emulator = self._fitted(self._rows)

    @staticmethod
    def _contradicts(
        emulator: Emulator, inputs: Vector, values: Vector, share: float = _SLIGHT
    ) -> bool:
        usual = np.quantile(np.abs(emulator.left_out_misses()[0]), 0.75, axis=0)
        doubt = np.maximum(emulator.deviations(inputs[None])[0], usual)
        allowed = _GROSS * doubt + share * emulator.spreads + 1e-9 * np.abs(values)
        return bool((np.abs(emulator.mean(inputs[None])[0] - values) > allowed).any())

    def confront(self, samples: Samples) -> None:
        """With the calls that were made since the last time."""
        pairs = zip(
            samples.inputs[self._confronted :], samples.values[self._confronted :], strict=True
        )
        self._confronted = len(samples.inputs)
        for inputs, values in pairs:
            if self.emulator is not None and self._contradicts(self.emulator, inputs, values):
                self._blame(inputs, values)

    def _blame(self, inputs: Vector, values: Vector) -> None:
        runs, chart = self._runs, self._chart
        apart = np.linalg.norm(chart.units(runs.inputs[self._rows]) - chart.units(inputs), axis=1)
        few = runs.dropped.sum() < _MOST_FAULTY * len(runs.rows)
        for suspect in np.argsort(apart)[: _SUSPECTS * few]:
            rest = np.delete(self._rows, suspect)
            other, row = self._fitted(rest), self._rows[suspect]
            mended = other is not None and not self._contradicts(other, inputs, values)
            if other and mended and self._contradicts(other, runs.inputs[row], runs.values[row]):
                runs.drop(np.array([row]))
                self._rows, self.emulator = rest, other
                return
        runs.drop(self._rows)
        self._rows, self.emulator = self._rows[:0], None

    def covers(self, calls: int) -> bool:
        """Whether the rows say as much as a covering of so many calls would."""
        if self.emulator is None:
            return False
        chart = self._chart
        units = chart.units(self._runs.inputs[self._rows])[:, chart.lower < chart.upper]
        misses = np.median(np.abs(self.emulator.left_out_misses()[0]), axis=0)
        spread = (
            len(spread_out(units, _APART, calls)) == calls
            and (np.ptp(units, axis=0) > _SPANNED).all()
        )
        return bool(spread and (misses <= _PREDICTED * self.emulator.spreads).all())
