"""Branch and bound over the plateaus of stepped blackboxes that take one coordinate."""

import math
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.search.barrier import Barrier
from pof_solvers.search.ledger import Ledger
from pof_solvers.search.model_step import FIRST_RADIUS, has_values, sketch_around
from pof_solvers.search.pieces import Piece, constant_model
from pof_solvers.search.step import Step
from pof_solvers.search.structure import Proposal
from pof_solvers.search.trials import Steps

_ENUMERATED = 250
_PATIENCE = 200


@dataclass(frozen=True)
class _Cell:
    """A stretch of one coordinate on which all of its stepped blackboxes kept their values."""

    # The values, and how many earlier cells had them too: a name that outlives new samples.
    name: tuple[bytes, int]
    # Up to the nearest samples with other values, and halfway there.
    widest: tuple[float, float]
    likely: tuple[float, float]

    def ends(self, stretch: float) -> list[float]:
        pairs = zip(self.likely, self.widest, strict=True)
        return [near if near == far else near + stretch * (far - near) for near, far in pairs]


class HopStep(Step):
    """Between two samples a step function is presumed to stay between their values.

    A plateau stretched to its neighbours then bounds what the gap can hold, and the explicit
    problem tells whether that could beat the incumbent.
    """

    handicap = 0.5

    def __init__(self, ledger: Ledger, barrier: Barrier) -> None:
        super().__init__(ledger, barrier)
        self._bounds: dict[tuple[tuple[bytes, int], ...], tuple[tuple[_Cell, ...], float]] = {}
        self._misses = 0
        self._ends: set[tuple[int, float]] = set()
        self._looked_at = self._known_axes = 0
        self._woken = False
        groups, continuous = ledger.structure.groups, self.space.continuous
        self._applies = any(np.isin(group.coordinates, continuous).sum() == 1 for group in groups)

    @property
    def ready(self) -> bool:
        # Plateaus may only come to light through the evaluations of other steps.
        if not super().ready and self._looked_at != self.ledger.asked:
            self._looked_at = self.ledger.asked
            self._woken = len(self._survey()[1]) > self._known_axes
        return super().ready or self._woken

    def _survey(self) -> tuple[list[Piece], dict[int, list[int]]]:
        """The piece of each group, and for each coordinate the groups that step along it."""
        ledger, best = self.ledger, self.barrier.best
        if not self._applies or not has_values(best):
            return [], {}
        pieces = [Piece(ledger, group, best) for group in ledger.structure.groups]
        stepped: dict[int, list[int]] = {}
        for number, piece in enumerate(pieces):
            if _is_stepped(piece):
                stepped.setdefault(int(piece.moving[0]), []).append(number)
        return pieces, stepped

    def run(self) -> Steps[bool]:
        ledger, best = self.ledger, self.barrier.best
        pieces, stepped = self._survey()
        self._known_axes, self._woken = len(stepped), False
        # Beside a blackbox that is only modelled, the bounds are guesses and earn less patience.
        sure = sum(map(len, stepped.values())) == sum(len(piece.moving) > 0 for piece in pieces)
        index = None
        if stepped and self._misses < (_PATIENCE * sure + 6 * len(stepped)):
            index = self._unseen_end(stepped, pieces) if sure else None
            if index is not None:
                yield from ledger.ask([index], "plateau")
                return True
            index = self._hop(stepped, pieces)
            if index is None and sure and best.feasible:
                self.barrier.stationary = best
        if index is None:
            self.rest()
            return False
        yield from ledger.ask([index], "plateau", reachable=True)
        self._misses = (
            0
            if ledger.gain(best, self.barrier.best) > 1e4 * ledger.negligible(best)
            else self._misses + 1
        )
        return sure

    def _unseen_end(self, stepped: dict[int, list[int]], pieces: list[Piece]) -> Vector | None:
        index, space = self.barrier.best.index, self.space
        for axis, numbers in stepped.items():
            seen = pieces[numbers[0]].points[:, 0]
            for end in (space.lower[axis], space.upper[axis]):
                if math.isfinite(end) and end not in seen and (axis, end) not in self._ends:
                    self._ends.add((axis, end))
                    return np.where(np.arange(len(index)) == axis, end, index)
        return None

    def _hop(self, stepped: dict[int, list[int]], pieces: list[Piece]) -> Vector | None:
        ledger, best = self.ledger, self.barrier.best
        others = [p for n, p in enumerate(pieces) if not any(n in own for own in stepped.values())]
        models = [piece.model(FIRST_RADIUS) for piece in pieces]
        base = sketch_around(ledger, best, others, models, FIRST_RADIUS)
        tied = [axis for piece in others for axis in piece.moving]
        free = np.setdiff1d(self.space.continuous, tied)
        far = 30 * self.space.scale
        base.lower[free] = np.maximum(self.space.lower, best.index - far)[free]
        base.upper[free] = np.minimum(self.space.upper, best.index + far)[free]

        def solve(choice: tuple[_Cell, ...], stretch: float) -> Proposal | None:
            lower, upper, chosen = base.lower.copy(), base.upper.copy(), list(models)
            for (axis, numbers), cell in zip(stepped.items(), choice, strict=True):
                lower[axis], upper[axis] = np.clip(cell.ends(stretch), lower[axis], upper[axis])
                values = np.frombuffer(cell.name[0])
                for number in numbers:
                    own, values = np.split(values, [len(pieces[number].own)])
                    chosen[number] = constant_model(pieces[number].group, own)
            sketch = replace(base, models=chosen, lower=lower, upper=upper, exact=stretch < 1)
            proposal = ledger.structure.propose(sketch, best, ledger.spread)
            return proposal if proposal is not None and proposal.violation < 1e-6 else None

        layouts = [
            _cells([pieces[n] for n in numbers], best.index[axis])
            for axis, numbers in stepped.items()
        ]
        choices = {tuple(cell.name for cell in choice): choice for choice in _choices(layouts)}
        ends = [(base.lower[axis], base.upper[axis]) for axis in stepped]
        choices = {
            name: choice
            for name, choice in choices.items()
            if all(
                cell.likely[0] <= high and low <= cell.likely[1]
                for cell, (low, high) in zip(choice, ends, strict=True)
            )
        }
        # A bound from before the cells shrank is still a bound, so only the lowest is renewed.
        bounds = self._bounds
        while choices:
            name = min(choices, key=lambda name: bounds[name][1] if name in bounds else -math.inf)
            choice = choices[name]
            if name in bounds and bounds[name][1] >= best.value - 100 * ledger.negligible(best):
                break
            if name not in bounds or bounds[name][0] != choice:
                proposal = solve(choice, 1.0)
                bounds[name] = choice, math.inf if proposal is None else proposal.objective
                continue
            # The constraints may need more of the gaps than half.
            for stretch in (0.0, 0.5, 0.9, 0.999):
                proposal = solve(choice, stretch)
                if proposal is not None and not ledger.has_seen(proposal.index):
                    return proposal.index
            del choices[name]
        return None


def _is_stepped(piece: Piece) -> bool:
    if len(piece.moving) != 1:
        return False
    level = (piece.values[1:] == piece.values[:-1]).all(axis=1)
    # Round-off alone makes very close samples equal.
    apart = np.diff(piece.steps[:, 0]) > 1e-6
    return bool((level & apart).any())


def _cells(pieces: list[Piece], here: float) -> tuple[list[_Cell], int]:
    """The cells along one coordinate, and which of them holds `here`."""
    first = pieces[0]
    positions = np.concatenate([[-np.inf], first.points[:, 0], [np.inf]]).tolist()
    values = np.hstack([piece.values for piece in pieces])
    starts = [0, *(np.flatnonzero((values[1:] != values[:-1]).any(axis=1)) + 1).tolist()]
    cells: list[_Cell] = []
    current = 0
    for start, stop in zip(starts, [*starts[1:], len(values)], strict=True):
        if not np.isnan(values[start]).any():
            current = len(cells) if positions[start + 1] <= here else current
            key = values[start].tobytes()
            name = key, sum(cell.name[0] == key for cell in cells)
            likely = first.halfway(start, -1), first.halfway(stop - 1, 1)
            cells.append(_Cell(name, (positions[start], positions[stop + 1]), likely))
    return cells, current


def _choices(layouts: list[tuple[list[_Cell], int]]) -> list[tuple[_Cell, ...]]:
    """Every combination if they are few; else any one move, and any two to adjacent cells."""
    if math.prod(len(cells) for cells, _ in layouts) <= _ENUMERATED:
        return list(product(*(cells for cells, _ in layouts)))
    here = [cells[current] for cells, current in layouts]
    moves: list[dict[int, _Cell]] = [
        {k: cell} for k, (cells, _) in enumerate(layouts) for cell in cells
    ]
    beside = [cells[max(current - 1, 0) : current + 2] for cells, current in layouts]
    if len(layouts) <= 8:
        for j, k in combinations(range(len(layouts)), 2):
            moves += [{j: first, k: second} for first, second in product(beside[j], beside[k])]
    return [tuple(move.get(k, cell) for k, cell in enumerate(here)) for move in moves]
