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
                (scratch / entry.name).symlink_to(entry.path, entry.is_dir())
