"""Compares fingerprints, which are made of named parts so that a change can be explained.

A list or dictionary `a` has the part `a` for its length, and a part `a[key]` for each member, or
`a[...]` for all of them if there are many.
"""

import hashlib
import json
from collections.abc import Collection
from dataclasses import dataclass

# A digest for each name.
Parts = dict[str, str]


@dataclass(frozen=True)
class Fingerprint:
    parts: Parts
    # The parts that could be a counter or a log.
    mutable: set[str]
    # The parts that hold an object which does not show its contents.
    opaque: list[str]

    @property
    def id(self) -> str:
        return hashlib.sha256(json.dumps(self.parts, sort_keys=True).encode()).hexdigest()[:16]


def differences(recorded: Parts, current: Parts, state: Collection[str]) -> list[str]:
    """The parts that differ, other than `state`, and members that have come or gone there."""
    members = tuple(name + bracket for name in state for bracket in "[.")
    wholes = {f"{name}[...]" for name in state}
    return [
        name
        for name in {**current, **recorded}
        if recorded.get(name) != current.get(name)
        and name not in state
        and name not in wholes
        and not (name.startswith(members) and (name in recorded) != (name in current))
    ]


def own_state(before: Parts, after: Parts, mutable: Collection[str]) -> set[str]:
    """The counters and logs that a call has changed."""
    return {name for name in mutable if name in after and before[name] != after[name]}
