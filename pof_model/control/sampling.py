"""Makes equations that hold blackboxes or steps integrable, by sampling them along a trajectory.

An ODE solver would call a blackbox thousands of times, and stumble on a step. So each is read at a
few times in every element, and stands there as that value plus a slope in its arguments.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pof_model.control.checking_calls import CheckingCalls
from pof_model.control.mesh import PROBING, Mesh, Polynomials
from pof_model.control.transcription import Equations, Instant, Unmeasurable, holds_blackbox
from pof_solvers.blackboxes.outcome import Request
from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.blackbox import Site
from pof_solvers.core.evaluation import values_at
from pof_solvers.core.graph import Graph, Node

# The step of a difference quotient, as a share of the argument's size or range, whichever is less.
_STEP = 1e-3
# An argument that leaves those of its element's points by less, relative to their size, is off by
# the solver's round-off. That must not carry it across a jump.
_ROUND_OFF = 1e-7


@dataclass(eq=False)
class _Sample:
    """The equations at one time."""

    element: int
    instant: Instant
    # The trajectory's values there, and at each of the element's collocation points.
    known: dict[Node, float]
    collocated: list[dict[Node, float]]


@dataclass(frozen=True, eq=False)
class _Reading:
    """One call in a sample."""

    sample: _Sample
    call: Node
    site: Site
    arguments: Vector
    # Which arguments the ODE solver can move.
    moving: Vector

    @property
    def request(self) -> Request:
        return Request(self.site, tuple((self.arguments + 0.0).tolist()))


def sampled(
    equations: Equations, mesh: Mesh, curves: dict[str, Polynomials], calls: CheckingCalls | None
) -> Equations:
    """The equations without any call, and exact along the trajectory that `curves` describe.

    Raises `Unmeasurable`, as it does at a user's blackbox where there are no `calls` to make.
    """
    graph = equations.graph
    opaque = {own: holds_blackbox(graph, _roots(own)) for own in set(equations.elements)}
    if not any(opaque.values()):
        return equations
    if all(len(own) == 1 for own in opaque):
        equations = replace(equations, fractions=PROBING.points)
    samples = {
        element: _samples(equations, mesh, curves, element)
        for element, own in enumerate(equations.elements)
        if opaque[own]
    }
    everywhere = [sample for own in samples.values() for sample in own]
    while readings := [one for sample in everywhere for one in _innermost(equations, sample)]:
        steps = [reading for reading in readings if reading.site.blackbox.builtin]
        outputs = {
            step: list(map(graph.constant, step.site.invoke(step.arguments.tolist())))
            for step in steps
        }
        if paid := [reading for reading in readings if reading not in outputs]:
            if calls is None:
                raise Unmeasurable("the dynamics hold a blackbox")
            outputs.update(zip(paid, _tangents(graph, paid, calls), strict=True))
        _write_in(graph, outputs)
    elements = list(equations.elements)
    for element, own in samples.items():
        instants = tuple(sample.instant for sample in own)
        elements[element] = instants[:1] if len(set(instants)) == 1 else instants
    return replace(equations, elements=elements)


def _roots(instants: Sequence[Instant]) -> list[Node]:
    return [node for instant in instants for node in instant.roots]


def _samples(
    equations: Equations, mesh: Mesh, curves: dict[str, Polynomials], element: int
) -> list[_Sample]:
    symbols = {**equations.states, **equations.others}

    def states_at(fractions: Vector) -> list[dict[Node, float]]:
        columns = [
            curves[name].within(np.full(len(fractions), element), fractions) for name in symbols
        ]
        columns.append(mesh.edges[element] + mesh.widths[element] * fractions)
        nodes = [*symbols.values(), equations.time]
        return [dict(zip(nodes, row, strict=True)) for row in np.transpose(columns).tolist()]

    instants, collocated = equations.elements[element], states_at(mesh.scheme.points)
    return [
        _Sample(element, instants[number % len(instants)], known, collocated)
        for number, known in enumerate(states_at(equations.fractions))
    ]


def _innermost(equations: Equations, sample: _Sample) -> Iterator[_Reading]:
    """The calls whose arguments wait for no other."""
    graph, series = equations.graph, sample.known.keys() - {equations.time}
    for call in graph.below(sample.instant.roots):
        nodes = graph.operands[call]
        if graph.operators[call] != "blackbox" or holds_blackbox(graph, nodes):
            continue
        site = graph.data[call]
        moving = np.array([not series.isdisjoint(graph.below([node])) for node in nodes])
        arguments = np.array(values_at(graph, nodes, sample.known))
        if not np.isfinite(arguments).all():
            raise Unmeasurable(f"an argument of {site.name} is undefined between the mesh's points")
        solved = np.array([values_at(graph, nodes, known) for known in sample.collocated])
        held = arguments.clip(solved.min(axis=0), solved.max(axis=0))
        near = np.abs(held - arguments) <= _ROUND_OFF * np.abs(held).clip(1)
        yield _Reading(sample, call, site, np.where(moving & near, held, arguments), moving)


def _tangents(graph: Graph, readings: Sequence[_Reading], calls: CheckingCalls) -> list[list[Node]]:
    """The outputs of each call, as affine expressions of its arguments."""
    readings = [_within_range(reading, calls) for reading in readings]
    values = dict(zip(readings, calls.values([one.request for one in readings]), strict=True))
    slopes = _slopes(readings, values, calls)
    return [
        [
            graph.sum(
                zip(graph.operands[one.call], slope.tolist(), strict=True),
                float(value - slope @ one.arguments),
            )
            for slope, value in zip(slopes[one].T, values[one], strict=True)
        ]
        for one in readings
    ]


def _within_range(reading: _Reading, calls: CheckingCalls) -> _Reading:
    """A polynomial may overshoot a bound between its points, and a call must not."""
    if not reading.moving.any():
        return reading
    inside = reading.arguments.clip(*calls.limits(reading.site))
    return replace(reading, arguments=np.where(reading.moving, inside, reading.arguments))


def _write_in(graph: Graph, outputs: dict[_Reading, list[Node]]) -> None:
    written: dict[_Sample, dict[Node, list[Node]]] = defaultdict(dict)
    for reading, nodes in outputs.items():
        written[reading.sample][reading.call] = nodes
    for sample, calls in written.items():
        roots = sample.instant.roots
        meaning = {
            node: calls[graph.operands[node][0]][graph.data[node]]
            for node in graph.below(roots)
            if graph.operators[node] == "output" and graph.operands[node][0] in calls
        }
        sample.instant = sample.instant.with_roots(graph.substitute(roots, meaning))


def _slopes(
    readings: Sequence[_Reading], values: dict[_Reading, Sequence[float]], calls: CheckingCalls
) -> dict[_Reading, Matrix]:
    """By argument and output. Those of a use in the middle of an element serve all through it."""
    counts: dict[_Sample, int] = defaultdict(int)
    uses: dict[tuple[int, int, int, int], list[_Reading]] = defaultdict(list)
    for reading in readings:
        sample, blackbox = reading.sample, id(reading.site.blackbox)
        uses[sample.element, counts[sample], blackbox, len(reading.arguments)].append(reading)
        counts[sample] += 1
    moves: list[tuple[_Reading, int, _Reading]] = []
    middles = [own[len(own) // 2] for own in uses.values()]
    for middle in middles:
        for axis in np.flatnonzero(middle.moving).tolist():
            (low, high), place = calls.limits(middle.site)[:, axis], middle.arguments.copy()
            step = _STEP * min(high - low, max(abs(place[axis]), 1.0))
            place[axis] += step if place[axis] + step <= high else -step
            moves += [(middle, axis, replace(middle, arguments=place))] * bool(step)
    found = {m: np.zeros((len(m.arguments), m.site.blackbox.outputs)) for m in middles}
    beside = calls.values([moved.request for _, _, moved in moves])
    for (middle, axis, moved), own in zip(moves, beside, strict=True):
        rise = np.subtract(own, values[middle])
        found[middle][axis] = rise / (moved.arguments - middle.arguments)[axis]
    return {
        one: found[middle]
        for middle, own in zip(middles, uses.values(), strict=True)
        for one in own
    }
