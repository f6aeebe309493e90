"""Finds a step of the trajectory whose time was never optimised.

With its pieces chosen, a step switches between two given points of the mesh. A local engine cannot
move it from there, and a finer mesh only pins it down where it is.
"""

from collections import defaultdict

from pof_model.control.mesh import DEGREE
from pof_model.control.transcription import Transcription
from pof_solvers.core.pieces import Piece
from pof_solvers.oracle.smooth import is_closed
from pof_solvers.run.answer import Answer


def pinned_switch(transcription: Transcription, answer: Answer) -> str | None:
    """What to call such a step, if there is one."""
    return _visible(transcription, answer) or _learned(transcription, answer)


def _learned(transcription: Transcription, answer: Answer) -> str | None:
    surrogates, fewest = answer.surrogates, min(len(stage.mesh) for stage in transcription.stages)
    if surrogates is None or answer.response is None or answer.proved:
        return None
    arguments = answer.caller.arguments(answer.response.parameters)
    for section in (one for one in surrogates.sections if len(one.uses) >= max(fewest, DEGREE)):
        positions = sorted(
            surrogates.position(use, arguments, answer.index) for use in section.uses
        )
        # As for a visible step, a lone point lasts no time.
        low, high = positions[1], positions[-2]
        for curve in section.curves:
            for gap in (gap for gap in curve.gaps if low <= gap.low and gap.high <= high):
                if curve.jumps_beside(gap.low):
                    return f"blackbox '{section.site.name}'"
    return None


def _visible(transcription: Transcription, answer: Answer) -> str | None:
    assert answer.response is not None
    solution, program = answer.response.solution, transcription.problem.program
    if solution.choices is None or is_closed(solution, answer.session.settings):
        return None
    graph = program.graph
    for stage in transcription.stages:
        owners = {
            program.variables[position]: name
            for name, series in stage.series.items()
            for position in series.positions.tolist()
            if position >= 0
        }
        uses: dict[tuple[object, str], list[Piece]] = defaultdict(list)
        for node, piece in solution.choices.pieces.items():
            names = sorted({owners[inner] for inner in graph.below([node]) if inner in owners})
            if names and not graph.data[node].is_continuous:
                uses[graph.data[node], f"{graph.data[node].name} of {', '.join(names)}"].append(
                    piece
                )
        for (_, name), pieces in uses.items():
            # A lone point, such as an end of the horizon, lasts no time.
            lasting = [piece for piece in set(pieces) if pieces.count(piece) > 1]
            if len(pieces) >= len(stage.mesh) and len(lasting) > 1:
                return f"the {name}"
    return None
