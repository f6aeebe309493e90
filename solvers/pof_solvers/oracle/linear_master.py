"""Solves a large master problem that is linear but for its local models, from HiGHS's last basis.

The models enter as a few dense columns. Their curvature is weighted by the prices, as in sequential
quadratic programming, and written as tangents along its principal axes.
"""

from dataclasses import replace

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.graph import Node
from pof_solvers.core.program import Bounded, Program
from pof_solvers.engines.highs import Highs
from pof_solvers.engines.interface import Ending, Limits, Settings
from pof_solvers.oracle.formulation import Candidate, Formulation
from pof_solvers.oracle.master_problem import Centre, index_at
from pof_solvers.reductions.partition import Partition

# As shares of the range, where the tangents touch a parabola on either side of the centre.
_TOUCHING = 0.5 * 0.7 ** np.arange(28)


def linear_step(
    partition: Partition,
    formulation: Formulation,
    centre: Centre,
    prices: Vector,
    settings: Settings,
) -> Candidate | None:
    """None unless the model is linear once the values are numbers, and the step is feasible."""
    graph, soft, models = partition.graph, centre.soft, formulation.models
    if formulation.values or any(model.curvatures is None for model in models):
        return None
    program = partition.whole.given(centre.values).adding(rows=formulation.rows)
    terms = [term for model in models for term in model.terms]
    steps = [graph.symbol("step") for _ in terms]
    slopes, bends, done = np.zeros((len(soft.places), len(terms))), np.zeros((len(terms),) * 2), 0
    ends = np.cumsum([len(model.symbols) for model in models])
    for model, end in zip(models, ends, strict=True):
        own, columns = slice(end - len(model.symbols), end), slice(done, done + len(model.terms))
        slopes[own, columns], done = model.slopes, columns.stop
        assert model.curvatures is not None
        bends[columns, columns] = np.tensordot(prices[soft.places[own]], model.curvatures, 1)
    changes = (soft.slopes @ slopes).tolist()
    roots = [program.objective, *program.rows]
    for place, change in zip([0, *(np.flatnonzero(soft.mask) + 1)], changes, strict=True):
        roots[place] = graph.sum([(roots[place], 1.0), *zip(steps, change, strict=True)])
    ties = [
        (graph.difference(step, term), 0.0, 0.0) for step, term in zip(steps, terms, strict=True)
    ]
    program = program.with_roots(roots).adding([(step, -np.inf, np.inf) for step in steps], ties)
    program = _with_parabolas(program, steps, bends)
    if Highs().objection(program):
        return None
    unknown = np.full(len(program.variables), np.nan)
    attempt = Highs().solve(program, unknown, settings, Limits(1e-9, bounding=False))
    if attempt.ending is not Ending.SOLVED or attempt.duals is None:
        return None
    count, values, prices = len(centre.point), np.nan * centre.values, 0 * centre.values
    duals = attempt.duals[1][: len(soft.mask)][soft.mask]
    values[soft.places] = centre.values[soft.places] + slopes @ attempt.point[count:][: len(steps)]
    prices[soft.places] = soft.slopes.T @ np.append(1.0, duals)
    (objective,) = program.at([program.objective], attempt.point)
    return Candidate(
        index_at(partition, formulation, program, attempt.point),
        attempt.point[:count],
        values,
        objective,
        objective,
        prices,
        float(np.abs(prices[soft.places]) @ np.concatenate([model.noise for model in models])),
        violation_price=float((np.abs(duals) * soft.spreads).max(initial=0.0)),
    )


def _with_parabolas(program: Program, steps: list[Node], bends: Matrix) -> Program:
    """Half the quadratic form is added to the objective, but for its concave part."""
    graph, (heights, axes) = program.graph, np.linalg.eigh(bends)
    lengths = [graph.symbol("length") for _ in steps]
    squares = [graph.symbol("square") for _ in steps]
    rows: list[Bounded] = []
    for length, square, axis in zip(lengths, squares, axes.T.tolist(), strict=True):
        rows.append((graph.sum([(length, -1.0), *zip(steps, axis, strict=True)]), 0.0, 0.0))
        for x in np.append(_TOUCHING, -_TOUCHING).tolist():
            rows.append(
                (graph.sum([(square, 1 / abs(x)), (length, -np.sign(x))]), -abs(x) / 2, np.inf)
            )
    costs = zip(squares, heights.clip(0).tolist(), strict=True)
    added = [*((n, -np.inf, np.inf) for n in lengths), *((n, 0.0, np.inf) for n in squares)]
    objective = graph.sum([(program.objective, 1.0), *costs])
    return replace(program.adding(added, rows), objective=objective)
