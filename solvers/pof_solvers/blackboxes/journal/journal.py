"""Which recorded calls a run may replay, and what it tells the user about them."""

import math
import os
import warnings
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from pof_solvers.blackboxes.journal.file import JournalFile, Record
from pof_solvers.blackboxes.journal.fingerprint import fingerprints
from pof_solvers.blackboxes.journal.parts import Fingerprint, Parts, differences, own_state
from pof_solvers.blackboxes.outcome import Failure, Outcome, Request
from pof_solvers.core.blackbox import Site, constants_of, function_of, is_number, with_constants
from pof_solvers.core.errors import Stopped

# Bytes that a record may need, beside its numbers.
_ROOM = 800
_ROOM_PER_NUMBER = 26


@dataclass(eq=False)
class _Entry:
    """One version of a blackbox, and its calls in earlier runs."""

    id: str
    name: str
    parts: Parts
    # The parts that its own calls change, such as a counter.
    state: set[str] = field(default_factory=set)
    calls: dict[tuple[tuple[float, ...], int], Outcome] = field(default_factory=dict)
    written: bool = True
    # Its numeric constant arguments. The earliest journals lack them.
    constants: list[float] | None = None

    def changes(self, fingerprint: Fingerprint) -> list[str]:
        return differences(self.parts, fingerprint.parts, self.state)


class Journal:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._file = JournalFile(path)
        self._entries: dict[str, _Entry] = {}
        self._of_site: dict[Site, _Entry] = {}
        self._warnings: dict[str, None] = {}
        self._caveats: dict[Site, list[str]] = {}
        self._replayed: Counter[str] = Counter()
        self._relatives: dict[Hashable, tuple[Site, list[_Entry]]] = {}
        self._batches = 0
        self._watched: dict[Site, Fingerprint] = {}
        for number, record in self._file.records:
            try:
                self._absorb(record)
            except (KeyError, TypeError, ValueError):
                self._file.damaged.append(number)
        self._file.records.clear()
        if damaged := self._file.damaged:
            self._warn(
                f"The journal '{self._file.name}' has {len(damaged)} damaged line(s), which were "
                f"skipped; the first is line {min(damaged)}."
            )

    def _absorb(self, record: Record) -> None:
        key, kind = record["blackbox"], record["record"]
        if kind == "blackbox":
            entry = _Entry(key, record["name"], dict(record["parts"]))
            entry.constants = (
                list(map(float, record["constants"])) if "constants" in record else None
            )
            self._entries.setdefault(key, entry)
        elif kind == "state":
            self._entries[key].state.update(record["parts"])
        elif kind == "call":
            arguments = tuple(map(float, record["arguments"]))
            self._entries[key].calls[arguments, int(record.get("repeat", 0))] = (
                tuple(map(float, record["values"]))
                if "values" in record
                else Failure(record["failure"], record.get("timeout"))
            )

    def introduce(self, sites: Sequence[Site]) -> None:
        """Match blackboxes with their recorded calls, and warn of those that have changed."""
        found = dict(zip(sites, fingerprints(sites), strict=True))
        for site, fingerprint in found.items():
            entry = self._of_site[site] = self._entry(site, fingerprint)
            self._caveats[site] = _caveats(site, entry, fingerprint)
        used = set(self._of_site.values())
        stale = [entry for entry in self._entries.values() if entry.calls and entry not in used]
        for site in {function_of(site): site for site in sites}.values() if stale else ():
            self._relatives[function_of(site)] = site, self._of_function(site, found[site], stale)
        for site in (site for site in sites if stale and not self._of_site[site].calls):
            if not self._relatives[function_of(site)][1]:
                self._explain(site, found[site], stale)

    def _of_function(
        self, site: Site, fingerprint: Fingerprint, others: list[_Entry]
    ) -> list[_Entry]:
        """Those that differ from it only in the values of numeric constants."""
        slots = [*enumerate(site.positional, 1), *site.keywords]
        free = {f"(argument {name})" for name, slot in slots if is_number(slot)}
        namesakes = [entry for entry in others if entry.name == site.name] if free else []
        free.update(*(entry.state for entry in namesakes))
        return [one for one in namesakes if not differences(one.parts, fingerprint.parts, free)]

    def with_other_constants(self, function: Hashable) -> list[tuple[Request, Outcome]]:
        """Its calls at constants that this model does not pass, and so will never add to."""
        site, entries = self._relatives.get(function, (None, []))
        found = []
        for entry in entries:
            if site and entry.constants and len(entry.constants) == len(constants_of(site)):
                own = with_constants(site, entry.constants)
                found += [(Request(own, *key), outcome) for key, outcome in entry.calls.items()]
        return found

    def _entry(self, site: Site, fingerprint: Fingerprint) -> _Entry:
        if fingerprint.id not in self._entries:
            # Two blackboxes of one model that differ at all are never taken for each other.
            free = set(self._entries.values()) - set(self._of_site.values())
            for entry in self._entries.values():
                if entry.state and entry in free and not entry.changes(fingerprint):
                    return entry
            new = _Entry(fingerprint.id, site.name, fingerprint.parts, written=False)
            new.constants = constants_of(site)
            self._entries[new.id] = new
        return self._entries[fingerprint.id]

    def _explain(self, site: Site, fingerprint: Fingerprint, stale: list[_Entry]) -> None:
        namesakes = [entry for entry in reversed(stale) if entry.name == site.name]
        if not namesakes:
            self._warn(
                f"The journal holds no call of blackbox '{site.name}', only of "
                f"{_listed([entry.name for entry in stale])}, which this model does not have."
            )
            return
        nearest = min(namesakes, key=lambda entry: len(entry.changes(fingerprint)))
        self._warn(
            f"Blackbox '{site.name}' has changed since the journal recorded it, in "
            f"{_listed(nearest.changes(fingerprint))}. Its earlier calls are not replayed; they "
            "stay in the journal, and apply again if the change is undone."
        )

    def _warn(self, sentence: str) -> None:
        if sentence not in self._warnings:
            self._warnings[sentence] = None
            warnings.warn(sentence, stacklevel=2)

    def replay(self, request: Request, *, quietly: bool = False) -> Outcome | None:
        outcome = self._of_site[request.site].calls.get((request.arguments, request.repeat))
        if quietly:
            return outcome
        if isinstance(outcome, Failure):
            if (outcome.timeout or math.inf) < (request.site.blackbox.timeout or math.inf):
                return None
            self._replayed["failures"] += 1
        if outcome is not None:
            self._replayed["calls"] += 1
            self._warnings.update(dict.fromkeys(self._caveats.pop(request.site, ())))
        return outcome

    def prepare(self, requests: Sequence[Request]) -> None:
        """Get ready to record these calls. Raises `Stopped` if the disk has no room for them."""
        with self._writing():
            sites = [
                own for r in requests for own in (r.site, r.site.gradient) if own in self._of_site
            ]
            for entry in (self._of_site[site] for site in sites if site):
                if not entry.written:
                    constants = {"constants": entry.constants} if entry.constants else {}
                    self._append("blackbox", entry, name=entry.name, parts=entry.parts, **constants)
                    entry.written = True
            numbers = sum(
                (1 + len(r.arguments) * (r.site.blackbox.gradient is True))
                * r.site.blackbox.outputs
                + len(r.arguments)
                for r in requests
            )
            self._file.reserve(_ROOM * len(requests) + _ROOM_PER_NUMBER * numbers)
        # Looking for what the calls change takes two fingerprints, so it is done ever less often.
        self._batches += 1
        self._watched = self._fingerprints() if self._batches.bit_count() == 1 else {}

    def _fingerprints(self) -> dict[Site, Fingerprint]:
        return dict(zip(self._of_site, fingerprints(list(self._of_site)), strict=True))

    def record(self, request: Request, outcome: Outcome, seconds: float) -> None:
        fields: Record = {"name": request.site.name, "arguments": request.arguments}
        fields |= {"repeat": request.repeat} if request.repeat else {}
        if isinstance(outcome, Failure):
            fields["failure"] = outcome.cause
            fields |= {"timeout": outcome.timeout} if outcome.timeout else {}
        else:
            fields["values"] = outcome
        with self._writing():
            self._record_state()
            self._append("call", self._of_site[request.site], **fields, seconds=round(seconds, 4))

    def _record_state(self) -> None:
        before, self._watched = self._watched, {}
        for site, after in self._fingerprints().items() if before else ():
            entry = self._of_site[site]
            changed = own_state(before[site].parts, after.parts, before[site].mutable) - entry.state
            if changed and entry.written:
                self._append("state", entry, parts=sorted(changed))
                entry.state |= changed

    def _append(self, kind: str, entry: _Entry, **fields: object) -> None:
        self._file.append({"record": kind, "blackbox": entry.id, **fields})

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise Stopped(
                "interrupted",
                f"The journal '{self._file.name}' cannot be written ({error.strerror}). Make room, "
                "and the same command resumes",
            ) from None

    @property
    def notes(self) -> list[str]:
        calls, failures = self._replayed["calls"], self._replayed["failures"]
        told = [f"{calls} blackbox call(s) were replayed from the journal."] if calls else []
        if failures:
            told.append(f"{failures} of them had failed; delete their lines to try them again.")
        return [*told, *self._warnings]

    def close(self) -> None:
        self._file.close()


def _caveats(site: Site, entry: _Entry, fingerprint: Fingerprint) -> list[str]:
    """What a replay takes on trust."""
    told = []
    if ignored := differences(entry.parts, fingerprint.parts, set()):
        named = [part for part in ignored if part in entry.state] or ignored
        told.append(
            f"Blackbox '{site.name}' counts as unchanged although it differs in "
            f"{_listed(named)}, which its own calls alter."
        )
    if fingerprint.opaque:
        told.append(
            f"The journal cannot see inside {_listed(fingerprint.opaque)} of blackbox "
            f"'{site.name}', and takes it to be unchanged."
        )
    return told


def _listed(names: Sequence[str]) -> str:
    distinct = [f"'{name}'" for name in dict.fromkeys(names)]
    return ", ".join(distinct[:4]) + f" and {len(distinct) - 4} more" * (len(distinct) > 4)
