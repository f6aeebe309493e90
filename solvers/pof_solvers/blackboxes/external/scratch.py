"""The folder in which one call of a program runs."""

import contextlib
import os
import shutil
from pathlib import Path

_LARGEST_COPY = 1 << 20
_MOST_COPIES = 200


def furnish(scratch: Path, working: Path) -> None:
    """Show the working folder's contents, so that relative paths still lead to them.

    Small files are copied: one left by an earlier call would, as a link, be shared by all calls.
    """
    try:
        entries = sorted(os.scandir(working), key=lambda entry: entry.name)
    except OSError:
        return
    copies = 0
    for entry in entries:
        with contextlib.suppress(OSError):
            small = entry.is_file() and entry.stat().st_size <= _LARGEST_COPY
            if small and copies < _MOST_COPIES:
                copies += 1
                shutil.copy2(entry.path, scratch / entry.name)
            else:
                _link(Path(entry.path), scratch / entry.name, scratch)


def _link(source: Path, target: Path, scratch: Path) -> None:
    try:
        target.symlink_to(source, source.is_dir())
    except (OSError, NotImplementedError):  # Windows keeps them for administrators.
        _mirror(source, target, {scratch.resolve()})


def _mirror(source: Path, target: Path, entered: set[Path]) -> None:
    """Folders made anew, with hard links to the files, or copies where those fail too."""
    if not source.is_dir():
        try:
            target.hardlink_to(source.resolve())
        except (OSError, NotImplementedError):
            shutil.copy2(source, target)
    # A folder may lead back to itself, or hold the scratch folder.
    elif (real := source.resolve()) not in entered:
        target.mkdir()
        for inner in source.iterdir():
            with contextlib.suppress(OSError):
                _mirror(inner, target / inner.name, entered | {real})
