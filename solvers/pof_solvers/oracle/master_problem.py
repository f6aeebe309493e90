"""Writes the master problem: the whole model, with a surrogate for each blackbox value.

Each value of a local model is a variable with a row that defines it. The rows that hold such values
are elastic, as in Fletcher's Sl1QP method, so that a step towards feasibility always exists.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.graph import Node
from pof_solvers.core.program import Program
from pof_solvers.oracle.formulation import Candidate, Formulation
from pof_solvers.oracle.soft_rows import SoftRows
from pof_solvers.reductions.elastic import make_elastic
from pof_solvers.reductions.partition import Partition
from pof_solvers.reductions.scaling import typical_sizes

# In sizes of the objective, the price of a unit of violation.
_PENALTY = 1e3


@dataclass(frozen=True, eq=False)
class Centre:
    """The point around which local models are solved, and the scales there."""

    point: Vector
    # Of the blackboxes, where the steps that take them are to find their pieces.
    values: Vector
    soft: SoftRows
    # Of the objective.
    size: float
    # In spreads, how far inequalities keep from their limits.
    margin: float


def written(partition: Partition, formulation: Formulation) -> Program:
    """With the expressions in the place of their values. Those of local models stay as symbols."""
    program = partition.whole.adding(rows=formulation.rows).substituted(formulation.values)
    return replace(program, parameters=())


def index_at(partition: Partition, formulation: Formulation, known: Program, at: Vector) -> Vector:
    """At a point of a program that has the model's variables, and any local values, as its own."""
    roots = [entry.expression for entry in partition.index]
    if any(call.wave for call in partition.calls) or partition.problem.extra_index:
        roots = partition.graph.substitute(roots, formulation.values)
    index = np.nan_to_num(known.at(roots, at))
    return np.clip(np.where(partition.integer, np.round(index), index), *partition.bounds) + 0.0


class ElasticProblem:
    """Its variables: the model's, the local values, the slacks, and any binaries for moves."""

    def __init__(
        self,
        partition: Partition,
        formulation: Formulation,
        centre: Centre,
        moves: Sequence[Node] = (),
        *,
        elastic: bool = True,
    ) -> None:
        self._partition, self._formulation, self.centre = partition, formulation, centre
        graph, soft, models = partition.graph, centre.soft, formulation.models
        stated, count = written(partition, formulation), len(partition.whole.rows)
        mask = np.pad(soft.mask, (0, len(stated.rows) - count))
        inset = np.zeros(len(mask))
        inset[mask] = centre.margin * soft.spreads + soft.noise
        inset = np.minimum(inset, (stated.row_upper - stated.row_lower) / 2)
        stated = replace(
            stated, row_lower=stated.row_lower + inset, row_upper=stated.row_upper - inset
        )
        loose = make_elastic(
            stated.adding([(s, -np.inf, np.inf) for s in soft.symbols]), mask & elastic
        )
        sides = np.isfinite([stated.row_lower, stated.row_upper]).sum(axis=0)[mask]
        self._slack_sizes = np.repeat(soft.spreads, sides * elastic)
        self._penalty = _PENALTY * centre.size
        costs = zip(loose.slacks, (self._penalty / self._slack_sizes).tolist(), strict=True)
        program = replace(loose.program, objective=graph.sum([(stated.objective, 1.0), *costs]))
        self._program = replace(
            program.adding([(binary, 0.0, 1.0) for binary in moves]),
            integers=program.integers.union(moves),
        )
        self._soft_rows = np.flatnonzero(mask)
        first = len(centre.point) + len(soft.symbols)
        self._slacks = slice(first, first + len(loose.slacks))
        levels, rest = centre.values[soft.places], np.zeros(len(loose.slacks) + len(moves))
        self.start = np.concatenate([centre.point, levels, rest])
        spreads = np.concatenate([[], *(model.spreads for model in models)])
        own = np.concatenate([np.maximum(np.abs(levels), spreads), self._slack_sizes])
        own = typical_sizes(np.full(len(own), -np.inf), np.full(len(own), np.inf), own)
        self.sizes = np.concatenate([partition.sizes, own, np.ones(len(moves))])

    @property
    def has_hulls(self) -> bool:
        """Whether some model's planes hold across its range, by variables of their own."""
        return bool(self._formulation.additions)

    @cached_property
    def on_planes(self) -> Program:
        """With the local models as planes, for an engine to choose on."""
        program = self._defining(curved=False)
        for added in self._formulation.additions:
            program = program.adding([(v, *ends) for v, ends in added.bounds.items()], added.rows)
            program = replace(program, integers=program.integers | added.integers)
        return program

    @cached_property
    def curved(self) -> Program:
        return self._defining(curved=True)

    def _defining(self, *, curved: bool) -> Program:
        """Its last rows tie each local value to its model."""
        graph, models, roots = self._partition.graph, self._formulation.models, []
        for model in models:
            if curved and model.curved:
                roots += model.curved()
                continue
            pairs = zip(model.slopes.tolist(), model.levels.tolist(), strict=True)
            roots += [graph.sum(zip(model.terms, own, strict=True), at) for own, at in pairs]
        if any(call.wave for call in self._partition.calls):
            roots = graph.substitute(roots, self._formulation.values)
        leeways = (x for model in models for x in (model.leeway + 0 * model.levels).tolist())
        rows = zip(self.centre.soft.symbols, roots, leeways, strict=True)
        return self._program.adding(rows=[(graph.difference(s, n), -x, x) for s, n, x in rows])

    def coordinates_in(self, roots: Sequence[Node]) -> tuple[int, ...]:
        """Those that share a variable with the roots."""
        graph, partition = self._partition.graph, self._partition
        taken = set(partition.whole.variables).intersection(graph.below(roots))
        shared = (
            taken and taken.intersection(graph.below([one.expression])) for one in partition.index
        )
        return tuple(i for i, own in enumerate(shared) if own)

    def candidate(self, solved: Program, point: Vector, duals: Vector) -> Candidate:
        """At a point of a program with the variables of `curved`. `duals` are of its first rows."""
        partition, soft, count = self._partition, self.centre.soft, len(self.centre.point)
        slacks = np.maximum(point[self._slacks], 0.0) / self._slack_sizes
        objective = solved.at([solved.objective], point)[0] - self._penalty * slacks.sum()
        values, prices = np.full(len(partition.value_symbols), np.nan), 0 * self.centre.values
        values[soft.places] = point[count : self._slacks.start]
        prices[soft.places] = -duals[len(self._program.rows) :][: len(soft.places)]
        noise = np.concatenate([[], *(model.noise for model in self._formulation.models)])
        return Candidate(
            index_at(partition, self._formulation, solved, point),
            point[:count],
            values,
            objective,
            objective,
            np.nan_to_num(prices),
            float(np.abs(prices[soft.places]) @ noise),
            float(slacks[slacks > 1e-9].sum()),
            float((np.abs(duals[self._soft_rows]) * soft.spreads).max(initial=0.0)),
        )
