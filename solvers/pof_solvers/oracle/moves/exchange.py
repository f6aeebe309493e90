"""Moves variables that a few rows tie together, so that their changes to the rows cancel.

This is a knapsack problem. A dynamic programme keeps, for each small cell of changes to the rows,
the cheapest combination of moves at the multipliers' prices.
"""

from dataclasses import dataclass

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.oracle.moves.landscape import DIFFERENCE, FORBIDDEN, View
from pof_solvers.oracle.moves.lines import FINEST, profile, wells

MOST_ROWS = 3
# Cells along each row, by the number of rows.
_CELLS = {1: 601, 2: 41, 3: 13}
_WELLS = 12
_GRID = 48
_MOST_MOVED = 150
_PROPOSALS = 3
# The cells span so many of the largest single moves. A coarse grid is forgiven so many times more.
_SPAN, _COARSE = 5, 20
# A combination is proposed unless it loses this share of what there is to gain.
_NEARLY = 0.25


@dataclass(frozen=True)
class _Options:
    """Positions (option, variable), of which the first is the present one, and their effects."""

    positions: Matrix
    costs: Matrix
    # These two have a last axis for the rows of the variable's block.
    shifts: Matrix
    # Its outer square is how far the rows give way, per unit of price, as the variable adjusts.
    give: Matrix


def exchanges(view: View, free: Vector, slack: Matrix, margins: Vector, coarse: bool) -> Matrix:
    """Starts, most promising first. `slack` is the least and most that each row may change.

    Variables go to the bottoms of their wells, or if `coarse` also to the points of a grid.
    """
    landscape, blocks = view.landscape, view.landscape.blocks
    variables = _independent(view, free)
    owners = blocks.of_variable[variables]
    rows = {block: np.flatnonzero(blocks.of_row == block) for block in np.unique(owners).tolist()}
    rows = {block: own[~landscape.enforced[own]] for block, own in rows.items()}
    options = _options(view, variables, [rows[block] for block in owners], coarse)
    starts = np.tile(view.point, (_PROPOSALS, 1))
    for block, own in rows.items():
        members = np.flatnonzero(owners == block)[:_MOST_MOVED]
        part = _Options(
            options.positions[:, members],
            options.costs[:, members],
            options.shifts[:, members, : len(own)],
            options.give[:, members, : len(own)],
        )
        found = _combine(part, view.prices[own], slack[:, own], margins[block], coarse)
        starts[: len(found), variables[members]] = found
    return starts[(starts != view.point).any(axis=1)]


def _independent(view: View, free: Vector) -> Vector:
    """As many of the free variables as share no factor, in a random order."""
    factors = view.landscape.factors_of.tolil().rows
    used: set[int] = set()
    chosen = []
    for variable in view.random.permutation(np.flatnonzero(free)):
        if used.isdisjoint(factors[variable]):
            used.update(factors[variable])
            chosen.append(variable)
    return np.array(chosen)


def _options(view: View, variables: Vector, rows: list[Vector], coarse: bool) -> _Options:
    landscape = view.landscape
    low, high = (end[variables] for end in view.box)
    bottoms = wells(view, variables, view.grid(FINEST // 2)[:, variables], _WELLS)[0]
    grid = [view.grid(_GRID)[:, variables]] if coarse else []
    positions = np.vstack([view.point[variables], bottoms, *grid])
    step = DIFFERENCE * (high - low)
    around = np.clip([positions, positions - step, positions + step], low, high)
    flat = around.reshape(-1, len(variables))
    merits = profile(view, variables, flat).reshape(around.shape)
    values = np.nan_to_num(view.values(view.moved(variables, flat)))
    shares = np.zeros((*around.shape, MOST_ROWS))
    for k in range(max(map(len, rows))):
        having = np.flatnonzero([len(own) > k for own in rows])
        weights = landscape.row_weights[[rows[i][k] for i in having]]
        weights = weights.multiply(landscape.factors_of[variables[having]])
        shares[:, :, having, k] = (weights @ values.T).T.reshape(3, len(positions), -1)
    bend = merits[1] + merits[2] - 2 * merits[0]
    # Only a variable at the bottom of a well, away from its bounds, adjusts smoothly.
    smooth = (np.abs(merits[2] - merits[1]) < bend) & (bend < FORBIDDEN / 2)
    smooth &= (around[1] > low) & (around[2] < high)
    give = (shares[2] - shares[1]) / 2 / np.sqrt(np.where(smooth, bend, np.inf))[..., None]
    costs = merits[0] - merits[0, 0]
    # A repeated well, or the present one found again, is no move.
    twins = np.abs(positions[:, None] - positions) <= 3 * step
    repeated = (twins & np.tri(len(positions), k=-1, dtype=bool)[..., None]).any(axis=1)
    return _Options(positions, np.where(repeated, FORBIDDEN, costs), shares[0] - shares[0, 0], give)


def _combine(
    options: _Options, prices: Vector, slack: Matrix, margin: float, coarse: bool
) -> Matrix:
    """The positions of the few combinations that promise a gain, or nearly."""
    # No combination can gain more than all variables would without the rows.
    least = options.costs.min(axis=0)
    gap = -least.sum()
    if not margin < gap < FORBIDDEN / 2:
        return options.positions[:0]
    useful = options.costs - least <= gap * (1 + 1e-9)
    reach = np.abs(options.shifts[useful]).max(axis=0) + 1e-100
    cell = _SPAN * reach / _CELLS[len(prices)]
    picks, shifts, costs = _cheapest_by_cell(options, useful, cell)
    columns = np.arange(picks.shape[1])
    give = options.give[picks, columns]
    # A grid cannot meet the rows exactly, so a miss of about its step is forgiven.
    forgiven = (reach / _GRID) ** 2 * (_COARSE if coarse else 1) / gap
    compliance = give.transpose(0, 2, 1) @ give
    own = np.diagonal(compliance, axis1=1, axis2=2) + forgiven
    compliance = compliance + np.eye(len(prices)) * (forgiven + 1e-9 * own)[:, None]
    targets = np.clip(shifts + own * prices, *slack)
    misses = targets - shifts
    strain = (misses * np.linalg.solve(compliance, misses[..., None])[..., 0]).sum(axis=1)
    scores = np.where(picks.any(axis=1), costs - targets @ prices + strain / 2, np.inf)
    best = np.argsort(scores)[:_PROPOSALS]
    return options.positions[picks[best[scores[best] < _NEARLY * gap]], columns]


def _cheapest_by_cell(
    options: _Options, useful: Matrix, cell: Vector
) -> tuple[Matrix, Matrix, Vector]:
    """For each cell: the option of each variable, the change to the rows, and the cost."""
    side = _CELLS[len(cell)]
    strides = side ** np.arange(len(cell))
    shifts, costs, trail = np.zeros((1, len(cell))), np.zeros(1), []
    for variable in range(useful.shape[1]):
        own = np.flatnonzero(useful[:, variable])
        shifts = (shifts[:, None] + options.shifts[own, variable]).reshape(-1, len(cell))
        costs = (costs[:, None] + options.costs[own, variable]).ravel()
        cells = np.clip(shifts / cell + side / 2, 0, side - 1).astype(int) @ strides
        cheapest, winner = np.full(side ** len(cell), np.inf), np.full(side ** len(cell), -1)
        np.minimum.at(cheapest, cells, costs)
        winning = np.flatnonzero(costs == cheapest[cells])[::-1]
        winner[cells[winning]] = winning
        kept = winner[winner >= 0]
        shifts, costs = shifts[kept], costs[kept]
        trail.append((kept // len(own), own[kept % len(own)]))
    states, picks = np.arange(len(costs)), []
    for parents, chosen in reversed(trail):
        picks.append(chosen[states])
        states = parents[states]
    return np.array(picks[::-1]).T, shifts, costs
