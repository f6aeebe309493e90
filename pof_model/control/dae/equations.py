"""The continuous equations of a Pyomo.DAE model, read back from its constraints at each time.

A rule is Python and takes a number for the time, so equations that change with time are sampled.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo

from pof_model.control.dae.discretiser import STATED, integrand
from pof_model.control.dae.places import Places, derivatives, integrals
from pof_model.control.mesh import DEGREE, PROBING, Mesh, Scheme
from pof_model.control.transcription import (
    Equations,
    Instant,
    Stage,
    Unmeasurable,
    with_values,
)
from pof_model.frontends.pyomo.expressions import Translator, Untranslatable
from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.blackbox import Site, constants_of
from pof_solvers.core.errors import ModelError
from pof_solvers.core.graph import Node
from pof_solvers.core.problem import Caller
from pof_solvers.core.program import Bounded

if TYPE_CHECKING:
    from pof_model.control.dae.frontend import Discretised


_EDGES = Scheme(np.array([0.0, 1.0]), slice(1, None))


def dae_equations(solved: "Discretised", point: Vector, caller: Caller) -> list[Equations]:
    control = solved.control
    if control.is_field:
        raise Unmeasurable("it is a partial differential equation")
    for derivative in derivatives(solved.model):
        clocks = derivative.get_continuousset_list()
        if len(clocks) > 1 and any(clocks[0] is c and not _is_ours(c) for c in control.clocks):
            raise Unmeasurable(f"'{derivative.name}' is a second derivative in Pyomo's own scheme")
    values = dict(zip(map(id, solved.unknowns), point.tolist(), strict=True))
    meshes = [stage.mesh for stage in solved.stages]
    with solved.snapshot.borrowed():
        found = _read(solved, meshes, values, caller)
        if not control.refinable or all(
            len(set(own.elements)) == len(own.elements[0]) == 1 for own in found
        ):
            return found
        # The mesh's own points cannot show what the equations do between them.
        probes = [
            Mesh(mesh.edges, PROBING) if control.owns(clock) else mesh
            for clock, mesh in zip(control.clocks, meshes, strict=True)
        ]
        try:
            control.discretiser.expand(control.own_meshes(probes))
            return _read(solved, probes, values, caller)
        except ModelError as error:
            raise Unmeasurable(str(error).split(". ")[0]) from None
        finally:
            solved.snapshot.restore()


def data_reader(solved: "Discretised", number: int) -> Callable[[Vector], Matrix] | None:
    """Gives, for each time, a stage's rows and bounds at one arbitrary state of the model.

    None if they are the same at all points of its mesh.
    """
    control, clock = solved.control, solved.control.clocks[number]
    values = dict.fromkeys(map(id, solved.unknowns), 0.7)

    def read(times: Vector) -> Matrix:
        reader = _Reader(solved, clock, solved.stages[number], values, _no_call)
        return reader.data(times.tolist())

    def data_at(times: Vector) -> Matrix:
        meshes = [stage.mesh for stage in solved.stages]
        meshes[number] = Mesh(np.unique([*times, *meshes[number].pins]), _EDGES)
        try:
            control.discretiser.expand(control.own_meshes(meshes))
            return read(times)
        finally:
            solved.snapshot.restore()

    inner = np.delete(solved.stages[number].times, slice(None, None, DEGREE))
    return data_at if np.ptp(read(inner), axis=0).any() else None


def _no_call(site: Site, arguments: Sequence[float]) -> Sequence[float]:
    """Any smooth function does for a blackbox, so long as it follows its arguments."""
    if site.blackbox.builtin:
        return site.invoke(arguments)
    return [1 + math.hypot(*arguments, *constants_of(site))] * site.blackbox.outputs


def _is_ours(clock: Any) -> bool:
    return STATED in clock.get_discretization_info()


def _read(
    solved: "Discretised", meshes: Sequence[Mesh], values: dict[int, float], caller: Caller
) -> list[Equations]:
    triples = zip(solved.control.clocks, solved.stages, meshes, strict=True)
    try:
        return [
            _Reader(solved, clock, stage, values, caller).read(mesh)
            for clock, stage, mesh in triples
        ]
    except Untranslatable as fault:
        raise Unmeasurable(f"an equation {fault}") from None


class _Reader:
    def __init__(
        self,
        solved: "Discretised",
        clock: Any,
        stage: Stage,
        values: dict[int, float],
        caller: Caller,
    ) -> None:
        self._solved, self._clock, self._stage = solved, clock, stage
        self._values, self._caller = values, caller
        self._places, self._translator = Places(solved.model, solved.control.sets), Translator()
        self._graph = self._translator.graph
        self._symbols = {name: self._graph.symbol(name) for name in stage.series}
        self._variables: dict[Node, Any] = {}

    def read(self, mesh: Mesh) -> Equations:
        series, symbols, times = self._stage.series, self._symbols, list(self._clock)
        states = {name: symbols[name] for name in series if series[name].is_state}
        others = {name: symbols[name] for name in series if name not in states}
        if any(self._solved.rates[name] not in symbols for name in states):
            raise Unmeasurable("a derivative is not part of the discretised model")
        rates = tuple(symbols[self._solved.rates[name]] for name in states)
        with self._unfixed():
            constraints = self._constraints()
            moments = {
                i: self._moment(times[i], constraints[times[i]])
                for i in np.unique(mesh.collocated).tolist()
            }
        elements = []
        for members in mesh.collocated.tolist():
            own = [moments[i] for i in members]
            # What holds at one point only, as a final condition does, is no part of the dynamics.
            shared = [family for family in own[0][1] if all(family in rows for _, rows in own)]
            if len(own) == 1:
                shared = [
                    family for family in shared if self._is_lasting(family, members[0], moments)
                ]
            instants = tuple(
                Instant(rates, sums, tuple(rows[f] for f in shared)) for sums, rows in own
            )
            elements.append(instants[:1] if len(set(instants)) == 1 else instants)
        free = self._stage.mesh.collocated
        determinable = frozenset(
            node for name, node in others.items() if (series[name].positions[free] >= 0).any()
        )
        time = self._graph.symbol("time")
        return Equations(
            self._graph, time, states, others, determinable, elements, mesh.scheme.points
        )

    def data(self, times: Sequence[float]) -> Matrix:
        graph, names = self._graph, list(self._symbols)
        state = np.random.default_rng(0).uniform(0.5, 0.9, len(names)).tolist()
        numbers = dict(zip(self._symbols.values(), map(graph.constant, state), strict=True))
        found: list[dict[Any, float]] = []
        with self._unfixed():
            constraints, bounds = self._constraints(), self._bounds()
            for time in times:
                sums, rows = self._moment(time, constraints[time])
                nodes = dict(enumerate(sums)) | {(name, 0): row[0] for name, row in rows.items()}
                roots = with_values(
                    graph, graph.substitute([*nodes.values()], numbers), self._caller
                )
                own = dict(zip(nodes, (graph.number(root) or 0.0 for root in roots), strict=True))
                limits = {(name, k): row[k] for name, row in rows.items() for k in (1, 2)}
                found.append(own | limits | bounds[time])
        columns = sorted({key for own in found for key in own}, key=str)
        table = np.array([[own.get(key) for key in columns] for own in found], dtype=float)
        # A constraint that begins or ends is a jump too.
        return np.nan_to_num(table, nan=-0.123, posinf=0.456, neginf=-0.456)

    def _bounds(self) -> dict[Any, dict[Any, Any]]:
        found: dict[Any, dict[Any, Any]] = defaultdict(dict)
        for variable in self._solved.model.component_data_objects(pyo.Var, active=True):
            family, clock, time = self._places.of(variable)
            if clock == id(self._clock):
                found[time] |= {(family, "lower"): variable.lb, (family, "upper"): variable.ub}
        return found

    @staticmethod
    def _is_lasting(family: str, number: int, moments: dict[int, Any]) -> bool:
        neighbours = [moments[i][1] for i in (number - 1, number + 1) if i in moments]
        return not neighbours or any(family in rows for rows in neighbours)

    @contextmanager
    def _unfixed(self) -> Iterator[None]:
        """A state that is fixed at one time must not become a number in the equations there."""
        fixed = [
            variable
            for variable in self._solved.model.component_data_objects(pyo.Var, active=True)
            if variable.fixed and self._places.of(variable).clock == id(self._clock)
        ]
        self._values = {**self._values, **{id(v): v.value for v in fixed if v.value is not None}}
        try:
            for variable in fixed:
                variable.fixed = False
            yield
        finally:
            for variable in fixed:
                variable.fixed = True

    def _constraints(self) -> dict[Any, dict[str, Any]]:
        """By time and family."""
        links = self._solved.control.discretiser.links
        schemes = {id(link.equations) for link in links if link.clock is self._clock}
        found: dict[Any, dict[str, Any]] = defaultdict(dict)
        for constraint in self._solved.model.component_data_objects(pyo.Constraint, active=True):
            family, clock, time = self._places.of(constraint)
            if clock == id(self._clock) and id(constraint.parent_component()) not in schemes:
                found[time][family] = constraint
        return found

    def _moment(
        self, time: Any, constraints: dict[str, Any]
    ) -> tuple[tuple[Node, ...], dict[str, Bounded]]:
        """The integrands and the rows at one time."""
        rows = {}
        for family, constraint in constraints.items():
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            node = self._node(body, time)
            if node is not None:
                rows[family] = (
                    node,
                    -np.inf if low is None else low,
                    np.inf if high is None else high,
                )
        sums = [
            self._node(integrand(integral, key, time), time)
            for integral in self._integrals
            for key in integral.index_set()
        ]
        return tuple(self._graph.constant(0) if node is None else node for node in sums), rows

    @cached_property
    def _integrals(self) -> list[Any]:
        ours = self._solved.control.owns(self._clock)
        return [
            one
            for one in integrals(self._solved.model)
            if ours and one.get_continuousset() is self._clock
        ]

    def _node(self, expression: Any, time: Any) -> Node | None:
        """In the symbols of the series; None if it ties this time to another point of the mesh."""
        graph, translator = self._graph, self._translator
        root = translator.translate(expression)
        known = len(self._variables)
        self._variables.update(
            zip(translator.symbols[known:], translator.variables[known:], strict=True)
        )
        meaning: dict[Node, Node] = {}
        below = graph.below([root])
        for node in below:
            if node in self._variables:
                variable = self._variables[node]
                family, clock, when = self._places.of(variable)
                if clock == id(self._clock) and when == time and family in self._symbols:
                    meaning[node] = self._symbols[family]
                elif id(variable) in self._values and (
                    clock != id(self._clock) or when in self._stated
                ):
                    meaning[node] = graph.constant(self._values[id(variable)])
                else:
                    return None
        (root,) = graph.substitute([root], meaning)
        if any(graph.operators[node] == "blackbox" for node in below):
            (root,) = with_values(graph, [root], self._caller)
        return root

    @cached_property
    def _stated(self) -> set[Any]:
        info = self._clock.get_discretization_info()
        return set(info.get(STATED) or self._clock.bounds())
