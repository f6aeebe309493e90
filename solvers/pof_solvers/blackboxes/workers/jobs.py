"""What is sent to a worker: a function once, in a parcel, and then its arguments."""

import os
import pickle
import sys
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pof_solvers.blackboxes.modules import is_library_file
from pof_solvers.core.errors import ModelError

# Seconds between two looks at the clock while jobs run.
TICK = 0.05


@dataclass(frozen=True)
class Packed:
    """A pickled function, and the surroundings in which its imports and files are found."""

    key: str
    label: str
    data: bytes
    folder: str
    path: list[str]

    def unpack(self) -> Callable[..., Any]:
        sys.path[:0] = [entry for entry in self.path if entry not in sys.path]
        if Path(self.folder).is_dir():
            os.chdir(self.folder)
        try:
            return pickle.loads(self.data)
        except Exception as error:
            raise ModelError(
                f"{self.label} cannot be loaded in a worker ({type(error).__name__}: {error}). "
                "Give the workers the same Python, packages and files as this process."
            ) from None


class Parcel:
    """A function for the workers. `label` begins a sentence about it."""

    def __init__(self, function: Callable[..., Any], label: str) -> None:
        self.function, self.label, self.key = function, label, uuid.uuid4().hex

    @cached_property
    def packed(self) -> Packed:
        from pof_solvers.blackboxes.workers.pickling import dumps

        try:
            data = dumps(self.function)
        except Exception as error:
            raise ModelError(
                f"{self.label} cannot be sent to another process ({type(error).__name__}: "
                f"{error}). Create that object inside the function, or move the function to a "
                "module that the model imports."
            ) from None
        # An installed library's folders may be those of another Python than the worker's.
        folders = [Path(entry).absolute() for entry in sys.path]
        own = [str(f) for f in folders if f.is_dir() and not is_library_file(str(f / "module.py"))]
        return Packed(self.key, self.label, data, str(Path.cwd()), own)


@dataclass(frozen=True)
class Job:
    parcel: Parcel
    arguments: tuple[Any, ...]
    timeout: float | None = None


@dataclass(frozen=True)
class Lost:
    """A job whose process died, or was ended after `timeout`."""

    cause: str
    seconds: float
    timeout: float | None = None


# Is given each job's position and its result or `Lost`, as soon as it ends.
Receiver = Callable[[int, Any], None]
