"""Shares calls between uses of one function that differ in numeric constants.

A constant may be a quantity, such as an hour's temperature, or a mere label. So a few leaders are
learned in full, and each other use borrows from them only while its own calls agree.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from contextlib import suppress

import numpy as np
from scipy.interpolate import BarycentricInterpolator, RBFInterpolator
from scipy.spatial.distance import cdist

from pof_solvers.blackboxes.outcome import Outcome, Request
from pof_solvers.core.arrays import Matrix
from pof_solvers.core.blackbox import constants_of, function_of, is_number
from pof_solvers.surrogates.curve import Borrowed, Curve, is_smooth
from pof_solvers.surrogates.section import Section
from pof_solvers.surrogates.spline import Spline

# A use's own calls may differ from what it borrows by this share of the variation.
_AGREEMENT = 2e-3
_GRID = 25
# The followers that judge how to interpolate.
_JUDGES = 30
# The calls that correct a borrowed curve, and as a share of the range how far apart they lie.
_CORRECTING, _APART = 3, 1e-5
# The calls of a curve that is learned in full, and the earlier followers that vouch for new ones.
_LEARNED, _WITNESSES = 10, 3
# As a share of the constants' range, how far from those curves a further leader is needed.
_FAR = 0.25


class Kin:
    def __init__(self, sections: Sequence[Section], constants: Matrix) -> None:
        """A section without uses holds the calls of earlier solves."""
        constants = constants[:, np.ptp(constants, axis=0) > 0]
        self._constants = (constants - constants.min(axis=0)) / np.ptp(constants, axis=0)
        known = [k for k, section in enumerate(sections) if _is_learned(section)]
        self._sections, self._leading = (
            sections,
            _spread(self._constants, known, [k for k, one in enumerate(sections) if one.uses]),
        )
        self.leaders = [sections[i] for i in self._leading]
        self.followers = [section for section in sections if section not in self.leaders]
        self._grid = np.linspace(*sections[0].span, _GRID)
        self._shapes: dict[Section, Matrix] | None = None

    def lend(self) -> None:
        """Once the leaders are learned. A follower that disagrees with them is on its own."""
        if self._shapes is None:
            smooth = all(is_smooth(leader.curves) for leader in self.leaders)
            self._shapes = self._interpolated() if smooth else {}
        for section, shape in list(self._shapes.items()):
            if not section.borrowed:
                curves = [self._corrected(section, *pair) for pair in enumerate(shape)]
                if all(curves):
                    section.curves = [curve for curve in curves if curve]
                else:
                    del self._shapes[section]
        witnesses = [section for section in self.followers if not section.uses and section.called]
        vouched = len(witnesses) >= _WITNESSES and all(one in self._shapes for one in witnesses)
        for section in self.followers:
            section.is_vouched_for = vouched

    def _interpolated(self) -> dict[Section, Matrix]:
        """By all the constants or by one alone, whichever best predicts the calls so far."""
        known = np.array([[c.runs[0](self._grid) for c in s.curves] for s in self.leaders])
        count, best, least = self._constants.shape[1], {}, np.inf
        for columns in [list(range(count)), *([k] for k in range(count * (count > 1)))]:
            places = self._constants[:, columns]
            with suppress(np.linalg.LinAlgError, ValueError):
                shapes = RBFInterpolator(places[self._leading], known, kernel="quintic")(places)
                pairs = dict(zip(self._sections, shapes, strict=True))
                misses = [
                    self._residuals(s.curves[0], pairs[s][0]) for s in self.followers[:_JUDGES]
                ]
                miss = np.median(np.abs(np.concatenate([[0.0], *misses])))
                if miss < least:
                    best, least = {section: pairs[section] for section in self.followers}, miss
        return best

    def _residuals(self, own: Curve, shape: Matrix) -> Matrix:
        return own.y - Spline.through(self._grid, shape, None, enclosing=True)(own.x)

    def _corrected(self, section: Section, output: int, shape: Matrix) -> Curve | None:
        own = section.curves[output]
        residuals = self._residuals(own, shape)
        if not (np.abs(residuals) <= _AGREEMENT * np.ptp(shape)).all():
            return None
        # The latest calls are nearest the answer. Close ones would only add round-off.
        latest: dict[float, float] = {}
        for x in reversed(section.called):
            if len(latest) < _CORRECTING and all(
                abs(x - other) > _APART * own.width for other in latest
            ):
                latest[x] = residuals[min(int(np.searchsorted(own.x, x)), len(own.x) - 1)]
        if len(latest) > 1:
            shape = shape + BarycentricInterpolator(list(latest), list(latest.values()))(self._grid)
        else:
            shape = shape + sum(latest.values())
        return Borrowed(own, Spline.through(self._grid, shape, None, enclosing=True))


def kin_among(sections: Sequence[Section], earlier: Sequence[tuple[Request, Outcome]]) -> list[Kin]:
    groups: dict[Hashable, dict[Section, list[float]]] = defaultdict(dict)
    for section in sections:
        site, (low, high) = section.site, section.span
        if not section.whole and 0 < high - low < np.inf:
            slots = site.slots
            others = tuple(None if is_number(slot) else slot for slot in slots)
            constants = [slot.value for slot in slots if is_number(slot)]  # type: ignore[union-attr]
            key = id(site.blackbox.function), others, section.span
            groups[key][section] = [*constants, *section.arguments(low)]
    found = []
    for members in groups.values():
        members.update(_from_earlier_calls(list(members), earlier))
        table = np.array(list(members.values()), dtype=float)
        varied = int((np.ptp(table, axis=0) > 0).sum())
        if varied and len(members) > _leaders(varied) + 1:
            found.append(Kin(list(members), table))
    return found


def _from_earlier_calls(
    members: Sequence[Section], earlier: Sequence[tuple[Request, Outcome]]
) -> dict[Section, list[float]]:
    """Sections of their function at other constants, each with those."""
    first, (low, high), lines = members[0], members[0].span, defaultdict(dict)  # type: ignore[var-annotated]
    if (
        not earlier
        or first.argument is None
        or any(one.argument != first.argument for one in members)
    ):
        return {}
    sites = {
        site
        for site in {r.site for r, _ in earlier}
        if function_of(site) == function_of(first.site)
    }
    for request, outcome in earlier:
        given = list(request.arguments)
        if (
            request.site in sites
            and isinstance(outcome, tuple)
            and low <= (x := given.pop(first.argument)) <= high
        ):
            lines[request.site, tuple(given)][x] = outcome
    found, present = {}, {(*constants_of(one.site), *one.arguments(low)) for one in members}
    for (site, others), calls in lines.items():
        section = first.along(site, others)
        if (constants := (*constants_of(site), *section.arguments(low))) not in present:
            section.absorb(calls)
            found[section] = list(constants)
    return found


def _is_learned(section: Section) -> bool:
    ends = set(section.span) <= section.called.keys()
    return ends and len(section.called) >= _LEARNED and is_smooth(section.curves)


def _leaders(constants: int) -> int:
    """A few more than a quadratic in the constants has terms."""
    return (constants + 1) * (constants + 2) // 2 + 2


def _spread(places: Matrix, known: list[int], used: list[int]) -> list[int]:
    """Those that are known, and then each used one as far as can be from those before it."""
    chosen = known or [used[int(np.argmin(places[used].sum(axis=1)))]]
    while True:
        distances = cdist(places[used], places[chosen]).min(axis=1)
        enough = len(chosen) >= _leaders(places.shape[1]) and (not known or distances.max() < _FAR)
        if enough or not distances.any():
            return chosen
        chosen = [*chosen, used[int(np.argmax(distances))]]
