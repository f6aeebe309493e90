"""The calls that a study keeps from one solve to the next."""

from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from pof_solvers.blackboxes.journal.fingerprint import function_fingerprint
from pof_solvers.blackboxes.journal.parts import Fingerprint, differences, own_state
from pof_solvers.blackboxes.old_runs import OldRuns
from pof_solvers.blackboxes.outcome import Outcome, Request
from pof_solvers.core.arrays import Vector
from pof_solvers.core.blackbox import Site, function_of


@dataclass(eq=False)
class Record:
    """What is known of one version of one function."""

    site: Site
    fingerprint: Fingerprint | None = None
    # The parts of its fingerprint that its own calls change, such as a counter.
    state: set[str] = field(default_factory=set)
    calls: dict[Request, Outcome] = field(default_factory=dict)
    old_runs: OldRuns | None = None
    # Whether a search has converged on it as one smooth function, with its covering done.
    is_smooth: bool = False


class Store:
    """Outside a study it lasts for one solve, and does not look for edits."""

    def __init__(self, *, lasting: bool = False) -> None:
        self.records: dict[Hashable, Record] = {}
        self._lasting = lasting
        # Those at which earlier solves evaluated the model, each solve's best one last.
        self.indices: list[Vector] = []
        self.notes: list[str] = []
        # While a series of solves lasts, its local workers, by their number.
        self.workers: dict[int, Any] | None = None

    @contextmanager
    def keeping_workers(self) -> Iterator[None]:
        kept: dict[int, Any] = {}
        self.workers = kept
        try:
            yield
        finally:
            self.workers = None
            for workers in kept.values():
                workers.close()

    def record(self, site: Site) -> Record:
        if (function := function_of(site)) not in self.records:
            data, fingerprint = (
                site.blackbox.data,
                function_fingerprint(site) if self._lasting else None,
            )
            self.records[function] = Record(site, fingerprint, old_runs=data and data(site))
        return self.records[function]

    def forget_edited(self) -> None:
        """Before a solve. Only a change between two solves is an edit."""
        self.notes = []
        for function, record in list(self.records.items()):
            assert record.fingerprint is not None
            now = function_fingerprint(record.site)
            if changed := differences(record.fingerprint.parts, now.parts, record.state):
                del self.records[function]
                self.notes += [
                    f"Blackbox '{record.site.name}' has changed in '{changed[0]}', so its earlier "
                    "calls are not used."
                ] * bool(record.calls)
            record.fingerprint = now

    def keep(self, log: Iterable[tuple[Request, Outcome]]) -> None:
        """After a solve."""
        if not self._lasting:
            return
        records: dict[Site, Record] = {}
        for request, outcome in log:
            if request.site not in records:
                records[request.site] = self.record(request.site)
            records[request.site].calls.setdefault(request, outcome)
        for record in self.records.values():
            before, record.fingerprint = record.fingerprint, function_fingerprint(record.site)
            assert before is not None
            record.state |= own_state(before.parts, record.fingerprint.parts, before.mutable)
