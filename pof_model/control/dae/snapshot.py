"""A model on one mesh, kept so that it can be put back.

Meshes are built in the user's own model: a rule may name it directly, and would not follow a clone.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pof_model.control.dae.places import indexed_by, integrals


def set_points(one: Any, points: list[Any], edges: list[Any], info: dict[str, Any]) -> None:
    one.clear()
    one.update(points)
    one._fe, one._discretization_info = list(edges), info


class Snapshot:
    def __init__(self, model: Any, sets: list[Any]) -> None:
        self._model, self._sets = model, sets
        self._points = [
            (list(s), list(s.get_finite_elements()), s.get_discretization_info()) for s in sets
        ]
        self._changed = [one.get_changed() for one in sets]
        self._members = [
            (component, dict(component._data)) for component in indexed_by(model, sets)
        ]
        self._by_identity = {id(component): members for component, members in self._members}
        self._sums = [
            (data, data.expr) for one in (integrals(model) if sets else ()) for data in one.values()
        ]

    def keys(self, component: Any) -> Any:
        """Those it had; None if the component is newer."""
        return self._by_identity.get(id(component))

    def restore(self) -> None:
        for one, points, changed in zip(self._sets, self._points, self._changed, strict=True):
            set_points(one, *points)
            one.set_changed(changed)
        for component, members in self._members:
            component._data = dict(members)
        for data, expression in self._sums:
            data.set_value(expression)

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        """The model on this mesh for a while."""
        pairs = zip(self._sets, self._points, strict=True)
        if all(one.get_discretization_info() is points[2] for one, points in pairs):
            yield
            return
        present = Snapshot(self._model, self._sets)
        self.restore()
        try:
            yield
        finally:
            present.restore()
