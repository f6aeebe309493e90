"""Chooses the sequence of arcs, on coarse meshes."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

from pof_model.control.level import Level
from pof_model.control.switching import sequences
from pof_model.control.switching.steps import Family, Steps
from pof_model.control.switching.timetable import Timetable

# The best level of a sequence for each stage, started from another level; None if it has none.
Solver = Callable[[Sequence[Timetable], Level], Level | None]

# As shares of an argument's extent, by how much it may pass an edge and be read as not passing it.
_SLACKS = (0.01, 0.0)
# The cycles in which a control is first offered its other pieces, and how often that is repeated.
_CYCLES, _OFFERS = 6, 3
# As shares of the objective: a gain that is worth more arcs, and a loss that fewer are worth.
_GAIN, _LOSS = 2e-6, 2e-7
# The sequences that are tried with one spell more or less, in all and from one level.
_MOST_TRIES, _TRIES_AT_ONCE = 24, 4


class Planner:
    def __init__(self, solve: Solver) -> None:
        self._solve, self._tries = solve, 0
        self.best: Level | None = None
        # The steps that gained from more switches, each time that they were offered some.
        self.chattering: list[str] = []
        self._seen: set[str] = set()

    def plan(self, steps: Steps, smooth: Level) -> None:
        """From the solution of the smoothed problem."""
        readings = [sequences.as_followed(steps, smooth.meshes, smooth.point, s) for s in _SLACKS]
        for tables in readings:
            self._try(tables, smooth, _GAIN)
        steered = [family for family in steps.chosen if family.is_steered]
        if self.best is None and steered:
            self._offer(readings[-1], smooth, steered, _CYCLES)
        if self.best is None:
            return
        for family in steered:
            self._mix(family)
        while self._tries < _MOST_TRIES and self._improve():
            pass

    def _try(self, tables: Sequence[Timetable], start: Level, gain: float) -> bool:
        """True if it beats the best by that share. No sequence is solved twice."""
        sequence = str([[arc.mode for arc in table.arcs] for table in tables])
        if sequence in self._seen:
            return False
        self._seen.add(sequence)
        level = self._solve(tables, start)
        if level is None:
            return False
        self._seen.add(str([[arc.mode for arc in table.arcs] for table in _tables(level)]))
        least = math.inf if self.best is None else self.best.answer.reached
        if self.best is not None and level.answer.reached > least - gain * abs(least):
            return False
        self.best = level
        return True

    def _offer(
        self, tables: Sequence[Timetable], start: Level, families: Iterable[Family], cycles: int
    ) -> bool:
        """Some pieces may be out of reach at some times, which leaves no solution at all."""
        for sides in ((-1, 1), (-1,), (1,)):
            mixed, solved = list(tables), len(self._seen)
            for own in families:
                mixed[own.stage] = sequences.interleaved(mixed[own.stage], own, cycles, sides)
                cycles += 1
            if self._try(mixed, start, _GAIN):
                return True
            if len(self._seen) > solved + 1:
                break
        return False

    def _mix(self, family: Family) -> None:
        for _ in range(_OFFERS):
            assert self.best is not None
            if not self._offer(_tables(self.best), self.best, [family], _CYCLES):
                return
            tables = _tables(self.best)
            pins = tables[family.stage].frame.pins
            for between in ((pins[0], pins[-1]), pins):
                fewer = sequences.gathered(tables[family.stage], family, between)
                if len(fewer.arcs) < len(tables[family.stage].arcs) and self._try(
                    _with(tables, family, fewer), self.best, -_LOSS
                ):
                    break
        assert self.best is not None
        if len(_tables(self.best)[family.stage].spells(family.key)) > 2 * _CYCLES:
            self.chattering.append(family.label)

    def _improve(self) -> bool:
        assert self.best is not None
        for tables, gain in self._neighbours(self.best):
            self._tries += 1
            if self._try(tables, self.best, gain):
                return True
        return False

    def _neighbours(self, level: Level) -> Iterator[tuple[list[Timetable], float]]:
        steps, tables = level.transcription.steps, _tables(level)  # type: ignore[attr-defined]
        families = [own for own in steps.chosen if own.names and own.label not in self.chattering]
        families = [own for own in families if own.key in tables[own.stage].arcs[0].mode]
        visits = [
            (distance, _with(tables, own, table))
            for own in families
            if not own.is_steered
            for distance, table in sequences.excursions(steps, tables[own.stage], own, level.point)
        ]
        for _, changed in sorted(visits, key=lambda pair: pair[0])[:_TRIES_AT_ONCE]:
            yield changed, _GAIN
        for own in (own for own in families if not own.is_steered):
            for table in islice(
                sequences.rests(steps, tables[own.stage], own, level.point), _TRIES_AT_ONCE
            ):
                yield _with(tables, own, table), _GAIN
        for own in families:
            for table in islice(sequences.shortened(tables[own.stage], own), _TRIES_AT_ONCE):
                yield _with(tables, own, table), -_LOSS


def _tables(level: Level) -> list[Timetable]:
    return list(map(Timetable.of, level.meshes))


def _with(tables: Sequence[Timetable], family: Family, table: Timetable) -> list[Timetable]:
    return [table if stage == family.stage else own for stage, own in enumerate(tables)]
