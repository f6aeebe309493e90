"""Values for the variables that nothing else gives one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import lsqr

from pof_model.control.sampling import sampled
from pof_model.control.simulation import GRID, Simulator
from pof_model.control.transcription import Transcription, Unmeasurable
from pof_solvers.core.arrays import Vector, excess
from pof_solvers.core.blackbox import Site
from pof_solvers.core.expressions import Expressions
from pof_solvers.core.problem import Problem
from pof_solvers.reductions.bounds import rows_to_bounds

# A simulation that grows by this factor is no guess to start from.
_RUNAWAY = 1e3


def first_start(transcription: Transcription) -> Problem:
    """The problem, where a series without a guess runs straight between its known values."""
    problem = transcription.problem
    bounded = rows_to_bounds(problem.program)
    initial = np.where(bounded.lower == bounded.upper, bounded.lower, problem.initial)
    lines: dict[str, list[tuple[Vector, Vector, Vector]]] = {}
    for stage, (start, end) in zip(transcription.stages, transcription.spans(initial), strict=True):
        times = np.interp(stage.mesh.times, stage.mesh.edges[[0, -1]], (start, end))
        for name, curve in stage.curves(initial).items():
            lines.setdefault(name, []).append((times, curve.values, stage.series[name].positions))
    states = {
        name for stage in transcription.stages for name, one in stage.series.items() if one.is_state
    }
    # Where a state's guess or final value says where to go, a simulation would stray from it.
    open_ended = bool(states)
    for name, parts in lines.items():
        times, values, positions = map(np.concatenate, zip(*parts, strict=True))
        known = np.isfinite(values)
        missing = ~known & (positions >= 0)
        if name in states and known.any():
            pinned = (
                positions[-1] < 0 or bounded.lower[positions[-1]] == bounded.upper[positions[-1]]
            )
            open_ended &= not pinned and len(set(values[1:][known[1:]])) <= 1
        if known.any():
            initial[positions[missing]] = np.interp(times[missing], times[known], values[known])
    return replace(problem, initial=_simulated(transcription, initial) if open_ended else initial)


def _simulated(transcription: Transcription, initial: Vector) -> Vector:
    """The guess made to obey the dynamics, so that the first index is one they can reach."""
    program = transcription.problem.program
    start = np.clip(np.nan_to_num(initial), program.lower, program.upper)
    found = initial.copy()
    reached: dict[str, float] = {}
    try:
        stated = zip(transcription.stages, transcription.equations(start, _no_call), strict=True)
        stages = [(s, sampled(own, s.mesh, s.curves(start), None)) for s, own in stated]
    except Unmeasurable:
        return initial
    for stage, equations in stages:
        curves, mesh = stage.curves(start), stage.mesh
        simulator = Simulator(equations, mesh, curves, implicit=True)
        names = [*equations.states, *equations.others]
        states = np.array([reached.get(name, curves[name].values[0]) for name in equations.states])
        largest = _RUNAWAY * np.abs(states).max(initial=1.0)
        for element, members in enumerate(mesh.members):
            passage = simulator.cross(element, states)
            if passage is None or np.abs(passage.states).max(initial=0.0) > largest:
                return initial
            states = passage.states[:, -1]
            for name, row in zip(names, np.vstack([passage.states, passage.others]), strict=True):
                positions = stage.series[name].positions[members[1:]]
                values = np.interp(mesh.scheme.fractions[1:], GRID, row)
                found[positions[positions >= 0]] = values[positions >= 0]
        reached.update(zip(equations.states, states.tolist(), strict=True))
    return np.clip(found, program.lower, program.upper)


def _no_call(site: Site, arguments: Sequence[float]) -> Sequence[float]:
    if not site.blackbox.builtin:
        raise Unmeasurable("the dynamics hold a blackbox")
    return site.invoke(arguments)


def warm_start(transcription: Transcription, earlier: Transcription, point: Vector) -> Problem:
    """The problem, started from a solution on another mesh."""
    initial = transcription.problem.initial.copy()
    for key in transcription.constants.keys() & earlier.constants.keys():
        initial[transcription.constants[key]] = point[earlier.constants[key]]
    for stage, before in zip(transcription.stages, earlier.stages, strict=True):
        for name, curve in before.curves(point).items():
            if name in stage.series:
                positions, values = stage.series[name].positions, curve(stage.mesh.times)
                used = (positions >= 0) & np.isfinite(values)
                initial[positions[used]] = values[used]
    return replace(transcription.problem, initial=initial)


def settle_loose_points(transcription: Transcription, point: Vector) -> Vector:
    """Moves what the scheme leaves undetermined, such as a control at the start, onto its curve.

    It stays feasible, and touches neither the objective nor any blackbox argument.
    """
    program = transcription.problem.program
    graph = program.graph
    calls = [node for node in program.order if graph.operators[node] == "blackbox"]
    opaque = graph.depending(program.order, calls).intersection(program.rows)
    held = set(graph.below([program.objective, *opaque, *transcription.problem.extra_index]))
    wanted = {
        position: value
        for position, value in _loose_points(transcription, point)
        if program.variables[position] not in held and not transcription.problem.integer[position]
    }
    if not wanted:
        return point
    loose = np.array(list(wanted))
    touching = graph.depending(program.order, [program.variables[i] for i in loose])
    near = program.keeping_rows(program.rows_among(touching))
    moved = point.copy()
    moved[loose] = list(wanted.values())
    rows, nothing = Expressions(graph, near.rows, program.variables, []), np.empty(0)
    allowed = np.maximum(excess(rows(point, nothing), near.row_lower, near.row_upper), 1e-10)
    for _ in range(20):
        moved = np.clip(moved, program.lower, program.upper)
        values = rows(moved, nothing)
        broken = excess(values, near.row_lower, near.row_upper) > allowed
        if not broken.any():
            return moved
        active = broken | (near.row_lower == near.row_upper)
        slopes = rows.jacobian(moved, nothing)[active][:, loose]
        misses = (np.clip(values, near.row_lower, near.row_upper) - values)[active]
        if not (np.isfinite(misses).all() and np.isfinite(slopes.data).all()):
            break
        pull = slopes.T @ misses
        room = np.where(pull > 0, (program.upper - moved)[loose], (moved - program.lower)[loose])
        free = (room > 0) | (pull == 0)
        moved[loose[free]] += lsqr(slopes[:, free], misses, atol=1e-14, btol=1e-14)[0]
    return point


def _loose_points(transcription: Transcription, point: Vector) -> list[tuple[int, float]]:
    found: list[tuple[int, float]] = []
    for stage in transcription.stages:
        loose = np.setdiff1d(stage.mesh.members, stage.mesh.collocated)
        for name, curve in stage.curves(point).items():
            if not curve.is_state:
                positions, values = (
                    stage.series[name].positions[loose],
                    curve(stage.mesh.times[loose]),
                )
                used = (positions >= 0) & np.isfinite(values)
                found += zip(positions[used].tolist(), values[used].tolist(), strict=True)
    return found
