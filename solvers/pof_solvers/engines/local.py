"""One IPOPT solve of a program, through the reductions that smooth and scale it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from pof_solvers.claims.duality import dual_bound
from pof_solvers.core.arrays import Vector
from pof_solvers.core.fidelity import Fidelity
from pof_solvers.core.graph import Node
from pof_solvers.core.intervals import Interval
from pof_solvers.core.program import Program
from pof_solvers.engines.derivatives import Derivatives
from pof_solvers.engines.interface import Ending, Settings
from pof_solvers.engines.ipopt import BundledIpopt
from pof_solvers.engines.nlp import RELAXING, Attempt, Backend, Instance
from pof_solvers.reductions.chain import Chain
from pof_solvers.reductions.epigraph import rewrite_kinks
from pof_solvers.reductions.roots import remove_roots
from pof_solvers.reductions.scaling import Scaling, rescale
from pof_solvers.reductions.subtotals import add_subtotals
from pof_solvers.reductions.tables import open_tables

# Equalities get this much room when they are, or seem, linearly dependent.
_ROOM = 1e-9
# What a row may miss by: as a share of its size, at most, and as a share that is round-off.
_MISS, _LARGEST_MISS, _ROUND_OFF = 1e-8, 5e-7, 1e-13
# A larger row gets no more room in the user's units.
_LARGE_ROW = 100


class LocalSolver:
    def __init__(
        self,
        program: Program,
        sizes: Vector | None,
        parameter_bounds: Mapping[Node, Interval],
        settings: Settings,
    ) -> None:
        """Without `sizes`, nothing is scaled."""
        self.program = program
        self.settings, self._parameter_bounds = settings, parameter_bounds
        self.chain = Chain(
            program,
            [
                partial(open_tables, parameter_bounds=parameter_bounds),
                partial(rewrite_kinks, parameter_bounds=parameter_bounds),
                partial(rescale, sizes=sizes),
                remove_roots,
                add_subtotals,
            ],
        )
        self._relaxed, self._scaled_variables = False, sizes is not None
        # Of all its solves so far.
        self.iterations = 0
        self.scaling = self.chain.first(Scaling)
        # With its tables as algebra, which can be proved convex.
        self.opened = self.chain.reductions[0].program

    @cached_property
    def _backend(self) -> Backend:
        settings, program = self.settings, self.chain.program
        options = {"print_level": 5, **settings.options} if settings.tee else settings.options
        with settings.clock.timing("set-up"):
            # The file that an executable reads has no place for the spline of a surrogate.
            if settings.executable is None or program.holds_surrogates:
                return BundledIpopt(program, options, settings.clock)
            from pof_solvers.engines.executable import ExecutableIpopt

            return ExecutableIpopt(program, settings.executable, options, settings.clock)

    @cached_property
    def _unscaled(self) -> "LocalSolver":
        """IPOPT takes another path on a scaled program, and it is the user's that is known."""
        if not self._scaled_variables or not self.scaling.summary or self.settings.scaled:
            return self
        return LocalSolver(self.program, None, self._parameter_bounds, self.settings)

    @cached_property
    def tolerances(self) -> Vector:
        """How far each row may be violated at a point that counts as feasible."""
        program = self.program
        ends = np.nan_to_num([program.row_lower, program.row_upper], posinf=0, neginf=0)
        sizes = self.scaling.row_sizes[: len(program.rows)]
        rounding = _ROUND_OFF * np.maximum(np.abs(ends).max(axis=0), sizes)
        return np.minimum(_MISS * sizes, _LARGEST_MISS) + rounding

    @cached_property
    def _derivatives(self) -> Derivatives:
        backend = self._backend
        return (
            backend.derivatives
            if isinstance(backend, BundledIpopt)
            else Derivatives(self.chain.program)
        )

    def bound(
        self,
        point: Vector,
        duals: tuple[Vector, Vector] | None,
        enough: float,
        bounds: tuple[Vector, Vector] | None = None,
    ) -> float:
        """On a convex program without parameters, from the multipliers of a solve."""
        scaled = self.chain.program
        lower, upper = self._limits(bounds, np.empty(0))
        at = np.clip(self.chain.lift(point, np.empty(0)), lower, upper)
        multipliers = np.zeros(len(scaled.rows)) if duals is None else duals[1]
        program = scaled if bounds is None else replace(scaled, lower=lower, upper=upper)
        if Fidelity.RELAXATION not in self.chain.fidelity:
            return -math.inf
        return dual_bound(program, self._derivatives.tangents(at), multipliers, enough)

    def _limits(
        self, bounds: tuple[Vector, Vector] | None, parameters: Vector
    ) -> tuple[Vector, Vector]:
        """The bounds of the chain's last program, with others for the first one's variables."""
        scaled, count = self.chain.program, len(self.program.variables)
        if bounds is None:
            return scaled.lower, scaled.upper
        low, high = (self.chain.lift(end, parameters)[:count] for end in bounds)
        return np.append(low, scaled.lower[count:]), np.append(high, scaled.upper[count:])

    def row_duals(self, attempt: Attempt) -> Vector:
        """The multipliers of the program's own rows."""
        count = len(self.program.rows)
        if attempt.duals is None:
            return np.zeros(count)
        return attempt.duals[1][:count] / self.scaling.row_sizes[:count]

    def solve(
        self,
        parameters: Vector,
        start: Vector,
        mode: str,
        *,
        weight: float = 1.0,
        duals: tuple[Vector, Vector] | None = None,
        bounds: tuple[Vector, Vector] | None = None,
    ) -> Attempt:
        """In a relaxing mode, the point may lie outside its bounds by IPOPT's 1e-8."""
        if mode in RELAXING and self._unscaled is not self:
            attempt = self._unscaled.solve(parameters, start, mode, weight=weight, bounds=bounds)
            self.iterations += attempt.iterations
            return replace(attempt, duals=self._scaled(attempt.duals))
        self.settings.clock.check()
        scaled, (lower, upper) = self.chain.program, self._limits(bounds, parameters)
        equal = scaled.row_lower == scaled.row_upper
        # IPOPT refuses more equalities than variables. The first are f(y) = x, whose room, unlike
        # that of a long chain of equations, cannot add up to a gain.
        loosen = (np.cumsum(equal) <= equal.sum() - (lower < upper).sum()) | (mode == "careful")
        room = _ROOM * np.minimum(1, _LARGE_ROW / self.scaling.row_sizes)
        room = np.pad(room, (0, len(equal) - len(room))) * (equal & loosen)
        instance = Instance(
            parameters,
            weight,
            np.clip(self.chain.lift(start, parameters), lower, upper),
            lower,
            upper,
            scaled.row_lower - room,
            scaled.row_upper + room,
            _times(duals, weight),
        )
        attempt = self._backend.solve(instance, mode)
        self.iterations += attempt.iterations
        if attempt.ending is not Ending.SOLVED:
            self.settings.clock.check()
        point = self.chain.restore(attempt.point)
        if mode not in RELAXING:
            point = self.chain.restore(np.clip(attempt.point, lower, upper))
            point = np.clip(point, self.program.lower, self.program.upper)
        return replace(attempt, point=point, duals=_times(attempt.duals, 1 / weight))

    def solve_somehow(self, start: Vector, bounds: tuple[Vector, Vector], first: bool) -> Attempt:
        """A program without parameters, with its bounds exact if that works, and else relaxed."""
        modes = ["plain", "cold"] if first else ["local"] * (not self._relaxed) + ["relaxed"]
        for mode in modes:
            attempt = self.solve(np.empty(0), start, mode, bounds=bounds)
            if attempt.ending in (Ending.SOLVED, Ending.UNBOUNDED):
                self._relaxed |= mode == "relaxed"
                break
        return attempt

    def _scaled(self, duals: tuple[Vector, Vector] | None) -> tuple[Vector, Vector] | None:
        if duals is None:
            return None
        sizes = self.scaling.sizes, self.scaling.row_sizes
        bounds, rows = (
            part * np.pad(size, (0, len(part) - len(size)), constant_values=1)
            for part, size in zip(duals, sizes, strict=True)
        )
        return bounds, rows


def _times(duals: tuple[Vector, Vector] | None, factor: float) -> tuple[Vector, Vector] | None:
    return None if duals is None else (duals[0] * factor, duals[1] * factor)
