"""A mesh of elements, and the polynomials that live on them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from pof_solvers.core.arrays import Matrix, Vector

# Collocation points per element.
DEGREE = 4
FIRST_ELEMENTS = 10
# For a mesh that will not be refined.
LASTING_ELEMENTS = 30
_PROBES = 7

# The number of the piece that each step is on.
Mode = Mapping[Hashable, int]


def basis(points: Vector, at: Vector, order: int = 0) -> Matrix:
    """Takes a polynomial's values at `points` of [0, 1] to those of a derivative at `at`."""
    series: Matrix = np.linalg.inv(legendre.legvander(2 * points - 1, len(points) - 1))
    series = legendre.legder(series, order, scl=2) if order else series
    return legendre.legvander(2 * np.asarray(at) - 1, len(series) - 1) @ series


@dataclass(frozen=True, eq=False)
class Scheme:
    """The points of one element, as fractions of it from 0 to 1."""

    fractions: Vector
    # Those at which the equations hold. A control is the polynomial through them.
    collocated: slice

    @cached_property
    def points(self) -> Vector:
        return self.fractions[self.collocated]

    @cached_property
    def weights(self) -> Vector:
        """The quadrature on the collocated points."""
        nodes, weights = legendre.leggauss(len(self.points))
        return weights / 2 @ basis(self.points, (nodes + 1) / 2)

    @cached_property
    def slopes(self) -> Matrix:
        """From a state at all the points to its derivative at the collocated ones."""
        return basis(self.fractions, self.points, order=1)


def _radau() -> Scheme:
    roots = (legendre.Legendre.basis(DEGREE) - legendre.Legendre.basis(DEGREE - 1)).roots()
    return Scheme(
        np.concatenate([[0.0], (np.sort(roots.real)[:-1] + 1) / 2, [1.0]]), slice(1, None)
    )


def _probing() -> Scheme:
    # Just short of the ends, where data that steps between elements has the neighbour's value.
    inner = (1 - np.cos(np.linspace(0, np.pi, _PROBES))) / 2
    return Scheme(np.concatenate([[0.0], inner.clip(1e-6, 1 - 1e-6), [1.0]]), slice(1, -1))


RADAU = _radau()
# Not for solving: where equations that change with time are sampled, to be integrated.
PROBING = _probing()


@dataclass(frozen=True, eq=False)
class Mesh:
    edges: Vector
    scheme: Scheme = RADAU
    # The edges that cannot move, both ends included, and those among them where the data jump.
    pins: tuple[float, ...] = ()
    jumps: tuple[float, ...] = ()
    # One for each element, if its steps are held.
    modes: tuple[Mode, ...] = ()

    @classmethod
    def through(cls, stated: Sequence[float], elements: int) -> "Mesh":
        """At least that many elements of similar width, with every stated time on an edge."""
        coarse = cls(np.array(sorted(stated), dtype=float), pins=tuple(sorted(stated)))
        return coarse.split(np.ceil(elements * coarse.widths / coarse.widths.sum() - 1e-9))

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def widths(self) -> Vector:
        return np.diff(self.edges)

    @cached_property
    def times(self) -> Vector:
        """Every point. Neighbouring elements share the edge between them."""
        inside = self.edges[:-1, None] + self.widths[:, None] * self.scheme.fractions[:-1]
        return np.append(inside, self.edges[-1])

    @cached_property
    def members(self) -> Matrix:
        """The positions in `times` of each element's points."""
        count = len(self.scheme.fractions)
        return (count - 1) * np.arange(len(self))[:, None] + np.arange(count)

    @cached_property
    def switches(self) -> list[int]:
        """The numbers of the edges at which the mode changes."""
        return [k for k, (a, b) in enumerate(pairwise(self.modes), 1) if a != b]

    @property
    def collocated(self) -> Matrix:
        return self.members[:, self.scheme.collocated]

    def split(self, pieces: Vector) -> "Mesh":
        """Each element cut into that many equal ones."""
        edges = [self.edges[0]]
        for (start, end), count in zip(pairwise(self.edges), pieces, strict=True):
            cuts = np.linspace(start, end, max(int(count), 1) + 1)[1:-1]
            # So that a user finds their variable at 0.3, not at 0.30000000000000004.
            digits = 9 - int(np.floor(np.log10(end - start)))
            edges += [*(round(cut, digits) for cut in cuts.tolist()), end]
        pairs = zip(self.modes, pieces, strict=False)
        modes = tuple(mode for mode, count in pairs for _ in range(max(int(count), 1)))
        return replace(self, edges=np.array(edges), modes=modes)

    def locate(self, times: Vector) -> tuple[Vector, Vector]:
        """The element of each time, and how far into it the time lies."""
        closed_left = self.scheme.points[-1] == 0
        found = np.searchsorted(self.edges, times, side="right" if closed_left else "left")
        elements = np.clip(found - 1, 0, len(self) - 1)
        return elements, (times - self.edges[elements]) / self.widths[elements]


@dataclass(frozen=True, eq=False)
class Polynomials:
    """One quantity as a function of the mesh's time."""

    mesh: Mesh
    # At each of the mesh's times.
    values: Vector
    lower: Vector
    upper: Vector
    # A state is continuous. Anything else may jump between elements, and is held in its bounds.
    is_state: bool

    @cached_property
    def bounds(self) -> tuple[Vector, Vector]:
        """Those that hold all through each element."""
        members = self.mesh.collocated
        return self.lower[members].min(axis=1), self.upper[members].max(axis=1)

    @cached_property
    def size(self) -> float:
        """What its errors are relative to. The floor keeps a zero from magnifying round-off."""
        known = self.values if self.is_state else self.values[self.mesh.collocated]
        return float(np.abs(known).max(initial=1e-3, where=np.isfinite(known)))

    def within(self, elements: Vector, fractions: Vector) -> Vector:
        mesh = self.mesh
        points = mesh.scheme.fractions if self.is_state else mesh.scheme.points
        members = mesh.members if self.is_state else mesh.collocated
        values = (basis(points, fractions) * self.values[members[elements]]).sum(axis=-1)
        if self.is_state:
            return values
        return np.clip(values, self.bounds[0][elements], self.bounds[1][elements])

    def __call__(self, times: Vector) -> Vector:
        return self.within(*self.mesh.locate(times))
