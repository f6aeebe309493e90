"""`--explain`: how a model is partitioned, without solving anything."""

from collections import Counter
from typing import Any

from pof_model.solving import prepare
from pof_solvers.options import Options
from pof_solvers.oracle.local import Engine
from pof_solvers.oracle.oracle import Oracle
from pof_solvers.partition.partition import Partition


def explain(model: Any, options: Options) -> str:
    frontend, partition = prepare(model, options)
    oracle = Oracle(partition, Engine(), options.seed)
    stated, local = partition.problem.program, oracle.multistart.local
    calls = Counter(call.site.blackbox for call in partition.calls)
    blackboxes = [
        f"{box.name}: {_count(count, 'call')}, {_count(box.outputs, 'output')}"
        + ", built in" * box.builtin
        for box, count in calls.items()
    ]
    index = [
        f"x[{i}] = {partition.names[i]}, {'integer ' * bool(partition.integer[i])}in [{low:.10g}, "
        f"{high:.10g}], from {entry.origin}"
        for i, (entry, low, high) in enumerate(zip(partition.index, *partition.bounds, strict=True))
    ]
    as_bounds = len(stated.rows) + partition.dimension - len(partition.substitution.original.rows)
    scaled = (local.scaling.sizes != 1).sum() + (local.scaling.row_sizes != 1).sum()
    blocks = oracle.multistart.blocks.count
    reductions = [
        (as_bounds, f"bounds: {_count(as_bounds, 'constraint')} on a single variable"),
        (
            fixed := len(partition.substitution.fixed),
            f"substitution: {_count(fixed, 'variable')} fixed",
        ),
        (kinks := len(local.epigraph.added), f"epigraph: {_count(kinks, 'kink')} made smooth"),
        (
            partition.indexed_kinks,
            f"index: {_count(partition.indexed_kinks, 'kink')} with no smooth form",
        ),
        (
            roots := len(local.roots.positions),
            f"roots: {_count(roots, 'variable')} taken out of one",
        ),
        (blocks > 1, f"blocks: {blocks} independent blocks"),
        (
            parts := len(local.subtotals.added),
            f"subtotals: long constraints cut into {parts} parts",
        ),
        (scaled, f"scaling: {scaled} variables and constraints"),
    ]
    shape = (
        "proved convex: one warm start"
        if oracle.convex
        else "not known to be convex: spread starts"
    )
    sections = {
        "Model": [_size(stated), *_meshes(frontend, partition), *partition.problem.notes],
        "Blackboxes": blackboxes,
        f"Index ({_count(partition.dimension, 'coordinate')})": index,
        "Reductions": [text for applied, text in reductions if applied],
        "Subproblem": [_size(local.scaling.program), shape],
    }
    return "\n".join(
        f"{title}\n" + "\n".join(f"  {line}" for line in lines or ["none"])
        for title, lines in sections.items()
    )


def _meshes(frontend: Any, partition: Partition) -> list[str]:
    if not hasattr(frontend, "stages"):
        return []
    from pof_model.control.first_mesh import describe_meshes

    return describe_meshes(frontend, partition)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _size(program: Any) -> str:
    return (
        f"{_count(len(program.variables), 'variable')}, {_count(len(program.rows), 'constraint')}"
    )
