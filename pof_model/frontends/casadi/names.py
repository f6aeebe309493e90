"""Readable names for the variables and constraints of an Opti, which has none."""

import linecache
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import casadi as ca

_ASSIGNMENT = re.compile(r"\s*(?:self\.)?(\w+)\s*=\s*[\w.]+\.(?:variable|parameter)\([^;]*$")


def name_variables(opti: Any, namespace: Mapping[str, Any]) -> None:
    """Let the Python names of a model file's variables stand for CasADi's generated ones."""
    opti.pof_names = {
        value.name(): name
        for name, value in reversed(list(namespace.items()))
        if isinstance(value, ca.MX) and value.is_symbolic()
    }


def element_names(opti: Any, symbols: Sequence[Any], metas: Sequence[Any]) -> list[list[str]]:
    """For each symbol, the names of its entries."""
    known = getattr(opti, "pof_names", {})
    stems = [
        known.get(symbol.name()) or _assigned_name(meta) or symbol.name()
        for symbol, meta in zip(symbols, metas, strict=True)
    ]
    # A line in a loop makes many variables of one name.
    uses, seen = Counter(stems), Counter[str]()
    names = []
    for symbol, stem in zip(symbols, stems, strict=True):
        names.append(_entries(symbol, stem if uses[stem] == 1 else f"{stem}#{seen[stem]}"))
        seen[stem] += 1
    return names


def _entries(symbol: Any, name: str) -> list[str]:
    if symbol.is_scalar(True):
        return [name]
    rows, columns = symbol.sparsity().get_triplet()
    if symbol.is_vector():
        return [f"{name}[{i + j}]" for i, j in zip(rows, columns, strict=True)]
    return [f"{name}[{i},{j}]" for i, j in zip(rows, columns, strict=True)]


def _origin(meta: Any) -> tuple[str, int]:
    """The file and line that made a symbol or a constraint."""
    trace = meta.extra.get("stacktrace") or {}
    frame = trace if isinstance(trace, dict) else trace[0]
    return frame.get("file", ""), frame.get("line", 0)


def _assigned_name(meta: Any) -> str | None:
    found = _ASSIGNMENT.match(linecache.getline(*_origin(meta)))
    return found[1] if found else None


@dataclass(frozen=True)
class RowName:
    """Names row `number` of a baked Opti by the user's own line."""

    advanced: Any
    number: int

    def __str__(self) -> str:
        meta = self.advanced.get_meta_con(self.advanced.g_lookup(self.number))
        file, line = _origin(meta)
        source = linecache.getline(file, line).strip()
        inner = re.search(r"subject_to\((.+)\)", source)
        text = inner[1] if inner else f"{meta.original!s:.60}"
        entry = f", entry {self.number - meta.start}" if meta.stop - meta.start > 1 else ""
        return f"{text}{entry}" + (f" [{Path(file).name}, line {line}]" if file else "")
