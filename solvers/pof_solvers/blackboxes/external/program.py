"""One call of a program: write its file, run it, read its output, and leave nothing behind."""

import errno
import subprocess
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from pof_solvers.blackboxes.external.output import Unreadable, decode, read_values
from pof_solvers.blackboxes.external.scratch import furnish
from pof_solvers.blackboxes.outcome import CallFailed, Failure
from pof_solvers.blackboxes.workers import lifeline
from pof_solvers.core.blackbox import Whole
from pof_solvers.core.errors import ModelError

if TYPE_CHECKING:
    from pof_solvers.blackboxes.journal.walk import Walk

_SHOWN_CHARACTERS = 300


class _Refused(CallFailed, ModelError):
    """Within a run it costs one evaluation: a program may print nonsense at some points only."""


@dataclass(frozen=True)
class ExternalProgram:
    # The files among them are absolute paths.
    words: tuple[str, ...]
    name: str
    outputs: int
    timeout: float | None
    # The working folder at the time it was declared.
    folder: Path

    # Tells the gateway that no worker process is needed to enforce the timeout.
    keeps_time = True

    def __call__(self, *arguments: Any) -> Any:
        coordinates = " ".join(word for value in arguments for word in self._spelled(value))
        with ExitStack() as held:
            temporary = tempfile.TemporaryDirectory(prefix="pof-", ignore_cleanup_errors=True)
            guard = lifeline.Guard(temporary.name)
            held.callback(guard.dismiss)
            scratch = Path(held.enter_context(temporary))
            furnish(scratch, self.folder)
            file = scratch / f"{scratch.name}.txt"
            file.write_text(coordinates + "\n", encoding="ascii")
            # Files, not pipes, which a process left in the background would hold open.
            output, errors = (held.enter_context(tempfile.TemporaryFile()) for _ in range(2))
            code = self._run(self._start(file, output, errors), guard)
            values = self._read(code, _contents(output), _contents(errors))
        return values[0] if self.outputs == 1 else np.array(values)

    def _spelled(self, value: Any) -> list[str]:
        """`repr` keeps every digit, and a program that expects an integer is given one."""
        if isinstance(value, Whole | int | np.integer):
            return [str(int(value))]
        if isinstance(value, list | tuple):
            return [word for part in value for word in self._spelled(part)]
        try:
            numbers = np.asarray(value, dtype=float).ravel().tolist()
        except (TypeError, ValueError):
            raise ModelError(
                f"The program '{self.name}' takes numbers, not {value!r}. Put anything else in "
                "its command."
            ) from None
        return [repr(number).removesuffix(".0") for number in numbers]

    def _start(self, file: Path, output: IO[bytes], errors: IO[bytes]) -> "subprocess.Popen[bytes]":
        try:
            return subprocess.Popen(
                [*self.words, str(file)],
                cwd=file.parent,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                start_new_session=True,
            )
        except OSError as error:
            if error.errno not in (errno.ENOENT, errno.ENOEXEC, errno.EACCES):
                raise
            raise ModelError(
                f"Cannot run '{self.words[0]}': {error.strerror}. A script needs a first line "
                "such as #!/bin/sh that names an existing interpreter, or the interpreter in its "
                "command."
            ) from None

    def _run(self, process: "subprocess.Popen[bytes]", guard: lifeline.Guard) -> int | None:
        """The exit code, or None after the timeout."""
        try:
            guard.watch(process.pid)
            return process.wait(self.timeout)
        except subprocess.TimeoutExpired:
            return None
        finally:
            if process.poll() is None:
                lifeline.end_family(process.pid)
                process.wait()
            lifeline.end_group(process.pid)

    def _read(self, code: int | None, output: bytes, errors: bytes) -> list[float]:
        said = _tail("standard error", errors)
        if code is None:
            raise CallFailed(self.name, Failure.timed_out(self.timeout or 0.0, said))
        if code:
            said = said or _tail("standard output", output)
            raise CallFailed(self.name, Failure(f"ended with {lifeline.describe_exit(code)}{said}"))
        try:
            return read_values(output, self.outputs)
        except Unreadable as error:
            raise _Refused(self.name, Failure(f"{error}{said}")) from None

    def fingerprint_into(self, walk: "Walk", part: str) -> None:
        """Files count by name and contents, wherever they lie."""
        from pof_solvers.blackboxes.journal.files import describe_file, imports_of, own_files

        for position, word in enumerate(self.words):
            path = Path(word)
            exists = path.is_absolute() and path.is_file()
            name = f"{part} {path.name if path.is_absolute() else 'command'}".strip()
            walk.put(name, str(position), describe_file(path) if exists else word)
            if position and path.is_absolute():
                # It may turn out to be a log that the program writes.
                walk.mutable.add(name)
            for file in own_files(imports_of(path), [str(path.parent)]) if exists else ():
                walk.put(f"{part} {Path(file).name}".strip(), describe_file(file))


def _contents(file: IO[bytes]) -> bytes:
    file.seek(0)
    return file.read()


def _tail(stream: str, printed: bytes) -> str:
    text = " ".join(decode(printed).split())
    cut = "..." * (len(text) > _SHOWN_CHARACTERS)
    return f"; {stream}: {cut}{text[-_SHOWN_CHARACTERS:]}" if text else ""
