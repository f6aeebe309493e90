"""Brings variables and linear rows of unusual size near 1, where IPOPT's tolerances mean most."""

from dataclasses import dataclass, replace

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.fidelity import Fidelity
from pof_solvers.core.program import Program, linear_rows

# Sizes within this factor of 1 are left alone.
_ORDINARY = 2.0**7
# A row whose limits are all beyond this is measured by them.
_FAR = 1e15


@dataclass(frozen=True, eq=False)
class Scaling:
    """The original variables and rows are the scaled ones times these sizes."""

    program: Program
    sizes: Vector
    row_sizes: Vector
    fidelity = Fidelity.EXACT

    @property
    def summary(self) -> str | None:
        count = (self.sizes != 1).sum() + (self.row_sizes != 1).sum()
        return f"scaling: {count} variables and constraints" if count else None

    def lift(self, point: Vector, parameters: Vector) -> Vector:
        return point / self.sizes

    def restore(self, point: Vector) -> Vector:
        return point * self.sizes


def typical_sizes(lower: Vector, upper: Vector, initial: Vector) -> Vector:
    """A power of two, so that scaling is exact, near each variable's likely magnitude."""
    far = np.maximum(np.abs(lower), np.abs(upper))
    near = np.maximum(np.maximum(lower, -upper), 0.0)
    # A very wide bound is often only a stand-in for none, so it counts by its square root.
    from_bounds = np.where(
        far < 1, far, np.sqrt(np.where(far < 1e15, far, 1) * np.maximum(near, 1))
    )
    return _unusual(np.maximum(np.maximum(from_bounds, near), np.abs(np.nan_to_num(initial))))


def _unusual(sizes: Vector) -> Vector:
    sizes = np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)
    ordinary = (sizes > 1 / _ORDINARY) & (sizes < _ORDINARY)
    return np.where(ordinary, 1.0, 2.0 ** np.round(np.log2(sizes)))


def row_sizes(program: Program, sizes: Vector) -> Vector:
    """The largest term of each linear row, or more if it has very many; 1 for other rows."""
    matrix, _, terms = linear_rows(program, depth=2)
    count = len(program.variables)
    curved = matrix[:, count:][:, np.array([term in program.varying for term in terms], dtype=bool)]
    shares, largest = matrix[:, :count].tocoo(), np.zeros(len(program.rows))
    amounts = np.abs(shares.data) * sizes[shares.col]
    np.maximum.at(largest, shares.row, amounts)
    largest = np.maximum(largest, np.bincount(shares.row, amounts, len(largest)) / _ORDINARY)
    return _unusual(np.where(curved.getnnz(axis=1), 1.0, largest))


def _far_limits(program: Program) -> Vector:
    """Unscaled, such a row's multiplier is below IPOPT's tolerance, and it stops anywhere."""
    nearest = np.minimum(np.abs(program.row_lower), np.abs(program.row_upper))
    return _unusual(np.where((nearest >= _FAR) & (nearest < 1e300), nearest, 1.0))


def rescale(program: Program, sizes: Vector | None) -> Scaling:
    """Variables beyond those of `sizes` keep their own. Without any, only far limits count."""
    graph, rows = program.graph, _far_limits(program)
    if sizes is None:
        sizes = np.ones(len(program.variables))
    else:
        sizes = np.append(sizes, np.ones(len(program.variables) - len(sizes)))
        sizes = np.where(program.whole, 1.0, sizes)
        rows = np.where(rows == 1, row_sizes(program, sizes), rows)
    if (sizes == 1).all() and (rows == 1).all():
        return Scaling(program, sizes, rows)
    # Each scaled variable keeps its symbol: substitution does not look inside its replacements.
    mapping = {
        variable: graph.sum([(variable, size)])
        for variable, size in zip(program.variables, sizes.tolist(), strict=True)
        if size != 1
    }
    program = program.substituted(mapping)
    scaled = replace(
        program,
        lower=program.lower / sizes,
        upper=program.upper / sizes,
        rows=[
            body if size == 1 else graph.sum([(body, 1 / size)])
            for body, size in zip(program.rows, rows.tolist(), strict=True)
        ],
        row_lower=program.row_lower / rows,
        row_upper=program.row_upper / rows,
    )
    return Scaling(scaled, sizes, rows)
