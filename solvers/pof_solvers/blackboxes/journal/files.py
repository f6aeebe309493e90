"""Digests of the files that a blackbox is made of."""

import hashlib
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from pof_solvers.blackboxes.journal.code import describe_syntax, imported_names, parsed
from pof_solvers.blackboxes.modules import find_spec, is_library_file


def describe_file(file: str | Path) -> str:
    """Python source is read as syntax, and anything else as bytes."""
    found = parsed(str(file)) if Path(file).suffix == ".py" else None
    if found is not None:
        return describe_syntax(found[0])
    digest = hashlib.sha256()
    try:
        with Path(file).open("rb") as stream:
            while chunk := stream.read(1 << 20):
                digest.update(chunk)
    except OSError:
        return "unreadable"
    return digest.hexdigest()


def own_files(modules: Sequence[str], path: Sequence[str] | None = None) -> list[str]:
    """The user's own files among these modules and all that they import. None is imported."""
    found: dict[str, None] = {}
    waiting = list(modules)
    while waiting:
        for package, file in _locate(waiting.pop(), path):
            if file not in found:
                found[file] = None
                names = imports_of(file)
                waiting += [*names, *(f"{package}.{n.lstrip('.')}" for n in names if package)]
    return list(found)


def imports_of(file: str | Path) -> list[str]:
    found = parsed(str(file)) if Path(file).suffix == ".py" else None
    return imported_names(found[1]) if found else []


def _locate(module: str, path: Sequence[str] | None) -> Iterator[tuple[str, str]]:
    """The package and the file of each own module along a dotted name."""
    words = module.split(".")
    if not all(words) or words[0] in sys.builtin_module_names:
        return
    for count in range(1, len(words) + 1):
        spec = find_spec(".".join(words[:count]), path)
        if spec is None or (
            spec.origin and (not spec.has_location or is_library_file(spec.origin))
        ):
            return
        if spec.origin:
            yield spec.parent, spec.origin
        path = list(spec.submodule_search_locations or ())
        if not path:
            return
