"""The structure-aware step: solve the explicit problem on blackbox models in a trust region."""

import math
from collections import deque
from itertools import product

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.search.direct.descent import Descent
from pof_solvers.search.direct.geometry import axis_points, survey_points, trust_region
from pof_solvers.search.direct.local_models import LocalModels, Proposal
from pof_solvers.search.direct.model_selection import ModelSelection
from pof_solvers.search.direct.neighbourhood import Neighbourhood
from pof_solvers.search.direct.sampler import Sampler
from pof_solvers.search.direct.step import Step
from pof_solvers.search.direct.structure import Structure
from pof_solvers.search.trials import Steps, Trial
from pof_solvers.surrogates.taylor import Gradients

# As shares of the range: the first radius, the widest after a poll, and the narrowest of a restart
# that has nothing more to gain.
FIRST_RADIUS, _AFTER_POLL, _COARSE_RADIUS = 0.2, 0.01, 0.02
# As tolerances: a poll step and a restart's least radius, a region in which silent models are
# believed, the same after misfits, and the least radius to resume with.
_POLL, _BELIEVED, _DOUBTED, _RESUMED = 1e-3, 1e-4, 1e-7, 2e-7
# The shares of the promised gain that make a step a success, and a great one.
_SUCCESS, _GREAT_SUCCESS = 0.1, 0.6
# A step under this share of the range is a misfit if it misses its promise by this factor.
_SHORT, _MISFIT = 0.05, 2.5
# The radius falls by at most the first factor on a failure, and by the others where the models
# promise nothing or cannot be solved.
_FAILED, _SILENT, _UNSOLVED = 1 / 8, 0.03, 0.25
# In radii, the samples that vouch for a slope: before a step, and after it has failed.
_LOOSE, _TIGHT = 30.0, 3.0
# Steps across an edge that may follow one another, what silence counts as, and the gains along an
# edge after which it is trusted at its end.
_EDGE_PATIENCE, _EDGE_SILENCE, _EDGE_GAINS = 25, 5, 8
# A restart wants gains of at least this share of its distance from the best objective.
_CATCHING_UP = 0.002
# As a share of the objective's spread, the least that feasibility is taken to cost.
_LEAST_SACRIFICE = 1e-6
_KEPT_GRADIENTS = 6


class ModelStep(Step):
    """Follows a centre of its own, which may be infeasible on its way to an equality."""

    def __init__(self, structure: Structure, sampler: Sampler, descent: Descent) -> None:
        super().__init__(structure, sampler, descent)
        # A restart only has to tell whether a basin is any good.
        self._coarse = descent.own is not None
        self.centre = self._followed = descent.best
        self._radius, self._price = FIRST_RADIUS, 0.0
        self._selections = [ModelSelection(group) for group in structure.groups]
        self._surveyed = math.inf
        self._misses = self._edge_gains = 0
        self._gradients: deque[tuple[Trial, list[Matrix | None]]] = deque(maxlen=_KEPT_GRADIENTS)
        self._stopped = self._on_edge = False
        self._polled: Vector | None = None
        self._curved = descent.curved

    @property
    def ready(self) -> bool:
        return super().ready or self.descent.curved != self._curved

    @property
    def urgent(self) -> bool:
        """No other step can follow a curved edge."""
        return self._on_edge and self._misses < _EDGE_PATIENCE

    def run(self) -> Steps[bool]:
        self._follow()
        self._curved = self.descent.curved
        # A turn is long enough to mend the model once and try again.
        for _ in range(2 + len(self.space.continuous) // 2):
            floor = self._floor(self.descent.options.smallest_step)
            if not self.centre.has_values or self._radius < floor:
                self._stopped = True
            elif (yield from self._iterate()):
                return True
            if self._stopped:
                self.rest()
                break
        return False

    def _floor(self, tolerance: float) -> float:
        return self.space.finest(self.centre.index, _POLL if self._coarse else tolerance)

    def _merit(self, trial: Trial) -> float:
        # Without a price, the models did not foresee any violation.
        if trial.violation == math.inf or (trial.violation and not self._price):
            return math.inf
        return trial.objective + self._price * (trial.violation + trial.residual)

    def _follow(self) -> None:
        """Move to an incumbent that another step found, if it is better."""
        best = self.descent.best
        if best is self._followed and not self._stopped:
            return
        if self._stopped or self.centre.feasible or self._merit(best) <= self._merit(self.centre):
            moved = float(self.space.distance(best.index, self.centre.index))
            self._radius = max(self._radius, min(moved, FIRST_RADIUS), self._floor(_RESUMED))
            self.centre, self._surveyed, self._stopped, self._misses = best, math.inf, False, 0
        self._followed = best

    def _iterate(self) -> Steps[bool]:
        descent, centre = self.descent, self.centre
        pieces = Neighbourhood.of_each(self.structure, self.cache, centre)
        for piece in pieces:
            own = piece.group.values
            descent.heights[own] = piece.cut_off_at_jumps(descent.heights[own])
        # The faces of a box are the plateau step's to find.
        if pieces and not descent.curved and all(p.flat and len(p.moving) > 1 for p in pieces):
            self._stopped = True
            return False
        if (yield from self._survey(pieces, _LOOSE)):
            return False
        local = self._local_models(pieces)
        self._on_edge = local.edge is not None
        proposal = self.structure.propose(local, centre, self.cache.spread)
        promised = 0.0 if proposal is None else self._promise(proposal)
        index = centre.index if proposal is None else proposal.index
        length = float(self.space.distance(index, centre.index))
        if promised > self._wanted and length:
            return (yield from self._try(pieces, local, index, promised))
        if self.urgent:
            self._misses += _EDGE_SILENCE
            return False
        if proposal and centre.feasible and self._can_settle(pieces, length):
            return (yield from self._poll(pieces))
        yield from self._look_closer(pieces, proposal is not None)
        return False

    def _local_models(self, pieces: list[Neighbourhood]) -> LocalModels:
        centre, radius = self.centre.index, self._radius
        models = [
            self._selections[number].model(piece, radius, self._slopes(number))
            for number, piece in enumerate(pieces)
        ]
        edge = next(filter(None, (p.edge(radius, self.sampler.random) for p in pieces)), None)
        box = trust_region(self.space, centre, radius, pieces)
        return LocalModels(centre, radius * self.space.scale, models, *box, edge)

    @property
    def _wanted(self) -> float:
        if not self.centre.feasible:
            return 0.0
        behind = self._coarse * (self.centre.objective - self.cache.best.value)
        return max(self.descent.unwanted(self.centre), _CATCHING_UP * behind)

    def _try(
        self, pieces: list[Neighbourhood], local: LocalModels, index: Vector, promised: float
    ) -> Steps[bool]:
        """Evaluate a proposal, and set the radius by the share of its promise that it kept."""
        descent, fresh = self.descent, index not in self.cache
        length = float(self.space.distance(index, local.centre))
        (trial,) = yield from self.ask([index], "model", reachable=True)
        for selection in self._selections if fresh and trial.has_values else ():
            selection.judge((trial.index - local.centre) / local.width, trial)
        crossed = fresh and self._crossed(pieces, trial, local)
        ratio = (self._merit(self.centre) - self._merit(trial)) / promised
        if not crossed and not local.edge:
            # Errors of a smooth model fade as the steps shorten. At a kink they do not.
            poor = not 1 / _MISFIT < ratio < _MISFIT and length < _SHORT
            descent.misfits = descent.misfits + 1 if poor else max(descent.misfits - 1, 0)
            descent.failures += ratio < _SUCCESS
        if ratio > _SUCCESS:
            self._radius = max(self._radius / 2, length * (2 if ratio > _GREAT_SUCCESS else 1))
            self._misses = 0
            self._edge_gains += self._on_edge
        elif crossed and self._misses < _EDGE_PATIENCE:
            self._misses += 1
        elif not (yield from self._survey(pieces, _TIGHT)):
            self._radius = max(min(self._radius / 2, length), _FAILED * self._radius)
        if ratio > 0:
            self.centre, self._surveyed = trial, math.inf
        self._recentre()
        return ratio > _SUCCESS or (crossed and self._misses < _EDGE_PATIENCE)

    def _recentre(self) -> None:
        best = self._followed = self.descent.best
        if best.feasible and self.centre.feasible and best.objective < self.centre.objective:
            self.centre = best

    def _promise(self, proposal: Proposal) -> float:
        """The predicted fall of objective + price × violation, with a price that makes it one."""
        centre = self.centre
        relief = centre.violation + centre.residual - proposal.violation
        self._price = 2 * proposal.price
        if centre.feasible and not self._coarse:
            self.descent.price = proposal.price
        if not centre.feasible and relief > 0:
            least = _LEAST_SACRIFICE * self.cache.spread
            sacrifice = max(proposal.objective - centre.objective, least)
            self._price = max(self._price, 2 * sacrifice / relief)
        return centre.objective - proposal.objective + self._price * relief

    def _crossed(self, pieces: list[Neighbourhood], trial: Trial, local: LocalModels) -> bool:
        """Whether the trial left a piece, which shows its end and is no fault of a model."""
        if trial.values is None:
            return False
        low, high = self.space.around(local.centre, self._radius)
        at_jump = (trial.index == local.lower) & (local.lower > low)
        at_jump |= (trial.index == local.upper) & (local.upper < high)
        changed = any(piece.excludes(trial) for piece in pieces)
        return bool(at_jump.any() or changed or not trial.has_values)

    @property
    def _fits(self) -> bool:
        """Whether recent steps kept their promises. At a kink, models fall silent too soon."""
        return self.descent.misfits < 2

    def _can_settle(self, pieces: list[Neighbourhood], length: float) -> bool:
        """Whether the models' silence means a smooth minimum, and not a region that has shrunk."""
        smooth = not self._on_edge and not any(p.flat and not p.learned for p in pieces)
        roomy = length < self._radius / 2 or self._radius >= self._floor(_POLL)
        return smooth and roomy and self._fits and not self._coarse

    def _poll(self, pieces: list[Neighbourhood]) -> Steps[bool]:
        """A short step along each argument. If the models still promise nothing, they are right."""
        centre = self.centre.index
        steps = _POLL * self.space.detail(centre)
        if self._polled is not None and (np.abs(centre - self._polled) <= 2 * steps).all():
            self._stopped, self.descent.stationary = True, self.centre
            return False
        steps *= self.sampler.random.choice([-1, 1], len(centre))
        points = axis_points(self.space, centre, steps, self._without_gradients(pieces))
        for trial, piece in product((yield from self.ask(points, "poll")), pieces):
            moved = (trial.index != centre)[piece.moving].any()
            if moved and trial.values is not None and not piece.learned:
                self.descent.broken |= bool((trial.values[piece.group.values] == piece.own).all())
        self._polled = centre
        self._radius = max(min(self._radius, _AFTER_POLL), 2 * self._floor(_POLL))
        self._recentre()
        return True

    def _look_closer(self, pieces: list[Neighbourhood], solved: bool) -> Steps[None]:
        """The models promise nothing. Believe them only if they hold in a small region."""
        if (yield from self._survey(pieces, _TIGHT)):
            return
        believed = self._floor(_BELIEVED if self._fits else _DOUBTED)
        small = self._radius < max(believed, _COARSE_RADIUS * self._coarse)
        smooth = all(piece.inside.all() or piece.learned for piece in pieces)
        trusted = self._on_edge and self._edge_gains > _EDGE_GAINS
        if trusted or (small and solved and smooth and self.centre.feasible):
            self.descent.stationary = self.centre
        self._stopped = small or trusted or all(piece.flat for piece in pieces)
        self._radius *= _SILENT if solved else _UNSOLVED

    def _survey(self, pieces: list[Neighbourhood], reach: float) -> Steps[bool]:
        """Evaluate along the directions in which a slope is unknown. False if there are none."""
        if self._radius >= self._surveyed:
            return False
        region = self.space, self.centre.index, self._radius
        points = survey_points(*region, reach, self._without_gradients(pieces), self.sampler.random)
        if points:
            self._surveyed = self._radius
            yield from self.ask(points, "model")
            self._recentre()
        return bool(points)

    def _without_gradients(self, pieces: list[Neighbourhood]) -> list[Neighbourhood]:
        return [piece for number, piece in enumerate(pieces) if not self._slopes(number)]

    def _slopes(self, number: int) -> Gradients:
        """The user's own gradients of that blackbox, at this centre and the last few."""
        structure = self.structure
        if not self._gradients or self._gradients[-1][0] is not self.centre:
            found = [structure.gradient(self.centre, k) for k in range(len(structure.groups))]
            self._gradients.append((self.centre, found))
        if self._gradients[-1][1][number] is None:
            return []
        slopes = ((trial.index, found[number]) for trial, found in self._gradients)
        return [(index, slope) for index, slope in slopes if slope is not None]
