"""Ends a process and all that it started, even after its owner was killed outright.

A guard holds one end of a pipe from the owner. If the pipe closes unannounced, the guard runs this
file as a script, which therefore imports nothing of pof.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

import psutil

POSIX = os.name == "posix"
_SCRIPT = str(Path(__file__).absolute())
# A shell waits for a thousandth of what a Python interpreter costs.
_WAIT = ["/bin/sh", "-c", 'read pid; read end; exec "$@" "$pid"', "pof-guard"]
_PRIVATE: set[IO[Any]] = set()


def keep_from_forks(file: IO[Any]) -> None:
    """A forked copy of a pipe or a locked file would outlive its owner."""
    _PRIVATE.difference_update([other for other in list(_PRIVATE) if other.closed])
    _PRIVATE.add(file)


def _close_private() -> None:
    for file in list(_PRIVATE):
        file.close()


if POSIX:
    os.register_at_fork(after_in_child=_close_private)


class Guard:
    """Ends the process it watches, and removes `folder`, if this process dies first."""

    def __init__(self, folder: str = "") -> None:
        waiting = _WAIT if Path(_WAIT[0]).exists() else []
        self._process = subprocess.Popen(
            [*waiting, sys.executable, _SCRIPT, folder],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        assert self._process.stdin is not None
        self._pipe = self._process.stdin
        keep_from_forks(self._pipe)

    def watch(self, pid: int) -> None:
        self._pipe.write(b"%d\n" % pid)

    def dismiss(self) -> None:
        self._process.kill()
        self._process.wait()
        self._pipe.close()


def descendants(pid: int) -> list[psutil.Process]:
    try:
        return psutil.Process(pid).children(recursive=True)
    except psutil.Error:
        return []


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def end_group(pid: int) -> None:
    """Kill the process group that `pid` leads or led, if there is one."""
    if POSIX:
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)


def end(processes: Iterable[psutil.Process]) -> None:
    """Kill processes with their groups. Guards among them get no chance to tidy, so tidy here."""
    folders = []
    for process in processes:
        with contextlib.suppress(psutil.Error):
            words = process.cmdline() if is_alive(process) else []
            folders += [words[i + 1] for i, word in enumerate(words[:-1]) if word == _SCRIPT]
            process.kill()
            end_group(process.pid)
    for folder in filter(None, folders):
        shutil.rmtree(folder, ignore_errors=True)


def end_family(pid: int) -> None:
    """Kill a process, its descendants, and the orphans that are left in its group."""
    with contextlib.suppress(psutil.Error):
        end([psutil.Process(pid), *descendants(pid)])
    end_group(pid)


def describe_exit(code: int | None) -> str:
    if code is not None and code < 0:
        with contextlib.suppress(ValueError):
            return f"signal {signal.Signals(-code).name}"
    return f"exit code {code}"


def _guard(folder: str, pid: str | None = None) -> None:
    watched = (sys.stdin.read() if pid is None else pid).strip()
    if watched:
        end_family(int(watched))
    if folder:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _guard(*sys.argv[1:])
