"""The columns of a `pof.lookup` table, with the faults of a spreadsheet export told by name."""

import math
import re
from typing import Any

import numpy as np

from pof_model.frontends.libraries import is_pyomo
from pof_model.marking import is_symbolic
from pof_solvers.core.arrays import Vector
from pof_solvers.core.errors import ModelError
from pof_solvers.core.options import suggestion

_SEPARATORS = (";", "\t", ",", "|")
_WITH_COMMA = re.compile(r"[-+]?[\d.]*,\d+([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?\d{1,3}(,\d{3})+(\.\d*)?")
_LISTED = 20


def named_column(name: Any, data: Any) -> Any:
    if name in data:
        return data[name]
    headings = [str(heading) for heading in data]
    raise ModelError(f"pof.lookup: the data has no column {name!r}. {_hint(str(name), headings)}")


def _hint(name: str, headings: list[str]) -> str:
    for heading in headings:
        if heading.strip("\ufeff").strip() == name:
            return f"It has {heading!a}: remove the stray characters from that heading."
        for separator in _SEPARATORS:
            if name in (part.strip("\ufeff\"' ") for part in heading.split(separator)):
                return (
                    f"It has the column {heading!r:.80}, so the file's separator is {separator!r}. "
                    f"Read it with sep={separator!r}."
                )
        if heading.lower() == name.lower():
            return f"Did you mean {heading!r}?"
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
            place += f" ({'' if name is None else f'column {name!r}, '}row {key!r:.40})"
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
