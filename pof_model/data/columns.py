"""The columns of a `pof.lookup` table, with the faults of a spreadsheet export told by name."""

import math
import re
from typing import Any

import numpy as np

from pof_model.data.sheets import Sheet, sheet_of
from pof_model.frontends.libraries import is_pyomo
from pof_model.marking import is_symbolic
from pof_solvers.core.arrays import Vector
from pof_solvers.core.errors import ModelError
from pof_solvers.core.options import suggestion

_SEPARATORS = (";", "\t", ",", "|")
_WITH_COMMA = re.compile(r"[-+]?[\d.]*,\d+([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?\d{1,3}(,\d{3})+(\.\d*)?")
_LISTED = 20


def as_columns(path: Any) -> dict[str, dict[str, Any]]:
    """Of a CSV file: for each heading, each line's cell."""
    sheet = sheet_of(path)
    for heading in filter(None, sheet.headings):
        sheet.find(heading)
    pairs = zip(sheet.headings, sheet.columns, strict=True)
    return {heading: dict(zip(sheet.rows, cells, strict=True)) for heading, cells in pairs}


def named_column(name: Any, data: Any) -> Any:
    if name in data:
        return data[name]
    headings = [str(heading) for heading in data]
    if (place := Sheet(headings, [], []).find(name)) is not None:
        return data[list(data)[place]]
    raise ModelError(f"pof.lookup: the data has no column {name!r}. {_hint(str(name), headings)}")


def _hint(name: str, headings: list[str]) -> str:
    for heading in headings:
        for separator in _SEPARATORS:
            if name in (part.strip("\ufeff\"' ") for part in heading.split(separator)):
                return (
                    f"It has the column {heading!r:.80}, so the file's separator is {separator!r}. "
                    f"Pass the file's path as data, or read it with sep={separator!r}."
                )
    if any(heading.startswith("Unnamed: ") for heading in headings) or len(headings) == 1:
        return (
            f"Its headings are {headings[:_LISTED]!r:.200}. If lines stand above the "
            "table's headings, skip them with skiprows=."
        )
    close = suggestion(name, headings)
    return close if close.startswith("Did") else suggestion(name, headings[:_LISTED])


def numbers_of(given: Any, role: str, name: Any, *, endless: bool) -> Vector:
    """`role` is "points" or "values". With `endless`, an entry may be infinite."""
    if isinstance(given, str):
        raise ModelError(f"pof.lookup: to use the column '{given}', pass its frame as data=.")
    try:
        entries = list(given.values() if isinstance(given, dict) or is_pyomo(given) else given)
        if is_symbolic(entries):
            raise TypeError("they hold expressions")
        if (shape := np.array(entries, dtype=object).shape) != (len(entries),):
            raise ValueError(f"their shape is {shape}")
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"pof.lookup: the {role} must be one column of plain numbers ({error}). For anything "
            "else, write a function and mark it with @pof.blackbox."
        ) from None
    column = np.array([_number(entry) for entry in entries], dtype=float)
    for row in np.flatnonzero(np.isnan(column) if endless else ~np.isfinite(column)).tolist():
        key = list(given.keys())[row] if hasattr(given, "keys") else row
        place = f"entry {row} of the {role}"
        if name is not None or key != row:
            where = key if str(key).startswith("line ") else f"row {key!r:.40}"
            place += f" ({'' if name is None else f'column {name!r}, '}{where})"
        raise ModelError(f"pof.lookup: {place} {_fault(entries[row])}")
    return column


def _number(entry: Any) -> float:
    try:
        return np.array(entry, dtype=float).item()
    except (TypeError, ValueError):
        return math.nan


def _fault(entry: Any) -> str:
    text = str(entry).strip()
    if text.lower() in ("", "nan", "none", "<na>", "nat", "inf", "-inf"):
        return "is missing or infinite. Fill it in, or drop that row."
    if _GROUPED.fullmatch(text):
        return (
            f"is the text {text!r:.60}. Read the file with thousands=',' if the comma groups "
            "digits, or with decimal=',' if it is a decimal comma."
        )
    if _WITH_COMMA.fullmatch(text):
        return f"is the text {text!r:.60}, with a decimal comma. Read the file with decimal=','."
    return f"is {text!r:.60}, which is not a number. Write the bare number, or drop that row."
