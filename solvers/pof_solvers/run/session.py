"""What lasts for a whole solve, even one that runs on several meshes."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from pof_solvers.blackboxes.gateway import Gateway
from pof_solvers.blackboxes.store import Store
from pof_solvers.core.arrays import Vector
from pof_solvers.core.clock import Clock
from pof_solvers.core.options import Options
from pof_solvers.engines import highs, scip
from pof_solvers.engines.interface import Settings
from pof_solvers.oracle.oracle import Oracle
from pof_solvers.oracle.tasks import Solution, Task
from pof_solvers.run.history import ONLY_LEARNING, Evaluation
from pof_solvers.run.signals import stopping_on_signals


@dataclass(eq=False)
class Session:
    options: Options
    clock: Clock
    settings: Settings
    gateway: Gateway
    history: list[Evaluation] = field(default_factory=list)
    # Indices that the explicit constraints ruled out before any blackbox was called.
    # Each as it was searched, and as users see it.
    unreachable: list[tuple[Vector, Vector]] = field(default_factory=list)
    # +1 if the model is minimised, -1 if it is maximised.
    sense: int = 1
    _counted: set[bytes] = field(default_factory=set)
    _held: ExitStack = field(default_factory=ExitStack)

    @classmethod
    def open(
        cls,
        options: Options,
        progress: Callable[[str, float], None] | None = None,
        store: Store | None = None,
    ) -> "Session":
        clock, executable = Clock(options.max_seconds), None
        if options.ipopt is not None:
            from pof_solvers.engines.executable import find_executable

            executable = find_executable(options.ipopt)
        for engine, given in ((highs, options.highs_options), (scip, options.scip_options)):
            if given:
                engine.check_options(given)
        settings = Settings(
            clock,
            executable,
            options.ipopt_options,
            seed=options.seed,
            gap=options.gap,
            progress=progress,
            highs_options=options.highs_options,
            scip_options=options.scip_options,
            tee=bool(options.tee),
        )
        return cls(options, clock, settings, Gateway(options, clock, store))

    def __enter__(self) -> "Session":
        self._held.enter_context(stopping_on_signals(self.clock))
        return self

    def __exit__(self, *exception: object) -> None:
        with self._held:
            self.gateway.close()

    def dispatcher(self, oracle: Oracle) -> Callable[[Sequence[Task]], list[Solution]]:
        """What solves that oracle's batches of subproblems. Ask before the first evaluation."""
        self.gateway.expect([call.site for call in oracle.partition.calls])
        if self.gateway.pool.width == 1 or oracle.partition.discrete:
            return oracle.solve_here
        from pof_solvers.oracle.dispatch import Dispatcher

        return Dispatcher(oracle, self.gateway.pool, self.clock)

    def is_counted(self, index: Vector) -> bool:
        return index.tobytes() in self._counted

    def record(self, index: Vector, x: Vector, *, again: bool = False, **fields: Any) -> None:
        """Count an evaluation, unless this index has been solved. `x` is as users see it."""
        if self.is_counted(index) and not again:
            return
        if fields.get("cause") != ONLY_LEARNING:
            self._counted.add(index.tobytes())
        best = self.history[-1].best if self.history else math.nan
        if fields["status"] == "feasible" and not self.sense * (best - fields["objective"]) <= 0:
            best = fields["objective"]
        entry = Evaluation(
            len(self.history) + 1, x, best=best, seconds=self.clock.elapsed, **fields
        )
        self.history.append(entry)
        if self.options.callback is not None and self.options.callback(entry):
            self.clock.interrupt("The callback asked to stop")
