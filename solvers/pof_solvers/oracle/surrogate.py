"""The full explicit problem with a model in the place of each blackbox."""

from dataclasses import replace

import numpy as np

from pof_solvers.algebra.graph import Graph, Node
from pof_solvers.algebra.lowering import Expressions
from pof_solvers.arrays import Vector, excess
from pof_solvers.oracle.elastic import make_elastic
from pof_solvers.oracle.local import LocalSolver
from pof_solvers.oracle.nlp import Attempt, Ending
from pof_solvers.oracle.oracle import Oracle
from pof_solvers.oracle.reach import with_free_index
from pof_solvers.search.fitting import monomials
from pof_solvers.search.structure import Proposal, Sketch


class Surrogate:
    """Built for a number of cuts and an edge or none; every coefficient is a parameter."""

    def __init__(self, oracle: Oracle, cuts: int, edge: tuple[int, ...]) -> None:
        partition = oracle.partition
        graph, full = partition.graph, partition.subproblem
        self._dimension, self._cuts = partition.dimension, cuts
        self._parameters: list[Node] = []
        centre, width = self._new(graph, self._dimension), self._new(graph, self._dimension)
        steps = [
            graph.apply("div", graph.difference(symbol, middle), unit)
            for symbol, middle, unit in zip(partition.symbols, centre, width, strict=True)
        ]
        models = {}
        for call in partition.calls:
            basis = _basis(graph, [steps[i] for i in call.coordinates])
            for symbol in partition.value_symbols[call.values]:
                models[symbol] = self._combination(graph, basis)

        soft = full.rows_among(partition.opaque)
        program, sizes = with_free_index(oracle, full)
        program = program.with_roots(graph.substitute([full.objective, *full.rows], models))
        if edge:
            side = self._combination(graph, _basis(graph, [steps[i] for i in edge]))
            program = program.adding(rows=[(side, -np.inf, 0.0)])
        if cuts:
            lift, basis = graph.symbol("cut"), [graph.constant(1), *steps]
            planes = [graph.difference(lift, self._combination(graph, basis)) for _ in range(cuts)]
            program = replace(program, objective=graph.sum([(program.objective, 1.0), (lift, 1.0)]))
            program = program.adding([(lift, -np.inf, np.inf)], [(p, 0.0, np.inf) for p in planes])
        self._soft = np.append(soft, np.zeros(len(program.rows) - len(soft), dtype=bool))
        self._hard = replace(program, parameters=list(self._parameters))
        self._measure = Expressions(
            graph, [program.objective, *program.rows], program.variables, self._parameters
        )

        elastic = make_elastic(program, self._soft)
        price = self._new(graph, 1)[0]
        priced = graph.apply("mul", price, elastic.violation)
        self._program = replace(
            elastic.program,
            objective=graph.sum([(program.objective, 1.0), (priced, 1.0)]),
            parameters=self._parameters,
        )
        self._slacks = len(elastic.slacks)
        sizes = np.append(sizes, np.ones(len(self._program.variables) - len(sizes)))
        self._solver = LocalSolver(self._program, sizes, {price: (0.0, np.inf)}, oracle.engine)

    def _new(self, graph: Graph, count: int) -> list[Node]:
        symbols = [graph.symbol("coefficient") for _ in range(count)]
        self._parameters += symbols
        return symbols

    def _combination(self, graph: Graph, basis: list[Node]) -> Node:
        pairs = zip(self._new(graph, len(basis)), basis, strict=True)
        return graph.sum((graph.apply("mul", *pair), 1.0) for pair in pairs)

    def solve(self, sketch: Sketch, index: Vector, point: Vector, size: float) -> Proposal | None:
        """Start from `index` and the subproblem's `point`. `size` is the objective's."""
        parts = [sketch.centre, sketch.width, *(model.ravel() for model in sketch.models)]
        if sketch.edge is not None:
            parts.append(sketch.edge.coefficients)
        if sketch.cuts is not None:
            parts.append(np.resize(sketch.cuts, (self._cuts, self._dimension + 1)).ravel())
        parameters = np.concatenate(parts)
        if not np.isfinite(parameters).all():
            return None
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        lower[: self._dimension], upper[: self._dimension] = sketch.lower, sketch.upper
        start = np.zeros(len(lower))
        start[: self._dimension + len(point)] = np.append(index, point)
        weight = 10.0 ** np.clip(np.floor(-np.log10(size + 1e-300)), 0, 10)

        def solve(price: float, mode: str) -> Attempt:
            upper[len(upper) - self._slacks :] = np.inf if price else 0.0
            return self._solver.solve(
                np.append(parameters, price),
                start,
                mode,
                weight=1 / price if price else weight,
                bounds=(lower, upper),
            )

        attempt = solve(0.0, "local")
        if attempt.ending is not Ending.SOLVED and self._slacks:
            attempt = solve(1e5 * size, "local")
        return self._proposal(attempt, parameters)

    def _proposal(self, attempt: Attempt, parameters: Vector) -> Proposal | None:
        hard = self._hard
        values = self._measure(attempt.point[: len(hard.variables)], parameters)
        violations = excess(values[1:], hard.row_lower, hard.row_upper)
        # A stalled solve still proposes, since the index is then evaluated on its own merits.
        if (
            not np.isfinite(values[0])
            or (violations > 100 * self._solver.tolerances)[~self._soft].any()
        ):
            return None
        duals = np.abs(self._solver.row_duals(attempt)[self._soft])
        return Proposal(
            attempt.point[: self._dimension],
            float(values[0]),
            float(violations[self._soft].sum()),
            float(duals.max(initial=0.0)),
        )


def _basis(graph: Graph, steps: list[Node]) -> list[Node]:
    products = [
        graph.apply("mul", steps[i], steps[j]) for i, j in zip(*monomials(len(steps)), strict=True)
    ]
    return [graph.constant(1), *steps, *products]
