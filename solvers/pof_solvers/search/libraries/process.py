"""Turns a library that calls its objective into one that is asked and told, through a pipe."""

import os
import pickle
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any

from pof_solvers.core.arrays import Matrix
from pof_solvers.search.libraries.drivers import LIBRARIES, Assignment, Scores

_LAUNCH = (
    f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(sys.argv[1])"
)


@dataclass(frozen=True)
class Ended:
    """A descent is over. `fault` says why, unless the library chose to stop."""

    fault: str | None = None


class LibraryProcess:
    """Send it a job, then the scores of each matrix of points that it answers with."""

    def __init__(self, name: str) -> None:
        self._child = subprocess.Popen(
            [sys.executable, "-c", _LAUNCH, name, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # Sums in several threads would make a run depend on their timing.
            env={**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            # Ctrl-C is for the run, which then closes this process.
            start_new_session=True,
        )
        self._answers: queue.SimpleQueue[Matrix | Ended] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self._child.stdout is not None
        with self._child.stdout as pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._answers.put(pickle.load(pipe))
        self._answers.put(Ended(f"its process ended with code {self._child.wait()}"))

    def send(self, message: Assignment | Scores) -> None:
        assert self._child.stdin is not None
        # If the process has died, the next answer says so.
        with suppress(OSError):
            _write(self._child.stdin, message)

    def receive(self, seconds: float) -> Matrix | Ended | None:
        """None if the library is still thinking."""
        try:
            return self._answers.get(timeout=seconds)
        except queue.Empty:
            return None

    def close(self) -> None:
        assert self._child.stdin is not None
        self._child.kill()
        self._child.wait()
        with suppress(OSError):
            self._child.stdin.close()


def _write(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


class _Superseded(BaseException):
    """Carries a new job out of the library."""


def serve(name: str) -> None:
    """The other end of the pipe."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)

    def exchange(answer: Matrix | Ended) -> Any:
        try:
            _write(answers, answer)
            return pickle.load(sys.stdin.buffer)
        except (EOFError, OSError):
            # The run has gone, and NOMAD would swallow an exception.
            os._exit(0)

    def evaluate(points: Matrix) -> Scores:
        message = exchange(points)
        if isinstance(message, Assignment):
            raise _Superseded(message)
        return message

    job = pickle.load(sys.stdin.buffer)
    while True:
        try:
            LIBRARIES[name].run(job, evaluate)
        except _Superseded as superseded:
            job = superseded.args[0]
        except Exception as error:
            job = exchange(Ended(f"{type(error).__name__}: {error}"))
        else:
            job = exchange(Ended())
