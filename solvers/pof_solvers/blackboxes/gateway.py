"""The one door through which blackboxes are called."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from pof_solvers.blackboxes.monotone import MonotoneCheck
from pof_solvers.blackboxes.outcome import (
    Failure,
    Finished,
    Outcome,
    Request,
    perform,
    perform_together,
)
from pof_solvers.blackboxes.store import Record, Store
from pof_solvers.blackboxes.workers.jobs import Job, Lost, Parcel
from pof_solvers.blackboxes.workers.pool import Pool
from pof_solvers.core.blackbox import Site, function_of
from pof_solvers.core.clock import Clock, Stopped
from pof_solvers.core.errors import ModelError
from pof_solvers.core.options import Options

if TYPE_CHECKING:
    from pof_solvers.blackboxes.journal.journal import Journal

__all__ = ["CallsSpent", "Failure", "Gateway", "Outcome", "Request"]

# Where every blackbox takes batches, so many evaluations are as cheap as one.
_BATCH_WIDTH = 8


class CallsSpent(Stopped):
    """The option `max_calls` does not allow the next calls."""


class Gateway:
    """Calls each blackbox at most once for each request. Close it when the run ends."""

    def __init__(self, options: Options, clock: Clock, store: Store | None = None) -> None:
        """`store` holds the calls of earlier solves, and is given those of this one."""
        self._clock, self.store = clock, store or Store()
        self.limit, self.reserve = options.max_calls or math.inf, 0
        self._outcomes: dict[Request, Outcome] = {}
        # A function that was marked twice is still one blackbox, so one site stands for both.
        self._standing_for: dict[Site, Site] = {}
        self._by_identity: dict[Hashable, Site] = {}
        self._parcels: dict[Site, tuple[Parcel, int]] = {}
        self._remarks: list[str] = []
        self._closed = False
        # How many calls of each blackbox were made or replayed, by name.
        self.calls: Counter[str] = Counter()
        # How many calls of each were not paid for now: those replayed, and those of earlier solves.
        self.reused: Counter[str] = Counter()
        # The functions that have been met, and the calls that they came with.
        self.records: dict[Hashable, Record] = {}
        self.recalled: list[tuple[Request, Outcome]] = []
        self.paid = self.batches = 0
        # The calls in the order in which they were asked for, which workers do not change.
        self.log: list[tuple[Request, Outcome]] = []
        self._logged: set[Request] = set()
        self._checks: dict[Site, MonotoneCheck] = {}
        self._held = ExitStack()
        self.pool = Pool(options, clock, self._remarks, self.store.workers)
        self._held.callback(self.pool.close)
        # How many evaluations can usefully run at once.
        self.width, self.takes_batches = self.pool.width, False
        self._journal: Journal | None = None
        if options.journal is not None:
            from pof_solvers.blackboxes.journal import journal

            self._journal = journal.Journal(options.journal)
            self._held.callback(self._journal.close)

    @property
    def notes(self) -> list[str]:
        """Sentences for the result's summary."""
        runs = (record.old_runs for record in self.records.values() if record.old_runs)
        told = [*self.store.notes, *(note for own in runs for note in own.notes)]
        return [*told, *self._remarks, *(self._journal.notes if self._journal else ())]

    @property
    def spare(self) -> float:
        """The calls that `max_calls` still allows, beside the reserve."""
        return self.limit - self.calls.total() - self.reserve

    def expect(self, sites: Iterable[Site]) -> None:
        """Meet a model's blackboxes together, before a call changes any state that they share."""
        new: list[Site] = []
        met = dict.fromkeys(s for given in sites for s in (given, given.gradient) if s is not None)
        for site in met:
            identity = _identity(site)
            if identity not in self._by_identity and not site.blackbox.builtin:
                new.append(site)
            standing = self._standing_for[site] = self._by_identity.setdefault(identity, site)
            if any(site.directions) and standing not in self._checks:
                self._checks[standing] = MonotoneCheck(site)
        sent = [site for site in new if self.pool.requested or _timeout(site) is not None]
        names = ", ".join(dict.fromkeys(f"'{site.name}'" for site in sent))
        parcel = Parcel(partial(_perform_some_of, sent), f"Blackbox {names}")
        self._parcels.update({site: (parcel, position) for position, site in enumerate(sent)})
        if self._journal is not None and new:
            self._journal.introduce(new)
        for site in new:
            if (function := function_of(site)) not in self.records:
                record = self.records[function] = self.store.record(site)
                others = self._journal.with_other_constants(function) if self._journal else []
                self._recall([*others, *record.calls.items()])
        self.takes_batches = any(record.site.blackbox.batch for record in self.records.values())
        if self.takes_batches and all(r.site.blackbox.batch for r in self.records.values()):
            self.width = max(self.width, _BATCH_WIDTH)

    def _recall(self, calls: Iterable[tuple[Request, Outcome]]) -> None:
        standing: dict[Site, Site] = {}
        for given, outcome in calls:
            if given.site not in standing:
                standing[given.site] = self._by_identity.get(_identity(given.site), given.site)
            request = Request(standing[given.site], given.arguments, given.repeat)
            if request not in self._outcomes:
                self._outcomes[request] = outcome
                self.reused[request.site.name] += not _is_free(request.site)
                self.recalled.append((request, outcome))
                self._log(request, outcome)

    def standing_for(self, site: Site) -> Site:
        """The site under which the calls of this one are logged."""
        return self._standing_for.get(site, site)

    def known(self, request: Request) -> Outcome | None:
        return self._outcomes.get(replace(request, site=self.standing_for(request.site)))

    def call(self, requests: Sequence[Request]) -> list[Outcome]:
        """The outcomes, in the order asked. Raises `Stopped` if the run must end first."""
        with self._clock.timing("blackboxes"):
            if any(request.site not in self._standing_for for request in requests):
                self.expect(request.site for request in requests)
            asked = [Request(self._standing_for[r.site], r.arguments, r.repeat) for r in requests]
            if self.limit < math.inf and not self._closed:
                self._check_budget(asked)
            due = [request for request in dict.fromkeys(asked) if not self._is_settled(request)]
            if due:
                self._pay(due)
            outcomes = [self._outcomes[request] for request in asked]
            for request, outcome in zip(asked, outcomes, strict=True):
                if request not in self._logged and not request.site.blackbox.builtin:
                    self._log(request, outcome)
        return outcomes

    def _check_budget(self, asked: Sequence[Request]) -> None:
        new = {r for r in asked if r not in self._outcomes and not r.site.blackbox.builtin}
        if new and len(new) > self.spare:
            raise self.spent()

    def spent(self) -> CallsSpent:
        return CallsSpent("budget", f"The budget of {self.limit:g} calls was spent")

    def _log(self, request: Request, outcome: Outcome) -> None:
        self._logged.add(request)
        self.log.append((request, outcome))
        if self._checks and request.site in self._checks and not isinstance(outcome, Failure):
            self._checks[request.site].add(request, outcome)

    def _is_settled(self, request: Request) -> bool:
        """Whether the outcome is known, once those that cost nothing have been looked up."""
        if request in self._outcomes:
            return True
        if request.site.blackbox.builtin:
            self._finish(request, perform(request.site, request.arguments))
        elif self._journal is not None and (outcome := self._journal.replay(request)) is not None:
            self._outcomes[request] = outcome
            self.calls[request.site.name] += 1
            self.reused[request.site.name] += 1
            if (slopes := self._slopes_of(request)) and (
                own := self._journal.replay(slopes, quietly=True)
            ):
                self._outcomes[slopes] = own
        return request in self._outcomes

    def _pay(self, requests: list[Request]) -> None:
        if self._closed:
            for request in requests:
                self._finish(request, perform(request.site, request.arguments))
            return
        self._clock.check()
        if self._journal is not None:
            self._journal.prepare(requests)
        groups: dict[Hashable, list[Request]] = defaultdict(list)
        for request in requests:
            parcel = self._parcels.get(request.site, (None,))[0]
            groups[
                (function_of(request.site), parcel) if request.site.blackbox.batch else request
            ].append(request)
        self.batches += sum(own[0].site.blackbox.batch for own in groups.values())
        self._send([own for own in groups.values() if own[0].site in self._parcels])
        for own in (own for own in groups.values() if own[0].site not in self._parcels):
            call = partial(perform_together, [r.site for r in own], [r.arguments for r in own])
            for request, end in zip(own, self._clock.run_breakable(call), strict=True):
                self._finish(request, end)

    def _send(self, groups: list[list[Request]]) -> None:
        """A batch whose worker is lost is sent again in halves."""
        again: list[list[Request]] = []

        def receive(position: int, ends: list[Finished] | Lost) -> None:
            own = groups[position]
            if isinstance(ends, Lost) and len(own) > 1:
                again.extend([own[: len(own) // 2], own[len(own) // 2 :]])
                return
            outcomes: Sequence[Finished | Lost] = [ends] if isinstance(ends, Lost) else ends
            for request, end in zip(own, outcomes, strict=True):
                self._finish(request, end)

        if groups:
            self.pool.run(list(map(self._job, groups)), receive)
            self._send(again)

    def _job(self, group: Sequence[Request]) -> Job:
        site, positions = group[0].site, [self._parcels[request.site][1] for request in group]
        points = [request.arguments for request in group]
        return Job(self._parcels[site][0], (positions, points), _timeout(site))

    def _finish(self, request: Request, end: Finished | Lost) -> None:
        if isinstance(end, Lost):
            failure = Failure(end.cause) if end.timeout is None else Failure.timed_out(end.timeout)
            end = Finished(failure, end.seconds)
        if isinstance(end.result, ModelError):
            raise end.result
        if isinstance(end.result, KeyboardInterrupt):
            self._clock.interrupt("Interrupted by Ctrl-C")
            self._clock.check()
            return
        self._outcomes[request] = end.result
        if request.site.blackbox.builtin:
            return
        self.calls[request.site.name] += 1
        self.paid += 1
        finished = [(request, end.result)]
        if end.slopes is not None and (slopes := self._slopes_of(request)):
            self._outcomes[slopes] = end.slopes
            finished.insert(0, (slopes, end.slopes))
        for own, outcome in finished if self._journal is not None and not self._closed else ():
            self._journal.record(own, outcome, end.seconds)  # type: ignore[union-attr]

    def _slopes_of(self, request: Request) -> Request | None:
        """That of its gradient, if one call gives both."""
        site = request.site
        if site.gradient is None or site.blackbox.gradient is not True:
            return None
        return replace(request, site=self.standing_for(site.gradient))

    def close(self) -> None:
        """Release what the run holds. A call after this is made here, and not journalled."""
        self._closed = True
        self.store.keep(self.log)
        self._held.close()


def _perform_some_of(
    sites: Sequence[Site], positions: Sequence[int], points: Sequence[Sequence[float]]
) -> list[Finished]:
    return perform_together([sites[position] for position in positions], points)


def _is_free(site: Site) -> bool:
    """Whether it is a gradient that came with a value."""
    return site.blackbox.gradient is True and bool(site.blackbox.slopes_of)


def _timeout(site: Site) -> float | None:
    """The limit that takes a worker process to enforce."""
    keeps_time = getattr(type(site.blackbox.function), "keeps_time", False)
    return None if keeps_time else site.blackbox.timeout


def _identity(site: Site) -> Hashable:
    blackbox = site.blackbox
    function: Callable[..., object] = blackbox.function
    # A bound method is a new object each time it is looked up.
    parts = getattr(function, "__func__", function), getattr(function, "__self__", None)
    marks = blackbox.outputs, blackbox.timeout, blackbox.monotone, blackbox.noisy
    marks += blackbox.batch, blackbox.gradient, blackbox.slopes_of  # type: ignore[assignment]
    return (*map(id, parts), *marks, site.positional, site.keywords)
