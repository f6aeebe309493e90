"""A control problem on its first mesh, and what the user should know of it."""

import warnings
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
    if warning := partitioned.size_warning(together=not exact):
        warnings.warn(warning, stacklevel=5)
    return transcription, partitioned


def describe_meshes(transcription: Transcription) -> list[str]:
    return [
        f"first mesh: {len(stage.mesh)} elements, {len(stage.times)} points, "
        f"{sum(series.is_state for series in stage.series.values())} states"
        for stage in transcription.stages
    ]
