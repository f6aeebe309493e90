"""A library's descents, each begun at the incumbent, with covering points among its own."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.errors import ModelError
from pof_solvers.core.options import Options
from pof_solvers.core.space import Space
from pof_solvers.search.cdsm import cdsm, poll_points
from pof_solvers.search.covering import Covering
from pof_solvers.search.libraries.drivers import LIBRARIES, Assignment
from pof_solvers.search.libraries.process import Ended, LibraryProcess
from pof_solvers.search.trials import Probe, Steps, Trial

_FAULTS = 3
_REFINEMENTS = 5
_OPENING_ROUNDS = 50
_PATIENCE_SECONDS = 0.5
# The first step as a share of the scale, and its growth while no call succeeds.
_FIRST_STEP, _WIDENING = 0.1, 1.5
# A refinement begins at this share of the way just made, or so many resolutions.
_FINER, _COARSER = 0.01, 1e3


class CoveredLibrary:
    def __init__(self, name: str, space: Space, options: Options, width: int) -> None:
        self._name, self._space, self._options, self._width = name, space, options, width
        self._random = np.random.default_rng(options.seed)
        self._covering = Covering(space, 1.0, self._random)
        self._free = space.lower < space.upper
        self._process: LibraryProcess | None = None
        self._has_asked = False

    def steps(self, start: Vector) -> Steps[None]:
        self._start, self._best = Probe(start, "start"), Trial(start)
        yield from self._open()
        if self._best.violation == math.inf or not self._free.any():
            return
        try:
            fault = yield from self._descents()
        finally:
            self._close()
        if fault is not None:
            warnings.warn(
                f"method='{self._name}' failed {_FAULTS} times ({fault}), so the covering direct "
                "search took over from the best point.",
                stacklevel=1,
            )
            options = self._options
            rates = options.shrink or 0.5, options.grow or 1.0
            yield from cdsm(
                self._space, self._best.index, options.smallest_step, *rates, options.seed
            )

    def _open(self) -> Steps[None]:
        """No library can begin where nothing is known, so look ever farther afield."""
        yield from self._try([self._start])
        for attempt in range(_OPENING_ROUNDS):
            if self._best.violation < math.inf:
                return
            around = self._poll(self._space, _FIRST_STEP * _WIDENING**attempt)
            yield from self._try([*around, self._cover()])

    def _descents(self) -> Steps[str | None]:
        """Returns the last fault if the library must be given up."""
        faults = refinements = 0
        step = self._first_step()
        while True:
            origin = self._best.index
            ended = yield from self._descend(step)
            if (ended and ended.fault) or not LIBRARIES[self._name].reusable:
                self._close()
            if ended is None:
                step = self._first_step()
            elif ended.fault:
                if not self._has_asked:
                    raise ModelError(
                        f"method='{self._name}' could not start ({ended.fault}). Choose another "
                        f"method, or reinstall it: {LIBRARIES[self._name].install}"
                    )
                faults += 1
                if faults == _FAULTS:
                    return ended.fault
            else:
                # A library may stop short: at its own precision, or beside a better integer.
                before, finest = self._best, self._resolution()
                yield from self._try(self._poll(replace(self._space, scale=finest), 1.0))
                refinements += (self._best.index == before.index)[self._space.integer].all()
                if self._best is before or refinements > _REFINEMENTS:
                    return None
                travelled = np.abs(self._best.index - origin)
                step = np.clip(_FINER * travelled, _COARSER * finest, self._first_step())

    def _descend(self, step: Vector) -> Steps[Ended | None]:
        """None if the library must begin again, from a point that it does not know to be best."""
        space, free, origin = self._space, self._free, self._best
        step = np.where(space.integer, np.ceil(step), step)
        unit = np.where(space.integer, 1.0, step)
        lower, upper = (((end - origin.index) / unit)[free] for end in (space.lower, space.upper))
        resolution = np.where(space.integer, 1.0, np.minimum(self._resolution() / unit, 0.1))
        # NOMAD's seeding takes time in proportion to the seed, and cma reads 0 as "the clock".
        seed = int(self._random.integers(1, 10_000))
        whole, first, last = space.integer[free], (step / unit)[free], resolution[free]
        self._process = process = self._process or LibraryProcess(self._name)
        process.send(
            Assignment(lower, upper, whole, first, last, origin.feasible, seed, self._width)
        )

        def placed(moves: Matrix) -> Matrix:
            points = np.tile(origin.index, (len(moves), 1))
            # Round-off must not keep a point off the bound that the library put it on.
            moves = np.where(moves <= lower, -np.inf, np.where(moves >= upper, np.inf, moves))
            points[:, free] += moves * unit[free]
            return space.clip(points)

        # An iteration of Algorithm 1 is this many points; the first also builds a library's model.
        iteration = int(free.sum()) + 1
        due = 3 * iteration
        while True:
            while (asked := process.receive(_PATIENCE_SECONDS)) is None:
                # A known index costs nothing, and lets the run look at its clock.
                yield [self._start]
            if isinstance(asked, Ended):
                return asked
            if not np.isfinite(asked).all():
                return Ended("it proposed an undefined point")
            self._has_asked = True
            own = [Probe(point, self._name) for point in placed(asked)]
            due, probes, before = due - len(own), own, self._best
            if due <= 0:
                due, probes = iteration, [*own, self._cover()]
            trials = yield from self._try(probes)
            beaten = self._best is not before and self._best not in trials[: len(own)]
            if beaten or self._best.feasible != origin.feasible:
                return None
            process.send([(float(t.violation), float(t.objective)) for t in trials[: len(own)]])

    def _try(self, probes: Sequence[Probe]) -> Steps[Sequence[Trial]]:
        trials = (yield probes) if probes else []
        for trial in trials:
            self._covering.add(trial.index)
        self._best = min([self._best, *trials], key=lambda trial: trial.rank)
        return trials

    def _cover(self) -> Probe:
        return Probe(self._covering.point(self._best.index), "covering")

    def _poll(self, space: Space, radius: float) -> list[Probe]:
        points = space.clip(poll_points(space, self._best.index, radius, self._random))
        return [Probe(point, "poll") for point in points]

    def _first_step(self) -> Vector:
        """It keeps up with an index that runs down an endless range."""
        space = self._space
        endless = np.isinf(space.upper - space.lower)
        return np.maximum(space.scale, endless * np.abs(self._best.index)) * _FIRST_STEP

    def _resolution(self) -> Vector:
        return self._space.resolution(self._best.index, self._options.smallest_step)

    def _close(self) -> None:
        if self._process is not None:
            self._process.close()
        self._process = None
