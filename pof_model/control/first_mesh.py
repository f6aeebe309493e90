"""A control problem on its first mesh, and what the user should know of it."""

import warnings
from collections import Counter
from collections.abc import Sequence

from pof_model.control.guesses import first_start
from pof_model.control.mesh import Mesh
from pof_model.control.transcription import Control, Transcription
from pof_solvers.reductions.partition import Partition, partition


def first_partition(
    control: Control, meshes: Sequence[Mesh], exact: bool
) -> tuple[Transcription, Partition]:
    transcription = control.transcribe(meshes)
    partitioned = partition(first_start(transcription), exact=exact)
    if warning := crowding(transcription, partitioned) or partitioned.size_warning(
        together=not exact
    ):
        warnings.warn(warning, stacklevel=5)
    return transcription, partitioned


def describe_meshes(transcription: Transcription, partitioned: Partition) -> list[str]:
    lines = [
        f"first mesh: {len(stage.mesh)} elements, {len(stage.times)} points, "
        f"{sum(series.is_state for series in stage.series.values())} states"
        for stage in transcription.stages
    ]
    crowded = crowding(transcription, partitioned)
    return [*lines, crowded] if crowded else lines


def crowding(transcription: Transcription, partitioned: Partition) -> str | None:
    """What to tell the user if a blackbox is called at every time point."""
    graph, variables = partitioned.graph, partitioned.problem.program.variables
    if partitioned.dimension < 4:
        return None
    parts = [graph.below([entry.expression]) for entry in partitioned.index]
    for stage in transcription.stages:
        moment = {
            variables[position]: number
            for series in stage.series.values()
            for number, position in enumerate(series.positions.tolist())
            if position >= 0
        }
        moments = [{moment[node] for node in nodes if node in moment} for nodes in parts]
        pointwise = [i for i, own in enumerate(moments) if len(own) == 1]
        covered = set().union(*(moments[i] for i in pointwise))
        if len(covered) >= max(4, stage.mesh.collocated.size / 3):
            origin = Counter(partitioned.index[i].origin for i in pointwise).most_common(1)[0][0]
            return (
                f"The index is as large as the mesh ({partitioned.dimension} coordinates), because "
                f"{origin} is called at every time point. The search is slow, and the mesh is not "
                "refined. Replace it with a smooth interpolant, or split the horizon into phases "
                "in each of which it is constant."
            )
    return None
