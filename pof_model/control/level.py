"""One mesh of a control problem, with its answer."""

from collections.abc import Sequence
from dataclasses import dataclass

from pof_model.control.accuracy import Accuracy
from pof_model.control.chatter import SingularArc
from pof_model.control.mesh import Mesh
from pof_model.control.transcription import Transcription
from pof_solvers.core.arrays import Vector
from pof_solvers.run.answer import Answer
from pof_solvers.run.loop import Run


@dataclass(eq=False)
class Level:
    transcription: Transcription
    run: Run
    answer: Answer
    searched: bool
    accuracy: Accuracy | None = None
    # Why there is no accuracy, as a clause.
    unmeasured: str = ""
    arcs: Sequence[SingularArc] = ()

    @property
    def meshes(self) -> list[Mesh]:
        return [stage.mesh for stage in self.transcription.stages]

    @property
    def point(self) -> Vector:
        assert self.answer.landing is not None
        return self.answer.landing.point
