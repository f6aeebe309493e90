"""A good point of a trained model that is too large to close, by large neighbourhood search.

In a small box most leaves are out of reach and most neurons keep their sign, so an engine is quick.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pof_solvers.claims.sampling import Sampled
from pof_solvers.core.arrays import Vector, latin_hypercube
from pof_solvers.core.clock import Stopped
from pof_solvers.core.graph import Node
from pof_solvers.core.intervals import intervals
from pof_solvers.core.program import Program
from pof_solvers.core.propagation import variable_ranges
from pof_solvers.core.stepped import NEURON, SPLIT
from pof_solvers.core.trees import TreeSum
from pof_solvers.engines.interface import Ending, Settings
from pof_solvers.oracle.smooth import tolerance
from pof_solvers.oracle.tasks import Solution

# In leaves: a model that gets this search, a box that it aims at, and one that no engine is given.
LARGE, _BOX, VAST = 3000, 700, 40_000
# A neuron that may have either sign is as hard as so many leaves.
_NEURON = 30
_SAMPLES, _MOST_ROUNDS = 300, 80
# As a share of the range, the radii that are tried in turn for a box that is small enough.
_RADII = 0.3 * 0.6 ** np.arange(12)


def difficulty(program: Program) -> float:
    """Of its largest trained model, in the leaves that the bounds leave within reach."""
    graph = program.graph
    trees = [node for node in program.nodes("piecewise") if isinstance(graph.data[node], TreeSum)]
    neurons = [node for node in program.nodes("step") if graph.data[node].name == NEURON]
    ranges, found = intervals(graph, graph.below(trees + neurons), program.bounds), 0.0
    for node in trees:
        low, high = np.transpose([ranges[step] for step in graph.operands[node]])
        leaves = graph.data[node].leaves
        reached = ((leaves.first <= high) & (leaves.last >= low)).all(axis=1).sum()
        # Few cells are listed, and a tree with one leaf is a number.
        found = max(found, min(reached - len(leaves.starts), math.prod(high - low + 1) / 4))
    spans = (ranges[graph.operands[node][0]] for node in neurons)
    return max(found, min(_NEURON * sum(low < 0 < high for low, high in spans), VAST))


def search_boxes(
    program: Program,
    start: Vector,
    sizes: Vector,
    settings: Settings,
    solve: Callable[[Program, Vector], Solution],
) -> Solution:
    """Each box is small around the best point, but spans the whole range of one feature in turn."""
    features = np.flatnonzero(np.isin(program.variables, _inputs(program)))
    lower, upper = variable_ranges(program)
    widths = np.where(
        np.isfinite(upper - lower), upper - lower, 2 * np.maximum(sizes, np.abs(start))
    )
    centre = _best_sample(program, start, lower, upper, widths, settings.seed)
    best, fruitless = Solution(Ending.FAILED, start), 0
    for turn in range(_MOST_ROUNDS):
        for radius in _RADII:
            reach = np.full(len(start), np.inf)
            reach[features] = np.maximum(radius * widths, program.whole * (turn % 2))[features]
            wide = features[turn % len(features)]
            reach[wide] = widths[wide] * (1.0 if radius > _RADII[-1] else radius)
            low, high = (
                np.fmax(program.lower, centre - reach),
                np.fmin(program.upper, centre + reach),
            )
            low, high = (np.where(program.whole, np.round(end), end) for end in (low, high))
            box = replace(program, lower=low, upper=high)
            if difficulty(box) <= _BOX:
                break
        try:
            found = solve(box, centre)
        except Stopped:
            break
        gains = found.objective < best.objective - 100 * tolerance(found.objective, settings)
        if found.ending is Ending.SOLVED and found.objective < best.objective:
            best, centre = found, found.point
        fruitless = 0 if gains else fruitless + 1
        if fruitless >= len(features) or settings.clock.over:
            break
    return replace(best, bound=-math.inf, doubt="")


def _inputs(program: Program) -> list[Node]:
    graph = program.graph
    steps = [node for node in program.nodes("step") if graph.data[node].name in (SPLIT, NEURON)]
    return graph.below(steps)


def _best_sample(
    program: Program, start: Vector, lower: Vector, upper: Vector, widths: Vector, seed: int
) -> Vector:
    low = np.where(np.isfinite(lower), lower, np.minimum(start - widths / 2, upper - widths))
    points = low + widths * latin_hypercube(np.random.default_rng(seed), _SAMPLES, len(start))
    points = np.vstack([start, np.where(program.whole, np.round(points), points)])
    points = points.clip(program.lower, program.upper)
    if not Sampled.suits(program):
        return points[0]
    return points[np.lexsort(Sampled(program).measure(points))[0]]
