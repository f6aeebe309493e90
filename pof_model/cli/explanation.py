"""`--explain`: how a model is partitioned, without solving anything."""

from collections import Counter
from typing import Any

from pof_model.solving import prepare
from pof_solvers.core.options import Options
from pof_solvers.core.text import counted
from pof_solvers.engines.local import Engine
from pof_solvers.oracle.oracle import Oracle
from pof_solvers.reductions.partition import Partition


def explain(model: Any, options: Options) -> str:
    frontend, partition = prepare(model, options)
    oracle = Oracle(partition, Engine(), options.seed)
    stated, local = partition.problem.program, oracle.multistart.local
    calls = Counter(call.site.blackbox for call in partition.calls)
    blackboxes = [
        f"{box.name}: {counted(count, 'call')}, {counted(box.outputs, 'output')}"
        + ", built in" * box.builtin
        for box, count in calls.items()
    ]
    index = [
        f"x[{i}] = {partition.names[i]}, {'integer ' * bool(partition.integer[i])}in [{low:.10g}, "
        f"{high:.10g}], from {entry.origin}"
        for i, (entry, low, high) in enumerate(zip(partition.index, *partition.bounds, strict=True))
    ]
    as_bounds = len(stated.rows) + partition.dimension - len(partition.substitution.original.rows)
    blocks = oracle.multistart.blocks.count
    reductions = [
        (as_bounds, f"bounds: {counted(as_bounds, 'constraint')} on a single variable"),
        (
            fixed := len(partition.substitution.fixed),
            f"substitution: {counted(fixed, 'variable')} fixed",
        ),
        (
            partition.indexed_kinks,
            f"index: {counted(partition.indexed_kinks, 'kink')} with no smooth form",
        ),
        (blocks > 1, f"blocks: {blocks} independent blocks"),
    ]
    shape = (
        "proved convex: one warm start"
        if oracle.convex
        else "not known to be convex: spread starts"
    )
    sections = {
        "Model": [_size(stated), *_meshes(frontend, partition), *partition.problem.notes],
        "Blackboxes": blackboxes,
        f"Index ({counted(partition.dimension, 'coordinate')})": index,
        "Reductions": [text for applied, text in reductions if applied] + local.chain.summaries,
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


def _size(program: Any) -> str:
    return (
        f"{counted(len(program.variables), 'variable')}, {counted(len(program.rows), 'constraint')}"
    )
