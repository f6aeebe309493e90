"""Runs jobs in local processes, where a crash or a hang costs only its own job."""

import sys
import time
from collections import deque
from collections.abc import Sequence
from concurrent import futures
from dataclasses import dataclass
from typing import Any

from pof_solvers.blackboxes.workers import inside
from pof_solvers.blackboxes.workers.jobs import TICK, Job, Lost, Parcel, Receiver
from pof_solvers.blackboxes.workers.lifeline import describe_exit
from pof_solvers.blackboxes.workers.worker import Worker
from pof_solvers.core.clock import Clock
from pof_solvers.core.errors import ModelError

# Elsewhere a fork is unavailable or unsafe.
_CAN_FORK = sys.platform == "linux"
# A worker may be killed from outside while it loads, but not this often in a row.
_LOAD_ATTEMPTS = 3


@dataclass
class _Turn:
    """A job on a worker, which first loads its parcel. Only the call itself is timed."""

    position: int
    job: Job
    future: "futures.Future[Any]"
    began: float | None = None


class LocalWorkers:
    def __init__(self, count: int) -> None:
        self._count = count
        self._idle: list[Worker] = []
        self._busy: dict[Worker, _Turn] = {}
        # Parcels that cannot be pickled, which a worker can only inherit through a fork.
        self._inherited: list[Parcel] = []
        self._failed_loads = 0

    def run(self, jobs: Sequence[Job], receive: Receiver, clock: Clock) -> None:
        waiting = deque(enumerate(jobs))
        try:
            while waiting or self._busy:
                clock.check()
                while waiting and len(self._busy) < self._count:
                    self._assign(*waiting.popleft())
                # The others start meanwhile, to be ready for the first full batch.
                while len(self._idle) + len(self._busy) < self._count:
                    self._idle.insert(0, Worker(self._inherited))
                running = [turn.future for turn in self._busy.values()]
                futures.wait(running, TICK, futures.FIRST_COMPLETED)
                for worker, turn in list(self._busy.items()):
                    if turn.began is not None:
                        self._follow_call(worker, turn, receive, clock)
                    elif turn.future.done() or not worker.alive:
                        self._follow_load(worker, turn)
        finally:
            while self._busy:
                self._busy.popitem()[0].kill()

    def _assign(self, position: int, job: Job) -> None:
        parcel, packed = job.parcel, None
        if parcel not in self._inherited:
            try:
                packed = parcel.packed
            except ModelError as error:
                self._inherit(parcel, error)
        worker = self._idle.pop() if self._idle else Worker(self._inherited)
        if not worker.alive or (packed is None and parcel.key not in worker.loaded):
            worker.kill()
            worker = Worker(self._inherited)
        if parcel.key not in worker.loaded:
            self._busy[worker] = _Turn(position, job, worker.submit(inside.load, packed))
        elif worker.started.done():
            self._call(worker, position, job)
        else:
            self._busy[worker] = _Turn(position, job, worker.started)

    def _inherit(self, parcel: Parcel, error: BaseException) -> None:
        if not _CAN_FORK:
            raise error
        if parcel not in self._inherited:
            self._inherited.append(parcel)

    def _call(self, worker: Worker, position: int, job: Job) -> None:
        future = worker.submit(inside.call, job.parcel.key, job.arguments)
        self._busy[worker] = _Turn(position, job, future, time.monotonic())

    def _follow_load(self, worker: Worker, turn: _Turn) -> None:
        parcel = turn.job.parcel
        if turn.future.done() and turn.future.exception() is None:
            self._failed_loads = 0
            worker.loaded.add(parcel.key)
            self._call(worker, turn.position, turn.job)
            return
        error = turn.future.exception() if turn.future.done() else None
        del self._busy[worker]
        code = worker.kill()
        self._failed_loads += 1
        if isinstance(error, ModelError):
            self._inherit(parcel, error)
        elif self._failed_loads >= _LOAD_ATTEMPTS * self._count:
            raise ModelError(
                f"{parcel.label} ends each worker that loads it ({describe_exit(code)}). Check "
                "that its modules can be imported in a fresh Python process."
            )
        self._assign(turn.position, turn.job)

    def _follow_call(self, worker: Worker, turn: _Turn, receive: Receiver, clock: Clock) -> None:
        future, timeout = turn.future, turn.job.timeout
        seconds = time.monotonic() - (turn.began or 0.0)
        late = timeout is not None and seconds > timeout
        if not (future.done() or late or not worker.alive):
            return
        del self._busy[worker]
        if future.done() and not isinstance(future.exception(), futures.BrokenExecutor):
            self._idle.append(worker)
            receive(turn.position, future.result())
            return
        code = worker.kill()
        # A scheduler that ends a job signals all its processes, which is no fault of the call.
        if not clock.over:
            cause = f"crashed its process ({describe_exit(code)})"
            receive(turn.position, Lost(cause, seconds, timeout if late else None))
        clock.check()

    def close(self) -> None:
        idle, self._idle = self._idle, []
        Worker.retire(idle)
