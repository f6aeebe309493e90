"""Gives each function of a model its kind of surrogate, and another when that does not fit."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable

import numpy as np

from pof_solvers.blackboxes.caller import Caller
from pof_solvers.core.arrays import Vector
from pof_solvers.core.blackbox import function_of
from pof_solvers.core.intervals import intervals
from pof_solvers.core.preference import DOWN, UP, preferences
from pof_solvers.core.space import Space
from pof_solvers.oracle.integer_moves import IntegerMoves
from pof_solvers.oracle.master import Master
from pof_solvers.surrogates import diagnosis
from pof_solvers.surrogates.archive import Archive
from pof_solvers.surrogates.boundary import Boundary, boundaries_of
from pof_solvers.surrogates.diagnosis import Break
from pof_solvers.surrogates.kernel import Kernel
from pof_solvers.surrogates.noise import aside, measure_noise
from pof_solvers.surrogates.pieces import Pieces
from pof_solvers.surrogates.planes import Planes
from pof_solvers.surrogates.plateaus import Plateaus
from pof_solvers.surrogates.protocol import Lessons, Misfit, Region, Sign, Surrogate
from pof_solvers.surrogates.surrogate_set import SurrogateSet
from pof_solvers.surrogates.table import Table, is_straight, learn_table
from pof_solvers.surrogates.unexplained import Unexplained
from pof_solvers.surrogates.uses import Uses

# How often a kernel may go on without a gain, after a misfit for which the calls show no cause.
_REPRIEVES = 1
# The segments of one function that are searched for a jump or a kink.
_MOST_BREAKS = 6
# With more outputs, the tangents of each are too many rows.
_MOST_KINKED = 50


class Selection:
    """A function of one argument begins as pieces, and any other as a kernel."""

    def __init__(
        self,
        master: Master,
        caller: Caller,
        start: Vector,
        seed: int,
        measure: Callable[[bool], Space],
        *,
        frugal: bool,
    ) -> None:
        """`measure` gives the range of the index: by its bounds, or if asked, its constraints."""
        self.partition = partition = caller.partition
        self._start, self._is_global = start, master.globally
        self.sections = SurrogateSet(partition, caller.gateway, seed)
        self.archive, self._seed, self._measure = Archive(caller.gateway), seed, measure
        self._pieces = Pieces(self.sections, master, caller, frugal)
        self.space, self._is_measured = measure(False), False
        # The functions that are not learned as pieces, or were not, with their present kinds.
        self.kinds: dict[Uses, Surrogate] = {}
        self._kernels: dict[Uses, Kernel] = {}
        self._boundaries: dict[Uses, dict[int, Boundary]] = {}
        # The functions that have been given a grid, each with whether it is flat.
        self._gridded: dict[Uses, bool] = {}
        self._reprieves: Counter[Uses] = Counter()
        self._all_moves: dict[tuple[Uses, ...], IntegerMoves] = {}
        for uses in self._orphans():
            fixed = not any(call.coordinates for call in uses.calls.values())
            self.kinds[uses] = self._unexplained(uses) if fixed else self._kernel(uses)

    @property
    def members(self) -> list[Surrogate]:
        """Boundaries come last, since they have the last word on where a candidate lies."""
        bounded = [uses for uses, kind in self.kinds.items() if isinstance(kind, Kernel | Plateaus)]
        boundaries = [one for uses in bounded for one in self._boundaries[uses].values()]
        return [*self.explaining, *boundaries]

    @property
    def explaining(self) -> list[Surrogate]:
        """The members that stand for values."""
        return [*[self._pieces] * bool(self.sections.sections), *self.kinds.values()]

    def note_smooth(self) -> None:
        """After a search has converged, so that a later one may leave out what this has tested."""
        for uses, kind in self.kinds.items():
            troubled = uses.is_rough or uses.noise.any() or np.isfinite(uses.jumps).any()
            uses.record.is_smooth = isinstance(kind, Kernel) and not troubled

    @property
    def moves(self) -> IntegerMoves:
        """Of the integers behind the discrete arguments of kernels."""
        key = tuple(
            u
            for u, kind in self.kinds.items()
            if isinstance(kind, Kernel) and any(u.discrete.values())
        )
        if key not in self._all_moves:
            arguments = [
                u.calls[n].stated[k] for u in key for n, own in u.discrete.items() for k in own
            ]
            picking = [c.stated[k] for u in key for c in u.calls.values() for k in c.site.choices]
            self._all_moves[key] = IntegerMoves(self.partition.whole, arguments, picking)
        return self._all_moves[key]

    @property
    def unexplained(self) -> list[int]:
        """The coordinates of the functions that no kind fits."""
        kinds = (kind for kind in self.kinds.values() if isinstance(kind, Unexplained))
        return sorted({i for kind in kinds for i in kind.coordinates})

    @property
    def polled(self) -> list[int]:
        """Those too that the master problem cannot move, or only on tangents that mislead."""
        found = set(self.unexplained)
        for uses, kind in self.kinds.items():
            for number, call in uses.calls.items() if isinstance(kind, Plateaus | Planes) else ():
                misleading = uses.is_rough and isinstance(kind, Planes)
                found.update(
                    set(call.coordinates).difference(
                        () if misleading else uses.continuous[number].tolist()
                    )
                )
        return sorted(found)

    @property
    def is_complete(self) -> bool:
        """Not while the calls are being made that choose a function's next kind."""
        owned = len(self.sections.numbers) + sum(len(uses.calls) for uses in self.kinds)
        return owned == len(self.partition.calls)

    @property
    def may_hide_kink(self) -> bool:
        """Whether some kernel's function has never been searched for one."""
        return any(
            isinstance(kind, Kernel)
            and "break" not in uses.tried
            and not (uses.noise.any() or uses.site.gradient)
            for uses, kind in self.kinds.items()
        )

    def give_up_pieces(self) -> None:
        """For kernels, which make do with fewer calls."""
        self.sections.drop(self.sections.sections)
        self.kinds.update({uses: self._kernel(uses) for uses in self._orphans()})

    def measured(self) -> Space:
        """The range that the constraints leave. It takes solves, which pieces do not need."""
        if not self._is_measured:
            self.space, self._is_measured = self._measure(True), True
        return self.space

    def _orphans(self) -> list[Uses]:
        """The functions with uses that have no surrogate."""
        owned = self.sections.numbers.union(*(uses.calls for uses in self.kinds))
        functions: dict[Hashable, list[int]] = defaultdict(list)
        for number, call in enumerate(self.partition.calls):
            if number not in owned:
                functions[function_of(call.site)].append(number)
        earlier = {tuple(uses.calls): uses for uses in self._gridded}
        return [
            earlier.get(tuple(own))
            or Uses(self.partition, own, self.archive, self.measured(), self._start)
            for own in functions.values()
        ]

    def _unexplained(self, uses: Uses) -> Surrogate:
        return Unexplained(self.partition, list(uses.calls))

    def _kernel(self, uses: Uses) -> Surrogate:
        if uses.site.blackbox.builtin:
            return self._unexplained(uses)
        if uses not in self._kernels:
            boundaries = self._boundaries[uses] = boundaries_of(uses)
            self._kernels[uses] = Kernel(uses, boundaries, lambda: self.moves, self._seed)
        return self._kernels[uses]

    def _plateaus(self, uses: Uses) -> Surrogate:
        boundaries = self._boundaries[uses]
        if len(boundaries) < len(uses.calls) or any(call.wave for call in uses.calls.values()):
            return self._unexplained(uses)
        return Plateaus(uses, boundaries, self._seed)

    def reconsider(self, misfit: Misfit, region: Region, *, leading: bool) -> Lessons[bool]:
        """False if nothing more can be changed. Only a `leading` descent may give a kind up."""
        sections = self.sections
        if uses := self._blamed(misfit):
            kind = yield from self._successor(uses, misfit, region, leading)
            if kind is self._pieces:
                del self.kinds[uses]
            elif kind is not None:
                self.kinds[uses] = kind
            return kind is not None
        if misfit.surrogate is not self._pieces and leading:
            single = len(self.space.free) == 1
            sections.drop([one for one in sections.sections if single or not one.is_ruled])
        orphans = self._orphans()
        for uses in orphans:
            self.kinds[uses] = yield from self._after_pieces(uses, region)
        if len(self.space.free) == 1 and self.unexplained:
            # The master problem cannot move the only coordinate, so no surrogate is of any use.
            sections.drop(sections.sections)
            self.kinds.update({uses: self._unexplained(uses) for uses in self._orphans()})
        return bool(orphans)

    def _blamed(self, misfit: Misfit) -> Uses | None:
        """That of the surrogate which complained, or else which missed the last step by most."""
        kinds = {u: kind for u, kind in self.kinds.items() if not isinstance(kind, Unexplained)}
        if misfit.surrogate is not None or misfit.step is None:
            return next((uses for uses, kind in kinds.items() if kind is misfit.surrogate), None)
        misses = self._misses(misfit)
        return max(
            (uses for uses in kinds if uses.dimension),
            key=lambda uses: max(misses[call.values].max() for call in uses.calls.values()),
            default=None,
        )

    def _misses(self, misfit: Misfit) -> Vector:
        """Of each value: at its price, or where none has one, against its change."""
        assert misfit.step is not None
        centre, candidate, values = misfit.step
        misses = np.nan_to_num(np.abs(values - candidate.values))
        priced = misses * np.abs(candidate.prices)
        return (
            priced
            if priced.any()
            else misses / (misses + np.nan_to_num(np.abs(values - centre.values)) + 1e-300)
        )

    def _after_pieces(self, uses: Uses, region: Region) -> Lessons[Surrogate]:
        if uses in self._gridded:
            return self._plateaus(uses) if self._gridded[uses] else self._kernel(uses)
        uses.tried += ["flat", "repeat", "noise"]
        if uses.dimension and not self.sections.noiseless.issuperset(uses.calls):
            uses.noise = yield from measure_noise(uses, region)
        # On a single line, a search of its own does better than any local model.
        searched = len(self.space.free) == 1 and not uses.noise.any()
        return self._unexplained(uses) if searched else self._kernel(uses)

    def _successor(
        self, uses: Uses, misfit: Misfit, region: Region, leading: bool
    ) -> Lessons[Surrogate | None]:
        kind = self.kinds[uses]
        if isinstance(kind, Kernel):
            return (yield from self._after_kernel(uses, misfit, region, leading))
        if isinstance(kind, Plateaus) and misfit.surrogate is kind:
            uses.jumps, uses.is_rough = np.full(uses.outputs, np.inf), True
            return self._kernel(uses)
        if isinstance(kind, Table):
            return self._kernel(uses) if misfit.surrogate is kind else None
        return self._unexplained(uses) if leading or misfit.surrogate is kind else None

    def _after_kernel(
        self, uses: Uses, misfit: Misfit, region: Region, leading: bool
    ) -> Lessons[Surrogate | None]:
        """The tests go from the cheapest to the dearest, and most are made only once."""
        kernel = self.kinds[uses]
        if misfit.sign is Sign.OTHER and misfit.surrogate is kernel:
            return self._unexplained(uses)
        if misfit.sign is Sign.STRAIGHT:
            return (yield from self._if_table(uses, region)) or kernel
        if uses.is_first_time("flat") and (stepped := (yield from self._if_stepped(uses, region))):
            return stepped
        if misfit.sign is Sign.FLAT:
            return kernel
        if uses.is_first_time("noise") and not uses.noise.any():
            uses.noise = yield from measure_noise(uses, region)
            if uses.noise.any():
                del self._kernels[uses]
                return self._kernel(uses)
        found, jumps = Break.NONE, uses.jumps
        if misfit.step and not uses.noise.any() and uses.tried.count("break") < _MOST_BREAKS:
            uses.tried.append("break")
            found, jumps = yield from self._break_in(uses, misfit)
        jumped = (
            found is Break.JUMP and (jumps < uses.jumps / 2).any() and bool(self._boundaries[uses])
        )
        uses.jumps = np.minimum(uses.jumps, jumps) if jumped else uses.jumps
        uses.is_rough |= jumped
        if other := (yield from self._if_few_arguments(uses, region, found, misfit.sign)):
            return other
        if jumped or misfit.sign is Sign.ROUGH:
            return kernel
        if not leading:
            return None
        nested = any(call.wave for call in uses.calls.values())
        if found is Break.KINK and uses.outputs <= _MOST_KINKED and not nested:
            return Planes(uses, self._sides(misfit), kernel, self._seed)
        self._reprieves[uses] = 0 if misfit.has_gained else self._reprieves[uses] + 1
        return kernel if self._reprieves[uses] <= _REPRIEVES else self._unexplained(uses)

    def _if_stepped(self, uses: Uses, region: Region) -> Lessons[Surrogate | None]:
        flat = yield from diagnosis.is_flat(uses, region)
        # Choosing among many cells takes an engine that branches cheaply.
        base = None if flat and not self._is_global else diagnosis.grid_base(uses, region)
        if base is not None and (stepped := (yield from diagnosis.stepped_axes(uses, region))):
            uses.is_rough = True
            return self._grid(uses, base, stepped, flat)
        return self._plateaus(uses) if flat else None

    def _grid(
        self, uses: Uses, base: tuple[float, ...], stepped: list[int], flat: bool
    ) -> Surrogate:
        self._gridded[uses] = flat
        self.sections.add_grid(list(uses.calls), base, stepped)
        return self._pieces

    def _break_in(self, uses: Uses, misfit: Misfit) -> Lessons[tuple[Break, Vector]]:
        assert misfit.step is not None
        misses = self._misses(misfit)
        number = max(uses.calls, key=lambda n: misses[uses.calls[n].values].max())
        output = int(np.argmax(misses[uses.calls[number].values]))
        return diagnosis.break_along(uses, number, misfit.step[0], misfit.step[1].index, output)

    def _if_table(self, uses: Uses, region: Region) -> Lessons[Surrogate | None]:
        if not uses.is_first_time("table") or not (yield from is_straight(uses, region)):
            return None
        return (yield from learn_table(uses, region, self._seed))

    def _if_few_arguments(
        self, uses: Uses, region: Region, found: Break, sign: Sign
    ) -> Lessons[Surrogate | None]:
        """A table, or for jumps between sloped pieces, a grid that only guesses the best piece."""
        if uses.noise.any():
            return None
        kinked = found is Break.KINK or sign is Sign.ROUGH
        if kinked and (table := (yield from self._if_table(uses, region))):
            return table
        base, suspect = diagnosis.grid_base(uses, region), found is Break.JUMP or sign is Sign.ROUGH
        fresh = suspect and uses not in self._gridded and uses.is_first_time("diagonal")
        if fresh and base and len(base) == 2 and (yield from diagnosis.jumps_across(uses, region)):
            uses.is_rough = True
            # A grid is fitted relative to the call at its base.
            yield from uses.call(uses.first, region, [aside(uses, region)[0]])
            return self._grid(uses, base, [], False)
        return None

    def _sides(self, misfit: Misfit) -> Vector:
        """For each value, +1 if the model wants it low and -1 if high: always, or at that step."""
        assert misfit.step is not None
        whole, symbols = self.partition.whole, self.partition.value_symbols
        wanted = preferences(whole, symbols, intervals(whole.graph, whole.order, whole.bounds))
        sides = np.array([{DOWN: 1.0, UP: -1.0}.get(wanted.get(s, 0), 0.0) for s in symbols])
        return np.where(sides != 0, sides, np.sign(misfit.step[1].prices))
