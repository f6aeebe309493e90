"""The full explicit problem with a model in the place of each blackbox."""

from dataclasses import replace

import numpy as np

from pof_solvers.core.arrays import Vector, excess
from pof_solvers.core.expressions import Expressions
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.space import Space
from pof_solvers.engines.nlp import Attempt, Ending
from pof_solvers.oracle.oracle import Oracle
from pof_solvers.oracle.solvers import solver_for
from pof_solvers.reductions.elastic import make_elastic
from pof_solvers.search.direct.local_models import LocalModels, Proposal
from pof_solvers.surrogates.polynomials import basis

# In sizes of the objective, the price of a violation where the models allow no feasible point.
_ELASTIC_PRICE = 1e5
# In tolerances, the violation of an explicit row that rules a proposal out.
_BROKEN = 100
# As a share of its size, how near its limit a row is active.
_ACTIVE = 1e-5


class TrustRegionProblem:
    """Built for a number of cuts and an edge or none; every coefficient is a parameter."""

    def __init__(self, oracle: Oracle, space: Space, cuts: int, edge: tuple[int, ...]) -> None:
        partition, self._space = oracle.partition, space
        graph, full = partition.graph, partition.subproblem
        self._dimension, self._cuts = partition.dimension, cuts
        self._parameters: list[Node] = []
        centre, width = self._new(graph, self._dimension), self._new(graph, self._dimension)
        # The variables are steps in units of the trust region, however small that becomes.
        steps = [graph.symbol("step") for _ in partition.symbols]
        models = {
            symbol: graph.sum([(middle, 1.0), (graph.apply("mul", unit, step), 1.0)])
            for symbol, middle, unit, step in zip(
                partition.symbols, centre, width, steps, strict=True
            )
        }
        lift = graph.symbol("cut")
        for call in partition.calls:
            terms = basis(graph, [steps[i] for i in call.coordinates]) + [lift] * bool(cuts)
            for symbol in partition.value_symbols[call.values]:
                models[symbol] = self._combination(graph, terms)

        soft = full.rows_among(partition.opaque)
        endless = np.full(self._dimension, np.inf)
        program = replace(
            full.with_roots(graph.substitute([full.objective, *full.rows], models)),
            variables=steps + full.variables,
            lower=np.append(-endless, full.lower),
            upper=np.append(endless, full.upper),
        )
        sizes = np.append(np.ones(self._dimension), oracle.sizes)
        if edge:
            side = self._combination(graph, basis(graph, [steps[i] for i in edge]))
            program = program.adding(rows=[(side, -np.inf, 0.0)])
        if cuts:
            terms = [graph.constant(1), *steps]
            planes = [graph.difference(lift, self._combination(graph, terms)) for _ in range(cuts)]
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
        bounds = {price: (0.0, np.inf)}
        self._solver = solver_for(self._program, sizes, bounds, oracle.settings, partition.discrete)

    def _new(self, graph: Graph, count: int) -> list[Node]:
        symbols = [graph.symbol("coefficient") for _ in range(count)]
        self._parameters += symbols
        return symbols

    def _combination(self, graph: Graph, basis: list[Node]) -> Node:
        pairs = zip(self._new(graph, len(basis)), basis, strict=True)
        return graph.sum((graph.apply("mul", *pair), 1.0) for pair in pairs)

    def solve(
        self, local: LocalModels, index: Vector, point: Vector, size: float
    ) -> Proposal | None:
        """Start from `index` and the subproblem's `point`. `size` is the objective's."""
        models = local.models
        if local.lifted is not None:
            shares = np.split(local.lifted, np.cumsum([len(model) for model in models])[:-1])
            models = [np.column_stack(pair) for pair in zip(models, shares, strict=True)]
        parts = [local.centre, local.width, *(model.ravel() for model in models)]
        if local.edge is not None:
            parts.append(local.edge.coefficients)
        if local.cuts is not None:
            parts.append(np.resize(local.cuts, (self._cuts, self._dimension + 1)).ravel())
        parameters = np.concatenate(parts)
        if not np.isfinite(parameters).all():
            return None
        # IPOPT would take a small objective for solved anywhere.
        weight = 10.0 ** np.clip(np.floor(-np.log10(size + 1e-300)), 0, 10)
        dimension = self._dimension

        def to_steps(values: Vector) -> Vector:
            return (values - local.centre) / local.width

        def solve(start: Vector, low: Vector, high: Vector, price: float) -> Attempt:
            lower, upper = self._program.lower.copy(), self._program.upper.copy()
            lower[:dimension], upper[:dimension] = to_steps(low), to_steps(high)
            upper[len(upper) - self._slacks :] = np.inf if price else 0.0
            return self._solver.solve(
                np.append(parameters, price),
                np.pad(start, (0, len(lower) - len(start))),
                "proposal",
                weight=1 / price if price else weight,
                bounds=(lower, upper),
            )

        start, price = np.append(to_steps(index), point), 0.0
        attempt = solve(start, local.lower, local.upper, price)
        if attempt.ending is not Ending.SOLVED and self._slacks:
            price = _ELASTIC_PRICE * size
            attempt = solve(start, local.lower, local.upper, price)
        found = local.centre + local.width * attempt.point[:dimension]
        found = np.clip(found, local.lower, local.upper)
        objective, violations = self._assess(attempt.point, parameters)
        tolerances = self._solver.tolerances
        # A stalled solve still proposes, since the index is then evaluated on its own merits.
        if not np.isfinite(objective) or (violations > _BROKEN * tolerances)[~self._soft].any():
            return None

        settled = self._space.settle(found, local.lower, local.upper, local.centre)
        shifted = np.append(to_steps(settled), attempt.point[dimension:])
        if (
            local.exact
            and (self._assess(shifted, parameters)[1] > violations + tolerances / 10).any()
        ):
            # Settling some coordinates broke a constraint, so the others must make up for it.
            held = (settled != found) & ~self._space.integer
            box = np.where(held, settled, local.lower), np.where(held, settled, local.upper)
            again = solve(shifted, *box, price)
            mended = local.centre + local.width * again.point[:dimension]
            settled = np.where(held, settled, mended) if again.ending is Ending.SOLVED else found
        hard = self._hard
        rows = self._measure(attempt.point[: len(hard.variables)], parameters)[1:]
        active = np.minimum(rows - hard.row_lower, hard.row_upper - rows) < _ACTIVE * (
            1 + np.abs(rows)
        )
        duals = np.abs(self._solver.row_duals(attempt)[self._soft & active])
        missed = float(violations[self._soft].sum())
        return Proposal(self._space.clip(settled), objective, missed, float(duals.max(initial=0.0)))

    def _assess(self, point: Vector, parameters: Vector) -> tuple[float, Vector]:
        hard = self._hard
        values = self._measure(point[: len(hard.variables)], parameters)
        return float(values[0]), excess(values[1:], hard.row_lower, hard.row_upper)
