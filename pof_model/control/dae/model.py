"""A Pyomo.DAE model as a control problem."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pof_model.control.dae.checks import check_coverage
from pof_model.control.dae.discretiser import STATED, Discretiser
from pof_model.control.dae.edits import is_edited
from pof_model.control.dae.elastic import elastic_widths
from pof_model.control.dae.equations import data_reader
from pof_model.control.dae.frontend import Discretised
from pof_model.control.dae.places import Places, continuous_sets, integrals, time_positions
from pof_model.control.dae.time_jumps import time_jumps
from pof_model.control.mesh import RADAU, Mesh, Scheme
from pof_model.frontends.pyomo.expressions import Untranslatable
from pof_solvers.core.arrays import Vector
from pof_solvers.core.errors import ModelError

_DIFFERENCES = {"BACKWARD": slice(1, None), "FORWARD": slice(0, 1), "CENTRAL": slice(None)}
# Elements along each set, by the number of sets that index one variable.
_FIELD_ELEMENTS = {2: 6, 3: 2}


class DaeControl:
    folds_time = False

    def __init__(self, model: Any, index: Any) -> None:
        self.model, self.index, self.loaded = model, index, False
        self.notes: list[str] = []
        sets = continuous_sets(model)
        earlier = [one for one in sets if STATED in one.get_discretization_info()]
        if earlier and is_edited(model, earlier):
            earlier = []
            self.notes.append("The model was changed at points of its mesh, so that mesh was kept.")
        ours = [
            s
            for s in sets
            if "scheme" not in s.get_discretization_info() or any(s is e for e in earlier)
        ]
        self.discretiser = Discretiser(model, ours)
        self._own = {id(one) for one in ours}
        # Of the sets that index one variable, time is the one left to us, or else named like it.
        self.sets = sorted(
            sets, key=lambda s: (id(s) not in self._own, not s.local_name.lower().startswith("t"))
        )
        variables = [c for c in model.component_objects() if isinstance(c, pyo.Var)]
        shared = [set(time_positions(variable)) for variable in variables]
        self._dimensions = max((len(own & self._own) for own in shared), default=1)
        self.is_field = self._dimensions > 1 or any(
            len(own) > 1 and not own & self._own for own in shared
        )
        spatial = {
            one for own in shared for one in sorted(own, key=[*map(id, self.sets)].index)[1:]
        }
        self.clocks = [
            s for s in self.sets if id(s) not in spatial and (id(s) in self._own or _given_mesh(s))
        ]
        self.refinable = bool(ours) and not self.is_field
        self.discrete = not any(
            id(s) in self._own or STATED in s.get_discretization_info() for s in sets
        )
        self.guesses = self._guesses() if earlier else {}
        if any(map(_sums_trapezoids, integrals(model))):
            self.notes.append(
                "Its Integral is Pyomo's trapezoid sum, which is less accurate than the "
                "collocation; pass the model undiscretised to get a matching quadrature."
            )
        self._prepared = False
        self._jumps: list[list[float]] | None = None

    def _guesses(self) -> dict[str, tuple[Vector, Vector]]:
        """The earlier solution, whose mesh is about to go."""
        places = Places(self.model, self.sets)
        found: dict[str, list[tuple[float, float]]] = {}
        for variable in self.model.component_data_objects(pyo.Var, active=True):
            family, clock, time = places.of(variable)
            if clock is not None and variable.value is not None:
                found.setdefault(family, []).append((time, variable.value))
        return {
            family: tuple(np.array(sorted(pairs), dtype=float).T) for family, pairs in found.items()
        }

    def owns(self, clock: Any) -> bool:
        return id(clock) in self._own

    def first_meshes(self, elements: int) -> list[Mesh]:
        meshes = [self._first_mesh(clock, elements) for clock in self.clocks]
        if self._jumps is None:
            self._jumps = self._time_jumps(meshes) if self.refinable else [[] for _ in meshes]
        return [
            replace(Mesh.through([*{*mesh.pins, *own}], elements), jumps=tuple(own))
            if own
            else mesh
            for mesh, own in zip(meshes, self._jumps, strict=True)
        ]

    def _time_jumps(self, meshes: Sequence[Mesh]) -> list[list[float]]:
        solved, found = self.transcribe(meshes), []
        for number, (clock, mesh) in enumerate(zip(self.clocks, meshes, strict=True)):
            try:
                data_at = data_reader(solved, number) if self.owns(clock) else None
                found.append(time_jumps(data_at, mesh.pins) if data_at else [])
            except (ModelError, Untranslatable):
                found.append([])
        return found

    def _first_mesh(self, clock: Any, elements: int) -> Mesh:
        if self._dimensions > 1:
            elements = _FIELD_ELEMENTS.get(self._dimensions, 1)
        for one, stated in zip(self.discretiser.sets, self.discretiser.stated, strict=True):
            if one is clock:
                return Mesh.through(stated, elements)
        given = _given_mesh(clock)
        assert given is not None
        return given

    def own_meshes(self, meshes: Sequence[Mesh]) -> list[Mesh]:
        """One for each set that we discretise, given one for each clock."""
        mesh_of = dict(zip(map(id, self.clocks), meshes, strict=True))
        return [mesh_of.get(id(one)) or self._first_mesh(one, 1) for one in self.discretiser.sets]

    def transcribe(self, meshes: Sequence[Mesh], *, elastic: bool = False) -> Discretised:
        discretiser, own = self.discretiser, self.own_meshes(meshes)
        is_first, self._prepared = not self._prepared, True
        if is_first:
            discretiser.prepare()
        if own:
            discretiser.expand(own)
        if elastic:
            with elastic_widths(self.model, discretiser.sets, own) as widths:
                discretiser.collocate(own, widths)
                return Discretised(self, meshes, widths)
        if own:
            discretiser.collocate(own, None)
        if is_first:
            self.notes += check_coverage(self.model, discretiser)
        return Discretised(self, meshes)

    def release(self) -> None:
        if not self.loaded:
            self.discretiser.undo()


def _given_mesh(clock: Any) -> Mesh | None:
    """The mesh of a set that is already discretised, if its scheme is one of Pyomo's."""
    info = clock.get_discretization_info()
    name, fractions = info["scheme"].split()[0], np.array(info.get("tau_points", ()), dtype=float)
    if STATED in info:
        scheme = RADAU
    elif name == "LAGRANGE-RADAU":
        scheme = Scheme(fractions, slice(1, None))
    elif name == "LAGRANGE-LEGENDRE":
        scheme = Scheme(np.append(fractions, 1.0), slice(1, -1))
    elif name in _DIFFERENCES:
        scheme = Scheme(np.array([0.0, 1.0]), _DIFFERENCES[name])
    else:
        return None
    mesh = Mesh(np.array(clock.get_finite_elements(), dtype=float), scheme)
    return mesh if len(mesh.times) == len(clock) else None


def _sums_trapezoids(integral: Any) -> bool:
    info = integral.get_continuousset().get_discretization_info()
    return "tau_points" in info and STATED not in info
