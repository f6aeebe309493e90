"""Radau collocation of a Pyomo.DAE model, in place and reversibly.

Pyomo's own transformation cannot serve: it rounds times to six decimals, cannot be undone,
rebuilds the objective from its first rule, and lets a second derivative's slope jump.
"""

import inspect
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from io import StringIO
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.dae import DerivativeVar, Integral
from pyomo.dae.misc import expand_components

from pof_model.control.dae.elastic import Elastic
from pof_model.control.dae.inlining import relink_integrals
from pof_model.control.dae.places import (
    as_tuple,
    derivatives,
    indexed_by,
    integrals,
    time_positions,
)
from pof_model.control.dae.snapshot import Snapshot, set_points
from pof_model.control.mesh import DEGREE, RADAU, Mesh
from pof_solvers.core.errors import ModelError

# The entry of a set's discretisation info that holds the times its user stated.
STATED = "pof_stated"


@dataclass(frozen=True, eq=False)
class Link:
    """`rate` is the derivative of `state` along `clock`."""

    rate: Any
    state: Any
    clock: Any

    @property
    def equations(self) -> Any:
        return self.rate.parent_block().component(f"{self.rate.local_name}_disc_eq")


class Discretiser:
    """`sets` are those that the user has not discretised. An earlier solve may have."""

    def __init__(self, model: Any, sets: list[Any]) -> None:
        self._model, self.sets = model, sets
        self.stated = [one.get_discretization_info().get(STATED) or list(one) for one in sets]
        self.as_given = Snapshot(model, sets)
        self._added: list[Any] = []
        self._retyped: list[tuple[Any, type]] = []
        self._rewritten: list[tuple[Any, Any]] = []
        self.links: list[Link] = []

    def prepare(self) -> None:
        """Add what every mesh needs: empty collocation equations, and missing lower derivatives."""
        self._rewritten = relink_integrals(self._model, self.sets)
        for derivative in derivatives(self._model):
            self._link(derivative, derivative.get_state_var(), derivative.get_continuousset_list())
        for kind, becomes in ((DerivativeVar, pyo.Var), (Integral, pyo.Expression)):
            for component in (
                list(self._model.component_objects(kind, active=True)) if self.sets else ()
            ):
                component.parent_block().reclassify_component_type(component, becomes)
                self._retyped.append((component, kind))
        self.as_given = Snapshot(self._model, self.sets)

    def _link(self, rate: Any, state: Any, clocks: list[Any]) -> None:
        *inner, clock = clocks
        ours = [any(one is own for own in self.sets) for one in clocks]
        if any(ours) and not all(ours):
            raise ModelError(
                f"DerivativeVar '{rate.name}' mixes a discretised set with one that is not. "
                "Discretise both, or neither."
            )
        if inner and any(ours):
            stated = state._derivative.get(tuple(sorted(map(str, inner))))
            lower = stated and stated()
            if lower is None:
                lower = self._ensure(rate, "lower", pyo.Var)
                self._link(lower, state, inner)
            state = lower
        if any(ours):
            self._ensure(rate, "disc_eq", pyo.Constraint)
        if any(ours) or not inner:
            self.links.append(Link(rate, state, clock))

    def _ensure(self, beside: Any, suffix: str, kind: Any) -> Any:
        block, name = beside.parent_block(), f"{beside.local_name}_{suffix}"
        if block.component(name) is None:
            block.add_component(name, kind(beside.index_set()))
            self._added.append(block.component(name))
        elif not any(STATED in one.get_discretization_info() for one in self.sets):
            raise ModelError(
                f"Collocation needs the name '{name}', which is taken. Rename that component."
            )
        return block.component(name)

    def undo(self) -> None:
        self.as_given.restore()
        for component, kind in self._retyped:
            component.parent_block().reclassify_component_type(component, kind)
        for component in reversed(self._added):
            component.parent_block().del_component(component)
        for owner, expression in self._rewritten:
            owner.set_value(expression)
        self._added, self._retyped, self._rewritten = [], [], []

    def strip(self) -> None:
        """Back to the stated times alone."""
        self.as_given.restore()
        components = indexed_by(self._model, self.sets)
        for one, stated in zip(self.sets, self.stated, strict=True):
            set_points(one, stated, stated, {})
        for component in components:
            keys = component.index_set()
            component._data = {key: data for key, data in component._data.items() if key in keys}
        for link in self.links:
            if any(link.clock is one for one in self.sets):
                link.equations._data = {}

    def expand(self, meshes: Sequence[Mesh]) -> None:
        """Every rule is applied at the points of the meshes, one mesh for each set."""
        self.strip()
        edges = []
        for one, stated, mesh in zip(self.sets, self.stated, meshes, strict=True):
            spelt = {time: time for time in stated}
            edges.append([spelt.get(time, time) for time in mesh.edges.tolist()])
            points = [spelt.get(time, time) for time in mesh.times.tolist()]
            info = {"scheme": "LAGRANGE-RADAU", "nfe": len(mesh), "ncp": DEGREE, STATED: stated}
            info["tau_points"] = RADAU.fractions.tolist()
            # A rule that looks its data up by element means the elements that the user stated.
            set_points(one, points, stated if len(stated) > 2 else edges[-1], info)
            one.set_changed(True)
        with _explained(), _without_listed_guesses(indexed_by(self._model, self.sets)):
            with _finite_blocks(self._model):
                expand_components(self._model)
            for component in indexed_by(self._model, self.sets):
                if component.ctype is pyo.Constraint:
                    self._complete(component)
        for one, own in zip(self.sets, edges, strict=True):
            one._fe = own

    def _complete(self, constraint: Any) -> None:
        """Pyomo takes a rule's `KeyError` for a skip, and revives what the user has deleted."""
        positions = time_positions(constraint)
        stated = [
            (positions[id(s)], set(times))
            for s, times in zip(self.sets, self.stated, strict=True)
            if id(s) in positions
        ]
        given = self.as_given.keys(constraint)
        for key in constraint.index_set() if constraint.rule is not None else ():
            if all(as_tuple(key)[position] in times for position, times in stated):
                if given is not None and key not in given:
                    constraint._data.pop(key, None)
            elif key not in constraint._data:
                with _explained(f"The rule of '{constraint.name}' at {key}"):
                    constraint[key] = constraint.rule(constraint.parent_block(), key)

    def collocate(self, meshes: Sequence[Mesh], elastic: Elastic | None) -> None:
        """After `expand`: the derivatives' equations, and the integrals' quadrature."""
        numbers = {id(s): mesh.widths.tolist() for s, mesh in zip(self.sets, meshes, strict=True)}
        widths = numbers if elastic is None else elastic.widths
        for link in self.links:
            if id(link.clock) in widths:
                _tie(link, widths[id(link.clock)])
        for integral in integrals(self._model):
            clock = integral.get_continuousset()
            with _explained(f"The rule of '{integral.name}'"):
                for key in integral.index_set():
                    if id(clock) in widths:
                        weights = [h * w for h in widths[id(clock)] for w in RADAU.weights.tolist()]
                        terms = [integrand(integral, key, time) for time in list(clock)[1:]]
                        terms = terms if elastic is None else elastic.named(clock, terms)
                        value = sum(w * term for w, term in zip(weights, terms, strict=True))
                    else:
                        value = integral._rule(integral.parent_block(), key)
                    integral[key] = value


def _tie(link: Link, widths: Sequence[Any]) -> None:
    times, position = list(link.clock), time_positions(link.rate)[id(link.clock)]
    number = {time: i for i, time in enumerate(times)}
    slopes, equations = RADAU.slopes.tolist(), link.equations
    for key in link.rate.index_set():
        parts = as_tuple(key)
        element, point = divmod(number[parts[position]] - 1, DEGREE)
        if element >= 0:
            own = times[element * DEGREE : (element + 1) * DEGREE + 1]
            states = [link.state[(*parts[:position], t, *parts[position + 1 :])] for t in own]
            change = sum(
                weight * state for weight, state in zip(slopes[point], states, strict=True)
            )
            equations[key] = widths[element] * link.rate[key] == change


def integrand(integral: Any, key: Any, time: Any) -> Any:
    parts = as_tuple(key)
    return _users_rule(integral)(
        integral.parent_block(), *parts[: integral.loc], time, *parts[integral.loc :]
    )


def _users_rule(integral: Any) -> Callable[..., Any]:
    """Pyomo keeps it only inside its trapezoid sum, in a way that depends on the version."""
    wrapper = integral._rule._fcn
    if wrapper.__closure__:
        return inspect.getclosurevars(wrapper).nonlocals["intexp"]
    return wrapper.__globals__["rule"]


@contextmanager
def _explained(subject: str = "A rule") -> Iterator[None]:
    try:
        with LoggingIntercept(StringIO(), "pyomo.dae", logging.ERROR):
            yield
    except ModelError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split()).rstrip(".")
        raise ModelError(
            f"{subject} fails at a time that collocation adds ({type(error).__name__}: {cause}). "
            "Rules must work at any time: give a Param that is indexed by time a default= "
            "function, or discretise the model yourself."
        ) from error


@contextmanager
def _finite_blocks(model: Any) -> Iterator[None]:
    """Pyomo lists the index set of every block, and its transformations leave infinite ones."""
    endless = [
        (block, block.index_set())
        for block in model.component_objects(pyo.Block)
        if block.is_indexed() and not block.index_set().isfinite()
    ]
    for block, _ in endless:
        block._index_set = pyo.SetOf(list(block.keys()))
    try:
        yield
    finally:
        for block, keys in endless:
            block._index_set = keys


@contextmanager
def _without_listed_guesses(components: list[Any]) -> Iterator[None]:
    """A dictionary of initial values has none for a new time, which is no fault."""
    listed = [
        (variable, variable._rule_init)
        for variable in components
        if isinstance(variable, pyo.Var)
        and variable._rule_init is not None
        and variable._rule_init.contains_indices()
    ]
    for variable, _ in listed:
        variable._rule_init = None
    try:
        yield
    finally:
        for variable, rule in listed:
            variable._rule_init = rule
