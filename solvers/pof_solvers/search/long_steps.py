"""Long moves that ask the explicit algebra where it would like the index to be."""

from dataclasses import replace

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.search.ledger import Ledger
from pof_solvers.search.model_step import has_values
from pof_solvers.search.neighbourhood import Neighbourhood, constant_model
from pof_solvers.search.structure import LocalModels
from pof_solvers.search.trials import Steps, Trial

# How far a step may go on an endless coordinate, in units of its scale.
_FARTHEST = 30
_STARTS = 4
# As shares of the range, from next door to half-way across.
_AGAINST_THE_PULL = 0.02 * 1.5 ** np.arange(9)


def _wide_box(ledger: Ledger, centre: Vector, reach: float) -> tuple[Vector, Vector]:
    space = ledger.space
    return np.maximum(space.lower, centre - reach * space.scale), np.minimum(
        space.upper, centre + reach * space.scale
    )


def frozen_optimum(ledger: Ledger, trial: Trial, integers: Vector | None = None) -> Vector | None:
    """The best index if every blackbox kept its value. Integers are `integers`, else rounded."""
    if trial.values is None or not has_values(trial):
        return None
    space, structure = ledger.space, ledger.structure
    models = [constant_model(group, trial.values[group.values]) for group in structure.groups]
    box = _wide_box(ledger, trial.index, _FARTHEST)
    if integers is not None:
        box = space.holding_integers(integers, *box)
    proposal = structure.propose(
        LocalModels(trial.index, space.scale, models, *box), trial, ledger.spread
    )
    if proposal is None:
        return None
    index = proposal.index
    if integers is None and space.integer.any():
        return frozen_optimum(ledger, trial, index)
    indifferent = trial.feasible and proposal.objective > trial.objective - ledger.negligible(trial)
    return None if indifferent and integers is None else index


def frozen_step(ledger: Ledger) -> Steps[None]:
    index = frozen_optimum(ledger, ledger.best)
    if index is not None:
        yield from ledger.ask_soon(index, "algebra", reachable=True)


def trend_step(ledger: Ledger) -> Steps[Trial | None]:
    """The best index under one quadratic per blackbox, fitted across the whole range."""
    space, best = ledger.space, ledger.best
    if not has_values(best) or not len(space.continuous):
        return None
    models = [Neighbourhood(ledger, group, best).trend() for group in ledger.structure.groups]
    box = space.holding_integers(best.index, *_wide_box(ledger, best.index, 3))
    local = LocalModels(best.index, space.scale, models, *box)
    others = [trial for trial in ledger.recent if has_values(trial)]
    starts = [best, *(others[i] for i in ledger.random.permutation(len(others))[:_STARTS])]
    proposals = filter(
        None, (ledger.structure.propose(local, start, ledger.spread) for start in starts)
    )
    chosen = min(proposals, key=lambda p: (max(p.violation, 1e-6), p.objective), default=None)
    if chosen is None:
        return None
    # A trend through ripples lies above their bottoms, so it is compared with itself.
    stay = ledger.structure.propose(
        replace(local, lower=best.index, upper=best.index), best, ledger.spread
    )
    level = best.value if stay is None or stay.violation else max(best.value, stay.objective)
    if chosen.objective >= level - ledger.unwanted(best):
        return None
    return (yield from ledger.ask([chosen.index], "trend", reachable=True))[0]


def extrapolate(ledger: Ledger, start: Vector) -> Steps[None]:
    """An incumbent that has run far down an endless range may be on a slope that never ends."""
    space, factor = ledger.space, 1.0
    while True:
        before = ledger.best
        way = before.index - start
        endless = np.isinf(np.where(way > 0, space.upper, space.lower))
        if not (endless & (np.abs(way) > _FARTHEST * space.scale)).any() or factor > 1e6:
            return
        yield from ledger.ask([before.index + factor * way * endless], "restart")
        if not ledger.gain(before, ledger.best):
            return
        factor *= 3


def beyond_plateaus(ledger: Ledger) -> list[Vector]:
    """A better step hides in the middle of a ring, or further against the algebra's pull."""
    best, points = ledger.best, []
    for group in ledger.structure.groups if has_values(best) else ():
        piece = Neighbourhood(ledger, group, best)
        if len(piece.moving) < 2 or not piece.flat:
            continue
        levels, level_of = np.unique(piece.values, axis=0, return_inverse=True)
        for level in np.argsort(np.abs(levels - piece.own).sum(axis=1))[:3]:
            members = piece.points[level_of.ravel() == level]
            points.append(best.index.copy())
            points[-1][piece.moving] = (members.min(axis=0) + members.max(axis=0)) / 2
    wish = frozen_optimum(ledger, best) if points else None
    distance = 0.0 if wish is None else ledger.space.distance(wish, best.index)
    if wish is not None and distance:
        away = (best.index - wish) / distance
        points += [best.index + length * away for length in _AGAINST_THE_PULL]
    return points
