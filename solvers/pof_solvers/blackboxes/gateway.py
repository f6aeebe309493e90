"""The one door through which blackboxes are called."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from pof_solvers.blackboxes.monotone import MonotoneCheck
from pof_solvers.blackboxes.outcome import Failure, Finished, Outcome, Request, perform
from pof_solvers.blackboxes.workers.jobs import Job, Lost, Parcel
from pof_solvers.blackboxes.workers.pool import Pool
from pof_solvers.core.blackbox import Site
from pof_solvers.core.clock import Clock
from pof_solvers.core.errors import ModelError
from pof_solvers.core.options import Options

if TYPE_CHECKING:
    from pof_solvers.blackboxes.journal.journal import Journal

__all__ = ["Failure", "Gateway", "Outcome", "Request"]


class Gateway:
    """Calls each blackbox at most once for each request. Close it when the run ends."""

    def __init__(self, options: Options, clock: Clock) -> None:
        self._clock = clock
        self._outcomes: dict[Request, Outcome] = {}
        # A function that was marked twice is still one blackbox, so one site stands for both.
        self._standing_for: dict[Site, Site] = {}
        self._by_identity: dict[Hashable, Site] = {}
        self._parcels: dict[Site, tuple[Parcel, int]] = {}
        self._remarks: list[str] = []
        self._closed = False
        # How many calls of each blackbox were made or replayed, by name.
        self.calls: Counter[str] = Counter()
        # The calls in the order in which they were asked for, which workers do not change.
        self.log: list[tuple[Request, Outcome]] = []
        self._logged: set[Request] = set()
        self._checks: dict[Site, MonotoneCheck] = {}
        self._held = ExitStack()
        self.pool = Pool(options, clock, self._remarks)
        self._held.callback(self.pool.close)
        # How many evaluations can usefully run at once.
        self.width = self.pool.width
        self._journal: Journal | None = None
        if options.journal is not None:
            from pof_solvers.blackboxes.journal import journal

            self._journal = journal.Journal(options.journal)
            self._held.callback(self._journal.close)

    @property
    def notes(self) -> list[str]:
        """Sentences for the result's summary."""
        return [*self._remarks, *(self._journal.notes if self._journal else ())]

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
        parcel = Parcel(partial(_perform_one_of, sent), f"Blackbox {names}")
        self._parcels.update({site: (parcel, position) for position, site in enumerate(sent)})
        if self._journal is not None and new:
            self._journal.introduce(new)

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
            due = [request for request in dict.fromkeys(asked) if not self._is_settled(request)]
            if due:
                self._pay(due)
            outcomes = [self._outcomes[request] for request in asked]
            for request, outcome in zip(asked, outcomes, strict=True):
                if request not in self._logged and not request.site.blackbox.builtin:
                    self._log(request, outcome)
        return outcomes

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
        return request in self._outcomes

    def _pay(self, requests: list[Request]) -> None:
        if self._closed:
            for request in requests:
                self._finish(request, perform(request.site, request.arguments))
            return
        self._clock.check()
        if self._journal is not None:
            self._journal.prepare(requests)
        sent = [request for request in requests if request.site in self._parcels]
        if sent:
            self.pool.run(list(map(self._job, sent)), lambda i, end: self._finish(sent[i], end))
        for request in requests:
            if request.site not in self._parcels:
                call = partial(perform, request.site, request.arguments)
                self._finish(request, self._clock.run_breakable(call))

    def _job(self, request: Request) -> Job:
        parcel, position = self._parcels[request.site]
        return Job(parcel, (position, request.arguments), _timeout(request.site))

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
        if self._journal is not None and not self._closed:
            self._journal.record(request, end.result, end.seconds)

    def close(self) -> None:
        """Release what the run holds. A call after this is made here, and not journalled."""
        self._closed = True
        self._held.close()


def _perform_one_of(sites: Sequence[Site], position: int, arguments: Sequence[float]) -> Finished:
    return perform(sites[position], arguments)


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
    return (*map(id, parts), *marks, site.positional, site.keywords)
