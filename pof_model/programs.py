"""`pof.external`: a separate program as a blackbox."""

import contextlib
import os
import shlex
import shutil
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from pof_model.marking import blackbox, declarations, mark, old_runs
from pof_model.units import with_units
from pof_solvers.blackboxes.external.program import ExternalProgram
from pof_solvers.core.blackbox import Blackbox
from pof_solvers.core.errors import ModelError

Word = str | os.PathLike[str]
_SHELL_OPERATORS = {"|", "||", "&&", "&", ";", "<", ">", ">>", "2>", "2>&1"}


def external(
    command: Word | Sequence[Word],
    *,
    outputs: int | None = None,
    timeout: float | None = None,
    monotone: str | Sequence[str | None] | None = None,
    noisy: bool = False,
    units: Any = None,
    argument_units: Any = None,
    data: Any = None,
    columns: Any = None,
) -> Callable[..., Any]:
    """A blackbox that runs `command FILE`, in the batch protocol of NOMAD.

    FILE holds the arguments, separated by spaces. The program prints its values last on standard
    output, and exits with 0. Files that the command names are sought in the working folder, then
    beside the file that declares it. The options are those of `pof.blackbox`.
    """
    blackbox(outputs=outputs, timeout=timeout)  # Checks both.
    declared_in = sys._getframe(1).f_globals.get("__file__")
    folders = [Path.cwd(), *([Path(declared_in).absolute().parent] if declared_in else [])]
    first, *rest = _split(command, folders)
    files = [_file(word, folders) for word in rest]
    words = (_executable(first, folders), *(f or word for f, word in zip(files, rest, strict=True)))
    name = Path(next(filter(None, files), first) if _is_interpreter(first) else first).name
    program = ExternalProgram(words, name, int(outputs or 1), timeout, folders[0])
    data = (
        (_file(os.fspath(data), folders) or data) if isinstance(data, str | os.PathLike) else data
    )
    declared = declarations(monotone, noisy) | old_runs(data, columns)
    marked = Blackbox(program, name, program.outputs, timeout, **declared)
    return mark(with_units(marked, units, argument_units), several=program.outputs > 1)


def _split(command: Any, folders: list[Path]) -> list[str]:
    if isinstance(command, os.PathLike) or (isinstance(command, str) and _file(command, folders)):
        return [os.fspath(command)]
    words: list[str] = []
    if isinstance(command, str):
        try:
            words = shlex.split(command if os.name == "posix" else command.replace("\\", "\\\\"))
        except ValueError as error:
            raise ModelError(f"Cannot read the command {command!r}: {error}.") from None
        for word in _SHELL_OPERATORS.intersection(words):
            raise ModelError(
                f"The command {command!r} holds '{word}', but runs without a shell. Put it in a "
                "script."
            )
        # In a NOMAD parameter file, $ marks a word that is not a path in the problem's folder.
        words[:1] = [word.removeprefix("$") for word in words[:1]]
    elif isinstance(command, list | tuple):
        plain = all(isinstance(word, str | os.PathLike | int | float) for word in command)
        words = [os.fspath(w) if isinstance(w, os.PathLike) else str(w) for w in command if plain]
    if not words or not words[0]:
        raise ModelError(
            f"pof.external needs a command, such as './simulate' or ['python', 'simulate.py'], "
            f"not {command!r}."
        )
    return words


def _file(word: str, folders: list[Path]) -> str | None:
    """The absolute path of the file that a word names, if it does."""
    for folder in folders:
        # A long word, such as a script given inline, is too long for a path.
        with contextlib.suppress(OSError, RuntimeError):
            path = folder / Path(word).expanduser()
            if path.is_file():
                return str(path)
    return None


def _executable(word: str, folders: list[Path]) -> str:
    local = _file(word, folders)
    found = (local and shutil.which(local)) or shutil.which(word)
    if found:
        return str(Path(found).absolute())
    if local:
        raise ModelError(
            f"'{local}' is not executable. Run chmod +x on it, or put its interpreter first in "
            "the command."
        )
    raise ModelError(
        f"There is no program '{word}' in {' or '.join(map(str, dict.fromkeys(folders)))}, or on "
        "PATH. Give its full path."
    )


def _is_interpreter(word: str) -> bool:
    stem = Path(word).stem.rstrip("0123456789.").lower()
    return stem in ("python", "sh", "bash", "awk", "perl", "julia", "rscript", "node", "java")
