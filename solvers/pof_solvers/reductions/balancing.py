"""Restates a program for HiGHS and SCIP in units of its own, whatever units the user chose.

A number of ordinary size stays as it was written. The others are brought towards 1 by powers of
two, but never so far that the smallest that matters nears the engines' tolerances.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.fidelity import Fidelity
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.program import Program
from pof_solvers.core.propagation import variable_ranges
from pof_solvers.reductions.disjunctions import NARROW

# All of these are powers of two. Sizes between the first two are ordinary.
_LEAST, _MOST = -7, 11
# A variable in a nonlinear term is ordinary only up to this, since powers spread its size.
_CURVED = 6
# How far below 1 the smallest number of a group may be put, and how far above it the largest.
_BELOW, _ABOVE = 4, 30
# A bound beyond this stands in for none.
_ENDLESS = 49
# A term that is so far below the largest of its row is round-off in the user's data.
_NEGLIGIBLE = 34
# How far below its row's integers a limit is a margin, and below its bounds a range is a sliver.
_MARGIN, _SLIVER = -13, 20
_ROUNDS = 4
# For these, the size of an operand becomes a factor or a term of the result.
_HOMOGENEOUS = ("mul", "div", "pow", "sqrt", "abs", "log")


@dataclass(frozen=True, eq=False)
class Balancing:
    """The original variables are `origins + sizes ×` its own. Its objective has a `weight`."""

    program: Program
    origins: Vector
    sizes: Vector
    weight: float = 1.0
    # Of the variables and rows, and of the objective.
    changed: int = 0
    fidelity = Fidelity.EXACT

    @property
    def summary(self) -> str | None:
        return f"scaling: {self.changed} variables and constraints" if self.changed else None

    def lift(self, point: Vector, parameters: Vector) -> Vector:
        return (point - self.origins) / self.sizes

    def restore(self, point: Vector) -> Vector:
        return point * self.sizes + self.origins


def balance(program: Program, given: Vector | None = None) -> Balancing:
    """`given` are the sizes of the first variables, where the user has scaled the model."""
    graph, (lower, upper) = program.graph, variable_ranges(program)
    with np.errstate(invalid="ignore"):
        narrow = upper - lower < NARROW * np.minimum(np.abs(lower), np.abs(upper))
    switched = np.isin(program.variables, [part for _, part in program.switches])
    # A narrower range still is one value, which round-off has widened.
    narrow &= upper - lower > 2.0**-_NEGLIGIBLE * np.abs(lower)
    origins = np.where(narrow & ~program.whole & ~switched, lower, 0.0)
    program = _restated(program, origins, np.ones(len(origins)))
    reach = np.maximum(np.abs(lower - origins), np.abs(upper - origins))
    sizes = _variable_sizes(program, lower - origins, upper - origins)
    if given is not None:
        sizes[: len(given)] = np.where(given == 1, sizes[: len(given)], given)
    sizes[program.whole] = 1.0
    program = _normalised(_restated(program, np.zeros(len(sizes)), sizes))
    divisors, weight = _row_sizes(program, reach / sizes), 1 / _cost_size(program, reach / sizes)
    if (divisors != 1).any() or weight != 1:
        pairs = zip(program.rows, divisors.tolist(), strict=True)
        program = replace(
            program,
            objective=graph.sum([(program.objective, weight)]),
            rows=[row if size == 1 else graph.sum([(row, 1 / size)]) for row, size in pairs],
            row_lower=program.row_lower / divisors,
            row_upper=program.row_upper / divisors,
        )
    changed = ((sizes != 1) | (origins != 0)).sum() + (divisors != 1).sum() + (weight != 1)
    return Balancing(program, origins, sizes, weight, int(changed))


def _restated(program: Program, origins: Vector, sizes: Vector) -> Program:
    """Each variable keeps its symbol: substitution does not look inside its replacements."""
    graph, changed = program.graph, np.flatnonzero((origins != 0) | (sizes != 1))
    if not len(changed):
        return program
    mapping = {
        program.variables[i]: graph.sum([(program.variables[i], sizes.item(i))], origins.item(i))
        for i in changed
    }
    lower, upper = (program.lower - origins) / sizes, (program.upper - origins) / sizes
    return replace(program.substituted(mapping), lower=lower, upper=upper)


def _logarithms(numbers: Vector) -> Vector:
    """To the base 2, of their sizes. NaN for zero and infinity, which have no size."""
    sizes = np.abs(np.asarray(numbers, dtype=float))
    return np.log2(np.where(np.isfinite(sizes) & (sizes > 0), sizes, np.nan))


def _extremes(owners: Vector, logarithms: Vector, count: int) -> tuple[Vector, Vector]:
    """The least and the greatest for each owner; NaN for one that has none."""
    least, most = np.full(count, np.nan), np.full(count, np.nan)
    np.fmin.at(least, owners, logarithms)
    np.fmax.at(most, owners, logarithms)
    return least, most


def _largest_other(owners: Vector, logarithms: Vector, count: int) -> Vector:
    """For each, the greatest of the others with the same owner."""
    first = _extremes(owners, logarithms, count)[1][owners]
    leading = logarithms == first
    second = _extremes(owners, np.where(leading, np.nan, logarithms), count)[1][owners]
    return np.where(leading & (np.bincount(owners, leading, count)[owners] == 1), second, first)


def _typical(least: Vector, most: Vector) -> Vector:
    """Near the smaller end, since an engine bears large numbers better than small ones."""
    return np.maximum(np.minimum((least + most) / 2, least + _BELOW), most - _ABOVE)


def _unless_ordinary(logarithms: Vector) -> Vector:
    unusual = (logarithms < _LEAST) | (logarithms > _MOST)
    return 2.0 ** np.round(np.where(unusual, logarithms, 0.0))


def _variable_sizes(program: Program, lower: Vector, upper: Vector) -> Vector:
    """From its bounds, and from what each variable is set against in the sums that hold it."""
    graph, count = program.graph, len(program.variables)
    operands = {inner for node in program.nonlinear for inner in graph.operands[node]}
    inner = [(node, 0.0, 0.0) for node in sorted(operands) if graph.operators[node] == "sum"]
    sums = program.adding(rows=inner)
    matrix, offsets, terms = sums.linear
    entries, number = matrix.tocoo(), len(sums.rows)
    rows, weights = entries.row, _logarithms(entries.data)
    limits = np.fmax(*_logarithms(np.array([sums.row_lower, sums.row_upper]) - offsets))
    # A limit that is slight beside the row's integers is a margin, and no measure of its terms.
    counts = np.append(program.whole, np.zeros(len(terms), dtype=bool))[entries.col]
    limits[limits < _extremes(rows[counts], weights[counts], number)[1] + _MARGIN] = np.nan
    nearest = _logarithms(np.maximum(np.maximum(lower, -upper), 0.0))
    farthest = _logarithms(np.maximum(np.abs(lower), np.abs(upper)))
    stated = np.append(limits[rows] - weights, np.where(farthest < _ENDLESS, farthest, np.nan))
    owners, degrees = _owners(program, terms)
    columns = np.concatenate([entries.col, entries.col, np.arange(count)])
    sizes = np.where(program.whole, 0.0, np.nan)
    curved = np.isin(program.variables, graph.below(program.nonlinear))
    greatest = np.where(curved, _CURVED, _MOST)
    for _ in range(_ROUNDS):
        known = np.append(sizes, _term_sizes(program, terms, sizes))
        others = _largest_other(rows, weights + known[entries.col], number) - weights
        evidence = np.append(others, stated) / degrees[columns]
        least, most = (end[:count] for end in _extremes(owners[columns], evidence, count + 1))
        least = np.maximum(least, most - _NEGLIGIBLE)
        # Beside an ordinary number, a vast one is likelier a big M than a sign of the units.
        ordinary = (least <= greatest) & (most >= 0)
        found = np.where(ordinary, np.clip(0.0, least, most), (least + most) / 2)
        found = np.where(np.isnan(found), nearest, np.fmin(np.fmax(found, nearest), farthest))
        sizes = np.where(program.whole, 0.0, found)
    # The rows may hold a variable at zero but for round-off, which says nothing of its size.
    allowed = _logarithms(np.maximum(np.abs(program.lower), np.abs(program.upper)))
    unusual = ((sizes < 0) | (sizes > greatest)) & ~(sizes < np.minimum(allowed - _SLIVER, 0))
    return 2.0 ** np.round(np.where(unusual, sizes - np.where(curved, 1, _BELOW), 0.0))


def _owners(program: Program, terms: list[Node]) -> tuple[Vector, Vector]:
    """For the variables and then the terms: the variable that each is a power of, and the power.

    Other terms belong to one past the last variable.
    """
    graph, count = program.graph, len(program.variables)
    place = dict(zip(program.variables, range(count), strict=True))
    powers = [_degree(graph, term) for term in terms]
    bases = (graph.operands[t][0] if p else t for t, p in zip(terms, powers, strict=True))
    owners = np.array([*range(count), *(place.get(base, count) for base in bases)], dtype=int)
    return owners, np.array([1.0] * count + [power or 1.0 for power in powers])


def _term_sizes(program: Program, terms: list[Node], sizes: Vector) -> list[float]:
    """The logarithms for nonlinear terms, from those of the variables."""
    if not terms:
        return []
    graph, found = program.graph, dict(zip(program.variables, sizes.tolist(), strict=True))
    for node in graph.below(terms):
        name, data = graph.operators[node], graph.data[node]
        own = [found[inner] for inner in graph.operands[node]]
        if name == "sum":
            own = [size + math.log2(abs(w)) for size, w in zip(own, data[0], strict=True)]
            own += [math.log2(abs(data[1]))] if data[1] else []
            found[node] = max(filter(math.isfinite, own), default=math.nan)
        elif name == "constant":
            found[node] = math.log2(abs(data)) if data else math.nan
        elif name in ("mul", "div"):
            found[node] = own[0] + own[1] if name == "mul" else own[0] - own[1]
        elif name != "symbol":
            power = _degree(graph, node)
            found[node] = power * own[0] if power else 0.0
    return [found[term] for term in terms]


def _degree(graph: Graph, node: Node) -> float | None:
    name = graph.operators[node]
    if name == "pow":
        return graph.number(graph.operands[node][1])
    return {"sqrt": 0.5, "abs": 1.0}.get(name)


def _normalised(program: Program) -> Program:
    """With the size taken out of each product, power and logarithm, as a factor or a term."""
    graph = program.graph

    def split(operand: Node) -> tuple[Node, float]:
        if graph.operators[operand] != "sum":
            return operand, 1.0
        weights = _logarithms(np.array([*graph.linear_form(operand, 4)[0].values(), 0.0]))
        typical = float(_typical(np.fmin.reduce(weights), np.fmax.reduce(weights)))
        size = 2.0 ** round(typical) if abs(typical) > _BELOW else 1.0
        return (operand if size == 1 else graph.sum([(operand, 1 / size)])), size

    def rule(node: Node, rebuilt: Node) -> Node:
        # The graph moves a constant factor out of a product.
        inner, factor = graph.as_multiple(rebuilt)
        if graph.operators[node] in _HOMOGENEOUS and graph.operators[inner] in _HOMOGENEOUS:
            return graph.sum([(normalised(inner), factor)])
        return rebuilt

    def normalised(node: Node) -> Node:
        name, power = graph.operators[node], _degree(graph, node)
        operands, sizes = zip(*map(split, graph.operands[node]), strict=True)
        if name == "div" and (numerator := graph.number(operands[0])):
            size = _unless_ordinary(_logarithms(np.array(numerator))).item()
            operands, sizes = (graph.constant(numerator / size), operands[1]), (size, sizes[1])
        if all(size == 1 for size in sizes) or (name == "pow" and power is None):
            return node
        plain = graph.rebuild(node, operands)
        if name == "log":
            return graph.sum([(plain, 1.0)], math.log(sizes[0]))
        exponents = [power, 0] if power else [1, 1 if name == "mul" else -1]
        exponent = sum(p * math.log2(s) for p, s in zip(exponents, sizes, strict=False))
        return graph.sum([(plain, 2.0**exponent)]) if abs(exponent) < 500 else node

    return program.rewritten(rule) if program.nonlinear else program


def _row_sizes(program: Program, reach: Vector) -> Vector:
    """`reach` is the largest size that each variable can take."""
    entries = program.linear[0].tocoo()
    weights, count = _logarithms(entries.data), len(program.rows)
    reach = np.append(reach, np.full(entries.shape[1] - len(reach), np.inf))
    with np.errstate(divide="ignore"):
        amounts = weights + np.log2(reach)[entries.col]
    largest = _extremes(entries.row, weights, count)[1]
    weights[amounts < largest[entries.row] - _NEGLIGIBLE] = np.nan
    return _unless_ordinary(_typical(*_extremes(entries.row, weights, count)))


def _cost_size(program: Program, reaches: Vector) -> float:
    terms = program.graph.linear_form(program.objective)[0]
    of_variable = dict(zip(program.variables, reaches.tolist(), strict=True))
    costs = _logarithms(np.array([*terms.values(), 0.0]))
    reach = np.array([*(of_variable.get(term, 2.0**_MOST) for term in terms), 1.0])
    kept = np.where(costs + _logarithms(reach) < np.fmax.reduce(costs) - _NEGLIGIBLE, np.nan, costs)
    return _unless_ordinary(_typical(np.fmin.reduce(kept), np.fmax.reduce(kept))).item()
