"""One local worker process."""

import contextlib
import multiprocessing
import os
import signal
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from multiprocessing import resource_tracker
from typing import Any

import loky
import psutil
from loky.backend import get_context

from pof_solvers.blackboxes.workers import inside, lifeline
from pof_solvers.blackboxes.workers.jobs import Parcel

# How long an idle worker may take to flush its files and run its exit handlers.
_GRACE_SECONDS = 2.0


class Worker:
    """A loky pool of one. In a larger pool, one crash would end every call that is under way."""

    def __init__(self, inherited: Sequence[Parcel] = ()) -> None:
        """With parcels to inherit, the process is forked."""
        self.loaded = {parcel.key for parcel in inherited}
        self._guard = lifeline.Guard()
        self._executor = loky.ProcessPoolExecutor(
            max_workers=1,
            context=multiprocessing.get_context("fork") if inherited else get_context("loky"),
            initializer=inside.begin,
            initargs=(os.getpid(), {parcel.key: parcel.function for parcel in inherited}),
        )
        with _spawning():
            self.started = self.submit(os.getpid)
        (self._child,) = self._executor._processes.values()
        self._guard.watch(self._child.pid)
        self._process = psutil.Process(self._child.pid)
        self._family: list[psutil.Process] = []

    def submit(self, function: Any, *arguments: Any) -> "Future[Any]":
        try:
            return self._executor.submit(function, *arguments)
        except BrokenExecutor as error:
            broken: Future[Any] = Future()
            broken.set_exception(error)
            return broken

    @property
    def alive(self) -> bool:
        """Asked of the system: loky misses a death while the worker's own children live on."""
        return lifeline.is_alive(self._process)

    def kill(self) -> int | None:
        """End it with all that it started, and give its exit code."""
        if self.alive:
            lifeline.end_family(self._process.pid)
        lifeline.end_group(self._process.pid)
        lifeline.end(self._family)
        self._executor.shutdown(wait=True)
        self._child.join()
        self._guard.dismiss()
        return self._child.exitcode

    @staticmethod
    def retire(workers: Sequence["Worker"]) -> None:
        """End idle workers, gently at first."""
        ready = [worker for worker in workers if worker.loaded and worker.alive]
        for worker in ready:
            worker._family = lifeline.descendants(worker._process.pid)
            worker._executor.shutdown(wait=False)
        deadline = time.monotonic() + _GRACE_SECONDS
        try:
            while any(worker.alive for worker in ready) and time.monotonic() < deadline:
                time.sleep(0.005)
        finally:
            for worker in workers:
                worker.kill()


@contextlib.contextmanager
def _spawning() -> Iterator[None]:
    with contextlib.ExitStack() as held:
        # Python warns of any fork beside a thread. Forking is our last resort.
        held.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
        # The workers of Dask and of multiprocessing are daemons, to which it denies children.
        current = multiprocessing.current_process()
        held.callback(setattr, current, "daemon", current.daemon)
        current.daemon = False
        if lifeline.POSIX:
            # Were it started with the child, it would lift the mask.
            resource_tracker.ensure_running()
            # The child inherits the mask, and so cannot be hit while it starts.
            before = signal.pthread_sigmask(signal.SIG_BLOCK, inside.SIGNALS)
            held.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield
