"""Writes a blackbox's calls in the form that `data` reads."""

import os
from collections.abc import Iterable
from typing import Any

from pof_model.data.old_runs import output_names
from pof_model.results.blackbox_names import blackbox_name
from pof_solvers.blackboxes.outcome import Outcome, Request
from pof_solvers.core.blackbox import Constant, is_number
from pof_solvers.core.errors import ModelError
from pof_solvers.core.options import suggestion
from pof_solvers.run.history import write_csv


def export_calls(
    log: Iterable[tuple[Request, Outcome]], path: str | os.PathLike[str], name: str | None
) -> None:
    calls = [(request, outcome) for request, outcome in log if not _is_gradient(request)]
    names = list(dict.fromkeys(blackbox_name(request.site.blackbox) for request, _ in calls))
    if not names:
        raise ModelError("There is no blackbox call to export.")
    if name not in names and (name is not None or len(names) > 1):
        raise ModelError(
            f"Name the blackbox whose calls you want. {suggestion(str(name or ''), names)}"
        )
    rows = [
        _row(*call) for call in calls if blackbox_name(call[0].site.blackbox) == (name or names[0])
    ]
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    write_csv(path, headings, ([row.get(heading) for heading in headings] for row in rows))


def _is_gradient(request: Request) -> bool:
    return request.site.name.endswith(" (gradient)")


def _row(request: Request, outcome: Outcome) -> dict[str, Any]:
    site, row, axis = request.site, {}, 0
    for place, (name, slot) in enumerate(zip(site.slot_names, site.slots, strict=True), 1):
        name = name or f"argument {place}"
        if isinstance(slot, Constant):
            plain = is_number(slot) or isinstance(slot.value, str)
            row.update(
                {name: float(slot.value) if is_number(slot) else slot.value} if plain else {}
            )
            continue
        for k, x in enumerate(request.arguments[axis : axis + slot.size]):
            row[f"{name}[{k}]" if slot.shape else name] = (
                slot.options.name(x) if slot.options else x
            )
        axis += slot.size
    values = outcome if isinstance(outcome, tuple) else [None] * site.blackbox.outputs
    return row | dict(zip(output_names(site), values, strict=True))
