"""How far a collocation solution is from the continuous problem, and where."""

from dataclasses import dataclass

import numpy as np

from pof_model.control.checking_calls import CheckingCalls
from pof_model.control.mesh import DEGREE, Mesh, Polynomials, basis
from pof_model.control.sampling import sampled
from pof_model.control.simulation import GRID, GRID_WEIGHTS, Passage, Simulator
from pof_model.control.transcription import Equations, Transcription, Unmeasurable
from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.clock import Clock
from pof_solvers.run.answer import Answer

# Errors of single elements are not pushed below this share of the tolerance for the defect's sake.
_DEEPEST = 0.01
# Nor is an element cut once it is this small a share of its stage.
_NARROWEST = 1e-7
_MOST_PIECES = 8


@dataclass(frozen=True, eq=False)
class Errors:
    """The relative errors of one mesh, by element."""

    mesh: Mesh
    # Of the states, integrated from the element's own start, and of the integrals.
    smooth: Vector
    # Of what shrinks slowly: constraints between the points, and the timing of a control's jump.
    rough: Vector
    # The names of the variables that the integration took as given.
    controls: set[str]

    @property
    def largest(self) -> Vector:
        return np.maximum(self.smooth, self.rough)

    def refined(self, allowed: float) -> Mesh:
        """The mesh, with each element cut as finely as its error asks."""
        needed = np.maximum(
            1.2 * (self.smooth / allowed) ** (1 / (DEGREE + 1)), (self.rough / allowed) ** 0.5
        )
        # Elements that are nearly at fault go too, or they would cost a round of their own.
        cut = (self.largest > allowed / 2) & (
            self.mesh.widths > _NARROWEST * self.mesh.widths.sum()
        )
        return self.mesh.split(np.where(cut, np.ceil(needed.clip(2, _MOST_PIECES)), 1))


@dataclass(frozen=True, eq=False)
class Accuracy:
    stages: list[Errors]
    # Of the states, integrated over the whole horizon at once.
    defect: float

    @property
    def local(self) -> float:
        return float(max(errors.largest.max() for errors in self.stages))

    def is_blurred(self, coarser: "Accuracy", tolerance: float) -> bool:
        """Whether most elements still miss the tolerance, and have gained little by being cut."""
        own, before = (np.concatenate([e.smooth for e in a.stages]) for a in (self, coarser))
        # The error of smooth equations falls with a far higher power of the width.
        expected = np.median(before) * (len(before) / len(own)) ** 2
        return bool(np.median(own) > max(expected, tolerance / 2))

    def finer_meshes(self, tolerance: float) -> list[Mesh] | None:
        """None if the tolerance holds, or no finer mesh would help."""
        allowed = tolerance
        if self.local <= tolerance < self.defect:
            worst = max(errors.smooth.max() for errors in self.stages)
            allowed = 0.5 * worst * tolerance / self.defect
            if allowed < _DEEPEST * tolerance:
                return None
        if self.local <= allowed:
            return None
        meshes = [errors.refined(allowed) for errors in self.stages]
        return meshes if sum(map(len, meshes)) > sum(len(e.mesh) for e in self.stages) else None


def measure(transcription: Transcription, answer: Answer) -> Accuracy:
    """Raises `Unmeasurable`, or `Stopped` when it runs on for long past the clock's end."""
    assert answer.landing is not None
    point, caller, calls = answer.landing.point, answer.recorded(), CheckingCalls(answer)
    stages, defect = [], 0.0
    # Phases hand their states on.
    reached: dict[str, float] = {}
    curves = [stage.curves(point) for stage in transcription.stages]
    watch = _Grace(answer.session.clock)
    for stage, own, equations in zip(
        transcription.stages, curves, transcription.equations(point, caller), strict=True
    ):
        sizes = np.array(
            [max(c[name].size for c in curves if name in c) for name in equations.states]
        )
        gauge = _Gauge(sampled(equations, stage.mesh, own, calls), stage.mesh, own, sizes, watch)
        stages.append(gauge.errors())
        defect = max(defect, gauge.defect(reached))
    if not any(np.isfinite(errors.smooth).any() for errors in stages):
        raise Unmeasurable("the ODE solver could not integrate the equations")
    return Accuracy(stages, defect)


class _Grace:
    """An answer that is cut short still deserves its measure, if that is quick."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._until = clock, clock.elapsed + 1.0

    def check(self) -> None:
        if self._clock.elapsed > self._until:
            self._clock.check()


class _Gauge:
    def __init__(
        self,
        equations: Equations,
        mesh: Mesh,
        curves: dict[str, Polynomials],
        sizes: Vector,
        watch: _Grace,
    ) -> None:
        self._names, self._mesh, self._sizes, self._watch = (
            list(equations.states),
            mesh,
            sizes,
            watch,
        )
        self._others = [curves[name] for name in equations.others]
        self._simulators = [
            Simulator(equations, mesh, curves, implicit) for implicit in (True, False)
        ]
        self._states = np.array([curves[name].values for name in self._names]).reshape(
            -1, len(mesh.times)
        )
        self._reading = basis(mesh.scheme.fractions, GRID).T

    def _cross(self, element: int, start: Vector) -> Passage | None:
        self._watch.check()
        first, second = self._simulators
        return first.cross(element, start) or second.cross(element, start)

    def _gap(self, element: int, integrated: Matrix) -> float:
        returned = self._states[:, self._mesh.members[element]] @ self._reading
        return float((np.abs(integrated - returned) / self._sizes[:, None]).max(initial=0.0))

    def errors(self) -> Errors:
        mesh = self._mesh
        shares = mesh.widths / mesh.widths.sum()
        smooth, rough = np.full(len(mesh), np.inf), self._jumps() * (0.1 * shares) ** 2
        misses, total = {}, np.zeros(1)
        for element, share in enumerate(shares):
            passage = self._cross(element, self._states[:, mesh.members[element, 0]])
            if passage is None:
                continue
            smooth[element] = self._gap(element, passage.states)
            breach = max(passage.state_excess, share * passage.control_excess @ GRID_WEIGHTS)
            rough[element] = max(rough[element], breach)
            summed = self._simulators[0].collocated_integrands(element) @ mesh.scheme.weights
            misses[element] = share * np.abs(passage.integrands @ GRID_WEIGHTS - summed)
            total = total + share * np.nan_to_num(np.abs(passage.integrands) @ GRID_WEIGHTS)
        for element, miss in misses.items():
            relative = np.nan_to_num(miss) / np.maximum(total, 1e-3)
            smooth[element] = max(smooth[element], relative.max(initial=0.0))
        # Where a control meets a bound, the states' error no longer falls with a high power.
        rough = np.where(self._saturating(), np.maximum(rough, smooth), rough)
        return Errors(mesh, smooth, rough, self._simulators[0].controls())

    def _jumps(self) -> Vector:
        """The largest relative jump at either end of each element.

        A switch that belongs just beside an edge settles on it, which no integration reveals.
        """
        count = len(self._mesh)
        gaps, inner = np.zeros(count + 1), np.arange(count - 1)
        for curve in self._others:
            gap = curve.within(inner, np.ones(count - 1)) - curve.within(
                inner + 1, np.zeros(count - 1)
            )
            gaps[1:-1] = np.fmax(gaps[1:-1], np.abs(gap) / curve.size)
        # Those edges lie where they should.
        gaps[self._mesh.switches] = gaps[np.isin(self._mesh.edges, self._mesh.jumps)] = 0.0
        return np.maximum(gaps[:-1], gaps[1:])

    def _saturating(self) -> Vector:
        found = np.zeros(len(self._mesh), dtype=bool)
        for curve in self._others:
            values = curve.values[self._mesh.collocated]
            room = np.minimum(values - curve.bounds[0][:, None], curve.bounds[1][:, None] - values)
            found |= (room.min(axis=1) < 1e-3 * curve.size) & (
                np.ptp(values, axis=1) > 0.1 * curve.size
            )
        return found

    def defect(self, reached: dict[str, float]) -> float:
        """Goes on from the states in `reached`, and leaves there those at the end."""
        own = zip(self._names, self._states[:, 0], strict=True)
        states, largest = np.array([reached.get(name, value) for name, value in own]), 0.0
        for element in range(len(self._mesh)):
            passage = self._cross(element, states)
            if passage is None:
                return np.inf
            states, largest = (
                passage.states[:, -1],
                max(largest, self._gap(element, passage.states)),
            )
        reached.update(zip(self._names, states.tolist(), strict=True))
        return largest
