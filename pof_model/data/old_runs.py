"""Matches the columns of a user's old runs to a blackbox's arguments and outputs."""

import inspect
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pof_model.data.sheets import Sheet, folded, is_path, sheet_of
from pof_solvers.blackboxes.journal.reading import is_journal, recorded_runs
from pof_solvers.blackboxes.old_runs import OldRuns
from pof_solvers.core.blackbox import Constant, Site, is_number
from pof_solvers.core.errors import ModelError
from pof_solvers.core.options import suggestion

# What stands in the output of a run that gave no value.
_FAILED = re.compile(r"n/?a|nan|none|null|-+|—|#.*|(fail|err|crash|diverg|time).*", re.IGNORECASE)
_OUTPUTS = "outputs"


class Data:
    """The rows as they were when the function was marked. Each site takes those that fit it."""

    def __init__(self, data: Any, columns: Any) -> None:
        if columns is not None and (isinstance(columns, str) or not np.iterable(columns)):
            raise ModelError(
                "columns takes a list of the headings of the arguments and then the outputs, or a "
                f"dictionary such as {{'feed': 'Feed rate', 'outputs': ['Yield']}}, not "
                f"{columns!r:.60}."
            )
        self._columns, self._journal = columns, None
        if is_path(data) and is_journal(data):
            self._journal = Path(data).name, recorded_runs(data)
        else:
            self._sheet = sheet_of(data)

    def __call__(self, site: Site) -> OldRuns:
        if self._journal is not None:
            return _from_journal(site, *self._journal)
        sheet, names = self._sheet, site.argument_names
        labels = _labels(site)
        places, outputs = self._places(site, names, labels)
        kept = [
            k
            for k in range(len(sheet.rows))
            if all(
                _is_label(sheet.columns[places[name]][k], labels[name])
                for name in labels
                if name in places
            )
        ]
        inputs = [
            [_argument(site, sheet, places[name], k, axis) for axis, name in enumerate(names)]
            for k in kept
        ]
        values = [[_output(site, sheet, place, k) for place in outputs] for k in kept]
        known = [row for row, own in enumerate(inputs) if not np.isnan(own).any()]
        return OldRuns(
            site.name,
            np.reshape(inputs, (len(kept), len(names)))[known],
            np.reshape(values, (len(kept), len(outputs)))[known],
            [sheet.rows[kept[row]] for row in known],
            [sheet.headings[place] for place in (*map(places.__getitem__, names), *outputs)],
        )

    def _places(
        self, site: Site, names: list[str], labels: Mapping[str, Any]
    ) -> tuple[dict[str, int], list[int]]:
        """The column of each argument that has one, and those of the outputs."""
        sheet, count = self._sheet, site.blackbox.outputs
        headings, stated = self._named(site, names)
        places = {name: k for name in labels if (k := _column(sheet, name, headings)) is not None}
        unnamed = [
            name
            for name in names
            if name.startswith("argument ") and _column(sheet, name, headings) is None
        ]
        places.update(
            {name: _needed(site, sheet, name, headings) for name in names if name not in unnamed}
        )
        outputs = [_needed(site, sheet, heading, {}) for heading in stated]
        rest = [k for k in range(len(sheet.headings)) if k not in (*places.values(), *outputs)]
        wanted = len(unnamed) + count - len(outputs)
        if len(rest) > wanted:
            rest = [k for k in rest if not _is_remark(sheet, k)]
        if len(rest) != wanted and (wanted or len(outputs) != count):
            raise ModelError(
                f"The data of blackbox '{site.name}' has the columns "
                f"{[sheet.headings[k] for k in rest]!r:.200} left for {count} output(s)"
                f"{f' and {len(unnamed)} unnamed argument(s)' * bool(unnamed)}. Say which "
                "is which, "
                "as in columns={'outputs': ['yield']}, or list all the headings in order."
            )
        return places | dict(zip(unnamed, rest, strict=False)), outputs or rest[len(unnamed) :]

    def _named(self, site: Site, names: list[str]) -> tuple[dict[str, Any], list[Any]]:
        """The headings that the user gave: for some arguments, and for the outputs."""
        if not isinstance(self._columns, Mapping):
            listed, order = list(self._columns or ()), in_call_order(site)
            if listed and len(listed) not in (len(order), len(order) + site.blackbox.outputs):
                raise ModelError(
                    f"Blackbox '{site.name}' has {len(order)} numeric argument(s) and "
                    f"{site.blackbox.outputs} output(s), but columns lists {len(listed)}. "
                    "List each."
                )
            return dict(zip(order, listed, strict=False)), listed[len(order) :]
        found = {}
        for name, given in self._columns.items():
            several = isinstance(given, list | tuple)
            found.update(
                {f"{name}[{k}]": own for k, own in enumerate(given)} if several else {name: given}
            )
        outputs = [found.pop(name) for name in list(found) if name.partition("[")[0] == _OUTPUTS]
        for name in set(found) - {*names, *_labels(site)}:
            raise ModelError(
                f"Blackbox '{site.name}' has no argument '{name}'. {suggestion(name, names)}"
            )
        return found, outputs


def in_call_order(site: Site) -> list[str]:
    """The names of its numeric arguments, with the constants in their places."""
    names, slots = site.argument_names, site.slots
    count = len(names) - sum(map(is_number, slots))
    varying, constants = iter(names[:count]), iter(names[count:])
    return [
        next(constants if isinstance(slot, Constant) else varying)
        for slot in slots
        for _ in range(int(is_number(slot)) if isinstance(slot, Constant) else slot.size)
    ]


def _labels(site: Site) -> dict[str, Any]:
    """The arguments that are no input of a surrogate: other objects, and the defaults."""
    found = {}
    with suppress(TypeError, ValueError):
        parameters = inspect.signature(site.blackbox.function).parameters.values()
        found = {p.name: p.default for p in parameters if p.default is not p.empty}
    for name, slot in zip(site.slot_names, site.slots, strict=True):
        found.pop(name, None)  # type: ignore[arg-type]
        if name and isinstance(slot, Constant) and not is_number(slot):
            found[name] = slot.value
    return found


def _is_label(cell: Any, value: Any) -> bool:
    if isinstance(cell, float) and isinstance(value, int | float):
        return math.isclose(cell, value, rel_tol=1e-9)
    return folded(cell) == folded(getattr(value, "name", value))


def _column(sheet: Sheet, name: str, headings: Mapping[str, Any]) -> int | None:
    """An entry of a vector may be headed x[0], x_0 or x0, and any heading may end in a unit."""
    if name in headings:
        return sheet.find(headings[name])
    spellings = dict.fromkeys(
        [name, *(re.sub(r"\[(\d+)\]", rf"{mark}\1", name) for mark in ("_", ""))]
    )
    bare = Sheet([re.sub(r"\s*(\(.*\)|\[\D.*\])\s*$", "", own) for own in sheet.headings], [], [])
    places = (own.find(spelling) for own in (sheet, bare) for spelling in spellings)
    return next((place for place in places if place is not None), None)


def _needed(site: Site, sheet: Sheet, name: str, headings: Mapping[str, Any]) -> int:
    if (place := _column(sheet, name, headings)) is None:
        wanted = str(headings.get(name, name))
        raise ModelError(
            f"The data of blackbox '{site.name}' has no column '{wanted}'. Its headings are "
            f"{sheet.headings!r:.200}. Rename one, or pass columns={{'{name}': 'its heading'}}."
        )
    return place


def _is_remark(sheet: Sheet, place: int) -> bool:
    """Whether it holds only words, or only numbers the rows."""
    cells, heading = sheet.columns[place], folded(sheet.headings[place])
    counting = cells in ([*range(len(cells))], [*range(1, len(cells) + 1)])
    unnamed = not heading or heading.startswith("unnamed:")
    return counting or unnamed or not any(isinstance(cell, float) for cell in cells)


def _argument(site: Site, sheet: Sheet, place: int, row: int, axis: int) -> float:
    """NaN for an option that this model does not offer."""
    cell = sheet.columns[place][row]
    if options := site.choices.get(axis):
        numbers = range(options.first, options.last + 1)
        return next(
            (
                k
                for k in numbers
                if _is_label(cell, options.at(k)) or folded(cell) == folded(options.name(k))
            ),
            math.nan,
        )
    if isinstance(cell, str) and cell.lower() in ("true", "false"):
        return float(cell.lower() == "true")
    if not isinstance(cell, float) or not math.isfinite(cell):
        raise _bad_cell(site, sheet, place, row, "Write the bare number, or drop that row")
    return cell


def _output(site: Site, sheet: Sheet, place: int, row: int) -> float:
    cell = sheet.columns[place][row]
    if isinstance(cell, float):
        return cell if math.isfinite(cell) else math.nan
    if cell is not None and not _FAILED.fullmatch(str(cell)):
        raise _bad_cell(
            site, sheet, place, row, "Write the bare number, or nothing if the run failed"
        )
    return math.nan


def _bad_cell(site: Site, sheet: Sheet, place: int, row: int, remedy: str) -> ModelError:
    cell = sheet.columns[place][row]
    return ModelError(
        f"In the data of blackbox '{site.name}', column '{sheet.headings[place]}' of "
        f"{sheet.rows[row]} is "
        f"{'empty' if cell is None else f'{cell!r:.40}, not a number'}. {remedy}."
    )


def _from_journal(
    site: Site, file: str, runs: Mapping[str, list[tuple[int, list[float], Any]]]
) -> OldRuns:
    """The calls under its name, or under the only one that the journal has."""
    names, count = site.argument_names, site.blackbox.outputs
    own = next(iter(runs.values())) if len(runs) == 1 else runs.get(site.name, [])
    own = [run for run in own if len(run[1]) == len(names) and len(run[2] or range(count)) == count]
    if not own:
        raise ModelError(
            f"The journal '{file}' holds no call of '{site.name}' with {len(names)} numeric "
            f"argument(s) and {count} output(s). It has calls of {list(runs)!r:.200}."
        )
    values = np.array([run[2] or [math.nan] * count for run in own])
    headings = [*names, *output_names(site)]
    return OldRuns(
        site.name,
        np.array([run[1] for run in own]),
        values,
        [f"line {run[0]}" for run in own],
        headings,
    )


def output_names(site: Site) -> list[str]:
    count = site.blackbox.outputs
    return [f"output {k + 1}" for k in range(count)] if count > 1 else ["output"]
