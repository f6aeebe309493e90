"""Moves all the variables of small blocks: thousands of samples, the best of which walk down."""

import numpy as np
from scipy import sparse

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.oracle.moves.landscape import View

_SAMPLES = 4096
_WALKERS = 64
_STEPS = 60


def best_walker(view: View, free: Vector) -> Vector:
    landscape, random = view.landscape, view.random
    variables = np.flatnonzero(free)
    labels, block = np.unique(landscape.blocks.of_variable[variables], return_inverse=True)
    factors = np.arange(len(landscape.block_of_factor))
    shape = (landscape.blocks.count, len(factors))
    owners = sparse.csr_matrix((np.ones(len(factors)), (landscape.block_of_factor, factors)), shape)
    owners, columns = owners[labels], np.arange(len(variables))

    def merit(positions: Matrix) -> Matrix:
        return (owners @ view.merits(view.values(view.moved(variables, positions))).T).T

    low, high = (end[variables] for end in view.box)
    # Some samples fall on the bounds, where minima often are.
    shares = random.uniform(-0.05, 1.05, (min(_SAMPLES, landscape.affordable), len(variables)))
    walkers = np.clip(low + (high - low) * shares, low, high)
    merits = merit(walkers)
    chosen = np.argsort(merits, axis=0)[:_WALKERS]
    walkers, merits = walkers[chosen[:, block], columns], np.take_along_axis(merits, chosen, 0)
    strides = np.full(merits.shape, 0.03)
    for _ in range(_STEPS):
        steps = (high - low) * strides[:, block] * random.standard_normal(walkers.shape)
        trials = np.clip(walkers + steps, low, high)
        found = merit(trials)
        better = found < merits
        walkers, merits = np.where(better[:, block], trials, walkers), np.minimum(found, merits)
        strides *= np.where(better, 1.4, 0.85)
    return view.moved(variables, walkers[merits.argmin(axis=0)[block], columns][None])[0]
