"""Moves a whole chain or tree of variables at once, by dynamic programming on a grid."""

from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.oracle.moves.landscape import View


def best_combination(view: View, free: Vector, choices: Matrix) -> Vector:
    """The best point with a random forest of the `free` variables each at one of its `choices`."""
    parents = _rooted(_forest(view, free))
    variables, count = np.array(list(parents), dtype=int), len(choices)
    odd: dict[int, bool] = {}
    for variable, parent in parents.items():
        odd[variable] = not odd.get(parent, True)
    # Neighbours are on opposite sides, so one square of points fills the tables of all pairs.
    picks = np.indices((count, count)).reshape(2, -1)[np.array(list(odd.values()), dtype=int)]
    merits = view.merits(view.values(view.moved(variables, choices[picks.T, variables])))
    # A factor goes to the later of its variables, whose table also spans the parent.
    scopes = view.landscape.scopes[:, variables].tolil().rows
    owned = np.array([(max(own), factor) for factor, own in enumerate(scopes) if own], dtype=int)
    owned, shape = owned.reshape(-1, 2).T, (len(variables), len(scopes))
    owners = sparse.csr_matrix((np.ones(owned.shape[1]), owned), shape=shape)
    tables = dict(zip(parents, (owners @ merits.T).reshape(-1, count, count), strict=True))

    below: dict[int, Vector] = defaultdict(lambda: np.zeros(count))
    replies = {}
    for variable, parent in reversed(parents.items()):
        table = (tables[variable] if odd[variable] else tables[variable].T) + below[variable]
        replies[variable] = table.argmin(axis=1)
        below[parent] = below[parent] + table.min(axis=1)
    point, chosen = view.point.copy(), {-1: 0}
    for variable, parent in parents.items():
        chosen[variable] = replies[variable][chosen[parent]]
        point[variable] = choices[chosen[variable], variable]
    return point


def _forest(view: View, free: Vector) -> dict[int, set[int]]:
    """Variables and their neighbours, with at most two in any factor and no cycle."""
    factors = view.landscape.factors_of.tolil().rows
    inside: dict[int, list[int]] = defaultdict(list)
    neighbours: dict[int, set[int]] = {}
    trees = DisjointSet()
    for variable in view.random.permutation(np.flatnonzero(free)).tolist():
        met = {other for factor in factors[variable] for other in inside[factor]}
        # Two variables of one factor are in one tree already, so this also refuses a third.
        if len({trees[other] for other in met}) == len(met):
            trees.add(variable)
            neighbours[variable] = met
            for other in met:
                trees.merge(variable, other)
                neighbours[other].add(variable)
            for factor in factors[variable]:
                inside[factor].append(variable)
    return neighbours


def _rooted(neighbours: dict[int, set[int]]) -> dict[int, int]:
    """Each variable's parent, or -1, with parents first."""
    parents: dict[int, int] = {}
    pending = [(variable, -1) for variable in neighbours]
    while pending:
        variable, parent = pending.pop()
        if variable not in parents:
            parents[variable] = parent
            pending += [(other, variable) for other in sorted(neighbours[variable])]
    return parents
