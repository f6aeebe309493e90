"""`--explain`: how a model is partitioned, without solving anything."""

from collections import Counter
from typing import Any

import numpy as np

from pof_model.solving import prepare
from pof_solvers.core.options import Options
from pof_solvers.core.program import Program
from pof_solvers.core.text import counted
from pof_solvers.engines.interface import Settings
from pof_solvers.engines.selection import SMALL, choose_engines, scaling_for
from pof_solvers.oracle.choosing import lifted, prepared
from pof_solvers.oracle.oracle import Oracle
from pof_solvers.reductions.disjunctions import Care
from pof_solvers.reductions.partition import Partition

_LISTED = 50


def explain(model: Any, options: Options) -> str:
    frontend, partition = prepare(model, options)
    stated = partition.problem.program
    as_bounds = len(stated.rows) - len(partition.whole.rows)
    fixed = len(partition.substitution.fixed)
    reductions = [
        *[f"bounds: {counted(as_bounds, 'constraint')} on a single variable"] * bool(as_bounds),
        *[f"substitution: {counted(fixed, 'variable')} fixed"] * bool(fixed),
    ]
    further, subproblem, engine = _subproblem(Oracle(partition, Settings()))
    sections = {
        "Model": [_size(stated), *_meshes(frontend), *partition.problem.notes],
        "Blackboxes": _blackboxes(partition),
        f"Index ({counted(len(partition.reported), 'coordinate')})": _index(partition),
        "Reductions": reductions + further,
        "Subproblem": subproblem,
        "Engine": [engine],
    }
    return "\n".join(
        f"{title}\n" + "\n".join(f"  {line}" for line in _shortened(lines) or ["none"])
        for title, lines in sections.items()
    )


def _blackboxes(partition: Partition) -> list[str]:
    calls = Counter(call.site.blackbox for call in partition.calls)
    steps = Counter(partition.graph.data[node].name for node in partition.whole.nodes("step"))
    return [
        f"{box.name}: {counted(count, 'call')}, {counted(box.outputs, 'output')}"
        + ", built in" * box.builtin
        for box, count in calls.items()
    ] + [
        f"{name}: {counted(count, 'call')}, built in, taken exactly"
        for name, count in steps.items()
    ]


def _index(partition: Partition) -> list[str]:
    shown = partition.reported
    return [
        f"x[{i}] = {shown.names[i]}, {'integer ' * bool(shown.integer[i])}in [{low:.10g}, "
        f"{high:.10g}], from {entry.origin}" + ", not searched" * bool(shown.places[i] < 0)
        for i, (entry, low, high) in enumerate(zip(shown.entries, *shown.bounds, strict=True))
    ]


def _subproblem(oracle: Oracle) -> tuple[list[str], list[str], str]:
    """Its reductions, its size and shape, and its engine."""
    program = oracle.program
    if oracle.partition.discrete or not (program.nonlinear or program.parameters):
        # The structure is the same for any index and values, bar a few.
        numbers = np.linspace(1.1, 1.2, len(program.parameters))
        first = prepared(program.given(numbers))
        chain = lifted(first, Care())
        engines = choose_engines(chain.program)
        chain = chain.then(scaling_for(engines.engines[0], oracle.sizes, oracle.settings))
        size = f"{_size(chain.program)}, {counted(int(chain.program.whole.sum()), 'integer')}"
        return chain.summaries, [size], str(engines)
    local, blocks = oracle.multistart.local, oracle.multistart.blocks.count
    reductions = [f"blocks: {blocks} independent blocks"] * (blocks > 1) + local.chain.summaries
    if oracle.convex:
        shape, engine = "proved convex: one warm start", "IPOPT, because it is convex"
    else:
        shape, engine = "not known to be convex: spread starts", "IPOPT, because it is smooth"
        engine += ", then SCIP, because it is small" * (len(program.nonlinear) <= SMALL)
    return reductions, [_size(local.scaling.program), shape], engine


def _meshes(frontend: Any) -> list[str]:
    if not hasattr(frontend, "stages"):
        return []
    from pof_model.control.first_mesh import describe_meshes

    return describe_meshes(frontend)


def _shortened(lines: list[str]) -> list[str]:
    return lines[:_LISTED] + [f"and {len(lines) - _LISTED} more"] * (len(lines) > _LISTED)


def _size(program: Program) -> str:
    variables, rows = len(program.variables), len(program.rows)
    return f"{counted(variables, 'variable')}, {counted(rows, 'constraint')}"
