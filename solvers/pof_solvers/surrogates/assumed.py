"""Old runs of a function of one argument, as samples of its pieces."""

from collections.abc import Sequence

import numpy as np

from pof_solvers.blackboxes.gateway import Gateway
from pof_solvers.blackboxes.old_runs import OldRuns
from pof_solvers.blackboxes.outcome import Request
from pof_solvers.core.blackbox import constants_of
from pof_solvers.surrogates.section import Section, Wishes

# As shares of the values: a difference that is none, and one that rounding may explain.
_SAME, _ROUNDED = 1e-10, 5e-3
# Where among its rows a section is checked, as shares of their number.
_CHECKED = (0.3, 0.8)


class AssumedRuns:
    """Rows are assumed once fresh calls have repeated two of them to the last digits.

    Rounded rows would pass for steps, and a proof may rest on none, so those are left out.
    """

    def __init__(self, sections: Sequence[Section], gateway: Gateway) -> None:
        self._gateway = gateway
        # For each section, its runs and the number of the row at each position.
        self._rows: dict[Section, tuple[OldRuns, dict[float, int]]] = {}
        for section in sections:
            runs = gateway.store.record(section.site).old_runs
            if runs is not None and section.argument is not None and not section.direction:
                rows = {
                    x: k
                    for k in runs.usable.tolist()
                    if section.fresh([x := runs.inputs.item(k, section.argument)]) == [x]
                    and runs.inputs[k].tolist()
                    == [*section.arguments(x), *constants_of(section.site)]
                }
                self._rows.update({section: (runs, rows)} if len(rows) > len(_CHECKED) else {})

    def checks(self) -> Wishes:
        return {
            section: own
            for section in self._rows
            if not section.assumed and (own := section.fresh(self._checked(section)))
        }

    def _checked(self, section: Section) -> list[float]:
        positions = sorted(self._rows[section][1])
        return [positions[int(share * len(positions))] for share in _CHECKED]

    def confront(self) -> None:
        """With the calls so far."""
        for section, (runs, rows) in list(self._rows.items()):
            called = {
                x: self._gateway.known(Request(section.site, section.arguments(x))) for x in rows
            }
            called = {x: own for x, own in called.items() if own is not None}
            if not called.keys() >= set(self._checked(section)):
                continue
            fresh = [
                own if isinstance(own, tuple) else runs.values[0] * np.nan
                for own in called.values()
            ]
            old = runs.values[[rows[x] for x in called]]
            miss = np.max(
                np.abs(fresh - old)
                / (np.abs(runs.values[list(rows.values())]).max(axis=0) + 1e-300)
            )
            if miss <= _SAME and not section.assumed:
                section.assume({x: tuple(runs.values[k].tolist()) for x, k in rows.items()})
            elif not miss <= _SAME:
                section.retract(
                    {x: tuple(map(float, own)) for x, own in zip(called, fresh, strict=True)}
                )
                runs.drop(np.array([] if miss <= _ROUNDED else list(rows.values()), dtype=int))
                del self._rows[section]
