"""Mistakes that come from stating something at some times of a set, and meaning all of it."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.sparse.csgraph import structural_rank

from pof_model.control.dae.discretiser import Discretiser
from pof_model.control.dae.places import Place, Places, leaves
from pof_solvers.core.errors import ModelError

_MOST_NOTES = 3


def check_coverage(model: Any, discretiser: Discretiser) -> list[str]:
    """On a mesh: refuses what would give a wrong answer, and returns notes on what may."""
    notes = []
    for clock, stated in zip(discretiser.sets, discretiser.stated, strict=True):
        coverage = _Coverage(model, discretiser, clock, stated)
        coverage.check_dynamics()
        coverage.check_skips()
        coverage.check_controls()
        notes += coverage.notes()
    return notes[:_MOST_NOTES]


class _Use(NamedTuple):
    """A constraint or an objective."""

    owner: Any
    place: Place
    is_equality: bool
    # Of its variables, outside integrals.
    variables: set[Place]


class _Coverage:
    def __init__(self, model: Any, discretiser: Discretiser, clock: Any, stated: list[Any]) -> None:
        self._model, self._clock, self._stated = model, clock, stated
        self._added = set(clock) - set(stated)
        self._places = places = Places(model, [clock])
        links = [link for link in discretiser.links if link.clock is clock]
        self._states = {places.of(v).family for link in links for v in link.state.values()}
        self._rates = {places.of(v).family for link in links for v in link.rate.values()}
        self._rates -= self._states
        schemes = {id(link.equations) for link in links}
        self._uses = [
            _Use(
                owner,
                places.of(owner),
                owner.ctype is pyo.Constraint and owner.equality,
                {places.of(leaf) for leaf in leaves(owner.expr) if leaf.is_variable_type()},
            )
            for owner in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True)
            if id(owner.parent_component()) not in schemes
        ]

    def _jumping(self, use: _Use, time: Any) -> set[str]:
        """The controls, algebraic variables and derivatives that it holds at that time."""
        return {place.family for place in use.variables if place.time == time} - self._states

    def check_dynamics(self) -> None:
        """Refuse a differential equation that holds at the stated times only."""
        found: dict[str, Any] = {}
        between = set()
        for use in self._uses:
            for family, _, time in use.variables if use.is_equality else ():
                if time in self._added:
                    between.add(family)
                elif family in self._rates and time != self._stated[0] and len(use.variables) > 1:
                    found.setdefault(family, use.owner)
        for family in sorted(found.keys() - between):
            raise ModelError(
                f"Constraint '{found[family].name}' gives the derivative '{family}' at stated "
                "times only, so nothing holds between them. Index it by the ContinuousSet and "
                "give it a rule, or discretise the model before you add it."
            )

    def check_skips(self) -> None:
        """Refuse a rule that leaves out one collocation point, where an impulse would slip in."""
        times = list(self._clock)
        number = {time: i for i, time in enumerate(times)}
        rules: dict[str, dict[Any, _Use]] = defaultdict(dict)
        touching: dict[Any, list[_Use]] = defaultdict(list)
        for use in self._uses:
            rules[use.place.family][use.place.time] = use
            for time in {place.time for place in use.variables}:
                touching[time].append(use)
        for time in self._stated[1:]:
            before, *around = times[number[time] - 1 : number[time] + 2]
            for own in rules.values():
                if time in own or not all(t in own or t == time for t in (before, *around)):
                    continue
                use = own[before]
                loose = self._jumping(use, before)
                spans_times = any(place.time not in (before, None) for place in use.variables)
                replaced = any(
                    before not in rules[other.place.family]
                    and other.owner.ctype is pyo.Constraint
                    and loose & self._jumping(other, time)
                    for other in touching[time]
                )
                if loose and not spans_times and not replaced:
                    raise ModelError(
                        f"Constraint '{use.owner.parent_component().name}' is skipped at "
                        f"{self._clock.name} = {time:g}, where collocation needs it. Skip only "
                        "the first point of the set, or discretise the model yourself."
                    )

    def check_controls(self) -> None:
        """Refuse a loop over the stated times, which a control is free to dodge."""
        seen: dict[tuple[str, str], set[Any]] = defaultdict(set)
        for use in self._uses:
            is_value = use.is_equality and len(use.variables) == 1
            for family, clock, time in use.variables:
                if clock and not (use.place.clock or is_value or family in self._states):
                    seen[use.owner.parent_component().name, family].add(time)
        for (name, family), times in sorted(seen.items()):
            looped = len(times) > 1 and times >= set(self._stated[1:])
            if looped and not times & self._added and self._is_control(family):
                raise ModelError(
                    f"'{name}' holds '{family}' at the stated times only, and it is free to jump "
                    "between them. Use an Integral or a constraint with a rule, or discretise the "
                    "model before you add it."
                )

    def _is_control(self, family: str) -> bool:
        """Whether, at every time in between, the equalities can be met without its help."""
        equalities: dict[Any, list[set[str]]] = {time: [] for time in self._added}
        for use in self._uses:
            if use.is_equality and use.place.time in equalities:
                equalities[use.place.time].append(self._jumping(use, use.place.time) - {family})
        for rows in equalities.values():
            others = set().union(*rows)
            holds = np.array([[name in row for name in others] for row in rows], dtype=float)
            if rows and (not others or structural_rank(sparse.csr_matrix(holds)) < len(rows)):
                return False
        return True

    def notes(self) -> list[str]:
        """`u.fix(1)` and `u.setub(1)` reach the points that exist, as they do in Pyomo."""
        stated: dict[str, list[Any]] = defaultdict(list)
        between: dict[str, list[Any]] = defaultdict(list)
        for variable in self._model.component_data_objects(pyo.Var, active=True):
            family, clock, time = self._places.of(variable)
            if clock is not None:
                (between if time in self._added else stated)[family].append(variable)
        found = []
        for family, own in stated.items():
            others = between[family]
            if family not in self._states and _only(own, others, lambda v: v.fixed):
                found.append(
                    f"'{family}' is fixed at the stated times only, and free between them; to "
                    "hold it throughout, add a constraint with a rule."
                )
            elif any(_only(own, others, has) for has in (_has_lower, _has_upper)):
                found.append(
                    f"'{family}' has a bound at the stated times only; to hold it throughout, "
                    "declare the variable with bounds=."
                )
        return found


def _only(own: list[Any], others: list[Any], holds: Any) -> bool:
    return bool(others) and all(map(holds, own)) and not any(map(holds, others))


def _has_lower(variable: Any) -> bool:
    return variable.has_lb()


def _has_upper(variable: Any) -> bool:
    return variable.has_ub()
