"""Reads a journal as old runs, without locking or changing it."""

import os
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

from pof_solvers.blackboxes.journal.file import decode


def is_journal(path: str | os.PathLike[str]) -> bool:
    try:
        with Path(path).open("rb") as file:
            return file.read(17) == b'{"journal": "pof"'
    except OSError:
        return False


def recorded_runs(path: str | os.PathLike[str]) -> dict[str, list[tuple[int, list[float], Any]]]:
    """By name, each call's line, its arguments and then its constants, and its values or None."""
    constants: dict[str, list[float]] = {}
    found = defaultdict(list)
    for number, line in enumerate(Path(path).read_bytes().split(b"\n"), 1):
        record: Any = decode(line)
        with suppress(KeyError, TypeError):
            if record["record"] == "blackbox":
                constants[record["blackbox"]] = record.get("constants", [])
            elif record["record"] == "call" and not record["name"].endswith(" (gradient)"):
                inputs = [*record["arguments"], *constants[record["blackbox"]]]
                found[record["name"]].append((number, inputs, record.get("values")))
    return dict(found)
