"""Whether the user has built on the mesh that an earlier solve left in their model."""

import hashlib
from typing import Any

import pyomo.environ as pyo

from pof_model.control.dae.discretiser import STATED
from pof_model.control.dae.places import Places, leaves

_SEAL = "pof_seal"


def seal(model: Any, sets: list[Any]) -> None:
    mark = _fingerprint(model, sets)
    for one in sets:
        one.get_discretization_info()[_SEAL] = mark


def is_edited(model: Any, sets: list[Any]) -> bool:
    """True if going back to the stated times would lose something."""
    if any(
        one.get_discretization_info().get(_SEAL) != _fingerprint(model, sets) for one in sets[:1]
    ):
        return True
    is_added = _Added(model, sets)
    return any(
        any(map(is_added, leaves(owner.expr)))
        for owner in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True)
        if not is_added(owner) and not owner.parent_component().local_name.endswith("_disc_eq")
    )


class _Added:
    def __init__(self, model: Any, sets: list[Any]) -> None:
        self._places = [Places(model, [one]) for one in sets]
        self._stated = [set(one.get_discretization_info()[STATED]) | {None} for one in sets]

    def __call__(self, data: Any) -> bool:
        pairs = zip(self._places, self._stated, strict=True)
        return any(places.of(data).time not in stated for places, stated in pairs)


def _fingerprint(model: Any, sets: list[Any]) -> str:
    """What a user can set point by point, at the times that collocation added."""
    is_added, digest = _Added(model, sets), hashlib.sha256()
    for component in model.component_objects((pyo.Var, pyo.Param, pyo.Constraint, pyo.Block)):
        if component.is_reference() or (component.ctype is pyo.Param and not component.mutable):
            continue
        for key, data in component._data.items():
            if not is_added(data):
                continue
            facts: tuple[Any, ...]
            if component.ctype is pyo.Var:
                facts = (
                    data.fixed and [data.value],
                    str(data._lb),
                    str(data._ub),
                    str(data.domain),
                )
            elif component.ctype is pyo.Param:
                facts = (data(exception=False),)
            else:
                facts = (data.active, str(getattr(data, "expr", "")))
            digest.update(repr((key, facts)).encode())
    return digest.hexdigest()
