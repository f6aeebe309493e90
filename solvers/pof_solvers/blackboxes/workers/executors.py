"""Runs jobs on an executor that the user owns, such as a Dask cluster's."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent import futures
from dataclasses import dataclass
from typing import Any

from pof_solvers.blackboxes.workers.jobs import TICK, Job, Lost, Packed, Parcel, Receiver
from pof_solvers.core.clock import Clock

# A helper process that has had no call for this long ends, since nobody tells it that a run has.
_LINGER_SECONDS = 1.0
_KEPT_FUNCTIONS = 4
# Each thread has its own copy of a function: a simulator is rarely safe to share.
_THREAD = threading.local()


class ExecutorFailed(Exception):
    """The executor, not a job, is at fault. Its cause says how."""


def is_dask_client(executor: Any) -> bool:
    return hasattr(executor, "get_executor") and hasattr(executor, "nthreads")


def capacity(executor: Any) -> int:
    """How many jobs it runs at once, where it tells."""
    client = getattr(executor, "_client", executor)
    count = sum(client.nthreads().values()) if is_dask_client(client) else None
    return count or getattr(executor, "_max_workers", None) or os.cpu_count() or 1


def run_on(executor: Any, width: int, jobs: Sequence[Job], receive: Receiver, clock: Clock) -> None:
    waiting = deque(enumerate(jobs))
    running: dict[futures.Future[Any], tuple[int, float]] = {}
    try:
        while waiting or running:
            clock.check()
            while waiting and len(running) < width:
                position, job = waiting.popleft()
                try:
                    future = executor.submit(_Errand(job.parcel, job.arguments, job.timeout))
                except Exception as error:
                    raise ExecutorFailed from error
                running[future] = position, time.monotonic()
            futures.wait(running, TICK, futures.FIRST_COMPLETED)
            _harvest(running, receive)
    finally:
        for future in running:
            future.cancel()


def _harvest(running: dict["futures.Future[Any]", tuple[int, float]], receive: Receiver) -> None:
    fault = None
    for future in [future for future in running if future.done()]:
        position, began = running.pop(future)
        error = futures.CancelledError() if future.cancelled() else future.exception()
        if error is None:
            receive(position, future.result())
        elif type(error).__name__ == "KilledWorker":
            receive(position, Lost("crashed each worker that tried it", time.monotonic() - began))
        else:
            fault = error
    if fault is not None:
        raise ExecutorFailed from fault


@dataclass(eq=False, repr=False)
class _Errand:
    """A job that is packed only if the executor pickles it, so threads share the original."""

    parcel: Parcel | Packed
    arguments: tuple[Any, ...]
    timeout: float | None

    __name__ = "pof"

    def __reduce__(self) -> Any:
        packed = self.parcel.packed if isinstance(self.parcel, Parcel) else self.parcel
        return _Errand, (packed, self.arguments, self.timeout)

    def __call__(self) -> Any:
        parcel = self.parcel if isinstance(self.parcel, Parcel) else _opened(self.parcel)
        if self.timeout is None:
            return parcel.function(*self.arguments)
        if not hasattr(_THREAD, "helper"):
            _THREAD.helper = _Helper()
        return _THREAD.helper.run(Job(parcel, self.arguments, self.timeout))


def _opened(packed: Packed) -> Parcel:
    kept = vars(_THREAD).setdefault("parcels", {})
    if packed.key not in kept:
        function: Callable[..., Any] = packed.unpack()
        kept[packed.key] = parcel = Parcel(function, packed.label)
        parcel.key, parcel.packed = packed.key, packed
        for key in list(kept)[:-_KEPT_FUNCTIONS]:
            del kept[key]
    return kept[packed.key]


class _Helper:
    """A process beside the executor's worker, for calls that may have to be killed."""

    def __init__(self) -> None:
        from pof_solvers.blackboxes.workers.local import LocalWorkers

        self._workers, self._lock = LocalWorkers(1), threading.Lock()
        self._timer = threading.Timer(0, self._close)

    def run(self, job: Job) -> Any:
        self._timer.cancel()
        results: dict[int, Any] = {}
        with self._lock:
            try:
                self._workers.run([job], results.__setitem__, Clock())
            finally:
                self._timer = threading.Timer(_LINGER_SECONDS, self._close)
                self._timer.daemon = True
                self._timer.start()
        return results[0]

    def _close(self) -> None:
        with self._lock:
            self._workers.close()
