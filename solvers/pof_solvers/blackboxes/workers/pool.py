"""Where a run's jobs go: to the user's executor, or to local processes that start on demand."""

from collections.abc import Sequence
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from typing import TYPE_CHECKING, Any

from pof_solvers.blackboxes.workers.executors import (
    ExecutorFailed,
    capacity,
    is_dask_client,
    run_on,
)
from pof_solvers.blackboxes.workers.jobs import Job, Receiver
from pof_solvers.core.clock import Clock
from pof_solvers.core.errors import ModelError
from pof_solvers.core.options import Options

if TYPE_CHECKING:
    from pof_solvers.blackboxes.workers.local import LocalWorkers


class Pool:
    def __init__(
        self,
        options: Options,
        clock: Clock,
        notes: list[str],
        lasting: dict[int, "LocalWorkers"] | None = None,
    ) -> None:
        """`lasting` holds local workers that outlive the run, by their number."""
        executor, self._clock, self._notes = options.executor, clock, notes
        # Whether the user asked for calls to leave this thread.
        self.requested = executor is not None or options.workers is not None
        self.width = int(options.workers or (1 if executor is None else capacity(executor)))
        self._executor = executor.get_executor(pure=False) if is_dask_client(executor) else executor
        self._local, self._owns_workers = {} if lasting is None else lasting, lasting is None
        self._has_worked = False

    @property
    def threaded(self) -> bool:
        return isinstance(self._executor, futures.ThreadPoolExecutor)

    def run(self, jobs: Sequence[Job], receive: Receiver) -> None:
        """Hand each result over as it comes. Raises `Stopped` if the run must end first."""
        left = dict(enumerate(jobs))

        def take(position: int, result: Any) -> None:
            del left[position]
            self._has_worked = True
            receive(position, result)

        # A thread cannot be killed, so a call with a timeout needs a process.
        if self._executor is not None and not (self.threaded and any(j.timeout for j in jobs)):
            try:
                run_on(self._executor, self.width, jobs, take, self._clock)
            except ExecutorFailed as failure:
                self._give_up_executor(failure.__cause__, jobs[0])
        if left:
            positions = list(left)
            self._workers().run(
                list(left.values()), lambda i, result: take(positions[i], result), self._clock
            )

    def _give_up_executor(self, error: BaseException | None, job: Job) -> None:
        # Ctrl-C reaches a local executor's processes too.
        self._clock.check()
        cause = f"{type(error).__name__}: {error}".removesuffix(": ")
        if isinstance(error, BrokenProcessPool):
            self._executor = None
            self._notes.append(
                "A process of the executor died, which broke it, so local workers took over."
            )
        elif isinstance(error, ModelError):
            raise error
        elif not self._has_worked:
            if not self.threaded:
                _ = job.parcel.packed  # Raises a better message, if pickling is at fault.
            raise ModelError(
                f"The executor cannot run a call ({cause}). Check that it is still open, and that "
                "its workers have pof installed."
            ) from error
        else:
            self._clock.interrupt(f"The executor failed ({cause})")
            self._clock.check()

    def _workers(self) -> "LocalWorkers":
        if self.width not in self._local:
            from pof_solvers.blackboxes.workers.local import LocalWorkers

            self._local[self.width] = LocalWorkers(self.width)
        return self._local[self.width]

    def close(self) -> None:
        """End the local processes. The user's executor stays open."""
        for workers in self._local.values() if self._owns_workers else ():
            workers.close()
